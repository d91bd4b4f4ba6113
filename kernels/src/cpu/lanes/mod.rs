//! Field elements side by side, and the choice between the ways to hold them.
//!
//! All of the CPU backend's `unsafe` is in `adx`, `quad` and `vector`. It rests on one rule: their
//! types are named only by [`dispatch`] and its narrow form, for a [`Kind`] that [`Kind::supported`] has returned.

#[cfg(target_arch = "x86_64")]
#[macro_use]
mod operators;

#[cfg(target_arch = "x86_64")]
pub(super) mod adx;
#[cfg(target_arch = "x86_64")]
pub(super) mod avx2;
#[cfg(all(test, target_arch = "x86_64"))]
mod bound_tests;
#[cfg(target_arch = "x86_64")]
pub(super) mod ifma;
mod invert;
mod loose;
mod modulus;
pub(super) mod portable;
#[cfg(target_arch = "x86_64")]
mod quad;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
#[cfg_attr(emulate_ifma, path = "vector_model.rs")]
mod vector;

use std::ops::{Add, Mul, Neg, Sub};
use std::sync::OnceLock;

use crate::settings::{means_off, setting};
pub(super) use loose::Loose;
pub(super) use modulus::{Base, Modulus, Scalar};

/// The most lanes that any type has.
pub(super) const MAX_WIDTH: usize = 8;

/// Bit `i` speaks of lane `i`.
pub(super) type Mask = u8;

/// The mask of the first `count` lanes.
#[inline(always)]
pub(super) fn first_lanes(count: usize) -> Mask {
    ((1u32 << count.min(MAX_WIDTH)) - 1) as Mask
}

/// Two elements of one lane type, filling a cache line.
#[derive(Clone, Copy, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(super) struct Line(pub [u64; 8]);

/// A way to hold `WIDTH` elements of a prime field.
pub(super) trait Lanes: Copy + Default + Send + Sync + 'static {
    const WIDTH: usize;

    type Fp<M: Modulus>: Prime<Lanes = Self, Value = M::Value>;

    /// Runs `work` in a function that is compiled for these lanes' instructions. Arithmetic that
    /// is not inlined into such a function is still right, but many times slower.
    fn enter<R>(work: impl FnOnce() -> R) -> R;

    #[inline(always)]
    fn prefetch(_line: &Line) {}
}

pub(super) type Fq<L> = <L as Lanes>::Fp<Base>;
pub(super) type Fr<L> = <L as Lanes>::Fp<Scalar>;

/// Compiles a function's body for the lanes `$lanes`.
macro_rules! in_lanes {
    ($lanes:ty, $body:expr) => {
        <$lanes as $crate::cpu::lanes::Lanes>::enter(
            #[inline(always)]
            || $body,
        )
    };
}
pub(super) use in_lanes;

/// Whether [`Field::linear`] takes these factors. The vector lanes check it as they are compiled.
#[cfg(target_arch = "x86_64")]
const fn fits_one_reduction(factors: [i8; 3]) -> bool {
    let (mut positive, mut negative, mut i) = (0, 0, 0);
    while i < 3 {
        if factors[i] > 0 {
            positive += factors[i];
        } else {
            negative += factors[i];
        }
        i += 1;
    }
    positive <= 10 && negative >= -3
}

