// Helpers of every stage. `layout.rs` puts the shared structs and constants before them.

// Where entry `index` of a table lies in its texture.
fn texel(index: u32) -> vec2<u32> {
    let in_layer = index & ((1u << LAYER_SHIFT) - 1u);
    return vec2(index & ((1u << ROW_SHIFT) - 1u), in_layer >> ROW_SHIFT);
}

fn layer(index: u32) -> u32 {
    return index >> LAYER_SHIFT;
}

// log2 of the bytes that a position in a palette of this length takes.
fn width_of(palette_len: u32) -> u32 {
    return u32(palette_len > 0x100u) + u32(palette_len > 0x10000u);
}

fn words_of(bytes: u32) -> u32 {
    return (bytes + 3u) >> 2u;
}

// Old lavapipe runs every loop once after 65,535 passes in all, without a word. `two` has to come
// from a buffer, so that the compiler keeps the loop.
fn loops_were_cut(two: u32) -> bool {
    var passes = 0u;
    while passes < two {
        passes++;
    }
    return passes != two;
}

// A large dispatch comes in rows of a fixed length. No shader reads `num_workgroups`, which is 0 in
// an indirect dispatch on Direct3D.
fn thread_index(id: vec3<u32>, workgroup_size: u32) -> u32 {
    return id.y * ROW_WORKGROUPS * workgroup_size + id.x;
}

struct Jobs {
    header: JobHeader,
    list: array<Job>,
}

// Threads in a workgroup of `inherit`.
const INHERIT_THREADS = 64u;

struct Order {
    // For each class: the first slot of its width, and how many jobs from there reach its depth.
    spans: array<vec2<u32>, CLASSES>,
    jobs: array<u32>,
}
