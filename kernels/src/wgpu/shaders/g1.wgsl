// The coordinates of G1: the base field itself.

alias F = Fp;

const F_ONE = ONE;

fn f_is_zero(a: F) -> bool {
    return fp_is_zero(a);
}

fn f_add(a: F, b: F) -> F {
    return fp_add(a, b);
}

fn f_sub(a: F, b: F) -> F {
    return fp_sub(a, b);
}

fn f_mul(a: F, b: F) -> F {
    return fp_mul(a, b);
}

fn f_square(a: F) -> F {
    return fp_mul(a, a);
}
