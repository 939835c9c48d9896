// The context coding. A step decodes the diagonal planes from `step.start` up to `step.end`.
//
// The list of a depth has the nodes of the depth above that are not constant, plane by plane. A
// plane is decoded in loops that each do one kind of work, which keeps a GPU's threads in step.

// For each tree and context a byte: which of the tree's 256 tables to use.
@group(0) @binding(5) var context_maps: texture_storage_2d_array<r32uint, read>;

// The trees. The first four have a second one, for the detail stream.
const LOWER = 0u;
const UPPER = 2u;
const IRREGULAR_LOWER = 4u;
const IRREGULAR_UPPER = 6u;
const STOP = 8u;
const PICK = 9u;
const DIGIT = 10u;

// In place of a lower mask.
const IRREGULAR = 15u;

// The picks; 1 to 3 name a candidate.
const AGAIN = 0u;
const KNOWN = 4u;
const NEW = 5u;

// The state between dispatches, which the first words of the scratch hold; see `layout.rs`.
// The rANS states come in turn; small bricks have only the first two.
var<private> states: vec4<u32>;
var<private> later_states: vec4<u32>;
// The address of the stream's next byte.
var<private> cursor: u32;
// The palette entries in use.
var<private> known: u32;
// The end of the list that is being written.
var<private> writing: u32;

fn has_eight_lanes() -> bool {
    return step.levels >= 5u;
}

// Reads a symbol if `wanted`; else leaves the stream alone and returns any number below 16.
fn read_if(wanted: bool, tree: u32, context: u32) -> u32 {
    let leaves = textureLoad(context_maps, texel((tree << 14u) | (context >> 2u)), 0).x;
    let table = (tree << 8u) | ((leaves >> ((context & 3u) << 3u)) & 0xffu);
    let next = (work[cursor >> 2u] >> ((cursor & 2u) << 3u)) & 0xffffu;
    let popped = pop_symbol(states.x, load_table(table));
    let refill = popped.y < LOWEST_STATE;
    let state = select(popped.y, (popped.y << 16u) | next, refill);
    let second = select(state, states.z, has_eight_lanes());
    let turned = vec4(states.y, second, states.w, later_states.x);
    states = select(states, turned, wanted);
    later_states = select(later_states, vec4(later_states.yzw, state), wanted);
    cursor += select(0u, 2u, refill && wanted);
    return popped.x;
}

fn read_symbol(tree: u32, context: u32) -> u32 {
    return read_if(true, tree, context);
}

fn tree_of_stream(kind: u32) -> u32 {
    return kind + u32(on_detail());
}

fn bits_of(flags: vec4<bool>, shift: u32) -> u32 {
    let bits = select(vec4(0u), vec4(1u, 2u, 4u, 8u) << vec4(shift), flags);
    return bits.x | bits.y | bits.z | bits.w;
}

// The first of `labels` that is none of `taken`, or else `otherwise`.
fn first_of(labels: vec4<u32>, taken: vec3<u32>, otherwise: u32) -> u32 {
    let fresh = (labels != taken.xxxx) & (labels != taken.yyyy) & (labels != taken.zzzz);
    let later = select(select(otherwise, labels.w, fresh.w), labels.z, fresh.z);
    return select(select(later, labels.y, fresh.y), labels.x, fresh.x);
}

// The first neighbour that is none of `taken`, whose first is the parent. Without one, the parent.
fn next_candidate(around: Neighborhood, taken: vec3<u32>) -> u32 {
    var found = first_of(around.edges, taken, around.parent);
    found = first_of(around.faces.xyzz, taken, found);
    found = first_of(around.below, taken, found);
    found = first_of(around.beside_upper, taken, found);
    return first_of(around.beside_lower, taken, found);
}

// Bits 0 to 18: which neighbours differ from the parent. Bit 19: they have two labels or more.
const JUNCTION = 19u;

fn differences(around: Neighborhood, second_candidate: u32) -> u32 {
    let parent = vec4(around.parent);
    return bits_of(around.beside_lower != parent, 0u) | bits_of(around.beside_upper != parent, 4u)
        | bits_of(around.below != parent, 8u)
        | bits_of(vec4(around.faces != parent.xyz, false), 12u)
        | bits_of(around.edges != parent, 15u)
        | (u32(second_candidate != around.parent) << JUNCTION);
}

fn lower_context(differing: u32) -> u32 {
    return (differing & 0xffefu) | ((differing >> (JUNCTION - 4u)) & 0x10u);
}

fn upper_context(differing: u32, lower: u32) -> u32 {
    return ((differing >> 4u) & 0xff0fu) | (lower << 4u);
}

