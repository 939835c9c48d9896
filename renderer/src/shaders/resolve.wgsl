// From a window's film to its picture. `film.rs` is the CPU's twin.

@group(0) @binding(4) var picture: texture_storage_2d<rgba8unorm, write>;

fn depth_of(light: vec4<f32>) -> f32 {
    return light.z / max(light.y, 1e-9);
}

@compute @workgroup_size(64)
fn resolve(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let pixel = pixel_of(group.xy, thread);
    if any(pixel >= job.size) {
        return;
    }
    let index = pixel.y * job.size.x + pixel.x;
    let light = film_light[index];
    var sum = light.xy;
    if (setup.blur != 0u) & (light.y > 0.0) {
        sum = vec2(0.0);
        var offset = vec2(-2);
        loop {
            let other = vec2<u32>(vec2<i32>(pixel) + offset);
            let near = min(other, job.size - 1u);
            let theirs = film_light[near.y * job.size.x + near.x];
            let edges = select(vec2(1.0), vec2(0.5), abs(offset) == vec2(2));
            let weight = max(1.0 - abs(depth_of(theirs) - depth_of(light)) / DEPTH_EDGE, 0.0);
            sum += theirs.xy * (weight * edges.x * edges.y * f32(all(other == near)));
            offset = select(offset + vec2(1, 0), vec2(-2, offset.y + 1), offset.x == 2);
            if offset.y > 2 {
                break;
            }
        }
    }
    let lit = select(1.0, sum.x / max(sum.y, 1e-9), light.y > 0.0);
    var color = film_color[index] * vec4(vec3(lit), 1.0) / max(light.w, 1.0);
    color += setup.background * (1.0 - color.a);
    let straight = saturate(color.rgb / max(color.a, 1e-9));
    textureStore(picture, pixel, vec4(to_srgb(straight), color.a));
}
