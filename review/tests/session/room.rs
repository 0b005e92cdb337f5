//! The model: a pump and a tank, 2 apart, with a pipe beside them, before a wall and on a floor. Y is up.

use std::f64::consts::TAU;
use std::path::Path;

use catwalk_format::{Bounds, Model, Part, PartId, Scene, SourceTriangle, Up};
use catwalk_preprocess::BuildOptions;
use glam::{DVec3, dvec3};

pub const PIPE_DIAMETER: f64 = 0.8;
/// The pipe stands upright on this point.
pub const PIPE_FOOT: DVec3 = dvec3(5.0, 0.0, 0.0);
const PIPE_SIDES: u32 = 24;

#[derive(Default)]
pub struct Room(Scene);

impl Room {
    /// With `spares` more parts before all the others, which changes every part's number.
    pub fn new(spares: u32) -> Self {
        let mut room = Self::default();
        let site = room.part("Site", None, "");
        for spare in 0..spares {
            let corner = dvec3(-9.0 + f64::from(spare), 0.0, -9.0);
            room.add_box(&format!("Spare {spare}"), site, "", corner, corner + 0.5);
        }
        let unit = room.part("Unit 1", Some(site), "");
        room.add_box("Pump P-101", unit, "Cooling", dvec3(-3.0, 0.0, -1.0), dvec3(-1.0, 2.0, 1.0));
        room.add_box("Tank T-7", unit, "Steam", dvec3(1.0, 0.0, -1.0), dvec3(3.0, 2.0, 1.0));
        room.add_box("Wall", site, "", dvec3(-8.0, 0.0, -4.0), dvec3(8.0, 4.0, -3.0));
        room.add_box("Floor", site, "", dvec3(-10.0, -1.0, -10.0), dvec3(10.0, 0.0, 14.0));

        let pipe = room.part("Pipe L-3", Some(site), "Steam");
        let rim = |side: u32| {
            let (sin, cos) = (TAU * f64::from(side % PIPE_SIDES) / f64::from(PIPE_SIDES)).sin_cos();
            PIPE_FOOT + dvec3(cos, 0.0, sin) * PIPE_DIAMETER / 2.0
        };
        for side in 0..PIPE_SIDES {
            let rise = DVec3::Y * 3.0;
            room.add_quad(pipe, [rim(side), rim(side) + rise, rim(side + 1) + rise, rim(side + 1)]);
        }
        room
    }

    fn part(&mut self, name: &str, parent: Option<PartId>, system: &str) -> PartId {
        let mut part = Part::new(name, parent);
        if !system.is_empty() {
            part.attributes.push(("System".into(), system.into()));
        }
        self.0.parts.push(part);
        self.0.parts.len() as PartId - 1
    }

    fn add_box(&mut self, name: &str, parent: PartId, system: &str, min: DVec3, max: DVec3) {
        let part = self.part(name, Some(parent), system);
        for face in [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]] {
            self.add_quad(part, face.map(|corner| Bounds { min, max }.corners()[corner]));
        }
    }

    fn add_quad(&mut self, part: PartId, [a, b, c, d]: [DVec3; 4]) {
        self.0.triangles.extend([[a, b, c], [a, c, d]].map(|corners| SourceTriangle {
            corners,
            part,
            colour: [200; 3],
        }));
    }

    /// With small pages, so that the octree has several levels, and to a precision far below any test's tolerance.
    pub fn build(&self, file: &Path) -> Model {
        let mut options = BuildOptions::default();
        options.page_triangles = 16;
        options.precision = Some(1e-6);
        catwalk_preprocess::build(file, &options, &(), |sink, _| self.0.replay(sink).map(|()| Up::Y)).unwrap();
        Model::open(file).unwrap()
    }
}
