// Where the MSM kernels find things. Each MSM of a batch is an item, and has its own stretch of
// every buffer.

struct Msm {
    // The scalars of one item, and the range of them that these bases take.
    vector_len: u32,
    first_scalar: u32,
    scalar_count: u32,
    window_bits: u32,
    windows: u32,
    buckets: u32,
    entries_each: u32,
    points_each: u32,
    // Where an item's sum goes among all of its results, in field elements.
    results_each: u32,
    first_result: u32,
    items: u32,
    zero: u32,
    // For `fold` alone.
    stage: u32,
    stride: u32,
    threads_each: u32,
}

@group(0) @binding(0) var<uniform> msm: Msm;
