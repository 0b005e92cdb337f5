// Strands. This file continues scene.wgsl, and engine/src/cpu/strands.rs draws the same.
//
// A strand is a box with a colour, and with the share of each of its faces that its contents cover. It is drawn as one
// quad across the box's outline, and shaded with the mean of the faces that show:
//
//      corner 1 ┌───────────────────────────────┐ corner 3      ▲ sideways
//               │  ·───────────────────────·    │  ◀ margin     │
//               │  │ end ────── centre ──── end │               └──▶ lengthways
//               │  ·───────────────────────·    │
//      corner 0 └───────────────────────────────┘ corner 2      The eye looks into the page.
//
// 1. Sideways is at right angles to the strand's length and to the line of sight. Along it lie the two long edges of the
//    outline, and each corner starts at an end of one of them.
// 2. The corner moves lengthways by what shows of the end face, and outwards by the margin of a faint strand.
// 3. The areas that the three visible faces show give the cover, and weigh their normals. A round strand's normal turns
//    from edge to edge.
// 4. A faint strand's opacity in a pixel is its cover, times the share of the pixel that lies within its width.
// 5. A sparse strand that is drawn solid keeps its cover by being narrower, so a column stays an opaque thing.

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
fn ribbon(vertex_index: u32, margin: f32, is_solid: bool) -> Ribbon {
    let index = vertex_index - placement.first_vertex;
    let word = (placement.first_vertex + placement.first_strand) * VERTEX_WORDS + index / 4u * STRAND_WORDS;
    let corner = vec2<f32>(vec2(index, index >> 1u) & vec2(1u)) * 2.0 - 1.0;
    let centre = point_at(word);
    let along = bitcast<vec3<f32>>(vec3(meshes[word + 3u], meshes[word + 4u], meshes[word + 5u]));
    let side_codes = vec2<f32>(vec2(meshes[word + 7u] & 0xffffu, meshes[word + 7u] >> 16u));
    let half_sides = vec3(length(along), exp2((side_codes - LENGTH_CODE_OF_ONE) / LENGTH_CODES_PER_DOUBLING));
    let colour = unpack4x8unorm(meshes[word + 8u]);
    let covers = unpack4x8unorm(meshes[word + 9u]);
    let cover = exp2((round(covers.xyz * 255.0) - COVER_CODE_OF_ONE) / COVER_CODES_PER_DOUBLING);
    let flags = meshes[word + 8u] >> 24u;
    let is_round = (flags & STRAND_ROUND) != 0u;
    let first = along / half_sides.x;
    let second = from_octahedron(unpack2x16snorm(meshes[word + 6u]));
    let axes = mat3x3(first, second, cross(first, second));

    // From here on, vectors are along the strand's own axes. Sideways is the same from every point of its length.
    let sight = normalize(to_viewer(centre) * axes);
    let sine = length(sight.yz);
    let sideways = select(vec3(0.0, 1.0, 0.0), vec3(0.0, sight.z, -sight.y) / sine, sine > MIN_SIGHT_SINE);
    let reach = sideways * half_sides;
    let half_width = select(abs(reach.y) + abs(reach.z), length(reach), is_round);
    let middle_faces = abs(sight) * half_sides.yzx * half_sides.zxy;
    let filled = outline_area(middle_faces * cover, is_round) / max(outline_area(middle_faces, is_round), TINY);
    let narrowing = select(1.0, min(filled, 1.0), is_solid && (flags & STRAND_SPARSE) != 0u);
    let to_edge = select(signs(reach), reach / half_width, is_round) * vec3(0.0, half_sides.yz * narrowing);
    let end = centre + axes * (vec3(half_sides.x * corner.y, 0.0, 0.0) + to_edge * corner.x);

    let to_eye = to_viewer(end) * axes;
    let view = normalize(to_eye);
    let faces = abs(view) * half_sides.yzx * half_sides.zxy;
    let outline = max(outline_area(faces, is_round), TINY);
    // What shows of its end makes the quad longer.
    let end_length = faces.x / half_width;
    let half_length = half_sides.x * length(view.yz) + end_length;
    let slant = dot(axes * sideways, forward());
    let pixel_across = frame.pixel * sqrt(max(1.0 - slant * slant, MIN_SLANT_SQUARED));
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
fn strand_vertex(@builtin(vertex_index) index: u32, instance: Placement) -> Surface {
    placement = instance;
    return solid(ribbon(index, 0.0, true));
}

@vertex
fn sectioned_strand_vertex(@builtin(vertex_index) index: u32, instance: Placement) -> SectionedSurface {
    placement = instance;
    let ribbon = ribbon(index, 0.0, true);
    let surface = solid(ribbon);
    let kept = kept_by_all_but(NO_SECTION, ribbon.point);
    return SectionedSurface(surface.clip, surface.light, surface.first_light, surface.colour, kept);
}

fn faint(ribbon: Ribbon) -> Faint {
    let clip = frame.clip_from_eye * vec4(ribbon.point, 1.0);
    let headlight = HEADLIGHT * min(abs(ribbon.light.y) / max(clip.w, TINY), MAX_HEADLIGHT_COSINE);
    let colour = ribbon.colour * min(AMBIENT_LIGHT + ribbon.light.x + headlight, MAX_LIGHT);
    return Faint(clip, colour, vec4(ribbon.across, ribbon.cover), ribbon.phase);
}

@vertex
fn faint_vertex(@builtin(vertex_index) index: u32, instance: Placement) -> Faint {
    placement = instance;
    return faint(ribbon(index, placement.strand_margin, false));
}

@vertex
fn sectioned_faint_vertex(@builtin(vertex_index) index: u32, instance: Placement) -> SectionedFaint {
    placement = instance;
    let ribbon = ribbon(index, placement.strand_margin, false);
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
    if fract(dot(faint.clip.xy, DITHER_STEPS) + faint.phase) >= cover_of(faint) {
        discard;
    }
}

@fragment
fn faint_overdraw_fragment(faint: Faint) -> @location(0) vec4<f32> {
    return vec4(OVERDRAW_STEP / 255.0, 0.0);
}
