//! Functions for `testkit/arm/estimate.py` to find in the compiler's output.

#![allow(unsafe_code)]

use super::{Field, Fq, Kind, dispatch};

/// What a batch-affine addition in G1 computes, given the product and the inverse that its round shares.
#[inline(always)]
fn addition<F: Field>([x, y, other_x, other_y, product, inverse]: &mut [F; 6]) {
    let (run, rise) = (other_x.loose_minus(*x), other_y.loose_minus(*y));
    let slope = rise.times(*inverse * *product);
    (*product, *inverse) = (run.times(*product), run.times(*inverse));
    let sum_x = slope.square_minus(x, other_x);
    (*x, *y) = (sum_x, slope.product_minus(&x.loose_minus(sum_x), y));
}

macro_rules! probes {
    ($($kind:ident: $product:ident $addition:ident),+) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $product(values: *mut u8) {
            dispatch!(Kind::$kind, L => {
                // SAFETY: it is never called.
                let [a, b, out] = unsafe { &mut *values.cast::<[Fq<L>; 3]>() };
                *out = *a * *b;
            })
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $addition(values: *mut u8) {
            // SAFETY: it is never called.
            dispatch!(Kind::$kind, L => addition::<Fq<L>>(unsafe { &mut *values.cast() }))
        }
    )+};
}

probes!(Neon: neon_product neon_addition, Umulh: umulh_product umulh_addition, Portable: plain_product plain_addition);
