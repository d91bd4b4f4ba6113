// The coordinates of G1: the base field itself. They stay in limbs from one product to the next.

alias Stored = Fp;
alias F = Limbs;

const DEGREE = 1u;
const STORED_ONE = ONE;

fn f_load(a: Stored) -> F {
    return unpack(a);
}

fn f_store(a: F) -> Stored {
    return pack(a);
}

fn stored_is_zero(a: Stored) -> bool {
    return fp_is_zero(a);
}

// For a value that is at most p.
fn stored_opposite(a: Stored) -> Stored {
    return wrapping_sub(P, a);
}

fn f_may_be_zero(a: F) -> bool {
    return may_be_multiple_of_p(a);
}

fn f_is_zero(a: F) -> bool {
    return is_multiple_of_p(a);
}

fn f_sub(a: F, b: F) -> F {
    return difference(a, b);
}

// −(a + b + c), below 1.2p.
fn f_minus_sum(a: F, b: F, c: F) -> F {
    return carried(opposite(lazy(loose_sum(loose_sum(a, b), c))));
}

fn f_mul(a: F, b: F) -> F {
    return product_plus(a, b, Lazy());
}

fn f_mul_minus(a: F, b: F, term: F) -> F {
    return product_plus(a, b, opposite(lazy(term)));
}

fn f_square(a: F) -> F {
    return square_plus(a, Lazy());
}

// a² − twice · 2 − once.
fn f_square_minus(a: F, twice: F, once: F) -> F {
    return square_plus(a, opposite(lazy(loose_sum(loose_sum(twice, twice), once))));
}

// a·b − c·d.
fn f_cross(a: F, b: F, c: F, d: F) -> F {
    return two_products_plus(a, b, negated(c), d, Lazy());
}

fn f_select(no: F, yes: F, condition: bool) -> F {
    if condition {
        return yes;
    }
    return no;
}
