// The stages of an update, in order. `tests/model.rs` has a CPU twin of each, by the same name.
//
// Stages over a list run a fixed number of threads that stride through it, so that their cost
// follows the bricks in view. "Depth" counts levels down from a brick's root.

struct Control {
    tally: Tally,
    demand: array<Demand, CLASSES>,
    pool: Pool,
    stacks: array<Stack, CLASSES>,
    detail_requests: array<u32, MAX_DETAIL_REQUESTS>,
}

@group(0) @binding(5) var<storage, read_write> control: Control;
@group(0) @binding(6) var<storage, read_write> free_blocks: array<u32>;
@group(0) @binding(7) var<uniform> orders: Orders;
@group(0) @binding(8) var<storage, read_write> jobs: Jobs;
@group(0) @binding(9) var<storage, read_write> groups_after: array<vec4<u32>, 2>;
@group(0) @binding(10) var<storage, read_write> unmapped: array<u32>;

// Set in a brick's request word by `classify`: the march found the level that it asked for.
const WAS_EXACT = 0x100u;

fn class_of(brick: u32, depth: u32) -> u32 {
    return 3u * (depth - 1u) + width_of(stored[brick].palette_len);
}

fn requested_brick(index: u32) -> u32 {
    return atomicLoad(&requests.words[volume.bricks + index]);
}

fn wanted_depth(request: u32) -> u32 {
    return volume.levels - min((request & 0xffu) - 1u, volume.levels);
}

// Without its detail a brick falls back to level 1, unless only exact bricks are of use.
fn reachable_depth(state: Residency, wanted: u32) -> u32 {
    if wanted == volume.levels && state.detail == ABSENT {
        return select(wanted - 1u, 0u, orders.replace != 0u);
    }
    return wanted;
}

fn push_free(size_class: u32, block: u32) {
    let place = atomicAdd(&control.stacks[size_class].height, 1u);
    free_blocks[atomicLoad(&control.stacks[size_class].start) + place] = block;
    atomicSub(&control.pool.used, 1u << size_class);
}

// Only within what `provide` granted, and in a stage in which nothing is pushed.
fn take_block(size_class: u32) -> u32 {
    atomicAdd(&control.pool.used, 1u << size_class);
    let height = atomicSub(&control.stacks[size_class].height, 1u);
    if i32(height) > 0 {
        return free_blocks[atomicLoad(&control.stacks[size_class].start) + height - 1u];
    }
    atomicAdd(&control.stacks[size_class].height, 1u);
    return atomicAdd(&control.pool.top, 1u << size_class);
}

fn set_block(brick: u32, block: u32, depth: u32) {
    residency[brick].block = block;
    residency[brick].depth = depth;
    publish(brick);
}

fn release(brick: u32) {
    push_free(class_of(brick, residency[brick].depth), residency[brick].block);
    set_block(brick, 0u, 0u);
}

// Counts what the requested bricks need, class by class, and asks for missing detail.
@compute @workgroup_size(THREADS)
fn classify(@builtin(global_invocation_id) id: vec3<u32>) {
    let count = atomicLoad(&requests.header.count);
    for (var index = id.x; index < count; index += volume.stride) {
        let brick = requested_brick(index);
        let state = residency[brick];
        let wanted = wanted_depth(atomicLoad(&requests.words[brick]));
        let depth = reachable_depth(state, wanted);
        if wanted > 0u {
            atomicAdd(&control.demand[class_of(brick, wanted)].wanted, 1u);
        }
        if depth > 0u {
            atomicAdd(&control.demand[class_of(brick, depth)].usable, 1u);
        }
        if state.depth == wanted {
            atomicOr(&requests.words[brick], WAS_EXACT);
            continue;
        }
        atomicAdd(&control.tally.missing, 1u);
        if wanted == 0u {
            release(brick);
        }
        if depth > 0u && depth != state.depth {
            atomicAdd(&control.demand[class_of(brick, depth)].needed, 1u);
        }
        if depth != wanted {
            atomicAdd(&control.tally.waiting, 1u);
            let place = atomicAdd(&control.tally.detail_requests, 1u);
            if place < MAX_DETAIL_REQUESTS {
                control.detail_requests[place] = brick;
            }
        }
    }
    check_loops();
}

// Grants each class what its stack and the room above the top allow, small blocks first, and
// tells whether that is all that was asked for.
fn grant(reload: bool) -> bool {
    var room = volume.pool_elements - atomicLoad(&control.pool.top);
    var enough = true;
    for (var c = 0u; c < CLASSES; c++) {
        let demand = &control.demand[c];
        let asked = select(atomicLoad(&demand.needed), atomicLoad(&demand.usable), reload);
        let free = atomicLoad(&control.stacks[c].height);
        let granted = min(asked, free + (room >> c));
        room -= (max(granted, free) - free) << c;
        enough &= granted == asked;
        atomicStore(&demand.granted, granted);
    }
    return enough;
}

// Whether a rebuild would make room for the whole view.
fn view_fits() -> bool {
    var room = volume.pool_elements;
    // A streamed brick passes through level 1, whose block is an eighth of its last one.
    if volume.upload_page != ABSENT && orders.replace == 0u {
        room -= room / 8u;
    }
    var fits = true;
    for (var c = 0u; c < CLASSES; c++) {
        let wanted = atomicLoad(&control.demand[c].wanted);
        fits &= wanted <= room >> c;
        room -= min(wanted, room >> c) << c;
    }
    return fits;
}

@compute @workgroup_size(1)
fn weigh() {
    atomicStore(&control.tally.requested, atomicLoad(&requests.header.count));
    atomicStore(&control.tally.evict, u32(!grant(false)));
}

