// The coordinates of G2: re + im·i, where i² = −1. An addition's values would not fit the registers
// in limbs, so they wait in words. They are not reduced on the way.

struct F {
    re: Fp,
    im: Fp,
}

alias Stored = F;

const DEGREE = 2u;
const STORED_ONE = F(ONE, Fp(vec4u(0u), vec4u(0u)));

// Always zero, which no compiler can tell.
var<private> unknown_zero: u32;

// A compiler would unpack a value once for all of its uses, and spill the limbs in between. So each
// use is made to look like another value.
fn limbs(a: Fp) -> Limbs {
    unknown_zero = (unknown_zero + msm.zero) * msm.windows;
    return unpack(Fp(a.low ^ vec4u(unknown_zero), a.high ^ vec4u(unknown_zero)));
}

fn f_load(a: Stored) -> F {
    return a;
}

fn f_store(a: F) -> Stored {
    return a;
}

fn stored_is_zero(a: Stored) -> bool {
    return fp_is_zero(a.re) && fp_is_zero(a.im);
}

// For parts that are at most p.
fn stored_opposite(a: Stored) -> Stored {
    return F(wrapping_sub(P, a.re), wrapping_sub(P, a.im));
}

fn f_may_be_zero(a: F) -> bool {
    return may_be_multiple_of_p(unpack(a.re));
}

fn f_is_zero(a: F) -> bool {
    return is_multiple_of_p(limbs(a.re)) && is_multiple_of_p(limbs(a.im));
}

fn f_sub(a: F, b: F) -> F {
    let re = pack(difference(limbs(a.re), limbs(b.re)));
    return F(re, pack(difference(limbs(a.im), limbs(b.im))));
}

fn minus_sum(a: Fp, b: Fp, c: Fp) -> Lazy {
    return opposite(lazy(loose_sum(loose_sum(limbs(a), limbs(b)), limbs(c))));
}

// −(a + b + c), below 1.2p.
fn f_minus_sum(a: F, b: F, c: F) -> F {
    let re = pack(carried(minus_sum(a.re, b.re, c.re)));
    return F(re, pack(carried(minus_sum(a.im, b.im, c.im))));
}

fn f_mul(a: F, b: F) -> F {
    let a_re = limbs(a.re);
    let a_im = limbs(a.im);
    let b_re = limbs(b.re);
    let b_im = limbs(b.im);
    let im = pack(two_products_plus(a_re, b_im, a_im, b_re, Lazy()));
    return F(pack(two_products_plus(a_re, b_re, a_im, negated(b_im), Lazy())), im);
}

fn f_mul_minus(a: F, b: F, term: F) -> F {
    return f_sub(f_mul(a, b), term);
}

fn f_square(a: F) -> F {
    let re = limbs(a.re);
    let im = limbs(a.im);
    let doubled_product = pack(product_plus(loose_sum(re, re), im, Lazy()));
    return F(pack(product_plus(loose_sum(re, im), difference(re, im), Lazy())), doubled_product);
}

// a² − twice · 2 − once.
fn f_square_minus(a: F, twice: F, once: F) -> F {
    let square = f_square(a);
    let less = f_minus_sum(twice, twice, once);
    return F(wrapping_add(square.re, less.re, 0u), wrapping_add(square.im, less.im, 0u));
}

// a·b − c·d.
fn f_cross(a: F, b: F, c: F, d: F) -> F {
    let first = f_mul(a, b);
    return f_sub(first, f_mul(c, d));
}

fn f_select(no: F, yes: F, condition: bool) -> F {
    return F(fp_select(no.re, yes.re, condition), fp_select(no.im, yes.im, condition));
}