/// Lane-wise arithmetic. The default value is zero.
pub(super) trait Field:
    Copy
    + Default
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Neg<Output = Self>
{
    type Lanes: Lanes;
    type Value: ark_ff::Field;

    fn one() -> Self;

    /// Fills lane `i` with `value(i)`.
    fn from_fn(value: impl Fn(usize) -> Self::Value) -> Self;

    /// The lanes' values, then zeros.
    fn values(self) -> [Self::Value; MAX_WIDTH];

    fn square(self) -> Self;

    /// `A·a + B·b + C·c`. The positive factors may sum to 10 and the negative ones to −3.
    fn linear<const A: i8, const B: i8, const C: i8>(a: Self, b: Self, c: Self) -> Self;

    fn negate_where(self, mask: Mask) -> Self;

    fn select(mask: Mask, set: Self, clear: Self) -> Self;

    fn zero_lanes(self) -> Mask;

    /// Zero stays zero.
    fn inverse(self) -> Self;

    #[inline(always)]
    fn loose_plus(self, other: Self) -> Loose<Self> {
        Loose::from_reduced(self + other)
    }

    #[inline(always)]
    fn loose_minus(self, other: Self) -> Loose<Self> {
        Loose::from_reduced(self - other)
    }

    /// `±self − other`, with the minus sign in the lanes of `mask`.
    #[inline(always)]
    fn signed_minus(self, mask: Mask, other: Self) -> Loose<Self> {
        Loose::from_reduced(self.negate_where(mask) - other)
    }

    /// `self · factor − term`. AVX2 lanes save a pass of carries here and in `square_minus`.
    #[inline(always)]
    fn product_minus(&self, factor: &Loose<Self>, term: &Self) -> Self {
        factor.times(*self) - *term
    }

    /// `self² − a − b`.
    #[inline(always)]
    fn square_minus(&self, a: &Self, b: &Self) -> Self {
        Self::linear::<1, -1, -1>(self.square(), *a, *b)
    }

    #[inline(always)]
    fn times<const K: i8>(self) -> Self {
        Self::linear::<K, 0, 0>(self, self, self)
    }

    #[inline(always)]
    fn equal_lanes(self, other: Self) -> Mask {
        (self - other).zero_lanes()
    }

    fn splat(value: Self::Value) -> Self {
        Self::from_fn(|_| value)
    }

    /// Lanes beyond the slice are zero.
    #[inline(always)]
    fn load(values: &[Self::Value]) -> Self {
        Self::from_fn(|lane| values.get(lane).copied().unwrap_or_default())
    }

    #[inline(always)]
    fn store(self, out: &mut [Self::Value]) {
        out.copy_from_slice(&self.values()[..out.len()]);
    }
}

/// What only a prime field offers.
pub(super) trait Prime: Field {
    /// The sum of up to 8 products, with fewer reductions than products.
    fn dot<const N: usize>(a: [&Self; N], b: [&Self; N]) -> Self;

    /// The sum of up to four products, less up to two terms.
    #[inline(always)]
    fn dot_minus<const N: usize, const T: usize>(a: [&Self; N], b: [&Self; N], terms: [&Self; T]) -> Self {
        const { assert!(N <= 4 && T <= 2) };
        match terms[..] {
            [] => Self::dot(a, b),
            [term] => Self::dot(a, b) - *term,
            [first, second, ..] => Self::linear::<1, -1, -1>(Self::dot(a, b), *first, *second),
        }
    }

    /// Reads lane `i` of two elements from `line(i)`.
    fn gather<'a>(line: impl Fn(usize) -> &'a Line) -> (Self, Self);

    /// The reverse of `gather`. A zero that came from `from_fn` is written as zero bytes.
    fn scatter(first: Self, second: Self, put: impl FnMut(usize, Line));

    /// Swaps lanes and positions in a block of `WIDTH` elements.
    fn transpose(block: &mut [Self]);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    #[cfg(target_arch = "x86_64")]
    Ifma,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Adx,
    Portable,
}

