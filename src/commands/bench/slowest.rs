//! The slowest frames: their pictures, and what made them slow.

use anyhow::Result;
use catwalk_engine::{Engine, FrameStats};

use super::distribution::Distribution;
use super::frame::{Frame, WAITS, stages};
use crate::cli::image;
use crate::cli::output::grouped;
use crate::report::size;

/// How many of the slowest frames a report shows.
const KEPT: usize = 6;
const MAX_APART_FRAMES: usize = 30;
const LONGEST_SIDE: u32 = 640;
/// A time or a count stands out when it is this many times its median.
const NOTABLE: f64 = 1.25;
/// A short run keeps its pictures closer together, so that it has this many candidates for each one kept.
const SPACINGS_PER_PICTURE: usize = 4;

pub struct Picture {
    pub frame: usize,
    frame_ms: f64,
    size: [u32; 2],
    rgba: Vec<u8>,
}

/// The slowest frames so far, slowest first. No frame can be drawn again as it was, so each is read back at once.
#[derive(Default)]
pub struct SlowestFrames {
    pub pictures: Vec<Picture>,
    /// Of frames that are no further apart than this, only the slowest is kept: the others would look the same.
    pub apart_frames: usize,
}

impl SlowestFrames {
    pub fn among(frames: usize) -> Self {
        Self { pictures: Vec::new(), apart_frames: (frames / (SPACINGS_PER_PICTURE * KEPT)).min(MAX_APART_FRAMES) }
    }

    /// Frames must come in order.
    pub fn wants(&self, frame: usize, frame_ms: f64) -> bool {
        let neighbour = self.pictures.iter().find(|kept| frame - kept.frame <= self.apart_frames);
        neighbour.or(self.pictures.get(KEPT - 1)).is_none_or(|rival| frame_ms > rival.frame_ms)
    }

    /// Keeps the engine's last picture.
    pub fn keep(&mut self, engine: &mut Engine, frame: usize, frame_ms: f64) -> Result<()> {
        let (size, rgba) = shrink(engine.settings().size, &engine.read_colour()?);
        self.insert(Picture { frame, frame_ms, size, rgba });
        Ok(())
    }

    fn insert(&mut self, picture: Picture) {
        self.pictures.retain(|kept| picture.frame - kept.frame > self.apart_frames);
        self.pictures.insert(self.pictures.partition_point(|kept| kept.frame_ms >= picture.frame_ms), picture);
        self.pictures.truncate(KEPT);
    }
}

impl Picture {
    pub fn png(&self) -> Result<Vec<u8>> {
        let mut png = Vec::new();
        image::encode_png(&mut png, self.size, &self.rgba).map(|()| png)
    }
}

/// Averages squares of pixels.
fn shrink(size: [u32; 2], rgba: &[u8]) -> ([u32; 2], Vec<u8>) {
    let factor = size[0].max(size[1]).div_ceil(LONGEST_SIDE);
    let small = size.map(|side| side.div_ceil(factor));
    let mut sums = vec![[0u32; 4]; small[0] as usize * small[1] as usize];
    for (y, row) in rgba.as_chunks::<4>().0.chunks(size[0] as usize).enumerate() {
        let row_sums = &mut sums[y / factor as usize * small[0] as usize..];
        for (sum, pixels) in row_sums.iter_mut().zip(row.chunks(factor as usize)) {
            for &[red, green, blue, _] in pixels {
                *sum = [sum[0] + u32::from(red), sum[1] + u32::from(green), sum[2] + u32::from(blue), sum[3] + 1];
            }
        }
    }
    let mean = |[red, green, blue, count]: [u32; 4]| [red / count, green / count, blue / count, 255].map(|c| c as u8);
    (small, sums.into_iter().flat_map(mean).collect())
}

/// A counter that can explain why some stages were slow.
struct Counter {
    stages: &'static [&'static str],
    count: fn(&FrameStats) -> u64,
    written: fn(u64) -> String,
    noun: &'static str,
}

const DEVICE: &[&str] = &["record", WAITS.key];
const COUNTERS: [Counter; 8] = [
    Counter { stages: &["update"], count: |stats| stats.uploaded_bytes, written: size, noun: "uploaded" },
    Counter { stages: &["update"], count: |stats| stats.evicted_bytes, written: size, noun: "evicted" },
    Counter { stages: &["request"], count: |stats| stats.pending.into(), written: grouped, noun: "nodes pending" },
    Counter { stages: &["traverse"], count: |stats| stats.nodes.into(), written: grouped, noun: "nodes" },
    Counter { stages: DEVICE, count: |stats| stats.triangles, written: grouped, noun: "triangles" },
    Counter { stages: DEVICE, count: |stats| stats.queries.into(), written: grouped, noun: "queries" },
    Counter { stages: DEVICE, count: |stats| stats.submits.into(), written: grouped, noun: "submissions" },
    Counter { stages: DEVICE, count: |stats| stats.restarts.into(), written: grouped, noun: "restarts" },
];