// What each child of a layer most likely is, if it is not its parent.
fn predictions(around: Neighborhood, upper: bool, first_candidate: u32) -> vec4<u32> {
    let neighbors = outer(around, upper);
    let parent = vec4(around.parent);
    var likeliest = select(vec4(first_candidate), neighbors.z, neighbors.z != parent);
    likeliest = select(likeliest, neighbors.y, neighbors.y != parent);
    return select(likeliest, neighbors.x, neighbors.x != parent);
}

// The nodes of the current plane, a word of notes on each, and the numbers of the irregular ones.
struct Plane {
    nodes: u32,
    notes: u32,
    irregular: u32,
    count: u32,
}

// A node's notes are its differences, its mask as far as it is known, and a flag.
const MASK_SHIFT = 20u;
const IS_IRREGULAR = 1u << 28u;

fn mask_of(notes: u32) -> u32 {
    return (notes >> MASK_SHIFT) & 0xffu;
}

fn plane_end(depth: u32, plane: u32) -> u32 {
    return job.scratch + PLANE_ENDS + (depth & 1u) * MAX_PLANES + plane;
}

// Writes the nodes whose coordinates add up to `sum`: children of the nodes on two planes above.
fn list_plane(sum: u32, nodes: u32) -> u32 {
    let above = step.depth - 1u;
    let planes_above = 3u * (1u << (max(above, 1u) - 1u)) - 2u;
    let half = sum >> 1u;
    var reading = select(list_at(above), work[plane_end(above, max(half, 2u) - 2u)], half >= 2u);
    let end = work[plane_end(above, min(half, planes_above - 1u))];
    var count = 0u;
    for (; reading < end; reading++) {
        let packed = work[reading];
        let parent = unpack_node(packed);
        let ones = sum - 2u * (parent.x + parent.y + parent.z);
        // For each number of ones, the children whose number has that many.
        var left = (0x80681601u >> (ones << 3u)) & children_inside(parent, last_node);
        work[nodes + count] = child_of(packed, firstTrailingBit(left));
        count += u32(left != 0u);
        left &= left - 1u;
        work[nodes + count] = child_of(packed, firstTrailingBit(left));
        count += u32(left != 0u);
        left &= left - 1u;
        work[nodes + count] = child_of(packed, firstTrailingBit(left));
        count += u32(left != 0u);
    }
    return count;
}

// Settles each lower layer, and leaves the predictions in the upper one. Lists the irregular nodes,
// and returns how many there are.
fn read_lower_masks(plane: Plane) -> u32 {
    var irregular = 0u;
    for (var i = 0u; i < plane.count; i++) {
        let node = unpack_node(work[plane.nodes + i]);
        let around = neighborhood(node);
        let first = next_candidate(around, vec3(around.parent));
        let second = next_candidate(around, vec3(around.parent, first, first));
        let differing = differences(around, second);
        let lower = read_symbol(tree_of_stream(LOWER), lower_context(differing));
        let predicted = predictions(around, false, first);
        store_layer(group_at(node), select(vec4(around.parent), predicted, bit_of_each(lower)));
        store_layer(group_at(node) + LAYER_WORDS, predictions(around, true, first));
        work[plane.notes + i] = differing | (lower << MASK_SHIFT);
        work[plane.irregular + irregular] = i;
        irregular += u32(lower == IRREGULAR);
    }
    return irregular;
}

fn read_irregular_lower_masks(plane: Plane, irregular: u32) {
    for (var i = 0u; i < irregular; i++) {
        let at = plane.notes + work[plane.irregular + i];
        let differing = work[at] & ((1u << MASK_SHIFT) - 1u);
        let lower = read_symbol(tree_of_stream(IRREGULAR_LOWER), lower_context(differing));
        work[at] = differing | (lower << MASK_SHIFT) | IS_IRREGULAR;
    }
}

// Settles the upper layer of each regular node.
fn read_upper_masks(plane: Plane) {
    for (var i = 0u; i < plane.count; i++) {
        let notes = work[plane.notes + i];
        let kind = select(UPPER, IRREGULAR_UPPER, (notes & IS_IRREGULAR) != 0u);
        let upper = read_symbol(tree_of_stream(kind), upper_context(notes, mask_of(notes)));
        let node = unpack_node(work[plane.nodes + i]);
        let here = coarse_offsets(node);
        let parent = coarse_position(here.x + here.y + here.z);
        let at = group_at(node) + LAYER_WORDS;
        store_layer(at, select(vec4(parent), load_layer(at), bit_of_each(upper)));
        work[plane.notes + i] = notes | (upper << (MASK_SHIFT + 4u));
    }
}