// When room is short, frees the block of every brick that no ray asked for.
@compute @workgroup_size(THREADS)
fn evict(@builtin(global_invocation_id) id: vec3<u32>) {
    let count = volume.bricks * atomicLoad(&control.tally.evict);
    for (var brick = id.x; brick < count; brick += volume.stride) {
        if residency[brick].depth > 0u && atomicLoad(&requests.words[brick]) == 0u {
            release(brick);
            atomicAdd(&control.tally.evicted, 1u);
        }
    }
    check_loops();
}

// Decides how many blocks each class gets, and whether the pool is rebuilt first.
@compute @workgroup_size(1)
fn provide() {
    let enough = grant(false);
    let fits = view_fits();
    let replace = orders.replace != 0u;
    if orders.rebuild == 0u && (enough || !(fits || replace)) {
        return;
    }
    for (var c = 0u; c < CLASSES; c++) {
        atomicStore(&control.stacks[c].height, 0u);
    }
    atomicStore(&control.pool.top, 0u);
    atomicStore(&control.pool.used, 0u);
    let reload = fits || !replace;
    grant(reload);
    atomicStore(&control.tally.rebuild, 1u);
    atomicStore(&control.tally.reload, u32(reload));
}

// In a rebuild, every brick forgets its block.
@compute @workgroup_size(THREADS)
fn rebuild(@builtin(global_invocation_id) id: vec3<u32>) {
    let count = volume.bricks * atomicLoad(&control.tally.rebuild);
    for (var brick = id.x; brick < count; brick += volume.stride) {
        if residency[brick].depth > 0u {
            set_block(brick, 0u, 0u);
        }
    }
    check_loops();
}

fn packed_extent(brick: u32) -> u32 {
    let shape = vec3(volume.shape_x, volume.shape_y, volume.shape_z);
    let extent = min(shape - (brick_cell(brick) << vec3(volume.levels)), vec3(1u << volume.levels));
    return extent.x | (extent.y << 8u) | (extent.z << 16u);
}

// Gives a brick a block and a job, unless this update has no job or work area left.
fn start_job(brick: u32, state: Residency, depth: u32, size_class: u32) -> bool {
    // Counting jobs first bounds the sum of their work areas, which therefore cannot wrap.
    if atomicAdd(&control.tally.job_tickets, 1u) >= volume.max_jobs {
        return false;
    }
    let data = stored[brick];
    let detail_bytes = select(0u, data.detail_bytes, depth == volume.levels);
    let stream_words = words_of(data.coarse_bytes) + words_of(detail_bytes);
    let words = stream_words + atomicLoad(&control.stacks[size_class].job_words);
    let work = atomicAdd(&control.tally.work_top, words);
    if work + words > volume.work_words {
        return false;
    }
    let streams = work + (ELEMENT_WORDS << size_class);
    set_block(brick, take_block(size_class), depth);
    jobs.list[atomicAdd(&jobs.header.count, 1u)] = Job(
        work,
        streams,
        streams + stream_words,
        data.coarse_bytes,
        detail_bytes,
        volume.levels - depth,
        data.palette_len,
        packed_extent(brick),
        brick,
        state.block,
        state.depth,
    );
    atomicAdd(&control.tally.decoded_elements, 1u << (3u * (depth - 1u)));
    return true;
}

// Hands the granted blocks to bricks, lists those that lack a map of their cells, and clears the
// requests.
@compute @workgroup_size(THREADS)
fn assign(@builtin(global_invocation_id) id: vec3<u32>) {
    let count = atomicLoad(&requests.header.count);
    let reload = atomicLoad(&control.tally.reload) != 0u;
    for (var index = id.x; index < count; index += volume.stride) {
        let brick = requested_brick(index);
        let request = atomicExchange(&requests.words[brick], 0u);
        let state = residency[brick];
        let wanted = wanted_depth(request);
        let depth = reachable_depth(state, wanted);
        if depth > 0u && depth != state.depth && ((request & WAS_EXACT) == 0u || reload) {
            let size_class = class_of(brick, depth);
            let demand = &control.demand[size_class];
            if atomicAdd(&demand.tickets, 1u) >= atomicLoad(&demand.granted) {
                atomicAdd(&control.tally.denied, 1u);
            } else if !start_job(brick, state, depth, size_class) && depth == wanted {
                atomicAdd(&control.tally.waiting, 1u);
            }
        }
        if residency[brick].depth >= MAPPED_DEPTH && residency[brick].mapped == 0u {
            let place = atomicAdd(&control.tally.unmapped, 1u);
            if place < volume.max_jobs {
                unmapped[place] = brick;
            }
        }
    }
    check_loops();
}

// Frees the blocks that bricks left for another level. Until now they served as the fallback.
@compute @workgroup_size(THREADS)
fn retire(@builtin(global_invocation_id) id: vec3<u32>) {
    let count = atomicLoad(&jobs.header.count);
    for (var index = id.x; index < count; index += volume.stride) {
        let job = jobs.list[index];
        if job.old_depth > 0u {
            push_free(class_of(job.brick, job.old_depth), job.old_block);
        }
    }
    if id.x == 0u {
        groups_after[0] = vec4(count, 1u, 1u, 0u);
        let to_map = min(atomicLoad(&control.tally.unmapped), volume.max_jobs);
        groups_after[1] = vec4(to_map, 1u, 1u, 0u);
        atomicStore(&control.tally.decoded, count);
        atomicStore(&requests.header.count, 0u);
    }
    check_loops();
}
