//! Every lane type's fields against arkworks.

use ark_ff::{AdditiveGroup, BigInt, BigInteger, Field as _, PrimeField, UniformRand, Zero};
use ark_std::rand::{Rng, SeedableRng, rngs::StdRng};

use super::*;
use crate::cpu::fq2::Fq2;

/// 0, ±1, ±2, the halves, and runs of ones that end at every limb's edge, both as values and as
/// the raw words of each lane type.
fn edges<M: Modulus>() -> Vec<M::Value> {
    let mut values: Vec<M::Value> = (0..3u64).map(Into::into).collect();
    values.push(M::Value::from_bigint(M::Value::MODULUS_MINUS_ONE_DIV_TWO).unwrap());
    for bits in [1, 29, 52, 58, 62, 64, 104, 128, 156, 192, 208, 232, 253] {
        let power = BigInt::<4>::one() << bits;
        let mut ones = power;
        ones.sub_with_borrow(&BigInt::one());
        for integer in [power, ones] {
            let raw = M::value(integer.0);
            values.extend([
                M::Value::from_bigint(integer).unwrap(),
                raw,
                raw / M::Value::from(16u64),
                raw / M::Value::from(32u64),
            ]);
        }
    }
    values.extend(values.clone().into_iter().map(|value| -value));
    values
}

fn lanes_of<F: Field>(vector: F) -> Vec<F::Value> {
    vector.values()[..F::Lanes::WIDTH].to_vec()
}

fn assert_lanes<F: Field>(what: &str, vector: F, expected: impl Fn(usize) -> F::Value) {
    let expected: Vec<_> = (0..F::Lanes::WIDTH).map(expected).collect();
    assert_eq!(lanes_of(vector), expected, "{what}");
    let zeros = expected.iter().enumerate().map(|(lane, value)| Mask::from(value.is_zero()) << lane);
    assert_eq!(vector.zero_lanes(), zeros.sum::<Mask>(), "zero test after {what}");
}

fn check_operations<F: Field>(a: F, b: F, mask: Mask) {
    let (x, y) = (lanes_of(a), lanes_of(b));
    let small = |k: i64| F::Value::from(k);
    let set = |lane: usize| mask >> lane & 1 == 1;
    assert_lanes("sum", a + b, |i| x[i] + y[i]);
    assert_lanes("difference", a - b, |i| x[i] - y[i]);
    assert_lanes("product", a * b, |i| x[i] * y[i]);
    assert_lanes("negation", -a, |i| -x[i]);
    assert_lanes("square", a.square(), |i| x[i].square());
    assert_lanes("inverse", a.inverse(), |i| x[i].inverse().unwrap_or_default());
    assert_lanes("largest sum", F::linear::<9, 1, 0>(a, b, b), |i| small(9) * x[i] + y[i]);
    assert_lanes("lowest sum", F::linear::<-1, -2, 0>(a, b, b), |i| -x[i] - y[i].double());
    assert_lanes("mixed sum", F::linear::<3, 1, -3>(a, b, a), |i| y[i]);
    assert_lanes("select", F::select(mask, a, b), |i| if set(i) { x[i] } else { y[i] });
    let signed = |i: usize| if set(i) { -x[i] } else { x[i] };
    assert_lanes("signed", a.negate_where(mask), signed);
    assert_lanes("square less terms", a.square_minus(&a, &b), |i| x[i].square() - x[i] - y[i]);
    assert_lanes("square less one term twice", a.square_minus(&b, &b), |i| x[i].square() - y[i].double());
    for (factor, z) in [(a, &x), (b, &y)] {
        for (loose, value) in [
            (a.loose_minus(b), &(|i: usize| x[i] - y[i]) as &dyn Fn(usize) -> F::Value),
            (a.signed_minus(mask, b), &|i| signed(i) - y[i]),
            (a.loose_plus(b), &|i| x[i] + y[i]),
        ] {
            assert_lanes("loose product", loose.times(factor), |i| value(i) * z[i]);
            assert_lanes("product less a term", factor.product_minus(&loose, &b), |i| value(i) * z[i] - y[i]);
        }
    }
    assert_eq!(a.loose_minus(b).zero_lanes(), a.equal_lanes(b));
    assert_lanes("one where", a.loose_minus(b).one_where(mask).times(a), |i| match set(i) {
        true => x[i],
        false => (x[i] - y[i]) * x[i],
    });
    assert_lanes("one", F::one() * a, |i| x[i]);
}

