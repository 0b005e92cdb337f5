// Passes over every pixel: glass and ghosts, edges and ambient shade, and the mean of several such pictures.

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
@group(0) @binding(2) var sample_depths: texture_depth_multisampled_2d;
@group(0) @binding(3) var glass_sums: texture_2d<f32>;
@group(0) @binding(4) var ghost_depths: texture_depth_2d;
var<immediate> finish: Finish;

const SAMPLES = 4;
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
// A ghost is this colour where it faces the viewer, and this much of it where it is seen edge on.
const GHOST_COLOUR = vec3(0.86, 0.9, 0.95);
const GHOST_GRAZING_SHADE = 0.4;
// The opacity of its faces, and what its outlines add. They carry its shape, so that the faces can stay faint.
const GHOST_OPACITY = 0.13;
const GHOST_EDGE_OPACITY = 0.17;

// How far two other depths stand out from `depth` towards the viewer, in pixel widths. Depth is linear across the
// picture, so on any plane two opposite neighbours cancel, and no normal is needed.
fn heights_of(pair: vec2<f32>, depth: f32) -> vec2<f32> {
    // Not `mix`: a GPU may compute that as 1 + (depth - 1), which wipes out the tiny reversed depths.
    return (pair - depth) * finish.pixels_per_depth / select(1.0, depth, finish.perspective > 0.0);
}

// A pair of neighbours that would leave the picture is replaced by the pixel itself, and so says nothing.
fn within_picture(pixel: vec2<i32>, offset: vec2<i32>) -> vec2<i32> {
    return select(vec2(0), offset, all(abs(offset) <= min(pixel, vec2<i32>(finish.size) - 1 - pixel)));
}

fn heights(image: texture_depth_2d, pixel: vec2<i32>, offset: vec2<i32>, depth: f32) -> vec2<f32> {
    let reach = within_picture(pixel, offset);
    return heights_of(vec2(textureLoad(image, pixel + reach, 0), textureLoad(image, pixel - reach, 0)), depth);
}

fn sample_heights(pixel: vec2<i32>, offset: vec2<i32>, index: i32, depth: f32) -> vec2<f32> {
    let reach = within_picture(pixel, offset);
    let pair = vec2(textureLoad(sample_depths, pixel + reach, index), textureLoad(sample_depths, pixel - reach, index));
    return heights_of(pair, depth);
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
        let slopes = heights(depths, pixel, vec2<i32>(round(direction * radius)), depth) / radius;
        let sines = slopes * inverseSqrt(1.0 + slopes * slopes);
        // What is far in front casts no shade, or every pipe would have a halo.
        let lead = max(slopes.x, slopes.y) * radius / (AMBIENT_FALLOFF * AMBIENT_REACH * finish.size.y);
        hidden += saturate(sines.x + sines.y - AMBIENT_BIAS) / (1.0 + lead * lead);
        direction = turn * direction;
    }
    return hidden / f32(AMBIENT_PAIRS);
}

// 1 just behind a step in depth, given the heights of the neighbours across and down.
fn edge(across: vec2<f32>, down: vec2<f32>) -> f32 {
    return smoothstep(EDGE_STEP_PIXELS.x, EDGE_STEP_PIXELS.y, max(across.x + across.y, down.x + down.y));
}

// The result is blended so that the target holds the mean of all samples so far.
fn shaded(pixel: vec2<i32>, depth: f32, edge_share: f32) -> vec4<f32> {
    let drawn = textureLoad(picture, pixel, 0);
    var colour = drawn.rgb;
    if depth > 0.0 && finish.shading > 0.0 {
        let ambient = OPEN_BRIGHTNESS - AMBIENT_STRENGTH * occlusion(pixel, depth);
        // Behind glass, the shade shows only as far as the surface does.
        colour *= mix(1.0, ambient * (1.0 - EDGE_STRENGTH * edge_share), drawn.a);
    }
    return vec4(saturate(colour), 1.0) / (finish.samples_before + 1.0);
}

@fragment
fn polish_fragment(@builtin(position) at: vec4<f32>) -> @location(0) vec4<f32> {
    let pixel = vec2<i32>(at.xy);
    let depth = textureLoad(depths, pixel, 0);
    return shaded(pixel, depth, edge(heights(depths, pixel, vec2(1, 0), depth), heights(depths, pixel, vec2(0, 1), depth)));
}

// Edges are found for each sample, or they would put back the jagged steps that multisampling has removed.
@fragment
fn polish_multisampled_fragment(@builtin(position) at: vec4<f32>) -> @location(0) vec4<f32> {
    let pixel = vec2<i32>(at.xy);
    var edges = 0.0;
    for (var i = 0; i < SAMPLES; i++) {
        let depth = textureLoad(sample_depths, pixel, i);
        let found = edge(sample_heights(pixel, vec2(1, 0), i, depth), sample_heights(pixel, vec2(0, 1), i, depth));
        edges += select(0.0, found, depth > 0.0);
    }
    return shaded(pixel, textureLoad(depths, pixel, 0), edges / f32(SAMPLES));
}

// The mean colour of the glass in a pixel. Blending scales it by the light that the glass has taken from the picture.
@fragment
fn blend_glass_fragment(@builtin(position) at: vec4<f32>) -> @location(0) vec4<f32> {
    let sums = textureLoad(glass_sums, vec2<i32>(at.xy), 0);
    return vec4(select(vec3(0.0), sums.rgb / sums.a, sums.a > 0.0), 0.0);
}

// The nearest ghost, if it is in front of the picture, shaded from its depth alone.
@fragment
fn blend_ghosts_fragment(@builtin(position) at: vec4<f32>) -> @location(0) vec4<f32> {
    let pixel = vec2<i32>(at.xy);
    let depth = textureLoad(ghost_depths, pixel, 0);
    if depth <= textureLoad(depths, pixel, 0) {
        return vec4(0.0);
    }
    let across = heights(ghost_depths, pixel, vec2(1, 0), depth);
    let down = heights(ghost_depths, pixel, vec2(0, 1), depth);
    // Of two neighbours, the nearer in depth is the more likely to be on the same surface.
    let slope = min(abs(vec2(across.x, down.x)), abs(vec2(across.y, down.y)));
    let outline = edge(-across, -down);
    let shade = mix(GHOST_GRAZING_SHADE, 1.0, max(inverseSqrt(1.0 + dot(slope, slope)), outline));
    return vec4(GHOST_COLOUR * shade, 1.0) * (GHOST_OPACITY + GHOST_EDGE_OPACITY * outline);
}
