// Rays through the brick cache. `cpu/tracer.rs` is the CPU's twin.
//
// Loops test their condition last. lavapipe runs a loop's whole body before it looks whether any
// thread is left, so a test at the top would cost one more pass.

// Old lavapipe cuts loops after 65,535 passes, which eight threads share.
const STEP_BUDGET = 6000u;

// Whether a ray read a brick that was not at its level, or has had to stop.
var<private> inexact: bool;
var<private> steps: u32;
// The label id of the last hit, and the level that its brick should have.
var<private> hit_id: u32;
var<private> hit_level: u32;

fn suspended() -> bool {
    return SUSPENDS && inexact;
}

fn spend(passes: u32) {
    if SUSPENDS {
        steps += passes;
        inexact |= steps > STEP_BUDGET;
    }
}

// A copy of the uniforms that choose a level: lavapipe would load them anew in every pass of a loop.
var<private> eye: vec3<f32>;
var<private> lod_scale: vec4<f32>;

fn begin(thread: u32) {
    csv_begin(thread);
    eye = setup.origin - f32(CSV_BRICK_SIDE / 2u);
    lod_scale = vec4(setup.lod_scale, setup.lod_base);
}

fn level_of(voxel: vec3<u32>) -> u32 {
    let away = (vec3<f32>(vec3<i32>(voxel & vec3(~(CSV_BRICK_SIDE - 1u)))) - eye) * lod_scale.xyz;
    // Half the exponent of a square is the logarithm of its root.
    let exponent = bitcast<i32>(dot(away, away) + lod_scale.w) >> 23u;
    return u32(clamp((exponent - 127) >> 1u, 0, i32(CSV_LEVELS)));
}

fn color_at(voxel: vec3<u32>) -> u32 {
    let brick = csv_brick(voxel >> vec3(CSV_LEVELS));
    inexact |= !csv_request(brick, level_of(voxel));
    return csv_color(csv_label_id(brick, csv_voxel(brick, voxel)));
}

// Walks to the next colour of at least `least_color` that is not the layer that the ray is in, and
// returns it. Returns 0 if the ray ends or is suspended.
fn trace(w: ptr<function, Walk>, least_color: u32, layer: ptr<function, Layer>) -> u32 {
    const IN_BRICK = i32(CSV_BRICK_SIDE) - 1;
    var found = 0u;
    // A brick and a palette position in it that is visible and yet does not stop the ray.
    var passed = vec2(~0u);
    var in_layer = false;
    loop {
        var brick: CsvBrick;
        loop {
            brick = csv_brick(vec3<u32>(min((*w).at, (*w).last) ^ (*w).flip) >> vec3(CSV_LEVELS));
            let hidden = brick.skip != 0u;
            if hidden {
                leave(w, ((*w).at | vec3(IN_BRICK)) + i32((brick.skip - 1u) << CSV_LEVELS));
            }
            spend(1u);
            if !hidden | !going(w) | suspended() {
                break;
            }
        }
        var candidate = false;
        hit_level = level_of(voxel_of(w));
        if going(w) & !suspended() {
            inexact |= !csv_request(brick, hit_level);
        }
        if going(w) & !suspended() {
            let brick_end = (*w).at | vec3(IN_BRICK);
            let known = select(~0u, passed.y, passed.x == brick.index);
            var position: u32;
            loop {
                position = csv_voxel(brick, voxel_of(w));
                let grazes = (*w).t - (*layer).left <= (*layer).graze;
                let passes = (position == known) & (!in_layer | grazes);
                candidate = csv_maybe_visible(brick, position) & !passes;
                if !candidate {
                    let cube = max(brick.lod, csv_empty_shift(brick, voxel_of(w)));
                    leave(w, (*w).at | vec3((1 << cube) - 1));
                    (*layer).left = select((*layer).left, (*w).t, passes & in_layer);
                }
                steps += u32(SUSPENDS);
                if candidate | !going(w) | any((*w).at > brick_end) {
                    break;
                }
            }
            if candidate {
                hit_id = csv_label_id(brick, position);
                let color = csv_color(hit_id);
                in_layer = (color == (*layer).color) & ((*w).t - (*layer).left <= (*layer).graze);
                found = select(0u, color, (color >= least_color) & !in_layer);
                passed = vec2(brick.index, position);
            }
        }
        if found == 0u {
            spend(4u);
        }
        if (found != 0u) | !going(w) | suspended() {
            break;
        }
    }
    return found;
}

fn check_loops() {
    csv_check_loops();
}
