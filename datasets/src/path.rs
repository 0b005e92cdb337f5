//! Camera paths and their JSON file.

use std::f64::consts::TAU;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use catwalk_format::{PendingFile, Up};
use glam::DVec3;
use serde::{Deserialize, Serialize};

const VERSION: u64 = 1;
/// A profile keeps a record of every frame, so a slip in `time` or `fps` must not ask for billions.
const MAX_FRAMES: f64 = 10_000_000.0;
/// A model given in place of a path is refused without being read whole.
const MAX_FILE_BYTES: u64 = 256 << 20;
/// The rate of the paths that this crate makes.
pub(crate) const FPS: f64 = 30.0;

/// Where the camera is and what it looks at, `time` seconds into a path.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(expecting = "a key with a time, an eye and a target")]
pub struct Key {
    pub time: f64,
    #[serde(with = "point")]
    pub eye: DVec3,
    #[serde(with = "point")]
    pub target: DVec3,
}

/// Why a path could not be made, read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PathError {
    #[error("{0}")]
    Invalid(String),
    #[error("{}: {cause}", file.display())]
    Content { file: PathBuf, cause: String },
    #[error("{}: {cause}", file.display())]
    Io { file: PathBuf, cause: io::Error },
}

/// A camera that moves linearly from key to key. Frame `i` shows time `i / fps`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct CameraPath {
    fps: f64,
    keys: Vec<Key>,
}

#[derive(Serialize, Deserialize)]
#[serde(expecting = "a camera path with fps and keys")]
struct Stored {
    #[serde(default, deserialize_with = "known_version")]
    version: u64,
    fps: f64,
    keys: Vec<Key>,
}

impl CameraPath {
    /// Needs a positive rate and at least one key, with times that rise from zero or later.
    pub fn new(fps: f64, keys: Vec<Key>) -> Result<Self, PathError> {
        let invalid = |cause: String| Err(PathError::Invalid(cause));
        if !(fps.is_finite() && fps > 0.0) {
            return invalid(format!("fps is {fps}, but must be a positive number"));
        }
        let Some(last) = keys.last() else {
            return invalid("keys is empty, but a path needs at least one key".into());
        };
        for (index, key) in keys.iter().enumerate() {
            if let Some(cause) = fault(key, index.checked_sub(1).map(|before| &keys[before])) {
                return invalid(format!("keys[{index}]: {cause}"));
            }
        }
        if last.time * fps >= MAX_FRAMES {
            return invalid(format!("{:?} seconds at {fps:?} fps is more than {MAX_FRAMES} frames", last.time));
        }
        Ok(Self { fps, keys })
    }

    /// Reads a path file, in UTF-8 or UTF-16. Fields that it does not know are ignored.
    pub fn read(file: &Path) -> Result<Self, PathError> {
        let content = |cause: String| PathError::Content { file: file.into(), cause };
        let mut bytes = Vec::new();
        File::open(file)
            .and_then(|source| source.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|cause| PathError::Io { file: file.into(), cause })?;
        if bytes.len() as u64 > MAX_FILE_BYTES {
            return Err(content(format!("too large for a camera path (over {} MiB)", MAX_FILE_BYTES >> 20)));
        }
        serde_json::from_str(decode(&bytes).trim_start_matches('\u{feff}')).map_err(|error| {
            content(if error.is_data() { error.to_string() } else { format!("not valid JSON: {error}") })
        })
    }

    /// Writes a path file, one key a line. An old file is replaced only once the new one is complete.
    pub fn write(&self, file: &Path) -> Result<(), PathError> {
        self.replace(file).map_err(|cause| PathError::Io { file: file.into(), cause })
    }

    fn replace(&self, file: &Path) -> io::Result<()> {
        let keys = self.keys.iter().map(serde_json::to_string).collect::<Result<Vec<_>, _>>()?.join(",\n  ");
        let text = format!("{{\"version\": {VERSION}, \"fps\": {}, \"keys\": [\n  {keys}\n]}}\n", self.fps);
        let pending = PendingFile::create(file)?;
        pending.file().write_all(text.as_bytes())?;
        pending.commit()
    }

    /// Frames a second.
    pub fn fps(&self) -> f64 {
        self.fps
    }

    /// The keys, in order of time.
    pub fn keys(&self) -> &[Key] {
        &self.keys
    }

    /// How many frames there are, from time zero to the last key, both included.
    pub fn frames(&self) -> usize {
        // The margin keeps the last frame where the product falls just short of a whole number.
        (self.seconds() * self.fps + 1e-6) as usize + 1
    }

    /// The eye and the target in a frame. The camera rests before the first key and after the last.
    pub fn at_frame(&self, frame: usize) -> (DVec3, DVec3) {
        self.at_time(frame as f64 / self.fps)
    }

