//! The public paths of `catwalk-engine` for drawing and picking. `review.rs` has those for measuring and findings.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::ops::Range;

use catwalk_engine::pick::{self, Legend, Listed, Overview, PartSet};
use catwalk_engine::window::Screen;
use catwalk_engine::{
    Breakdown, Camera, Colouring, DeviceOptions, Engine, Error, FrameStats, Limit, PartStyle, Settings, Shading, Tuning,
};
use catwalk_format::{Bounds, Colour, Model, PartId};
use serde::Serialize;

// Settings.
has_fields!(Settings { caps: bool, samples: Option<u32>, shading: Option<Shading> });
has_fields!(Settings { polishing: bool, lookahead_seconds: f64 });
has_fields!(DeviceOptions { tuning: Option<Tuning> });
has_variants!(Colouring: Overdraw);
has_variants!(Tuning: Gpu, Software);
has_variants!(Shading: Plain, Full);
implements!(Tuning, Shading: Copy + Debug + Eq);
has_type! {
    catwalk_engine::glam::DVec3::ZERO => glam::DVec3;
    PartStyle::with_focus => fn(PartStyle, Vec<Range<PartId>>) -> PartStyle;
    PartStyle::with_colours => fn(PartStyle, Vec<(Range<PartId>, Colour)>, Colour) -> PartStyle;
    PartStyle::is_ghost => fn(&PartStyle, PartId) -> bool;
}

// Drawing.
has_fields!(FrameStats { number: u64, frame_thread_ms: f64, waits: u32, device_stages_ms: Breakdown<f64> });
has_fields!(FrameStats { vertices: Option<u64>, fragments: Option<u64>, limit: Option<Limit> });
has_fields!(FrameStats { mu_predictions: u32, mu_error_sum: f64, mu_inherited_error_sum: f64 });
has_fields!(FrameStats { pages_late: u32, pages_used: u32, ram_uses: Breakdown<u64>, gpu_uses: Breakdown<u64> });
has_fields!(FrameStats { ram_peak_uses: Breakdown<u64>, gpu_peak_uses: Breakdown<u64> });
has_variants!(Limit: Triangles, FrameRate, RamBudget, GpuBudget);
has_variants!(Error: Viewpoints(String));
implements!(Limit: Copy + Debug + Eq + Serialize);
implements!(Breakdown<u64>, Breakdown<f64>: Copy + Debug + Default + Serialize);
has_type! {
    |uses| uses.iter().clone().collect() => fn(&Breakdown<u64>) -> Vec<(&'static str, u64)>;
    Breakdown::get => fn(&Breakdown<f64>, &str) -> f64;
    Engine::tuning => fn(&Engine) -> Tuning;
    Engine::frame_at => fn(&mut Engine, &Camera, f64) -> Result<FrameStats, Error>;
    Engine::take_finished_frames => fn(&mut Engine) -> Result<Vec<FrameStats>, Error>;
    Engine::polish => fn(&mut Engine, &Camera, bool) -> Result<bool, Error>;
    Screen::recent_distances_round => fn(&mut Screen, &mut Engine, [u32; 2], u32) -> Result<Vec<f64>, Error>;
}

// Picking.
implements!(PartSet: Clone + Debug + Default + Eq + FromIterator<PartId>);
implements!(Legend: Clone + Debug + Eq);
implements!(Overview: Clone + Debug);
type Visitor<'a, E> = &'a mut dyn FnMut(&[Listed], Bounds) -> Result<(), E>;
has_type! {
    PartSet::new => fn(Vec<Range<PartId>>) -> PartSet;
    PartSet::ranges => fn(&PartSet) -> &[Range<PartId>];
    PartSet::contains => fn(&PartSet, PartId) -> bool;
    PartSet::is_empty => fn(&PartSet) -> bool;
    PartSet::len => fn(&PartSet) -> u64;
    PartSet::union => fn(&PartSet, &PartSet) -> PartSet;
    PartSet::without => fn(&PartSet, &PartSet) -> PartSet;
    PartSet::complement => fn(&PartSet) -> PartSet;
    Legend::NO_VALUE => Colour;
    Legend::new => fn(&Model, &str, &dyn Fn() -> bool) -> Result<Legend, Error>;
    Legend::key => fn(&Legend) -> &str;
    Legend::entries => fn(&Legend) -> &[(String, Colour)];
    Legend::parts => fn(&Legend, usize) -> PartSet;
    Legend::paint => fn(&Legend, PartStyle) -> PartStyle;
    Overview::new => fn(&Model) -> Result<Overview, Error>;
    Overview::bounds => fn(&Overview) -> Bounds;
    Overview::camera => fn(&Overview, f64, bool, [u32; 2]) -> Camera;
    pick::attribute_names => fn(&Model, &dyn Fn() -> bool) -> Result<BTreeMap<String, u64>, Error>;
    pick::main_bounds => fn(&Model) -> Result<Bounds, Error>;
    pick::subtree => fn(&Model, PartId, &dyn Fn() -> bool) -> Result<Vec<Range<PartId>>, Error>;
    pick::select => fn(&Model, &str, &dyn Fn() -> bool) -> Result<PartSet, Error>;
    |model, parts, visit| pick::inventory(model, parts, visit) => fn(&Model, &PartSet, Visitor<Error>) -> Result<(), Error>;
    |model, parts, visit| pick::inventory(model, parts, visit)
        => fn(&Model, &PartSet, Visitor<anyhow::Error>) -> anyhow::Result<()>;
}
