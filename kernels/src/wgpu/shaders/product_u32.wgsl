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

// Each limb starts at bit `first` of `word`, and may run on into `next`.
fn four_limbs(word: vec4u, next: vec4u, first: vec4u) -> vec4u {
    return ((word >> first) | ((next << vec4u(1u)) << (31u - first))) & vec4u(LIMB);
}

// The limbs of `value` + `top` · 2^256.
fn limbs(value: Fp, top: u32) -> Limbs {
    let low = value.low;
    let high = value.high;
    return Limbs(
        four_limbs(low.xxxy, low.yyyz, vec4u(0u, 13u, 26u, 7u)),
        four_limbs(low.yzzz, low.zwww, vec4u(20u, 1u, 14u, 27u)),
        four_limbs(vec4u(low.ww, high.xx), high.xxyy, vec4u(8u, 21u, 2u, 15u)),
        four_limbs(high.xyyz, high.yzzw, vec4u(28u, 9u, 22u, 3u)),
        four_limbs(high.zzww, vec4u(high.ww, top, top), vec4u(16u, 29u, 10u, 23u)),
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

// Four limbs with their carries passed on, as two runs of 26 bits.
fn carry_limbs(limbs: vec4u, carry: ptr<function, u32>) -> vec2u {
    let x = limbs.x + *carry;
    let y = limbs.y + (x >> 13u);
    let z = limbs.z + (y >> 13u);
    let w = limbs.w + (z >> 13u);
    *carry = w >> 13u;
    return (vec2u(x, z) & vec2u(LIMB)) | ((vec2u(y, w) & vec2u(LIMB)) << vec2u(13u));
}

fn fp_mul(left: Fp, right: Fp) -> Fp {
    // The rounds divide by 2^260, which is four bits more than Montgomery form needs.
    let y = limbs(shifted_up(right, 4u), right.high.w >> 28u);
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
    let a = carry_limbs(sum.a, &carry);
    let b = carry_limbs(sum.b, &carry);
    let c = carry_limbs(sum.c, &carry);
    let d = carry_limbs(sum.d, &carry);
    let e = carry_limbs(sum.e, &carry);
    let low = (vec4u(a, b) >> vec4u(0u, 6u, 12u, 18u)) | (vec4u(a.y, b, c.x) << vec4u(26u, 20u, 14u, 8u));
    let fifth = (c.x >> 24u) | (c.y << 2u) | (d.x << 28u);
    let high = (vec3u(d, e.x) >> vec3u(4u, 10u, 16u)) | (vec3u(d.y, e) << vec3u(22u, 16u, 10u));
    return reduce_once(Fp(low, vec4u(fifth, high)));
}
