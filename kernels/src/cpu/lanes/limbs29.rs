//! Elements in nine limbs of 29 bits, for the products of 32 by 32 bits that AVX2, NEON and WebAssembly have.
//!
//! A lane holds its value times 2^261. Between operations every limb is below 2^29 and the whole is
//! below 1.06p, so zero is spelled 0 or p. As 2^261 is 169p, reducing a sum of up to six products
//! stays within that bound, and its 63 terms of 58 bits fit a word.
//!
//! A loose difference has limbs below 3 · 2^29 and is below 3.06p. In a product it counts as three
//! reduced factors on both scores, so two such products keep to the same bounds.

use std::marker::PhantomData;

use super::invert::invert_all;
use super::modulus::{Modulus, Words, shifted, split};
use super::portable::Carries;
use super::register::{self, ConstantRow, MOST_WORDS, Register, splat};
use super::{Field, Lanes, Line, Loose, MAX_WIDTH, Mask, Prime, in_lanes};

const BITS: usize = 29;
const LIMB: u64 = (1 << BITS) - 1;

type Limbs<R> = [R; 9];

#[derive(Clone, Copy, Default)]
pub(in crate::cpu) struct Limbs29<R>(PhantomData<R>);

impl<R: Register> Lanes for Limbs29<R> {
    const WIDTH: usize = R::WORDS;

    type Fp<M: Modulus> = Elements<M, R>;

    #[inline(always)]
    fn enter<T>(work: impl FnOnce() -> T) -> T {
        R::enter(work)
    }

    #[inline(always)]
    fn prefetch(line: &Line) {
        R::Narrow::prefetch(line);
    }
}

/// At rest two limbs share a word, which halves what the caches must hold.
#[derive(Clone, Copy, Default)]
pub(in crate::cpu) struct Elements<M, R>([R; 5], PhantomData<M>);

field_operators!(Elements<M, R: Register>);

/// Carries upwards, mod 2^261. No limb may be negative but the last.
#[inline(always)]
fn carry<R: Register>(mut limbs: Limbs<R>) -> Limbs<R> {
    for i in 0..8 {
        limbs[i + 1] = limbs[i + 1] + limbs[i].right(BITS);
    }
    for limb in &mut limbs {
        *limb = *limb & splat(LIMB);
    }
    limbs
}

/// `sum + K · term`.
#[inline(always)]
fn plus_multiple<R: Register, const K: i8>(sum: R, term: R) -> R {
    let multiple = term.times(splat(K.unsigned_abs().into()));
    if K > 0 { sum + multiple } else { sum - multiple }
}

