//! Reads source files into a stream of parts and triangles, within a memory budget.
//!
//! # Files
//!
//! A file passes through these in turn:
//! - `inputs` lists the files in the folders that were named.
//! - `source` opens one file, and unpacks it if it is compressed.
//! - `detect` tells which `format` it has.
//! - That format's reader parses it: `gltf`, `obj`, `off`, `ply`, `rvm`, `slod` or `stl`.
//! - `output` passes what the reader finds to the sink, and `notes` collects its warnings.
//!
//! The readers share these:
//! - `options` and `error` hold the settings and the errors.
//! - `blob` reads bytes by range, `text` reads words and numbers, and `scalar` reads binary numbers.
//! - `rows` holds arrays and maps that may be larger than memory, and `vertices` holds numbered vertices in them.
//! - `polygon` triangulates faces, `colour` converts colours, and `code_page` decodes names that are not UTF-8.
//!
//! To add a format, write its reader, add a variant to `Format`, recognise it in `detect`, and call the reader from
//! `read_source` in this file.

mod blob;
mod code_page;
mod colour;
mod detect;
mod error;
mod format;
mod gltf;
mod inputs;
mod notes;
mod obj;
mod off;
mod options;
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

use catwalk_format::Sink;

use error::{ReadError, ReadResult};
use format::Format;
use inputs::Entry;
use notes::Note;
use output::Output;
use source::{Archive, Source};

pub use error::ImportError;
pub use options::{ImportOptions, Imported};

/// How deeply archives may be nested. The limit stops an archive that contains itself from being unpacked for ever.
const MAX_NESTING: u32 = 6;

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
        .map_err(|fault| fault.into_error(&inputs::describe(inputs), |_| None))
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

fn side_files(entry: &Entry) -> ReadResult<Vec<PathBuf>> {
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
    open: &dyn Fn(usize, &mut Output) -> ReadResult<Source>,
) -> ReadResult {
    let weight = |entry: &Entry| entry.bytes as f64 + 1.0;
    let total: f64 = entries.iter().map(weight).sum();
    let (mut start, width) = out.progress_span;
    for (index, entry) in entries.iter().enumerate() {
        out.progress_span = (start, width * weight(entry) / total);
        start += out.progress_span.1;
        let source = open(index, out)?;
        out.begin_file(&source.name, &entry.label, grouped);
        read_source(source, entry, grouped, nesting, out)?;
        out.progress(1.0)?;
    }
    Ok(())
}

fn read_source(source: Source, entry: &Entry, grouped: bool, nesting: u32, out: &mut Output) -> ReadResult {
    let before = out.triangles_read();
    let format = detect::format(&source).map_err(|fault| source.name_in_error(fault))?;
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
            Err(ReadError::new(format!("archives lie more than {MAX_NESTING} deep inside one another")))
        }
        Format::Gzip | Format::Utf16 { .. } => {
            let inner = source.unpack(format, out).map_err(|fault| source.name_in_error(fault))?;
            return read_source(inner, entry, grouped, nesting + 1, out);
        }
        Format::Zip => {
            let archive = Archive::open(&source).map_err(|fault| source.name_in_error(fault))?;
            let members = archive.entries(if grouped { &entry.label } else { "" });
            let open = |index: usize, out: &mut Output| archive.member(&members[index].path, out);
            return read_entries(&members, grouped || members.len() > 1, nesting + 1, out, &open);
        }

        Format::Unsupported(advice) if entry.named_by_user => Err(ReadError::new(advice)),
        Format::Unknown if entry.named_by_user => Err(ReadError::new(detect::unknown_format_message(&source))),
        Format::Unsupported(advice) => {
            out.note_with(Note::UnsupportedFiles, 1, advice);
            return Ok(());
        }
        Format::Unknown => {
            out.note(Note::UnknownFiles, u64::from(!inputs::is_side_file(&source.extension())));
            return Ok(());
        }
    };
    outcome.map_err(|fault| source.name_in_error(fault))?;
    out.note(Note::EmptyFiles, u64::from(grouped && out.triangles_read() == before));
    Ok(())
}
