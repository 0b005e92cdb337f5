//! Meshes of simple solids, and models of them.

use std::f64::consts::{PI, TAU};

use catwalk_format::{Bounds, Part, Scene, SourceTriangle, Unit, Up};
use catwalk_preprocess::BuildOptions;
use glam::{DAffine3, DQuat, DVec3, dvec3};

use crate::common::{Folder, grid};

pub type Mesh = Vec<[DVec3; 3]>;

pub fn block(min: [f64; 3], max: [f64; 3]) -> Mesh {
    let corners = Bounds { min: min.into(), max: max.into() }.corners();
    let sides = [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]];
    sides.into_iter().flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]).map(|face| face.map(|at| corners[at])).collect()
}

/// Turned round the X axis. The outline gives a place along that, and a radius, for each of its `steps` from 0 to 1.
fn turned(sides: u32, steps: u32, outline: impl Fn(f64) -> [f64; 2]) -> Mesh {
    let mesh = grid(sides, steps, |round, along| {
        let [x, radius] = outline(along);
        let angle = round.fract() * TAU;
        dvec3(x, radius * angle.cos(), radius * angle.sin())
    });
    mesh.into_iter().filter(|[a, b, c]| (b - a).cross(c - a).length() > 1e-12).collect()
}

/// Along X, with its middle at the origin, and without ends.
pub fn tube(radius: f64, length: f64) -> Mesh {
    turned(96, 1, |along| [(along - 0.5) * length, radius])
}

pub fn rod(radius: f64, length: f64) -> Mesh {
    turned(96, 3, |along| match (along * 3.0).round() {
        step @ (0.0 | 3.0) => [(step / 3.0 - 0.5) * length, 0.0],
        step => [(step - 1.5) * length, radius],
    })
}

pub fn ball(radius: f64) -> Mesh {
    turned(96, 48, |along| [-radius * (along * PI).cos(), radius * (along * PI).sin()])
}

pub fn sheet(corner: [f64; 3], one_side: [f64; 3], other_side: [f64; 3]) -> Mesh {
    grid(3, 2, |u, v| DVec3::from(corner) + DVec3::from(one_side) * u + DVec3::from(other_side) * v)
}

pub fn placed(mesh: &Mesh, turn: DQuat, offset: impl Into<DVec3>) -> Mesh {
    let place = DAffine3::from_rotation_translation(turn, offset.into());
    mesh.iter().map(|face| face.map(|corner| place.transform_point3(corner))).collect()
}

pub fn shifted(mesh: &Mesh, offset: [f64; 3]) -> Mesh {
    placed(mesh, DQuat::IDENTITY, offset)
}

pub fn any_turn(random: &mut fastrand::Rng) -> DQuat {
    DQuat::from_array([(); 4].map(|()| random.f64() - 0.5)).normalize()
}

/// Builds a model in metres, with pages so small that most solids span several. A name may be followed by `#` and a `GlobalId`.
pub fn build(folder: &Folder, file: &str, parts: &[(String, Mesh)]) {
    let mut scene = Scene::default();
    for (part, (name, mesh)) in (0..).zip(parts) {
        let (name, id) = name.split_once('#').map_or((&**name, None), |(name, id)| (name, Some(id)));
        scene.parts.push(Part::new(name, None));
        scene.parts[part as usize].attributes.extend(id.map(|id| ("GlobalId".into(), format!("{id:_<22}"))));
        scene.triangles.extend(mesh.iter().map(|&corners| SourceTriangle { corners, part, colour: [170; 3] }));
    }
    let mut options = BuildOptions::default();
    options.page_triangles = 256;
    catwalk_preprocess::build(&folder.path(file), &options, &(), |sink, _| {
        sink.unit(Unit::Metre);
        scene.replay(sink).map(|()| Up::Z)
    })
    .unwrap();
}
