//! IFC 2x3, 4 and 4x3, of any size, in metres with Z up.
//!
//! - `entities` indexes the file in one pass.
//! - `extract` copies a few megabytes of elements at a time into a small file of their own, and `circles` refines
//!   their round profiles on the way.
//! - `mesher` turns each such extract into meshes.
//! - `parts` gives each element its place in the tree, and its properties.

mod circles;
mod entities;
mod extract;
mod mesher;
mod parts;

use ifc_lite_processing::ProductGeometryAudit;
use rustc_hash::FxHashSet;

use super::blob::Blob;
use super::error::{ReadError, ReadResult};
use super::notes::Note;
use super::output::Output;
use entities::Entities;
use extract::{Element, Extractor};
use mesher::{Mesh, Mesher};

/// About the share of the time that indexing takes.
const INDEX_SHARE: f64 = 0.1;
/// The mesher takes up to 12 times the size of its input, and may have half of the memory.
const MEMORY_BYTES_PER_EXTRACT_BYTE: u64 = 24;
/// An extract takes no more elements once it has this share of its largest size, so that the last one still fits.
const EXTRACT_FILL_DIVISOR: u64 = 4;
/// Larger extracts are no faster.
const ENOUGH_EXTRACT_BYTES: u64 = 4 << 20;

pub(super) fn read(blob: &Blob, out: &mut Output) -> ReadResult {
    out.names.sample_text(blob);
    let mut entities = Entities::index(blob, INDEX_SHARE, out)?;
    let max_bytes = out.options.memory_bytes / MEMORY_BYTES_PER_EXTRACT_BYTE;
    let enough_bytes = ENOUGH_EXTRACT_BYTES.min(max_bytes / EXTRACT_FILL_DIVISOR);
    let mut extractor = Extractor::new(&mut entities, max_bytes, out)?;
    let mesher = Mesher::new(out.options.tolerance)?;
    let mut next = 0;
    let count = entities.element_count;
    let mut done = 0;
    while next < count {
        extractor.begin(&mut entities)?;
        let first = next;
        let empty_bytes = extractor.bytes();
        let mut last = entities.element(next)?;
        while next < count && extractor.bytes() - empty_bytes < enough_bytes {
            last = entities.element(next)?;
            next += 1;
            if !extractor.add(last, &mut entities, out.options.volumes)? {
                let name = parts::describe(last, &mut entities, out)?;
                out.note_with(Note::BodilessElements, 1, &name);
            }
        }
        let extract = extractor.finish();
        if extract.bytes > max_bytes {
            let needed_bytes = (extract.bytes + ENOUGH_EXTRACT_BYTES) * MEMORY_BYTES_PER_EXTRACT_BYTE;
            return Err(ReadError::memory(parts::describe(last, &mut entities, out)?, needed_bytes));
        }
        let mut shown = FxHashSet::default();
        let ids = extract.elements.iter().map(|element| element.id).collect();
        let audit = mesher.mesh(extract.text, ids, out, &mut |mesh, out| {
            if send(mesh, &mut entities, out)? && shown.insert(mesh.element) {
                done = done.max(first) + 1;
                out.progress(INDEX_SHARE + (1.0 - INDEX_SHARE) * done as f64 / count as f64)?;
            }
            Ok(())
        })?;
        for element in &extract.elements {
            if let Some((note, cause)) = fault(element, shown.contains(&element.id), &audit) {
                let name = parts::describe(element.id, &mut entities, out)?;
                out.note_with(note, 1, &format!("{name}{cause}"));
            }
        }
    }
    Ok(())
}

/// Sends a mesh's triangles. False if it has none.
fn send(mesh: &Mesh, entities: &mut Entities, out: &mut Output) -> ReadResult<bool> {
    let triangles = mesh.indices.as_chunks::<3>().0;
    if triangles.is_empty() || mesh.indices.iter().any(|&index| index as usize >= mesh.positions.len()) {
        return Ok(false);
    }
    let part = parts::declare(mesh.element, entities, out)?;
    let [colour @ .., _] = mesh.colour.map(|channel| (channel * 255.0).round() as u8);
    out.set_opacity(mesh.colour[3])?;
    for corners in triangles {
        out.triangle(corners.map(|corner| mesh.positions[corner as usize]), part, colour)?;
    }
    Ok(true)
}

/// What went wrong with an element, and the cause if it is known.
fn fault(element: &Element, is_shown: bool, audit: &ProductGeometryAudit) -> Option<(Note, String)> {
    // The mesher gives its reasons only as text.
    let reasons = audit.require_complete(element.id).err().unwrap_or_default();
    let dropped = reasons.split_once("dropped representation items: ").and_then(|(_, items)| items.split(';').next());
    let cause = match (element.missing, dropped) {
        (Some(missing), _) => format!(", which needs the missing entity #{missing}"),
        (None, Some(items)) => format!(", for its {items}"),
        (None, None) if reasons.contains("refused") => ", which has a number out of range".to_owned(),
        (None, None) => String::new(),
    };
    let note = match is_shown {
        false => Note::FailedElements,
        true if !cause.is_empty() => Note::PartialElements,
        true if reasons.contains("CSG") => Note::DoubtfulCuts,
        true => return None,
    };
    Some((note, cause))
}
