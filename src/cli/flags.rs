//! The flags that every command which draws has in common.

use std::ffi::OsStr;
use std::num::NonZeroUsize;

use anyhow::{Result, bail};
use catwalk_engine::pick::Overview;
use catwalk_engine::review::Presentation;
use catwalk_engine::{
    Camera, Colouring, Culling, DeviceOptions, Engine, MAX_SECTIONS, Metric, Queries, Section, Settings, Shading,
    Tuning,
};
use catwalk_format::Model;
use catwalk_review::session::StartingView;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use glam::DVec3;

use super::output::{Usage, warn};
use super::showing::{ColourBy, ShowFlags};
use super::values;

pub const CULLINGS: &[(&str, Culling)] = &[
    ("none", Culling::None),
    ("frustum", Culling::Frustum),
    ("stop-and-wait", Culling::StopAndWait),
    ("coherent", Culling::Coherent),
];
pub const METRICS: &[(&str, Metric)] = &[("plain", Metric::Plain), ("visibility", Metric::Visibility)];
pub const QUERIES: &[(&str, Queries)] = &[("paper", Queries::Paper), ("sparing", Queries::Sparing)];
pub const COLOURINGS: &[(&str, Colouring)] = &[
    ("parts", Colouring::Parts),
    ("level", Colouring::Level),
    ("node", Colouring::Node),
    ("frozen", Colouring::Frozen),
    ("visibility", Colouring::Visibility),
    ("overdraw", Colouring::Overdraw),
];
const TUNINGS: &[(&str, Option<Tuning>)] =
    &[("auto", None), ("gpu", Some(Tuning::Gpu)), ("software", Some(Tuning::Software))];
const SAMPLES: &[(&str, u32)] = &[("1", 1), ("4", 4)];
const SHADINGS: &[(&str, Shading)] = &[("plain", Shading::Plain), ("full", Shading::Full)];
const SWITCH: &[(&str, bool)] = &[("on", true), ("off", false)];

/// Parses one of the names in a table into its value.
pub fn one_of<T: Copy + Send + Sync>(table: &'static [(&'static str, T)]) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(table.iter().map(|entry| entry.0))
        .try_map(|name| table.iter().find(|entry| entry.0 == name).map(|entry| entry.1).ok_or("unknown name"))
}

/// Parses a name in [`COLOURINGS`], or `attribute:KEY`.
#[derive(Clone)]
struct ColourByParser;

impl TypedValueParser for ColourByParser {
    type Value = ColourBy;

