// What the decoders of all codings share. The host defines WIDTH and LANES.
//
// A brick is decoded one *depth* at a time, from its root down. `inherit` gives every node of the
// new depth its parent's position, in parallel. `refine`, one thread to a brick, then reads the
// stream and rewrites the children of the nodes that are not constant. A depth takes as many
// dispatches of `refine` as keep the worst brick's loops bounded.
//
// A level is an array of *groups* of eight siblings, x fastest, and a group is two *layers* of
// four positions. A node is packed into a word with a byte for each of x, y and z.
//
// On lavapipe a load or store costs several times as much under a condition that differs between
// threads. So these shaders load always and select afterwards, and append to a list by storing
// always and advancing sometimes.

@group(0) @binding(0) var<storage, read_write> jobs: Jobs;
@group(0) @binding(1) var<storage, read> order: Order;
@group(0) @binding(2) var<storage, read_write> work: array<u32>;
@group(0) @binding(3) var<uniform> step: Step;
// Each frequency table is two texels: the 16-bit starts of its 16 symbols.
@group(0) @binding(4) var tables: texture_storage_2d_array<rgba32uint, read>;

const LAYER_WORDS = 1u << WIDTH;
const GROUP_WORDS = 2u * LAYER_WORDS;
const POSITION_MASK = 0xffffffffu >> (32u - (8u << WIDTH));
const NO_JOB = 0xffffffffu;

var<private> job: Job;
// The levels that this step reads and writes.
var<private> coarse: u32;
var<private> fine: u32;
// The last node of the coarse level that lies in the volume.
var<private> last_node: vec3<u32>;
var<private> damaged: bool;

// A job's scratch holds its state, then its lists, then its levels but the last; `scratch_words`
// in `decoder.rs` adds them up. Lists and levels have an entry for each group of each depth.
fn groups_before(depth: u32) -> u32 {
    // One for the root, then 1 + 8 + 64 + ...
    let powers = 0x49249249u & ((1u << (3u * (max(depth, 1u) - 1u))) - 1u);
    return select(1u + powers, 0u, depth == 0u);
}

fn target_depth() -> u32 {
    return step.levels - job.lod;
}

fn list_at(depth: u32) -> u32 {
    return job.scratch + STATE_WORDS + groups_before(depth);
}

fn level_at(depth: u32) -> u32 {
    let scratch = list_at(target_depth()) + 1u + groups_before(depth) * GROUP_WORDS;
    return select(scratch, job.output, depth == target_depth());
}

// What follows the levels.
fn spare_scratch() -> u32 {
    return list_at(target_depth()) + 1u + groups_before(target_depth()) * GROUP_WORDS;
}

fn unpack_node(node: u32) -> vec3<u32> {
    return (vec3(node) >> vec3(0u, 8u, 16u)) & vec3(0xffu);
}

// The last node of `depth` that lies in the volume.
fn last_node_at(depth: u32) -> vec3<u32> {
    return (unpack_node(job.extent) - 1u) >> vec3(step.levels - depth);
}

// A bit for each child of `node` that is no farther than `last`.
fn children_inside(node: vec3<u32>, last: vec3<u32>) -> u32 {
    let masks = select(vec3(0x55u, 0x33u, 0x0fu), vec3(0xffu), 2u * node < last);
    return masks.x & masks.y & masks.z;
}

// The packed child number `child` of a packed node.
fn child_of(node: u32, child: u32) -> u32 {
    return ((node & 0xffffffu) << 1u) | ((child * 0x4081u) & 0x010101u);
}

fn load_layer(at: u32) -> vec4<u32> {
    if WIDTH == 0u {
        return (vec4(work[at]) >> vec4(0u, 8u, 16u, 24u)) & vec4(0xffu);
    } else if WIDTH == 1u {
        return (vec2(work[at], work[at + 1u]).xxyy >> vec4(0u, 16u, 0u, 16u)) & vec4(0xffffu);
    }
    return vec4(work[at], work[at + 1u], work[at + 2u], work[at + 3u]);
}

fn store_layer(at: u32, layer: vec4<u32>) {
    if WIDTH == 0u {
        work[at] = layer.x | (layer.y << 8u) | (layer.z << 16u) | (layer.w << 24u);
    } else if WIDTH == 1u {
        work[at] = layer.x | (layer.y << 16u);
        work[at + 1u] = layer.z | (layer.w << 16u);
    } else {
        work[at] = layer.x;
        work[at + 1u] = layer.y;
        work[at + 2u] = layer.z;
        work[at + 3u] = layer.w;
    }
}

