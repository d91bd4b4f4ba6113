// The steps before and after the transforms of a quotient. A dispatch's y is the item.

struct Quotient {
    size: u32,
    // The scalars of one item, and where its `rows` values of a lie. Those of b follow them.
    vector_len: u32,
    first_row: u32,
    rows: u32,
    // An item has this many vectors in `planes`: a, b, and on a coset c.
    vectors: u32,
}

@group(0) @binding(0) var<uniform> quotient: Quotient;
@group(0) @binding(1) var<storage, read> scalars: array<Fp>;
@group(0) @binding(2) var<storage, read_write> planes: array<Fp>;

fn row_value(id: vec3u, factor: u32) -> Fp {
    return scalars[id.y * quotient.vector_len + quotient.first_row + factor * quotient.rows + id.x];
}

fn place(id: vec3u, vector: u32) -> u32 {
    return (id.y * quotient.vectors + vector) * quotient.size + id.x;
}

// The rows that are not in use stay zero.
@compute @workgroup_size(WORKGROUP)
fn spread(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= quotient.rows {
        return;
    }
    planes[place(id, 0u)] = row_value(id, 0u);
    planes[place(id, 1u)] = row_value(id, 1u);
    if quotient.vectors == 3u {
        planes[place(id, 2u)] = fp_mul(row_value(id, 0u), row_value(id, 1u));
    }
}

// A·B − C, from their values on the coset.
@compute @workgroup_size(WORKGROUP)
fn on_coset(@builtin(global_invocation_id) id: vec3u) {
    if id.x < quotient.size {
        let product = fp_mul(planes[place(id, 0u)], planes[place(id, 1u)]);
        planes[place(id, 0u)] = fp_sub(product, planes[place(id, 2u)]);
    }
}

// A′·B + A·B′, from the derivatives in the planes.
@compute @workgroup_size(WORKGROUP)
fn by_product_rule(@builtin(global_invocation_id) id: vec3u) {
    if id.x < quotient.rows {
        let first = fp_mul(planes[place(id, 0u)], row_value(id, 1u));
        planes[place(id, 0u)] = fp_add(first, fp_mul(planes[place(id, 1u)], row_value(id, 0u)));
    }
}
