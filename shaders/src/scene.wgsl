// Everything is drawn relative to the eye, in lattice steps along the model's axes. Constants that are not declared
// here are in constants.rs. The rasteriser in engine/src/cpu draws the same, so change the two together.
enable clip_distances;

struct Frame {
    clip_from_eye: mat4x4<f32>,
    // Hides points with dot(xyz, point) > w.
    sections: array<vec4<f32>, 8>,
    // The direction to the viewer is xyz - w * point: w is 1 in perspective, 0 in an orthographic view.
    to_viewer: vec4<f32>,
    // Towards the sky and the key light together, as long as they are strong.
    light: vec3<f32>,
    // The size of a pixel where the clip position's w is 1.
    pixel: f32,
    // How far the rasteriser may misplace one triangle against another.
    slack_pixels: f32,
}

// A point is f32(position - anchor) * scale + offset. The subtraction is exact, so a vertex that two pages share
// lands on the same spot in both.
//
// Each draw has its placement as the attributes of its one instance, so that one command can make many draws.
struct Placement {
    @location(3) anchor: vec3<i32>,
    // RGBA; its alpha is how much of the surface's own colour it replaces.
    @location(4) tint: u32,
    @location(5) scale: vec3<f32>,
    // For caps and the outlines of cuts: which plane it is.
    @location(6) section: u32,
    @location(7) offset: vec3<f32>,
    // For glass: the depth at which its weight is 1.
    @location(8) unit_weight_depth: f32,
    // For strands and the outlines of cuts, which read from a block of meshes themselves.
    @location(9) first_vertex: u32,
    @location(10) first_index: u32,
    @location(11) has_wide_indices: u32,
    // Where the strands begin, in vertices after the first.
    @location(12) first_strand: u32,
    // How many pixels wider than it is a faint strand is drawn, on each side.
    @location(13) strand_margin: f32,
    // How many steps apart the points are to which the vertices were rounded.
    @location(14) rounding: f32,
}

// What all placements in the pass for glass have alike, for its fragments.
struct GlassConstants {
    unit_weight_depth: f32,
}

// Colours are summed as whole numbers, so that they cancel exactly.
const COLOUR_UNITS = 255.0;
const NO_SECTION = MAX_SECTIONS;

@group(0) @binding(0) var<uniform> frame: Frame;
@group(0) @binding(1) var cap_sums: texture_2d<f32>;
@group(0) @binding(2) var<storage, read> meshes: array<u32>;
var<immediate> glass: GlassConstants;
// Each vertex shader begins by setting it.
var<private> placement: Placement;

struct Vertex {
    @location(0) position: vec3<i32>,
    // On the octahedron.
    @location(1) normal: vec2<f32>,
    // Its alpha is the finish of the triangles that begin at this vertex.
    @location(2) colour: vec4<f32>,
}

// Light is linear in the normal, so it is worked out for each vertex: x comes from the sky and the key light, and y
// over the depth from a lamp at the eye. Both are the same all over a plane, so a flat triangle takes them from its
// first vertex, as it does its colour, and can share the other two with any neighbour. The pixel's centre may lie far
// outside a sliver that covers one of its samples, hence the centroid.
struct Surface {
    @builtin(position) clip: vec4<f32>,
    @location(0) @interpolate(perspective, centroid) light: vec2<f32>,
    @location(1) @interpolate(flat) first_light: vec2<f32>,
    @location(2) @interpolate(flat) colour: vec4<f32>,
}

struct SectionedSurface {
    @builtin(position) clip: vec4<f32>,
    @location(0) @interpolate(perspective, centroid) light: vec2<f32>,
    @location(1) @interpolate(flat) first_light: vec2<f32>,
    @location(2) @interpolate(flat) colour: vec4<f32>,
    @builtin(clip_distances) kept: array<f32, 8>,
}

// What the passes for caps make of a vertex.
struct Cut {
    @builtin(position) clip: vec4<f32>,
    @location(0) @interpolate(flat) colour: vec3<f32>,
    @builtin(clip_distances) kept: array<f32, 8>,
}

struct Line {
    @builtin(position) clip: vec4<f32>,
    @location(0) @interpolate(flat) colour: vec3<f32>,
}

fn point_of(position: vec3<i32>) -> vec3<f32> {
    return vec3<f32>(position - placement.anchor) * placement.scale + placement.offset;
}

fn to_viewer(point: vec3<f32>) -> vec3<f32> {
    return frame.to_viewer.xyz - frame.to_viewer.w * point;
}

fn painted(colour: vec3<f32>) -> vec3<f32> {
    let tint = unpack4x8unorm(placement.tint);
    let own = mix(colour, tint.rgb, tint.a);
    return BLACK_LIFT + own * (1.0 - WHITE_DROP * own);
}

