// From the pieces of the buckets to one sum, by trees of additions in place.
//
// MERGE   leaves each bucket's sum in its first slot. Call that the slot of its digit.
// HALVE   leaves, in the slot of the digit 2^k, the sum of all buckets whose digit has bit k set.
// WEIGH   doubles that sum k times.
// JOIN    adds those sums up in the slot of the digit 1.
//
// The threads of all items are numbered in one row, so that the late stages still fill a workgroup.

@group(0) @binding(5) var<storage, read_write> results: array<Stored>;

const MERGE = 0u;
const HALVE = 1u;
const WEIGH = 2u;
const JOIN = 3u;

// A thread adds `count` points to the one at `first`. In MERGE that is a slot, and otherwise a digit.
struct Task {
    first: u32,
    count: u32,
}

fn piece_count(item: u32, bucket: u32) -> u32 {
    let start = start_of(item, bucket);
    let end = end_of(item, bucket);
    return select(0u, (end - 1u) / SEGMENT - start / SEGMENT + 1u, end > start);
}

// How many of the RADIX − 1 places after `place`, a stride apart, lie below `end`.
fn followers(place: u32, end: u32) -> u32 {
    return select(0u, min(RADIX - 1u, (end - place - 1u) / msm.stride), place < end);
}

// A bucket has a thread for each RADIX strides of its pieces, by the rule that gives pieces their slots.
fn first_merger(item: u32, bucket: u32) -> u32 {
    return start_of(item, bucket) / (SEGMENT * RADIX * msm.stride) + bucket;
}

fn merge_task(item: u32, thread: u32) -> Task {
    var bucket = 0u;
    for (var step = msm.buckets / 2u; step > 0u; step /= 2u) {
        bucket += select(0u, step, first_merger(item, bucket + step) <= thread);
    }
    let piece = (thread - first_merger(item, bucket)) * RADIX * msm.stride;
    return Task(first_slot(item, bucket) + piece, followers(piece, piece_count(item, bucket)));
}

// Runs of two strides start at digit 0 and at each higher power of two, and each adds its upper half
// to its lower. The upper half of the run at 0 is thereby left alone, and is a run from then on.
fn halve_task(thread: u32) -> Task {
    let run = thread / msm.stride;
    let digit = select(0u, msm.stride << run, run > 0u) + thread % msm.stride;
    // Digit 0 has no bucket, and its sum would count for nothing.
    return Task(digit, u32(digit > 0u));
}

fn task(item: u32, thread: u32) -> Task {
    switch msm.stage {
        case MERGE: {
            return merge_task(item, thread);
        }
        case HALVE: {
            return halve_task(thread);
        }
        case WEIGH: {
            return Task(1u << thread, thread);
        }
        default: {
            let bit = thread * RADIX * msm.stride;
            return Task(1u << bit, followers(bit, msm.window_bits));
        }
    }
}

// Where the task's point with this number lies in `points`. Number 0 is the one that it adds to.
fn place_of(item: u32, work: Task, number: u32) -> u32 {
    var slot = work.first + number * msm.stride;
    if msm.stage == JOIN {
        slot = work.first << (number * msm.stride);
    }
    if msm.stage != MERGE {
        slot = first_slot(item, slot - 1u);
    }
    return item * msm.points_each + slot;
}

@compute @workgroup_size(WORKGROUP)
fn fold(@builtin(global_invocation_id) id: vec3u) {
    let item = id.x / msm.threads_each;
    if item >= msm.items {
        return;
    }
    let work = task(item, id.x % msm.threads_each);
    // The sum goes back to memory each time, which spares registers. WEIGH has a stride of 0.
    for (var number = 1u; number <= work.count; number++) {
        let place = place_of(item, work, 0u);
        let term = load_point(points[place_of(item, work, number)]);
        points[place] = store_point(add_points(load_point(points[place]), term));
    }
}

// One thread for each item.
@compute @workgroup_size(WORKGROUP)
fn collect(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= msm.items {
        return;
    }
    let sum = points[id.x * msm.points_each];
    let first = (id.x * msm.results_each + msm.first_result) / DEGREE;
    results[first] = sum.x;
    results[first + 1u] = sum.y;
    results[first + 2u] = sum.zz;
    results[first + 3u] = sum.zzz;
}
