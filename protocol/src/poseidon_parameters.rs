//! circomlib's constants for Poseidon, from the generator of the [paper](https://eprint.iacr.org/2019/458).
//!
//! A library that lists them takes twenty seconds to compile and a megabyte to download. One that derives them takes
//! milliseconds at each start, because it steps the generator bit by bit.

use ark_ff::{BigInt, Field, PrimeField};

use crate::Fr;

const FULL_ROUNDS: usize = 8;

/// For the widths from 2 on.
const PARTIAL_ROUNDS: [usize; 8] = [56, 57, 56, 60, 60, 63, 64, 63];

/// The constants of one width, for our own crates.
#[doc(hidden)]
#[derive(Debug)]
pub struct PoseidonParameters {
    /// Half come before the partial rounds, and half after.
    pub full_rounds: usize,
    /// The rounds with one S-box.
    pub partial_rounds: usize,
    /// One for each element of the state, round after round.
    pub round_constants: Vec<Fr>,
    /// The rows of the mixing matrix.
    pub mds: Vec<Vec<Fr>>,
}

impl PoseidonParameters {
    /// For a state of `width` elements.
    ///
    /// # Panics
    /// If the width is not from 2 to 9.
    pub fn new(width: usize) -> Self {
        let partial_rounds = PARTIAL_ROUNDS[width - 2];
        let mut grain = Grain::new(width, partial_rounds);

        // A round constant is drawn again if it is not below r.
        let draws = std::iter::repeat_with(|| grain.number());
        let count = width * (FULL_ROUNDS + partial_rounds);
        let round_constants = draws.filter_map(Fr::from_bigint).take(count).collect();

        // A Cauchy matrix. For these widths the first one passes the paper's checks.
        let xs: Vec<Fr> = (0..width).map(|_| grain.reduced_number()).collect();
        let ys: Vec<Fr> = (0..width).map(|_| grain.reduced_number()).collect();
        let entry = |x: &Fr, y: &Fr| (x + y).inverse().expect("no sum is zero for these widths");
        let mds = xs.iter().map(|x| ys.iter().map(|y| entry(x, y)).collect()).collect();

        Self { full_rounds: FULL_ROUNDS, partial_rounds, round_constants, mds }
    }
}

/// The Grain LFSR in self-shrinking mode.
struct Grain {
    /// The last 80 bits of the register's stream, with the oldest lowest.
    register: u128,
    /// Output that is not handed out yet: the lowest `ready` bits, with the oldest highest.
    output: u128,
    ready: u32,
}

impl Grain {
    fn new(width: usize, partial_rounds: usize) -> Self {
        let (prime_field, power_sbox, padding) = (1, 0, (1 << 30) - 1);
        let fields = [
            (prime_field, 2),
            (power_sbox, 4),
            (Fr::MODULUS_BIT_SIZE as usize, 12),
            (width, 12),
            (FULL_ROUNDS, 10),
            (partial_rounds, 10),
            (padding, 30),
        ];
        let seed = fields.iter().fold(0, |seed, &(value, bits)| seed << bits | value as u128);
        let mut grain = Self { register: seed.reverse_bits() >> (128 - 80), output: 0, ready: 0 };

        // The first 160 bits are thrown away.
        for _ in 0..10 {
            grain.step();
        }
        grain
    }

    /// The register's next 16 bits, with the first lowest. No tap is so recent that it would be one of them.
    fn step(&mut self) -> u16 {
        let old = self.register;
        let new = (old >> 62 ^ old >> 51 ^ old >> 38 ^ old >> 23 ^ old >> 13 ^ old) as u16;
        self.register = old >> 16 | u128::from(new) << 64;
        new
    }

    /// Up to 64 bits of output, with the first highest.
    fn bits(&mut self, count: u32) -> u64 {
        while self.ready < count {
            let mut pairs = self.step();
            let (mut kept, mut kept_count) = (0, 0);
            // The first bit of a pair says whether the second is output.
            for _ in 0..8 {
                let keep = pairs & 1;
                kept = kept << keep | pairs >> 1 & keep;
                kept_count += u32::from(keep);
                pairs >>= 2;
            }
            self.output = self.output << kept_count | u128::from(kept);
            self.ready += kept_count;
        }
        self.ready -= count;
        (self.output >> self.ready & ((1 << count) - 1)) as u64
    }

    /// A number of as many bits as r.
    fn number(&mut self) -> BigInt<4> {
        let mut limbs = [Fr::MODULUS_BIT_SIZE % 64, 64, 64, 64].map(|count| self.bits(count));
        limbs.reverse();
        BigInt(limbs)
    }

    fn reduced_number(&mut self) -> Fr {
        let bytes = self.number().0.map(u64::to_le_bytes);
        Fr::from_le_bytes_mod_order(bytes.as_flattened())
    }
}

#[cfg(test)]
mod tests {
    use light_poseidon::parameters::bn254_x5::get_poseidon_parameters;

    use super::*;

    #[test]
    fn they_are_circomlibs() {
        for width in 2..=9 {
            let ours = PoseidonParameters::new(width);
            let listed = get_poseidon_parameters::<Fr>(width as u8).unwrap();
            assert_eq!((ours.full_rounds, ours.partial_rounds), (listed.full_rounds, listed.partial_rounds));
            assert_eq!((ours.round_constants, ours.mds), (listed.ark, listed.mds));
        }
    }
}
