//! The portable lane's carry chains on AArch64. A row adds the low halves of its products in one chain and
//! the high halves in another, where the compiler would catch each carry in a register.

#![allow(unsafe_code)]

use std::arch::asm;

use super::Line;
use super::modulus::Words;
use super::portable::Carries;

#[derive(Clone, Copy, Default)]
pub(in crate::cpu) struct Umulh;

impl Carries for Umulh {
    #[inline(always)]
    fn add_row(mut sum: [u64; 5], factor: u64, words: &Words) -> [u64; 5] {
        // The products are left to the compiler, which moves them ahead of the chains.
        let [(l0, h0), (l1, h1), (l2, h2), (l3, h3)] = words.map(|word| factor.carrying_mul(word, 0));
        // SAFETY: base instructions, on registers alone.
        unsafe {
            asm!(
                "adds {0}, {0}, {5}", "adcs {1}, {1}, {6}", "adcs {2}, {2}, {7}", "adcs {3}, {3}, {8}",
                "adc {4}, {4}, xzr",
                inout(reg) sum[0], inout(reg) sum[1], inout(reg) sum[2], inout(reg) sum[3], inout(reg) sum[4],
                in(reg) l0, in(reg) l1, in(reg) l2, in(reg) l3,
                options(pure, nomem, nostack),
            );
        }
        let [s1, s2, s3, s4] = Self::add([sum[1], sum[2], sum[3], sum[4]], [h0, h1, h2, h3]);
        [sum[0], s1, s2, s3, s4]
    }

    #[inline(always)]
    fn add(mut a: Words, b: Words) -> Words {
        // SAFETY: base instructions, on registers alone.
        unsafe {
            asm!(
                "adds {0}, {0}, {4}", "adcs {1}, {1}, {5}", "adcs {2}, {2}, {6}", "adc {3}, {3}, {7}",
                inout(reg) a[0], inout(reg) a[1], inout(reg) a[2], inout(reg) a[3],
                in(reg) b[0], in(reg) b[1], in(reg) b[2], in(reg) b[3],
                options(pure, nomem, nostack),
            );
        }
        a
    }

    #[inline(always)]
    fn sub_mod(mut a: Words, b: Words, p: &Words) -> Words {
        let borrow: u64;
        // SAFETY: base instructions, on registers alone.
        unsafe {
            asm!(
                "subs {0}, {0}, {4}", "sbcs {1}, {1}, {5}", "sbcs {2}, {2}, {6}", "sbcs {3}, {3}, {7}",
                "csetm {8}, lo",
                inout(reg) a[0], inout(reg) a[1], inout(reg) a[2], inout(reg) a[3],
                in(reg) b[0], in(reg) b[1], in(reg) b[2], in(reg) b[3], lateout(reg) borrow,
                options(pure, nomem, nostack),
            );
        }
        Self::add(a, [p[0] & borrow, p[1] & borrow, p[2] & borrow, p[3] & borrow])
    }

    #[inline(always)]
    fn reduce_once(mut a: Words, p: &Words) -> Words {
        // SAFETY: base instructions, on registers alone.
        unsafe {
            asm!(
                "subs {4}, {0}, {8}", "sbcs {5}, {1}, {9}", "sbcs {6}, {2}, {10}", "sbcs {7}, {3}, {11}",
                "csel {0}, {0}, {4}, lo", "csel {1}, {1}, {5}, lo",
                "csel {2}, {2}, {6}, lo", "csel {3}, {3}, {7}, lo",
                inout(reg) a[0], inout(reg) a[1], inout(reg) a[2], inout(reg) a[3],
                out(reg) _, out(reg) _, out(reg) _, out(reg) _,
                in(reg) p[0], in(reg) p[1], in(reg) p[2], in(reg) p[3],
                options(pure, nomem, nostack),
            );
        }
        a
    }

    #[inline(always)]
    fn prefetch(line: &Line) {
        // SAFETY: it is only a hint.
        unsafe { asm!("prfm pldl1keep, [{}]", in(reg) line, options(readonly, nostack, preserves_flags)) }
    }
}
