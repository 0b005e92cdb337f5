// From the engine's picture to a window: the copy, and the overlay.

// The start of `ScreenConstants` in screen.wgsl.
struct Target {
    size: vec2<f32>,
}

// Each pass has one of these two.
@group(0) @binding(0) var picture: texture_2d<f32>;
// Coverage, a byte a texel, in rows of ATLAS_SIDE.
@group(0) @binding(0) var<storage, read> atlas: array<u32>;
var<immediate> screen: Target;

@vertex
fn cover_vertex(@builtin(vertex_index) index: u32) -> @builtin(position) vec4<f32> {
    return vec4(vec2<f32>(vec2(index & 1u, index >> 1u)) * 4.0 - 1.0, 0.0, 1.0);
}

@fragment
fn copy_fragment(@builtin(position) at: vec4<f32>) -> @location(0) vec4<f32> {
    return vec4(textureLoad(picture, vec2<i32>(min(at.xy, screen.size - 1.0)), 0).rgb, 1.0);
}

struct Mark {
    @builtin(position) clip: vec4<f32>,
    @location(0) texel: vec2<f32>,
    @location(1) colour: vec4<f32>,
}

@vertex
fn overlay_vertex(@location(0) pixel: vec2<f32>, @location(1) texel: vec2<f32>, @location(2) colour: vec4<f32>) -> Mark {
    return Mark(vec4(pixel / screen.size * 2.0 - 1.0, 0.0, 1.0), texel, colour);
}

@fragment
fn overlay_fragment(mark: Mark) -> @location(0) vec4<f32> {
    let texel = vec2<u32>(clamp(mark.texel, vec2(0.0), vec2(f32(ATLAS_SIDE - 1u))));
    let index = texel.y * ATLAS_SIDE + texel.x;
    var coverage = 1.0;
    if index > 0u {
        coverage = f32((atlas[index >> 2u] >> (8u * (index & 3u))) & 255u) / 255.0;
    }
    return mark.colour * coverage;
}
