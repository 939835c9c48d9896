// One sample of one pixel: layers, normals, light and shadows. `cpu/path.rs` is the CPU's twin.
//
// Where SUSPENDS is set, a path stops at a brick that is missing, and `Path` holds all that it needs
// to go on later. Otherwise it reads the level that is at hand and sets `inexact`.

const LAYERS = 0u;
const NORMAL = 1u;
const SHADOW = 2u;
const OCCLUSION = 3u;
const DONE = 4u;

struct Path {
    // Where the ray of the present stage stands.
    at: vec3<i32>,
    t: f32,
    color: vec3<f32>,
    through: f32,
    gradient: vec3<f32>,
    tap: u32,
    // The first surface that is opaque enough for shadows. `shown` is 0 until there is one.
    start: vec3<f32>,
    shown: f32,
    normal: vec3<f32>,
    distance: f32,
    light: vec2<f32>,
    blocked: f32,
    stage: u32,
    layer: Layer,
    pixel: u32,
}

fn new_path() -> Path {
    var path: Path;
    path.through = 1.0;
    return path;
}

fn unit_circle(turn: f32) -> vec2<f32> {
    return vec2(cos(turn * 6.2831853), sin(turn * 6.2831853));
}

fn on_sphere(z: f32, circle: vec2<f32>) -> vec3<f32> {
    return vec3(circle * sqrt(max(1.0 - z * z, 0.0)), z);
}

// The direction of `v`, or `otherwise` if it has none. `normalize` would give NaN, and a GPU may
// compare that either way, so a loop that ends on a comparison might never end.
fn unit_or(v: vec3<f32>, otherwise: vec3<f32>) -> vec3<f32> {
    let square = dot(v, v);
    return select(otherwise, v * inverseSqrt(max(square, 1e-30)), square > 1e-30);
}

const AWAY = vec3(0.0, 0.0, 1.0);

struct Ray {
    // In voxels.
    origin: vec3<f32>,
    heading: vec3<f32>,
    // In view space.
    direction: vec3<f32>,
}

fn ray_through(pixel: vec2<u32>, sample: u32) -> Ray {
    let jitter = fract(vec2(JITTER_STEP_X, JITTER_STEP_Y) * f32(sample) + 0.5);
    let offset = vec2<f32>(pixel) + jitter - setup.middle;
    let direction = unit_or(vec3(offset * setup.spread, 1.0), AWAY);
    let origin = setup.origin + setup.across * offset.x + setup.down * offset.y;
    return Ray(origin, setup.to_voxel * direction, direction);
}

// Adds to the path's gradient the taps round `point` that lie outside its layer's surface, less
// those inside. Even taps lie ahead and odd ones behind.
fn take_taps(p: ptr<function, Path>, point: vec3<f32>, radius: f32, seed: vec2<f32>) {
    let color = (*p).layer.color;
    // Opaque labels form one surface together; a translucent one has its own.
    let opaque = select(~0u, 0xff000000u, color >= 0xff000000u);
    const ANGLE = GOLDEN_TURN * 6.2831853;
    const TURN = mat2x2(cos(ANGLE), sin(ANGLE), -sin(ANGLE), cos(ANGLE));
    var circle = unit_circle(seed.y);
    // A resumed path turns as it did before. A GPU's sine is too rough to jump to the same place.
    if SUSPENDS {
        for (var pair = 0u; pair < (*p).tap / 2u; pair++) {
            circle = TURN * circle;
        }
    }
    loop {
        let behind = ((*p).tap & 1u) != 0u;
        let z = (f32((*p).tap >> 1u) + seed.x) / f32(TAPS);
        let tap = on_sphere(z, circle) * select(1.0, -1.0, behind);
        // Beyond the clip box its outermost voxels go on, so that a cut keeps its sharp edge.
        let last = vec3<f32>(setup.clip_end - 1u);
        let place = clamp(point + tap * radius, vec3<f32>(setup.clip_start), last);
        let other = color_at(vec3<u32>(vec3<i32>(place)));
        if !suspended() {
            (*p).gradient -= select(vec3(0.0), tap, (other == color) | (other >= opaque));
            (*p).tap++;
        }
        circle = select(circle, TURN * circle, behind);
        if ((*p).tap >= 2u * TAPS) | suspended() {
            break;
        }
    }
}

// Composites the path's layer, whose surface has this gradient.
fn shade(
    p: ptr<function, Path>,
    gradient: vec3<f32>,
    direction: vec3<f32>,
    start: vec3<f32>,
    t: f32,
) {
    let normal = unit_or(gradient * setup.to_voxel, -direction);
    let facing = -dot(normal, direction);
    let key = setup.key * max(dot(normal, setup.light), 0.0);
    let from_sky = AMBIENT_BASE - AMBIENT_FROM_ABOVE * normal.y;
    let ambient = setup.ambient * (from_sky + AMBIENT_FROM_CAMERA * max(facing, 0.0));
    let halfway = setup.light - direction;
    var gloss = max(dot(normal, halfway), 0.0) * inverseSqrt(max(dot(halfway, halfway), 1e-12));
    gloss *= gloss;
    gloss *= gloss;
    gloss *= gloss;
    gloss *= gloss;
    if ((*p).shown == 0.0) & ((*p).layer.color >= setup.solid) {
        (*p).start = start;
        (*p).shown = (*p).through;
        (*p).normal = normal;
        (*p).distance = t;
        (*p).light = vec2(key, ambient);
    }
    let rgba = unpack4x8unorm((*p).layer.color);
    // A film stops more light the flatter it is seen, which outlines translucent shapes.
    let alpha = rgba.a / (rgba.a + (1.0 - rgba.a) * max(abs(facing), FLATTEST_FILM));
    let lit = to_linear(rgba.rgb) * (key + ambient) + HIGHLIGHT * key * gloss * gloss;
    (*p).color += lit * ((*p).through * alpha);
    (*p).through *= 1.0 - alpha;
}

