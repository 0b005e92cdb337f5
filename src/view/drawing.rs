//! Has the engine draw what a review shows, at the times that a [`Pacer`] chooses.
//!
//! The RAM budget is shared here. The review's cache of pages takes its part first, and the engine gets the rest.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::Result;
use catwalk_engine::window::Screen;
use catwalk_engine::{Camera, Colouring, Engine, Error, FrameStats, Settings, Shading, Tuning};
use catwalk_format::Model;
use catwalk_review::session::{Pacer, Review, Step};
use catwalk_review::{CachedModel, Scope};
use glam::{DVec2, DVec3};

use super::log::Log;

pub const HISTORY_FRAMES: usize = 120;
/// A pointer this near a thin pipe is on it.
const POINTER_REACH_PIXELS: u32 = 12;
/// What is ahead is sampled within this fraction of the picture's height, and within a radius that is quick to read.
const AHEAD_HEIGHT_DIVISOR: u32 = 16;
const MAX_AHEAD_PIXELS: u32 = 48;

/// What the picture should show.
#[derive(Clone, PartialEq)]
pub struct ViewRequest {
    pub camera: Camera,
    /// Culls and refines in place of `camera`.
    culling_camera: Option<Camera>,
    /// Its frame rate holds only in motion.
    pub settings: Settings,
    shading: bool,
}

pub struct Drawing {
    pub engine: Engine,
    /// What the user has chosen. The size, the sections and the style are the review's instead.
    pub settings: Settings,
    pub shading: bool,
    pub history: VecDeque<FrameStats>,
    pacer: Pacer,
    drawn: Option<ViewRequest>,
    /// What was last asked of the engine, with the whole RAM budget.
    configured: Option<Settings>,
    /// The part of the RAM budget that the engine leaves to the review.
    cache_bytes: u64,
    is_polished: bool,
    fault: Option<String>,
}

impl Drawing {
    pub fn new(engine: Engine) -> Self {
        Self {
            engine,
            settings: Settings::default(),
            shading: true,
            history: VecDeque::new(),
            pacer: Pacer::default(),
            drawn: None,
            configured: None,
            cache_bytes: 0,
            is_polished: false,
            fault: None,
        }
    }

    /// Drops what the user has changed in the panels.
    pub fn start_from(&mut self, settings: Settings) {
        self.shading = settings.shading != Some(Shading::Plain);
        self.settings = settings;
    }

    /// If the new model cannot be read, the old one stays.
    pub fn set_model(&mut self, model: &Model) -> Result<()> {
        self.drawn = None;
        // The new model may need more of the RAM budget than the old one did. The next step shares it out again.
        let mut settings = self.engine.settings().clone();
        settings.ram_budget_bytes = settings.ram_budget_bytes.map(|bytes| bytes + self.cache_bytes);
        self.engine.set_settings(settings)?;
        self.cache_bytes = 0;
        self.configured = None;
        Ok(self.engine.set_model(model.clone())?)
    }

    /// For when the engine has started again.
    pub fn forget_picture(&mut self) {
        self.drawn = None;
        self.configured = None;
    }

    pub fn is_refining(&self) -> bool {
        self.pacer.is_refining()
    }

    /// The last frame's statistics. Their totals of RAM include the review's cache.
    pub fn stats(&self, review: &Review) -> FrameStats {
        let mut stats = self.history.back().copied().unwrap_or_default();
        let cache = review.cache().memory();
        stats.ram_bytes += cache.bytes;
        stats.ram_peak_bytes += cache.peak_bytes;
        stats.ram_budget_bytes += cache.budget_bytes;
        stats
    }

    pub fn view_request(&self, review: &mut Review) -> ViewRequest {
        let Scope { sections, style } = review.scope();
        let mut settings = self.settings.clone();
        settings.size = review.size;
        settings.sections = sections;
        settings.style = style;
        let camera = review.navigation.camera;
        ViewRequest { camera, culling_camera: review.culling_camera(), settings, shading: self.shading }
    }

    /// Does one frame's work, and returns how long to wait before the next step, if one is needed. A camera that
    /// `is_held` counts as moving even while it is still.
    pub fn step(
        &mut self,
        screen: &mut Screen,
        review: &mut Review,
        is_held: bool,
        log: &mut Log,
    ) -> Result<Option<Duration>> {
        let now = Instant::now();
        let mut request = self.view_request(review);
        let has_moved =
            |drawn: &ViewRequest| drawn.camera != request.camera || drawn.settings.size != request.settings.size;
        self.pacer.note_camera(now, self.drawn.as_ref().is_some_and(has_moved), is_held);
        let mut has_changed = self.drawn.as_ref() != Some(&request);
        if has_changed || !self.pacer.is_moving() {
            let wanted = request.settings.clone();
            has_changed |= self.configure(&mut request, log)?;
            // Otherwise the review would go on asking for what has been refused, and all later changes with it.
            if wanted.style != request.settings.style || wanted.sections != request.settings.sections {
                review.refuse_last_step();
            }
            review.size = request.settings.size;
            review.cache().set_budget(self.cache_bytes);
        }
        self.is_polished &= !has_changed;
        match self.pacer.next_step(now, has_changed) {
            Step::Wait(pause) => Ok(Some(pause)),
            Step::Draw => self.frame(&request, has_changed, log).map(Some),
            Step::Polish => {
                self.is_polished =
                    self.is_polished || screen.polish(&mut self.engine, &request.camera, request.shading)?;
                self.note_finished_frames()?;
                Ok((!self.is_polished).then_some(Duration::ZERO))
            }
        }
    }

