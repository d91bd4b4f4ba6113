//! The final exponentiation.

use std::sync::LazyLock;

use ark_ec::bn::BnConfig;
use ark_ff::{BigInt, BigInteger};

use super::fq12::Fq12;
use crate::cpu::lanes::Lanes;
use crate::cpu::products;

/// The curve's parameter x in odd digits from −7 to 7, the highest first.
static X_DIGITS: LazyLock<Vec<i64>> = LazyLock::new(|| {
    let digits = BigInt::<1>([ark_bn254::Config::X[0]]).find_wnaf(4).expect("4 is a valid width");
    digits.into_iter().rev().collect()
});

fn squared<L: Lanes>(mut value: Fq12<L>) -> Fq12<L> {
    value.cyclotomic_square();
    value
}

fn power_x<L: Lanes>(base: &Fq12<L>) -> Fq12<L> {
    let square = squared(*base);
    let mut odd_powers = [*base; 4];
    for i in 1..4 {
        odd_powers[i] = odd_powers[i - 1].mul(&square);
    }
    let odd_power = |digit: i64| &odd_powers[digit.unsigned_abs() as usize / 2];
    let mut power = *odd_power(X_DIGITS[0]);
    for &digit in &X_DIGITS[1..] {
        power.cyclotomic_square();
        match digit {
            0 => {}
            1.. => power = power.mul(odd_power(digit)),
            _ => power = power.mul(&odd_power(digit).conjugate()),
        }
    }
    power
}

/// Raises to 2x(6x² + 3x + 1) · (p¹² − 1)/r, as arkworks does. The first factor is prime to r.
///
/// Fuentes-Castañeda, Knapp and Rodríguez-Henríquez write the hard part of that exponent as
/// λ₀ + λ₁p + λ₂p² + λ₃p³, with λ₂ = 12x³ + 6x² + 6x, λ₁ = λ₂ − 2x, λ₀ = λ₂ + 6x² + 1, λ₃ = λ₁ − 1.
pub(in crate::cpu) fn final_exponentiation<L: Lanes>(value: &Fq12<L>) -> Fq12<L> {
    crate::meter::stage("final exponentiation", || exponentiate(value))
}

fn exponentiate<L: Lanes>(value: &Fq12<L>) -> Fq12<L> {
    products::count::<L>(products::FINAL_EXPONENTIATION);
    let unitary = value.conjugate().mul(&value.inverse());
    let f = unitary.frobenius(2).mul(&unitary);

    let f_2x = squared(power_x(&f));
    let f_6x = squared(f_2x).mul(&f_2x);
    let f_6xx = power_x(&f_6x);
    let lambda2 = power_x(&squared(f_6xx)).mul(&f_6xx).mul(&f_6x);
    let lambda1 = lambda2.mul(&f_2x.conjugate());
    let lambda0 = lambda2.mul(&f_6xx).mul(&f);
    let lambda3 = lambda1.mul(&f.conjugate());
    lambda0.mul(&lambda1.frobenius(1)).mul(&lambda2.frobenius(2)).mul(&lambda3.frobenius(3))
}