fn follow_layers(p: ptr<function, Path>, ray: Ray, seed: vec2<f32>, resumed: bool) {
    var w = start_walk(ray.origin, ray.heading, 3e38);
    let entry = w.t;
    if SUSPENDS && resumed {
        w.at = (*p).at;
        w.t = (*p).t;
    }
    var layer = (*p).layer;
    loop {
        if !SUSPENDS || (*p).stage == LAYERS {
            let color = trace(&w, 1u << 24u, &layer);
            if color != 0u {
                layer = Layer(color, w.t, GRAZE * f32(1 << hit_level));
                (*p).stage = NORMAL;
                (*p).gradient = vec3(0.0);
                (*p).tap = 0u;
            } else if !suspended() {
                (*p).stage = SHADOW;
            }
            (*p).layer = layer;
        }
        if (*p).stage == NORMAL {
            let point = ray.origin + ray.heading * w.t;
            let node = layer.graze * (1.0 / GRAZE);
            var gradient = face_of(&w);
            var start = point + gradient * FACE_LIFT;
            if SMOOTH && w.t > entry {
                take_taps(p, point, TAP_RADIUS * node, seed);
                gradient = unit_or(gradient * FACE_WEIGHT + (*p).gradient, gradient);
                start += gradient * (LIFT * node);
            }
            if !suspended() {
                shade(p, gradient, ray.direction, start, w.t);
                (*p).stage = select(LAYERS, SHADOW, (*p).through < LEAST_VISIBLE);
                spend(2u * TAPS + 4u);
            }
        }
        if ((*p).stage >= SHADOW) | suspended() {
            break;
        }
    }
    (*p).at = w.at;
    // A negative t says that the next stage has yet to start.
    (*p).t = select(w.t, -1.0, (*p).stage >= SHADOW);
}

fn follow_shadows(p: ptr<function, Path>, scatter: vec3<f32>) {
    let stages = select(OCCLUSION, DONE, setup.reach.y > 0.0);
    loop {
        let key = (*p).stage == SHADOW;
        // A normal plus a point on the unit sphere is distributed by the cosine.
        let to_sky = (*p).normal * NORMAL_WEIGHT + scatter;
        let direction = select(to_sky, setup.light + scatter * setup.light_radius, key);
        let light = select((*p).light.y, (*p).light.x, key);
        let reach = select(setup.reach.y, setup.reach.x, key);
        let heading = setup.to_voxel * unit_or(direction, -AWAY);
        var w = start_walk((*p).start, heading, select(0.0, reach, light > 0.0));
        if SUSPENDS && (*p).t >= 0.0 {
            w.at = (*p).at;
            w.t = (*p).t;
        }
        var layer = Layer(0u, 0.0, -1e30);
        if trace(&w, setup.solid, &layer) != 0u {
            // Far blockers count less.
            let far = w.t / reach;
            (*p).blocked += light * DEEPEST_SHADOW * (1.0 - far * far);
            (*p).t = -1.0;
            (*p).stage++;
        } else if suspended() {
            (*p).at = w.at;
            (*p).t = w.t;
        } else {
            (*p).t = -1.0;
            (*p).stage++;
        }
        if ((*p).stage >= stages) | suspended() {
            break;
        }
    }
    (*p).stage = select((*p).stage, DONE, (*p).stage >= stages);
}

// Takes a path as far as it can go.
fn follow(p: ptr<function, Path>, pixel: vec2<u32>, sample: u32, resumed: bool) {
    let seed = fract(vec2(HEIGHT_STEP, GOLDEN_TURN) * f32(sample) + 0.5);
    if !SUSPENDS || (*p).stage < SHADOW {
        follow_layers(p, ray_through(pixel, sample), seed, resumed);
    }
    if !suspended() {
        let cell = (pixel.y & 3u) * 4u + (pixel.x & 3u);
        let point = fract(vec2<f32>((vec2(5u, 3u) * cell) & vec2(15u)) / 16.0 + seed.yx);
        follow_shadows(p, on_sphere(1.0 - 2.0 * point.x, unit_circle(point.y)));
    }
}

fn color_of(p: ptr<function, Path>) -> vec4<f32> {
    return vec4((*p).color, 1.0 - (*p).through);
}

fn light_of(p: ptr<function, Path>) -> vec4<f32> {
    let open = select(1.0 - (*p).through, (*p).light.x + (*p).light.y, (*p).shown > 0.0);
    // In pixels, which in perspective grow with the distance.
    let scaled = select(log(1.0 + (*p).distance), (*p).distance, setup.spread == 0.0);
    let depth = scaled / (setup.spread + setup.pixel);
    return vec4(open - (*p).blocked * (*p).shown, open, open * depth, 1.0);
}
