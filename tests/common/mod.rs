//! What the end-to-end tests share: a scratch folder, the command, small models and an independent ray tracer.
#![allow(dead_code, reason = "each test program uses a part of this")]

pub mod boxes;
pub mod faulty_driver;
pub mod plant;
pub mod process;
pub mod tracer;
#[path = "../../engine/src/tests/validation.rs"]
mod validation;
pub mod window;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use catwalk_datasets::{Dataset, Kind};
use catwalk_engine::{Camera, DeviceOptions, Engine, FrameStats, Settings, Tuning};
use catwalk_format::{Model, PartId, Scene, Sink, SourceTriangle, Up};
use catwalk_preprocess::BuildOptions;
use glam::DVec3;
use process::{Finish, Watchdog};

pub const SIZE: [u32; 2] = [320, 180];
/// The name of the processor's back end.
pub const PROCESSOR: &str = "cpu";

/// A scratch folder. It lives as long as its test, so it also holds the test's deadline.
pub struct Folder(tempfile::TempDir, Watchdog);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap(), Watchdog::start())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The command with these words, to run in the folder.
    pub fn command(&self, words: &str) -> Command {
        let mut command = process::catwalk(words);
        command.current_dir(&self.0).env("XDG_CACHE_HOME", self.path("cache"));
        command.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY");
        command
    }

    /// Runs a command that must succeed, and returns the one JSON object that it prints.
    pub fn json(&self, words: &str) -> serde_json::Value {
        let output = self.command(words).arg("--json").finish();
        assert!(output.status.success(), "{words}: {}", stderr(&output));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Runs a command that must exit with `status`, and returns its message.
    pub fn fails(&self, words: &str, status: i32) -> String {
        let output = self.command(words).finish();
        assert_eq!(output.status.code(), Some(status), "{words}: {}", stderr(&output));
        stderr(&output)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read_json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&std::fs::read(self.path(name)).unwrap()).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(&self.0).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Builds `scene` as `m.hlod`.
    pub fn build(&self, scene: &Scene, page_triangles: u32) -> Model {
        self.build_from(page_triangles, |sink| scene.replay(sink))
    }

    pub fn build_from(&self, page_triangles: u32, send: impl Fn(&mut dyn Sink) -> std::io::Result<()> + Sync) -> Model {
        let (path, mut options) = (self.path("m.hlod"), BuildOptions::default());
        options.page_triangles = page_triangles;
        catwalk_preprocess::build(&path, &options, &(), |sink, _| send(sink).map(|()| Up::Y)).unwrap();
        Model::open(&path).unwrap()
    }
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

pub fn generated(kind: Kind, triangles: u64) -> (Dataset, Scene) {
    let (dataset, mut scene) = (Dataset::new(kind, triangles, 1), Scene::default());
    dataset.stream(&mut scene).unwrap();
    (dataset, scene)
}

pub fn view_named(dataset: &Dataset, name: &str) -> Camera {
    let view = dataset.views().into_iter().find(|view| view.name == name).unwrap();
    Camera::new(view.eye, view.target)
}

/// What engines draw with: the processor's back end, unless `CATWALK_TEST_DEVICE` names a Vulkan device.
pub fn device() -> String {
    std::env::var("CATWALK_TEST_DEVICE").unwrap_or_else(|_| PROCESSOR.into())
}

/// For tests that need Vulkan: [`device`], or lavapipe if that is the processor.
pub fn vulkan_device() -> String {
    Some(device()).filter(|name| name != PROCESSOR).unwrap_or_else(|| "lavapipe".into())
}

/// The value that suits [`device`]. SwiftShader snaps corners to a 16th of a pixel, and the others to a 256th.
pub fn by_snapping<T>(fine: T, coarse: T) -> T {
    if device() == "swiftshader" { coarse } else { fine }
}

/// Every Vulkan device draws as a GPU would.
pub fn tuning() -> Tuning {
    if device() == PROCESSOR { Tuning::Software } else { Tuning::Gpu }
}

/// An engine on [`device`] with [`tuning`], under the validation layer, with a picture of [`SIZE`].
pub fn engine(model: &Model, choose: impl FnOnce(&mut Settings)) -> Engine {
    engine_with(model, &options(&device(), tuning()), choose)
}

pub fn options(device: &str, tuning: Tuning) -> DeviceOptions {
    let mut options = DeviceOptions::default();
    options.name = Some(device.into());
    options.validate = process::validates();
    options.tuning = Some(tuning);
    if options.validate && device != PROCESSOR {
        validation::reserve_layer();
    }
    options
}

pub fn engine_with(model: &Model, options: &DeviceOptions, choose: impl FnOnce(&mut Settings)) -> Engine {
    let mut settings = Settings::default();
    settings.size = SIZE;
    choose(&mut settings);
    Engine::new(model.clone(), settings, options).unwrap()
}

pub fn frame(engine: &mut Engine, camera: &Camera) -> FrameStats {
    let mut stats = engine.frame(camera).unwrap();
    engine.finish(&mut stats).unwrap();
    stats
}

/// The settled frame and its depth.
pub fn settled(engine: &mut Engine, camera: &Camera) -> (FrameStats, Vec<f32>) {
    engine.settle(camera).unwrap();
    (frame(engine, camera), engine.read_depth().unwrap())
}

/// The colour of a pixel in a picture of [`SIZE`].
pub fn colour_at(rgba: &[u8], [x, y]: [u32; 2]) -> DVec3 {
    DVec3::from_array([0, 1, 2].map(|channel| rgba[4 * (y * SIZE[0] + x) as usize + channel].into()))
}

/// The two triangles of a quadrilateral.
pub fn quad([a, b, c, d]: [DVec3; 4], part: PartId, colour: [u8; 3]) -> [SourceTriangle; 2] {
    [[a, b, c], [a, c, d]].map(|corners| SourceTriangle { corners, part, colour })
}

/// The triangles of a surface over the unit square.
pub fn grid(columns: u32, rows: u32, point: impl Fn(f64, f64) -> DVec3) -> Vec<[DVec3; 3]> {
    let at = |x: u32, y: u32| point(f64::from(x) / f64::from(columns), f64::from(y) / f64::from(rows));
    let cell = |(x, y)| [[at(x, y), at(x + 1, y), at(x + 1, y + 1)], [at(x, y), at(x + 1, y + 1), at(x, y + 1)]];
    (0..rows).flat_map(|y| (0..columns).map(move |x| (x, y))).flat_map(cell).collect()
}

/// The seeds of a generator: the usual ones, unless `CATWALK_TEST_SEEDS` gives others, as in `100..150`.
pub fn seeds(usual: std::ops::Range<u64>) -> std::ops::Range<u64> {
    let Ok(range) = std::env::var("CATWALK_TEST_SEEDS") else { return usual };
    let (start, end) = range.split_once("..").unwrap();
    start.parse().unwrap()..end.parse().unwrap()
}

/// The width, and the distances with the top row first.
pub fn read_pfm(path: &Path) -> (usize, Vec<f32>) {
    let bytes = std::fs::read(path).unwrap();
    let parts: Vec<_> = bytes.splitn(4, |&byte| byte == b'\n').collect();
    assert_eq!((parts[0], parts[2]), (&b"Pf"[..], &b"-1.0"[..]));
    let width = str::from_utf8(parts[1]).unwrap().split(' ').next().unwrap().parse().unwrap();
    let values: Vec<_> = parts[3].chunks(4).map(|value| f32::from_le_bytes(value.try_into().unwrap())).collect();
    (width, values.rchunks(width).flatten().copied().collect())
}
