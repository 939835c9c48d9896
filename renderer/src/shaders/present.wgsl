// Copies a window's picture, which is in sRGB, into an embedder's texture of the same size.

@group(0) @binding(0) var picture: texture_2d<f32>;

// One triangle that covers the texture.
@vertex
fn cover(@builtin(vertex_index) corner: u32) -> @builtin(position) vec4<f32> {
    return vec4(f32(corner & 1u) * 4.0 - 1.0, f32(corner >> 1u) * 4.0 - 1.0, 0.0, 1.0);
}

// For a format that stores the numbers that it is given.
@fragment
fn as_srgb(@builtin(position) pixel: vec4<f32>) -> @location(0) vec4<f32> {
    return textureLoad(picture, vec2<u32>(pixel.xy), 0);
}

// For a format that takes linear light.
@fragment
fn as_linear(@builtin(position) pixel: vec4<f32>) -> @location(0) vec4<f32> {
    let color = textureLoad(picture, vec2<u32>(pixel.xy), 0);
    return vec4(to_linear(color.rgb), color.a);
}
