//! The ways that files write colours, turned into sRGB bytes.

use std::sync::LazyLock;

use catwalk_format::Colour;

use super::error::ReadResult;
use super::text::Text;

/// Baked light takes fractions above 1, but hardly ever this far. Few colours from 0 to 255 are this dark.
const BRIGHTEST_FRACTION: f64 = 16.0;
/// A file's scale is settled once this many colours have shown it.
const ENOUGH_COLOURS: u64 = 4096;

/// The value of full brightness.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scale {
    Known(f64),
    /// 1 or 255, as a survey found. `whole_bytes` says that the file's values up to 255 are whole numbers, so that a
    /// colour which plainly has the other scale, as in a file joined from two, can be told.
    Guessed {
        full: f64,
        whole_bytes: bool,
    },
}

fn is_whole(channels: [f64; 3]) -> bool {
    channels.iter().all(|&channel| f64::from(channel as i32) == channel)
}

fn brightest([red, green, blue]: [f64; 3]) -> f64 {
    red.max(green).max(blue)
}

impl Scale {
    /// None if a channel is not a number. A channel beyond full brightness is clamped.
    #[inline]
    pub fn colour(self, channels: [f64; 3]) -> Option<Colour> {
        let full = match (self, brightest(channels) > BRIGHTEST_FRACTION) {
            (Self::Guessed { .. }, true) if is_whole(channels) => 255.0,
            (Self::Guessed { whole_bytes: true, .. }, false) if !is_whole(channels) => 1.0,
            (Self::Known(full) | Self::Guessed { full, .. }, _) => full,
        };
        let byte = |channel: f64| (channel * (255.0 / full) + 0.5) as u8;
        channels.iter().all(|channel| channel.is_finite()).then(|| channels.map(byte))
    }

    /// Surveys the colours on the lines from where `text` stands. `line` reads a line's colour, if it has one.
    pub fn of_lines(
        mut text: Text,
        lines: u64,
        mut tick: impl FnMut() -> ReadResult,
        line: impl Fn(&mut Text) -> Option<[f64; 3]>,
    ) -> ReadResult<Self> {
        let mut survey = Survey::default();
        for _ in 0..lines {
            if survey.is_settled() || !text.find_word()? {
                break;
            }
            line(&mut text).into_iter().for_each(|channels| survey.add(channels));
            text.skip_line();
            tick()?;
        }
        Ok(survey.scale())
    }
}

/// Tells whether the colours of a file run from 0 to 1 or from 0 to 255, which OBJ, MTL, OFF and PLY's floats do not
/// say. One colour cannot tell: `1 1 1` is white or nearly black.
#[derive(Default)]
pub(super) struct Survey {
    fractions: u64,
    bytes: u64,
    /// Those of `bytes` that are not whole numbers.
    broken_bytes: u64,
    pub brightest: f64,
}

impl Survey {
    pub fn add(&mut self, channels: [f64; 3]) {
        if channels.iter().all(|channel| channel.is_finite()) {
            let is_bright = brightest(channels) > BRIGHTEST_FRACTION;
            let is_whole = is_whole(channels);
            self.fractions += u64::from(!is_bright && !is_whole);
            self.bytes += u64::from(is_bright);
            self.broken_bytes += u64::from(is_bright && !is_whole);
            self.brightest = self.brightest.max(brightest(channels));
        }
    }

    pub fn is_settled(&self) -> bool {
        self.fractions + self.bytes >= ENOUGH_COLOURS
    }

    pub fn scale(&self) -> Scale {
        let is_bytes = self.bytes > self.fractions || (self.fractions == 0 && self.brightest > 1.0);
        Scale::Guessed { full: if is_bytes { 255.0 } else { 1.0 }, whole_bytes: self.broken_bytes == 0 }
    }
}

/// The scale of one value that stands alone, such as an alpha.
pub(super) fn guess_scale(channels: &[f64]) -> f64 {
    if channels.iter().any(|&channel| channel >= 2.0) { 255.0 } else { 1.0 }
}

/// The linear light of an sRGB value, both from 0 to 1.
fn light(encoded: f64) -> f64 {
    if encoded <= 0.04045 { encoded / 12.92 } else { ((encoded + 0.055) / 1.055).powf(2.4) }
}

#[inline]
pub(super) fn to_linear(byte: u8) -> f32 {
    static LIGHT: LazyLock<[f32; 256]> =
        LazyLock::new(|| std::array::from_fn(|byte| light(byte as f64 / 255.0) as f32));
    LIGHT[usize::from(byte)]
}

/// From linear light between 0 and 1.
pub(super) fn from_linear(channels: [f64; 3]) -> Colour {
    /// The light at which each byte gives way to the next: a search is cheaper than a power.
    static STEPS: LazyLock<[f64; 255]> =
        LazyLock::new(|| std::array::from_fn(|byte| light((byte as f64 + 0.5) / 255.0)));
    channels.map(|channel| STEPS.partition_point(|&step| step <= channel) as u8)
}

/// The mean of those corners that have a colour.
#[inline]
pub(super) fn mean(corners: [Option<Colour>; 3]) -> Option<Colour> {
    let count = corners.iter().flatten().count() as u32;
    let sum = |channel: usize| corners.iter().flatten().map(|colour| u32::from(colour[channel])).sum::<u32>();
    (count > 0).then(|| std::array::from_fn(|channel| ((sum(channel) + count / 2) / count) as u8))
}
