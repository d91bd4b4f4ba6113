//! Eight elements in five vectors of 52-bit limbs, for AVX-512 IFMA.
//!
//! A lane holds its value times 2^260. Between operations every limb is below 2^52 and the whole
//! is below 1.2p, so zero is spelled 0 or p. As 2^260 is 84.6p, reducing a sum of `n` products
//! leaves less than (1 + n · 1.44 / 84.6)p, and no product needs a final subtraction.

use std::marker::PhantomData;

use super::adx::Adx;
use super::invert::invert_all;
use super::modulus::{Modulus, shifted, split};
use super::portable::Carries;
use super::vector::{self, Vector};
use super::{Field, Lanes, Line, Loose, MAX_WIDTH, Mask, Prime};

const LIMB: u64 = (1 << 52) - 1;

/// `normalize` takes values from just above −4p to 12p.
const LOWEST_MULTIPLE: i64 = -4;

type Limbs = [Vector; 5];

#[derive(Clone, Copy, Default)]
pub(in crate::cpu) struct Ifma;

impl Lanes for Ifma {
    const WIDTH: usize = 8;

    type Fp<M: Modulus> = Elements<M>;

    #[inline(always)]
    fn enter<R>(work: impl FnOnce() -> R) -> R {
        vector::enter(work)
    }

    #[inline(always)]
    fn prefetch(line: &Line) {
        Adx::prefetch(line);
    }
}

#[derive(Clone, Copy, Default)]
pub(in crate::cpu) struct Elements<M>(Limbs, PhantomData<M>);

field_operators!(Elements<M>);

/// Carries signed limbs upwards. Only the last can stay negative.
#[inline(always)]
fn carry(mut limbs: Limbs) -> Limbs {
    for i in 0..4 {
        limbs[i + 1] = limbs[i + 1] + limbs[i].right_signed::<52>();
        limbs[i] = limbs[i] & Vector::splat(LIMB);
    }
    limbs
}

#[inline(always)]
fn add_product(sum: &mut [Vector; 10], a: &Limbs, b: &Limbs) {
    for i in 0..5 {
        for j in 0..5 {
            sum[i + j] = sum[i + j].add_low(a[i], b[j]);
            sum[i + j + 1] = sum[i + j + 1].add_high(a[i], b[j]);
        }
    }
}

/// `sum + K · term`, for `K` from −15 to 15.
#[inline(always)]
fn plus_multiple<const K: i8>(mut sum: Vector, mut term: Vector) -> Vector {
    for bit in 0..4 {
        if K.unsigned_abs() >> bit & 1 == 1 {
            sum = if K > 0 { sum + term } else { sum - term };
        }
        term = term.left::<1>();
    }
    sum
}

impl<M: Modulus> Elements<M> {
    const P: [u64; 5] = split(M::P, 52);
    /// 2^256, 2^260 and 2^264 mod p: a product with the first leaves arkworks' form, and one with
    /// the last comes from it.
    const TO_ARK: [u64; 5] = split(M::R, 52);
    const ONE: [u64; 5] = split(shifted(M::R, 4, M::P), 52);
    const FROM_ARK: [u64; 5] = split(shifted(M::R, 8, M::P), 52);

    /// Limb by limb, sixteen multiples of p from the lowest up.
    const MULTIPLES: [[[u64; 8]; 2]; 5] = {
        let mut table = [[[0; 8]; 2]; 5];
        let mut cell = 0;
        while cell < 80 {
            let (limb, entry) = (cell / 16, cell % 16);
            let multiple = (entry as i64 + LOWEST_MULTIPLE) * Self::P[limb] as i64;
            table[limb][entry / 8][entry % 8] = multiple as u64;
            cell += 1;
        }
        table
    };

    #[inline(always)]
    fn new(limbs: Limbs) -> Self {
        Self(limbs, PhantomData)
    }

    #[inline(always)]
    fn constant(limbs: [u64; 5]) -> Self {
        let mut all = [Vector::ZERO; 5];
        for i in 0..5 {
            all[i] = Vector::splat(limbs[i]);
        }
        Self::new(all)
    }

