//! The portable lane's carry chains on x86-64 with BMI2 and ADX. A row of products runs on two
//! carry flags at once, which the compiler never does by itself.

#![allow(unsafe_code)]

use std::arch::asm;
use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};

use super::Line;
use super::modulus::Words;
use super::portable::Carries;

#[derive(Clone, Copy, Default)]
pub(in crate::cpu) struct Adx;

impl Carries for Adx {
    #[inline(always)]
    fn add_row(mut sum: [u64; 5], factor: u64, words: &Words) -> [u64; 5] {
        // SAFETY: `dispatch` names this type only where BMI2 and ADX were detected, and the block
        // reads only the 32 bytes behind `words`.
        unsafe {
            asm!(
                "xor {low:e}, {low:e}",
                "mulx {high}, {low}, [{words}]",
                "adox {s0}, {low}",
                "adcx {s1}, {high}",
                "mulx {high}, {low}, [{words} + 8]",
                "adox {s1}, {low}",
                "adcx {s2}, {high}",
                "mulx {high}, {low}, [{words} + 16]",
                "adox {s2}, {low}",
                "adcx {s3}, {high}",
                "mulx {high}, {low}, [{words} + 24]",
                "adox {s3}, {low}",
                "adcx {s4}, {high}",
                "mov {low:e}, 0",
                "adox {s4}, {low}",
                s0 = inout(reg) sum[0], s1 = inout(reg) sum[1], s2 = inout(reg) sum[2],
                s3 = inout(reg) sum[3], s4 = inout(reg) sum[4],
                words = in(reg) words, low = out(reg) _, high = out(reg) _, in("rdx") factor,
                options(pure, readonly, nostack),
            );
        }
        sum
    }

    #[inline(always)]
    fn add(mut a: Words, b: Words) -> Words {
        // SAFETY: base instructions, on registers alone.
        unsafe {
            asm!(
                "add {0}, {4}", "adc {1}, {5}", "adc {2}, {6}", "adc {3}, {7}",
                inout(reg) a[0], inout(reg) a[1], inout(reg) a[2], inout(reg) a[3],
                in(reg) b[0], in(reg) b[1], in(reg) b[2], in(reg) b[3],
                options(pure, nomem, nostack),
            );
        }
        a
    }

    #[inline(always)]
    fn sub_mod(mut a: Words, b: Words, p: &Words) -> Words {
        // SAFETY: base instructions that read only the 32 bytes behind `p`.
        unsafe {
            asm!(
                "sub {0}, {4}", "sbb {1}, {5}", "sbb {2}, {6}", "sbb {3}, {7}",
                "mov {4:e}, 0", "mov {5:e}, 0", "mov {6:e}, 0", "mov {7:e}, 0",
                "cmovc {4}, [{8}]", "cmovc {5}, [{8} + 8]",
                "cmovc {6}, [{8} + 16]", "cmovc {7}, [{8} + 24]",
                "add {0}, {4}", "adc {1}, {5}", "adc {2}, {6}", "adc {3}, {7}",
                inout(reg) a[0], inout(reg) a[1], inout(reg) a[2], inout(reg) a[3],
                inout(reg) b[0] => _, inout(reg) b[1] => _, inout(reg) b[2] => _,
                inout(reg) b[3] => _, in(reg) p,
                options(pure, readonly, nostack),
            );
        }
        a
    }

    #[inline(always)]
    fn reduce_once(mut a: Words, p: &Words) -> Words {
        // SAFETY: base instructions that read only the 32 bytes behind `p`.
        unsafe {
            asm!(
                "mov {4}, {0}", "mov {5}, {1}", "mov {6}, {2}", "mov {7}, {3}",
                "sub {4}, [{8}]", "sbb {5}, [{8} + 8]", "sbb {6}, [{8} + 16]", "sbb {7}, [{8} + 24]",
                "cmovnc {0}, {4}", "cmovnc {1}, {5}", "cmovnc {2}, {6}", "cmovnc {3}, {7}",
                inout(reg) a[0], inout(reg) a[1], inout(reg) a[2], inout(reg) a[3],
                out(reg) _, out(reg) _, out(reg) _, out(reg) _, in(reg) p,
                options(pure, readonly, nostack),
            );
        }
        a
    }

    #[inline(always)]
    fn prefetch(line: &Line) {
        // SAFETY: every x86-64 processor has the instruction, and it is only a hint.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(line).cast()) }
    }
}
