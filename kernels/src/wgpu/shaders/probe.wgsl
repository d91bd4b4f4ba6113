// Products alone, by which a device chooses between the two widths of limbs.

struct Probe {
    turns: u32,
}

@group(0) @binding(0) var<uniform> probe: Probe;
@group(0) @binding(1) var<storage, read_write> values: array<Fp>;

@compute @workgroup_size(WORKGROUP)
fn multiply(@builtin(global_invocation_id) id: vec3u) {
    var a = unpack(Fp(vec4u(id.x), vec4u(id.x)));
    var b = unpack(ONE);
    for (var turn = 0u; turn < probe.turns; turn++) {
        let product = product_plus(a, b, Lazy());
        b = a;
        a = product;
    }
    values[id.x] = pack(a);
}
