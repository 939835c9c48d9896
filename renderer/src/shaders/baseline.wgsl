// Rays through an uncompressed volume, one voxel at a time: what `cached.wgsl` is measured against.

struct Checks {
    two: u32,
    cut: atomic<u32>,
}

// Label ids, and each id's colour in rows of 4096. lavapipe reads storage textures fastest.
@group(1) @binding(0) var volume: texture_storage_3d<r32uint, read>;
@group(1) @binding(1) var colors: texture_storage_2d<r32uint, read>;
@group(1) @binding(2) var<storage, read_write> checks: Checks;

var<private> inexact: bool;
const hit_level = 0u;

fn suspended() -> bool {
    return false;
}

fn spend(passes: u32) {}

fn begin(thread: u32) {}

fn color_at(voxel: vec3<u32>) -> u32 {
    let id = textureLoad(volume, voxel).x;
    return textureLoad(colors, vec2(id & 4095u, id >> 12u)).x;
}

fn trace(w: ptr<function, Walk>, least_color: u32, layer: ptr<function, Layer>) -> u32 {
    var found = 0u;
    loop {
        let color = color_at(voxel_of(w));
        let in_layer = (color == (*layer).color) & ((*w).t - (*layer).left <= (*layer).graze);
        found = select(0u, color, going(w) & (color >= least_color) & !in_layer);
        if found == 0u {
            advance(w, (*w).at);
            (*layer).left = select((*layer).left, (*w).t, in_layer);
        }
        if (found != 0u) | !going(w) {
            break;
        }
    }
    return found;
}

fn check_loops() {
    var passes = 0u;
    let two = checks.two;
    while passes < two {
        passes++;
    }
    if passes != two {
        atomicStore(&checks.cut, 1u);
    }
}
