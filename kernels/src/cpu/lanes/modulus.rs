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

/// Cuts 256 bits into five limbs of `bits` each.
pub(super) const fn split(words: Words, bits: usize) -> [u64; 5] {
    let mut limbs = [0; 5];
    let mut limb = 0;
    while limb < 5 {
        let (word, shift) = (limb * bits / 64, limb * bits % 64);
        let next = if word < 3 { words[word + 1] } else { 0 };
        let pair = (next as u128) << 64 | words[word] as u128;
        limbs[limb] = (pair >> shift) as u64 & ((1 << bits) - 1);
        limb += 1;
    }
    limbs
}