impl<M: Modulus, R: Register> Elements<M, R> {
    const P: [u64; 9] = split(M::P, BITS);
    const P_ROW: &'static ConstantRow<R> = &ConstantRow::new(Self::P);
    /// 2^−29 mod p, which is (1 + m·p)/2^29 for Montgomery's m = −1/p.
    const SHIFT_ROW: &'static ConstantRow<R> = &{
        let mut limbs = [0; 9];
        let mut carried = (1 + (M::INV & LIMB) * Self::P[0]) >> BITS;
        let mut i = 1;
        while i < 9 {
            carried += (M::INV & LIMB) * Self::P[i];
            (limbs[i - 1], carried) = (carried & LIMB, carried >> BITS);
            i += 1;
        }
        limbs[8] = carried;
        ConstantRow::new(limbs)
    };
    const AT_P: Self = Self::constant(M::P);
    /// A product with the first leaves arkworks' form, and one with the last comes from it.
    const TO_ARK: Self = Self::constant(M::R);
    const ONE: Self = Self::constant(shifted(M::R, 5, M::P));
    const FROM_ARK: Self = Self::constant(shifted(M::R, 10, M::P));
    const ROOM_FOR_ONE: Self = Self::headroom(1);
    const ROOM_FOR_TWO: Self = Self::headroom(2);

    const fn constant(words: Words) -> Self {
        Self::from_limbs(split(words, BITS))
    }

    /// `count + 1` times p, with limbs from which any `count` reduced values can be taken without a
    /// borrow. Each limb but the top one has borrowed `count` from the next.
    const fn headroom(count: u64) -> Self {
        let (mut limbs, mut carried, mut i) = ([0; 10], 0, 0);
        while i < 9 {
            let sum = (count + 1) * Self::P[i] + carried;
            limbs[i] = (sum & LIMB) + if i < 8 { count << BITS } else { 0 } - if i > 0 { count } else { 0 };
            (carried, i) = (sum >> BITS, i + 1);
        }
        Self::from_limbs(limbs)
    }

    const fn from_limbs(limbs: [u64; 10]) -> Self {
        let (mut pairs, mut i) = ([R::ZERO; 5], 0);
        while i < 5 {
            pairs[i] = splat(limbs[2 * i] | limbs[2 * i + 1] << 32);
            i += 1;
        }
        Self(pairs, PhantomData)
    }

    #[inline(always)]
    fn new(limbs: Limbs<R>) -> Self {
        let mut pairs = [limbs[8]; 5];
        for i in 0..4 {
            pairs[i] = limbs[2 * i] | limbs[2 * i + 1].left(32);
        }
        Self(pairs, PhantomData)
    }

    #[inline(always)]
    fn limb(&self, i: usize) -> R {
        self.factor(i) & splat(u32::MAX.into())
    }

    /// How many reduced factors this counts as in a product.
    #[cfg(test)]
    #[inline(never)]
    fn weight(&self) -> usize {
        let is_below = |limb_bound: u64, percent_of_p: u64| {
            let bound = |i| if i < 8 { limb_bound } else { (Self::P[8] + 1) * percent_of_p / 100 };
            let limbs =
                |i: usize| register::to_words(self.0[i / 2]).map(|pair| pair >> (32 * (i % 2)) & 0xffff_ffff);
            (0..9).all(|i| limbs(i).iter().all(|limb| *limb < bound(i)))
        };
        if is_below(1 << BITS, 106) {
            return 1;
        }
        assert!(is_below(3 << BITS, 306), "an operand is beyond even the loose bounds");
        3
    }

    /// Checked in the unit tests, and free otherwise.
    #[inline(always)]
    fn expect_reduced(_operands: &[&Self]) {
        #[cfg(test)]
        assert!(_operands.iter().all(|it| it.weight() == 1), "an operand is not reduced");
    }

    /// Brings a limb-wise sum between −3.2p and 10.6p back into bounds with one pass of carries.
    ///
    /// It adds 4p, and zero spelled so that no limb stays negative. The top limb, less a margin for
    /// the carries that it has yet to receive, gives a quotient by p that is never too large and
    /// too small by under 1.01. Adding that many times 2^261 − p takes them away.
    #[inline(always)]
    fn normalize(mut limbs: Limbs<R>) -> Self {
        let top = limbs[8] + splat(4 * Self::P[8] - 4);
        let quotient = top.times(splat((1 << 32) / (Self::P[8] + 1))).right(32);
        each_limb!(I => {
            let zero = (1 << 32) - if I == 0 { 0 } else { 1 << (32 - BITS) };
            let minus_p = LIMB - Self::P[I] + u64::from(I == 0);
            limbs[I] = limbs[I] + splat(zero + 4 * Self::P[I]) + quotient.times(splat(minus_p));
        });
        Self::new(carry(limbs))
    }

    /// Takes up to two terms from a product that has not been carried, with one pass for both.
    #[inline(always)]
    fn normalize_product(mut limbs: Limbs<R>, terms: &[&Self]) -> Self {
        Self::expect_reduced(terms);
        // What the lower limbs have yet to carry is worth under a millionth of p, so this is
        // enough for `normalize` to estimate from.
        (limbs[8], limbs[7]) = (limbs[7].right(BITS), limbs[7] & splat(LIMB));
        let mut total = Self::default();
        for term in terms {
            for (total, pair) in total.0.iter_mut().zip(term.0) {
                *total = *total + pair;
            }
        }
        each_limb!(I => limbs[I] = limbs[I] - total.limb(I));
        Self::normalize(limbs)
    }

    /// One of the nine rounds of a reduction. Each divides by 2^29, and moves every limb down.
    ///
    /// Montgomery's round must find its multiple of p first, and each round waits for the last. Multiplying
    /// the lowest limb by 2^−29 needs no such wait, but adds up to 2^29·p. The last two rounds are
    /// Montgomery's, and shrink that to nothing.
    #[inline(always)]
    fn reduce_lowest<const ROUND: usize>(sum: &mut Limbs<R>) {
        if ROUND < 7 {
            let [s0, s1, s2, s3, s4, s5, s6, s7, s8] = *sum;
            let lowest = s0 & splat(LIMB);
            let shift = Self::SHIFT_ROW.registers();
            *sum = [s1 + s0.right(BITS), s2, s3, s4, s5, s6, s7, s8, lowest.times(shift[8])];
            return R::add_row::<0, 8>(sum, lowest, shift);
        }
        let multiple = sum[0].times(splat(M::INV & LIMB)) & splat(LIMB);
        R::add_row::<0, 9>(sum, multiple, Self::P_ROW.registers());
        let [s0, s1, s2, s3, s4, s5, s6, s7, s8] = *sum;
        *sum = [s1 + s0.right(BITS), s2, s3, s4, s5, s6, s7, s8, R::ZERO];
    }

    /// A limb as a factor, of which only the low half is read.
    #[inline(always)]
    fn factor(&self, i: usize) -> R {
        self.0[i / 2].right(32 * (i % 2))
    }

    #[inline(always)]
    fn row(&self) -> Limbs<R> {
        let mut row = [R::ZERO; 9];
        each_limb!(I => row[I] = self.factor(I));
        row
    }

    #[inline(always)]
    fn uncarried_square(&self) -> Limbs<R> {
        Self::expect_reduced(&[self]);
        let (mut sum, row) = ([R::ZERO; 9], self.row());
        each_limb!(I => {
            sum[I] = sum[I] + row[I].times(row[I]);
            R::add_row::<{ I + 1 }, 9>(&mut sum, row[I] + row[I], &row);
            Self::reduce_lowest::<I>(&mut sum);
        });
        sum
    }

    #[inline(always)]
    fn uncarried_dot<const N: usize>(a: &[&Self], b: &[&Self]) -> Limbs<R> {
        #[cfg(test)]
        assert!(
            a.iter().zip(b).map(|(a, b)| a.weight() * b.weight()).sum::<usize>() <= 6,
            "too many products"
        );
        let (mut sum, mut rows) = ([R::ZERO; 9], [[R::ZERO; 9]; N]);
        // Unrolled, so that the compiler sees that the zeros are never read.
        each_limb!(TERM => if let Some(row) = rows.get_mut(TERM) {
            each_limb!(I => row[I] = b[TERM].factor(I));
        });
        each_limb!(I => {
            for (term, (a, row)) in a.iter().zip(&rows).enumerate() {
                if I == 0 && term == 0 {
                    each_limb!(J => sum[J] = a.factor(0).times(row[J]));
                } else {
                    R::add_row::<0, 9>(&mut sum, a.factor(I), row);
                }
            }
            Self::reduce_lowest::<I>(&mut sum);
        });
        sum
    }

    #[inline(always)]
    fn short_dot<const N: usize>(a: &[&Self], b: &[&Self]) -> Self {
        Self::new(carry(Self::uncarried_dot::<N>(a, b)))
    }

    #[inline(always)]
    fn unpack(lanes: &[Words; MOST_WORDS]) -> Self {
        let words = register::from_lanes::<R>(lanes);
        let mut limbs = [R::ZERO; 9];
        each_limb!(I => {
            let (word, shift) = (I * BITS / 64, I * BITS % 64);
            let above = if word < 3 && shift + BITS > 64 { words[word + 1].left(64 - shift) } else { R::ZERO };
            limbs[I] = (words[word].right(shift) | above) & splat(LIMB);
        });
        Self::new(limbs)
    }

    /// Each lane's four words.
    #[inline(always)]
    fn pack(&self) -> [Words; MOST_WORDS] {
        let mut words = [R::ZERO; 4];
        each_limb!(I => {
            let (word, shift) = (I * BITS / 64, I * BITS % 64);
            words[word] = words[word] | self.limb(I).left(shift);
            if word < 3 && shift + BITS > 64 {
                words[word + 1] = self.limb(I).right(64 - shift);
            }
        });
        register::to_lanes(words)
    }
}

