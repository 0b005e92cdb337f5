// From the engine's picture to a window: shading from depth, the copy, and the overlay.

struct Finish {
    size: vec2<f32>,
    // Turns a difference in the depth buffer into pixel widths; in perspective, once divided by the depth.
    pixels_per_depth: f32,
    perspective: f32,
    // 1 with edge and ambient shading, 0 without.
    shading: f32,
    samples_before: f32,
}

@group(0) @binding(0) var picture: texture_2d<f32>;
@group(0) @binding(1) var depths: texture_depth_2d;
// Coverage, a byte a texel, in rows of 1024.
@group(0) @binding(2) var<storage, read> atlas: array<u32>;
var<immediate> finish: Finish;

const AMBIENT_PAIRS = 6;
// As a share of the picture's height.
const AMBIENT_REACH = 0.05;
// The nearest neighbours are this many pixels away, so that they never round to the pixel itself.
const AMBIENT_MIN_PIXELS = 1.5;
// A crease this shallow casts no shade, which hides the facets of curved surfaces.
const AMBIENT_BIAS = 0.06;
// An occluder's shade halves when it is this many reaches in front.
const AMBIENT_FALLOFF = 4.0;
// How dark full occlusion and an edge are. Open surfaces are brightened, so that the picture's mean stays the same.
const AMBIENT_STRENGTH = 0.75;
const EDGE_STRENGTH = 0.3;
const OPEN_BRIGHTNESS = 1.08;
// A step in depth begins to show as an edge at the first of these pixel widths, and is a full one at the second.
const EDGE_STEP_PIXELS = vec2(2.0, 12.0);
// Each sample of a polished picture turns the spiral by this angle, and slides it by the golden ratio.
const SAMPLE_TURN = 1.1;
const GOLDEN_RATIO = 0.618034;
const GOLDEN_ANGLE = 2.3999632;

@vertex
fn cover_vertex(@builtin(vertex_index) index: u32) -> @builtin(position) vec4<f32> {
    return vec4(vec2<f32>(vec2(index & 1u, index >> 1u)) * 4.0 - 1.0, 0.0, 1.0);
}

@fragment
fn copy_fragment(@builtin(position) at: vec4<f32>) -> @location(0) vec4<f32> {
    return vec4(textureLoad(picture, vec2<i32>(min(at.xy, finish.size - 1.0)), 0).rgb, 1.0);
}

// How far the two pixels at ±offset stand out towards the viewer, in pixel widths. Depth is linear across the
// picture, so on any plane they cancel, and no normal is needed. A pair that leaves the picture says nothing.
fn heights(pixel: vec2<i32>, offset: vec2<i32>, depth: f32) -> vec2<f32> {
    let within = all(abs(offset) <= min(pixel, vec2<i32>(finish.size) - 1 - pixel));
    let reach = select(vec2(0), offset, within);
    let pair = vec2(textureLoad(depths, pixel + reach, 0), textureLoad(depths, pixel - reach, 0));
    return (pair - depth) * finish.pixels_per_depth / mix(1.0, depth, finish.perspective);
}

// The share of the sky that the neighbourhood hides, from horizons along a spiral that each sample turns.
fn occlusion(pixel: vec2<i32>, depth: f32) -> f32 {
    // Interleaved gradient noise, from "Next Generation Post Processing in Call of Duty: Advanced Warfare".
    let noise = fract(52.982918 * fract(dot(vec2<f32>(pixel), vec2(0.06711056, 0.00583715))));
    let angle = noise * 6.2831853 + finish.samples_before * SAMPLE_TURN;
    let along = fract(noise * 7.0 + finish.samples_before * GOLDEN_RATIO);
    let turn = mat2x2(cos(GOLDEN_ANGLE), sin(GOLDEN_ANGLE), -sin(GOLDEN_ANGLE), cos(GOLDEN_ANGLE));
    var direction = vec2(cos(angle), sin(angle));
    var hidden = 0.0;
    for (var i = 0; i < AMBIENT_PAIRS; i++) {
        let share = (f32(i) + along) / f32(AMBIENT_PAIRS);
        let radius = AMBIENT_MIN_PIXELS + share * share * AMBIENT_REACH * finish.size.y;
        let slopes = heights(pixel, vec2<i32>(round(direction * radius)), depth) / radius;
        let sines = slopes * inverseSqrt(1.0 + slopes * slopes);
        // What is far in front casts no shade, or every pipe would have a halo.
        let lead = max(slopes.x, slopes.y) * radius / (AMBIENT_FALLOFF * AMBIENT_REACH * finish.size.y);
        hidden += saturate(sines.x + sines.y - AMBIENT_BIAS) / (1.0 + lead * lead);
        direction = turn * direction;
    }
    return hidden / f32(AMBIENT_PAIRS);
}

// 1 just behind a step in depth.
fn edge(pixel: vec2<i32>, depth: f32) -> f32 {
    let across = heights(pixel, vec2(1, 0), depth);
    let down = heights(pixel, vec2(0, 1), depth);
    return smoothstep(EDGE_STEP_PIXELS.x, EDGE_STEP_PIXELS.y, max(across.x + across.y, down.x + down.y));
}

// Blended so that the target holds the mean of all samples so far.
@fragment
fn polish_fragment(@builtin(position) at: vec4<f32>) -> @location(0) vec4<f32> {
    let pixel = vec2<i32>(at.xy);
    let depth = textureLoad(depths, pixel, 0);
    var colour = textureLoad(picture, pixel, 0).rgb;
    if depth > 0.0 && finish.shading > 0.0 {
        let ambient = OPEN_BRIGHTNESS - AMBIENT_STRENGTH * occlusion(pixel, depth);
        colour *= ambient * (1.0 - EDGE_STRENGTH * edge(pixel, depth));
    }
    return vec4(saturate(colour), 1.0) / (finish.samples_before + 1.0);
}

struct Mark {
    @builtin(position) clip: vec4<f32>,
    @location(0) texel: vec2<f32>,
    @location(1) colour: vec4<f32>,
}

@vertex
fn overlay_vertex(@location(0) pixel: vec2<f32>, @location(1) texel: vec2<f32>, @location(2) colour: vec4<f32>) -> Mark {
    return Mark(vec4(pixel / finish.size * 2.0 - 1.0, 0.0, 1.0), texel, colour);
}

@fragment
fn overlay_fragment(mark: Mark) -> @location(0) vec4<f32> {
    let texel = vec2<u32>(clamp(mark.texel, vec2(0.0), vec2(1023.0)));
    let index = texel.y * 1024u + texel.x;
    var coverage = 1.0;
    if index > 0u {
        coverage = f32((atlas[index >> 2u] >> (8u * (index & 3u))) & 255u) / 255.0;
    }
    return mark.colour * coverage;
}
