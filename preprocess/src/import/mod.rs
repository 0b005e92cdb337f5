//! Reads source files into a stream of parts and triangles, within a memory budget.
//!
//! # Files
//!
//! A file passes through these in turn:
//! - `inputs` lists the files in the folders that were named.
//! - `source` opens one file, and unpacks it if it is compressed. `listing` finds files by inexact names.
//! - `detect` tells which `format` it has.
//! - `reading` hands it to that format's reader: `gltf`, `ifc`, `obj`, `off`, `ply`, `rvm`, `slod`, `step`, `stl` or `tiles`.
//! - `output` passes what the reader finds to the sink. On the way, `frames` scales and turns it, and `notes` collects
//!   its warnings.
//!
//! `survey` tells a project's build what it needs to know of a file beforehand.
//!
//! The readers share these:
//! - `options` and `error` hold the settings and the errors.
//! - `blob` reads bytes by range, `text` reads words and numbers, and `scalar` reads binary numbers.
//! - `part21` reads the statements of IFC and STEP, and `texture` turns images into colours.
//! - `rows` holds arrays and maps that may be larger than memory, and `vertices` holds numbered vertices in them.
//! - `deferred` lets several threads make the triangles of one file.
//! - `polygon` and `delaunay` triangulate faces, and `solid` makes the faces of curved and cut shapes.
//! - `colour` converts colours, and `names` decodes names by a `code_page`.
//!
//! To add a format, write its reader, add a variant to `Format`, recognise it in `detect`, and call the reader from
//! `read_source` in `reading`.
#![cfg_attr(not(feature = "ifc"), allow(dead_code, reason = "some of the shared helpers serve only IFC"))]

mod blob;
mod code_page;
mod colour;
mod deferred;
mod delaunay;
mod detect;
mod error;
mod format;
mod frames;
mod gltf;
#[cfg(feature = "ifc")]
mod ifc;
mod inputs;
mod listing;
mod names;
mod notes;
mod obj;
mod off;
mod options;
mod output;
mod part21;
mod ply;
mod polygon;
mod reading;
mod rows;
mod rvm;
mod scalar;
mod slod;
#[cfg(feature = "ifc")]
mod solid;
mod source;
mod step;
mod stl;
pub(crate) mod survey;
mod text;
mod texture;
mod tiles;
mod vertices;

use std::path::PathBuf;

use catwalk_format::{Scene, Sink, Up};

pub(crate) use frames::unit_warning;
pub(crate) use inputs::{Entry, may_be_side_file};
use output::Output;
pub(crate) use output::Target;
use reading::{expect_attributes, has_z_up, read_entries, side_files};
use rvm::Pairing;

pub use code_page::CodePage;
pub use error::ImportError;
pub use options::{ImportOptions, Imported};

/// Sends the parts and triangles of files and folders to `sink`, in the order of the source.
///
/// Warnings come at the end, one of each kind. Input without a single triangle is an error.
pub fn import(inputs: &[PathBuf], options: &ImportOptions, sink: &mut dyn Sink) -> Result<Imported, ImportError> {
    import_into(inputs, options, Target::Sink(sink))
}

pub(crate) fn import_into<'a>(
    inputs: &[PathBuf],
    options: &'a ImportOptions,
    target: Target<'a>,
) -> Result<Imported, ImportError> {
    options.check()?;
    let mut out = Output::to(target, options);
    let name = inputs::describe(inputs);
    read(inputs::list(inputs, options.encoding)?, &[], false, &mut out)
        .and_then(|()| out.require_triangles(&name))
        .and_then(|()| out.finish())
        .map_err(|fault| fault.into_error(&name, |_| None))
}

/// Imports some of a project's files, which need have no triangles. Each becomes a group if `grouped`. The `dumps` may
/// hold their attributes, or only those of the project's other files.
pub(crate) fn import_for_submodel<'a>(
    entries: Vec<Entry>,
    dumps: &[Entry],
    grouped: bool,
    options: &'a ImportOptions,
    target: Target<'a>,
) -> Result<Imported, ImportError> {
    let mut out = Output::to(target, options);
    let name = inputs::describe(&Vec::from_iter(entries.iter().map(|entry| entry.path.clone())));
    read(entries, dumps, grouped, &mut out)
        .and_then(|()| out.finish())
        .map_err(|fault| fault.into_error(&name, |_| None))
}

/// The warnings, or the error, that an import gives for files which are no models.
pub(crate) fn report_unread(entries: Vec<Entry>, options: &ImportOptions) -> Result<Vec<String>, ImportError> {
    let mut scene = Scene::default();
    import_for_submodel(entries, &[], true, options, Target::Sink(&mut scene))?;
    Ok(scene.warnings)
}

fn read(entries: Vec<Entry>, dumps: &[Entry], grouped: bool, out: &mut Output) -> error::ReadResult {
    let options = out.options;
    let mut suspects =
        entries.iter().filter(|entry| !inputs::is_mesh_extension(&inputs::extension(&inputs::without_gz(&entry.path))));
    if suspects.any(|entry| has_z_up(entry, options)) {
        out.frames.up = Up::Z;
    }
    let mut pairing = Pairing::new(options);
    expect_attributes(entries.iter().chain(dumps), &mut pairing, options);
    out.file_triangles = read_entries(entries, None, grouped, 0, &mut pairing, out)?;
    pairing.finish(out);
    Ok(())
}

/// Every file that an import of `inputs` depends on, as far as can be told without reading their geometry.
pub fn source_files(inputs: &[PathBuf]) -> Result<Vec<PathBuf>, ImportError> {
    let mut files = Vec::new();
    for entry in inputs::list(inputs, None)? {
        // A broken file is for `import` to report.
        files.extend(side_files(&entry).map(|sides| sides.found).unwrap_or_default());
        files.push(entry.path);
    }
    files.sort();
    files.dedup();
    Ok(files)
}
