// A prime field of 254 bits, in eight words. `limbs.rs` adds P, ONE and the arithmetic in limbs.
// The `fp_` functions take and give values below p in arkworks' Montgomery form, so buffers of
// scalars hold the host's bytes unchanged.

struct Fp {
    low: vec4u,
    high: vec4u,
}

fn add_word(a: u32, b: u32, carry: ptr<function, u32>) -> u32 {
    let partial = a + b;
    let sum = partial + *carry;
    *carry = u32(partial < a) | u32(sum < partial);
    return sum;
}

fn add_quad(a: vec4u, b: vec4u, carry: ptr<function, u32>) -> vec4u {
    let x = add_word(a.x, b.x, carry);
    let y = add_word(a.y, b.y, carry);
    let z = add_word(a.z, b.z, carry);
    return vec4u(x, y, z, add_word(a.w, b.w, carry));
}

// Integers mod 2^256.
fn wrapping_add(a: Fp, b: Fp, carry_in: u32) -> Fp {
    var carry = carry_in;
    let low = add_quad(a.low, b.low, &carry);
    return Fp(low, add_quad(a.high, b.high, &carry));
}

fn wrapping_sub(a: Fp, b: Fp) -> Fp {
    return wrapping_add(a, Fp(~b.low, ~b.high), 1u);
}

fn is_negative(a: Fp) -> bool {
    return a.high.w >> 31u == 1u;
}

fn fp_select(no: Fp, yes: Fp, condition: bool) -> Fp {
    return Fp(select(no.low, yes.low, condition), select(no.high, yes.high, condition));
}

// For a < 2p.
fn reduce_once(a: Fp) -> Fp {
    let less = wrapping_sub(a, P);
    return fp_select(less, a, is_negative(less));
}

fn fp_is_zero(a: Fp) -> bool {
    return all((a.low | a.high) == vec4u());
}

fn fp_add(a: Fp, b: Fp) -> Fp {
    return reduce_once(wrapping_add(a, b, 0u));
}

fn fp_sub(a: Fp, b: Fp) -> Fp {
    let wrapped = wrapping_sub(a, b);
    return wrapping_add(wrapped, fp_select(Fp(), P, is_negative(wrapped)), 0u);
}

fn fp_mul(a: Fp, b: Fp) -> Fp {
    return reduce_once(pack(product_plus(unpack(a), unpack_times_spare(b), Lazy())));
}

// The carried limbs of −a, above 0 and below 1.2p.
fn negated(a: Limbs) -> Limbs {
    return carried(opposite(lazy(a)));
}

fn difference(a: Limbs, b: Limbs) -> Limbs {
    return carried(lazy_sum(lazy(a), opposite(lazy(b))));
}

// The only multiple of p that `negated` can give is p itself.
fn is_multiple_of_p(a: Limbs) -> bool {
    let minus_a = pack(negated(a));
    return all(minus_a.low == P.low) && all(minus_a.high == P.high);
}