    /// The time of the last key, in seconds.
    pub fn seconds(&self) -> f64 {
        self.keys[self.keys.len() - 1].time
    }

    /// The eye and the target at a time in seconds, which need not be that of a frame.
    pub fn at_time(&self, time: f64) -> (DVec3, DVec3) {
        let next = self.keys.partition_point(|key| key.time <= time);
        let from = self.keys[next.saturating_sub(1)];
        let Some(to) = self.keys.get(next).filter(|_| next > 0) else {
            return (from.eye, from.target);
        };
        let fraction = (time - from.time) / (to.time - from.time);
        let eye = from.eye.lerp(to.eye, fraction);
        let target = from.target.lerp(to.target, fraction);
        // An about-turn takes the target through the eye, which would leave this frame without a direction.
        (eye, if eye == target { eye + (from.target - from.eye) } else { target })
    }

    /// Ten seconds that fit any model: once around its box, then in towards its middle.
    pub fn tour(min: DVec3, max: DVec3, up: Up) -> Self {
        const STEPS: u32 = 100;
        let centre = (min + max) / 2.0;
        let radius = min.distance(max) / 2.0;
        let centre = if centre.is_finite() { centre } else { DVec3::ZERO };
        let radius = if radius.is_finite() && radius > 0.0 { radius } else { 1.0 };
        let radius = radius.max(centre.abs().max_element() * 1e-9);
        let (up, side) = (up.vector(), DVec3::X.cross(up.vector()));
        let keys = (0..=STEPS).map(|step| {
            let fraction = f64::from(step) / f64::from(STEPS);
            let inward = ease((fraction - 0.6) / 0.4);
            let (sin, cos) = (0.6 + TAU * ease(fraction / 0.75)).sin_cos();
            let direction = (DVec3::X * sin + side * cos + up * (0.45 - 0.35 * inward)).normalize();
            // At 2.1 radii the bounding sphere just fits a field of view of 60 degrees.
            Key { time: 10.0 * fraction, eye: centre + direction * radius * (2.1 - 1.9 * inward), target: centre }
        });
        Self::generated(keys.collect())
    }

    /// For keys that are valid by construction.
    pub(crate) fn generated(keys: Vec<Key>) -> Self {
        Self { fps: FPS, keys }
    }
}

/// Rises smoothly from 0 to 1 as `fraction` does, and stays there.
pub(crate) fn ease(fraction: f64) -> f64 {
    let fraction = fraction.clamp(0.0, 1.0);
    fraction * fraction * (3.0 - 2.0 * fraction)
}

fn fault(key: &Key, before: Option<&Key>) -> Option<String> {
    if !(key.time.is_finite() && key.time >= 0.0) {
        Some(format!("time is {}, but must be zero or more", key.time))
    } else if let Some(before) = before.filter(|before| before.time >= key.time) {
        Some(format!("time is {}, but must be later than the key before it, at {}", key.time, before.time))
    } else if !key.eye.distance(key.target).is_finite() {
        Some("eye and target must be finite, and a finite distance apart".into())
    } else {
        (key.eye == key.target).then(|| "eye and target are the same point, so the camera has no direction".into())
    }
}

/// JSON starts with an ASCII character, so zero bytes tell UTF-16 even without a mark. Bytes that do not decode can
/// only be in text that is ignored, or else fail as JSON with their place.
fn decode(bytes: &[u8]) -> String {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
}

/// Checked as soon as it is met, since what follows it in a newer file may not parse.
fn known_version<'de, D: serde::Deserializer<'de>>(source: D) -> Result<u64, D::Error> {
    let version = f64::deserialize(source)?;
    if version == VERSION as f64 {
        return Ok(VERSION);
    }
    let advice = if version > VERSION as f64 { "; it needs a newer Catwalk" } else { "" };
    Err(serde::de::Error::custom(format!("this path has version {version}, but only {VERSION} is known{advice}")))
}

impl TryFrom<Stored> for CameraPath {
    type Error = PathError;

    fn try_from(stored: Stored) -> Result<Self, PathError> {
        Self::new(stored.fps, stored.keys)
    }
}

impl From<CameraPath> for Stored {
    fn from(path: CameraPath) -> Self {
        Self { version: VERSION, fps: path.fps, keys: path.keys }
    }
}

mod point {
    use glam::DVec3;
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

    pub fn serialize<S: Serializer>(point: &DVec3, out: S) -> Result<S::Ok, S::Error> {
        point.to_array().serialize(out)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(source: D) -> Result<DVec3, D::Error> {
        match Vec::<f64>::deserialize(source)?[..] {
            [x, y, z] => Ok(DVec3::new(x, y, z)),
            ref other => Err(D::Error::invalid_length(other.len(), &"three numbers, [x, y, z]")),
        }
    }
}
