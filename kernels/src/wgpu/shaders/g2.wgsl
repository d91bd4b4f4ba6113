// The coordinates of G2: re + im·i, where i² = −1.

struct F {
    re: Fp,
    im: Fp,
}

const F_ONE = F(ONE, Fp(vec4u(0u), vec4u(0u)));

fn f_is_zero(a: F) -> bool {
    return fp_is_zero(a.re) && fp_is_zero(a.im);
}

fn f_add(a: F, b: F) -> F {
    return F(fp_add(a.re, b.re), fp_add(a.im, b.im));
}

fn f_sub(a: F, b: F) -> F {
    return F(fp_sub(a.re, b.re), fp_sub(a.im, b.im));
}

fn f_mul(a: F, b: F) -> F {
    let reals = fp_mul(a.re, b.re);
    let imaginaries = fp_mul(a.im, b.im);
    let crossed = fp_mul(fp_add(a.re, a.im), fp_add(b.re, b.im));
    return F(fp_sub(reals, imaginaries), fp_sub(crossed, fp_add(reals, imaginaries)));
}

fn f_square(a: F) -> F {
    return F(fp_mul(fp_add(a.re, a.im), fp_sub(a.re, a.im)), fp_mul(fp_add(a.re, a.re), a.im));
}