/// Names the stage that is furthest above its median, and the counts behind that stage which are high too.
pub fn cause(frame: usize, frames: &[Frame]) -> String {
    cause_among(frame, &frames.iter().map(|frame| &frame.stats).collect::<Vec<_>>())
}

fn cause_among(frame: usize, all: &[&FrameStats]) -> String {
    let stats = all[frame];
    let median = |value: &dyn Fn(&FrameStats) -> f64| {
        Distribution::of(all.iter().map(|stats| value(stats))).map_or(0.0, |distribution| distribution.p50)
    };
    let times = stages()
        .filter(|stage| !stage.waits)
        .chain([&WAITS])
        .map(|stage| (stage, (stage.ms)(stats), median(&stage.ms)));
    let slowest = times.max_by(|(_, a, usual_a), (_, b, usual_b)| (a - usual_a).total_cmp(&(b - usual_b)));
    let Some((stage, ms, usual_ms)) = slowest.filter(|_| stats.frame_ms > NOTABLE * median(&|stats| stats.frame_ms))
    else {
        return "Close to the median frame: nothing stands out.".into();
    };
    let high = |counter: &Counter| {
        let (count, usual) = ((counter.count)(stats), median(&|stats| (counter.count)(stats) as f64));
        let [written, written_usual] = [count, usual as u64].map(counter.written);
        (count as f64 > NOTABLE * usual).then(|| format!("{written} {} (median {written_usual})", counter.noun))
    };
    let counts: Vec<_> =
        COUNTERS.iter().filter(|counter| counter.stages.contains(&stage.key)).filter_map(high).collect();
    let reason = match counts[..] {
        _ if frame == 0 => "It is the first frame, in which a driver may still compile shaders.".into(),
        [] => "No count behind that stage is high; the driver or other work on the machine may have held it up.".into(),
        _ => format!("It had {}.", counts.join(", ")),
    };
    format!("{}: {ms:.1} ms against a median of {usual_ms:.1}. {reason}", stage.label)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cause_is_the_stage_that_grew_not_the_longest() {
        let mut usual = FrameStats::default();
        (usual.frame_ms, usual.stages.update_ms, usual.stages.finish_wait_ms, usual.triangles) =
            (21.0, 1.0, 20.0, 1000);
        let (mut uploads, mut draws, mut held_up) = (usual, usual, usual);
        (uploads.frame_ms, uploads.stages.update_ms, uploads.uploaded_bytes) = (31.0, 11.0, 3 << 20);
        (draws.frame_ms, draws.stages.finish_wait_ms, draws.triangles) = (61.0, 60.0, 3000);
        (held_up.frame_ms, held_up.stages.query_wait_ms, held_up.stages.finish_wait_ms) = (61.0, 55.0, 5.0);
        let all = [&usual, &uploads, &draws, &held_up, &usual, &usual, &usual];
        assert_eq!(
            cause_among(1, &all),
            "Update: 11.0 ms against a median of 1.0. It had 3.00 MiB uploaded (median 0 B)."
        );
        assert!(cause_among(2, &all).ends_with("It had 3,000 triangles (median 1,000)."));
        assert!(cause_among(3, &all).starts_with("Waiting for the device: 60.0 ms against a median of 20.0. No count"));
        assert!(cause_among(4, &all).contains("nothing stands out"));
    }

    #[test]
    fn each_hitch_is_kept_once_by_its_slowest_frame() {
        let hitches = [(20, 50.0), (21, 70.0), (22, 60.0), (50, 20.0), (80, 90.0), (110, 30.0), (140, 15.0)];
        let later = [(170, 40.0), (200, 25.0), (239, 80.0)];
        let mut slowest = SlowestFrames::among(240);
        for frame in 0..240 {
            let frame_ms = hitches.iter().chain(&later).find(|hitch| hitch.0 == frame).map_or(10.0, |hitch| hitch.1);
            if slowest.wants(frame, frame_ms) {
                slowest.insert(Picture { frame, frame_ms, size: [0, 0], rgba: Vec::new() });
            }
        }
        assert_eq!(slowest.pictures.iter().map(|kept| kept.frame).collect::<Vec<_>>(), [80, 239, 21, 170, 110, 200]);
    }

    #[test]
    fn shrinking_averages_and_keeps_a_ragged_edge() {
        let rgba: Vec<u8> = (0..641).flat_map(|x| [if x % 2 == 0 { 200 } else { 100 }, 0, 7, 255]).collect();
        let (size, small) = shrink([641, 1], &rgba);
        assert_eq!(size, [321, 1]);
        assert_eq!((&small[..4], &small[320 * 4..]), (&[150, 0, 7, 255][..], &[200, 0, 7, 255][..]));
    }
}
