//! One element in four 64-bit words, for any processor.
//!
//! The form is arkworks': the value times 2^256, always below p.

use std::marker::PhantomData;
use std::ops::{Add, Mul, Neg, Sub};

use super::invert::invert;
use super::modulus::{Modulus, Words};
use super::{Field, Lanes, Line, MAX_WIDTH, Mask, Prime};

/// The body for each of the four words. A loop would be unrolled again at each place where it is inlined,
/// which takes the compiler long.
macro_rules! each_word {
    ($i:ident => $body:expr) => {
        each_limb!($i => $body; 0 1 2 3)
    };
}

/// The low and the high word of `a · b + c + d`.
#[inline(always)]
fn multiply_add(a: u64, b: u64, c: u64, d: u64) -> (u64, u64) {
    if cfg!(target_family = "wasm") {
        multiply_add_by_halves(a, b, c, d)
    } else {
        a.carrying_mul_add(b, c, d)
    }
}

/// Without a wide product, the compiler would call a routine for 128 by 128 bits. No sum here overflows, since
/// each is a product of halves and two more halves.
#[inline(always)]
pub(super) fn multiply_add_by_halves(a: u64, b: u64, c: u64, d: u64) -> (u64, u64) {
    let low = |word: u64| word & 0xffff_ffff;
    let high = |word: u64| word >> 32;
    let first = low(a) * low(b) + low(c) + low(d);
    let second = high(a) * low(b) + high(c) + high(first);
    let third = low(a) * high(b) + high(d) + low(second);
    (third << 32 | low(first), high(a) * high(b) + high(second) + high(third))
}

/// The carry chains, which a processor may have better instructions for.
pub(in crate::cpu) trait Carries: Copy + Default + Send + Sync + 'static {
    /// `sum + factor · words`, modulo 2^320.
    #[inline(always)]
    fn add_row(mut sum: [u64; 5], factor: u64, words: &Words) -> [u64; 5] {
        let mut carry = 0;
        each_word!(I => (sum[I], carry) = multiply_add(factor, words[I], sum[I], carry));
        sum[4] = sum[4].wrapping_add(carry);
        sum
    }

    /// `a + b`, which must fit.
    #[inline(always)]
    #[expect(unused_assignments, reason = "the last carry is zero")]
    fn add(mut a: Words, b: Words) -> Words {
        let mut carry = false;
        each_word!(I => (a[I], carry) = a[I].carrying_add(b[I], carry));
        a
    }

    /// `a − b`, plus `p` if that is negative.
    #[inline(always)]
    fn sub_mod(mut a: Words, b: Words, p: &Words) -> Words {
        let mut borrow = false;
        each_word!(I => (a[I], borrow) = a[I].borrowing_sub(b[I], borrow));
        let mask = u64::from(borrow).wrapping_neg();
        Self::add(a, [p[0] & mask, p[1] & mask, p[2] & mask, p[3] & mask])
    }

    /// `a − p`, unless that is negative.
    #[inline(always)]
    fn reduce_once(a: Words, p: &Words) -> Words {
        Self::sub_mod(a, *p, p)
    }

    #[inline(always)]
    fn prefetch(_line: &Line) {}
}

/// Carry chains in plain Rust.
#[derive(Clone, Copy, Default)]
pub(in crate::cpu) struct Plain;

impl Carries for Plain {}

#[derive(Clone, Copy, Default)]
pub(in crate::cpu) struct Single<C>(PhantomData<C>);

impl<C: Carries> Lanes for Single<C> {
    const WIDTH: usize = 1;

    type Fp<M: Modulus> = Element<M, C>;

    #[inline]
    fn enter<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn prefetch(line: &Line) {
        C::prefetch(line);
    }
}

#[derive(Clone, Copy, Default)]
pub(in crate::cpu) struct Element<M, C>(Words, PhantomData<(M, C)>);

impl<M: Modulus, C: Carries> Element<M, C> {
    #[inline(always)]
    fn new(words: Words) -> Self {
        Self(words, PhantomData)
    }

    /// Up to four products: the running sum stays below 5p · 2^64 and the result below 1.76p.
    #[inline(always)]
    fn short_dot(a: &[&Self], b: &[&Self]) -> Self {
        let mut sum = [0; 5];
        for word in 0..4 {
            for term in 0..a.len() {
                sum = C::add_row(sum, a[term].0[word], &b[term].0);
            }
            sum = C::add_row(sum, sum[0].wrapping_mul(M::INV), &M::P);
            sum = [sum[1], sum[2], sum[3], sum[4], 0];
        }
        Self::new(C::reduce_once([sum[0], sum[1], sum[2], sum[3]], &M::P))
    }

