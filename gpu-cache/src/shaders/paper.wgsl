// The paper's codings: Algorithm 1. The host defines RANS.
//
// The list of a depth has the nodes that are not constant, in Z-order: each entry is a parent with
// a mask of such children in its top byte. A step refines the next `step.end - step.start` of them.

const PARENT = 0u;
const NEIGHBOR_X = 1u;
const NEIGHBOR_Y = 2u;
const NEIGHBOR_Z = 3u;
const LAST = 4u;
const BACK = 5u;
const ADVANCE = 6u;
const STOP = 8u;

// From this many nibbles on, a stream has 16 rANS states in place of 2.
const LONG_RUN = 1024u;

// The state between dispatches, which these words of the scratch hold.
const SAVED_STATES = 0u;
const SAVED_CURSOR = 16u;
const SAVED_NIBBLES_READ = 17u;
const SAVED_NIBBLE_COUNT = 18u;
const SAVED_LAST_ENTRY = 19u;
const SAVED_READING = 20u;
const SAVED_DONE = 21u;
const SAVED_LIST_END = 22u;
const SAVED_WRITING = 23u;
var<private> states: array<u32, 16>;
// The address of the stream's next byte.
var<private> cursor: u32;
var<private> nibbles_read: u32;
var<private> nibble_count: u32;
// The palette entry that was read last: the paper's i_p.
var<private> last_entry: u32;

// The word that holds the byte before `cursor`.
var<private> word_behind: u32;
var<private> table: Table;

// The 16 bits at `cursor`, which need not be even, and the word that they end in.
fn peek() -> vec2<u32> {
    let word = work[(cursor + 1u) >> 2u];
    let straddling = (word_behind >> 24u) | (word << 8u);
    let bits = select(word >> ((cursor & 3u) << 3u), straddling, (cursor & 3u) == 3u);
    return vec2(bits & 0xffffu, word);
}

fn lane_mask() -> u32 {
    return select(1u, 15u, nibble_count >= LONG_RUN);
}

fn open_stream() {
    let bounds = stream_bounds();
    cursor = bounds.x;
    nibbles_read = 0u;
    nibble_count = 2u * (bounds.y - bounds.x);
    if RANS {
        // The count has seven bits to a byte, and a set top bit says that more follow.
        let head = work[cursor >> 2u];
        let bytes = min(firstTrailingBit(~head & 0x808080u) >> 3u, 3u) + 1u;
        damaged |= bytes > 3u;
        nibble_count = ((head & 0x7fu) | ((head >> 1u) & 0x3f80u) | ((head >> 2u) & 0x1fc000u))
            & ((1u << (7u * bytes)) - 1u);
        cursor += bytes;
        for (var lane = 0u; lane <= lane_mask(); lane++) {
            let shift = (cursor & 3u) << 3u;
            let at = cursor >> 2u;
            states[lane] = (work[at] >> shift) | (work[at + 1u] << (32u - shift));
            cursor += 4u;
        }
    }
}

fn next_nibble() -> u32 {
    let index = nibbles_read;
    nibbles_read++;
    if !RANS {
        return (work[(cursor >> 2u) + (index >> 3u)] >> ((index & 7u) << 2u)) & 15u;
    }
    let lane = index & lane_mask();
    let popped = pop_symbol(states[lane], table);
    let next = peek();
    let refill = popped.y < LOWEST_STATE;
    states[lane] = select(popped.y, (popped.y << 16u) | next.x, refill);
    word_behind = select(word_behind, next.y, refill);
    cursor += select(0u, 2u, refill);
    return popped.x;
}

fn check_stream() {
    damaged |= nibbles_read > nibble_count || cursor > stream_bounds().y;
    if !closes_stream() {
        return;
    }
    if RANS {
        damaged |= nibbles_read != nibble_count || cursor != stream_bounds().y;
        for (var lane = 0u; lane <= lane_mask(); lane++) {
            damaged |= states[lane] != LOWEST_STATE;
        }
    } else if nibbles_read != nibble_count {
        // A zero may fill the last byte.
        damaged |= nibbles_read + 1u != nibble_count || next_nibble() != 0u;
    }
}

// The operations of the children in `inside`, a nibble for each child, and their δ likewise.
fn read_operations(inside: u32) -> vec2<u32> {
    var operations = 0u;
    var deltas = 0u;
    var left = inside;
    var wants_delta = false;
    loop {
        let nibble = next_nibble();
        let placed = nibble << (firstTrailingBit(left) << 2u);
        operations |= select(placed, 0u, wants_delta);
        deltas |= select(0u, placed, wants_delta);
        wants_delta = !wants_delta && (nibble & ~STOP) == BACK;
        left &= select(left - 1u, left, wants_delta);
        continuing {
            break if left == 0u;
        }
    }
    return vec2(operations, deltas);
}

