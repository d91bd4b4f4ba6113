//! A software model of `vector`, for tests on processors without AVX-512 IFMA.

use std::array::from_fn;
use std::ops::{Add, BitAnd, BitOr, Sub};

use super::Mask;

const LIMB: u64 = (1 << 52) - 1;

#[derive(Clone, Copy, Default)]
pub(super) struct Vector([u64; 8]);

#[inline(never)]
pub(super) fn enter<R>(work: impl FnOnce() -> R) -> R {
    work()
}

fn mask(holds: impl Fn(usize) -> bool) -> Mask {
    (0..8).map(|lane| Mask::from(holds(lane)) << lane).sum()
}

impl Vector {
    pub const ZERO: Self = Self([0; 8]);

    pub const fn new(words: [u64; 8]) -> Self {
        Self(words)
    }

    pub fn words(self) -> [u64; 8] {
        self.0
    }

    pub fn splat(word: u64) -> Self {
        Self([word; 8])
    }

    fn add_part<const SHIFT: u32>(self, a: Self, b: Self) -> Self {
        let product = |lane: usize| u128::from(a.0[lane] & LIMB) * u128::from(b.0[lane] & LIMB);
        self + Self(from_fn(|lane| (product(lane) >> SHIFT) as u64 & LIMB))
    }

    #[inline(never)]
    pub fn add_low(self, a: Self, b: Self) -> Self {
        self.add_part::<0>(a, b)
    }

    #[inline(never)]
    pub fn add_high(self, a: Self, b: Self) -> Self {
        self.add_part::<52>(a, b)
    }

    pub fn left<const BITS: u32>(self) -> Self {
        Self(self.0.map(|word| word << BITS))
    }

    pub fn right<const BITS: u32>(self) -> Self {
        Self(self.0.map(|word| word >> BITS))
    }

    pub fn right_signed<const BITS: u32>(self) -> Self {
        Self(self.0.map(|word| (word as i64 >> BITS) as u64))
    }

    pub fn equal_lanes(self, other: Self) -> Mask {
        mask(|lane| self.0[lane] == other.0[lane])
    }

    pub fn negative_lanes(self) -> Mask {
        mask(|lane| (self.0[lane] as i64) < 0)
    }

    pub fn select(mask: Mask, set: Self, clear: Self) -> Self {
        Self(from_fn(|lane| if mask >> lane & 1 == 1 { set.0[lane] } else { clear.0[lane] }))
    }

    pub fn look_up(self, table: &[[u64; 8]; 2]) -> Self {
        Self(self.0.map(|entry| table.as_flattened()[entry as usize % 16]))
    }

    #[inline(never)]
    pub fn transpose(rows: [Self; 8]) -> [Self; 8] {
        from_fn(|column| Self(rows.map(|row| row.0[column])))
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $on_words:ident) => {
        impl $name for Vector {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self(from_fn(|lane| self.0[lane].$on_words(other.0[lane])))
            }
        }
    };
}

operator!(Add, add, wrapping_add);
operator!(Sub, sub, wrapping_sub);
operator!(BitAnd, bitand, bitand);
operator!(BitOr, bitor, bitor);
