//! A list of clashes, and its file.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use catwalk_format::PendingFile;
use glam::DVec3;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::Error;
use crate::clash::Kind;
use crate::findings::file::{target_of, unwritten};
use crate::findings::issue::Remark;
use crate::findings::label::Label;

const VERSION: u64 = 1;
pub(super) const NEW: &str = "new";
pub(super) const ACTIVE: &str = "active";
const APPROVED: &str = "approved";
pub(super) const RESOLVED: &str = "resolved";
/// The usual ones. A list may hold any others.
pub const STATUSES: [&str; 5] = [NEW, ACTIVE, "reviewed", APPROVED, RESOLVED];

/// Which clashes make a group.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Grouping {
    /// Those that lie near one another.
    #[default]
    Place,
    /// Those of one part. A clash goes with whichever of its parts has more.
    Part,
}

/// What a test was asked to do. Without queries, it tests each file against all others.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Request {
    pub from: Option<String>,
    pub to: Option<String>,
    pub tolerance: f64,
    pub clearance: Option<f64>,
    pub group_by: Grouping,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ClashList {
    #[serde(default)]
    pub test: Request,
    #[serde(default)]
    pub unit: Option<String>,
    /// In the order of their groups.
    #[serde(skip_serializing)]
    pub clashes: Vec<Clash>,
    /// Fields that this release does not know, which it writes back as they are.
    #[serde(flatten)]
    pub unknown: Map<String, Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Clash {
    /// It stays the same from run to run.
    #[serde(default)]
    pub id: String,
    pub a: Arc<Label>,
    pub b: Arc<Label>,
    pub kind: Kind,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub depth: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gap: Option<f64>,
    /// `a` or `b`, whichever lies inside the other.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inner: Option<char>,
    #[serde(with = "crate::measure::point")]
    pub point: DVec3,
    #[serde(default)]
    pub group: usize,
    #[serde(default)]
    pub status: String,
    /// Only one that the test no longer finds has it. It gets that status back if it returns.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub former_status: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub comments: Vec<Comment>,
    #[serde(flatten)]
    pub unknown: Map<String, Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Comment {
    Plain(String),
    Signed(Remark),
}

/// A change to the clashes that have these identifiers.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Note {
    pub ids: Vec<String>,
    pub status: Option<String>,
    pub comment: Option<Remark>,
}

impl std::fmt::Display for Comment {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Signed(Remark { author, text, .. }) if !author.is_empty() => write!(formatter, "{author}: {text}"),
            Self::Plain(text) | Self::Signed(Remark { text, .. }) => formatter.write_str(text),
        }
    }
}

impl Clash {
    /// Its depth or its gap.
    pub fn length(&self) -> f64 {
        self.depth.or(self.gap).unwrap_or(0.0)
    }

    pub fn is_new(&self) -> bool {
        self.status == NEW
    }

    pub fn is_gone(&self) -> bool {
        self.former_status.is_some()
    }

    /// Whether nobody need look at it any more.
    pub fn is_settled(&self) -> bool {
        [APPROVED, RESOLVED].contains(&&*self.status)
    }

    /// Whether someone has said anything about it.
    pub fn is_worked_on(&self) -> bool {
        let status = self.former_status.as_ref().unwrap_or(&self.status);
        !["", NEW, ACTIVE].contains(&&**status) || !self.comments.is_empty() || !self.unknown.is_empty()
    }

    pub fn title(&self) -> String {
        let [a, b] = [&self.a, &self.b].map(|side| if side.part.trim().is_empty() { "(no name)" } else { &side.part });
        format!("{a} × {b}")
    }
}

impl ClashList {
    pub fn groups(&self) -> impl Iterator<Item = &[Clash]> {
        self.clashes.chunk_by(|a, b| a.group == b.group)
    }

    pub fn apply(&mut self, note: &Note) {
        let ids = std::collections::HashSet::<_>::from_iter(&note.ids);
        for clash in self.clashes.iter_mut().filter(|clash| ids.contains(&clash.id)) {
            clash.status = note.status.as_ref().unwrap_or(&clash.status).clone();
            let comment = note.comment.clone().map(Comment::Signed);
            clash.comments.extend(comment.filter(|comment| !clash.comments.contains(comment)));
        }
    }

    pub fn read(file: &Path) -> Result<Self, Error> {
        Self::parse(file)
            .map_err(|cause| Error::Viewpoints(format!("{}: cannot read the clashes: {cause}", file.display())))
    }

    /// `None` if there is no such file.
    pub fn read_if_present(file: &Path) -> Result<Option<Self>, Error> {
        if file.try_exists().is_ok_and(|exists| !exists) { Ok(None) } else { Self::read(file).map(Some) }
    }

    fn parse(file: &Path) -> Result<Self, Box<dyn std::error::Error>> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u64,
        }
        let open = || {
            const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
            let mut reader = BufReader::new(File::open(file)?);
            if reader.fill_buf()?.starts_with(BYTE_ORDER_MARK) {
                reader.consume(BYTE_ORDER_MARK.len());
            }
            Ok::<_, io::Error>(reader)
        };
        let Versioned { version } = serde_json::from_reader(open()?)?;
        if version > VERSION {
            return Err(format!(
                "version {version} is newer than this Catwalk, which reads up to {VERSION}; upgrade it"
            )
            .into());
        }
        let mut list: Self = serde_json::from_reader(open()?)?;
        list.unknown.remove("version");
        Ok(list)
    }

    /// It has one clash on each line.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let head = serde_json::to_string(self)?;
        write!(out, "{{\"version\":{VERSION},{},\"clashes\":[", &head[1..head.len() - 1])?;
        for (place, clash) in self.clashes.iter().enumerate() {
            out.write_all(if place == 0 { b"\n" } else { b",\n" })?;
            serde_json::to_writer(&mut *out, clash)?;
        }
        writeln!(out, "\n]}}")
    }

    /// Writes what `content` gives, while no other program may write. It can read the file without missing any change.
    pub fn replace(file: &Path, content: impl FnOnce() -> Result<Self, Error>) -> Result<Self, Error> {
        let pending = PendingFile::create_in_turn(&target_of(file)).map_err(|cause| unwritten(file, &cause))?;
        let list = content()?;
        let mut out = BufWriter::new(pending.file());
        let written = list.write(&mut out).and_then(|()| out.flush());
        drop(out);
        written.and_then(|()| pending.commit()).map_err(|cause| unwritten(file, &cause))?;
        Ok(list)
    }
}
