// From sorted entries to the pieces of each bucket. A dispatch's y is the item.

@group(0) @binding(1) var<storage, read> table: array<Affine>;
@group(0) @binding(3) var<storage, read> entries: array<u32>;

fn bucket_of_entry(item: u32, entry: u32) -> u32 {
    var bucket = 0u;
    for (var step = msm.buckets / 2u; step > 0u; step /= 2u) {
        bucket += select(0u, step, start_of(item, bucket + step) <= entry);
    }
    return bucket;
}

@compute @workgroup_size(WORKGROUP)
fn accumulate(@builtin(global_invocation_id) id: vec3u) {
    let item = id.y;
    let stop = min((id.x + 1u) * SEGMENT, end_of(item, msm.buckets - 1u));
    var sum = Point();
    var bucket = 0u;
    var bucket_end = 0u;
    for (var place = id.x * SEGMENT; place < stop; place++) {
        if place >= bucket_end {
            bucket = bucket_of_entry(item, place);
            bucket_end = min(stop, end_of(item, bucket));
            sum.is_finite = false;
        }
        let entry = entries[item * msm.entries_each + place];
        var point = table[entry / 2u];
        if entry % 2u == 1u {
            point.y = stored_opposite(point.y);
        }
        sum = add_affine(sum, point);
        if place + 1u == bucket_end {
            points[item * msm.points_each + id.x + bucket] = store_point(sum);
        }
    }
}