    /// Brings a limb-wise sum back into bounds with one pass of carries.
    ///
    /// The top limb, less a margin for the carries that it has yet to receive, gives a quotient by
    /// p that is never too large. It is too small by under 1 + 16 · (1 − 84 / 84.6), so the result
    /// lies in [0, 1.13p).
    #[cfg_attr(not(emulate_ifma), inline(always))]
    fn normalize(mut limbs: Limbs) -> Self {
        let offset = LOWEST_MULTIPLE.unsigned_abs() * Self::P[4] - 8;
        let entry = Vector::ZERO.add_high(limbs[4] + Vector::splat(offset), Vector::splat(84));
        for (limb, multiples) in limbs.iter_mut().zip(&Self::MULTIPLES) {
            *limb = *limb - entry.look_up(multiples);
        }
        Self::new(carry(limbs))
    }

    /// Montgomery reduction.
    #[inline(always)]
    fn reduce(mut sum: [Vector; 10]) -> Self {
        let p = Self::constant(Self::P).0;
        for i in 0..5 {
            let multiple = Vector::ZERO.add_low(sum[i], Vector::splat(M::INV & LIMB));
            // The lowest half-product only rounds this limb up, so its carry is known without it.
            let rounded_up = (sum[i] + Vector::splat(LIMB)).right::<52>();
            sum[i + 1] = sum[i + 1].add_low(multiple, p[1]) + rounded_up.add_high(multiple, p[0]);
            for j in 2..5 {
                sum[i + j] = sum[i + j].add_low(multiple, p[j]).add_high(multiple, p[j - 1]);
            }
            sum[i + 5] = sum[i + 5].add_high(multiple, p[4]);
        }
        Self::new(carry([sum[5], sum[6], sum[7], sum[8], sum[9]]))
    }

    #[inline(always)]
    fn unpack(w0: Vector, w1: Vector, w2: Vector, w3: Vector) -> Self {
        let limb = Vector::splat(LIMB);
        Self::new([
            w0 & limb,
            (w0.right::<52>() | w1.left::<12>()) & limb,
            (w1.right::<40>() | w2.left::<24>()) & limb,
            (w2.right::<28>() | w3.left::<36>()) & limb,
            w3.right::<16>(),
        ])
    }

    #[inline(always)]
    fn pack(self) -> [Vector; 4] {
        let [l0, l1, l2, l3, l4] = self.0;
        [
            l0 | l1.left::<52>(),
            l1.right::<12>() | l2.left::<40>(),
            l2.right::<24>() | l3.left::<28>(),
            l3.right::<36>() | l4.left::<16>(),
        ]
    }

    #[inline(always)]
    fn below_p(self) -> Self {
        let mut less = self.0;
        for (limb, p) in less.iter_mut().zip(Self::P) {
            *limb = *limb - Vector::splat(p);
        }
        let less = carry(less);
        Self::select(less[4].negative_lanes(), self, Self::new(less))
    }
}

impl<M: Modulus> Field for Elements<M> {
    type Lanes = Ifma;
    type Value = M::Value;

    #[inline(always)]
    fn one() -> Self {
        Self::constant(Self::ONE)
    }

    #[inline(always)]
    fn from_fn(value: impl Fn(usize) -> M::Value) -> Self {
        let mut lines = [Line::default(); 8];
        for (lane, line) in lines.iter_mut().enumerate() {
            line.0[..4].copy_from_slice(&M::words(value(lane)));
        }
        from_ark(&lines)
    }

    fn values(self) -> [M::Value; MAX_WIDTH] {
        super::in_lanes!(Ifma, {
            let ark = (self * Self::constant(Self::TO_ARK)).below_p();
            let mut values = [M::Value::default(); 8];
            Self::scatter(ark, ark, |lane, Line([w0, w1, w2, w3, ..])| {
                values[lane] = M::value([w0, w1, w2, w3]);
            });
            values
        })
    }

    #[cfg_attr(not(emulate_ifma), inline(always))]
    fn square(self) -> Self {
        let a = self.0;
        let mut sum = [Vector::ZERO; 10];
        for i in 0..4 {
            for j in i + 1..5 {
                sum[i + j] = sum[i + j].add_low(a[i], a[j]);
                sum[i + j + 1] = sum[i + j + 1].add_high(a[i], a[j]);
            }
        }
        for i in 0..5 {
            sum[2 * i] = sum[2 * i].left::<1>().add_low(a[i], a[i]);
            sum[2 * i + 1] = sum[2 * i + 1].left::<1>().add_high(a[i], a[i]);
        }
        Self::reduce(sum)
    }

