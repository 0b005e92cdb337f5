//! STEP AP203, AP214 and AP242, in metres with Z up. The program `catwalk-step` makes the triangles.
//!
//! That program reads a single file. This module checks the file, and joins to it the files that `assembly` finds it
//! to refer to. `converter` then runs the program, and the glTF reader reads the result.

mod assembly;
pub(super) mod converter;

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use catwalk_format::Scene;

use super::blob::scratch_file;
use super::error::{ReadError, ReadResult, quoted};
use super::format::Format;
use super::gltf;
use super::notes::Note;
use super::options::ImportOptions;
use super::output::Output;
use super::part21::{self, Id};
use super::source::{Archive, Location, Source};
pub(super) use assembly::is_step_name;
use assembly::{Assembly, Product};

/// Deeper than any real assembly.
const MAX_DEPTH: usize = 64;
/// Open CASCADE holds an entity's number in a signed word.
const MAX_ID: Id = i32::MAX as Id;

pub(super) fn read(source: &Source, program: &Path, out: &mut Output) -> ReadResult {
    let folder = &out.options.scratch_dir;
    let mut joined = Joined { text: BufWriter::new(scratch_file(folder)?), folder, last_id: 0, roots: HashMap::new() };
    joined.add(source, 0, out)?;
    joined.write("ENDSEC;\nEND-ISO-10303-21;")?;
    let text = joined.text.into_inner().map_err(|error| error.into_error());
    let text = text.and_then(|mut text| text.rewind().map(|()| text)).map_err(|it| ReadError::scratch(folder, it))?;
    let blob = converter::run(program, text, out)?;
    gltf::read(&Source { blob, ..source.clone() }, gltf::Placing::ALONE, out)
}

/// The files that an assembly refers to directly. A broken file is for `read` to report.
pub(super) fn files(file: &Location, options: &ImportOptions) -> Vec<Location> {
    let mut assembly = Assembly::default();
    let mut unused = Scene::default();
    let out = &mut Output::new(&mut unused, options);
    let Ok(source) = open(file, out) else { return Vec::new() };
    let _ = part21::scan(&source.blob, 0.0, out, |statement, out| assembly.take(statement, out));
    assembly.external().into_iter().filter_map(|(_, names)| locate(&source, names)).collect()
}

/// The files of an assembly at any depth, and its own.
pub(super) fn all_files(file: &Location) -> Vec<PathBuf> {
    let mut found = HashMap::new();
    let mut pending = vec![file.clone()];
    while let Some(file) = pending.pop() {
        if found.insert(file.identity(), file.path.clone()).is_none() {
            pending.extend(files(&file, &ImportOptions::default()));
        }
    }
    found.into_values().collect()
}

/// None also for a file that names itself, as some programs' do.
fn locate(source: &Source, names: &[String]) -> Option<Location> {
    names.iter().find_map(|name| source.locate(name.as_bytes())).filter(|file| file.identity() != source.identity())
}

/// Opens a file of an assembly. A .stpz file is gzipped, or is a zip archive with one member.
fn open(file: &Location, out: &mut Output) -> ReadResult<Source> {
    let source = file.open(out)?.unpacked(out)?;
    if super::detect::format(&source)? != Format::Zip {
        return Ok(source);
    }
    let archive = Archive::open(&source, out).map_err(|fault| source.name_in_error(fault))?;
    let Some(member) = archive.entries("").into_iter().next() else { return Ok(source) };
    Ok(Source { blob: Location { path: member.path, archive: Some(archive) }.open(out)?.blob, ..source })
}

/// One STEP file in UTF-8, made of all the files of an assembly.
struct Joined<'a> {
    text: BufWriter<File>,
    folder: &'a Path,
    last_id: Id,
    /// The top products of each file that has been added. None while the files below it are being added.
    roots: HashMap<PathBuf, Option<Vec<Product>>>,
}

