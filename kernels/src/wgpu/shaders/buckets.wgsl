// From sorted entries to one sum for each MSM: `accumulate`, then the stages of `fold`.
//
// A thread takes SEGMENT entries, whichever buckets they are in, so a bucket full of a witness's
// ones makes no loop longer. What thread t sums for bucket b is a piece, at slot t + b: a bucket's
// pieces lie side by side, and no two share a slot. The line sums and bit sums follow the slots.

@group(0) @binding(1) var<storage, read> table: array<Affine>;
@group(0) @binding(2) var<storage, read> ends: array<u32>;
@group(0) @binding(3) var<storage, read> entries: array<u32>;
@group(0) @binding(4) var<storage, read_write> points: array<Point>;
@group(0) @binding(5) var<storage, read_write> sums: array<Point>;

const MERGE = 0u;
const LINES = 1u;
const BITS = 2u;
const HORNER = 3u;

// Sources of `fold` that are no slot.
const NOTHING = 0xffffffffu;
const ITSELF = 0xfffffffeu;

fn end_of(item: u32, bucket: u32) -> u32 {
    return ends[item * msm.buckets + bucket];
}

fn start_of(item: u32, bucket: u32) -> u32 {
    return select(0u, end_of(item, max(bucket, 1u) - 1u), bucket > 0u);
}

fn first_slot(item: u32, bucket: u32) -> u32 {
    return start_of(item, bucket) / SEGMENT + bucket;
}

fn piece_count(item: u32, bucket: u32) -> u32 {
    let start = start_of(item, bucket);
    let end = end_of(item, bucket);
    return select(0u, (end - 1u) / SEGMENT - start / SEGMENT + 1u, end > start);
}

fn bucket_of_entry(item: u32, entry: u32) -> u32 {
    var bucket = 0u;
    for (var step = msm.buckets / 2u; step > 0u; step /= 2u) {
        bucket += select(0u, step, start_of(item, bucket + step) <= entry);
    }
    return bucket;
}

fn bucket_of_slot(item: u32, slot: u32) -> u32 {
    var bucket = 0u;
    for (var step = msm.buckets / 2u; step > 0u; step /= 2u) {
        bucket += select(0u, step, first_slot(item, bucket + step) <= slot);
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
            sum = Point();
        }
        let entry = entries[item * msm.entries_each + place];
        var point = table[entry / 2u];
        if entry % 2u == 1u {
            point.y = f_sub(F(), point.y);
        }
        sum = add_affine(sum, point);
        if place + 1u == bucket_end {
            points[item * msm.points_each + id.x + bucket] = sum;
        }
    }
}

// A bucket's digit is high · lows + low. A line is all buckets with one low, or all with one high.
fn lows() -> u32 {
    return 1u << (msm.window_bits / 2u);
}

fn highs() -> u32 {
    return msm.buckets / lows() + 1u;
}

fn first_bit_sum() -> u32 {
    return msm.points_each - msm.window_bits;
}

fn first_line() -> u32 {
    return first_bit_sum() - lows() - highs();
}

// The slot that a thread of `fold` writes, and how many sources it adds up. None means it is idle.
struct Task {
    slot: u32,
    sources: u32,
}

fn task(item: u32, thread: u32) -> Task {
    switch msm.stage {
        // Each piece at a multiple of RADIX strides takes in the next pieces at multiples of one.
        case MERGE: {
            let bucket = bucket_of_slot(item, thread);
            let piece = thread - first_slot(item, bucket);
            let pieces = piece_count(item, bucket);
            let leads = piece % (RADIX * msm.stride) == 0u && piece + msm.stride < pieces;
            return Task(thread, select(0u, min(RADIX, (pieces - piece - 1u) / msm.stride + 1u), leads));
        }
        case LINES: {
            let sources = select(lows(), highs(), thread < lows());
            return Task(first_line() + thread, select(0u, sources, thread < lows() + highs()));
        }
        case BITS: {
            return Task(first_bit_sum() + thread, select(0u, max(lows(), highs()) / 2u, thread < msm.window_bits));
        }
        default: {
            return Task(0u, select(0u, 2u * msm.window_bits, thread == 0u));
        }
    }
}

fn source(item: u32, thread: u32, turn: u32) -> u32 {
    switch msm.stage {
        case MERGE: {
            return thread + turn * msm.stride;
        }
        case LINES: {
            let digit = select((thread - lows()) * lows() + turn, turn * lows() + thread, thread < lows());
            let bucket = clamp(digit, 1u, msm.buckets) - 1u;
            let counts = bucket + 1u == digit && thread != 0u && thread != lows();
            return select(NOTHING, first_slot(item, bucket), counts && piece_count(item, bucket) > 0u);
        }
        // The sum for a bit takes each line whose low or high has that bit set.
        case BITS: {
            let is_low = thread < msm.window_bits / 2u;
            let bit = 1u << select(thread - msm.window_bits / 2u, thread, is_low);
            let line = turn / bit * 2u * bit + bit + turn % bit;
            let exists = line < select(highs(), lows(), is_low);
            return select(NOTHING, first_line() + select(lows(), 0u, is_low) + line, exists);
        }
        default: {
            return select(msm.points_each - 1u - turn / 2u, ITSELF, turn % 2u == 0u);
        }
    }
}

@compute @workgroup_size(WORKGROUP)
fn fold(@builtin(global_invocation_id) id: vec3u) {
    let item = id.y;
    let work = task(item, id.x);
    if work.sources == 0u {
        return;
    }
    var sum = Point();
    for (var turn = 0u; turn < work.sources; turn++) {
        let slot = source(item, id.x, turn);
        var term = Point();
        if slot == ITSELF {
            term = sum;
        } else if slot != NOTHING {
            term = points[item * msm.points_each + slot];
        }
        sum = add_points(sum, term);
    }
    if msm.stage == HORNER {
        sums[msm.first_sum + item] = sum;
    } else {
        points[item * msm.points_each + work.slot] = sum;
    }
}
