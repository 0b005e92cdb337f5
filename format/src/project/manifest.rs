//! The project file: JSON that names models and says where each stands.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use glam::{DMat3, DVec3};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::map_origin::MapOrigin;
use crate::io::pending_file::PendingFile;
use crate::{Error, PartId, Up};

pub const EXTENSION: &str = "catwalk";
/// The attribute under which a submodel's group lists each name that it has had.
pub const FORMER_NAME_KEY: &str = "Former name";
/// Each entry takes about a kilobyte of memory that no budget covers.
pub const MAX_ENTRIES: usize = 1 << 16;
const VERSION: u64 = 1;
/// This is 1 KiB for each of the most entries.
const MAX_FILE_BYTES: u64 = 64 << 20;
/// It allows survey coordinates in millimetres. A model that stood further out would cost all others their precision.
const MAX_OFFSET: f64 = 1e10;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Project {
    /// Without it, Z is up if any model has Z up.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "up_axis")]
    pub up: Option<Up>,
    /// Where its origin lies on the map. A build moves IFC files to fit that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub map_origin: Option<MapOrigin>,
    pub models: Vec<Entry>,
    /// Fields that this release does not know, which it writes back as they are.
    #[serde(flatten)]
    pub unknown: Map<String, Value>,
}

/// One model in one place.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// Relative to the project, or a URL.
    pub path: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub turn_degrees: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub offset: [f64; 3],
    #[serde(default = "yes", skip_serializing_if = "is_true")]
    pub shown: bool,
    /// Whether the model's Y axis is turned to Z before anything else.
    #[serde(default, skip_serializing_if = "is_default")]
    pub y_to_z: bool,
    /// The first of the model's parts that belong to this entry, and the one after the last. The first is its group.
    /// Without them it has all parts, and gets a group of its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parts: Option<[PartId; 2]>,
    /// How many triangles those parts have.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub triangles: Option<u64>,
    /// The source file from which a build made it, and a hash of that file's content.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub content: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub former_names: Vec<String>,
    #[serde(flatten)]
    pub unknown: Map<String, Value>,
}

/// A turn about the up axis through the origin, and then a move.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Place {
    pub turn_degrees: f64,
    pub offset: DVec3,
}

#[derive(Deserialize)]
struct Versioned {
    version: u64,
}

fn yes() -> bool {
    true
}

