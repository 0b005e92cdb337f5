//! What earlier builds have learnt of the source files. A file is read again only if its size or its date differs.
//!
//! The stamps only save time: without them, a build reads everything and comes to the same project.

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use catwalk_format::PendingFile;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_128;
use walkdir::WalkDir;

use crate::import::survey::{Outlook, Survey, survey};
use crate::import::{Entry, ImportOptions, may_be_side_file};

const FILE_PREFIX: &str = "stamps";
/// Another release may survey differently.
const RELEASE: &str = env!("CARGO_PKG_VERSION");
const READ_BYTES: usize = 256 << 10;
/// Side files are looked out for beside a file and in the folders there, where textures usually lie.
const NEIGHBOUR_DEPTH: usize = 2;

/// A hash of some bytes, which is long enough that no two contents share one by chance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(super) struct Digest(u128);

/// A file's size and date.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Stamp(u64, i128);

#[derive(Clone, Serialize, Deserialize)]
struct Known {
    stamp: Stamp,
    content: Option<Digest>,
    surveyed: Option<Surveyed>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Surveyed {
    /// Its side files are given relative to the file's folder.
    survey: Survey,
    side_stamps: Vec<Option<Stamp>>,
    neighbours: Option<Digest>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    release: String,
    files: BTreeMap<String, Known>,
}

#[derive(Default)]
pub(super) struct Stamps {
    /// By their absolute paths. Only those that this build has asked about are in `current`, and are kept.
    earlier: HashMap<String, Vec<Known>>,
    current: Mutex<BTreeMap<String, Known>>,
    neighbours: Mutex<HashMap<PathBuf, Digest>>,
    /// The files that `earlier` came from.
    read_from: Vec<PathBuf>,
}

impl Digest {
    pub fn of(bytes: &[u8]) -> Self {
        Self(XxHash3_128::oneshot(bytes))
    }

    pub fn of_file(path: &Path, keep_going: &dyn Fn() -> bool) -> io::Result<Self> {
        let mut file = File::open(path)?;
        let mut hasher = XxHash3_128::new();
        let mut buffer = vec![0; READ_BYTES];
        while keep_going() {
            match file.read(&mut buffer) {
                Ok(0) => return Ok(Self(hasher.finish_128())),
                Ok(count) => hasher.write(&buffer[..count]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Err(io::Error::other("cancelled"))
    }

    pub fn bits(self) -> u128 {
        self.0
    }
}

impl std::fmt::Display for Digest {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{:032x}", self.0)
    }
}

impl From<Digest> for String {
    fn from(digest: Digest) -> Self {
        digest.to_string()
    }
}

impl TryFrom<String> for Digest {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let digest = u128::from_str_radix(&text, 16).ok().map(Self);
        digest.filter(|digest| digest.to_string() == text).ok_or("a hash has 32 hexadecimal digits")
    }
}

impl Stamp {
    pub fn of(path: &Path) -> io::Result<Self> {
        let found = path.metadata()?;
        let nanoseconds = match found.modified()?.duration_since(SystemTime::UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        Ok(Self(found.len(), nanoseconds))
    }
}

/// It keeps names apart that are not UTF-8.
fn key_of(path: &Path) -> String {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    absolute.to_str().map_or_else(|| format!("{absolute:?}"), String::from)
}

impl Stamps {
    /// Takes in what the last build and any shards have left in the folder of models.
    pub fn read(folder: &Path) -> Self {
        let mut stamps = Self::default();
        for file in fs::read_dir(folder).into_iter().flatten().flatten() {
            let name = file.file_name().to_string_lossy().into_owned();
            if name.starts_with(FILE_PREFIX) && name.ends_with(".json") {
                let stored = fs::read(file.path()).ok().and_then(|bytes| serde_json::from_slice::<Stored>(&bytes).ok());
                for (key, known) in stored.filter(|it| it.release == RELEASE).into_iter().flat_map(|it| it.files) {
                    stamps.earlier.entry(key).or_default().push(known);
                }
                stamps.read_from.push(file.path());
            }
        }
        stamps
    }