    #[cfg_attr(not(emulate_ifma), inline(always))]
    fn linear<const A: i8, const B: i8, const C: i8>(a: Self, b: Self, c: Self) -> Self {
        const { assert!(super::fits_one_reduction([A, B, C])) };
        const {
            let (sum, magnitude) = (A + B + C, A.abs() + B.abs() + C.abs());
            assert!((magnitude + sum) / 2 <= 10 && (magnitude - sum) / 2 <= 3);
        }
        let mut limbs = [Vector::ZERO; 5];
        for (i, limb) in limbs.iter_mut().enumerate() {
            let first = plus_multiple::<A>(Vector::ZERO, a.0[i]);
            *limb = plus_multiple::<C>(plus_multiple::<B>(first, b.0[i]), c.0[i]);
        }
        Self::normalize(limbs)
    }

    #[inline(always)]
    fn negate_where(self, mask: Mask) -> Self {
        self.signed_minus(mask, Self::default()).unreduced
    }

    /// Fully reduced, since the multiplier reads no more than 52 bits of a limb.
    #[cfg_attr(not(emulate_ifma), inline(always))]
    fn signed_minus(mut self, mask: Mask, other: Self) -> Loose<Self> {
        for (limb, other) in self.0.iter_mut().zip(other.0) {
            *limb = Vector::select(mask, Vector::ZERO - *limb, *limb) - other;
        }
        Loose::from_reduced(Self::normalize(self.0))
    }

    #[cfg_attr(not(emulate_ifma), inline(always))]
    fn select(mask: Mask, mut set: Self, clear: Self) -> Self {
        for i in 0..5 {
            set.0[i] = Vector::select(mask, set.0[i], clear.0[i]);
        }
        set
    }

    #[inline(always)]
    fn zero_lanes(self) -> Mask {
        let (mut is_zero, mut is_p) = (Mask::MAX, Mask::MAX);
        for i in 0..5 {
            is_zero &= self.0[i].equal_lanes(Vector::ZERO);
            is_p &= self.0[i].equal_lanes(Vector::splat(Self::P[i]));
        }
        is_zero | is_p
    }

    fn inverse(self) -> Self {
        let mut values = self.values();
        invert_all::<M, 8>(&mut values);
        Self::load(&values)
    }
}

/// Kept out of `from_fn`, so that each caller's closure does not get its own copy of a product.
fn from_ark<M: Modulus>(lines: &[Line; 8]) -> Elements<M> {
    super::in_lanes!(Ifma, {
        Elements::gather(|lane| &lines[lane]).0 * Elements::constant(Elements::<M>::FROM_ARK)
    })
}

impl<M: Modulus> Prime for Elements<M> {
    #[cfg_attr(not(emulate_ifma), inline(always))]
    fn dot<const N: usize>(a: [&Self; N], b: [&Self; N]) -> Self {
        const { assert!(N <= 8) };
        let mut sum = [Vector::ZERO; 10];
        for term in 0..N {
            add_product(&mut sum, &a[term].0, &b[term].0);
        }
        Self::reduce(sum)
    }

    #[cfg_attr(not(emulate_ifma), inline(always))]
    fn gather<'a>(line: impl Fn(usize) -> &'a Line) -> (Self, Self) {
        let mut rows = [Vector::ZERO; 8];
        for (lane, row) in rows.iter_mut().enumerate() {
            *row = Vector::new(line(lane).0);
        }
        let [a0, a1, a2, a3, b0, b1, b2, b3] = Vector::transpose(rows);
        (Self::unpack(a0, a1, a2, a3), Self::unpack(b0, b1, b2, b3))
    }

    #[cfg_attr(not(emulate_ifma), inline(always))]
    fn scatter(first: Self, second: Self, mut put: impl FnMut(usize, Line)) {
        let ([a0, a1, a2, a3], [b0, b1, b2, b3]) = (first.pack(), second.pack());
        for (lane, row) in Vector::transpose([a0, a1, a2, a3, b0, b1, b2, b3]).iter().enumerate() {
            put(lane, Line(row.words()));
        }
    }

    #[inline(always)]
    fn transpose(block: &mut [Self]) {
        let block = &mut block[..8];
        for limb in 0..5 {
            let mut rows = [Vector::ZERO; 8];
            for i in 0..8 {
                rows[i] = block[i].0[limb];
            }
            let columns = Vector::transpose(rows);
            for i in 0..8 {
                block[i].0[limb] = columns[i];
            }
        }
    }
}
