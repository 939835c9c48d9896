// The per-brick state that the stages of the cache share.

struct Requests {
    header: RequestHeader,
    // One word for each brick, 0 or the level asked for plus 1; then the list of those bricks.
    words: array<atomic<u32>>,
}

@group(0) @binding(0) var<uniform> volume: VolumeLayout;
@group(0) @binding(1) var<storage, read> stored: array<Stored>;
@group(0) @binding(2) var<storage, read_write> residency: array<Residency>;
@group(0) @binding(3) var entries: texture_storage_2d_array<rgba32uint, write>;
@group(0) @binding(4) var<storage, read_write> requests: Requests;

// From this depth on, a decoded brick gets a map of its hidden cells.
const MAPPED_DEPTH = 3u;

fn brick_cell(brick: u32) -> vec3<u32> {
    let row = brick / volume.grid_x;
    return vec3(brick % volume.grid_x, row % volume.grid_y, row / volume.grid_y);
}

fn publish_cells(brick: u32, occupied: vec2<u32>) {
    textureStore(entries, texel(2u * brick + 1u), layer(2u * brick), vec4(occupied, 0u, 0u));
}

// Writes the two texels from which a ray learns all about a brick; `prelude.wgsl` unpacks them.
// Until its cells are mapped again, all of them count as occupied.
fn publish(brick: u32) {
    let state = residency[brick];
    let palette_len = stored[brick].palette_len;
    let bits = select(0u, 8u << width_of(palette_len), state.depth > 0u);
    let flags = (volume.levels - state.depth) | (u32(palette_len == 1u) << 4u) | (bits << 8u)
        | (state.skip << 16u);
    let entry = vec4(state.block * ELEMENT_WORDS, flags, state.visible, stored[brick].palette);
    textureStore(entries, texel(2u * brick), layer(2u * brick), entry);
    publish_cells(brick, vec2(0xffffffffu));
    residency[brick].mapped = 0u;
}

fn check_loops() {
    if loops_were_cut(volume.two) {
        atomicOr(&requests.header.faults, FAULT_LOOP_CUT);
    }
}
