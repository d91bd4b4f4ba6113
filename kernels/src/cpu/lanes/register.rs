//! What `limbs29` and `float52` need of a vector instruction set: 64-bit words side by side, and products of their low halves.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ops::{Add, BitAnd, BitOr, BitXor, Sub};

use super::portable::Carries;
use super::{Line, Mask};

/// The most words in a register.
pub(super) const MOST_WORDS: usize = 4;

/// A vector register of 64-bit words. Sums and differences wrap.
///
/// # Safety
/// It must be laid out as `[u64; WORDS]`, with every bit pattern valid, and `WORDS` must divide [`MOST_WORDS`].
pub(in crate::cpu) unsafe trait Register:
    Copy
    + Default
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
{
    const WORDS: usize;
    const ZERO: Self = splat(0);

    /// The carry chains of the processors that have this register.
    type Narrow: Carries;

    /// As [`Lanes::enter`](super::Lanes::enter).
    ///
    /// A WebAssembly engine swaps in its optimised code only at a function's next call, so there none should run long.
    #[cfg_attr(target_family = "wasm", inline(never))]
    #[cfg_attr(not(target_family = "wasm"), inline)]
    fn enter<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    /// The product of the low 32 bits of each.
    fn times(self, other: Self) -> Self;

    fn left(self, bits: usize) -> Self;

    fn right(self, bits: usize) -> Self;

    fn zero_lanes(self) -> Mask;

    /// All ones in the lanes of `mask`.
    fn from_mask(mask: Mask) -> Self;

    /// `set` in the lanes that are all ones, and `clear` in those that are zero.
    fn select(self, set: Self, clear: Self) -> Self;

    /// Swaps words and places among the first `WORDS` registers.
    fn transpose(block: [Self; MOST_WORDS]) -> [Self; MOST_WORDS];

    /// Adds `factor.times(row[i])` to `sum[i]`, for `i` in `FIRST..END`.
    #[inline(always)]
    fn add_row<const FIRST: usize, const END: usize>(sum: &mut [Self; 9], factor: Self, row: &[Self; 9]) {
        each_limb!(I => if (FIRST..END).contains(&I) {
            sum[I] = sum[I] + factor.times(row[I]);
        });
    }
}

#[repr(C)]
union Either<R: Register> {
    words: [u64; MOST_WORDS],
    register: R,
}

/// The register of the first words. It is no method, since constants need it.
#[inline(always)]
pub(super) const fn from_words<R: Register>(words: [u64; MOST_WORDS]) -> R {
    // SAFETY: a register is no longer than the words, and any bits will do.
    unsafe { Either { words }.register }
}

#[inline(always)]
pub(super) const fn splat<R: Register>(word: u64) -> R {
    // For Apple's systems the compiler would turn `[word; 4]` into a call of `memset_pattern16`.
    from_words([word, word, word, word])
}

/// Nine constant registers that stay in the program's data.
///
/// An `[R; 9]` would be copied to the stack at each use, which doubles the time of a product: the compiler cannot know
/// that no register has a cell inside.
#[repr(C, align(32))]
pub(super) struct ConstantRow<R>([u64; 9 * MOST_WORDS], PhantomData<R>);

impl<R: Register> ConstantRow<R> {
    /// Each limb goes to every lane.
    pub const fn new(limbs: [u64; 9]) -> Self {
        let (mut words, mut i) = ([0; 9 * MOST_WORDS], 0);
        while i < 9 * R::WORDS {
            words[i] = limbs[i / R::WORDS];
            i += 1;
        }
        Self(words, PhantomData)
    }

    #[inline(always)]
    pub fn registers(&self) -> &[R; 9] {
        const { assert!(align_of::<R>() <= align_of::<Self>()) };
        // SAFETY: a register is laid out as at most `MOST_WORDS` words, and any bits will do.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }
}

/// The register's words, and then zeros.
#[inline(always)]
pub(super) fn to_words<R: Register>(register: R) -> [u64; MOST_WORDS] {
    let mut either = Either { words: [0; MOST_WORDS] };
    either.register = register;
    // SAFETY: a register has no padding, and the bytes beyond it are still the zeros.
    unsafe { either.words }
}

/// As [`Register::enter`], for work that is too long to copy into each caller. This function lacks the
/// register's features, which is what keeps the one inside from being inlined.
#[inline(never)]
pub(super) fn call<R: Register, T>(work: impl FnOnce() -> T) -> T {
    if cfg!(target_family = "wasm") { work() } else { R::enter(work) }
}

/// From four words for each lane, to a register for each word.
#[inline(always)]
pub(super) fn from_lanes<R: Register>(lanes: &[[u64; 4]; MOST_WORDS]) -> [R; 4] {
    let mut registers = [R::ZERO; 4];
    for part in 0..4 / R::WORDS {
        let first = part * R::WORDS;
        let mut block = [R::ZERO; MOST_WORDS];
        for lane in 0..R::WORDS {
            let mut words = [0; MOST_WORDS];
            words[..R::WORDS].copy_from_slice(&lanes[lane][first..][..R::WORDS]);
            block[lane] = from_words(words);
        }
        registers[first..][..R::WORDS].copy_from_slice(&R::transpose(block)[..R::WORDS]);
    }
    registers
}

/// The reverse of [`from_lanes`]. Lanes that the register lacks are zero.
#[inline(always)]
pub(super) fn to_lanes<R: Register>(registers: [R; 4]) -> [[u64; 4]; MOST_WORDS] {
    let mut lanes = [[0; 4]; MOST_WORDS];
    for part in 0..4 / R::WORDS {
        let first = part * R::WORDS;
        let mut block = [R::ZERO; MOST_WORDS];
        block[..R::WORDS].copy_from_slice(&registers[first..][..R::WORDS]);
        let block = R::transpose(block);
        for lane in 0..R::WORDS {
            lanes[lane][first..][..R::WORDS].copy_from_slice(&to_words(block[lane])[..R::WORDS]);
        }
    }
    lanes
}

/// The four words of each lane, of a line's first element and of its second.
#[inline(always)]
pub(super) fn read_lines<'a, R: Register>(
    line: impl Fn(usize) -> &'a Line,
) -> ([[u64; 4]; MOST_WORDS], [[u64; 4]; MOST_WORDS]) {
    let (mut first, mut second) = ([[0; 4]; MOST_WORDS], [[0; 4]; MOST_WORDS]);
    for lane in 0..R::WORDS {
        [first[lane], second[lane]] = bytemuck::cast::<_, [[u64; 4]; 2]>(line(lane).0);
    }
    (first, second)
}

/// The reverse of [`read_lines`].
#[inline(always)]
pub(super) fn write_lines<R: Register>(
    first: [[u64; 4]; MOST_WORDS],
    second: [[u64; 4]; MOST_WORDS],
    mut put: impl FnMut(usize, Line),
) {
    for lane in 0..R::WORDS {
        put(lane, Line(bytemuck::cast([first[lane], second[lane]])));
    }
}

/// Swaps lanes and positions in a block of elements that are five registers each.
#[inline(always)]
pub(super) fn transpose_each<R: Register, E>(block: &mut [E], registers: impl Fn(&mut E) -> &mut [R; 5]) {
    let block = &mut block[..R::WORDS];
    for i in 0..5 {
        let mut column = [R::ZERO; MOST_WORDS];
        for lane in 0..R::WORDS {
            column[lane] = registers(&mut block[lane])[i];
        }
        let column = R::transpose(column);
        for lane in 0..R::WORDS {
            registers(&mut block[lane])[i] = column[lane];
        }
    }
}
