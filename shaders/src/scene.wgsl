// Everything is drawn relative to the eye, in lattice steps along the model's axes.
enable clip_distances;

struct Frame {
    clip_from_eye: mat4x4<f32>,
    // Hides points with dot(xyz, point) > w.
    sections: array<vec4<f32>, 8>,
    // The direction to the viewer is xyz - w * point: w is 1 in perspective, 0 in an orthographic view.
    to_viewer: vec4<f32>,
    // Towards the sky and the key light together, as long as they are strong.
    light: vec4<f32>,
}

// A point is f32(position - anchor) * scale + offset. The subtraction is exact, so a vertex that two pages share
// lands on the same spot in both.
struct Placement {
    anchor: vec3<i32>,
    // RGBA; its alpha is how much of the surface's own colour it replaces.
    tint: u32,
    scale: vec3<f32>,
    unused: u32,
    offset: vec3<f32>,
    spare: u32,
}

// Black and white both move towards grey, or light could not show their shape: black to this, white down by the next.
const BLACK_LIFT = 0.06;
const WHITE_DROP = 0.17;
// The light that reaches every surface. It is strong because nothing casts a shadow, and rooms have no lamps.
const AMBIENT_LIGHT = 0.6;
// The lamp at the eye. Its cosine is divided by depth rather than distance, so at the picture's edge it passes 1.
const HEADLIGHT = 0.3;
const MAX_HEADLIGHT_COSINE = 1.2;

@group(0) @binding(0) var<uniform> frame: Frame;
var<immediate> placement: Placement;

struct Vertex {
    @location(0) position: vec3<i32>,
    // On the octahedron.
    @location(1) normal: vec2<f32>,
    // Its alpha is 1 if the triangles that begin at this vertex are smooth, and 0 if they are flat.
    @location(2) colour: vec4<f32>,
}

// Light is linear in the normal, so it is worked out for each vertex: x comes from the sky and the key light, and y
// over the depth from a lamp at the eye. Both are the same all over a plane, so a flat triangle takes them from its
// first vertex, as it does its colour, and can share the other two with any neighbour.
struct Surface {
    @builtin(position) clip: vec4<f32>,
    @location(0) light: vec2<f32>,
    @location(1) @interpolate(flat) first_light: vec2<f32>,
    @location(2) @interpolate(flat) colour: vec4<f32>,
}

struct SectionedSurface {
    @builtin(position) clip: vec4<f32>,
    @location(0) light: vec2<f32>,
    @location(1) @interpolate(flat) first_light: vec2<f32>,
    @location(2) @interpolate(flat) colour: vec4<f32>,
    @builtin(clip_distances) kept: array<f32, 8>,
}

fn point_of(vertex: Vertex) -> vec3<f32> {
    return vec3<f32>(vertex.position - placement.anchor) * placement.scale + placement.offset;
}

@vertex
fn surface_vertex(vertex: Vertex) -> Surface {
    return lit(vertex);
}

fn lit(vertex: Vertex) -> Surface {
    let point = point_of(vertex);
    let z = 1.0 - abs(vertex.normal.x) - abs(vertex.normal.y);
    let normal = normalize(vec3(vertex.normal + select(vec2(1.0), vec2(-1.0), vertex.normal < vec2(0.0)) * min(z, 0.0), z));
    let light = vec2(dot(normal, frame.light.xyz), dot(normal, frame.to_viewer.xyz - frame.to_viewer.w * point));
    let tint = unpack4x8unorm(placement.tint);
    let own = mix(vertex.colour.rgb, tint.rgb, tint.a);
    let colour = BLACK_LIFT + own * (1.0 - WHITE_DROP * own);
    return Surface(frame.clip_from_eye * vec4(point, 1.0), light, light, vec4(colour, vertex.colour.a));
}

@vertex
fn sectioned_vertex(vertex: Vertex) -> SectionedSurface {
    let surface = lit(vertex);
    var kept: array<f32, 8>;
    for (var i = 0; i < 8; i++) {
        kept[i] = frame.sections[i].w - dot(frame.sections[i].xyz, point_of(vertex));
    }
    return SectionedSurface(surface.clip, surface.light, surface.first_light, surface.colour, kept);
}

// Both sides of a surface are lit, so a flipped triangle is not dark. No light casts a shadow, so rooms are as bright
// as open decks.
@fragment
fn surface_fragment(surface: Surface, @builtin(front_facing) front: bool) -> @location(0) vec4<f32> {
    let light = select(surface.first_light, surface.light, surface.colour.a > 0.5);
    let headlight = HEADLIGHT * min(abs(light.y) * surface.clip.w, MAX_HEADLIGHT_COSINE);
    let shade = AMBIENT_LIGHT + select(-light.x, light.x, front) + headlight;
    return vec4(surface.colour.rgb * shade, 1.0);
}

fn box_corner(corner: vec3<u32>) -> vec4<f32> {
    return frame.clip_from_eye * vec4(vec3<f32>(corner & vec3(1u)) * placement.scale + placement.offset, 1.0);
}

// The unit cube as one strip of 14 vertices, wound outward. Bit i of each mask is vertex i's coordinate.
@vertex
fn box_vertex(@builtin(vertex_index) index: u32) -> @builtin(position) vec4<f32> {
    return box_corner(vec3(0x287au, 0x02afu, 0x31e3u) >> vec3(index));
}

// Its twelve edges as 24 ends of lines: four along each axis.
@vertex
fn outline_vertex(@builtin(vertex_index) index: u32) -> @builtin(position) vec4<f32> {
    let axis = vec3(index >> 3u);
    return box_corner(vec3(index) >> ((vec3(3u, 4u, 5u) - axis) % vec3(3u)));
}

@fragment
fn outline_fragment() -> @location(0) vec4<f32> {
    return vec4(unpack4x8unorm(placement.tint).rgb, 1.0);
}
