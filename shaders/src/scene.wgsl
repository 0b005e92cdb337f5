// Everything is drawn relative to the eye, in lattice steps along the model's axes.
enable clip_distances;

struct Frame {
    clip_from_eye: mat4x4<f32>,
    // Hides points with dot(xyz, point) > w.
    sections: array<vec4<f32>, 8>,
    // The direction to the viewer is xyz - w * point: w is 1 in perspective, 0 in an orthographic view.
    to_viewer: vec4<f32>,
    up: vec4<f32>,
    key_light: vec4<f32>,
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

@group(0) @binding(0) var<uniform> frame: Frame;
var<immediate> placement: Placement;

struct Vertex {
    @location(0) position: vec3<i32>,
    // Zero where the surface is flat; otherwise w is 1.
    @location(1) normal: vec4<f32>,
    @location(2) colour: vec4<f32>,
}

struct Surface {
    @builtin(position) clip: vec4<f32>,
    @location(0) point: vec3<f32>,
    @location(1) normal: vec4<f32>,
    @location(2) @interpolate(flat) colour: vec3<f32>,
}

struct SectionedSurface {
    @builtin(position) clip: vec4<f32>,
    @location(0) point: vec3<f32>,
    @location(1) normal: vec4<f32>,
    @location(2) @interpolate(flat) colour: vec3<f32>,
    @builtin(clip_distances) kept: array<f32, 8>,
}

fn place(vertex: Vertex) -> Surface {
    let point = vec3<f32>(vertex.position - placement.anchor) * placement.scale + placement.offset;
    let tint = unpack4x8unorm(placement.tint);
    return Surface(frame.clip_from_eye * vec4(point, 1.0), point, vertex.normal, mix(vertex.colour.rgb, tint.rgb, tint.a));
}

@vertex
fn surface_vertex(vertex: Vertex) -> Surface {
    return place(vertex);
}

@vertex
fn sectioned_vertex(vertex: Vertex) -> SectionedSurface {
    let surface = place(vertex);
    var kept: array<f32, 8>;
    for (var i = 0; i < 8; i++) {
        kept[i] = frame.sections[i].w - dot(frame.sections[i].xyz, surface.point);
    }
    return SectionedSurface(surface.clip, surface.point, surface.normal, surface.colour, kept);
}

fn unit(vector: vec3<f32>) -> vec3<f32> {
    return vector * inverseSqrt(max(dot(vector, vector), 1e-30));
}

// Normals are turned towards the viewer, so both sides of a surface are lit, and a flipped triangle is not dark.
// No light casts a shadow, so rooms are as bright as open decks.
@fragment
fn surface_fragment(surface: Surface) -> @location(0) vec4<f32> {
    let to_viewer = unit(frame.to_viewer.xyz - frame.to_viewer.w * surface.point);
    let face = unit(cross(dpdy(surface.point), unit(dpdx(surface.point))));
    let side = select(1.0, -1.0, dot(surface.normal.xyz, face) < 0.0);
    let normal = unit(side * surface.normal.xyz + (1.0 - surface.normal.w) * face);
    let light = 0.44 + 0.11 * dot(normal, frame.up.xyz) + 0.17 * dot(normal, frame.key_light.xyz)
        + 0.36 * abs(dot(normal, to_viewer));
    // The small constant keeps the shape of black parts readable.
    return vec4((surface.colour * 0.94 + 0.06) * light, 1.0);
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