    fn parse_ref(
        &self,
        command: &clap::Command,
        arg: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<ColourBy, clap::Error> {
        match value.to_str().and_then(|text| text.strip_prefix("attribute:")).filter(|key| !key.is_empty()) {
            Some(key) => Ok(ColourBy::Attribute(key.into())),
            None => one_of(COLOURINGS).parse_ref(command, arg, value).map(ColourBy::Engine),
        }
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(COLOURINGS.iter().map(|entry| entry.0).chain(["attribute:KEY"]).map(PossibleValue::new)))
    }
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Drawing")]
pub struct DrawFlags {
    /// The picture's size in pixels
    #[arg(long, value_name = "WxH", default_value = "1280x720", value_parser = values::size)]
    pub size: [u32; 2],
    /// The vertical field of view
    #[arg(long, value_name = "DEGREES", default_value = "60", value_parser = values::field_of_view)]
    pub fov: f64,
    /// Parallel rays; the picture is as high as the perspective one is at the target
    #[arg(long)]
    pub orthographic: bool,
    /// The screen-space error wanted; 0 is full detail. The limits below can only raise it
    #[arg(long, value_name = "PIXELS", default_value = "1", value_parser = values::non_negative)]
    pub error: f64,
    /// A tighter error on silhouettes [default: as --error]
    #[arg(long, value_name = "PIXELS", value_parser = values::non_negative)]
    pub silhouette_error: Option<f64>,
    /// The least error within N triangles a frame
    #[arg(long, value_name = "N", value_parser = values::count)]
    pub triangles: Option<u64>,
    /// The least error at this frame rate
    #[arg(long, value_name = "N", value_parser = values::positive)]
    pub fps: Option<f64>,
    /// What is left out
    #[arg(long, default_value = "coherent", value_parser = one_of(CULLINGS))]
    pub culling: Culling,
    /// Whether partly hidden nodes may be coarser
    #[arg(long, default_value = "visibility", value_parser = one_of(METRICS))]
    pub metric: Metric,
    /// Coherent culling as in its paper, or with fewer queries
    #[arg(long, default_value = "sparing", value_parser = one_of(QUERIES))]
    pub queries: Queries,
    /// Whether the processor's back end culls single triangles [default: on]
    #[arg(long, value_parser = one_of(SWITCH))]
    pub triangle_filter: Option<bool>,
    /// The least visible share that the metric uses; 0 is the paper's metric
    #[arg(long, value_name = "F", default_value_t = Settings::default().visibility_floor, value_parser = values::fraction)]
    pub visibility_floor: f64,
    /// Whether steady cuts move to static, device-local buffers
    #[arg(long, default_value = "on", action = clap::ArgAction::Set, value_parser = one_of(SWITCH))]
    pub freeze: bool,
    /// For pages and work in progress [default: fitted to the machine]
    #[arg(long, value_name = "SIZE", value_parser = values::bytes)]
    pub ram_budget: Option<u64>,
    /// For meshes and render targets [default: fitted to the device]
    #[arg(long, value_name = "SIZE", value_parser = values::bytes)]
    pub gpu_budget: Option<u64>,
    /// [default: fitted to the machine]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    pub prefetch_threads: Option<u16>,
    /// The threads on which the processor's back end draws [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    pub draw_threads: Option<u16>,
    /// Hides points with n·p > D; may be repeated
    #[arg(long, value_name = "NX,NY,NZ,D", allow_hyphen_values = true, value_parser = values::section)]
    pub section: Vec<Section>,
    /// Fills the solids that a section cuts, and outlines every cut [default: on in `view`]
    #[arg(long)]
    pub caps: bool,
    /// A colour for each value of an attribute, or debug colours
    #[arg(long, alias = "color-by", default_value = "parts", value_parser = ColourByParser)]
    pub colour_by: ColourBy,
    /// Outlines the box of every drawn node
    #[arg(long)]
    pub boxes: bool,
    /// Which kind of device the defaults and the frame's schedule suit
    // The full path keeps clap from taking the `Option` for an optional flag.
    #[arg(long, default_value = "auto", value_parser = one_of(TUNINGS))]
    pub tuning: std::option::Option<Tuning>,
    /// Samples a pixel in every frame [default: 4 under GPU tuning, otherwise 1]
    #[arg(long, value_parser = one_of(SAMPLES))]
    pub samples: Option<u32>,
    /// Whether every frame has edges and ambient shade [default: full in `view` and under GPU tuning, otherwise plain]
    #[arg(long, value_parser = one_of(SHADINGS))]
    pub shading: Option<Shading>,
    /// How far ahead of the camera pages are read; 0 reads only what is wanted now
    #[arg(long, value_name = "SECONDS", default_value_t = Settings::default().lookahead_seconds, value_parser = values::non_negative)]
    pub lookahead: f64,
    /// Part of a Vulkan device's name, or `cpu` for the processor [default: the best GPU, or else the processor]
    #[arg(long, value_name = "NAME")]
    pub device: Option<String>,
    /// Fails on any message from the Vulkan validation layer
    #[arg(long)]
    pub validate: bool,
    #[command(flatten)]
    pub parts: ShowFlags,
}

impl DrawFlags {
    /// What they are when none is given.
    pub fn unset() -> Result<Self> {
        let command = <Self as clap::Args>::augment_args(clap::Command::new("catwalk"));
        Ok(clap::FromArgMatches::from_arg_matches(&command.try_get_matches_from(["catwalk"])?)?)
    }

