// Finds which of a decoded brick's 4³ cells hold a visible voxel, so that rays skip the others.

@group(0) @binding(5) var<storage, read> unmapped: array<u32>;
@group(0) @binding(6) var pool: texture_storage_2d_array<r32uint, read>;

var<workgroup> occupied: array<atomic<u32>, 2>;

// One workgroup for each brick in `unmapped`, one thread for each cell along the Z-curve.
@compute @workgroup_size(64)
fn map_cells(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    if thread < 2u {
        atomicStore(&occupied[thread], 0u);
    }
    workgroupBarrier();
    let brick = unmapped[group.x];
    // One by one, since the first thread writes another field.
    let block = residency[brick].block;
    let depth = residency[brick].depth;
    let visible_positions = residency[brick].visible;
    let width = width_of(stored[brick].palette_len);
    let bits = vec3(thread) >> vec3(0u, 1u, 2u);
    let cell = (bits & vec3(1u)) | ((bits >> vec3(2u)) & vec3(2u));
    // log2 of the groups along a cell's side, of the words in a row of them, and of all its words.
    let side = depth - MAPPED_DEPTH;
    let row = side + width + 1u;
    let shifts = (vec4(0u, 8u, 16u, 24u) << vec4(width)) & vec4(31u);
    let position_mask = vec4(0xffffffffu >> (32u - (8u << width)));
    var found = 0u;
    for (var i = 0u; i < 1u << (row + 2u * side) && found == 0u; i++) {
        let y = (cell.y << side) | ((i >> row) & ((1u << side) - 1u));
        let z = (cell.z << side) | (i >> (row + side));
        let at = block * ELEMENT_WORDS + (((((z << (side + 2u)) | y) << 2u) | cell.x) << row)
            + (i & ((1u << row) - 1u));
        let positions = (vec4(textureLoad(pool, texel(at), layer(at)).x) >> shifts) & position_mask;
        let visible = vec4(visible_positions) >> min(positions, vec4(31u));
        found = (visible.x | visible.y | visible.z | visible.w) & 1u;
    }
    atomicOr(&occupied[thread >> 5u], found << (thread & 31u));
    workgroupBarrier();
    if thread == 0u {
        publish_cells(brick, vec2(atomicLoad(&occupied[0]), atomicLoad(&occupied[1])));
        residency[brick].mapped = 1u;
    }
    check_loops();
}
