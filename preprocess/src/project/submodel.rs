//! Bringing one submodel up to date.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::path::{Path, PathBuf};

use catwalk_format::project::file_name;
use catwalk_format::{FORMAT_VERSION, Header, Model, PartId};
use parking_lot::Mutex;

use super::plan::{Plan, SourceFile};
use super::stamps::{Digest, Stamp, Stamps};
use super::store::{ModelRecord, Record, Store};
use crate::build::build_stream;
use crate::import::survey::Kind;
use crate::import::{Entry, ImportError, ImportOptions, Imported, Target, import_for_submodel};
use crate::{BuildError, BuildOptions, Observer, Stage};

/// A source that changes while it is read is read once more, since an export may just have finished.
const MAX_TRIES: usize = 2;

pub(super) struct Builder<'a> {
    pub plan: &'a Plan,
    pub store: &'a Store,
    pub stamps: &'a Stamps,
    pub reading: &'a ImportOptions,
    pub building: &'a BuildOptions,
}

#[derive(Clone)]
pub(super) struct Outcome {
    pub key: Digest,
    /// The hash of each source file alone.
    pub contents: Vec<Digest>,
    pub record: Record,
    pub was_built: bool,
}

/// What a submodel is made of, at one time.
struct Sources {
    key: Digest,
    contents: Vec<Digest>,
    stamps: Vec<(PathBuf, Stamp)>,
}

/// Keeps a submodel's warnings for its record.
struct Recorder<'a> {
    observer: &'a dyn Observer,
    warnings: Mutex<Vec<String>>,
}

impl Observer for Recorder<'_> {
    fn progress(&self, stage: Stage, fraction: f64) {
        self.observer.progress(stage, fraction);
    }

    fn warn(&self, message: &str) {
        self.warnings.lock().push(message.into());
    }

    fn cancelled(&self) -> bool {
        self.observer.cancelled()
    }
}

fn input_error(file: &Path, cause: String) -> BuildError {
    BuildError::Source(ImportError::Input { file: file.display().to_string(), place: None, cause }.into())
}

fn paths_of(files: &[&SourceFile]) -> Vec<String> {
    files.iter().map(|file| file.entry.path.display().to_string()).collect()
}

