//! Elements in five signed limbs of 52 bits that are doubles, for a fused multiply-add.
//!
//! Two fused operations split a product exactly into a high and a low half (Emmart, Zheng and Weems, ARITH 2018).
//! A double in a fixed binade has the integer in its mantissa, so the halves are summed as words.
//!
//! A lane holds its value times 2^260. Between operations every limb is in [−2^51, 2^51) and the whole is within
//! ±0.55p, so zero is spelled only 0. A loose element has limbs within ±2^52, so no product exceeds 2^103.

use std::marker::PhantomData;

use super::invert::invert_all;
use super::modulus::{Modulus, Words, halved, shifted, split};
use super::portable::Carries;
use super::register::{self, MOST_WORDS, Register, from_words, splat, to_words};
use super::{Field, Lanes, Line, Loose, MAX_WIDTH, Mask, Prime, in_lanes};

/// A register whose words can also be read as doubles.
pub(in crate::cpu) trait Doubles: Register {
    fn float_add(self, other: Self) -> Self;

    fn float_sub(self, other: Self) -> Self;

    /// `self · factor + term`, rounded once.
    fn fused(self, factor: Self, term: Self) -> Self;
}

const BITS: usize = 52;
const LIMB: u64 = (1 << BITS) - 1;
const HALF: u64 = 1 << (BITS - 1);
const SIGN: u64 = 1 << 63;

/// The top limb keeps what is left of 256 bits in a [`Line`].
const TOP_BITS: usize = 256 - 4 * BITS;

/// 2^52, whose mantissa is zero and counts in ones.
const BINADE: u64 = ((1u64 << BITS) as f64).to_bits();
/// 1.5 · 2^52. Adding an integer within ±2^51 to it adds that to its bits.
const LOW_OFFSET: u64 = BINADE + HALF;
/// 1.5 · 2^104. Adding a number within ±2^103 to it adds the nearest count of 2^52 to its bits.
const HIGH_OFFSET: u64 = ((3u128 << 103) as f64).to_bits();

/// Makes a column positive, so that an unsigned shift can carry it. Eight products and their reduction sum to less.
const CARRY_BIAS: u64 = 1 << 60;

/// As doubles.
type Limbs<R> = [R; 5];

/// As signed words, not yet carried.
type Columns<R> = [R; 5];

#[derive(Clone, Copy, Default)]
pub(in crate::cpu) struct Float52<R>(PhantomData<R>);

impl<R: Doubles> Lanes for Float52<R> {
    const WIDTH: usize = R::WORDS;

    type Fp<M: Modulus> = Elements<M, R>;

    #[inline(always)]
    fn enter<T>(work: impl FnOnce() -> T) -> T {
        R::enter(work)
    }
}

#[derive(Clone, Copy, Default)]
pub(in crate::cpu) struct Elements<M, R>(Limbs<R>, PhantomData<M>);

field_operators!(Elements<M, R: Doubles>);

/// A double that is an integer within ±2^51, as a signed word.
#[inline(always)]
fn to_word<R: Doubles>(limb: R) -> R {
    limb.float_add(splat(LOW_OFFSET)) - splat(LOW_OFFSET)
}

/// The limb in [−2^51, 2^51) that a column is, mod 2^52.
#[inline(always)]
fn low_limb<R: Doubles>(column: R) -> R {
    ((column & splat(LIMB)) ^ splat(LOW_OFFSET)).float_sub(splat(LOW_OFFSET))
}

/// What is left of a column without its [`low_limb`], in units of 2^52.
#[inline(always)]
fn carry_of<R: Doubles>(column: R) -> R {
    (column + splat(CARRY_BIAS + HALF)).right(BITS) - splat(CARRY_BIAS >> BITS)
}

#[inline(always)]
fn carry<R: Doubles>(mut columns: Columns<R>) -> Limbs<R> {
    for i in 0..4 {
        columns[i + 1] = columns[i + 1] + carry_of(columns[i]);
    }
    for column in &mut columns {
        *column = low_limb(*column);
    }
    columns
}

/// A product's high half in the binade of [`HIGH_OFFSET`], and its low half, which is within ±2^51.
#[inline(always)]
fn halves<R: Doubles>(a: R, b: R) -> (R, R) {
    #[cfg(test)]
    for (a, b) in to_words(a).into_iter().zip(to_words(b)) {
        assert!((f64::from_bits(a) * f64::from_bits(b)).abs() <= 2f64.powi(103), "two factors are loose");
    }
    let high = a.fused(b, splat(HIGH_OFFSET));
    (high, a.fused(b, splat::<R>(HIGH_OFFSET).float_sub(high)))
}