fn check_edges<F: Field>(edges: &[F::Value]) {
    for (shift, first) in edges.iter().enumerate() {
        for others in edges.chunks(F::Lanes::WIDTH) {
            let (a, b) = (F::splat(*first), F::load(others));
            assert_lanes("load", b, |i| others.get(i).copied().unwrap_or_default());
            check_operations(b, a, shift as Mask);
        }
    }
}

/// Results feed the next operation, so values that are not fully reduced get tested too.
fn check_chain<F: Field>(seed: u64) {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut random = || F::load(&[(); MAX_WIDTH].map(|()| F::Value::rand(&mut rng)));
    let (mut a, mut b) = (random(), random());
    let mut rng = StdRng::seed_from_u64(seed);
    for _ in 0..2000 {
        check_operations(a, b, rng.r#gen());
        let next = match rng.gen_range(0..7) {
            0 => a * b + F::one(),
            1 => F::linear::<9, 1, 0>(a, b, b),
            2 => F::linear::<-3, 0, 0>(a, b, b) + b,
            3 => a.square() - b,
            4 => a.square_minus(&a, &b),
            5 => a.product_minus(&b.signed_minus(rng.r#gen(), a), &b),
            _ => (a + -a) * b + a + b,
        };
        (a, b) = (b, next);
    }
}

fn check_prime<L: Lanes, M: Modulus>() {
    let edges = edges::<M>();
    check_edges::<L::Fp<M>>(&edges);
    check_chain::<L::Fp<M>>(1);
    for window in edges.windows(MAX_WIDTH) {
        let (a, b) = (L::Fp::<M>::load(window), -L::Fp::<M>::splat(window[3]));
        let times = |n: u64| move |i: usize| -window[i] * window[3] * M::Value::from(n);
        assert_lanes("four products", Prime::dot([&a; 4], [&b; 4]), times(4));
        assert_lanes("six products", Prime::dot([&a; 6], [&b; 6]), times(6));
        let loose = a.loose_minus(L::Fp::<M>::default()).unreduced;
        assert_lanes("two loose products", Prime::dot([&loose; 2], [&b; 2]), times(2));
        assert_lanes("products less terms", Prime::dot_minus([&loose; 2], [&b; 2], [&a; 2]), |i| {
            times(2)(i) - window[i].double()
        });
        assert_lanes("four less a term", Prime::dot_minus([&a; 4], [&b; 4], [&a]), |i| {
            times(4)(i) - window[i]
        });
        assert_lanes("eight products", Prime::dot([&a; 8], [&b; 8]), times(8));

        let mut lines = [Line::default(); MAX_WIDTH];
        Prime::scatter(a, b, |lane, line| lines[lane] = line);
        let (first, second) = L::Fp::<M>::gather(|lane| &lines[L::WIDTH - 1 - lane]);
        assert_lanes("gather", first, |i| window[L::WIDTH - 1 - i]);
        assert_lanes("gather", second, |_| -window[3]);
    }
    // Words that are all but p's give the largest running sums.
    let largest = M::value([M::P[0] - 1, M::P[1], M::P[2], M::P[3]]);
    let full_words = M::value([u64::MAX, u64::MAX, u64::MAX, M::P[3] - 1]);
    for (first, second) in [(largest, largest), (full_words, largest), (full_words, full_words)] {
        let (a, b) = (L::Fp::<M>::splat(first), L::Fp::<M>::splat(second));
        assert_lanes("five largest", Prime::dot([&a; 5], [&b; 5]), |_| first * second * M::Value::from(5u64));
        assert_lanes("six largest", Prime::dot([&a; 6], [&b; 6]), |_| first * second * M::Value::from(6u64));
    }
    let cell = |row: usize, lane: usize| M::Value::from((row * 100 + lane) as u64);
    let mut block: Vec<_> = (0..L::WIDTH).map(|row| L::Fp::<M>::from_fn(|lane| cell(row, lane))).collect();
    Prime::transpose(&mut block);
    for (row, vector) in block.into_iter().enumerate() {
        assert_lanes("transpose", vector, |lane| cell(lane, row));
    }
}

#[test]
fn base_field_matches_arkworks() {
    Kind::supported().into_iter().for_each(|kind| dispatch!(kind, L => check_prime::<L, Base>()));
}

#[test]
fn scalar_field_matches_arkworks() {
    Kind::supported().into_iter().for_each(|kind| dispatch!(kind, L => check_prime::<L, Scalar>()));
}

#[test]
#[cfg(vector_lanes)]
fn one_word_as_a_register_matches_arkworks() {
    check_prime::<limbs29::Limbs29<word::Word>, Base>();
}

#[cfg(vector_lanes)]
mod doubles {
    use super::super::float52::{Doubles, Float52};
    use super::super::register::{splat, to_words};
    use super::super::word::Word;
    use super::*;

    fn double(word: Word) -> f64 {
        f64::from_bits(to_words(word)[0])
    }

    impl Doubles for Word {
        fn float_add(self, other: Self) -> Self {
            splat((double(self) + double(other)).to_bits())
        }

        fn float_sub(self, other: Self) -> Self {
            splat((double(self) - double(other)).to_bits())
        }

        fn fused(self, factor: Self, term: Self) -> Self {
            splat(double(self).mul_add(double(factor), double(term)).to_bits())
        }
    }

    /// Values whose limbs are at the ends of their range, where a product's halves are at the ends of their binades.
    fn with_extreme_limbs<M: Modulus>() -> Vec<M::Value> {
        let power = |bits: u64| M::Value::from(2u64).pow([bits]);
        let ends = [-(1_i64 << 51), (1 << 51) - 1, 0];
        let value = |digits: u32| -> M::Value {
            let limb = |place: u32| M::Value::from(ends[(digits / 3_u32.pow(place) % 3) as usize]);
            (0..4).map(|place| limb(place) * power(52 * u64::from(place))).sum()
        };
        (0..81).map(|digits| value(digits) / power(260)).collect()
    }

    #[test]
    fn limbs_that_are_doubles_match_arkworks() {
        check_prime::<Float52<Word>, Base>();
        check_prime::<Float52<Word>, Scalar>();
        check_chain::<Fq2<Float52<Word>>>(2);

        let extreme = with_extreme_limbs::<Base>();
        check_edges::<Fq<Float52<Word>>>(&extreme);
        for value in extreme {
            let (element, mut line) = (Fq::<Float52<Word>>::splat(value), Line::default());
            Prime::scatter(element, element.negate_where(1), |_, written| line = written);
            let (first, second) = Fq::<Float52<Word>>::gather(|_| &line);
            assert_lanes("eight products", Prime::dot([&first; 8], [&second; 8]), |_| {
                -value.square() * ark_bn254::Fq::from(8)
            });
        }
    }
}

#[test]
fn a_wide_product_by_halves_is_the_processors() {
    let words = [0, 1, u64::from(u32::MAX), 1 << 32, u64::MAX << 32, u64::MAX, 0x9e37_79b9_7f4a_7c15];
    let pairs = || words.into_iter().flat_map(|first| words.map(|second| (first, second)));
    for ((a, b), (c, d)) in pairs().flat_map(|factors| pairs().map(move |terms| (factors, terms))) {
        assert_eq!(portable::multiply_add_by_halves(a, b, c, d), a.carrying_mul_add(b, c, d));
    }
}

#[test]
fn quadratic_extension_matches_arkworks() {
    let parts: Vec<_> = edges::<Base>().into_iter().step_by(19).chain([-ark_bn254::Fq::ONE]).collect();
    let edges: Vec<_> =
        parts.iter().flat_map(|re| parts.iter().map(|im| ark_bn254::Fq2::new(*re, *im))).collect();
    for kind in Kind::supported() {
        dispatch!(kind, L => {
            check_edges::<Fq2<L>>(&edges);
            check_chain::<Fq2<L>>(2);
        });
    }
}

#[test]
fn both_primes_have_the_size_that_the_bounds_assume() {
    for top_word in [Base::P[3], Scalar::P[3]] {
        let multiples_in_r = 16.0 * u64::MAX as f64 / top_word as f64;
        assert!((84.6..84.7).contains(&multiples_in_r));
    }
}

#[test]
fn later_lanes_are_chosen_only_if_they_are_clearly_faster() {
    let cases: [(&[f64], usize); 4] =
        [(&[4.0, 13.0, 19.0], 0), (&[20.0, 19.0], 0), (&[30.0, 19.0], 1), (&[30.0, 13.0, 19.0], 1)];
    for (seconds, winner) in cases {
        assert_eq!(kind::clear_winner(seconds), winner);
    }
}
