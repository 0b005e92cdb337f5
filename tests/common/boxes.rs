//! Models made of boxes, in which what a ray meets is known without any triangle.

use std::path::Path;
use std::process::Command;

use catwalk_format::{Bounds, Model, Part, PartId, Scene, SourceTriangle, Up};
use catwalk_preprocess::BuildOptions;
use glam::{DVec3, DVec4, dvec3};

use super::process::Finish;

/// A camera that shares no code with the engine: a pinhole, or parallel rays, with a field of view of 60 degrees and Y up.
#[derive(Clone, Copy)]
pub struct TestCamera {
    pub eye: DVec3,
    pub target: DVec3,
    pub size: [u32; 2],
    pub orthographic: bool,
}

impl TestCamera {
    pub fn flags(&self) -> String {
        let [eye, target] = [self.eye, self.target].map(|point| format!("{},{},{}", point.x, point.y, point.z));
        let parallel = if self.orthographic { " --orthographic" } else { "" };
        format!("--eye {eye} --target {target} --size {}x{}{parallel}", self.size[0], self.size[1])
    }

    fn basis(&self) -> ([DVec3; 3], f64) {
        let forward = (self.target - self.eye).normalize();
        let right = forward.cross(DVec3::Y).normalize();
        ([right, forward.cross(right), forward], f64::from(self.size[1]) / 2.0 * 3f64.sqrt())
    }

    /// Through a pixel's centre, advancing one unit along the view axis.
    pub fn ray(&self, pixel: [u32; 2]) -> (DVec3, DVec3) {
        let ([right, down, forward], focal) = self.basis();
        let [x, y] = [0, 1].map(|axis| (f64::from(pixel[axis]) + 0.5 - f64::from(self.size[axis]) / 2.0) / focal);
        let aside = right * x + down * y;
        if self.orthographic {
            (self.eye + aside * self.eye.distance(self.target), forward)
        } else {
            (self.eye, forward + aside)
        }
    }

    /// In perspective.
    pub fn pixel(&self, point: DVec3) -> [u32; 2] {
        let (axes, focal) = self.basis();
        let seen = axes.map(|axis| axis.dot(point - self.eye));
        [0, 1].map(|axis| (seen[axis] / seen[2] * focal + f64::from(self.size[axis]) / 2.0) as u32)
    }
}

#[derive(Default)]
pub struct Boxes {
    pub parts: Vec<Part>,
    pub boxes: Vec<(PartId, Bounds, [u8; 3])>,
}

impl Boxes {
    pub fn group(&mut self, name: &str, parent: Option<PartId>) -> PartId {
        self.parts.push(Part::new(name, parent));
        self.parts.len() as PartId - 1
    }

    pub fn add(&mut self, name: &str, parent: PartId, min: DVec3, max: DVec3, colour: [u8; 3]) -> &mut Part {
        let id = self.group(name, Some(parent));
        self.boxes.push((id, Bounds { min, max }, colour));
        &mut self.parts[id as usize]
    }

    /// A red pump and a green tank, 2 apart, before a blue wall; and a low platform on the floor in front of them.
    pub fn room() -> Self {
        let mut room = Self::default();
        let site = room.group("Site", None);
        let unit = room.group("Unit 1", Some(site));
        let pump = room.add("Pump P-101", unit, dvec3(-3.0, 0.0, -1.0), dvec3(-1.0, 2.0, 1.0), [220, 30, 30]);
        pump.attributes.push(("Duty".into(), "Cooling \"water\"".into()));
        room.add("Wall", site, dvec3(-6.0, 0.0, -4.0), dvec3(6.0, 4.0, -3.0), [30, 30, 220]);
        room.add("Tank T-7", unit, dvec3(1.0, 0.0, -1.0), dvec3(3.0, 2.0, 1.0), [30, 220, 30]);
        room.add("Floor", site, dvec3(-10.0, -1.0, -10.0), dvec3(10.0, 0.0, 10.0), [150; 3]);
        room.add("Platform", site, dvec3(-1.0, 0.0, 2.0), dvec3(1.0, 0.5, 7.0), [200; 3]);
        room
    }