/// Adds `a · b` at the column `place`.
#[inline(always)]
fn add_product<R: Doubles>(sum: &mut [R; 10], place: usize, a: R, b: R) {
    let (high, low) = halves(a, b);
    sum[place] = sum[place] + to_word(low);
    sum[place + 1] = sum[place + 1] + (high - splat(HIGH_OFFSET));
}

#[inline(always)]
fn add_row<R: Doubles>(sum: &mut [R; 10], place: usize, factor: R, row: &Limbs<R>) {
    each_limb!(J => add_product(sum, place + J, factor, row[J]); 0 1 2 3 4);
}

/// `sum + K · limb`, for `K` from −15 to 15.
#[inline(always)]
fn plus_multiple<R: Doubles, const K: i8>(mut sum: R, limb: R) -> R {
    each_limb!(BIT => if K.unsigned_abs() >> BIT & 1 == 1 {
        let term = to_word(limb).left(BIT);
        sum = if K > 0 { sum + term } else { sum - term };
    }; 0 1 2 3);
    sum
}

/// Cuts 256 bits into fields of 52. Each has other bits above it, but for the last.
#[inline(always)]
fn fields_of<R: Doubles>(lanes: &[Words; MOST_WORDS]) -> [R; 5] {
    let [w0, w1, w2, w3] = register::from_lanes::<R>(lanes);
    [w0, w0.right(52) | w1.left(12), w1.right(40) | w2.left(24), w2.right(28) | w3.left(36), w3.right(16)]
}

/// The reverse of [`fields_of`]. The bits above each field are dropped.
#[inline(always)]
fn words_of<R: Doubles>(mut fields: [R; 5]) -> [Words; MOST_WORDS] {
    for field in &mut fields {
        *field = *field & splat(LIMB);
    }
    let [f0, f1, f2, f3, f4] = fields;
    register::to_lanes([
        f0 | f1.left(52),
        f1.right(12) | f2.left(40),
        f2.right(24) | f3.left(28),
        f3.right(36) | f4.left(16),
    ])
}

/// A limb that is the same in every lane.
type Spread = [u64; MOST_WORDS];

#[inline(always)]
const fn load<R: Doubles>(limbs: &[Spread; 5]) -> Limbs<R> {
    [
        from_words(limbs[0]),
        from_words(limbs[1]),
        from_words(limbs[2]),
        from_words(limbs[3]),
        from_words(limbs[4]),
    ]
}

/// The limbs of `words`, less those of `less`.
const fn signed_limbs(words: Words, less: Words) -> [Spread; 5] {
    let (words, less) = (split::<5>(words, BITS), split::<5>(less, BITS));
    let (mut limbs, mut carried, mut i) = ([[0; MOST_WORDS]; 5], 0, 0);
    while i < 5 {
        let column = words[i] as i64 - less[i] as i64 + carried;
        carried = (column + HALF as i64) >> BITS;
        limbs[i] = [((column - (carried << BITS)) as f64).to_bits(); MOST_WORDS];
        i += 1;
    }
    limbs
}

/// What a reduction multiplies by.
struct Rows {
    /// 2^−156, 2^−104 and 2^−52, mod p.
    shifts: [[Spread; 5]; 3],
    p: [Spread; 5],
    /// −1/p mod 2^52.
    inverse: Spread,
}

impl<M: Modulus, R: Doubles> Elements<M, R> {
    const P: [u64; 5] = split(M::P, BITS);
    /// A product with the first leaves arkworks' form, and one with the last comes from it.
    const TO_ARK: Self = Self::constant(M::R);
    const ONE: Self = Self::constant(shifted(M::R, 4, M::P));
    const FROM_ARK: Self = Self::constant(shifted(M::R, 8, M::P));

    const ROWS: Rows = Rows {
        shifts: [Self::shift_row(156), Self::shift_row(104), Self::shift_row(52)],
        p: signed_limbs(M::P, [0; 4]),
        inverse: signed_limbs([M::INV & LIMB, 0, 0, 0], [0; 4])[0],
    };

    /// The multiples of p from −8p to 7p, each at its factor mod 16.
    const MULTIPLES: [[u64; 5]; 16] = {
        let mut table = [[0; 5]; 16];
        let mut cell = 0;
        while cell < 80 {
            let (entry, limb) = (cell / 5, cell % 5);
            let factor = if entry < 8 { entry as i64 } else { entry as i64 - 16 };
            table[entry][limb] = (factor * Self::P[limb] as i64) as u64;
            cell += 1;
        }
        table
    };

    const fn shift_row(bits: u32) -> [Spread; 5] {
        Self::centred(halved([1, 0, 0, 0], bits, M::P))
    }

    /// Words below p, brought within ±p/2.
    const fn centred(words: Words) -> [Spread; 5] {
        let is_in_upper_half = words[3] > M::P[3] / 2;
        signed_limbs(words, if is_in_upper_half { M::P } else { [0; 4] })
    }

