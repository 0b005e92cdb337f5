// Strands. Each is a quad across the outline of its box, shaded with the mean of the faces that show. This file
// continues scene.wgsl.

const STRAND_WORDS = 10u;
// The mean cosine across a lit cylinder, and how far its normal turns from the middle to the edge, fitted with a line.
const ROUND_MEAN_COSINE = 0.785;
const ROUND_TURN = 0.9;
// The quad lies this share of the strand's least half side nearer than its axis, about where its surface is.
const STRAND_LEAD = 0.75;
// A widened quad is set back by this many times its margin, or it would show through a roof that lies just over it.
// A wide one, which is itself such a roof, is set back less.
const SETBACK_MARGINS = 2.0;
const FULL_PANEL_COVER = 0.85;
const TINY = 1e-20;

struct Ribbon {
    point: vec3<f32>,
    light: vec2<f32>,
    colour: vec3<f32>,
    // The distance from the middle line and half the width, in pixels times the clip position's w.
    across: vec2<f32>,
    // The share of the quad that the strand's contents cover is x + |y|. The second is for the sides of a grating's
    // bars, which show to the left and to the right of the eye, but not straight below it.
    cover: vec2<f32>,
    // From 0 to 1, and different for each strand.
    phase: f32,
}

struct Faint {
    @builtin(position) clip: vec4<f32>,
    @location(0) colour: vec3<f32>,
    @location(1) across_and_cover: vec4<f32>,
    @location(2) @interpolate(flat) phase: f32,
}

struct SectionedFaint {
    @builtin(position) clip: vec4<f32>,
    @location(0) colour: vec3<f32>,
    @location(1) across_and_cover: vec4<f32>,
    @location(2) @interpolate(flat) phase: f32,
    @builtin(clip_distances) kept: array<f32, 8>,
}

fn signs(values: vec3<f32>) -> vec3<f32> {
    return select(vec3(1.0), vec3(-1.0), values < vec3(0.0));
}

// The area that shows of a box whose faces show these areas.
fn outline_area(shown: vec3<f32>, is_round: bool) -> f32 {
    return shown.x + select(shown.y + shown.z, length(shown.yz), is_round);
}

// One corner of a strand's quad, which is `margin` pixels wider on each side, and at least twice that long.
fn ribbon(vertex_index: u32, margin: f32) -> Ribbon {
    let index = vertex_index - placement.first_vertex;
    let word = (placement.first_vertex + placement.first_strand) * VERTEX_WORDS + index / 4u * STRAND_WORDS;
    let corner = vec2<f32>(vec2(index, index >> 1u) & vec2(1u)) * 2.0 - 1.0;
    let centre = point_at(word);
    let along = bitcast<vec3<f32>>(vec3(mesh_word(word + 3u), mesh_word(word + 4u), mesh_word(word + 5u)));
    let half_sides = vec3(length(along), exp2(unpack2x16unorm(mesh_word(word + 7u)) * (65535.0 / 1024.0) - 2.0));
    let colour = unpack4x8unorm(mesh_word(word + 8u));
    let covers = unpack4x8unorm(mesh_word(word + 9u));
    let cover = exp2(covers.xyz * (255.0 / 10.0) - 16.0);
    let is_round = colour.a > 0.0;
    let first = along / half_sides.x;
    let second = from_octahedron(unpack2x16snorm(mesh_word(word + 6u)));
    let axes = mat3x3(first, second, cross(first, second));

    // From here on, vectors are along the strand's own axes. Sideways is the same from every point of its length.
    let sight = normalize(to_viewer(centre) * axes);
    let sine = length(sight.yz);
    let sideways = select(vec3(0.0, 1.0, 0.0), vec3(0.0, sight.z, -sight.y) / sine, sine > 1e-6);
    let reach = sideways * half_sides;
    let half_width = select(abs(reach.y) + abs(reach.z), length(reach), is_round);
    let to_edge = select(signs(reach), reach / half_width, is_round) * vec3(0.0, half_sides.yz);
    let end = centre + axes * (vec3(half_sides.x * corner.y, 0.0, 0.0) + to_edge * corner.x);

    let to_eye = to_viewer(end) * axes;
    let view = normalize(to_eye);
    let faces = abs(view) * half_sides.yzx * half_sides.zxy;
    let outline = max(outline_area(faces, is_round), TINY);
    // What shows of its end makes the quad longer.
    let end_length = faces.x / half_width;
    let half_length = half_sides.x * length(view.yz) + end_length;
    let slant = dot(axes * sideways, forward());
    let pixel_across = frame.pixel * sqrt(max(1.0 - slant * slant, 1e-4));
    let pad = margin * pixel_across * depth_of(end);
    let stretch = max(margin * frame.pixel * depth_of(end) - half_length, 0.0);
    let lengthways = cross(sideways, view);
    let setback = SETBACK_MARGINS * margin * frame.pixel * depth_of(end) * min(2.0 * pad / half_width, 1.0);
    let lead = STRAND_LEAD * min(half_sides.y, half_sides.z) - setback;
    let point = end + axes * (sideways * (pad * corner.x) + lengthways * ((end_length + stretch) * corner.y));

    // Faces that hide one another can show no more than the whole outline.
    let shown = min(faces * cover, vec3(outline));
    let flat_normal = signs(view) * shown / max(shown.x + shown.y + shown.z, TINY);
    let round_normal = vec3(0.0, -sideways.z, sideways.y) * ROUND_MEAN_COSINE + sideways * (ROUND_TURN * corner.x);
    let normal = select(flat_normal, vec3(flat_normal.x, round_normal.yz * (1.0 - abs(flat_normal.x))), is_round);
    let covered = outline_area(faces * cover, is_round) / outline;
    let is_stacked = cover > max(max(cover.yzx, cover.zxy), vec3(1.0));
    let stacked = select(vec3(0.0), faces * cover / outline, is_stacked & vec3(!is_round));
    let covers_apart = vec2(covered - stacked.x - stacked.y - stacked.z, dot(stacked, signs(view)));
    let covers_at_once = vec2(min(covered, 1.0) * half_length / (half_length + stretch), 0.0);
    return Ribbon(
        point + normalize(to_viewer(point)) * lead,
        vec2(dot(axes * normal, frame.light), dot(normal, to_eye)),
        painted(colour.rgb),
        vec2((half_width + pad) * corner.x, half_width) / pixel_across,
        select(covers_at_once, covers_apart, stretch == 0.0),
        covers.w,
    );
}