fn is_true(value: &bool) -> bool {
    *value
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Project {
    /// Whether a file's name says that it is a project.
    pub fn is_named(path: &Path) -> bool {
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(EXTENSION))
    }

    pub fn read(path: &Path) -> Result<Self, Error> {
        let file = path.display().to_string();
        // The kind is asked first, because opening a pipe would block.
        let opened = path.metadata().and_then(|found| match found.is_file() {
            true => File::open(path),
            false => Err(io::Error::other("it is not a regular file")),
        });
        match opened {
            Ok(opened) => Self::read_from(&file, opened),
            Err(cause) => Err(Error::Open { file, cause }),
        }
    }

    /// As [`Project::read`], but a file that does not exist is an empty project.
    pub fn read_if_present(path: &Path) -> Result<Self, Error> {
        match Self::read(path) {
            Err(Error::Open { cause, .. }) if cause.kind() == io::ErrorKind::NotFound => Ok(Self::default()),
            read => read,
        }
    }

    /// `file` stands for the reader in messages.
    pub(crate) fn read_from(file: &str, reader: impl Read) -> Result<Self, Error> {
        let invalid = |cause: String| Error::Project { file: file.into(), cause };
        let mut bytes = Vec::new();
        if let Err(cause) = reader.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes) {
            return Err(Error::Read { file: file.into(), what: "the project", offset: bytes.len() as u64, cause });
        }
        if bytes.len() as u64 > MAX_FILE_BYTES {
            return Err(invalid(format!("a project file may have at most {} MiB", MAX_FILE_BYTES >> 20)));
        }
        let text = decoded(bytes).ok_or_else(|| invalid("it is not text in UTF-8 or UTF-16".into()))?;
        let Versioned { version } = serde_json::from_str(&text).map_err(|cause| invalid(cause.to_string()))?;
        if version > VERSION {
            let found = version.try_into().unwrap_or(u32::MAX);
            return Err(Error::Newer { file: file.into(), found, supported: VERSION as u32 });
        }
        if version < VERSION {
            return Err(invalid(format!("there is no version {version}")));
        }
        let mut project: Self = serde_json::from_str(&text).map_err(|cause| invalid(cause.to_string()))?;
        project.unknown.remove("version");
        project.check().map_err(invalid)?;
        Ok(project)
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        if self.models.len() > MAX_ENTRIES {
            return Err(format!("it names {} models, and at most {MAX_ENTRIES} are allowed", self.models.len()));
        }
        if self.map_origin.as_ref().is_some_and(|origin| !origin.is_sound()) {
            return Err("the place or the scale of map_origin is out of range".into());
        }
        for (index, entry) in self.models.iter().enumerate() {
            entry.check().map_err(|cause| format!("models[{index}]: {cause}"))?;
        }
        Ok(())
    }

    /// A warning about the first field that means nothing here, since it may be misspelt.
    pub(crate) fn unknown_field(&self) -> Option<String> {
        let own = self.unknown.keys().map(|key| format!("{key:?}"));
        let of_entries = (self.models.iter().enumerate())
            .flat_map(|(index, entry)| entry.unknown.keys().map(move |key| format!("{key:?} of models[{index}]")));
        own.chain(of_entries).next().map(|field| format!("ignored the unknown field {field}"))
    }

    /// The file's text, with one model on each line.
    pub fn to_json(&self) -> io::Result<String> {
        let mut text = format!("{{\"version\": {VERSION}, ");
        if let Some(up) = self.up {
            text += &format!("\"up\": \"{}\", ", up_axis::name(up));
        }
        if let Some(origin) = &self.map_origin {
            text += &format!("\"map_origin\": {}, ", serde_json::to_string(origin)?);
        }
        for (key, value) in &self.unknown {
            text += &format!("{}: {value}, ", Value::from(key.as_str()));
        }
        let lines = self.models.iter().map(serde_json::to_string).collect::<Result<Vec<_>, _>>()?;
        Ok(format!("{text}\"models\": [\n  {}\n]}}\n", lines.join(",\n  ")))
    }

    /// Changes the project at `path`, or an empty one if there is none. No other program's change can come between the
    /// reading and the writing, and the file is replaced whole. It is left alone if `change` changes nothing.
    pub fn edit<T>(path: &Path, change: impl FnOnce(&mut Self) -> T) -> Result<T, Error> {
        let unwritten =
            |cause| Error::Project { file: path.display().to_string(), cause: format!("not written: {cause}") };
        // A link stays a link.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let pending = PendingFile::create_in_turn(&target).map_err(unwritten)?;
        let before = Self::read_if_present(path)?;
        let mut project = before.clone();
        let result = change(&mut project);
        project.check().map_err(|cause| unwritten(io::Error::other(cause)))?;
        if project != before || !path.exists() {
            let written = project.to_json().and_then(|text| pending.file().write_all(text.as_bytes()));
            written.and_then(|()| pending.commit()).map_err(unwritten)?;
        }
        Ok(result)
    }
}

/// The last step of a source's name, which is its path from the folder that holds all sources.
pub fn file_name(source: &str) -> &str {
    source.rsplit('/').next().unwrap_or(source)
}

/// Whether two such names can mean one file, as they do when a source in another folder has been added or removed.
pub fn is_same_file(a: &str, b: &str) -> bool {
    a.rsplit('/').zip(b.rsplit('/')).all(|(a, b)| a == b)
}