    const fn constant(words: Words) -> Self {
        Self(load(&Self::centred(words)), PhantomData)
    }

    #[inline(always)]
    fn new(limbs: Limbs<R>) -> Self {
        Self(limbs, PhantomData)
    }

    /// Takes the nearest multiple of p from a sum within ±7.4p. The top column alone tells which that is, since
    /// what the others have yet to carry is worth under 2^−35 of p.
    #[inline(always)]
    fn normalize(mut columns: Columns<R>) -> Self {
        let reciprocal = splat(const { (1.0 / Self::P[4] as f64).to_bits() });
        let quotients = to_words(low_limb(columns[4]).fused(reciprocal, splat(LOW_OFFSET)));
        let table = const { &Self::MULTIPLES };
        let multiple = |lane: usize| &table[quotients[lane] as usize % 16];
        each_limb!(I => {
            let words = [multiple(0)[I], multiple(1)[I], multiple(2)[I], multiple(3)[I]];
            columns[I] = columns[I] - from_words(words);
        }; 0 1 2 3 4);
        Self::new(carry(columns))
    }

    /// Divides by 2^260, and leaves at most p/2 beside the quotient.
    ///
    /// The three lowest limbs are multiplied by their powers of 2^−52, for which none waits on another. The last two
    /// rounds are Montgomery's, and shrink what that adds to nothing.
    #[inline(always)]
    fn reduce(mut sum: [R; 10]) -> Columns<R> {
        // An engine loads a vector in one instruction, but takes three to build a constant.
        let rows = std::hint::black_box(const { &Self::ROWS });
        each_limb!(I => {
            sum[I + 1] = sum[I + 1] + carry_of(sum[I]);
            let lowest = low_limb(sum[I]);
            add_row(&mut sum, 3, lowest, &load(&rows.shifts[I]));
        }; 0 1 2);
        each_limb!(I => {
            let (_, multiple) = halves(low_limb(sum[I]), from_words(rows.inverse));
            add_row(&mut sum, I, multiple, &load(&rows.p));
            sum[I + 1] = sum[I + 1] + carry_of(sum[I]);
        }; 3 4);
        [sum[5], sum[6], sum[7], sum[8], sum[9]]
    }

    #[inline(always)]
    fn uncarried_dot<const N: usize>(a: [&Self; N], b: [&Self; N]) -> Columns<R> {
        let mut sum = [R::ZERO; 10];
        for (a, b) in a.into_iter().zip(b) {
            each_limb!(I => add_row(&mut sum, I, a.0[I], &b.0); 0 1 2 3 4);
        }
        Self::reduce(sum)
    }

    #[inline(always)]
    fn uncarried_square(&self) -> Columns<R> {
        let (mut sum, limbs) = ([R::ZERO; 10], &self.0);
        each_limb!(I => {
            add_product(&mut sum, 2 * I, limbs[I], limbs[I]);
            let doubled = limbs[I].float_add(limbs[I]);
            each_limb!(J => if (I + 1..5).contains(&J) {
                add_product(&mut sum, I + J, doubled, limbs[J]);
            }; 0 1 2 3 4);
        }; 0 1 2 3 4);
        Self::reduce(sum)
    }

    #[inline(always)]
    fn normalize_without<const T: usize>(mut columns: Columns<R>, terms: [&Self; T]) -> Self {
        for term in terms {
            each_limb!(I => columns[I] = columns[I] - to_word(term.0[I]); 0 1 2 3 4);
        }
        Self::normalize(columns)
    }

    /// The doubles with their signs flipped in the lanes of `mask`. A limb may become 2^51, so they are loose.
    #[inline(always)]
    fn flipped(mut self, mask: Mask) -> Limbs<R> {
        for limb in &mut self.0 {
            *limb = *limb ^ (R::from_mask(mask) & splat(SIGN));
        }
        self.0
    }

    /// In a line each limb is a field in two's complement.
    #[inline(always)]
    fn unpack(lanes: &[Words; MOST_WORDS]) -> Self {
        let mut limbs = fields_of::<R>(lanes);
        each_limb!(I => limbs[I] = low_limb(limbs[I]); 0 1 2 3);
        let top_offset = splat(BINADE + (1 << (TOP_BITS - 1)));
        limbs[4] = (limbs[4] ^ top_offset).float_sub(top_offset);
        Self::new(limbs)
    }

    #[inline(always)]
    fn columns(mut self) -> Columns<R> {
        each_limb!(I => self.0[I] = to_word(self.0[I]); 0 1 2 3 4);
        self.0
    }
}

