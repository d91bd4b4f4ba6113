// The Montgomery product in twenty 13-bit limbs, for any adapter. A column gains at most forty
// products below 2^26, so no carry is needed until the end.

const LIMB = 0x1fffu;

struct Limbs {
    a: vec4u,
    b: vec4u,
    c: vec4u,
    d: vec4u,
    e: vec4u,
}

fn four_limbs(words: Padded, first: u32) -> vec4u {
    return vec4u(
        bits_from(words, first),
        bits_from(words, first + 13u),
        bits_from(words, first + 26u),
        bits_from(words, first + 39u),
    ) & vec4u(LIMB);
}

// The limbs of `value` times 2^`scale`.
fn limbs(value: Fp, scale: u32) -> Limbs {
    let words = padded(value);
    return Limbs(
        four_limbs(words, 32u - scale),
        four_limbs(words, 84u - scale),
        four_limbs(words, 136u - scale),
        four_limbs(words, 188u - scale),
        four_limbs(words, 240u - scale),
    );
}

// (sum + digit · y) / 2^13 mod p.
fn product_round(sum: Limbs, digit: u32, y: Limbs, p: Limbs) -> Limbs {
    let multiple = ((sum.a.x + digit * y.a.x) * MINUS_P_INVERSE) & LIMB;
    let a = sum.a + digit * y.a + multiple * p.a;
    let b = sum.b + digit * y.b + multiple * p.b;
    let c = sum.c + digit * y.c + multiple * p.c;
    let d = sum.d + digit * y.d + multiple * p.d;
    let e = sum.e + digit * y.e + multiple * p.e;
    return Limbs(
        vec4u(a.y + (a.x >> 13u), a.zw, b.x),
        vec4u(b.yzw, c.x),
        vec4u(c.yzw, d.x),
        vec4u(d.yzw, e.x),
        vec4u(e.yzw, 0u),
    );
}

// Four limbs with their carries settled, as two runs of 26 bits.
fn settle(limbs: vec4u, carry: ptr<function, u32>) -> vec2u {
    let x = limbs.x + *carry;
    let y = limbs.y + (x >> 13u);
    let z = limbs.z + (y >> 13u);
    let w = limbs.w + (z >> 13u);
    *carry = w >> 13u;
    return (vec2u(x, z) & vec2u(LIMB)) | ((vec2u(y, w) & vec2u(LIMB)) << vec2u(13u));
}

fn fp_mul(left: Fp, right: Fp) -> Fp {
    // The rounds divide by 2^260, which is four bits more than Montgomery form needs.
    let y = limbs(right, 4u);
    let p = limbs(P, 0u);
    var x = limbs(left, 0u);
    var sum = Limbs();
    // Unrolled in full it compiles slowly; not at all, and Mesa's cap on iterations comes near.
    for (var turn = 0u; turn < 5u; turn++) {
        sum = product_round(sum, x.a.x, y, p);
        sum = product_round(sum, x.a.y, y, p);
        sum = product_round(sum, x.a.z, y, p);
        sum = product_round(sum, x.a.w, y, p);
        x = Limbs(x.b, x.c, x.d, x.e, x.e);
    }
    var carry = 0u;
    let a = settle(sum.a, &carry);
    let b = settle(sum.b, &carry);
    let c = settle(sum.c, &carry);
    let d = settle(sum.d, &carry);
    let e = settle(sum.e, &carry);
    let low = (vec4u(a, b) >> vec4u(0u, 6u, 12u, 18u)) | (vec4u(a.y, b, c.x) << vec4u(26u, 20u, 14u, 8u));
    let fifth = (c.x >> 24u) | (c.y << 2u) | (d.x << 28u);
    let high = (vec3u(d, e.x) >> vec3u(4u, 10u, 16u)) | (vec3u(d.y, e) << vec3u(22u, 16u, 10u));
    return reduce_once(Fp(low, vec4u(fifth, high)));
}
