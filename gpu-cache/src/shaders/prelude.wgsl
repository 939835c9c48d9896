// What a raymarcher knows of the cache. `prelude.rs` puts before it CSV_GRID, CSV_LEVELS and other
// constants, and one of the filters in `requests/`.

const CSV_BRICK_SIDE: u32 = 1u << CSV_LEVELS;

struct CsvRequests {
    count: atomic<u32>,
    faults: atomic<u32>,
    words: array<atomic<u32>>,
}

struct CsvVolume {
    grid: vec3<u32>,
    two: u32,
}

@group(1) @binding(0) var<uniform> csv_volume: CsvVolume;
// lavapipe reads a storage texture in half the time of a sampled one.
@group(1) @binding(1) var csv_entries: texture_storage_2d_array<rgba32uint, read>;
@group(1) @binding(2) var csv_pool: texture_storage_2d_array<r32uint, read>;
@group(1) @binding(3) var csv_palettes: texture_storage_2d_array<r32uint, read>;
@group(1) @binding(4) var csv_colors: texture_storage_2d_array<r32uint, read>;
@group(1) @binding(5) var<storage, read_write> csv_requests: CsvRequests;

struct CsvBrick {
    index: u32,
    // 0 if the brick may hold a visible label. Else every brick nearer than this, along all axes,
    // is hidden.
    skip: u32,
    // The level at hand: CSV_LEVELS, the root, if nothing is decoded or the brick is constant.
    lod: u32,
    constant: bool,
    // The rest is private.
    block: u32,
    width: u32,
    position_mask: u32,
    visible: u32,
    palette: u32,
    cells: vec2<u32>,
}

// The column, row and layer of entry `index` of a table.
fn csv_texel(index: u32) -> vec3<u32> {
    let x = index & ((1u << CSV_ROW_SHIFT) - 1u);
    let y = (index & ((1u << CSV_LAYER_SHIFT) - 1u)) >> CSV_ROW_SHIFT;
    return vec3(x, y, index >> CSV_LAYER_SHIFT);
}

// The brick at `cell`, which is below CSV_GRID.
fn csv_brick(cell: vec3<u32>) -> CsvBrick {
    let index = (cell.z * CSV_GRID.y + cell.y) * CSV_GRID.x + cell.x;
    let at = csv_texel(2u * index);
    let entry = textureLoad(csv_entries, at.xy, at.z);
    let bits = (entry.y >> 8u) & 0xffu;
    return CsvBrick(
        index,
        entry.y >> 16u,
        entry.y & 0xfu,
        (entry.y & 0x10u) != 0u,
        entry.x,
        bits >> 4u,
        (1u << min(bits, 31u)) - 1u,
        entry.z,
        entry.w,
        textureLoad(csv_entries, at.xy + vec2(1u, 0u), at.z).xy,
    );
}

// Marks the brick as used and asks for it at `lod`. True if what is at hand is exact for `lod`.
fn csv_request(brick: CsvBrick, lod: u32) -> bool {
    let settled = brick.constant || brick.skip != 0u;
    let level = min(lod, CSV_LEVELS);
    if csv_is_news(!settled, brick.index, level + 1u) {
        if atomicExchange(&csv_requests.words[brick.index], level + 1u) == 0u {
            let list = CSV_GRID.x * CSV_GRID.y * CSV_GRID.z;
            let place = atomicAdd(&csv_requests.count, 1u);
            atomicStore(&csv_requests.words[list + place], brick.index);
        }
    }
    return settled || brick.lod == level;
}

// The palette position of a voxel, given at level 0. Only its place within a brick counts.
fn csv_voxel(brick: CsvBrick, voxel: vec3<u32>) -> u32 {
    let node = (voxel & vec3(CSV_BRICK_SIDE - 1u)) >> vec3(brick.lod);
    let group = node >> vec3(1u);
    let shift = (CSV_LEVELS - 1u - brick.lod) & 31u;
    let element = (((group.z << shift) | group.y) << shift) | group.x;
    let child = ((node.z & 1u) << 2u) | ((node.y & 1u) << 1u) | (node.x & 1u);
    let byte = ((element << 3u) | child) << brick.width;
    let at = csv_texel(brick.block + (byte >> 2u));
    let word = textureLoad(csv_pool, at.xy, at.z).x;
    return (word >> ((byte & 3u) << 3u)) & brick.position_mask;
}

// log2 of the side of an aligned cube around the voxel, half or a quarter of the brick, in which
// nothing at hand is visible; 0 if there is none. This fetches nothing.
fn csv_empty_shift(brick: CsvBrick, voxel: vec3<u32>) -> u32 {
    let cell = voxel >> vec3(CSV_LEVELS - 2u);
    let half = select(brick.cells.x, brick.cells.y, (cell.z & 2u) != 0u);
    let octant = (half >> (((cell.y & 2u) << 3u) | ((cell.x & 2u) << 2u))) & 0xffu;
    let bit = (octant >> (((cell.z & 1u) << 2u) | ((cell.y & 1u) << 1u) | (cell.x & 1u))) & 1u;
    return select(select(CSV_LEVELS - 2u, CSV_LEVELS - 1u, octant == 0u), 0u, bit != 0u);
}

// Exact below position 31; from there on, true if any of those positions is visible.
fn csv_maybe_visible(brick: CsvBrick, position: u32) -> bool {
    return ((brick.visible >> min(position, 31u)) & 1u) != 0u;
}

// An index into `Cache::labels`.
fn csv_label_id(brick: CsvBrick, position: u32) -> u32 {
    let at = csv_texel(brick.palette + position);
    return textureLoad(csv_palettes, at.xy, at.z).x;
}

// What `Cache::set_colors` gave the label, for `unpack4x8unorm`.
fn csv_color(label_id: u32) -> u32 {
    let at = csv_texel(label_id);
    return textureLoad(csv_colors, at.xy, at.z).x;
}

// Call this last in an entry point that loops: if the driver cut a loop short, the cache's next
// report is an error.
fn csv_check_loops() {
    var passes = 0u;
    while passes < csv_volume.two {
        passes++;
    }
    if passes != csv_volume.two {
        atomicOr(&csv_requests.faults, CSV_FAULT_LOOP_CUT);
    }
}
