// Passes over every pixel: glass and ghosts, edges and ambient shade, and the mean of several such pictures.

struct ScreenConstants {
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
var<immediate> screen: ScreenConstants;

// How far two other depths stand out from `depth` towards the viewer, in pixel widths. Depth is linear across the
// picture, so on any plane two opposite neighbours cancel, and no normal is needed.
fn heights_of(pair: vec2<f32>, depth: f32) -> vec2<f32> {
    // Not `mix`: a GPU may compute that as 1 + (depth - 1), which wipes out the tiny reversed depths.
    return (pair - depth) * screen.pixels_per_depth / select(1.0, depth, screen.perspective > 0.0);
}

// A pair of neighbours that would leave the picture is replaced by the pixel itself, and so says nothing.
fn within_picture(pixel: vec2<i32>, offset: vec2<i32>) -> vec2<i32> {
    return select(vec2(0), offset, all(abs(offset) <= min(pixel, vec2<i32>(screen.size) - 1 - pixel)));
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

// The share of the sky that the neighbourhood hides, from horizons along a spiral that each sample turns. All pixels
// have the same spiral, so the shade has no grain, and does not crawl when the camera moves.
fn occlusion(pixel: vec2<i32>, depth: f32) -> f32 {
    let angle = screen.samples_before * SAMPLE_TURN;
    let along = fract(0.5 + screen.samples_before * GOLDEN_RATIO);
    let turn = mat2x2(cos(GOLDEN_ANGLE), sin(GOLDEN_ANGLE), -sin(GOLDEN_ANGLE), cos(GOLDEN_ANGLE));
    var direction = vec2(cos(angle), sin(angle));
    var hidden = 0.0;
    for (var i = 0u; i < AMBIENT_PAIRS; i++) {
        let share = (f32(i) + along) / f32(AMBIENT_PAIRS);
        let radius = AMBIENT_MIN_PIXELS + share * share * AMBIENT_REACH * screen.size.y;
        let slopes = heights(depths, pixel, vec2<i32>(round(direction * radius)), depth) / radius;
        let sines = slopes * inverseSqrt(1.0 + slopes * slopes);
        // What is far in front casts no shade, or every pipe would have a halo.
        let lead = max(slopes.x, slopes.y) * radius / (AMBIENT_FALLOFF * AMBIENT_REACH * screen.size.y);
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
    if depth > 0.0 && screen.shading > 0.0 {
        let ambient = OPEN_BRIGHTNESS - AMBIENT_STRENGTH * occlusion(pixel, depth);
        // Behind glass, the shade shows only as far as the surface does.
        colour *= mix(1.0, ambient * (1.0 - EDGE_STRENGTH * edge_share), drawn.a);
    }
    return vec4(saturate(colour), 1.0) / (screen.samples_before + 1.0);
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
    for (var i = 0; i < i32(MULTISAMPLES); i++) {
        let depth = textureLoad(sample_depths, pixel, i);
        let found = edge(sample_heights(pixel, vec2(1, 0), i, depth), sample_heights(pixel, vec2(0, 1), i, depth));
        edges += select(0.0, found, depth > 0.0);
    }
    return shaded(pixel, textureLoad(depths, pixel, 0), edges / f32(MULTISAMPLES));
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
