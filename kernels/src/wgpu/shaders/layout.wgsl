// Where the MSM kernels find things. A dispatch's y is the MSM of the batch, and each MSM has its
// own stretch of every buffer.

struct Msm {
    // The scalars of one MSM, and the range of them that these bases take.
    vector_len: u32,
    first_scalar: u32,
    scalar_count: u32,
    window_bits: u32,
    windows: u32,
    buckets: u32,
    entries_each: u32,
    points_each: u32,
    // For `fold` alone.
    stage: u32,
    stride: u32,
    first_sum: u32,
}

@group(0) @binding(0) var<uniform> msm: Msm;