    /// Five or six products. The running sum stays below 7p · 2^64, which is one bit more than five words,
    /// and the result below 2.14p.
    #[inline(always)]
    fn long_dot(a: &[&Self], b: &[&Self]) -> Self {
        let mut sum = [0; 5];
        for word in 0..4 {
            for term in 0..5 {
                sum = C::add_row(sum, a[term].0[word], &b[term].0);
            }
            let top = sum[4];
            for term in 5..a.len() {
                sum = C::add_row(sum, a[term].0[word], &b[term].0);
            }
            sum = C::add_row(sum, sum[0].wrapping_mul(M::INV), &M::P);
            sum = [sum[1], sum[2], sum[3], sum[4], u64::from(sum[4] < top)];
        }
        let below_twice = C::reduce_once([sum[0], sum[1], sum[2], sum[3]], &M::P);
        Self::new(C::reduce_once(below_twice, &M::P))
    }

    /// `|K| · self`, for `K` other than zero.
    #[inline(always)]
    fn multiple<const K: i8>(self) -> Self {
        let mut sum = self;
        for bit in (0..K.unsigned_abs().max(1).ilog2()).rev() {
            sum = sum + sum;
            if K.unsigned_abs() >> bit & 1 == 1 {
                sum = sum + self;
            }
        }
        sum
    }

    #[inline(always)]
    fn plus_multiple<const K: i8>(self, term: Self) -> Self {
        match K {
            0 => self,
            1.. => self + term.multiple::<K>(),
            _ => self - term.multiple::<K>(),
        }
    }
}

impl<M: Modulus, C: Carries> Add for Element<M, C> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(C::reduce_once(C::add(self.0, other.0), &M::P))
    }
}

impl<M: Modulus, C: Carries> Sub for Element<M, C> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(C::sub_mod(self.0, other.0, &M::P))
    }
}

impl<M: Modulus, C: Carries> Mul for Element<M, C> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::short_dot(&[&self], &[&other])
    }
}

impl<M: Modulus, C: Carries> Neg for Element<M, C> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::default() - self
    }
}

impl<M: Modulus, C: Carries> Field for Element<M, C> {
    type Lanes = Single<C>;
    type Value = M::Value;

    #[inline(always)]
    fn one() -> Self {
        Self::new(M::R)
    }

    #[inline(always)]
    fn from_fn(value: impl Fn(usize) -> M::Value) -> Self {
        Self::new(M::words(value(0)))
    }

    #[inline(always)]
    fn values(self) -> [M::Value; MAX_WIDTH] {
        let mut values = [M::Value::default(); MAX_WIDTH];
        values[0] = M::value(self.0);
        values
    }

    #[inline(always)]
    fn store(self, out: &mut [M::Value]) {
        out[0] = M::value(self.0);
    }

    #[inline(always)]
    fn square(self) -> Self {
        self * self
    }

    #[inline(always)]
    fn linear<const A: i8, const B: i8, const C2: i8>(a: Self, b: Self, c: Self) -> Self {
        // The cyclotomic square asks for these, and this order saves one addition of four.
        if A == 3 && B.abs() == 2 && C2 == 0 {
            let half = if B > 0 { a + b } else { a - b };
            return half + half + a;
        }
        let first = if A > 0 { a.multiple::<A>() } else { Self::default().plus_multiple::<A>(a) };
        first.plus_multiple::<B>(b).plus_multiple::<C2>(c)
    }

    #[inline(always)]
    fn negate_where(self, mask: Mask) -> Self {
        Self::select(mask, -self, self)
    }

    #[inline(always)]
    fn select(mask: Mask, set: Self, clear: Self) -> Self {
        // Signs of MSM digits are random, so a branch here would be mispredicted half the time.
        let word = |i: usize| std::hint::select_unpredictable(mask & 1 == 1, set.0[i], clear.0[i]);
        Self::new([word(0), word(1), word(2), word(3)])
    }

    #[inline(always)]
    fn zero_lanes(self) -> Mask {
        Mask::from(self.0[0] | self.0[1] | self.0[2] | self.0[3] == 0)
    }

    fn inverse(self) -> Self {
        Self::new(M::words(invert::<M>(M::value(self.0))))
    }
}

impl<M: Modulus, C: Carries> Prime for Element<M, C> {
    #[inline(always)]
    fn dot<const N: usize>(a: [&Self; N], b: [&Self; N]) -> Self {
        const { assert!(N <= 8) };
        if N <= 4 {
            return Self::short_dot(&a, &b);
        }
        if N <= 6 {
            return Self::long_dot(&a, &b);
        }
        Self::short_dot(&a[..N / 2], &b[..N / 2]) + Self::short_dot(&a[N / 2..], &b[N / 2..])
    }

    #[inline(always)]
    fn gather<'a>(line: impl Fn(usize) -> &'a Line) -> (Self, Self) {
        let [first, second]: [Words; 2] = bytemuck::cast(line(0).0);
        (Self::new(first), Self::new(second))
    }

    #[inline(always)]
    fn scatter(first: Self, second: Self, mut put: impl FnMut(usize, Line)) {
        put(0, Line(bytemuck::cast([first.0, second.0])));
    }

    #[inline(always)]
    fn transpose(_block: &mut [Self]) {}
}
