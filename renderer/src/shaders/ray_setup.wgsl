// What every pass reads. `ray_setup.rs` and `gpu/march.rs` describe the fields.

struct RaySetup {
    origin: vec3<f32>,
    spread: f32,
    across: vec3<f32>,
    pixel: f32,
    down: vec3<f32>,
    lod_base: f32,
    to_voxel: mat3x3<f32>,
    lod_scale: vec3<f32>,
    solid: u32,
    clip_start: vec3<u32>,
    blur: u32,
    clip_end: vec3<u32>,
    samples: u32,
    mirror: vec3<u32>,
    taps: u32,
    light: vec3<f32>,
    light_radius: f32,
    background: vec4<f32>,
    middle: vec2<f32>,
    key: f32,
    ambient: f32,
    reach: vec2<f32>,
    padding: vec2<u32>,
}

struct Job {
    corner: vec2<u32>,
    size: vec2<u32>,
    sample: u32,
    resumed: u32,
    padding: vec2<u32>,
}

@group(0) @binding(0) var<uniform> setup: RaySetup;
@group(0) @binding(1) var<uniform> job: Job;
// The two halves of `Exposure` in `film.rs`, for each pixel of the job's tile.
@group(0) @binding(2) var<storage, read_write> film_color: array<vec4<f32>>;
@group(0) @binding(3) var<storage, read_write> film_light: array<vec4<f32>>;

// A workgroup covers 8 by 8 pixels, and each run of 8 threads a block of 4 by 2, since the rays of
// a compact block stay together longest.
fn pixel_of(group: vec2<u32>, thread: u32) -> vec2<u32> {
    let x = (thread & 3u) | ((thread >> 1u) & 4u);
    let y = ((thread >> 2u) & 1u) | ((thread >> 3u) & 6u);
    return group * 8u + vec2(x, y);
}
