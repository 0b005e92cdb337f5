//! `--quality`: how many pixels of the frames were wrong, against the same views at full detail.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Seek, Write};

use anyhow::{Context, Result};
use catwalk_engine::{Colouring, Culling, Engine, Metric, Queries, Settings, Shading};
use catwalk_preprocess::Observer;
use serde::{Deserialize, Serialize};

use super::args::Args;
use super::frame::Frame;
use crate::cli::open;
use crate::cli::progress::Progress;
use crate::report::thumbnail::Thumbnail;

/// A pixel is right if the other picture has its depth, within this share, at most this many pixels away.
const DEPTH_TOLERANCE: f32 = 0.02;
const REACH_PIXELS: usize = 2;
/// In the map of wrong pixels, the others are this many times darker.
const DIMMING: u8 = 3;
const WRONG_COLOUR: [u8; 4] = [255, 40, 200, 255];
const SCRATCH_FAILURE: &str = "cannot keep the frames' depths in a temporary file";

/// One frame of a run, for a sweep to show beside those of the others.
#[derive(Serialize, Deserialize)]
pub struct Sample {
    pub frame: usize,
    pub wrong_share: f64,
    /// The picture, and the same with its wrong pixels marked, as `data:` URLs.
    pub pictures: [String; 2],
}

/// What judging finds beside each frame's wrong share.
#[derive(Default)]
pub struct Verdict {
    pub sample: Option<Sample>,
    pub warning: Option<String>,
    /// Why not every frame was judged against the whole model.
    pub fault: Option<String>,
}

/// The depths of the frames that will be judged. They wait on disk, so that they take none of the run's memory.
pub struct KeptFrames {
    depths: BufWriter<File>,
    frames: Vec<usize>,
    /// The frame that becomes the sample, with its colours.
    picture: Option<(usize, Vec<u8>)>,
}

impl KeptFrames {
    pub fn new() -> Result<Self> {
        let depths = BufWriter::new(tempfile::tempfile().context(SCRATCH_FAILURE)?);
        Ok(Self { depths, frames: Vec::new(), picture: None })
    }

    /// Keeps the engine's last frame. The last one that `may_be_sample` becomes the sample.
    pub fn keep(&mut self, engine: &mut Engine, frame: usize, may_be_sample: bool) -> Result<()> {
        if may_be_sample {
            self.picture = Some((frame, engine.read_colour()?));
        }
        self.frames.push(frame);
        let depths = engine.read_depth()?;
        depths.iter().try_for_each(|depth| self.depths.write_all(&depth.to_ne_bytes())).context(SCRATCH_FAILURE)
    }

    /// Draws each view again at full detail, within no budget but the machine's, and notes each frame's wrong share.
    pub fn judge(self, args: &Args, settings: Settings, frames: &mut [Frame]) -> Result<Verdict> {
        let mut verdict = Verdict::default();
        let mut file = self.depths.into_inner().context(SCRATCH_FAILURE)?;
        file.rewind().context(SCRATCH_FAILURE)?;
        let mut file = BufReader::new(file);
        let size = settings.size;
        let mut engine = args.draw.start(open::model(&args.model)?, at_full_detail(settings))?;
        let progress = Progress::start("Judging")?;
        let mut is_short = false;
        for (done, &index) in self.frames.iter().enumerate() {
            let frame = &mut frames[index];
            engine.settle(&frame.camera)?;
            is_short |= engine.frame(&frame.camera)?.limit.is_some();
            let truth = engine.read_depth()?;
            let mut bytes = vec![0; size_of_val(&truth[..])];
            file.read_exact(&mut bytes).context(SCRATCH_FAILURE)?;
            let drawn = Vec::from_iter(bytes.as_chunks().0.iter().map(|&depth| f32::from_ne_bytes(depth)));
            let (wrong, wrong_share) = compare(&drawn, &truth, size[0] as usize);
            frame.wrong_share = Some(wrong_share);
            if let Some((_, rgba)) = self.picture.as_ref().filter(|picture| picture.0 == index) {
                let [plain, marked] = [rgba, &marked(rgba, &wrong)].map(|rgba| Thumbnail::of(size, rgba).data_url());
                verdict.sample = Some(Sample { frame: index, wrong_share, pictures: [plain?, marked?] });
            }
            if progress.advance((done + 1) as f64 / self.frames.len() as f64).is_err() {
                verdict.fault = Some(format!("interrupted after judging {} of {} frames", done + 1, self.frames.len()));
                break;
            }
        }
        if is_short {
            let warning =
                "full detail does not fit this machine's memory, so frames were judged against a coarser picture";
            progress.warn(warning);
            verdict.warning = Some(warning.into());
        }
        verdict.fault = verdict.fault.take().or(engine.source_fault().map(str::to_owned));
        engine.close()?;
        Ok(verdict)
    }
}

