//! Scalars as signed digits.

use ark_bn254::Fr;
use ark_ff::{BigInt, BigInteger, PrimeField, Zero};

use super::groups::Entry;
use crate::Wiped;

/// The bits of the smaller of `s` and `r − s`.
pub(super) const FULL_BITS: usize = 253;

/// A scalar other than zero, as a sign and a magnitude.
#[derive(Clone, Copy, Default)]
struct Term {
    /// Little-endian, with room to read four bytes at any digit.
    magnitude: [[u8; 8]; 5],
    base: u32,
    negative: bool,
}

/// Digits of `bits` each, from −2^(bits−1) to 2^(bits−1) − 1.
#[derive(Clone, Copy)]
pub(super) struct Windows {
    pub bits: usize,
    pub count: usize,
}

impl Windows {
    pub fn new(bits: usize, scalar_bits: usize) -> Self {
        // Two spare bits take the bias of `Terms::biased`.
        Self { bits, count: (scalar_bits + 2).div_ceil(bits) }
    }

    /// The windows for which `cost` is least.
    pub fn cheapest(scalar_bits: usize, cost: impl Fn(Self) -> usize) -> Self {
        let narrowest = Self::new(2, scalar_bits);
        (3..=20)
            .map(|bits| Self::new(bits, scalar_bits))
            .fold(narrowest, |best, next| if cost(next) < cost(best) { next } else { best })
    }

    /// The largest magnitude of a digit, and so the number of buckets in a set.
    pub fn half(self) -> usize {
        1 << (self.bits - 1)
    }
}

pub(super) struct Terms {
    terms: Wiped<Term>,
    pub bits: usize,
}

impl Terms {
    /// The scalars that are not zero, each with the index of its base.
    pub fn new<'a>(scalars: impl Iterator<Item = (usize, &'a Fr)> + Clone) -> Self {
        let nonzero = scalars.filter(|(_, scalar)| !scalar.is_zero());
        let mut terms = Wiped::<Term>::new(nonzero.clone().count());
        let mut all_bits = BigInt::<4>::zero();
        for (term, (base, scalar)) in terms.iter_mut().zip(nonzero) {
            let value = scalar.into_bigint();
            let mut opposite = Fr::MODULUS;
            opposite.sub_with_borrow(&value);
            // Any split near the middle keeps both sides below 2^253.
            term.negative = opposite.0[3] < value.0[3];
            let magnitude = std::hint::select_unpredictable(term.negative, opposite, value);
            all_bits |= magnitude;
            for (bytes, word) in term.magnitude.iter_mut().zip(magnitude.0) {
                *bytes = word.to_le_bytes();
            }
            term.base = base as u32;
        }
        Self { terms, bits: all_bits.num_bits() as usize }
    }

    pub fn len(&self) -> usize {
        self.terms.len()
    }

    /// Adds half a digit in every window. Each signed digit is then its window's bits less that
    /// half, and no carry runs from one to the next.
    pub fn biased(mut self, windows: Windows) -> Digits {
        let mut bias = [0u64; 5];
        for top_bit in (1..=windows.count).map(|window| window * windows.bits - 1) {
            bias[top_bit / 64] |= 1 << (top_bit % 64);
        }
        for term in self.terms.iter_mut() {
            let mut carry = false;
            for (bytes, bias) in term.magnitude.iter_mut().zip(bias) {
                let word;
                (word, carry) = u64::from_le_bytes(*bytes).carrying_add(bias, carry);
                *bytes = word.to_le_bytes();
            }
        }
        Digits { terms: self.terms, windows }
    }
}

pub(super) struct Digits {
    terms: Wiped<Term>,
    windows: Windows,
}

/// A digit other than zero.
#[derive(Clone, Copy)]
pub(super) struct Digit {
    pub base: usize,
    pub window: usize,
    /// The magnitude less one.
    pub bucket: usize,
    negative: bool,
}

impl Digit {
    /// The point at `index`, with this digit's sign.
    #[inline(always)]
    pub fn entry(self, index: usize) -> Entry {
        Entry::new(index, self.negative)
    }
}

impl Digits {
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = Digit> + Clone {
        let Windows { bits, count } = self.windows;
        let half = self.windows.half() as i32;
        self.terms.iter().flat_map(move |term| {
            (0..count).filter_map(move |window| {
                let bit = window * bits;
                let bytes = term.magnitude.as_flattened()[bit / 8..].first_chunk()?;
                let digit = (i32::from_le_bytes(*bytes) >> (bit % 8) & (2 * half - 1)) - half;
                let bucket = (digit.unsigned_abs() as usize).checked_sub(1)?;
                let negative = (digit < 0) != term.negative;
                Some(Digit { base: term.base as usize, window, bucket, negative })
            })
        })
    }
}