// Lists the nodes that are not constant, for the next depth.
fn read_stops(plane: Plane) {
    let goes_on = step.depth < target_depth();
    for (var i = 0u; i < select(plane.count, 0u, on_detail()); i++) {
        let notes = work[plane.notes + i];
        let uniform = mask_of(notes) == 0u;
        let stop = read_if(uniform, STOP, lower_context(notes)) != 0u;
        work[writing] = work[plane.nodes + i];
        writing += u32(goes_on && !(uniform && stop));
    }
}

// Which candidate each label is, from 1; 0 for none. Missing candidates equal the parent.
fn candidate_numbers(labels: vec4<u32>, parent: u32, candidates: vec3<u32>) -> vec4<u32> {
    var number = select(vec4(0u), vec4(3u), labels == candidates.zzzz);
    number = select(number, vec4(2u), labels == candidates.yyyy);
    number = select(number, vec4(1u), labels == candidates.xxxx);
    return select(number, vec4(0u), labels == vec4(parent));
}

// A byte for each child of a layer: the candidate numbers of its outer neighbours.
fn neighbor_numbers(around: Neighborhood, upper: bool, candidates: vec3<u32>) -> u32 {
    let neighbors = outer(around, upper);
    let each = candidate_numbers(neighbors.x, around.parent, candidates)
        | (candidate_numbers(neighbors.y, around.parent, candidates) << vec4(2u))
        | (candidate_numbers(neighbors.z, around.parent, candidates) << vec4(4u));
    return each.x | (each.y << 8u) | (each.z << 16u) | (each.w << 24u);
}

// What is left to do for an irregular node once its picks are read.
struct Escapes {
    // A nibble for each child: 8 plus its pick if that takes from the palette, or else 0.
    picks: u32,
    // The part of a digit's context that comes from the node.
    excluded: u32,
}

// Settles the children in `mask` that pick a candidate. The others get their parent's position.
fn read_picks(node: vec3<u32>, mask: u32) -> Escapes {
    let around = neighborhood(node);
    let parent = around.parent;
    let first = next_candidate(around, vec3(parent));
    let second = next_candidate(around, vec3(parent, first, first));
    let candidates = vec3(first, second, next_candidate(around, vec3(parent, first, second)));
    let present = vec3<u32>(candidates != vec3(parent));
    let lower_numbers = neighbor_numbers(around, false, candidates);
    let upper_numbers = neighbor_numbers(around, true, candidates);
    let setting = (min(countOneBits(mask) - 1u, 3u) << 6u)
        | ((present.x + present.y + present.z) << 9u) | (u32(on_detail()) << 11u);

    var lower_layer = vec4(parent);
    var upper_layer = vec4(parent);
    var escapes = 0u;
    for (var left = mask; left != 0u; left &= left - 1u) {
        let child = firstTrailingBit(left);
        let numbers = select(lower_numbers, upper_numbers, child >= 4u);
        let neighbors = (numbers >> ((child & 3u) << 3u)) & 0xffu;
        let place = (u32(left != mask) << 8u) | (u32(left == 1u << child) << 12u) | (child << 13u);
        let picked = read_symbol(PICK, neighbors | setting | place);
        damaged |= picked > NEW;
        var label = select(parent, candidates.x, picked == 1u);
        label = select(label, candidates.y, picked == 2u);
        label = select(label, candidates.z, picked == 3u);
        lower_layer = select(lower_layer, vec4(label), vec4(child) == vec4(0u, 1u, 2u, 3u));
        upper_layer = select(upper_layer, vec4(label), vec4(child) == vec4(4u, 5u, 6u, 7u));
        escapes |= select(0u, 8u | picked, picked == AGAIN || picked >= KNOWN) << (4u * child);
    }
    store_layer(group_at(node), lower_layer);
    store_layer(group_at(node) + LAYER_WORDS, upper_layer);
    return Escapes(escapes, (min(parent, 3u) << 7u) | (min(first, 3u) << 9u));
}

