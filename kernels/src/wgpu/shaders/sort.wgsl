// Cuts scalars into signed digits and sorts those by bucket: `count`, `scan`, then `scatter`.

@group(0) @binding(1) var<storage, read> scalars: array<Fp>;
// For each base, its row of the table, or NO_ROW if it is infinity.
@group(0) @binding(2) var<storage, read> rows: array<u32>;
// For each bucket: its size, then its start, and at last its end.
@group(0) @binding(3) var<storage, read_write> cursors: array<atomic<u32>>;
// A place in the table times two, plus one if the point is to be negated.
@group(0) @binding(4) var<storage, read_write> entries: array<u32>;

const NO_ROW = 0xffffffffu;

// An integer below 2^253 and its sign. The smaller of s and r − s makes −1 as cheap as 1.
struct Signed {
    magnitude: array<vec4u, 3>,
    negative: bool,
}

struct Digit {
    magnitude: u32,
    negative: bool,
}

fn signed_scalar(base: u32, item: u32) -> Signed {
    let stored = scalars[item * msm.vector_len + msm.first_scalar + base];
    let value = fp_mul(stored, Fp(vec4u(1u, 0u, 0u, 0u), vec4u()));
    let opposite = wrapping_sub(P, value);
    let negative = opposite.high.w < value.high.w;
    let magnitude = fp_select(value, opposite, negative);
    return Signed(array(magnitude.low, magnitude.high, vec4u()), negative);
}

fn bits_from(scalar: Signed, first: u32) -> u32 {
    let word = first / 32u;
    let next = scalar.magnitude[(word + 1u) / 4u][(word + 1u) % 4u];
    return (scalar.magnitude[word / 4u][word % 4u] >> (first % 32u)) | ((next << 1u) << (31u - first % 32u));
}

fn next_digit(scalar: Signed, window: u32, carry: ptr<function, u32>) -> Digit {
    let full = 2u * msm.buckets;
    let value = (bits_from(scalar, window * msm.window_bits) & (full - 1u)) + *carry;
    let borrows = value > msm.buckets;
    *carry = u32(borrows);
    return Digit(select(value, full - value, borrows), borrows != scalar.negative);
}

fn has_digits(base: u32, item: u32) -> bool {
    return base < msm.scalar_count && rows[base] != NO_ROW
        && !fp_is_zero(scalars[item * msm.vector_len + msm.first_scalar + base]);
}

@compute @workgroup_size(WORKGROUP)
fn count(@builtin(global_invocation_id) id: vec3u) {
    if !has_digits(id.x, id.y) {
        return;
    }
    let scalar = signed_scalar(id.x, id.y);
    var carry = 0u;
    for (var window = 0u; window < msm.windows; window++) {
        let digit = next_digit(scalar, window, &carry);
        if digit.magnitude != 0u {
            atomicAdd(&cursors[id.y * msm.buckets + digit.magnitude - 1u], 1u);
        }
    }
}

var<workgroup> totals: array<u32, WORKGROUP>;

// One workgroup for each MSM.
@compute @workgroup_size(WORKGROUP)
fn scan(@builtin(global_invocation_id) id: vec3u) {
    let share = (msm.buckets + WORKGROUP - 1u) / WORKGROUP;
    let first = id.y * msm.buckets + min(id.x * share, msm.buckets);
    let end = min(first + share, (id.y + 1u) * msm.buckets);
    var total = 0u;
    for (var bucket = first; bucket < end; bucket++) {
        total += atomicLoad(&cursors[bucket]);
    }
    totals[id.x] = total;
    workgroupBarrier();
    var start = 0u;
    for (var before = 0u; before < id.x; before++) {
        start += totals[before];
    }
    for (var bucket = first; bucket < end; bucket++) {
        start += atomicExchange(&cursors[bucket], start);
    }
}

@compute @workgroup_size(WORKGROUP)
fn scatter(@builtin(global_invocation_id) id: vec3u) {
    if !has_digits(id.x, id.y) {
        return;
    }
    let scalar = signed_scalar(id.x, id.y);
    var carry = 0u;
    for (var window = 0u; window < msm.windows; window++) {
        let digit = next_digit(scalar, window, &carry);
        if digit.magnitude != 0u {
            let place = atomicAdd(&cursors[id.y * msm.buckets + digit.magnitude - 1u], 1u);
            entries[id.y * msm.entries_each + place] = 2u * (rows[id.x] * msm.windows + window) + u32(digit.negative);
        }
    }
}