fn from_octahedron(flat: vec2<f32>) -> vec3<f32> {
    let z = 1.0 - abs(flat.x) - abs(flat.y);
    return normalize(vec3(flat + select(vec2(1.0), vec2(-1.0), flat < vec2(0.0)) * min(z, 0.0), z));
}

// The view axis in perspective, and zero in an orthographic view.
fn forward() -> vec3<f32> {
    return vec3(frame.clip_from_eye[0].w, frame.clip_from_eye[1].w, frame.clip_from_eye[2].w);
}

// The w of a point's clip position, or 0 behind the eye.
fn depth_of(point: vec3<f32>) -> f32 {
    return max(dot(forward(), point) + frame.clip_from_eye[3].w, 0.0);
}

// How far a point is on the side of a section plane that stays.
fn kept_by(section: u32, point: vec3<f32>) -> f32 {
    return frame.sections[section].w - dot(frame.sections[section].xyz, point);
}

fn kept_by_all_but(skipped: u32, point: vec3<f32>) -> array<f32, 8> {
    var kept: array<f32, 8>;
    for (var i = 0u; i < 8u; i++) {
        kept[i] = select(kept_by(i, point), 1.0, i == skipped);
    }
    return kept;
}

@vertex
fn surface_vertex(vertex: Vertex, instance: Placement) -> Surface {
    placement = instance;
    return lit(vertex);
}

fn lit(vertex: Vertex) -> Surface {
    let point = point_of(vertex.position);
    let normal = from_octahedron(vertex.normal);
    let light = vec2(dot(normal, frame.light), dot(normal, to_viewer(point)));
    let colour = vec4(painted(vertex.colour.rgb), vertex.colour.a);
    // A surface on top is lifted off its plane, but along the line of sight, so that it covers the same pixels.
    let finish = u32(round(vertex.colour.a * 255.0));
    let rank = f32(finish) - f32(FINISH_ON_TOP - 1u);
    let lift = rank * (frame.slack_pixels * frame.pixel * depth_of(point) + ON_TOP_STEPS * placement.rounding);
    let lead = lift / max(abs(light.y), MIN_ON_TOP_COSINE * length(to_viewer(point)));
    let shown = select(point, point + to_viewer(point) * lead, finish >= FINISH_ON_TOP && finish < FINISH_SMOOTH);
    return Surface(frame.clip_from_eye * vec4(shown, 1.0), light, light, colour);
}

@vertex
fn sectioned_vertex(vertex: Vertex, instance: Placement) -> SectionedSurface {
    placement = instance;
    let surface = lit(vertex);
    let kept = kept_by_all_but(NO_SECTION, point_of(vertex.position));
    return SectionedSurface(surface.clip, surface.light, surface.first_light, surface.colour, kept);
}

// Both sides of a surface are lit, so a flipped triangle is not dark. No light casts a shadow, so rooms are as bright
// as open decks.
fn shade(surface: Surface, front: bool) -> vec3<f32> {
    let light = select(surface.first_light, surface.light, surface.colour.a > 0.5);
    let headlight = HEADLIGHT * min(abs(light.y) * surface.clip.w, MAX_HEADLIGHT_COSINE);
    return surface.colour.rgb * min(AMBIENT_LIGHT + select(-light.x, light.x, front) + headlight, MAX_LIGHT);
}

@fragment
fn surface_fragment(surface: Surface, @builtin(front_facing) front: bool) -> @location(0) vec4<f32> {
    return vec4(shade(surface, front), 1.0);
}

@fragment
fn overdraw_fragment(surface: Surface) -> @location(0) vec4<f32> {
    return vec4(OVERDRAW_STEP / 255.0, 0.0);
}

// SwiftShader ignores the section planes in a pipeline that has no fragment shader.
@fragment
fn ghost_fragment(surface: Surface) {}

struct Glass {
    // Its alpha dims the picture.
    @location(0) opacity: vec4<f32>,
    @location(1) weighted_colour: vec4<f32>,
}

@fragment
fn glass_fragment(surface: Surface, @builtin(front_facing) front: bool) -> Glass {
    let opacity = f32(u32(round(surface.colour.a * 255.0)) % FINISH_SMOOTH) / f32(FINISH_OPAQUE);
    let nearness = surface.clip.z / glass.unit_weight_depth;
    let weight = opacity * clamp(nearness * nearness * nearness, GLASS_WEIGHTS.x, GLASS_WEIGHTS.y);
    return Glass(vec4(opacity), vec4(shade(surface, front), 1.0) * weight);
}

// Only the plane that is being capped clips here. The others would open the solids behind it.
@vertex
fn cap_sums_vertex(vertex: Vertex, instance: Placement) -> Cut {
    placement = instance;
    let point = point_of(vertex.position);
    let kept = array(kept_by(placement.section, point), 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0);
    return Cut(frame.clip_from_eye * vec4(point, 1.0), round(painted(vertex.colour.rgb) * COLOUR_UNITS), kept);
}