// Settles the children that take their positions from the palette.
fn follow_escapes(node: vec3<u32>, escapes: Escapes) {
    var lower_layer = load_layer(group_at(node));
    var upper_layer = load_layer(group_at(node) + LAYER_WORDS);
    let here = coarse_offsets(node);
    var position = coarse_position(here.x + here.y + here.z);
    var left = escapes.picks;
    // A pass handles a pick without digits, or one digit. This many of a position are read.
    var digits = 0u;
    while left != 0u {
        let child = firstTrailingBit(left) >> 2u;
        let picked = (left >> (4u * child)) & 7u;
        let top = firstLeadingBit((known - 1u) | 1u) >> 2u;
        let largest = select(15u, (known - 1u) >> (4u * top), digits == 0u);
        let context = largest | ((top - digits) << 4u) | escapes.excluded;
        let digit = read_if(picked == KNOWN, DIGIT, context);
        let so_far = select(position << 4u, 0u, digits == 0u);
        position = select(position, so_far | digit, picked == KNOWN);
        position = select(position, known, picked == NEW);
        damaged |= picked == NEW && known == job.palette_len;
        known = min(known + u32(picked == NEW), job.palette_len);

        let done = picked != KNOWN || digits == top;
        damaged |= done && position >= known;
        digits = select(digits + 1u, 0u, done);
        left &= ~select(0u, 15u << (4u * child), done);
        lower_layer = select(lower_layer, vec4(position), vec4(child) == vec4(0u, 1u, 2u, 3u));
        upper_layer = select(upper_layer, vec4(position), vec4(child) == vec4(4u, 5u, 6u, 7u));
    }
    store_layer(group_at(node), lower_layer);
    store_layer(group_at(node) + LAYER_WORDS, upper_layer);
}

// All picks of a plane come before the digits of any.
fn settle_irregular(plane: Plane, irregular: u32) {
    var waiting = 0u;
    for (var i = 0u; i < irregular; i++) {
        let index = work[plane.irregular + i];
        let node = unpack_node(work[plane.nodes + index]);
        let escapes = read_picks(node, mask_of(work[plane.notes + index]));
        work[plane.notes + index] = escapes.picks;
        work[plane.irregular + waiting] = index | (escapes.excluded << 16u);
        waiting += u32(escapes.picks != 0u);
    }
    for (var i = 0u; i < waiting; i++) {
        let entry = work[plane.irregular + i];
        let index = entry & 0xffffu;
        let escapes = Escapes(work[plane.notes + index], entry >> 16u);
        follow_escapes(unpack_node(work[plane.nodes + index]), escapes);
    }
}

fn load_four(at: u32) -> vec4<u32> {
    return vec4(work[at], work[at + 1u], work[at + 2u], work[at + 3u]);
}

fn store_four(at: u32, words: vec4<u32>) {
    work[at] = words.x;
    work[at + 1u] = words.y;
    work[at + 2u] = words.z;
    work[at + 3u] = words.w;
}

@compute @workgroup_size(LANES)
fn refine(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if !begin(group.x, lane) {
        return;
    }
    let saved = job.scratch;
    states = load_four(saved + CONTEXT_STATES);
    later_states = load_four(saved + CONTEXT_STATES + 4u);
    cursor = work[saved + CONTEXT_CURSOR];
    known = work[saved + CONTEXT_KNOWN];
    writing = select(work[saved + CONTEXT_WRITING], list_at(step.depth), step.start == 0u);
    let bounds = stream_bounds();
    if opens_stream() {
        // The detail stream has no states of its own: it goes on with the coarse one's.
        cursor = bounds.x;
    }
    if step.depth == 1u {
        known = 1u;
        work[plane_end(0u, 0u)] = list_at(0u) + 1u;
        states = load_four(bounds.x >> 2u);
        later_states = load_four((bounds.x >> 2u) + 4u);
        cursor = bounds.x + select(8u, 32u, has_eight_lanes());
    }

    let room = (1u << (2u * (target_depth() - 1u))) + 1u;
    var plane = Plane(spare_scratch(), spare_scratch() + room, spare_scratch() + 2u * room, 0u);
    for (var sum = step.start; sum < step.end; sum++) {
        plane.count = list_plane(sum, plane.nodes);
        let irregular = read_lower_masks(plane);
        read_irregular_lower_masks(plane, irregular);
        read_upper_masks(plane);
        read_stops(plane);
        if !on_detail() {
            work[plane_end(step.depth, sum)] = writing;
        }
        settle_irregular(plane, irregular);
    }

    damaged |= cursor > bounds.y || (closes_stream() && cursor != bounds.y);
    let unfinished = any(states.xy != vec2(LOWEST_STATE)) || (has_eight_lanes()
        && (any(states != vec4(LOWEST_STATE)) || any(later_states != vec4(LOWEST_STATE))));
    damaged |= closes_stream() && on_detail() && unfinished;
    store_four(saved + CONTEXT_STATES, states);
    store_four(saved + CONTEXT_STATES + 4u, later_states);
    work[saved + CONTEXT_CURSOR] = cursor;
    work[saved + CONTEXT_KNOWN] = known;
    work[saved + CONTEXT_WRITING] = writing;
    end(known);
}
