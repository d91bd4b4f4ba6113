//! BN254's two prime fields, and the raw words behind arkworks' types.

use ark_ff::{BigInt, PrimeField};

pub(in crate::cpu) type Words = [u64; 4];

/// A prime just above 0.189 · 2^256. The bounds in the lane types rest on that size.
pub(in crate::cpu) trait Modulus: Copy + Default + Send + Sync + 'static {
    type Value: PrimeField<BigInt = BigInt<4>>;

    const P: Words = <Self::Value as PrimeField>::MODULUS.0;
    /// −1/p mod 2^64.
    const INV: u64;
    /// 2^256 mod p.
    const R: Words;
    /// 2^512 mod p.
    const R2: Words;

    /// The value times 2^256, mod p.
    fn words(value: Self::Value) -> Words;

    /// The reverse of `words`, for words below p.
    fn value(words: Words) -> Self::Value;
}

macro_rules! modulus {
    ($name:ident, $value:ty) => {
        #[derive(Clone, Copy, Default)]
        pub(in crate::cpu) struct $name;

        impl Modulus for $name {
            type Value = $value;

            const INV: u64 = <$value>::INV;
            const R: Words = <$value>::R.0;
            const R2: Words = <$value>::R2.0;

            #[inline(always)]
            fn words(value: $value) -> Words {
                value.0.0
            }

            #[inline(always)]
            fn value(words: Words) -> $value {
                <$value>::new_unchecked(BigInt(words))
            }
        }
    };
}

modulus!(Base, ark_bn254::Fq);
modulus!(Scalar, ark_bn254::Fr);

/// Cuts 256 bits into limbs of `bits` each.
pub(super) const fn split<const N: usize>(words: Words, bits: usize) -> [u64; N] {
    let mut limbs = [0; N];
    let mut limb = 0;
    while limb < N && limb * bits < 256 {
        let (word, shift) = (limb * bits / 64, limb * bits % 64);
        let next = if word < 3 { words[word + 1] } else { 0 };
        let pair = (next as u128) << 64 | words[word] as u128;
        limbs[limb] = (pair >> shift) as u64 & ((1 << bits) - 1);
        limb += 1;
    }
    limbs
}

/// `words · 2^bits mod p`, for words below p.
#[cfg(vector_lanes)]
pub(super) const fn shifted(words: Words, bits: u32, p: Words) -> Words {
    if bits == 0 {
        return words;
    }
    let (mut doubled, mut reduced, mut borrow, mut i) = ([0; 4], [0; 4], 0, 0);
    while i < 4 {
        doubled[i] = words[i] << 1 | if i > 0 { words[i - 1] >> 63 } else { 0 };
        borrow += doubled[i] as i128 - p[i] as i128;
        (reduced[i], borrow) = (borrow as u64, borrow >> 64);
        i += 1;
    }
    shifted(if borrow < 0 { doubled } else { reduced }, bits - 1, p)
}

/// `words / 2^bits mod p`, for words below p.
#[cfg(any(relaxed_simd, all(test, vector_lanes)))]
pub(super) const fn halved(mut words: Words, mut bits: u32, p: Words) -> Words {
    while bits > 0 {
        let (is_odd, mut carried, mut i) = (words[0] & 1 == 1, 0, 0);
        while i < 4 && is_odd {
            carried += words[i] as u128 + p[i] as u128;
            (words[i], carried) = (carried as u64, carried >> 64);
            i += 1;
        }
        let [w0, w1, w2, w3] = words;
        words = [w0 >> 1 | w1 << 63, w1 >> 1 | w2 << 63, w2 >> 1 | w3 << 63, w3 >> 1];
        bits -= 1;
    }
    words
}
