//! Reads source files into a stream of parts and triangles, within a memory budget.
//!
//! `inputs` lists the files, `source` opens and unpacks one, `detect` names its format, and that format's reader
//! sends what it finds through `output`. Readers see a `blob`: bytes that are read by range and never mapped.

mod blob;
mod code_page;
mod colour;
mod detect;
mod error;
mod gltf;
mod inputs;
mod notes;
mod obj;
mod off;
mod output;
mod ply;
mod polygon;
mod rows;
mod rvm;
mod scalar;
mod slod;
mod source;
mod stl;
mod text;
mod vertices;

use std::path::PathBuf;

use catwalk_format::{Sink, Up};

use detect::Format;
pub use error::ImportError;
use error::{Fault, Outcome};
use inputs::Entry;
use notes::Note;
use output::Output;
use source::{Archive, Source};

/// How deep archives may lie inside one another. One that holds itself must come to an end.
const MAX_NESTING: u32 = 6;

/// How to import.
#[non_exhaustive]
#[derive(Clone, Debug)]
pub struct ImportOptions {
    /// The most memory that the importer holds, for input of any size. It is meant for 24 MiB or more.
    pub memory_bytes: u64,
    /// Where what does not fit in memory goes, in files without a name.
    pub scratch_dir: PathBuf,
    /// How far the triangles of a curved RVM primitive may lie from its surface, in metres.
    pub tolerance: f64,
    /// Whether to read RVM insulation and obstruction volumes.
    pub volumes: bool,
    /// Whether to read every scene of a glTF file, and not only its default one.
    pub all_scenes: bool,
}

impl Default for ImportOptions {
    fn default() -> Self {
        Self {
            memory_bytes: 256 << 20,
            scratch_dir: std::env::temp_dir(),
            tolerance: 0.002,
            volumes: false,
            all_scenes: false,
        }
    }
}

/// What an import learnt besides the stream.
#[non_exhaustive]
#[derive(Clone, Debug)]
pub struct Imported {
    /// Z if any input is RVM, otherwise Y.
    pub up: Up,
}

/// Sends the parts and triangles of files and folders to `sink`, in the order of the source.
///
/// Warnings come at the end, one of each kind. Input without a single triangle is an error.
pub fn import(inputs: &[PathBuf], options: &ImportOptions, sink: &mut dyn Sink) -> Result<Imported, ImportError> {
    if !(options.tolerance > 0.0 && options.tolerance.is_finite()) {
        return Err(ImportError::Usage(format!("the tolerance must be above zero, not {}", options.tolerance)));
    }
    let entries = inputs::list(inputs)?;
    let mut out = Output::new(sink, options);
    read_entries(&entries, entries.len() > 1, 0, &mut out, &|index, _| Source::open(&entries[index].path))
        .and_then(|()| out.finish(inputs))
        .map_err(|fault| fault.into_error(&inputs::describe(inputs), None))
}

/// Every file that an import of `inputs` depends on, as far as can be told without reading their geometry.
pub fn source_files(inputs: &[PathBuf]) -> Result<Vec<PathBuf>, ImportError> {
    let mut files = Vec::new();
    for entry in inputs::list(inputs)? {
        // A broken file is for `import` to report.
        files.extend(side_files(&entry).unwrap_or_default());
        files.push(entry.path);
    }
    files.sort();
    files.dedup();
    Ok(files)
}

fn side_files(entry: &Entry) -> Outcome<Vec<PathBuf>> {
    let mut source = Source::open(&entry.path)?;
    let mut format = detect::format(&source)?;
    if matches!(format, Format::Gzip | Format::Utf16 { .. }) {
        source = source.unpack_start(format)?;
        format = detect::format(&source)?;
    }
    let names = match format {
        Format::Obj => obj::side_files(&source)?,
        Format::Gltf => gltf::side_files(&source)?,
        Format::Rvm => rvm::side_files(&source),
        _ => Vec::new(),
    };
    Ok(names.iter().filter_map(|name| source.sibling_path(name)).collect())
}

/// Reads the files of a command line or of an archive. If `grouped`, each becomes a group.
fn read_entries(
    entries: &[Entry],
    grouped: bool,
    nesting: u32,
    out: &mut Output,
    open: &dyn Fn(usize, &mut Output) -> Outcome<Source>,
) -> Outcome {
    let weight = |entry: &Entry| entry.bytes as f64 + 1.0;
    let total: f64 = entries.iter().map(weight).sum();
    let (mut start, width) = out.span;
    for (index, entry) in entries.iter().enumerate() {
        out.span = (start, width * weight(entry) / total);
        start += out.span.1;
        let source = open(index, out)?;
        out.begin_file(&source.name, &entry.label, grouped);
        read_source(source, entry, grouped, nesting, out)?;
        out.progress(1.0)?;
    }
    Ok(())
}

fn read_source(source: Source, entry: &Entry, grouped: bool, nesting: u32, out: &mut Output) -> Outcome {
    let before = out.triangles_read();
    let format = detect::format(&source).map_err(|fault| source.blame(fault))?;
    let outcome = match format {
        Format::Gltf => gltf::read(&source, out),
        Format::Obj => obj::read(&source, out),
        Format::Off => off::read(&source.blob, out),
        Format::Ply => ply::read(&source.blob, out),
        Format::Rvm => rvm::read(&source, out),
        Format::Slod => slod::read(&source.blob, out),
        Format::BinaryStl => stl::read_binary(&source.blob, out),
        Format::TextStl => stl::read_text(&source.blob, out),

        Format::Gzip | Format::Zip if nesting >= MAX_NESTING => {
            Err(Fault::new(format!("archives lie more than {MAX_NESTING} deep inside one another")))
        }
        Format::Gzip | Format::Utf16 { .. } => {
            let inner = source.unpack(format, out).map_err(|fault| source.blame(fault))?;
            return read_source(inner, entry, grouped, nesting + 1, out);
        }
        Format::Zip => {
            let archive = Archive::open(&source).map_err(|fault| source.blame(fault))?;
            let members = archive.entries(if grouped { &entry.label } else { "" });
            let open = |index: usize, out: &mut Output| archive.member(&members[index].path, out);
            return read_entries(&members, grouped || members.len() > 1, nesting + 1, out, &open);
        }

        Format::Foreign(advice) if entry.named => Err(Fault::new(advice)),
        Format::Unknown if entry.named => Err(Fault::new(detect::unknown_cause(&source))),
        Format::Foreign(advice) => {
            out.note_with(Note::ForeignFiles, 1, advice);
            return Ok(());
        }
        Format::Unknown => {
            out.note(Note::UnknownFiles, u64::from(!inputs::is_side_file(&source.extension())));
            return Ok(());
        }
    };
    outcome.map_err(|fault| source.blame(fault))?;
    out.note(Note::EmptyFiles, u64::from(grouped && out.triangles_read() == before));
    Ok(())
}
