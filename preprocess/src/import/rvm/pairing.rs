//! Decides which attribute dumps among the inputs belong to which RVM file.
//!
//! A model's own dump has its stem, and lies beside it or else anywhere in the inputs. A dump whose stem no model has
//! is shared: every model looks its groups up in it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::attributes::Dumps;
use crate::import::blob::BlobStore;
use crate::import::error::ReadResult;
use crate::import::format::Format;
use crate::import::notes::Note;
use crate::import::options::ImportOptions;
use crate::import::output::Output;
use crate::import::source::{Location, Source};
use crate::import::{code_page, detect, inputs};

const DUMP_EXTENSIONS: [&str; 2] = ["att", "txt"];
/// The shared dumps are kept in memory up to this size, and beyond it in a scratch file.
const SHARED_MEMORY_BYTES: u64 = 1 << 20;

/// The names that the dump beside a model may have.
pub(in crate::import) fn side_files(source: &Source) -> Vec<Vec<u8>> {
    DUMP_EXTENSIONS.map(|extension| source.with_extension(extension)).into()
}

fn stem(path: &Path) -> String {
    code_page::folded(&inputs::without_gz(path).file_stem().unwrap_or_default().to_string_lossy())
}

/// What a model has in common with the dump beside it.
pub(in crate::import) fn place(path: &Path) -> (Option<PathBuf>, String) {
    (path.parent().map(Path::to_owned), stem(path))
}

pub(in crate::import) fn is_dump_name(path: &Path) -> bool {
    DUMP_EXTENSIONS.contains(&inputs::extension(&inputs::without_gz(path)).as_str())
}

pub(in crate::import) struct Pairing<'a> {
    /// The files that may be dumps, and do not lie beside a model of their stem.
    candidates: Vec<Location>,
    model_stems: HashSet<String>,
    /// How many of the candidates have been considered for `shared`.
    considered: usize,
    pub(super) shared: Dumps,
    store: BlobStore<'a>,
    /// The dumps among the inputs, by name and identity, and the identities of those that were of use.
    met: Vec<(String, PathBuf)>,
    used: HashSet<PathBuf>,
}

impl<'a> Pairing<'a> {
    pub fn new(options: &'a ImportOptions) -> Self {
        Self {
            candidates: Vec::new(),
            model_stems: HashSet::new(),
            considered: 0,
            shared: Dumps::new(options),
            store: BlobStore::new(&options.scratch_dir, SHARED_MEMORY_BYTES),
            met: Vec::new(),
            used: HashSet::new(),
        }
    }

    /// Takes note of the files of a command line or an archive, before any is read. Those that come with `true` are
    /// known to be dumps, whatever their names.
    pub fn expect(&mut self, files: &[(Location, bool)]) {
        let extension = |file: &Location| inputs::extension(&inputs::without_gz(&file.path));
        let models: HashSet<_> =
            files.iter().filter(|it| extension(&it.0) == "rvm").map(|it| place(&it.0.path)).collect();
        for (file, is_dump) in files {
            if if is_dump_name(&file.path) { !models.contains(&place(&file.path)) } else { *is_dump } {
                self.candidates.push(file.clone());
            }
        }
        self.model_stems.extend(models.into_iter().map(|(_, stem)| stem));
    }

    /// Call for each dump among the inputs, so that `finish` can name those that were of no use.
    pub fn meet(&mut self, dump: &Source) {
        self.met.push((dump.name.clone(), dump.identity()));
    }

    /// Call before another reader runs, which counts on having all the memory.
    pub fn release_memory(&mut self) -> ReadResult {
        self.shared.release_memory()
    }

    /// Indexes and returns the model's own dump, and brings the shared ones up to date.
    pub(super) fn prepare(&mut self, model: &Source, out: &mut Output) -> ReadResult<Dumps> {
        for file in &self.candidates[self.considered..] {
            if !self.model_stems.contains(&stem(&file.path))
                && let Some(mut dump) = as_dump(file.open(out)?, out)?
            {
                // A process may have only so many files open.
                dump.blob = self.store.keep(&dump.blob)?;
                self.shared.add(dump, out)?;
            }
        }
        self.considered = self.candidates.len();

        let beside = side_files(model).into_iter().filter_map(|name| model.locate(&name));
        let wanted = stem(&model.location.path);
        let mut elsewhere = Vec::from_iter(self.candidates.iter().filter(|file| stem(&file.path) == wanted).cloned());
        let shared_bytes = |name: &str| name.bytes().zip(model.name.bytes()).take_while(|(a, b)| a == b).count();
        elsewhere.sort_by_cached_key(|file| std::cmp::Reverse(shared_bytes(&file.name())));
        let mut own = Dumps::new(out.options);
        for file in beside.chain(elsewhere) {
            if let Some(dump) = as_dump(file.open(out)?, out)? {
                own.add(dump, out)?;
                break;
            }
        }
        Ok(own)
    }

    pub(super) fn retire(&mut self, own: &Dumps) {
        self.used.extend(own.used().map(Source::identity));
    }

    /// Whether each model's dump lies beside it, so that a model can be read with a pairing of its own.
    pub fn is_local(&self) -> bool {
        self.candidates.is_empty()
    }

    /// The identities of the dumps that were of use.
    pub fn into_used(self) -> HashSet<PathBuf> {
        self.used
    }

    pub fn add_used(&mut self, used: HashSet<PathBuf>) {
        self.used.extend(used);
    }

    pub fn finish(mut self, out: &mut Output) {
        self.used.extend(self.shared.used().map(Source::identity));
        for (name, _) in self.met.iter().filter(|(_, identity)| !self.used.contains(identity)) {
            out.begin_file(name, "", false);
            out.note(Note::UnusedAttributes, 1);
        }
    }
}

/// The unpacked text of a file, if it is a dump. A `.txt` may be anything.
fn as_dump(file: Source, out: &mut Output) -> ReadResult<Option<Source>> {
    let file = file.unpacked(out)?;
    let is_dump = detect::format(&file).map_err(|fault| file.name_in_error(fault))? == Format::Attributes;
    if !is_dump && file.extension() == "att" {
        out.note_with(Note::BadAttributes, 1, &format!("{} is not an attribute dump", file.name));
    }
    Ok(is_dump.then_some(file))
}
