//! Projects that are built from source files without being asked for, and kept between runs.
//!
//! Each is named by a hash of the inputs' paths and of the flags. The date of its project file tells when it was last
//! used. Where the user has put its models is kept beside the sources instead, since a cache may be deleted.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result};
use catwalk_format::Model;
use catwalk_format::project::{EXTENSION, Project};
use catwalk_format::remote::RemoteOptions;
use catwalk_preprocess::import::ImportOptions;
use catwalk_preprocess::project::{self, ProjectOptions};
use catwalk_preprocess::{BuildOptions, Observer};

use super::output::Usage;
use super::{building, platform, values};

const LIMIT_VARIABLE: &str = "CATWALK_CACHE_LIMIT";
const DEFAULT_LIMIT_BYTES: u64 = 20 << 30;

/// One build into the cache.
pub struct Request<'a> {
    pub inputs: &'a [PathBuf],
    pub reading: ImportOptions,
    pub building: BuildOptions,
    pub limit_bytes: Option<u64>,
    /// Whether a page of the last build is known to be damaged.
    pub verifies: bool,
    pub on_arrival: Option<&'a Arrival<'a>>,
}

/// Gets a way to open the model as far as it has been built.
pub type Arrival<'a> = dyn Fn(&dyn Fn() -> Result<Model>) + Sync + 'a;

/// The path beside which the files of a review lie. A folder that is named as `.` would otherwise have no name.
pub fn whole_name(input: &Path) -> PathBuf {
    if input.is_dir() { input.canonicalize().unwrap_or(input.into()) } else { input.into() }
}

/// Where the places of the models of some inputs are kept, of which `first` is the first.
pub fn placements_file(first: &Path) -> PathBuf {
    whole_name(first).with_added_extension("placements.json")
}

impl Request<'_> {
    /// Returns the model, and whether any of it had to be built.
    pub fn open(&self, observer: &dyn Observer) -> Result<(Model, bool)> {
        building::refuse_urls(self.inputs)?;
        let limit_bytes = self.limit_bytes.map_or_else(default_limit, Ok)?;
        let first = self.inputs.first().context("there is no file or folder to open")?;
        let name = whole_name(first).display().to_string();
        let folder = folder()?;
        let file = folder.join(self.key()).with_extension(EXTENSION);
        let placements = placements_file(first);
        let arrive = |project: &dyn Fn() -> Project| {
            if let Some(on_arrival) = self.on_arrival {
                on_arrival(&|| Ok(Model::of_project(&name, project(), &file)?));
            }
        };
        let options = ProjectOptions {
            shard: None,
            placements: Some(&placements),
            keeps_lone_source_bare: true,
            verifies: self.verifies,
            on_arrival: Some(&arrive),
        };
        let built = project::build(self.inputs, &file, &self.reading, &self.building, &options, observer);
        // A cache that cannot be tidied still serves this model.
        let _ = File::options().write(true).open(&file).and_then(|file| file.set_modified(SystemTime::now()));
        make_room(&folder, &file, limit_bytes);
        let built = built?;
        Ok((built.model.context("a whole build gives a model")?.named(&name), built.built > 0))
    }

    fn key(&self) -> String {
        let whole = |path: &PathBuf| (path.canonicalize().ok(), path.file_name().map(PathBuf::from));
        let BuildOptions { up, tree, precision, page_triangles, .. } = &self.building;
        let ImportOptions { tolerance, volumes, all_scenes, encoding, unit, .. } = &self.reading;
        let mut hasher = DefaultHasher::new();
        Vec::from_iter(self.inputs.iter().map(whole)).hash(&mut hasher);
        format!("{:?}", (tolerance, volumes, all_scenes, encoding, unit, up, tree, precision, page_triangles))
            .hash(&mut hasher);
        format!("{:016x}", hasher.finish())
    }
}

fn default_limit() -> Result<u64> {
    match std::env::var(LIMIT_VARIABLE).ok().filter(|size| !size.is_empty()) {
        Some(size) => Ok(values::bytes(&size).map_err(|cause| Usage(format!("{LIMIT_VARIABLE}: {cause}")))?),
        None => Ok(DEFAULT_LIMIT_BYTES),
    }
}

fn folder() -> Result<PathBuf> {
    let caches = RemoteOptions::default().cache_dir;
    let folder = caches.context("there is no cache folder; set XDG_CACHE_HOME, or use `catwalk build`")?.join("built");
    // Models are often confidential.
    platform::create_private_folder(&folder)
        .with_context(|| format!("{}: cannot make the cache folder", folder.display()))?;
    Ok(folder)
}

fn files_in(folder: &Path) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|found| found.path())
}

/// A project in the cache, or a single model that an earlier release has left there.
struct Stored {
    /// Its date is that of the last use. A build that never finished has left none.
    index: PathBuf,
    content: PathBuf,
}

impl Stored {
    fn of(content: PathBuf) -> Option<Self> {
        let extension = match content.extension()?.to_str()? {
            "models" => EXTENSION,
            "hlod" => "json",
            _ => return None,
        };
        Some(Self { index: content.with_extension(extension), content })
    }

    fn last_use(&self) -> Option<SystemTime> {
        self.index.metadata().or_else(|_| self.content.metadata()).and_then(|found| found.modified()).ok()
    }

    fn bytes(&self) -> u64 {
        let files = files_in(&self.content).chain([self.content.clone()]);
        files.filter_map(|file| file.metadata().ok()).filter(|found| found.is_file()).map(|found| found.len()).sum()
    }
}

/// Removes what killed builds have left, and then the projects that were used longest ago. The project in `file` stays
/// even if it alone is over the limit, and so does any that is being built.
fn make_room(folder: &Path, file: &Path, limit_bytes: u64) {
    project::remove_abandoned_files(folder);
    let mut all = Vec::from_iter(files_in(folder).filter_map(Stored::of));
    all.sort_by_cached_key(|stored| (stored.index != file, std::cmp::Reverse(stored.last_use())));
    let mut bytes = 0;
    for stored in all {
        let is_busy = stored.content.is_dir() && project::is_being_built(&stored.content);
        if !is_busy {
            project::remove_abandoned_files(&stored.content);
        }
        bytes += stored.bytes();
        if bytes > limit_bytes && !is_busy && stored.index != file {
            let _ = fs::remove_file(&stored.index);
            let _ = fs::remove_dir_all(&stored.content).or_else(|_| fs::remove_file(&stored.content));
        }
    }
}