// The words from a group of the fine level to the next one along x, y and z.
fn group_strides() -> vec3<u32> {
    return vec3(GROUP_WORDS) << (vec3(0u, 1u, 2u) * (step.depth - 1u));
}

// Where the children of a coarse node lie.
fn group_at(node: vec3<u32>) -> u32 {
    let shift = step.depth - 1u;
    return fine + ((((node.z << shift) | node.y) << shift) | node.x) * GROUP_WORDS;
}

// Three numbers whose sum is a node's place in the coarse level.
fn coarse_offsets(node: vec3<u32>) -> vec3<u32> {
    let shifts = vec3(0u, 1u, 2u) * (max(step.depth, 2u) - 2u) + 3u;
    return ((node >> vec3(1u)) << shifts) | ((node & vec3(1u)) << vec3(0u, 1u, 2u));
}

fn coarse_position(place: u32) -> u32 {
    let byte = place << WIDTH;
    return (work[coarse + (byte >> 2u)] >> ((byte & 3u) << 3u)) & POSITION_MASK;
}

// The positions that are known around a node before its children are.
struct Neighborhood {
    parent: u32,
    // Other nodes' children that touch the lower and the upper layer: two along x, two along y.
    beside_lower: vec4<u32>,
    beside_upper: vec4<u32>,
    // Those that touch the lower layer along z.
    below: vec4<u32>,
    // The coarse nodes a step on along x, y and z; then along xy, xz, yz and xyz.
    faces: vec3<u32>,
    edges: vec4<u32>,
}

// Behind the brick stands the node's own position. Ahead of it, the last nodes repeat.
fn neighborhood(node: vec3<u32>) -> Neighborhood {
    let here = coarse_offsets(node);
    let next = coarse_offsets(min(node + 1u, last_node));
    let parent = coarse_position(here.x + here.y + here.z);
    let inside = node > vec3(0u);
    let behind = group_at(node) - select(vec3(0u), group_strides(), inside);
    let sides = inside.xxyy;
    return Neighborhood(
        parent,
        select(vec4(parent), vec4(load_layer(behind.x).yw, load_layer(behind.y).zw), sides),
        select(
            vec4(parent),
            vec4(load_layer(behind.x + LAYER_WORDS).yw, load_layer(behind.y + LAYER_WORDS).zw),
            sides,
        ),
        select(vec4(parent), load_layer(behind.z + LAYER_WORDS), inside.z),
        vec3(
            coarse_position(next.x + here.y + here.z),
            coarse_position(here.x + next.y + here.z),
            coarse_position(here.x + here.y + next.z),
        ),
        vec4(
            coarse_position(next.x + next.y + here.z),
            coarse_position(next.x + here.y + next.z),
            coarse_position(here.x + next.y + next.z),
            coarse_position(next.x + next.y + next.z),
        ),
    );
}

// For each child of a layer, its neighbour outside the group along x, y and z.
struct Outer {
    x: vec4<u32>,
    y: vec4<u32>,
    z: vec4<u32>,
}

fn outer(around: Neighborhood, upper: bool) -> Outer {
    let beside = select(around.beside_lower, around.beside_upper, upper);
    return Outer(
        vec4(beside.x, around.faces.x, beside.y, around.faces.x),
        vec4(beside.zw, around.faces.yy),
        select(around.below, vec4(around.faces.z), upper),
    );
}

fn bit_of_each(mask: u32) -> vec4<bool> {
    return (vec4(mask) & vec4(1u, 2u, 4u, 8u)) != vec4(0u);
}

const PRECISION = 14u;
const LOWEST_STATE = 0x10000u;

struct Table {
    low: vec4<u32>,
    high: vec4<u32>,
}

fn load_table(index: u32) -> Table {
    let at = texel(2u * index);
    return Table(textureLoad(tables, at, 0), textureLoad(tables, at + vec2(1u, 0u), 0));
}