@fragment
fn cap_sums_fragment(
    @location(0) @interpolate(flat) colour: vec3<f32>,
    @builtin(front_facing) front: bool,
) -> @location(0) vec4<f32> {
    return vec4(colour, 1.0) * select(1.0, -1.0, front);
}

// A square in the plane, round the offset and with the scale as half its side.
@vertex
fn cap_vertex(@builtin(vertex_index) index: u32, instance: Placement) -> Cut {
    placement = instance;
    let normal = frame.sections[placement.section].xyz;
    let across = normalize(cross(normal, select(vec3(1.0, 0.0, 0.0), vec3(0.0, 1.0, 0.0), abs(normal.x) > 0.5)));
    let corner = vec2<f32>(vec2(index & 1u, index >> 1u)) * 2.0 - 1.0;
    let point = placement.offset + (across * corner.x + cross(normal, across) * corner.y) * placement.scale;
    return Cut(frame.clip_from_eye * vec4(point, 1.0), vec3(CAP_SHADE), kept_by_all_but(placement.section, point));
}

@fragment
fn cap_fragment(
    @builtin(position) at: vec4<f32>,
    @location(0) @interpolate(flat) shade: vec3<f32>,
) -> @location(0) vec4<f32> {
    let sums = textureLoad(cap_sums, vec2<i32>(at.xy), 0);
    if sums.a < 0.5 {
        discard;
    }
    return vec4(saturate(sums.rgb / (sums.a * COLOUR_UNITS)) * shade, 1.0);
}

// Where the vertex that an index of the run names begins in the block of meshes.
fn word_of(index: u32) -> u32 {
    let at = placement.first_index + index;
    let is_wide = placement.has_wide_indices != 0u;
    let word = meshes[select(at / 2u, at, is_wide)];
    return (placement.first_vertex + select((word >> (16u * (at % 2u))) & 0xffffu, word, is_wide)) * VERTEX_WORDS;
}

fn point_at(word: u32) -> vec3<f32> {
    return point_of(bitcast<vec3<i32>>(vec3(meshes[word], meshes[word + 1u], meshes[word + 2u])));
}

// Two vertices for each triangle. Going round a triangle that is cut, one edge crosses the plane outwards and one
// inwards, and each vertex finds one of them.
@vertex
fn cut_edge_vertex(@builtin(vertex_index) index: u32, instance: Placement) -> Cut {
    placement = instance;
    let section = placement.section;
    let first = word_of(index / 2u * 3u);
    let points = mat3x3(point_at(first), point_at(word_of(index / 2u * 3u + 1u)), point_at(word_of(index / 2u * 3u + 2u)));
    let heights = vec3(kept_by(section, points[0]), kept_by(section, points[1]), kept_by(section, points[2]));
    let starts = (heights < vec3(0.0)) == vec3(index % 2u == 1u);
    let crosses = starts & !starts.yzx;
    let shares = select(vec3(0.0), heights / select(vec3(1.0), heights - heights.yzx, crosses), crosses);
    let point = points * (vec3<f32>(crosses) - shares + shares.zxy);
    let clip = frame.clip_from_eye * vec4(point + to_viewer(point) * frame.pixel * CUT_EDGE_LEAD_PIXELS, 1.0);
    let colour = painted(unpack4x8unorm(meshes[first + VERTEX_WORDS - 1u]).rgb) * CUT_EDGE_SHADE;
    let outside_the_view = vec4(0.0, 0.0, -1.0, 1.0);
    return Cut(select(outside_the_view, clip, any(crosses)), colour, kept_by_all_but(section, point));
}

@fragment
fn line_fragment(@location(0) @interpolate(flat) colour: vec3<f32>) -> @location(0) vec4<f32> {
    return vec4(colour, 1.0);
}

fn box_corner(corner: vec3<u32>) -> vec4<f32> {
    return frame.clip_from_eye * vec4(vec3<f32>(corner & vec3(1u)) * placement.scale + placement.offset, 1.0);
}

// The unit cube as one strip of 14 vertices, wound outward. Bit i of each mask is vertex i's coordinate.
@vertex
fn box_vertex(@builtin(vertex_index) index: u32, instance: Placement) -> @builtin(position) vec4<f32> {
    placement = instance;
    return box_corner(vec3(0x287au, 0x02afu, 0x31e3u) >> vec3(index));
}

// Its twelve edges as 24 ends of lines: four along each axis.
@vertex
fn outline_vertex(@builtin(vertex_index) index: u32, instance: Placement) -> Line {
    placement = instance;
    let axis = vec3(index >> 3u);
    let clip = box_corner(vec3(index) >> ((vec3(3u, 4u, 5u) - axis) % vec3(3u)));
    return Line(clip, unpack4x8unorm(placement.tint).rgb);
}
