//! Sinks that write a stream of triangles as PLY, GLB or OBJ without holding it.
//!
//! Each takes a new, empty file, which is whole only once `finish` has returned. Scratch files have no name, so
//! nothing is left of them however the process ends.
//!
//! The files `glb`, `obj` and `ply` each hold one writer. This file holds what they share: vertex welding and scratch
//! files.

mod glb;
mod obj;
mod ply;

use std::collections::hash_map::Entry;
use std::fs::File;
use std::hash::Hash;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use glam::DVec3;
use rustc_hash::FxHashMap;

pub use glb::GlbWriter;
pub use obj::ObjWriter;
pub use ply::PlyWriter;

/// Large enough to make system calls rare, and small enough to stay in the processor's cache.
const WRITE_BUFFER_BYTES: usize = 256 << 10;

/// Numbers vertices as they come, and gives equal ones the same number for as long as it remembers them.
struct Welder<Key> {
    recent: FxHashMap<Key, u64>,
    vertices: u64,
}

impl<Key: Hash + Eq> Welder<Key> {
    /// About twice as many triangles share these; the table stays in the processor's cache.
    const WINDOW_VERTICES: usize = 28_000;

    fn new() -> Self {
        Self { recent: FxHashMap::default(), vertices: 0 }
    }

    /// A vertex's number, and whether it is new.
    fn number(&mut self, key: Key) -> (u64, bool) {
        match self.recent.entry(key) {
            Entry::Occupied(known) => (*known.get(), false),
            Entry::Vacant(place) => {
                self.vertices += 1;
                (*place.insert(self.vertices - 1), true)
            }
        }
    }

    fn forget_if_full(&mut self) {
        if self.recent.len() >= Self::WINDOW_VERTICES {
            self.recent.clear();
        }
    }
}

fn bits(point: DVec3) -> [u64; 3] {
    point.to_array().map(f64::to_bits)
}

/// A point in single precision, if it fits.
fn single(point: DVec3) -> io::Result<[f32; 3]> {
    let narrowed = point.as_vec3();
    if !narrowed.is_finite() {
        return Err(invalid(format!("the point {point} is too large for single precision")));
    }
    Ok(narrowed.to_array())
}

fn invalid(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, message)
}

fn undeclared(part: crate::PartId) -> io::Error {
    invalid(format!("part {part} was used before it was declared"))
}

fn buffered(file: File) -> BufWriter<File> {
    BufWriter::with_capacity(WRITE_BUFFER_BYTES, file)
}

fn scratch_file(folder: &Path) -> io::Result<File> {
    let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    tempfile::tempfile_in(folder).map_err(|error| {
        io::Error::new(error.kind(), format!("cannot make a scratch file in {}: {error}", folder.display()))
    })
}

/// Copies all that was written to `scratch` to the end of `out`.
fn append(scratch: BufWriter<File>, out: &mut impl Write) -> io::Result<()> {
    let mut scratch = scratch.into_inner()?;
    scratch.rewind()?;
    io::copy(&mut scratch, out).map(drop)
}
