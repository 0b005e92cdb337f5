//! The pictures of the slowest frames.

use anyhow::Result;
use catwalk_engine::Engine;

use crate::report::thumbnail::Thumbnail;

/// How many of the slowest frames a report shows.
const KEPT: usize = 6;
const MAX_APART_FRAMES: usize = 30;
/// A short run keeps its pictures closer together, so that it has this many candidates for each one kept.
const SPACINGS_PER_PICTURE: usize = 4;

pub struct Picture {
    pub frame: usize,
    frame_ms: f64,
    pub thumbnail: Thumbnail,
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
        let thumbnail = Thumbnail::of(engine.settings().size, &engine.read_colour()?);
        self.insert(Picture { frame, frame_ms, thumbnail });
        Ok(())
    }

    fn insert(&mut self, picture: Picture) {
        self.pictures.retain(|kept| picture.frame - kept.frame > self.apart_frames);
        self.pictures.insert(self.pictures.partition_point(|kept| kept.frame_ms >= picture.frame_ms), picture);
        self.pictures.truncate(KEPT);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_hitch_is_kept_once_by_its_slowest_frame() {
        let hitches = [(20, 50.0), (21, 70.0), (22, 60.0), (50, 20.0), (80, 90.0), (110, 30.0), (140, 15.0)];
        let later = [(170, 40.0), (200, 25.0), (239, 80.0)];
        let mut slowest = SlowestFrames::among(240);
        for frame in 0..240 {
            let frame_ms = hitches.iter().chain(&later).find(|hitch| hitch.0 == frame).map_or(10.0, |hitch| hitch.1);
            if slowest.wants(frame, frame_ms) {
                slowest.insert(Picture { frame, frame_ms, thumbnail: Thumbnail::default() });
            }
        }
        assert_eq!(slowest.pictures.iter().map(|kept| kept.frame).collect::<Vec<_>>(), [80, 239, 21, 170, 110, 200]);
    }
}
