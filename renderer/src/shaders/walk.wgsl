// Exact traversal of a grid in aligned boxes of any size. `cpu/walk.rs` is the CPU's twin.
//
// Each axis along which the ray falls is mirrored, so that all coordinates rise. Every step raises
// one, so no rounding can stall a ray.
struct Walk {
    origin: vec3<f32>,
    direction: vec3<f32>,
    inverse: vec3<f32>,
    flip: vec3<i32>,
    // The clip box's last voxel.
    last: vec3<i32>,
    at: vec3<i32>,
    t: f32,
    end: f32,
}

// The last translucent surface that a ray passed.
struct Layer {
    color: u32,
    // Where the ray was last inside it, and how long a gap ends it.
    left: f32,
    graze: f32,
}

fn least(v: vec3<f32>) -> f32 {
    return min(min(v.x, v.y), v.z);
}

fn start_walk(start: vec3<f32>, heading: vec3<f32>, reach: f32) -> Walk {
    let falls = heading < vec3(0.0);
    let side = vec3<i32>(setup.mirror) + 1;
    let low = vec3<i32>(setup.clip_start);
    let high = vec3<i32>(setup.clip_end);
    let first = select(low, side - high, falls);
    let last = select(high, side - low, falls) - 1;
    let origin = select(start, vec3<f32>(side) - start, falls);
    let direction = abs(heading);
    let inverse = 1.0 / max(direction, vec3(1e-20));
    let t = max(-least((origin - vec3<f32>(first)) * inverse), 0.0);
    let end = min(least((vec3<f32>(last + 1) - origin) * inverse), reach);
    let at = max(min(vec3<i32>(origin + direction * t), last), first);
    return Walk(origin, direction, inverse, select(vec3(0), side - 1, falls), last, at, t, end);
}

fn voxel_of(w: ptr<function, Walk>) -> vec3<u32> {
    return vec3<u32>((*w).at ^ (*w).flip);
}

fn going(w: ptr<function, Walk>) -> bool {
    return (*w).t < (*w).end;
}

// Moves the coordinates that cross a face of the box whose last voxel is `last`. That is a whole
// step if the box is one voxel.
fn advance(w: ptr<function, Walk>, last: vec3<i32>) {
    let exits = (vec3<f32>(last + 1) - (*w).origin) * (*w).inverse;
    (*w).t = least(exits);
    (*w).at = select((*w).at, last + 1, exits <= vec3((*w).t));
}

// Moves to the first voxel past the box whose last voxel is `last`.
fn leave(w: ptr<function, Walk>, last: vec3<i32>) {
    advance(w, last);
    let reached = vec3<i32>((*w).origin + (*w).direction * (*w).t);
    (*w).at = max((*w).at, min(reached, min(last, (*w).last)));
}

// The outward normal of the face through which the ray entered its voxel.
fn face_of(w: ptr<function, Walk>) -> vec3<f32> {
    let entries = (vec3<f32>((*w).at) - (*w).origin) * (*w).inverse;
    let x = entries.x >= max(entries.y, entries.z);
    let y = !x & (entries.y >= entries.z);
    let backward = select(vec3(1.0), vec3(-1.0), (*w).flip == vec3(0));
    return select(vec3(0.0), backward, vec3(x, y, !(x | y)));
}