impl Joined<'_> {
    fn write(&mut self, line: &str) -> ReadResult {
        writeln!(self.text, "{line}").map_err(|error| ReadError::scratch(self.folder, error))
    }

    /// Reserves `count` numbers, and returns the one before them.
    fn reserve(&mut self, count: Id) -> ReadResult<Id> {
        let last = self.last_id.checked_add(count).filter(|&last| last <= MAX_ID);
        let last = last.ok_or_else(|| ReadError::new("its entities' numbers pass 2^31"))?;
        Ok(std::mem::replace(&mut self.last_id, last))
    }

    /// Adds a file and those that it refers to, and returns its top products.
    fn add(&mut self, source: &Source, depth: usize, out: &mut Output) -> ReadResult<Vec<Product>> {
        self.roots.insert(source.identity(), None);
        out.names.sample_text(&source.blob);
        let mut assembly = Assembly::default();
        let shift = self.last_id;
        let mut in_header = depth == 0;
        part21::scan(&source.blob, 0.0, out, |statement, out| {
            assembly.take(statement, out)?;
            let entity = statement.entity()?;
            in_header &= entity.is_none();
            // Open CASCADE would look for the documents itself, and it has no files.
            if !in_header && entity.is_none_or(|(_, keyword)| keyword == b"APPLIED_DOCUMENT_REFERENCE") {
                return Ok(());
            }
            let repaired = statement.has_stray_quote.then(|| part21::repaired(statement.text));
            let text = part21::renumbered(repaired.as_deref().unwrap_or(statement.text), shift);
            self.write(&if in_header { String::from_utf8_lossy(&text).into_owned() } else { out.name(&text) })
        })?;
        self.reserve(assembly.largest_id)?;
        let shifted = |Product { definition, representation }| Product {
            definition: definition + shift,
            representation: representation.saturating_add(shift),
        };
        for (product, names) in assembly.external() {
            let Some(file) = locate(source, names) else {
                let is_missing = names.iter().all(|name| source.locate(name.as_bytes()).is_none());
                out.note_with(Note::MissingAssemblyFiles, is_missing.into(), &quoted(names[0].as_bytes()));
                continue;
            };
            let roots = match self.roots.get(&file.identity()) {
                Some(Some(roots)) => roots.clone(),
                None if depth < MAX_DEPTH => {
                    let inner = open(&file, out)?;
                    self.add(&inner, depth + 1, out).map_err(|fault| inner.name_in_error(fault))?
                }
                _ => return Err(ReadError::new(format!("refers to {}, which leads back to it", file.name()))),
            };
            roots.into_iter().try_for_each(|root| self.nest(root, shifted(product)))?;
        }
        let roots = Vec::from_iter(assembly.roots().map(shifted));
        self.roots.insert(source.identity(), Some(roots.clone()));
        Ok(roots)
    }

    /// Makes one product a component of another, at its origin.
    fn nest(&mut self, inner: Product, outer: Product) -> ReadResult {
        let before = self.reserve(7)?;
        let [origin, axes, motion, relation, usage, shape, placed] = std::array::from_fn(|at| before + 1 + at as Id);
        self.write(&format!(
            "#{origin}=CARTESIAN_POINT('',(0.,0.,0.));\n\
             #{axes}=AXIS2_PLACEMENT_3D('',#{origin},$,$);\n\
             #{motion}=ITEM_DEFINED_TRANSFORMATION('','',#{axes},#{axes});\n\
             #{relation}=(REPRESENTATION_RELATIONSHIP('','',#{},#{})\
             REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION(#{motion})SHAPE_REPRESENTATION_RELATIONSHIP());\n\
             #{usage}=NEXT_ASSEMBLY_USAGE_OCCURRENCE('','','',#{},#{},$);\n\
             #{shape}=PRODUCT_DEFINITION_SHAPE('','',#{usage});\n\
             #{placed}=CONTEXT_DEPENDENT_SHAPE_REPRESENTATION(#{relation},#{shape});",
            inner.representation, outer.representation, outer.definition, inner.definition
        ))
    }
}
