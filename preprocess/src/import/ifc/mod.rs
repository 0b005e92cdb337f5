//! IFC 2x3, 4 and 4x3, of any size, in metres with Z up.
//!
//! One pass indexes the file. Each element's entities are then read where they lie, and become the shapes of `solid`.
//!
//! | Modules | What they do |
//! |---|---|
//! | `index`, `scan`, `entity` | Find, check and read entities |
//! | `units`, `map` | Read the project's units, and its place on the map |
//! | `axes`, `curves`, `alignment`, `steel`, `profiles`, `surfaces` | Read what shapes are made of |
//! | `faces`, `sweeps`, `solids`, `styles` | Make a solid and a colour of a representation's item |
//! | `placements`, `shapes`, `openings` | Find an element's items, where they stand and what cuts them |
//! | `batch` | Cuts and triangulates many items side by side, and sends them in order |
//! | `attributes`, `properties`, `parts` | Give each element its place in the tree, and its properties |

mod alignment;
mod attributes;
mod axes;
mod batch;
mod curves;
mod entity;
mod faces;
mod index;
mod map;
mod openings;
mod parts;
mod placements;
mod profiles;
mod properties;
mod scan;
mod shapes;
mod solids;
mod steel;
mod styles;
mod surfaces;
mod sweeps;
mod units;

use catwalk_format::project::MapOrigin;
use glam::DAffine3;

use super::blob::Blob;
use super::error::ReadResult;
use super::notes::Note;
use super::output::Output;
use super::part21::Id;
use super::solid::meshing::{Fault, Made};
use batch::{Batch, Outcome};
use entity::File;
use openings::Openings;
use scan::Contents;
use shapes::Shapes;
use units::Units;

/// About the share of the time that indexing takes.
const INDEX_SHARE: f64 = 0.2;

fn open(blob: &Blob, out: &mut Output) -> ReadResult<(File, Contents, Units)> {
    let (index, contents) = scan::index(blob, INDEX_SHARE, out)?;
    let mut file = File::new(index, contents.schema, out.options.memory_bytes);
    let units = Units::read(&mut file, contents.project, out)?;
    Ok((file, contents, units))
}

/// Where a file says that its origin lies on the map.
pub(super) fn locate(blob: &Blob, out: &mut Output) -> ReadResult<Option<MapOrigin>> {
    if !map::may_be_stated(blob)? {
        return Ok(None);
    }
    let (file, contents, _) = open(blob, out)?;
    map::origin(&file, &contents, out)
}

pub(super) fn read(blob: &Blob, out: &mut Output) -> ReadResult {
    out.names.sample_text(blob);
    let (file, mut contents, units) = open(blob, out)?;
    let to_model = map::origin(&file, &contents, out)?.map_or(DAffine3::IDENTITY, |origin| out.meet_on_map(origin));
    let shapes = Shapes::new(out.options);
    let mut openings = Openings::default();
    let mut batch = Batch::new(&file, &units, to_model, out.options);
    for number in 0..contents.element_count {
        let id = contents.element(number)?;
        let outcome = match add(&file, id, &shapes, &mut openings, &mut batch, out) {
            Ok(true) => Outcome { element: id, trouble: file.ledger.take_doubt() },
            Ok(false) => {
                let name = parts::describe(&file, id, out)?;
                out.note_with(Note::BodilessElements, 1, &name);
                continue;
            }
            Err(Fault::Shape(cause) | Fault::Nesting(cause)) => {
                file.ledger.take_doubt();
                Outcome { element: id, trouble: Some(cause) }
            }
            Err(Fault::Read(error)) => return Err(error.within(parts::describe(&file, id, out)?)),
        };
        batch.progress = INDEX_SHARE + (1.0 - INDEX_SHARE) * number as f64 / contents.element_count as f64;
        batch.end_element(outcome, out)?;
    }
    batch.send(out)
}

/// Adds the pieces of an element to the batch. False if it has no body.
fn add(
    file: &File,
    id: Id,
    shapes: &Shapes,
    openings: &mut Openings,
    batch: &mut Batch,
    out: &mut Output,
) -> Made<bool> {
    file.ledger.restart();
    let element = file.entity(id)?;
    let bodies = shapes::bodies(&element, out.options.volumes)?;
    if bodies.is_empty() {
        return Ok(false);
    }
    let paint = styles::of_element(&element)?;
    let cutters = openings.of(&element, shapes)?;
    shapes.pieces(&element, &bodies, Some(paint), &mut |piece| {
        let cutters = cutters.iter().flat_map(|of_host| of_host.near(&piece)).collect();
        Ok(batch.push(id, piece, cutters, out)?)
    })?;
    Ok(true)
}
