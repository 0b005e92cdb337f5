//! The folder of a project's submodels, which several builds may use at once.
//!
//! Each submodel is `KEY.hlod` with a record, `KEY.json`, which is written after it. Whoever is writing the record is
//! building the submodel, and others wait for that. Every build also holds a shared lock on the folder, and files are
//! removed only by one that can have it alone.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use catwalk_format::project::Project;
use catwalk_format::{PartId, PendingFile};
use serde::{Deserialize, Serialize};

use super::stamps::Digest;

const LOCK_FILE: &str = ".lock";
/// How often a build looks whether another has finished the submodel that both need.
const WAIT_STEP: Duration = Duration::from_millis(100);

/// What a project needs to know of a submodel, beside its file.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Record {
    /// Missing if its sources have no triangles.
    pub model: Option<ModelRecord>,
    pub warnings: Vec<String>,
    /// The source files, as the warnings name them.
    pub paths: Vec<String>,
}

impl Record {
    /// The same for sources that have been moved or copied to `paths`.
    pub fn of_files_at(mut self, paths: Vec<String>) -> Self {
        for warning in &mut self.warnings {
            let named = self.paths.iter().zip(&paths).filter(|(old, _)| warning.contains(*old));
            if let Some((old, new)) = named.max_by_key(|(old, _)| old.len()) {
                *warning = warning.replacen(old, new, 1);
            }
        }
        Self { paths, ..self }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ModelRecord {
    pub bytes: u64,
    pub content: Digest,
    /// Whether its sources say that Y is up.
    pub has_y_up: bool,
    pub is_metric: bool,
    pub bounds: [[f64; 3]; 2],
    /// For each source file: its triangles, and its parts if they are in a group of their own.
    pub files: Vec<(u64, Option<[PartId; 2]>)>,
}

pub(super) struct Store {
    folder: PathBuf,
    lock: File,
    verifies: bool,
}

/// The right to build a submodel.
pub(super) struct Claim(PendingFile);

/// `plant.models` for `plant.catwalk`. It lies beside the project itself, not beside a link to it.
pub fn folder_of_models(project: &Path) -> PathBuf {
    let target = project.is_symlink().then(|| project.canonicalize().ok()).flatten();
    target.as_deref().unwrap_or(project).with_extension("models")
}

/// Whether a build is using a folder of models.
pub fn is_being_built(folder: &Path) -> bool {
    matches!(lock_alone(folder), Ok(None))
}

/// Removes the unfinished files of builds that were killed.
pub fn remove_abandoned_files(folder: &Path) {
    for file in fs::read_dir(folder).into_iter().flatten().flatten().map(|found| found.path()) {
        if file.extension().is_some_and(|extension| extension == "partial") {
            // This takes the file over unless it has a writer, and dropping it removes it.
            let _ = PendingFile::create(&file.with_extension(""));
        }
    }
}

fn open_lock(folder: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create(true).truncate(false).open(folder.join(LOCK_FILE))
}

/// Holds the folder alone until the file is closed. It is `None` if a build is using the folder.
fn lock_alone(folder: &Path) -> io::Result<Option<File>> {
    let lock = open_lock(folder)?;
    Ok((!matches!(lock.try_lock(), Err(TryLockError::WouldBlock))).then_some(lock))
}

impl Store {
    pub fn open(folder: PathBuf, verifies: bool) -> io::Result<Self> {
        match fs::create_dir(&folder) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
            _ => {}
        }
        // Locks are given up by closing their files, since `File::unlock` reports a failure under Wine.
        let alone = open_lock(&folder)?;
        if alone.try_lock().is_ok() {
            remove_abandoned_files(&folder);
        }
        drop(alone);
        let lock = open_lock(&folder)?;
        // Some network file systems have no locks. One build at a time works there too.
        let _ = lock.lock_shared();
        Ok(Self { folder, lock, verifies })
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn model_file(&self, key: Digest) -> PathBuf {
        self.folder.join(format!("{key}.hlod"))
    }

    /// The same, as the project names it.
    pub fn path_in_project(&self, key: Digest) -> String {
        format!("{}/{key}.hlod", self.folder.file_name().unwrap_or_default().to_string_lossy())
    }

    fn record_file(&self, key: Digest) -> PathBuf {
        self.folder.join(format!("{key}.json"))
    }

    /// The record of a submodel that is there and whole. Its bytes are checked if they were written after the record.
    pub fn find(&self, key: Digest, keep_going: &dyn Fn() -> bool) -> Option<Record> {
        let record_file = self.record_file(key);
        let record: Record = serde_json::from_slice(&fs::read(&record_file).ok()?).ok()?;
        let Some(model) = &record.model else { return Some(record) };
        let found = self.model_file(key).metadata().ok().filter(|found| found.len() == model.bytes)?;
        if self.verifies || found.modified().ok()? > record_file.metadata().ok()?.modified().ok()? {
            Digest::of_file(&self.model_file(key), keep_going).ok().filter(|&content| content == model.content)?;
            // If this fails, the bytes are only checked again.
            let _ = File::options().write(true).open(record_file).and_then(|it| it.set_modified(SystemTime::now()));
        }
        Some(record)
    }

    /// Waits while another build is making the submodel.
    pub fn claim(&self, key: Digest, keep_going: &dyn Fn() -> bool) -> io::Result<Claim> {
        loop {
            match PendingFile::create(&self.record_file(key)) {
                Err(error) if error.kind() == io::ErrorKind::ResourceBusy && keep_going() => {
                    std::thread::sleep(WAIT_STEP)
                }
                created => return created.map(Claim),
            }
        }
    }

    /// Removes the submodels that are neither among `keys` nor named by the `project`, unless another build is running.
    pub fn remove_all_but(self, project: &Path, keys: impl Iterator<Item = Digest>) {
        drop(self.lock);
        let Ok(Some(_alone)) = lock_alone(&self.folder) else { return };
        // Another build may have replaced the project since this one did.
        let Ok(project) = Project::read(project) else { return };
        let key_of = |file: &Path| Digest::try_from(file.file_stem()?.to_str()?.to_owned()).ok();
        let named = project.models.iter().filter_map(|entry| key_of(entry.path.replace('\\', "/").as_ref()));
        let kept: HashSet<_> = keys.chain(named).collect();
        for file in fs::read_dir(&self.folder).into_iter().flatten().flatten().map(|found| found.path()) {
            let is_ours = file.extension().is_some_and(|extension| extension == "hlod" || extension == "json");
            if is_ours && key_of(&file).is_some_and(|key| !kept.contains(&key)) {
                // The next build tries again.
                let _ = fs::remove_file(file);
            }
        }
    }
}

impl Claim {
    pub fn fulfil(self, record: &Record) -> io::Result<()> {
        self.0.file().write_all(&serde_json::to_vec(record)?)?;
        self.0.commit()
    }
}
