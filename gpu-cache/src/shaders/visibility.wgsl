// After a change of colours: which bricks hold a visible label, and how far away the nearest is.

// The palette positions that one dispatch looks at.
struct Span {
    start: u32,
    end: u32,
}

@group(0) @binding(5) var palettes: texture_2d_array<u32>;
@group(0) @binding(6) var colors: texture_2d_array<u32>;
@group(0) @binding(7) var<uniform> span: Span;

const MAX_SKIP = 64u;

@compute @workgroup_size(THREADS)
fn scan_palettes(@builtin(global_invocation_id) id: vec3<u32>) {
    let brick = thread_index(id, THREADS);
    if brick >= volume.bricks {
        return;
    }
    var visible = select(residency[brick].visible, 0u, span.start == 0u);
    let palette = stored[brick].palette;
    let end = min(span.end, stored[brick].palette_len);
    for (var position = span.start; position < end && visible >> 31u == 0u; position++) {
        let at = palette + position;
        let label = textureLoad(palettes, texel(at), layer(at), 0).x;
        let alpha = textureLoad(colors, texel(label), layer(label), 0).x >> 24u;
        visible |= u32(alpha != 0u) << min(position, 31u);
    }
    residency[brick].visible = visible;
    residency[brick].mapped = select(MAX_SKIP, 0u, visible != 0u);
    check_loops();
}

// The passes write `skip` and `mapped` in turn, and read the other. `publish` then resets `mapped`.
fn distance_before(brick: u32, axis: u32) -> u32 {
    if axis == 1u {
        return residency[brick].skip;
    }
    return residency[brick].mapped;
}

// One axis of the chessboard distance transform.
fn distance_along(brick: u32, axis: u32) -> u32 {
    let at = brick_cell(brick)[axis];
    let count = vec3(volume.grid_x, volume.grid_y, volume.grid_z)[axis];
    let stride = vec3(1u, volume.grid_x, volume.grid_x * volume.grid_y)[axis];
    var best = distance_before(brick, axis);
    for (var step = 1u; step < min(best, count); step++) {
        let behind = distance_before(brick - min(step, at) * stride, axis);
        let ahead = distance_before(brick + min(step, count - 1u - at) * stride, axis);
        best = min(best, max(step, min(behind, ahead)));
    }
    check_loops();
    return best;
}

@compute @workgroup_size(THREADS)
fn skip_along_x(@builtin(global_invocation_id) id: vec3<u32>) {
    let brick = thread_index(id, THREADS);
    if brick < volume.bricks {
        residency[brick].skip = distance_along(brick, 0u);
    }
}

@compute @workgroup_size(THREADS)
fn skip_along_y(@builtin(global_invocation_id) id: vec3<u32>) {
    let brick = thread_index(id, THREADS);
    if brick < volume.bricks {
        residency[brick].mapped = distance_along(brick, 1u);
    }
}

@compute @workgroup_size(THREADS)
fn skip_along_z(@builtin(global_invocation_id) id: vec3<u32>) {
    let brick = thread_index(id, THREADS);
    if brick < volume.bricks {
        residency[brick].skip = distance_along(brick, 2u);
    }
}

@compute @workgroup_size(THREADS)
fn publish_all(@builtin(global_invocation_id) id: vec3<u32>) {
    let brick = thread_index(id, THREADS);
    if brick < volume.bricks {
        publish(brick);
    }
}