    pub fn settings(&self) -> Result<Settings> {
        if self.section.len() > MAX_SECTIONS {
            bail!(Usage(format!("--section can be given at most {MAX_SECTIONS} times")));
        }
        let mut settings = Settings::default();
        settings.size = self.size;
        settings.error_pixels = self.error;
        settings.silhouette_error_pixels = self.silhouette_error;
        settings.max_triangles = self.triangles;
        settings.target_fps = self.fps;
        settings.culling = self.culling;
        settings.metric = self.metric;
        settings.queries = self.queries;
        settings.visibility_floor = self.visibility_floor;
        settings.freeze = self.freeze;
        settings.triangle_filter = self.triangle_filter;
        settings.lookahead_seconds = self.lookahead;
        settings.samples = self.samples;
        settings.shading = self.shading;
        settings.caps = self.caps;
        settings.ram_budget_bytes = self.ram_budget;
        settings.gpu_budget_bytes = self.gpu_budget;
        settings.sections = self.section.clone();
        settings.colouring = self.colour_by.colouring();
        settings.node_boxes = self.boxes;
        Ok(settings)
    }

    /// Looks up the parts and the viewpoint that the flags name, and passes on the warnings.
    pub fn resolve(&self, model: &Model) -> Result<(Settings, StartingView)> {
        self.settings()?;
        self.parts.check_viewpoint_is_named()?;
        let default_file = super::showing::default_file(model);
        let start = self.parts.resolve(model, self.colour_by.attribute(), default_file.as_ref())?;
        for message in &start.warnings {
            warn(message);
        }
        Ok((self.settings_for(&start.presentation)?, start))
    }

    /// Whether any flag asks for parts by their names or attributes.
    pub fn names_parts(&self) -> bool {
        let ShowFlags { hide, isolate, focus, viewpoints, viewpoint } = &self.parts;
        let has_query = [hide, isolate, focus].iter().any(|queries| !queries.is_empty());
        has_query || viewpoints.is_some() || viewpoint.is_some() || self.colour_by.attribute().is_some()
    }

    pub fn settings_for(&self, presentation: &Presentation) -> Result<Settings> {
        let mut settings = self.settings()?;
        settings.sections.extend(presentation.cutaway.sections());
        if settings.sections.len() > MAX_SECTIONS {
            bail!(Usage(format!("--section and the viewpoint have more than {MAX_SECTIONS} planes between them")));
        }
        settings.style = presentation.style();
        Ok(settings)
    }

    pub fn device_options(&self) -> DeviceOptions {
        let mut options = DeviceOptions::default();
        options.name = self.device.clone();
        options.validate = self.validate;
        options.tuning = self.tuning;
        options.prefetch_threads = self.prefetch_threads.and_then(|threads| NonZeroUsize::new(threads.into()));
        options.draw_threads = self.draw_threads.and_then(|threads| NonZeroUsize::new(threads.into()));
        options
    }

    pub fn start(&self, model: Model, settings: Settings) -> Result<Engine> {
        Ok(Engine::new(model, settings, &self.device_options())?)
    }

    pub fn first_view(&self, overview: &Overview) -> Camera {
        overview.camera(self.fov, self.orthographic, self.size)
    }

    pub fn camera(&self, eye: DVec3, target: DVec3) -> Camera {
        let mut camera = Camera::new(eye, target);
        camera.fov_degrees = self.fov;
        camera.orthographic = self.orthographic;
        camera
    }
}

#[derive(Clone, Debug, clap::Args)]
pub struct CameraFlags {
    /// Where the camera is, in the source's coordinates [default: where it sees the model without strays]
    #[arg(long, value_name = "X,Y,Z", requires = "target", allow_hyphen_values = true, value_parser = values::position)]
    pub eye: Option<DVec3>,
    /// What it looks at
    #[arg(long, value_name = "X,Y,Z", requires = "eye", allow_hyphen_values = true, value_parser = values::position)]
    pub target: Option<DVec3>,
}

impl CameraFlags {
    /// The viewpoint's camera, unless there is none or the flags give another.
    pub fn camera_for(&self, model: &Model, flags: &DrawFlags, start: &StartingView) -> Result<Camera> {
        start.camera.filter(|_| self.eye.is_none()).map_or_else(|| self.camera(model, flags), Ok)
    }

    pub fn camera(&self, model: &Model, flags: &DrawFlags) -> Result<Camera> {
        match self.eye.zip(self.target) {
            Some((eye, target)) if eye == target => bail!(Usage("--eye and --target must differ".into())),
            Some((eye, target)) => Ok(flags.camera(eye, target)),
            None => Ok(flags.first_view(&Overview::new(model)?)),
        }
    }
}

pub fn pass_on_warnings(engine: &mut Engine) {
    for message in engine.take_warnings() {
        warn(&message);
    }
}