/// The same picture, with nothing that could make it coarser.
fn at_full_detail(mut it: Settings) -> Settings {
    it.error_pixels = 0.0;
    it.silhouette_error_pixels = None;
    it.max_triangles = None;
    it.target_fps = None;
    it.ram_budget_bytes = None;
    it.gpu_budget_bytes = None;
    it.metric = Metric::Plain;
    it.culling = Culling::Coherent;
    it.queries = Queries::Sparing;
    it.colouring = Colouring::Parts;
    it.samples = Some(1);
    it.shading = Some(Shading::Plain);
    it
}

/// Which pixels are wrong, and their share of those that either picture covers. A pixel is wrong if either picture
/// shows something there, be it the background, that the other does not show nearby.
fn compare(drawn: &[f32], truth: &[f32], width: usize) -> (Vec<bool>, f64) {
    let near = |at: usize, count: usize| at.saturating_sub(REACH_PIXELS)..(at + REACH_PIXELS + 1).min(count);
    let is_matched = |pixel: usize, depth: f32, other: &[f32]| {
        let agrees = |other: &f32| (other - depth).abs() <= DEPTH_TOLERANCE * depth.abs();
        let mut rows = near(pixel / width, other.len() / width).map(|row| &other[row * width..][..width]);
        agrees(&other[pixel]) || rows.any(|row| row[near(pixel % width, width)].iter().any(agrees))
    };
    let is_wrong = |pixel| !is_matched(pixel, drawn[pixel], truth) || !is_matched(pixel, truth[pixel], drawn);
    let wrong = Vec::from_iter((0..drawn.len()).map(is_wrong));
    let covered = drawn.iter().zip(truth).filter(|(drawn, truth)| **drawn != 0.0 || **truth != 0.0).count();
    let share = wrong.iter().filter(|&&is_wrong| is_wrong).count() as f64 / covered.max(1) as f64;
    (wrong, share)
}

fn marked(rgba: &[u8], wrong: &[bool]) -> Vec<u8> {
    let mark = |(pixel, &is_wrong): (&[u8; 4], _)| if is_wrong { WRONG_COLOUR } else { pixel.map(|it| it / DIMMING) };
    rgba.as_chunks().0.iter().zip(wrong).flat_map(mark).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A wall at a distance of 10 over the left half of 20 × 10 pixels, with a post at 5 in some column.
    fn picture(post: Option<usize>) -> Vec<f32> {
        let depth = |x| if Some(x) == post { 5.0 } else { 10.0 * f32::from(x < 10) };
        (0..200).map(|pixel| depth(pixel % 20)).collect()
    }

    #[test]
    fn a_post_may_move_two_pixels_but_no_further_and_may_not_vanish() {
        let share = |post| compare(&picture(post), &picture(Some(3)), 20).1;
        assert_eq!([Some(3), Some(5), Some(6), None].map(share), [0.0, 0.0, 0.2, 0.1]);
        let scaled = |factor: f32| Vec::from_iter(picture(None).iter().map(|depth| depth * factor));
        assert_eq!([1.015, 1.03].map(|factor| compare(&scaled(factor), &picture(None), 20).1), [0.0, 1.0]);
    }
}