impl<M: Modulus, R: Register> Field for Elements<M, R> {
    type Lanes = Limbs29<R>;
    type Value = M::Value;

    #[inline(always)]
    fn one() -> Self {
        Self::ONE
    }

    #[inline(always)]
    fn from_fn(value: impl Fn(usize) -> M::Value) -> Self {
        let words = |lane| if lane < R::WORDS { M::words(value(lane)) } else { [0; 4] };
        from_ark(&[words(0), words(1), words(2), words(3)])
    }

    fn values(self) -> [M::Value; MAX_WIDTH] {
        in_lanes!(Limbs29<R>, {
            let mut values = [M::Value::default(); MAX_WIDTH];
            for (value, words) in values[..R::WORDS].iter_mut().zip((self * Self::TO_ARK).pack()) {
                *value = M::value(R::Narrow::reduce_once(words, &M::P));
            }
            values
        })
    }

    #[inline(always)]
    fn square(self) -> Self {
        register::call::<R, _>(
            #[inline(always)]
            || Self::new(carry(self.uncarried_square())),
        )
    }

    #[inline(always)]
    fn square_minus(&self, a: &Self, b: &Self) -> Self {
        register::call::<R, _>(
            #[inline(always)]
            || Self::normalize_product(self.uncarried_square(), &[a, b]),
        )
    }

    #[inline(always)]
    fn product_minus(&self, factor: &Loose<Self>, term: &Self) -> Self {
        Self::dot_minus([self], [&factor.unreduced], [term])
    }

