//! Every public path of `catwalk-engine`.

use std::error::Error as StdError;
use std::fmt::Debug;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use catwalk_engine::pick::{self, Hit, Listed, Listing, Ray};
use catwalk_engine::window::{ATLAS_SIDE, OverlayMesh, OverlayVertex, Screen, Window};
use catwalk_engine::{
    Camera, Colouring, Culling, DeviceOptions, Engine, Error, FrameStats, MAX_SECTIONS, Metric, PartStyle, Queries,
    Section, Settings, Span, StageTimes,
};
use catwalk_format::{Bounds, Error as ModelError, Model, Part, PartId, Up};
use glam::{DVec3, dvec3};
use serde::Serialize;
use winit::raw_window_handle::{HasDisplayHandle, HasWindowHandle};

use super::stored_files::stored;
use crate::common::engine;

// Cameras and settings.
has_fields!(Camera { eye: DVec3, target: DVec3, fov_degrees: f64, orthographic: bool });
has_only_fields!(Section { normal: DVec3, distance: f64 });
has_fields!(Settings { size: [u32; 2], error_pixels: f64, silhouette_error_pixels: Option<f64> });
has_fields!(Settings { max_triangles: Option<u64>, target_fps: Option<f64>, culling: Culling, metric: Metric });
has_fields!(Settings { queries: Queries, triangle_filter: Option<bool>, visibility_floor: f64, freeze: bool });
has_fields!(Settings { ram_budget_bytes: Option<u64>, gpu_budget_bytes: Option<u64>, sections: Vec<Section> });
has_fields!(Settings { style: PartStyle, colouring: Colouring, node_boxes: bool });
has_fields!(DeviceOptions { name: Option<String>, validate: bool, prefetch_threads: Option<NonZeroUsize> });
has_variants!(Culling: None, Frustum, StopAndWait, Coherent);
has_variants!(Metric: Plain, Visibility);
has_variants!(Queries: Paper, Sparing);
has_variants!(Colouring: Parts, Level, Node, Frozen, Visibility);
implements!(Camera, Section: Copy + Debug + PartialEq);
implements!(Culling, Metric, Queries, Colouring: Copy + Debug + Default + Eq);
implements!(Settings: Clone + Debug + Default + PartialEq);
implements!(DeviceOptions: Clone + Debug + Default);
implements!(PartStyle: Clone + Debug + Default + Eq);
has_type! {
    MAX_SECTIONS => usize;
    Camera::new => fn(DVec3, DVec3) -> Camera;
    Camera::overview => fn(&Bounds, Up, f64, [u32; 2]) -> Camera;
    Camera::fitted => fn(&Camera, &Bounds, Up, [u32; 2]) -> Camera;
    Camera::axes => fn(&Camera, Up) -> [DVec3; 3];
    Camera::ray => fn(&Camera, Up, [u32; 2], [f64; 2]) -> (DVec3, DVec3);
    PartStyle::new => fn(Vec<Range<PartId>>, Vec<Range<PartId>>) -> PartStyle;
    PartStyle::hides => fn(&PartStyle, PartId) -> bool;
}