impl<M: Modulus, R: Doubles> Field for Elements<M, R> {
    type Lanes = Float52<R>;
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
        in_lanes!(Float52<R>, {
            // With p added it is positive, and its fields are those of an unsigned number.
            let mut columns = (self * Self::TO_ARK).columns();
            each_limb!(I => columns[I] = columns[I] + splat(Self::P[I]); 0 1 2 3 4);
            for i in 0..4 {
                columns[i + 1] = columns[i + 1] + carry_of(columns[i] - splat(HALF));
            }
            let mut values = [M::Value::default(); MAX_WIDTH];
            for (value, words) in values[..R::WORDS].iter_mut().zip(words_of(columns)) {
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
            || Self::normalize_without(self.uncarried_square(), [a, b]),
        )
    }

    #[inline(always)]
    fn product_minus(&self, factor: &Loose<Self>, term: &Self) -> Self {
        Self::dot_minus([self], [&factor.unreduced], [term])
    }

    #[inline(always)]
    fn linear<const A: i8, const B: i8, const C: i8>(a: Self, b: Self, c: Self) -> Self {
        const { assert!(super::fits_one_reduction([A, B, C])) };
        register::call::<R, _>(
            #[inline(always)]
            || {
                let mut columns = [R::ZERO; 5];
                each_limb!(I => {
                    let first = plus_multiple::<R, A>(R::ZERO, a.0[I]);
                    columns[I] = plus_multiple::<R, C>(plus_multiple::<R, B>(first, b.0[I]), c.0[I]);
                }; 0 1 2 3 4);
                Self::normalize(columns)
            },
        )
    }

    #[inline(always)]
    fn negate_where(self, mask: Mask) -> Self {
        Self::new(carry(Self::new(self.flipped(mask)).columns()))
    }

    #[inline(always)]
    fn loose_plus(mut self, other: Self) -> Loose<Self> {
        each_limb!(I => self.0[I] = self.0[I].float_add(other.0[I]); 0 1 2 3 4);
        Loose { unreduced: self }
    }

    #[inline(always)]
    fn loose_minus(mut self, other: Self) -> Loose<Self> {
        each_limb!(I => self.0[I] = self.0[I].float_sub(other.0[I]); 0 1 2 3 4);
        Loose { unreduced: self }
    }

    #[inline(always)]
    fn signed_minus(self, mask: Mask, other: Self) -> Loose<Self> {
        Self::new(self.flipped(mask)).loose_minus(other)
    }

    #[inline(always)]
    fn select(mask: Mask, mut set: Self, clear: Self) -> Self {
        each_limb!(I => set.0[I] = R::from_mask(mask).select(set.0[I], clear.0[I]); 0 1 2 3 4);
        set
    }

    /// A reduced limb comes from a subtraction, so it is never −0.
    #[inline(always)]
    fn zero_lanes(self) -> Mask {
        let [l0, l1, l2, l3, l4] = self.0;
        (l0 | l1 | l2 | l3 | l4).zero_lanes()
    }

    fn inverse(self) -> Self {
        let [a, b, c, d, ..] = self.values();
        let mut values = [a, b, c, d];
        invert_all::<M, 4>(&mut values);
        Self::load(&values)
    }
}

fn from_ark<M: Modulus, R: Doubles>(lanes: &[Words; MOST_WORDS]) -> Elements<M, R> {
    in_lanes!(Float52<R>, {
        let mut columns = fields_of::<R>(lanes);
        each_limb!(I => columns[I] = columns[I] & splat(LIMB); 0 1 2 3);
        Elements::new(carry(columns)) * Elements::FROM_ARK
    })
}

impl<M: Modulus, R: Doubles> Prime for Elements<M, R> {
    /// Eight products are within 8 · 0.55² / 84.6 of p once divided, which is under 0.03p.
    #[inline(always)]
    fn dot<const N: usize>(a: [&Self; N], b: [&Self; N]) -> Self {
        const { assert!(N <= 8) };
        register::call::<R, _>(
            #[inline(always)]
            || Self::new(carry(Self::uncarried_dot(a, b))),
        )
    }

    #[inline(always)]
    fn dot_minus<const N: usize, const T: usize>(a: [&Self; N], b: [&Self; N], terms: [&Self; T]) -> Self {
        const { assert!(N <= 4 && T <= 2) };
        register::call::<R, _>(
            #[inline(always)]
            || Self::normalize_without(Self::uncarried_dot(a, b), terms),
        )
    }

    #[inline(always)]
    fn gather<'a>(line: impl Fn(usize) -> &'a Line) -> (Self, Self) {
        let (first, second) = register::read_lines::<R>(line);
        (Self::unpack(&first), Self::unpack(&second))
    }

    #[inline(always)]
    fn scatter(first: Self, second: Self, put: impl FnMut(usize, Line)) {
        register::write_lines::<R>(words_of(first.columns()), words_of(second.columns()), put);
    }

    #[inline(always)]
    fn transpose(block: &mut [Self]) {
        register::transpose_each(block, |element| &mut element.0);
    }
}