    /// Returns whether the engine's settings changed. If the engine refuses them, the old ones are put back in
    /// `request`.
    fn configure(&mut self, request: &mut ViewRequest, log: &mut Log) -> Result<bool> {
        let mut settings = request.settings.clone();
        let fps = settings.target_fps.filter(|_| request.culling_camera.is_none());
        let (fps, max_error_pixels) = self.pacer.limits(settings.error_pixels, fps);
        settings.max_paced_error_pixels = Some(max_error_pixels);
        settings.target_fps = fps;
        if !request.shading {
            settings.shading = Some(Shading::Plain);
        }
        // A picture at rest is studied closely, also through a grating.
        if !self.pacer.is_moving() && request.culling_camera.is_none() && settings.colouring == Colouring::Parts {
            settings.visibility_floor = 1.0;
        }
        if self.configured.replace(settings.clone()).as_ref() == Some(&settings) {
            return Ok(false);
        }
        match self.set_settings_beside_cache(settings) {
            Err(refusal @ (Error::Setting(_) | Error::BudgetTooSmall { .. } | Error::OutOfMemory)) => {
                log.warn(refusal.to_string());
                request.settings = self.drawn.as_ref().map_or(self.engine.settings(), |drawn| &drawn.settings).clone();
                self.settings = request.settings.clone();
            }
            outcome => outcome?,
        }
        Ok(true)
    }

    /// The cache gives way where the engine needs more than the rest, so that it never makes a budget too small.
    fn set_settings_beside_cache(&mut self, mut settings: Settings) -> Result<(), Error> {
        let whole_bytes = settings.ram_budget_bytes;
        let mut cache_bytes = CachedModel::share_of(whole_bytes);
        settings.ram_budget_bytes = whole_bytes.map(|bytes| bytes - cache_bytes);
        match (self.engine.set_settings(settings.clone()), whole_bytes) {
            (Err(Error::BudgetTooSmall { budget: "RAM", least_bytes, .. }), Some(bytes)) if least_bytes <= bytes => {
                cache_bytes = bytes - least_bytes;
                settings.ram_budget_bytes = Some(least_bytes);
                self.engine.set_settings(settings)?;
            }
            (outcome, _) => outcome?,
        }
        self.cache_bytes = cache_bytes;
        Ok(())
    }

    /// Returns the pause before the next frame.
    fn frame(&mut self, request: &ViewRequest, has_changed: bool, log: &mut Log) -> Result<Duration> {
        let mut stats = self.engine.frame(&request.culling_camera.unwrap_or(request.camera))?;
        // A software device shares the processor with this thread, so a frame in flight would only add delay.
        if self.engine.tuning() == Tuning::Software {
            self.engine.finish(&mut stats)?;
            self.note_finished(stats);
        }
        if request.culling_camera.is_some() {
            self.engine.redraw_from(&request.camera)?;
        }
        self.note_finished_frames()?;
        self.drawn = Some(request.clone());

        for warning in self.engine.take_warnings() {
            log.warn(warning);
        }
        match (self.engine.source_fault(), &self.fault) {
            (Some(fault), None) => log.warn(fault.into()),
            (None, Some(_)) => log.say("The model can be read again."),
            _ => {}
        }
        self.fault = self.engine.source_fault().map(Into::into);
        let is_starved = !has_changed && stats.meshes_uploaded == 0 && stats.pending > 0;
        Ok(self.pacer.note_frame(Instant::now(), self.engine.is_at_rest(), is_starved))
    }

    fn note_finished_frames(&mut self) -> Result<()> {
        for stats in self.engine.take_finished_frames()? {
            self.note_finished(stats);
        }
        Ok(())
    }

    fn note_finished(&mut self, stats: FrameStats) {
        self.history.drain(..(self.history.len() + 1).saturating_sub(HISTORY_FRAMES));
        self.history.push_back(stats);
    }

    /// The point that the picture shows at or near a pixel.
    pub fn point_at(&mut self, screen: &mut Screen, pixel: DVec2) -> Result<Option<DVec3>> {
        let Some(drawn) = &self.drawn else { return Ok(None) };
        let (origin, direction) = drawn.camera.ray(self.engine.model().header().up, drawn.settings.size, pixel.into());
        let distances = screen.distances_round(&mut self.engine, pixel.as_uvec2().into(), POINTER_REACH_PIXELS)?;
        Ok(distances.first().map(|distance| origin + direction * distance))
    }

    /// A typical distance to what is in the middle of the picture, which one passing pipe does not change.
    pub fn distance_ahead(&mut self, screen: &mut Screen) -> Result<Option<f64>> {
        let [width, height] = self.engine.settings().size;
        let mut distances = screen.recent_distances_round(
            &mut self.engine,
            [width / 2, height / 2],
            (height / AHEAD_HEIGHT_DIVISOR).min(MAX_AHEAD_PIXELS),
        )?;
        distances.sort_by(f64::total_cmp);
        let lower_quartile = distances.len() / 4;
        Ok(distances.get(lower_quartile).copied())
    }
}
