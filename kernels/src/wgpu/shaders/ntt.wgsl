// Transforms of many vectors. A dispatch's y is the vector.

struct Pass {
    size: u32,
    interpolates: u32,
    // `butterflies` pairs positions that differ in one of `levels` bits from `lowest_bit` up.
    lowest_bit: u32,
    levels: u32,
}

@group(0) @binding(0) var<uniform> step: Pass;
@group(0) @binding(1) var<storage, read_write> values: array<Fp>;
// The powers of the root of unity, or the factors for `scale`.
@group(0) @binding(2) var<storage, read> constants: array<Fp>;

var<workgroup> tile: array<Fp, TILE>;

// The position in its vector of the value that is number `index` when tiles lie end to end.
fn position(index: u32) -> u32 {
    let within = index % (1u << step.levels);
    let outside = index >> step.levels;
    let below = outside % (1u << step.lowest_bit);
    return ((outside - below) << step.levels) | (within << step.lowest_bit) | below;
}

// Several levels on one tile in workgroup memory. Interpolating leaves the coefficients in
// bit-reversed order and times the size; evaluating takes them in that order.
@compute @workgroup_size(TILE / 2u)
fn butterflies(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
    let first = group.x * TILE;
    let vector = group.y * step.size;
    let is_active = 2u * thread < step.size;
    if is_active {
        tile[2u * thread] = values[vector + position(first + 2u * thread)];
        tile[2u * thread + 1u] = values[vector + position(first + 2u * thread + 1u)];
    }
    let interpolates = step.interpolates == 1u;
    for (var turn = 0u; turn < step.levels; turn++) {
        workgroupBarrier();
        let level = select(turn, step.levels - 1u - turn, interpolates);
        let low = 2u * thread - thread % (1u << level);
        let high = low + (1u << level);
        let bit = step.lowest_bit + level;
        let power = (position(first + low) % (1u << bit)) * (step.size >> (bit + 1u));
        let twiddle = constants[select(power, step.size - power, interpolates) % step.size];
        let a = tile[low];
        let b = tile[high];
        let turned = fp_mul(fp_select(b, fp_sub(a, b), interpolates), twiddle);
        tile[low] = fp_add(a, fp_select(turned, b, interpolates));
        tile[high] = fp_select(fp_sub(a, turned), turned, interpolates);
    }
    workgroupBarrier();
    if is_active {
        values[vector + position(first + 2u * thread)] = tile[2u * thread];
        values[vector + position(first + 2u * thread + 1u)] = tile[2u * thread + 1u];
    }
}

@compute @workgroup_size(WORKGROUP)
fn scale(@builtin(global_invocation_id) id: vec3u) {
    if id.x < step.size {
        let place = id.y * step.size + id.x;
        values[place] = fp_mul(values[place], constants[id.x]);
    }
}
