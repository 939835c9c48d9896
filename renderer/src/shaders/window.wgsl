// One strip of a window's frame. Each pixel counts its own samples, and one that read a brick at the
// wrong level is taken again in the next frame, so the picture settles on exactly that of a still.

// A flag for each thread of a workgroup, since writes to one word would wait for each other.
@group(0) @binding(4) var<storage, read_write> unfinished: array<atomic<u32>, 64>;

@compute @workgroup_size(64)
fn march_window(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    begin(thread);
    let place = pixel_of(group.xy, thread);
    let pixel = job.corner + place;
    let index = pixel.y * job.size.x + pixel.x;
    if all(place < job.size) {
        // The first frame of a picture ignores what the film holds.
        let before = select(film_light[index], vec4(0.0), job.sample == 0u);
        let taken = u32(before.w);
        if taken < setup.samples {
            var path = new_path();
            follow(&path, pixel, taken, false);
            // An inexact sample shows, without counting, where there is nothing better.
            if !inexact | (taken == 0u) {
                let light = light_of(&path) * vec4(1.0, 1.0, 1.0, f32(!inexact));
                let earlier = select(film_color[index], vec4(0.0), taken == 0u);
                film_color[index] = color_of(&path) + earlier;
                film_light[index] = light + select(before, vec4(0.0), taken == 0u);
            }
            if inexact | (taken + 1u < setup.samples) {
                atomicStore(&unfinished[thread], 1u);
            }
        }
    }
    check_loops();
}
