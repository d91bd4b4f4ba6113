// Where the sums of a bucket lie.
//
// A thread of `accumulate` takes SEGMENT entries, whichever buckets they are in, so a bucket full of
// a witness's ones makes no loop longer. What thread t sums for bucket b is a piece, at slot t + b:
// a bucket's pieces lie side by side, and no two share a slot. An empty bucket has one slot too,
// which stays at infinity.

@group(0) @binding(2) var<storage, read> ends: array<u32>;
@group(0) @binding(4) var<storage, read_write> points: array<StoredPoint>;

fn end_of(item: u32, bucket: u32) -> u32 {
    return ends[item * msm.buckets + bucket];
}

fn start_of(item: u32, bucket: u32) -> u32 {
    return select(0u, end_of(item, max(bucket, 1u) - 1u), bucket > 0u);
}

fn first_slot(item: u32, bucket: u32) -> u32 {
    return start_of(item, bucket) / SEGMENT + bucket;
}
