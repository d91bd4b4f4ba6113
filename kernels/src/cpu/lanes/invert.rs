//! Inversion by Bernstein and Yang's division steps, 62 at a time, in variable time.
//! An MSM inverts once a round, and arkworks' bit-by-bit Euclid would show in its profile.

use ark_ff::{Field, Zero};

use super::modulus::{Modulus, split};

const STEPS: u32 = 62;
const LOW: i64 = (1 << STEPS) - 1;

/// Limbs of 62 bits. Only the last carries a sign.
type Signed = [i64; 5];

/// The matrix that takes `(f, g)` to 2^62 times their values 62 steps on. The low words decide it.
fn transition(eta: &mut i64, mut f: i64, mut g: i64) -> [[i64; 2]; 2] {
    let (mut for_f, mut for_g) = ([1i64, 0], [0i64, 1]);
    let mut left = STEPS;
    loop {
        let halvings = g.trailing_zeros().min(left);
        g >>= halvings;
        for_f = [for_f[0] << halvings, for_f[1] << halvings];
        *eta -= i64::from(halvings);
        left -= halvings;
        if left == 0 {
            return [for_f, for_g];
        }
        if *eta < 0 {
            *eta = -*eta;
            (f, g) = (g, f.wrapping_neg());
            (for_f, for_g) = (for_g, [-for_f[0], -for_f[1]]);
        }
        // f·(f² − 2) is −1/f mod 64, so this multiple of f clears up to six bits of g.
        let bits = (*eta + 1).min(i64::from(left)).min(6);
        let minus_inverse = f.wrapping_mul(f.wrapping_mul(f).wrapping_sub(2));
        let multiple = g.wrapping_mul(minus_inverse) & ((1 << bits) - 1);
        g = g.wrapping_add(f.wrapping_mul(multiple));
        for_g = [for_g[0] + for_f[0] * multiple, for_g[1] + for_f[1] * multiple];
    }
}

/// The sum of `factor · value`, divided by 2^62, which must divide it.
#[inline(always)]
fn shifted_sum<const N: usize>(terms: [(i64, &Signed); N]) -> Signed {
    let column = |limb: usize| -> i128 {
        terms.iter().map(|(factor, value)| i128::from(*factor) * i128::from(value[limb])).sum()
    };
    let mut out = [0; 5];
    let mut carry = column(0) >> STEPS;
    for limb in 1..5 {
        carry += column(limb);
        out[limb - 1] = carry as i64 & LOW;
        carry >>= STEPS;
    }
    out[4] = carry as i64;
    out
}

/// `1/value`, or zero for zero.
pub(super) fn invert<M: Modulus>(value: M::Value) -> M::Value {
    let signed = |words| split::<5>(words, STEPS as usize).map(|limb| limb as i64);
    let p = signed(M::P);
    // Throughout, d·value ≡ f·R² and e·value ≡ g·R², which leaves d in Montgomery form.
    let (mut f, mut g) = (p, signed(M::words(value)));
    let (mut d, mut e) = ([0; 5], signed(M::R2));
    let mut eta = -1;
    while g != [0; 5] {
        let [for_f, for_g] = transition(&mut eta, f[0], g[0]);
        let exact = |[x, y]: [i64; 2]| shifted_sum([(x, &f), (y, &g)]);
        let modular = |[x, y]: [i64; 2]| {
            let low = x.wrapping_mul(d[0]).wrapping_add(y.wrapping_mul(e[0]));
            shifted_sum([(x, &d), (y, &e), (low.wrapping_mul(M::INV as i64) & LOW, &p)])
        };
        (f, g, d, e) = (exact(for_f), exact(for_g), modular(for_f), modular(for_g));
    }
    // Each round adds at most p to |d|, and there are at most twelve.
    let unit = 1 << STEPS;
    while d[4] < 0 {
        d = shifted_sum([(unit, &d), (unit, &p)]);
    }
    while d.iter().rev().ge(p.iter().rev()) {
        d = shifted_sum([(unit, &d), (-unit, &p)]);
    }
    let word = |i: usize| (d[i] as u64) >> (2 * i) | (d[i + 1] as u64) << (62 - 2 * i);
    let inverse = M::value([word(0), word(1), word(2), word(3)]);
    if f[4] < 0 { -inverse } else { inverse }
}

/// Inverts every value that is not zero, with one inversion.
pub(super) fn invert_all<M: Modulus, const N: usize>(values: &mut [M::Value; N]) {
    let mut before = [M::Value::ONE; N];
    let mut product = M::Value::ONE;
    for (value, before) in values.iter().zip(&mut before).filter(|(value, _)| !value.is_zero()) {
        *before = product;
        product *= value;
    }
    let mut inverse = invert::<M>(product);
    for (value, before) in values.iter_mut().zip(before).rev().filter(|(value, _)| !value.is_zero()) {
        (*value, inverse) = (inverse * before, inverse * *value);
    }
}
