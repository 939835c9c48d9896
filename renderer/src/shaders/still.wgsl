// One round of an exact picture: either a new path for each pixel of the tile, or the paths that the
// last round suspended. Those that cannot finish join the queue for the next round.

@group(0) @binding(4) var<storage, read_write> queued: atomic<u32>;
@group(0) @binding(5) var<storage, read_write> resumed: array<Path>;
@group(0) @binding(6) var<storage, read_write> queue: array<Path>;

// For a label picture: the film's first value is the first visible label's id plus one, split in
// two so that floats hold it exactly.
fn find_label(p: ptr<function, Path>, pixel: vec2<u32>) -> vec4<f32> {
    let ray = ray_through(pixel, 0u);
    var w = start_walk(ray.origin, ray.heading, 3e38);
    if job.resumed != 0u {
        w.at = (*p).at;
        w.t = (*p).t;
    }
    var layer = Layer(0u, 0.0, -1e30);
    let color = trace(&w, 1u << 24u, &layer);
    let id = select(0u, hit_id + 1u, color != 0u);
    (*p).at = w.at;
    (*p).t = w.t;
    (*p).stage = select(DONE, LAYERS, suspended());
    return vec4(f32(id & 0xffffu), f32(id >> 16u), 0.0, 0.0);
}

@compute @workgroup_size(64)
fn march_still(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    begin(thread);
    var path = new_path();
    var place = pixel_of(group.xy, thread);
    var wanted = all(place < job.size);
    if job.resumed != 0u {
        let slot = group.x * 64u + thread;
        wanted = slot < job.resumed;
        path = resumed[min(slot, job.resumed - 1u)];
        place = vec2(path.pixel & 0xffffu, path.pixel >> 16u);
    }
    if wanted {
        path.pixel = place.x | (place.y << 16u);
        var color: vec4<f32>;
        if LABELS {
            color = find_label(&path, job.corner + place);
        } else {
            follow(&path, job.corner + place, job.sample, job.resumed != 0u);
            color = color_of(&path);
        }
        if path.stage == DONE {
            let index = place.y * job.size.x + place.x;
            film_color[index] += color;
            film_light[index] += light_of(&path);
        } else {
            queue[atomicAdd(&queued, 1u)] = path;
        }
    }
    check_loops();
}