    /// Each shard writes a file under its own name, and a whole build replaces all of those by one.
    pub fn write(&self, folder: &Path, shard: Option<String>) -> io::Result<()> {
        let suffix = shard.as_ref().map(|name| format!("-{name}")).unwrap_or_default();
        let path = folder.join(format!("{FILE_PREFIX}{suffix}.json"));
        let stored = Stored { release: RELEASE.into(), files: self.current.lock().clone() };
        PendingFile::write_whole(&path, |mut file| file.write_all(&serde_json::to_vec(&stored)?))?;
        self.read_from.iter().filter(|file| shard.is_none() && **file != path).try_for_each(fs::remove_file)
    }

    /// What is known of a file that has this stamp.
    fn known(&self, key: &str, stamp: Stamp) -> Known {
        let current = self.current.lock().get(key).cloned();
        let valid = current.iter().chain(self.earlier.get(key).into_iter().flatten()).filter(|it| it.stamp == stamp);
        let content = valid.clone().find_map(|known| known.content);
        Known { stamp, content, surveyed: valid.clone().find_map(|known| known.surveyed.clone()) }
    }

    /// The hash of a file's content, with the stamp that the file had before it was read.
    pub fn content(&self, path: &Path, keep_going: &dyn Fn() -> bool) -> io::Result<(Digest, Stamp)> {
        let key = key_of(path);
        let stamp = Stamp::of(path)?;
        let mut known = self.known(&key, stamp);
        let content = known.content.map_or_else(|| Digest::of_file(path, keep_going), Ok)?;
        known.content = Some(content);
        self.current.lock().insert(key, known);
        Ok((content, stamp))
    }

    pub fn survey(&self, entry: &Entry, options: &ImportOptions) -> Survey {
        let Ok(stamp) = Stamp::of(&entry.path) else { return survey(entry, options) };
        let key = key_of(&entry.path);
        let folder = entry.path.parent().unwrap_or(Path::new(""));
        let mut known = self.known(&key, stamp);
        let surroundings = |survey: &Survey| {
            let side_stamps = Vec::from_iter(survey.side_files.iter().map(|side| Stamp::of(&folder.join(side)).ok()));
            (side_stamps, (survey.outlook == Outlook::NewNeighbours).then(|| self.neighbours_in(folder)))
        };
        let holds = |old: &Surveyed| surroundings(&old.survey) == (old.side_stamps.clone(), old.neighbours);
        let surveyed = known.surveyed.take().filter(holds).unwrap_or_else(|| {
            let mut survey = survey(entry, options);
            for side in &mut survey.side_files {
                let relative = side.strip_prefix(folder).map(Path::to_owned);
                *side = relative.or_else(|_| std::path::absolute(&*side)).unwrap_or_default();
            }
            let (side_stamps, neighbours) = surroundings(&survey);
            Surveyed { survey, side_stamps, neighbours }
        });
        let mut survey = surveyed.survey.clone();
        let is_storable = survey.side_files.iter().all(|side| side.to_str().is_some());
        known.surveyed = Some(surveyed).filter(|_| is_storable && survey.outlook != Outlook::Anything);
        self.current.lock().insert(key, known);
        for side in &mut survey.side_files {
            *side = folder.join(&*side);
        }
        survey
    }

    /// A hash of the names of the files near a folder that a model there might refer to.
    fn neighbours_in(&self, folder: &Path) -> Digest {
        *self.neighbours.lock().entry(folder.to_owned()).or_insert_with(|| {
            let folder = Path::new(".").join(folder);
            let found = WalkDir::new(&folder).max_depth(NEIGHBOUR_DEPTH).sort_by_file_name().into_iter().flatten();
            let mut names = Vec::new();
            for file in found.filter(|file| !file.file_type().is_dir() && may_be_side_file(file.path())) {
                names.extend(file.path().strip_prefix(&folder).unwrap_or(file.path()).as_os_str().as_encoded_bytes());
                names.push(0);
            }
            Digest::of(&names)
        })
    }
}
