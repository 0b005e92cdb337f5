//! Faint strands, glass and ghosts. They hide nothing, so they are drawn when all the waves are done, and then blended over the picture.
//!
//! Faint strands cover little of a pixel each, so it is enough to blend them node by node, from the back.
//!
//! Glass follows *Weighted Blended Order-Independent Transparency*. Each surface dims the picture by its opacity, and
//! adds its colour to a mean in which nearer surfaces weigh more. That mean makes up the light that the picture has
//! lost. Neither step depends on the order of the triangles.
//!
//! Of ghosts only the nearest depth is kept, so that any number of them is as faint as one.

use super::filter::Filter;
use super::profile::Stage;
use super::record::Recorder;
use super::run::{Indices, Primitive};
use super::scene::Pass;
use super::screen::{ScreenPass, ScreenPasses};
use crate::Error;
use crate::mesh::Layer;

/// Half floats hold only a small range of weights, so glass has the weight 1 at a chosen place. In perspective that is
/// at this share of the distance to the farthest glass, and in an orthographic view at this share of the depth range.
const UNIT_WEIGHT_DISTANCE: f64 = 0.1;
const UNIT_WEIGHT_DEPTH: f64 = 0.3;
/// A faint strand is widened by this much on each side, which takes in every pixel that it touches.
const STRAND_MARGIN_PIXELS: f32 = 0.5;

impl Recorder<'_> {
    /// The wave holds the draws of the whole picture, which is resolved.
    pub fn see_through(mut self, filter: Option<&Filter>, screen: &mut ScreenPasses) -> Result<(), Error> {
        if self.wave.draws.iter().any(|draw| draw.slice.layers().any(|(layer, _)| layer.is_faint())) {
            self.stage(Stage::Strands, |this| this.faint_strands(filter))?;
        }
        if self.effects.glass {
            self.stage(Stage::Glass, |this| this.glass(screen))?;
        }
        if self.effects.ghosts {
            self.stage(Stage::Ghosts, |this| this.ghosts(screen))?;
        }
        Ok(())
    }

    fn faint_strands(&mut self, filter: Option<&Filter>) -> Result<(), Error> {
        let (wave, targets, buffer) = (self.wave, self.targets, self.recording.buffer);
        let mut draws = Vec::from_iter(wave.draws);
        draws.sort_by(|a, b| wave.view.sort_distance(&b.bounds).total_cmp(&wave.view.sort_distance(&a.bounds)));
        let mut runs = self.runs(draws.into_iter(), Layer::is_faint);
        runs.sort_by_key(|run| run.draw);
        for run in &mut runs {
            (run.primitive, run.placement.strand_margin) = (Primitive::FaintStrand, STRAND_MARGIN_PIXELS);
        }
        self.bind_view()?;
        // SAFETY: no rendering is under way, and the picture has been drawn and resolved.
        unsafe {
            targets.begin_in(&self.context.device, buffer, &[(&targets.colour, true)], Some((&targets.depth, true)))
        };
        let pass = if self.effects.overdraw { Pass::Overdraw } else { Pass::Blend };
        self.triangles(pass, runs.iter().map(|run| (run, filter.map_or(Indices::Own, |filter| filter.shown(run)))))?;
        self.end();
        Ok(())
    }

    fn glass(&mut self, screen: &mut ScreenPasses) -> Result<(), Error> {
        let (wave, targets, buffer) = (self.wave, self.targets, self.recording.buffer);
        let mut runs = self.runs(wave.draws.iter(), |layer| layer == Layer::Translucent);
        let Some(sums) = targets.sums.as_ref().filter(|_| !runs.is_empty()) else { return Ok(()) };
        let farthest = runs.iter().map(|run| wave.draws[run.draw].bounds.farthest(wave.view.eye)).fold(0.0, f64::max);
        let unit_depth = match wave.view.orthographic_distance {
            Some(_) => UNIT_WEIGHT_DEPTH,
            None => wave.view.clip_from_eye().w_axis.z / (farthest * UNIT_WEIGHT_DISTANCE),
        };
        runs.iter_mut().for_each(|run| run.placement.unit_weight_depth = unit_depth as f32);
        self.bind_view()?;
        let colours = [(&targets.colour, true), (sums, false)];
        // SAFETY: no rendering is under way, and the picture has been drawn and resolved.
        unsafe { targets.begin_in(&self.context.device, buffer, &colours, Some((&targets.depth, true))) };
        self.triangles(Pass::Glass, runs.iter().map(|run| (run, Indices::Own)))?;
        self.end();
        // SAFETY: the rendering has ended, and has drawn the sums.
        unsafe { screen.record(buffer, ScreenPass::Glass, targets, wave.view) }
    }

    fn ghosts(&mut self, screen: &mut ScreenPasses) -> Result<(), Error> {
        let (wave, targets, buffer) = (self.wave, self.targets, self.recording.buffer);
        let runs = self.runs(wave.draws.iter(), Layer::is_ghost);
        let Some(depth) = targets.ghost_depth.as_ref().filter(|_| !runs.is_empty()) else { return Ok(()) };
        self.bind_view()?;
        // SAFETY: no rendering is under way.
        unsafe { targets.begin_in(&self.context.device, buffer, &[], Some((depth, false))) };
        self.triangles(Pass::Ghost, runs.iter().map(|run| (run, Indices::Own)))?;
        self.end();
        // SAFETY: the rendering has ended, and has drawn the ghosts' depth.
        unsafe { screen.record(buffer, ScreenPass::Ghosts, targets, wave.view) }
    }
}