/// Editors on Windows write a byte-order mark, and PowerShell writes UTF-16.
fn decoded(bytes: Vec<u8>) -> Option<String> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = rest.as_chunks();
        String::from_utf16(&Vec::from_iter(pairs.iter().copied().map(unit))).ok().filter(|_| odd.is_empty())
    };
    match &bytes[..] {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] => String::from_utf8(rest.to_vec()).ok(),
        _ => String::from_utf8(bytes).ok(),
    }
}

impl Entry {
    pub fn new(path: impl Into<String>) -> Self {
        Self {
            path: path.into(),
            name: None,
            turn_degrees: 0.0,
            offset: [0.0; 3],
            shown: true,
            y_to_z: false,
            parts: None,
            triangles: None,
            source: None,
            content: None,
            former_names: Vec::new(),
            unknown: Map::new(),
        }
    }

    /// Its name, or else that of its file without the extension.
    pub fn title(&self) -> &str {
        let path = if self.path.contains("://") { self.path.split(['?', '#']).next() } else { Some(&*self.path) };
        let file = path.unwrap_or_default().rsplit(['/', '\\']).next().unwrap_or_default();
        self.name.as_deref().unwrap_or(file.strip_suffix(".hlod").unwrap_or(file))
    }

    pub fn place(&self) -> Place {
        Place { turn_degrees: self.turn_degrees, offset: self.offset.into() }
    }

    pub fn set_place(&mut self, place: Place) {
        self.turn_degrees = place.turn_degrees;
        self.offset = place.offset.into();
    }

    /// The warning for an entry that had been moved and is dropped, so that the user can move its successor alike.
    pub fn loss_of_place(&self) -> String {
        let [x, y, z] = self.offset;
        let turn = self.turn_degrees;
        format!("{} has left the project; it was turned by {turn} degrees and moved by {x}, {y}, {z}", self.title())
    }

    fn check(&self) -> Result<(), String> {
        if self.path.is_empty() {
            Err("its path is empty".into())
        } else if !self.turn_degrees.is_finite() {
            Err("turn_degrees must be finite".into())
        } else if !self.offset.iter().all(|along| along.abs() <= MAX_OFFSET) {
            Err(format!("its offset must be at most {MAX_OFFSET:e} along each axis"))
        } else if self.parts.is_some_and(|[first, end]| first >= end) {
            Err("the second number of its parts must be above the first".into())
        } else {
            Ok(())
        }
    }
}

impl Place {
    /// The turn, which is counter-clockwise seen from above. Right angles are exact.
    pub fn rotation(&self, up: Up) -> DMat3 {
        let quarters = self.turn_degrees.rem_euclid(360.0) / 90.0;
        let (sine, cosine) = match quarters {
            0.0 | 4.0 => (0.0, 1.0),
            1.0 => (1.0, 0.0),
            2.0 => (0.0, -1.0),
            3.0 => (-1.0, 0.0),
            _ => libm::sincos(quarters * std::f64::consts::FRAC_PI_2),
        };
        let axis = up.vector();
        let turned = |vector: DVec3| if vector == axis { axis } else { vector * cosine + axis.cross(vector) * sine };
        DMat3::from_cols(turned(DVec3::X), turned(DVec3::Y), turned(DVec3::Z))
    }
}

mod up_axis {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::Up;

    pub fn name(up: Up) -> &'static str {
        if up == Up::Z { "z" } else { "y" }
    }

    pub fn serialize<S: Serializer>(up: &Option<Up>, serializer: S) -> Result<S::Ok, S::Error> {
        up.map(name).serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Up>, D::Error> {
        let given = String::deserialize(deserializer)?;
        let known = [Up::Y, Up::Z].into_iter().find(|&up| name(up).eq_ignore_ascii_case(&given));
        known.map(Some).ok_or_else(|| D::Error::custom("up must be \"y\" or \"z\""))
    }
}