    #[inline(always)]
    fn linear<const A: i8, const B: i8, const C: i8>(a: Self, b: Self, c: Self) -> Self {
        const { assert!(super::fits_one_reduction([A, B, C])) };
        Self::expect_reduced(&[&a, &b, &c]);
        register::call::<R, _>(
            #[inline(always)]
            || {
                let mut limbs = [R::ZERO; 9];
                each_limb!(I => {
                    let first = plus_multiple::<R, A>(R::ZERO, a.limb(I));
                    limbs[I] = plus_multiple::<R, C>(plus_multiple::<R, B>(first, b.limb(I)), c.limb(I));
                });
                Self::normalize(limbs)
            },
        )
    }

    #[inline(always)]
    fn negate_where(self, mask: Mask) -> Self {
        Self::expect_reduced(&[&self]);
        let (mut limbs, flip) = ([R::ZERO; 9], R::from_mask(mask));
        each_limb!(I => limbs[I] = (self.limb(I) ^ flip) - flip);
        Self::normalize(limbs)
    }

    #[inline(always)]
    fn loose_plus(mut self, other: Self) -> Loose<Self> {
        Self::expect_reduced(&[&self, &other]);
        for i in 0..5 {
            self.0[i] = self.0[i] + other.0[i];
        }
        Loose { unreduced: self }
    }

    /// No limb ends negative or above 32 bits, so both limbs of a word are done at once.
    #[inline(always)]
    fn loose_minus(mut self, other: Self) -> Loose<Self> {
        Self::expect_reduced(&[&self, &other]);
        for i in 0..5 {
            self.0[i] = self.0[i] + Self::ROOM_FOR_ONE.0[i] - other.0[i];
        }
        Loose { unreduced: self }
    }

    #[inline(always)]
    fn signed_minus(mut self, mask: Mask, other: Self) -> Loose<Self> {
        Self::expect_reduced(&[&self, &other]);
        for i in 0..5 {
            let (plus, minus) = (Self::ROOM_FOR_ONE.0[i] + self.0[i], Self::ROOM_FOR_TWO.0[i] - self.0[i]);
            self.0[i] = R::from_mask(mask).select(minus, plus) - other.0[i];
        }
        Loose { unreduced: self }
    }

    #[inline(always)]
    fn select(mask: Mask, mut set: Self, clear: Self) -> Self {
        for (set, clear) in set.0.iter_mut().zip(clear.0) {
            *set = R::from_mask(mask).select(*set, clear);
        }
        set
    }

    #[inline(always)]
    fn zero_lanes(self) -> Mask {
        Self::expect_reduced(&[&self]);
        let (mut from_zero, mut from_p) = (R::ZERO, R::ZERO);
        for (pair, p) in self.0.into_iter().zip(Self::AT_P.0) {
            (from_zero, from_p) = (from_zero | pair, from_p | (pair ^ p));
        }
        from_zero.zero_lanes() | from_p.zero_lanes()
    }

    fn inverse(self) -> Self {
        let [a, b, c, d, ..] = self.values();
        let mut values = [a, b, c, d];
        invert_all::<M, 4>(&mut values);
        Self::load(&values)
    }
}

fn from_ark<M: Modulus, R: Register>(lanes: &[Words; MOST_WORDS]) -> Elements<M, R> {
    in_lanes!(Limbs29<R>, Elements::unpack(lanes) * Elements::FROM_ARK)
}

impl<M: Modulus, R: Register> Prime for Elements<M, R> {
    #[inline(always)]
    fn dot<const N: usize>(a: [&Self; N], b: [&Self; N]) -> Self {
        const { assert!(N <= 8) };
        register::call::<R, _>(
            #[inline(always)]
            || match N {
                ..=6 => Self::short_dot::<N>(&a, &b),
                _ => Self::short_dot::<4>(&a[..4], &b[..4]) + Self::short_dot::<4>(&a[4..], &b[4..]),
            },
        )
    }

    #[inline(always)]
    fn dot_minus<const N: usize, const T: usize>(a: [&Self; N], b: [&Self; N], terms: [&Self; T]) -> Self {
        const { assert!(N <= 4 && T <= 2) };
        register::call::<R, _>(
            #[inline(always)]
            || Self::normalize_product(Self::uncarried_dot::<N>(&a, &b), &terms),
        )
    }

    #[inline(always)]
    fn gather<'a>(line: impl Fn(usize) -> &'a Line) -> (Self, Self) {
        let (first, second) = register::read_lines::<R>(line);
        (Self::unpack(&first), Self::unpack(&second))
    }

    #[inline(always)]
    fn scatter(first: Self, second: Self, put: impl FnMut(usize, Line)) {
        Self::expect_reduced(&[&first, &second]);
        register::write_lines::<R>(first.pack(), second.pack(), put);
    }

    #[inline(always)]
    fn transpose(block: &mut [Self]) {
        register::transpose_each(block, |element| &mut element.0);
    }
}