// Drawing.
has_fields!(StageTimes { update_ms: f64, traverse_ms: f64, record_ms: f64, query_wait_ms: f64, request_ms: f64 });
has_fields!(StageTimes { finish_wait_ms: f64 });
has_fields!(FrameStats { frame_ms: f64, stages: StageTimes, device_ms: Option<f64>, triangles: u64 });
has_fields!(FrameStats { frozen_triangles: u64, filtered_triangles: u64, nodes: u32, queries: u32, submits: u32 });
has_fields!(FrameStats { rerefined: u32, restarts: u32, target_error_pixels: f64, error_pixels: f64 });
has_fields!(FrameStats { pages_read: u64, read_bytes: u64, meshes_uploaded: u32, uploaded_bytes: u64 });
has_fields!(FrameStats { pages_evicted: u64, meshes_evicted: u32, evicted_bytes: u64, pending: u32 });
has_fields!(FrameStats { ram_bytes: u64, gpu_bytes: u64, ram_peak_bytes: u64, gpu_peak_bytes: u64 });
has_fields!(FrameStats { ram_budget_bytes: u64, gpu_budget_bytes: u64 });
has_fields!(Span { name: &'static str, thread: u32, start: Instant, duration: Duration });
has_variants!(Error:
    Model(ModelError),
    NoDriver(String),
    NoSuchDevice { wanted: String, found: Vec<String> },
    NoValidationLayer,
    Validation(Vec<String>),
    DeviceLost,
    OutOfMemory,
    Window(String),
    Vulkan(String),
    BudgetTooSmall { file: String, budget: &'static str, least_bytes: u64 },
    Setting(String),
    Thread(std::io::Error),
);
implements!(StageTimes, FrameStats: Copy + Debug + Default + Serialize);
implements!(Span: Copy + Debug);
implements!(Error: StdError + From<ModelError>);
implements!(Engine, Screen: Sized);
has_type! {
    Engine::new => fn(Model, Settings, &DeviceOptions) -> Result<Engine, Error>;
    Engine::model => fn(&Engine) -> &Model;
    Engine::settings => fn(&Engine) -> &Settings;
    Engine::device_name => fn(&Engine) -> &str;
    Engine::set_settings => fn(&mut Engine, Settings) -> Result<(), Error>;
    Engine::set_model => fn(&mut Engine, Model) -> Result<(), Error>;
    Engine::frame => fn(&mut Engine, &Camera) -> Result<FrameStats, Error>;
    Engine::finish => fn(&mut Engine, &mut FrameStats) -> Result<(), Error>;
    Engine::settle => fn(&mut Engine, &Camera) -> Result<(), Error>;
    Engine::is_at_rest => fn(&Engine) -> bool;
    Engine::redraw_from => fn(&mut Engine, &Camera) -> Result<(), Error>;
    Engine::read_colour => fn(&mut Engine) -> Result<Vec<u8>, Error>;
    Engine::read_depth => fn(&mut Engine) -> Result<Vec<f32>, Error>;
    Engine::take_warnings => fn(&mut Engine) -> Vec<String>;
    Engine::source_fault => fn(&Engine) -> Option<&str>;
    Engine::take_spans => fn(&mut Engine) -> Vec<Span>;
    Engine::close => fn(Engine) -> Result<(), Error>;
}

// Picking.
has_fields!(Ray { origin: DVec3, direction: DVec3, span: Range<f64> });
has_fields!(Hit { part: PartId, point: DVec3, normal: DVec3 });
has_fields!(Listed { id: PartId, part: Part });
has_fields!(Listing { first: Vec<Listed>, total: u64 });
implements!(Ray: Clone + Debug + PartialEq);
implements!(Hit: Copy + Debug + PartialEq);
implements!(Listed: Clone + Debug + Eq);
implements!(Listing: Clone + Debug + Default + Eq);
has_type! {
    Ray::new => fn(DVec3, DVec3) -> Ray;
    Ray::through => fn(&Camera, Up, [u32; 2], [f64; 2]) -> Ray;
    pick::cast => fn(&Model, &Ray, &Settings) -> Result<Option<Hit>, Error>;
    pick::bulk => fn(&Model) -> Result<Bounds, Error>;
    pick::locate => fn(&Model, &[Range<PartId>], Option<DVec3>, &dyn Fn() -> bool) -> Result<Option<Bounds>, Error>;
    pick::lineage => fn(&Model, PartId) -> Result<Vec<Listed>, Error>;
    pick::family => fn(&Model, PartId, &dyn Fn() -> bool) -> Result<Vec<Range<PartId>>, Error>;
    pick::children => fn(&Model, Option<PartId>, usize, &dyn Fn() -> bool) -> Result<Listing, Error>;
    pick::search => fn(&Model, &str, usize, &dyn Fn() -> bool) -> Result<Listing, Error>;
}

// Windows.
has_only_fields!(OverlayVertex { pixel: [f32; 2], texel: [f32; 2], colour: [u8; 4] });
has_only_fields!(OverlayMesh { vertices: Vec<OverlayVertex>, indices: Vec<u32>, clip: [u32; 4] });
implements!(OverlayVertex: Debug + Default + PartialEq + bytemuck::Pod);
implements!(OverlayMesh: Clone + Debug + Default + PartialEq);
has_type! {
    ATLAS_SIDE => usize;
    as_window => fn(winit::window::Window) -> Arc<dyn Window>;
    Screen::new => fn(Arc<dyn Window>, &DeviceOptions) -> Result<Screen, Error>;
    Screen::start => fn(&Screen, Model, Settings) -> Result<Engine, Error>;
    Screen::write_atlas => fn(&mut Screen, [usize; 2], usize, &[u8]);
    Screen::present => fn(&mut Screen, [u32; 2], Option<&mut Engine>, &[OverlayMesh]) -> Result<bool, Error>;
    Screen::polish => fn(&mut Screen, &mut Engine, &Camera, bool) -> Result<bool, Error>;
    Screen::read_colour => fn(&mut Screen, &mut Engine) -> Result<Vec<u8>, Error>;
    Screen::distances_round => fn(&mut Screen, &mut Engine, [u32; 2], u32) -> Result<Vec<f64>, Error>;
    Screen::close => fn(Screen) -> Result<(), Error>;
}

/// Anything with the two handles is a window.
fn as_window(window: impl HasDisplayHandle + HasWindowHandle + Send + Sync + 'static) -> Arc<dyn Window> {
    Arc::new(window)
}

#[test]
fn a_program_draws_a_model_and_picks_a_part() {
    let model = Model::open(&stored("site.hlod")).unwrap();
    // The pump's front is 7 from the eye, and fills so narrow a view.
    let mut camera = Camera::new(dvec3(-2.0, 1.0, 8.0), dvec3(-2.0, 1.0, 0.0));
    camera.fov_degrees = 5.0;
    let mut engine = engine(&model, |settings| settings.size = [8, 8]);
    engine.settle(&camera).unwrap();
    engine.frame(&camera).unwrap();
    let depths = engine.read_depth().unwrap();
    assert_eq!(depths.iter().filter(|&&depth| (depth - 7.0).abs() < 1e-3).count(), 64, "{depths:?}");

    let hit = pick::cast(&model, &Ray::through(&camera, Up::Y, [8, 8], [4.0, 4.0]), engine.settings());
    assert_eq!(model.part(hit.unwrap().unwrap().part).unwrap().name, "Pump P-101");
    engine.close().unwrap();
}
