// Orders the jobs so that neighbouring threads have similar work, and sizes the dispatches.
//
// The order is by width, then depth, then length of streams, the last two falling. The jobs that
// take part in a step are therefore the first ones of their width.

@group(0) @binding(0) var<storage, read_write> jobs: Jobs;
@group(0) @binding(1) var<storage, read_write> order: Order;
// For each class, the workgroups of `inherit` and then of `refine`.
@group(0) @binding(2) var<storage, read_write> groups: array<vec4<u32>>;
@group(0) @binding(3) var<uniform> step: Step;

const DEPTHS = CLASSES / WIDTHS;
const COSTS = 64u;

var<workgroup> buckets: array<atomic<u32>, CLASSES * COSTS>;

fn first_bucket(width: u32, depth: u32) -> u32 {
    return (width * DEPTHS + DEPTHS - depth) * COSTS;
}

fn bucket_of(index: u32) -> u32 {
    let bytes = jobs.list[index].coarse_bytes + jobs.list[index].detail_bytes;
    // Four buckets to an octave.
    let octave = firstLeadingBit(bytes | 4u) - 2u;
    let cost = min(4u * octave + (bytes >> octave), COSTS - 1u);
    let depth = step.levels - jobs.list[index].lod;
    return first_bucket(width_of(jobs.list[index].palette_len), depth) + COSTS - 1u - cost;
}

// Turns the counts into starts.
fn lay_out() {
    var total = 0u;
    for (var width = 0u; width < WIDTHS; width++) {
        let first = total;
        for (var depth = DEPTHS; depth > 0u; depth--) {
            for (var cost = 0u; cost < COSTS; cost++) {
                total += atomicExchange(&buckets[first_bucket(width, depth) + cost], total);
            }
            let size_class = 3u * (depth - 1u) + width;
            let count = total - first;
            order.spans[size_class] = vec2(first, count);
            let threads = count << (3u * (max(depth, 2u) - 2u));
            let inheriting = (threads + INHERIT_THREADS - 1u) / INHERIT_THREADS;
            let rows = (inheriting + ROW_WORKGROUPS - 1u) / ROW_WORKGROUPS;
            groups[2u * size_class] = vec4(min(inheriting, ROW_WORKGROUPS), rows, 1u, 0u);
            groups[2u * size_class + 1u] = vec4((count + step.lanes - 1u) / step.lanes, 1u, 1u, 0u);
        }
    }
}

@compute @workgroup_size(THREADS)
fn sort(@builtin(local_invocation_index) thread: u32) {
    for (var bucket = thread; bucket < CLASSES * COSTS; bucket += THREADS) {
        atomicStore(&buckets[bucket], 0u);
    }
    workgroupBarrier();
    let count = atomicLoad(&jobs.header.count);
    for (var index = thread; index < count; index += THREADS) {
        atomicAdd(&buckets[bucket_of(index)], 1u);
    }
    workgroupBarrier();
    if thread == 0u {
        lay_out();
    }
    workgroupBarrier();
    for (var index = thread; index < count; index += THREADS) {
        order.jobs[atomicAdd(&buckets[bucket_of(index)], 1u)] = index;
    }
}