// Takes the last symbol out of a rANS state. Returns the symbol and the state, not yet refilled.
fn pop_symbol(state: u32, table: Table) -> vec2<u32> {
    let slot = state & ((1u << PRECISION) - 1u);
    var end = 1u << PRECISION;
    let eight = slot >= (table.high.x & 0xffffu);
    end = select(table.high.x & 0xffffu, end, eight);
    let quad = select(table.low, table.high, eight);
    let four = slot >= (quad.z & 0xffffu);
    end = select(quad.z & 0xffffu, end, four);
    let pair = select(quad.xy, quad.zw, four);
    let two = slot >= (pair.y & 0xffffu);
    end = select(pair.y & 0xffffu, end, two);
    let starts = select(pair.x, pair.y, two);
    let one = slot >= starts >> 16u;
    end = select(starts >> 16u, end, one);
    let start = select(starts & 0xffffu, starts >> 16u, one);
    let symbol = select(0u, 8u, eight) | select(0u, 4u, four) | select(0u, 2u, two) | u32(one);
    return vec2(symbol, (end - start) * (state >> PRECISION) + slot - start);
}

fn on_detail() -> bool {
    return step.depth == step.levels;
}

// The byte addresses of the start and the end of this depth's stream.
fn stream_bounds() -> vec2<u32> {
    let start = 4u * (job.streams + select(0u, words_of(job.coarse_bytes), on_detail()));
    return vec2(start, start + select(job.coarse_bytes, job.detail_bytes, on_detail()));
}

fn opens_stream() -> bool {
    return step.start == 0u && (step.depth == 1u || on_detail());
}

fn closes_stream() -> bool {
    return step.closes != 0u && step.depth + 1u >= step.levels;
}

// The first slot and the number of the jobs that reach this step's depth.
fn step_span() -> vec2<u32> {
    return order.spans[3u * (step.depth - 1u) + WIDTH];
}

// The job in `slot` among those.
fn job_in(slot: u32) -> u32 {
    let span = step_span();
    return select(NO_JOB, order.jobs[span.x + min(slot, span.y - 1u)], slot < span.y);
}

// Picks this thread's job for `refine`, if there is one.
fn begin(group: u32, lane: u32) -> bool {
    let groups = (step_span().y + LANES - 1u) / LANES;
    // The jobs are sorted, and lavapipe gives each core a run of workgroups: a prime mixes them.
    let index = job_in((group * 7919u) % groups * LANES + lane);
    if index == NO_JOB {
        return false;
    }
    job = jobs.list[index];
    coarse = level_at(step.depth - 1u);
    fine = level_at(step.depth);
    last_node = last_node_at(step.depth - 1u);
    if step.depth == 1u {
        // The root has position 0, and is the only child of a node that stands above it.
        work[coarse] = 0u;
        work[list_at(0u)] = 1u << 24u;
    }
    return true;
}

// `known` is the number of palette entries that the brick has used so far.
fn end(known: u32) {
    damaged |= known > job.palette_len;
    damaged |= closes_stream() && on_detail() && known != job.palette_len;
    if damaged {
        atomicOr(&jobs.header.faults, FAULT_DAMAGE);
        atomicStore(&jobs.header.damaged_brick, job.brick);
    }
    if loops_were_cut(step.two) {
        atomicOr(&jobs.header.faults, FAULT_LOOP_CUT);
    }
}

fn fill_group(at: u32, position: u32) {
    store_layer(at, vec4(position));
    store_layer(at + LAYER_WORDS, vec4(position));
}

fn fill_layer(at: u32, parents: vec4<u32>) {
    let strides = group_strides();
    fill_group(at, parents.x);
    fill_group(at + strides.x, parents.y);
    fill_group(at + strides.y, parents.z);
    fill_group(at + strides.x + strides.y, parents.w);
}

// One thread for each group of the coarse level.
@compute @workgroup_size(INHERIT_THREADS)
fn inherit(@builtin(global_invocation_id) id: vec3<u32>) {
    let thread = thread_index(id, INHERIT_THREADS);
    let shift = step.depth - 2u;
    let index = job_in(thread >> (3u * shift));
    if index == NO_JOB {
        return;
    }
    job.output = jobs.list[index].output;
    job.scratch = jobs.list[index].scratch;
    job.lod = jobs.list[index].lod;
    fine = level_at(step.depth);
    let group = thread & ((1u << (3u * shift)) - 1u);
    let source = level_at(step.depth - 1u) + group * GROUP_WORDS;
    let place = (vec3(group) >> (vec3(0u, 1u, 2u) * shift)) & vec3((1u << shift) - 1u);
    let at = group_at(2u * place);
    fill_layer(at, load_layer(source));
    fill_layer(at + group_strides().z, load_layer(source + LAYER_WORDS));
}
