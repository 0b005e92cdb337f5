//! Decides which frame to draw next. While the camera moves, frames keep to the frame rate. Once it rests, the picture
//! is refined fully and then polished with edges and ambient shade. After that nothing is drawn.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::Result;
use catwalk_engine::window::Screen;
use catwalk_engine::{Camera, Colouring, Engine, Error, FrameStats, Settings, Shading, Tuning};
use catwalk_format::Model;
use glam::{DVec2, DVec3};

use super::log::Log;

/// The camera rests once it has been still for this long.
const REST_DELAY: Duration = Duration::from_millis(200);
/// While the engine waits for pages and none arrives, the pause between frames doubles from this up to the maximum.
const MIN_PAUSE: Duration = Duration::from_millis(4);
const MAX_PAUSE: Duration = Duration::from_millis(500);
/// The picture is finished after this many frames without a change, since a frame's queries only show in the next.
const QUIET_FRAMES: u32 = 2;
/// The frame rate may raise the error to this many times the one wanted, or this many pixels. A device that is slow
/// whatever it draws would otherwise be left with a shapeless lump, and still not reach the rate.
const MAX_MOVING_ERROR: f64 = 6.0;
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
    pub frozen: Option<Camera>,
    /// Its frame rate holds only in motion.
    pub settings: Settings,
    pub shading: bool,
}

pub struct Drawing {
    pub engine: Engine,
    pub history: VecDeque<FrameStats>,
    drawn: Option<ViewRequest>,
    moved: Option<Instant>,
    /// Whether the frame rate is out of reach even at the most error allowed.
    misses_frame_rate: bool,
    /// What the engine was last given.
    configured: Option<Settings>,
    quiet_frames: u32,
    polished: bool,
    pause: Duration,
    next_frame: Instant,
    fault: Option<String>,
}

impl Drawing {
    pub fn new(engine: Engine) -> Self {
        Self {
            engine,
            history: VecDeque::new(),
            drawn: None,
            moved: None,
            misses_frame_rate: false,
            configured: None,
            quiet_frames: 0,
            polished: false,
            pause: Duration::ZERO,
            next_frame: Instant::now(),
            fault: None,
        }
    }

    /// If the new model cannot be read, the old one stays.
    pub fn set_model(&mut self, model: &Model) -> Result<()> {
        self.drawn = None;
        Ok(self.engine.set_model(model.clone())?)
    }

    pub fn is_refining(&self) -> bool {
        self.quiet_frames < QUIET_FRAMES
    }

    /// Does one frame's work towards `view_request`, and returns how long to wait before the next step, if one is
    /// needed. If the engine refuses the new settings, the old ones are put back in `view_request`. A camera that is
    /// `held` counts as moving even while it is still.
    pub fn step(
        &mut self,
        screen: &mut Screen,
        view_request: &mut ViewRequest,
        held: bool,
        log: &mut Log,
    ) -> Result<Option<Duration>> {
        let now = Instant::now();
        let shifts = |drawn: &ViewRequest| {
            (drawn.camera, drawn.settings.size) != (view_request.camera, view_request.settings.size)
        };
        if self.drawn.as_ref().is_some_and(shifts) || (held && self.moved.is_some()) {
            self.moved = Some(now);
        }
        self.moved.take_if(|moved| now >= *moved + REST_DELAY);
        let mut changed = self.drawn.as_ref() != Some(view_request);
        if !changed && self.moved.is_some() {
            return Ok(Some(REST_DELAY));
        }
        changed |= self.configure(view_request, log)?;
        if changed {
            (self.quiet_frames, self.polished, self.pause) = (0, false, Duration::ZERO);
        } else if now < self.next_frame {
            return Ok(Some(self.next_frame - now));
        }
        if self.is_refining() {
            self.frame(view_request, changed, log)?;
            self.next_frame = Instant::now() + self.pause;
            return Ok(Some(self.pause));
        }
        self.polished = self.polished || screen.polish(&mut self.engine, &view_request.camera, view_request.shading)?;
        self.note_finished_frames(view_request)?;
        Ok((!self.polished).then_some(Duration::ZERO))
    }

    /// Returns whether the engine's settings changed.
    fn configure(&mut self, view_request: &mut ViewRequest, log: &mut Log) -> Result<bool> {
        let mut settings = view_request.settings.clone();
        settings.target_fps.take_if(|_| self.moved.is_none() || view_request.frozen.is_some());
        if settings.target_fps.take_if(|_| self.misses_frame_rate).is_some() {
            settings.error_pixels = max_moving_pixels(&settings);
        }
        if !view_request.shading {
            settings.shading = Some(Shading::Plain);
        }
        // A picture at rest is studied closely, also through a grating.
        if self.moved.is_none() && view_request.frozen.is_none() && settings.colouring == Colouring::Parts {
            settings.visibility_floor = 1.0;
        }
        if self.configured.replace(settings.clone()).as_ref() == Some(&settings) {
            return Ok(false);
        }
        match self.engine.set_settings(settings) {
            Err(refusal @ (Error::Setting(_) | Error::BudgetTooSmall { .. } | Error::OutOfMemory)) => {
                log.warn(refusal.to_string());
                view_request.settings =
                    self.drawn.as_ref().map_or(self.engine.settings(), |drawn| &drawn.settings).clone();
            }
            outcome => outcome?,
        }
        Ok(true)
    }

    fn frame(&mut self, view_request: &ViewRequest, changed: bool, log: &mut Log) -> Result<()> {
        let mut stats = self.engine.frame(&view_request.frozen.unwrap_or(view_request.camera))?;
        // A software device shares the processor with this thread, so a frame in flight would only add delay.
        if self.engine.tuning() == Tuning::Software {
            self.engine.finish(&mut stats)?;
            self.note_finished(stats, view_request);
        }
        if view_request.frozen.is_some() {
            self.engine.redraw_from(&view_request.camera)?;
        }
        self.note_finished_frames(view_request)?;
        self.drawn = Some(view_request.clone());
        self.quiet_frames = if self.engine.is_at_rest() { self.quiet_frames + 1 } else { 0 };
        let starved = !changed && self.quiet_frames == 0 && stats.meshes_uploaded == 0 && stats.pending > 0;
        self.pause = if starved { (self.pause * 2).clamp(MIN_PAUSE, MAX_PAUSE) } else { Duration::ZERO };

        self.engine.take_warnings().into_iter().for_each(|warning| log.warn(warning));
        match (self.engine.source_fault(), &self.fault) {
            (Some(fault), None) => log.warn(fault.into()),
            (None, Some(_)) => log.say("The model can be read again."),
            _ => {}
        }
        self.fault = self.engine.source_fault().map(Into::into);
        Ok(())
    }

    fn note_finished_frames(&mut self, view_request: &ViewRequest) -> Result<()> {
        self.engine.take_finished_frames()?.into_iter().for_each(|stats| self.note_finished(stats, view_request));
        Ok(())
    }

    fn note_finished(&mut self, stats: FrameStats, view_request: &ViewRequest) {
        if let Some(fps) = view_request.settings.target_fps.filter(|_| self.moved.is_some()) {
            let is_coarse = stats.target_error_pixels >= max_moving_pixels(&view_request.settings);
            self.misses_frame_rate = is_coarse && stats.frame_ms > 1e3 / fps;
        }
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

fn max_moving_pixels(settings: &Settings) -> f64 {
    settings.error_pixels.max(1.0) * MAX_MOVING_ERROR
}