// A strand that is wide and full is drawn as any surface is.
fn solid(ribbon: Ribbon) -> Surface {
    return Surface(frame.clip_from_eye * vec4(ribbon.point, 1.0), ribbon.light, ribbon.light, vec4(ribbon.colour, 1.0));
}

@vertex
fn strand_vertex(@builtin(vertex_index) index: u32) -> Surface {
    return solid(ribbon(index, 0.0));
}

@vertex
fn sectioned_strand_vertex(@builtin(vertex_index) index: u32) -> SectionedSurface {
    let ribbon = ribbon(index, 0.0);
    let surface = solid(ribbon);
    let kept = kept_by_all_but(NO_SECTION, ribbon.point);
    return SectionedSurface(surface.clip, surface.light, surface.first_light, surface.colour, kept);
}

fn faint(ribbon: Ribbon) -> Faint {
    let clip = frame.clip_from_eye * vec4(ribbon.point, 1.0);
    let headlight = HEADLIGHT * min(abs(ribbon.light.y) / max(clip.w, TINY), MAX_HEADLIGHT_COSINE);
    let colour = ribbon.colour * (AMBIENT_LIGHT + ribbon.light.x + headlight);
    return Faint(clip, colour, vec4(ribbon.across, ribbon.cover), ribbon.phase);
}

@vertex
fn faint_vertex(@builtin(vertex_index) index: u32) -> Faint {
    return faint(ribbon(index, placement.strand_margin));
}

@vertex
fn sectioned_faint_vertex(@builtin(vertex_index) index: u32) -> SectionedFaint {
    let ribbon = ribbon(index, placement.strand_margin);
    let faint = faint(ribbon);
    let kept = kept_by_all_but(NO_SECTION, ribbon.point);
    return SectionedFaint(faint.clip, faint.colour, faint.across_and_cover, faint.phase, kept);
}

fn cover_of(faint: Faint) -> f32 {
    return min(faint.across_and_cover.z + abs(faint.across_and_cover.w), 1.0);
}

// Its opacity is the share of the pixel that the strand covers.
@fragment
fn faint_fragment(faint: Faint) -> @location(0) vec4<f32> {
    let across = faint.across_and_cover.xy * faint.clip.w;
    let overlap = clamp(across.y + 0.5 - abs(across.x), 0.0, min(2.0 * across.y, 1.0));
    return vec4(faint.colour, 1.0) * (overlap * cover_of(faint));
}

// Where a panel is all but full it is a surface, so that the strands behind it need no sorting.
@fragment
fn panel_fragment(faint: Faint) -> @location(0) vec4<f32> {
    if cover_of(faint) < FULL_PANEL_COVER {
        discard;
    }
    return vec4(faint.colour, 1.0);
}

// Depth cannot be blended, so that share of the pixels takes it. The pattern is a low-discrepancy sequence, shifted for
// each strand so that strands behind one another do not take the same pixels.
@fragment
fn faint_depth_fragment(faint: Faint) {
    const STEPS = vec2(0.7548777, 0.5698403);
    if fract(dot(faint.clip.xy, STEPS) + faint.phase) >= cover_of(faint) {
        discard;
    }
}

@fragment
fn faint_overdraw_fragment(faint: Faint) -> @location(0) vec4<f32> {
    return vec4(OVERDRAW_STEP, 0.0);
}
