// The Montgomery product in nine 29-bit limbs, for adapters with 64-bit integers. A column gains at
// most eighteen products below 2^58, so no carry is needed until the end.

const LIMB = 0x1fffffffu;

alias Wide = vec3<u64>;

struct Limbs {
    a: vec3u,
    b: vec3u,
    c: vec3u,
}

struct Columns {
    a: Wide,
    b: Wide,
    c: Wide,
}

// Each limb starts at bit `first` of `word`, and may run on into `next`.
fn three_limbs(word: vec3u, next: vec3u, first: vec3u) -> vec3u {
    return ((word >> first) | ((next << vec3u(1u)) << (31u - first))) & vec3u(LIMB);
}

// The limbs of `value` + `top` · 2^256.
fn limbs(value: Fp, top: u32) -> Limbs {
    return Limbs(
        three_limbs(value.low.xxy, value.low.yyz, vec3u(0u, 29u, 26u)),
        three_limbs(vec3u(value.low.zw, value.high.x), vec3u(value.low.w, value.high.xy), vec3u(23u, 20u, 17u)),
        three_limbs(value.high.yzw, vec3u(value.high.zw, top), vec3u(14u, 11u, 8u)),
    );
}

// (sum + digit · y) / 2^29 mod p.
fn product_round(sum: Columns, digit: u32, y: Limbs, p: Limbs) -> Columns {
    let first = sum.a + u64(digit) * Wide(y.a);
    let multiple = u64((u32(first.x) * MINUS_P_INVERSE) & LIMB);
    let a = first + multiple * Wide(p.a);
    let b = sum.b + u64(digit) * Wide(y.b) + multiple * Wide(p.b);
    let c = sum.c + u64(digit) * Wide(y.c) + multiple * Wide(p.c);
    return Columns(Wide(a.y + (a.x >> 29u), a.z, b.x), Wide(b.yz, c.x), Wide(c.yz, u64()));
}

fn carry_limbs(columns: Wide, carry: ptr<function, u64>) -> vec3u {
    let x = columns.x + *carry;
    let y = columns.y + (x >> 29u);
    let z = columns.z + (y >> 29u);
    *carry = z >> 29u;
    return vec3u(Wide(x, y, z)) & vec3u(LIMB);
}

fn fp_mul(left: Fp, right: Fp) -> Fp {
    // The rounds divide by 2^261, which is five bits more than Montgomery form needs.
    let y = limbs(shifted_up(right, 5u), right.high.w >> 27u);
    let p = limbs(P, 0u);
    var x = limbs(left, 0u);
    var sum = Columns();
    for (var turn = 0u; turn < 3u; turn++) {
        sum = product_round(sum, x.a.x, y, p);
        sum = product_round(sum, x.a.y, y, p);
        sum = product_round(sum, x.a.z, y, p);
        x = Limbs(x.b, x.c, x.c);
    }
    var carry = u64();
    let a = carry_limbs(sum.a, &carry);
    let b = carry_limbs(sum.b, &carry);
    let c = carry_limbs(sum.c, &carry);
    let low = (vec4u(a, b.x) >> vec4u(0u, 3u, 6u, 9u)) | (vec4u(a.yz, b.xy) << vec4u(29u, 26u, 23u, 20u));
    let high = (vec4u(b.yz, c.xy) >> vec4u(12u, 15u, 18u, 21u)) | (vec4u(b.z, c) << vec4u(17u, 14u, 11u, 8u));
    return reduce_once(Fp(low, high));
}