impl Builder<'_> {
    /// `building` has the memory and the threads that this submodel may use.
    pub fn update(
        &self,
        group: usize,
        building: &BuildOptions,
        observer: &dyn Observer,
    ) -> Result<Outcome, BuildError> {
        let keep_going = &|| !observer.cancelled();
        let files = Vec::from_iter(self.plan.groups[group].iter().map(|&file| &self.plan.files[file]));
        let mut changed = PathBuf::new();
        for _ in 0..MAX_TRIES {
            let Sources { key, contents, stamps } = self.sources(&files, keep_going)?;
            let output = self.store.model_file(key);
            let unwritable = |cause| BuildError::Output { output: output.clone(), cause };
            let find = || self.store.find(key, keep_going).map(|record| record.of_files_at(paths_of(&files)));
            if let Some(record) = find() {
                return Ok(Outcome { key, contents, record, was_built: false });
            }
            let claim = self.store.claim(key, keep_going).map_err(unwritable)?;
            if let Some(record) = find() {
                return Ok(Outcome { key, contents, record, was_built: false });
            }
            let record = self.build(&files, &output, building, observer);
            match stamps.into_iter().find(|(path, stamp)| Stamp::of(path).ok() != Some(*stamp)) {
                Some((path, _)) => changed = path,
                None => {
                    let record = record?;
                    claim.fulfil(&record).map_err(unwritable)?;
                    return Ok(Outcome { key, contents, record, was_built: true });
                }
            }
        }
        Err(input_error(&changed, "it keeps changing while it is read; build again once it is written".into()))
    }

    /// Whether each file's parts are put in a group. An archive makes the groups of its members itself.
    fn is_grouped(&self, files: &[&SourceFile]) -> bool {
        !self.plan.is_bare && files[0].survey.kind != Kind::Archive
    }

    /// The files as the importer gets them. Their groups are only numbered, so that renaming one changes no byte.
    fn entries(&self, files: &[&SourceFile]) -> Vec<Entry> {
        let label = |index: usize, file: &SourceFile| match self.is_grouped(files) {
            true => format!("source {}", index + 1),
            false => file_name(&file.entry.label).to_owned(),
        };
        files
            .iter()
            .enumerate()
            .map(|(index, file)| Entry { label: label(index, file), ..file.entry.clone() })
            .collect()
    }

    fn sources(&self, files: &[&SourceFile], keep_going: &dyn Fn() -> bool) -> Result<Sources, BuildError> {
        let ImportOptions { tolerance, volumes, all_scenes, encoding, unit, .. } = self.reading;
        let BuildOptions { tree, precision, page_triangles, up, .. } = self.building;
        let flags = (tolerance, volumes, all_scenes, encoding, unit, tree, precision, page_triangles);
        let bare_up = self.plan.is_bare.then_some(up);
        let mut recipe = format!("{} {FORMAT_VERSION} {flags:?} {bare_up:?}", env!("CARGO_PKG_VERSION"));
        let mut contents = Vec::new();
        let mut stamps = Vec::new();
        for (file, entry) in files.iter().zip(self.entries(files)) {
            // The name's ending decides the format where the content does not.
            recipe += &format!("\n{:?} {:?}", entry.label, entry.ending());
            if file.survey.map_origins.iter().any(|own| Some(own) != self.plan.map_origin.as_ref()) {
                recipe += &format!(" {:?}", self.plan.map_origin);
            }
            let others = file.survey.side_files.iter().chain(file.dumps.iter().map(|dump| &dump.path));
            for (index, path) in [&entry.path].into_iter().chain(others).enumerate() {
                let read = self.stamps.content(path, keep_going);
                let (content, stamp) = read.map_err(|cause| input_error(path, format!("cannot be read: {cause}")))?;
                recipe += &format!(" {content}");
                contents.extend((index == 0).then_some(content));
                stamps.push((path.clone(), stamp));
            }
        }
        Ok(Sources { key: Digest::of(recipe.as_bytes()), contents, stamps })
    }

    fn build(
        &self,
        files: &[&SourceFile],
        output: &Path,
        building: &BuildOptions,
        observer: &dyn Observer,
    ) -> Result<Record, BuildError> {
        let entries = self.entries(files);
        let dumps = BTreeMap::from_iter(files.iter().flat_map(|file| &file.dumps).map(|dump| (&dump.path, dump)));
        let dumps = Vec::from_iter(dumps.into_values().cloned());
        let building = BuildOptions { up: building.up.filter(|_| self.plan.is_bare), trace: None, ..building.clone() };
        let recorder = Recorder { observer, warnings: Mutex::default() };
        let is_grouped = self.is_grouped(files);
        let mut imported = None;
        let built = build_stream(
            output,
            &building,
            &recorder,
            Box::new(|sink, allowance| {
                let map_origin = self.plan.map_origin.clone();
                let reading = ImportOptions { map_origin, ..allowance.applied_to(self.reading) };
                let read = import_for_submodel(entries.clone(), &dumps, is_grouped, &reading, Target::Build(sink))?;
                Ok(imported.insert(read).up)
            }),
        );
        let mut warnings = recorder.warnings.into_inner();
        let model = match (built, imported) {
            (Ok(header), Some(imported)) => {
                let described = describe(output, &header, &entries, imported, is_grouped);
                Some(described.map_err(|cause| BuildError::Output { output: output.to_owned(), cause })?)
            }
            (Err(BuildError::NoSurface { .. }), Some(imported)) => {
                let solid =
                    entries.iter().zip(imported.file_triangles).filter(|&(_, triangles)| triangles > 0 || !is_grouped);
                warnings.extend(
                    solid.map(|(entry, _)| format!("{}: left out, since it has no surface", entry.path.display())),
                );
                None
            }
            (built, _) => return Err(built.err().unwrap_or(BuildError::NoSurface { output: output.to_owned() })),
        };
        Ok(Record { model, warnings, paths: paths_of(files) })
    }
}

fn describe(
    file: &Path,
    header: &Header,
    entries: &[Entry],
    imported: Imported,
    is_grouped: bool,
) -> io::Result<ModelRecord> {
    let mut starts = Vec::new();
    if is_grouped {
        let model = Model::open(file).map_err(io::Error::other)?;
        let scanned = model
            .scan_parts(&|| true, |part| starts.extend(part.parent.is_none().then(|| (part.name.to_owned(), part.id))));
        scanned.map_err(io::Error::other)?;
    }
    let ends = starts.iter().skip(1).map(|&(_, start)| start).chain([header.parts as PartId]);
    let parts: HashMap<_, _> = starts.iter().zip(ends).map(|((label, start), end)| (label, [*start, end])).collect();
    let files =
        entries.iter().zip(imported.file_triangles).map(|(it, triangles)| (triangles, parts.get(&it.label).copied()));
    Ok(ModelRecord {
        bytes: header.file_bytes,
        content: Digest::of_file(file, &|| true)?,
        has_y_up: imported.has_y_up,
        is_metric: header.unit.is_some(),
        bounds: [header.bounds.min.into(), header.bounds.max.into()],
        files: files.collect(),
    })
}