    /// Boxes of many sizes in a cube of 20 round `centre`, dealt in turn to three groups.
    pub fn scattered(random: &mut fastrand::Rng, count: u32, centre: DVec3) -> Self {
        let mut boxes = Self::default();
        let groups = ["A", "B", "C"].map(|name| boxes.group(name, None));
        for index in 0..count {
            let min = centre + random_point(random) * 10.0;
            let size = random_point(random).abs().powf(3.0) * 5.0 + 0.3;
            boxes.add(&format!("Box {index}"), groups[index as usize % 3], min, min + size, [190; 3]);
        }
        boxes
    }

    pub fn scene(&self) -> Scene {
        let mut scene = Scene { parts: self.parts.clone(), ..Scene::default() };
        for &(part, bounds, colour) in &self.boxes {
            for [a, b, c, d] in [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]] {
                let corners = [[a, b, c], [a, c, d]].map(|face| face.map(|corner| bounds.corners()[corner]));
                scene.triangles.extend(corners.map(|corners| SourceTriangle { corners, part, colour }));
            }
        }
        scene
    }

    /// Writes an OBJ file with one object for each box, and each corner where `place` puts it.
    pub fn write_obj(&self, file: &Path, place: impl Fn(DVec3) -> DVec3) {
        let mut text = String::new();
        for run in self.scene().triangles.chunk_by(|a, b| a.part == b.part) {
            text += &format!("o {}\n", self.parts[run[0].part as usize].name);
            for triangle in run {
                text.extend(triangle.corners.map(&place).map(|at| format!("v {} {} {}\n", at.x, at.y, at.z)));
                text += "f -3 -2 -1\n";
            }
        }
        std::fs::create_dir_all(file.parent().unwrap()).unwrap();
        std::fs::write(file, text).unwrap();
    }

    /// With small pages, so that the octree is deep, and to a precision far below any test's tolerance.
    pub fn build(&self, file: &Path) -> Model {
        let (scene, mut options) = (self.scene(), BuildOptions::default());
        (options.page_triangles, options.precision) = (48, Some(1e-6));
        catwalk_preprocess::build(file, &options, &(), |sink, _| scene.replay(sink).map(|()| Up::Y)).unwrap();
        Model::open(file).unwrap()
    }

    /// The part and the parameter at which a ray first crosses the skin of a box that is `shown`, where no section
    /// (a normal and a distance) cuts it away.
    pub fn first_hit(
        &self,
        (origin, direction): (DVec3, DVec3),
        sections: &[DVec4],
        shown: impl Fn(PartId) -> bool,
    ) -> Option<(PartId, f64)> {
        let crossings = self.boxes.iter().filter(|solid| shown(solid.0)).flat_map(|&(part, bounds, _)| {
            let (low, high) = ((bounds.min - origin) / direction, (bounds.max - origin) / direction);
            let (enters, leaves) = (low.min(high).max_element(), low.max(high).min_element());
            [(part, enters), (part, leaves)].into_iter().filter(move |_| enters <= leaves)
        });
        let is_kept =
            |along: f64| sections.iter().all(|plane| plane.truncate().dot(origin + direction * along) <= plane.w);
        crossings.filter(|&(_, along)| along > 0.0 && is_kept(along)).min_by(|a, b| a.1.total_cmp(&b.1))
    }
}

/// From −1 to 1 on each axis.
pub fn random_point(random: &mut fastrand::Rng) -> DVec3 {
    DVec3::from_array([(); 3].map(|()| random.f64() * 2.0 - 1.0))
}

/// A turn about Y, counter-clockwise seen from above, and then a move. It shares no code with the projects.
pub fn placed(point: DVec3, turn_degrees: f64, offset: DVec3) -> DVec3 {
    let (sin, cos) = turn_degrees.to_radians().sin_cos();
    dvec3(point.x * cos + point.z * sin, point.y, point.z * cos - point.x * sin) + offset
}

pub fn point(value: &serde_json::Value) -> DVec3 {
    serde_json::from_value::<[f64; 3]>(value.clone()).unwrap().into()
}

/// The command with the words of `line`, to be run in `folder`, which holds its cache too.
pub fn command(folder: &Path, line: &str) -> Command {
    let mut command = super::process::catwalk(line);
    command.current_dir(folder).env("XDG_CACHE_HOME", folder.join("cache"));
    command.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY").env_remove("WAYLAND_SOCKET");
    command
}

/// What the command prints, or its message if `status` is not 0.
pub fn run(folder: &Path, status: i32, line: &str) -> String {
    let output = command(folder, line).finish();
    assert_eq!(output.status.code(), Some(status), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(if status == 0 { output.stdout } else { output.stderr }).unwrap()
}