fn nibbles_of(word: u32) -> vec4<u32> {
    return (vec4(word) >> vec4(0u, 4u, 8u, 12u)) & vec4(15u);
}

// Carries out the operations of a layer, which are in the low half of `codes`.
fn apply(around: Neighborhood, upper: bool, codes: vec2<u32>) -> vec4<u32> {
    let operation = nibbles_of(codes.x) & vec4(~STOP);
    let advances = vec4<u32>(operation == vec4(ADVANCE));
    var entry = vec4(last_entry + advances.x);
    entry.y = entry.x + advances.y;
    entry.z = entry.y + advances.z;
    entry.w = entry.z + advances.w;
    last_entry = entry.w;

    let neighbors = outer(around, upper);
    let back = select(vec4(0u), nibbles_of(codes.y) + 1u, operation == vec4(BACK));
    damaged |= any(back > entry) || any(operation > vec4(ADVANCE));
    var position = select(entry - back, vec4(around.parent), operation == vec4(PARENT));
    position = select(position, neighbors.x, operation == vec4(NEIGHBOR_X));
    position = select(position, neighbors.y, operation == vec4(NEIGHBOR_Y));
    return select(position, neighbors.z, operation == vec4(NEIGHBOR_Z));
}

// The top bit of each nibble, gathered into a byte.
fn stop_bits(operations: u32) -> u32 {
    var bits = (operations >> 3u) & 0x11111111u;
    bits = (bits | (bits >> 3u)) & 0x03030303u;
    bits = (bits | (bits >> 6u)) & 0x000f000fu;
    return (bits | (bits >> 12u)) & 0xffu;
}

@compute @workgroup_size(LANES)
fn refine(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if !begin(group.x, lane) {
        return;
    }
    let saved = job.scratch;
    for (var i = 0u; i < 16u && RANS; i++) {
        states[i] = work[saved + SAVED_STATES + i];
    }
    cursor = work[saved + SAVED_CURSOR];
    nibbles_read = work[saved + SAVED_NIBBLES_READ];
    nibble_count = work[saved + SAVED_NIBBLE_COUNT];
    last_entry = work[saved + SAVED_LAST_ENTRY];
    // The entry being read, its children that are done, the end of its list, and that of the next.
    var reading = work[saved + SAVED_READING];
    var done = work[saved + SAVED_DONE];
    var list_end = work[saved + SAVED_LIST_END];
    var writing = work[saved + SAVED_WRITING];
    if step.depth == 1u {
        last_entry = 0u;
        writing = list_at(0u) + 1u;
    }
    if step.start == 0u {
        reading = list_at(step.depth - 1u);
        done = 0u;
        list_end = writing;
        writing = list_at(step.depth);
    }
    if opens_stream() {
        open_stream();
    }
    word_behind = work[(max(cursor, 1u) - 1u) >> 2u];
    table = load_table(u32(on_detail()));

    let last_child = last_node_at(step.depth);
    let goes_on = step.depth < target_depth();
    for (var turn = step.start; turn < step.end && reading < list_end; turn++) {
        let entry = work[reading];
        let left = (entry >> 24u) & ~done;
        let packed = child_of(entry, firstTrailingBit(left));
        let exhausted = (left & (left - 1u)) == 0u;
        reading += u32(exhausted);
        done = select(done | (left & ~(left - 1u)), 0u, exhausted);

        let node = unpack_node(packed);
        let inside = children_inside(node, last_child);
        let codes = read_operations(inside);
        let around = neighborhood(node);
        store_layer(group_at(node), apply(around, false, codes));
        store_layer(group_at(node) + LAYER_WORDS, apply(around, true, codes >> vec2(16u)));

        let open = inside & ~stop_bits(codes.x);
        work[writing] = packed | (open << 24u);
        writing += u32(open != 0u && goes_on);
    }

    check_stream();
    for (var i = 0u; i < 16u && RANS; i++) {
        work[saved + SAVED_STATES + i] = states[i];
    }
    work[saved + SAVED_CURSOR] = cursor;
    work[saved + SAVED_NIBBLES_READ] = nibbles_read;
    work[saved + SAVED_NIBBLE_COUNT] = nibble_count;
    work[saved + SAVED_LAST_ENTRY] = last_entry;
    work[saved + SAVED_READING] = reading;
    work[saved + SAVED_DONE] = done;
    work[saved + SAVED_LIST_END] = list_end;
    work[saved + SAVED_WRITING] = writing;
    end(last_entry + 1u);
}