/// Evaluates `$body` with `$lanes` naming the type of `$kind`.
macro_rules! dispatch {
    ($kind:expr, $lanes:ident => $body:expr) => {{
        use $crate::cpu::lanes;
        match $kind {
            #[cfg(target_arch = "x86_64")]
            lanes::Kind::Ifma => {
                type $lanes = lanes::ifma::Ifma;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            lanes::Kind::Avx2 => {
                type $lanes = lanes::avx2::Avx2;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            lanes::Kind::Adx => {
                type $lanes = lanes::portable::Single<lanes::adx::Adx>;
                $body
            }
            lanes::Kind::Portable => {
                type $lanes = lanes::portable::Single<lanes::portable::Plain>;
                $body
            }
        }
    }};
}
pub(super) use dispatch;

/// As `dispatch`, for a kind of width one. It leaves the vector types out of the code.
macro_rules! dispatch_narrow {
    ($kind:expr, $lanes:ident => $body:expr) => {{
        use $crate::cpu::lanes;
        match $kind {
            #[cfg(target_arch = "x86_64")]
            lanes::Kind::Adx => {
                type $lanes = lanes::portable::Single<lanes::adx::Adx>;
                $body
            }
            _ => {
                type $lanes = lanes::portable::Single<lanes::portable::Plain>;
                $body
            }
        }
    }};
}
pub(super) use dispatch_narrow;

const TIMED_TURNS: usize = 8;
const TIMED_PRODUCTS: usize = 512;

/// The place of the least time. A later one must win by a tenth, so that noise seldom changes the choice.
fn clear_winner(seconds: &[f64]) -> usize {
    (0..seconds.len()).fold(0, |best, next| if seconds[next] < 0.9 * seconds[best] { next } else { best })
}

impl Kind {
    pub fn supported() -> Vec<Self> {
        let mut kinds = Vec::new();
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("adx") && is_x86_feature_detected!("bmi2") {
            // `narrow` turns the vector kinds into `Adx`, so they need it.
            let has_ifma = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512ifma");
            kinds.extend((has_ifma && !cfg!(emulate_ifma)).then_some(Self::Ifma));
            kinds.extend(is_x86_feature_detected!("avx2").then_some(Self::Avx2));
            kinds.push(Self::Adx);
            // The model is slow, so it never comes first.
            kinds.extend(cfg!(emulate_ifma).then_some(Self::Ifma));
        }
        kinds.push(Self::Portable);
        kinds
    }

    pub fn detect() -> Self {
        static CHOICE: OnceLock<Kind> = OnceLock::new();
        *CHOICE.get_or_init(|| match setting("RLNX_SIMD") {
            Some(value) if means_off(&value) => Self::supported()[0].narrow(),
            Some(value) if value.eq_ignore_ascii_case("generic") => Self::Portable,
            Some(value) => Self::supported()
                .into_iter()
                .find(|kind| value.eq_ignore_ascii_case(kind.name()))
                .unwrap_or_else(Self::fastest),
            None => Self::fastest(),
        })
    }

    /// Vector lanes can lose to ADX, as where the processor splits wide instructions in two. So each
    /// kind's products are timed, in a quarter of a millisecond.
    fn fastest() -> Self {
        let mut kinds = Self::supported();
        let first_narrow =
            kinds.iter().position(|kind| kind.width() == 1).expect("the portable kind is there");
        kinds.truncate(first_narrow + 1);
        if let [only] = kinds[..] {
            return only;
        }
        // The least of several turns, since a core may be interrupted or still be waking its vector units.
        let mut seconds = vec![f64::MAX; kinds.len()];
        for _ in 0..TIMED_TURNS {
            for (kind, least) in kinds.iter().zip(&mut seconds) {
                *least = least.min(super::products::seconds_each(*kind, TIMED_PRODUCTS));
            }
        }
        kinds[clear_winner(&seconds)]
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Ifma => "avx512-ifma",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Self::Adx => "portable-adx",
            Self::Portable => "portable",
        }
    }

    pub fn width(self) -> usize {
        dispatch!(self, L => L::WIDTH)
    }

    /// The best kind of width one.
    pub fn narrow(self) -> Self {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Ifma | Self::Avx2 => Self::Adx,
            narrow => narrow,
        }
    }

    /// A lone item finishes sooner without idle lanes.
    pub fn for_items(self, count: usize) -> Self {
        if count > 1 { self } else { self.narrow() }
    }

    /// A transform in lanes needs a whole square block to transpose.
    pub fn for_transform(self, size: usize) -> Self {
        if size >= self.width().pow(2) { self } else { self.narrow() }
    }
}
