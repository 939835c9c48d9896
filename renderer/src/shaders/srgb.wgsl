// Between sRGB and linear light. `color.rs` is the CPU's twin.

fn to_linear(srgb: vec3<f32>) -> vec3<f32> {
    let curve = pow(max(srgb + 0.055, vec3(0.055)) / 1.055, vec3(2.4));
    return select(curve, srgb / 12.92, srgb <= vec3(0.04045));
}

// `pow` is undefined at 0.
fn to_srgb(linear: vec3<f32>) -> vec3<f32> {
    let curve = 1.055 * pow(max(linear, vec3(0.003)), vec3(1.0 / 2.4)) - 0.055;
    return select(curve, linear * 12.92, linear <= vec3(0.0031308));
}
