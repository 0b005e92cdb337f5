//! Writing triangles to a mesh file.

use std::path::Path;

use anyhow::Result;
use catwalk_format::export::{GlbWriter, ObjWriter, PlyWriter};
use catwalk_format::{Sink, Up};

use super::output::{self, folder_of};

#[derive(Clone, Copy)]
pub enum MeshFormat {
    Ply,
    Glb,
    Obj,
}

impl MeshFormat {
    pub fn of(path: &Path) -> Option<Self> {
        let known = [("ply", Self::Ply), ("glb", Self::Glb), ("obj", Self::Obj)];
        known.into_iter().find(|(extension, _)| *extension == output::extension(path)).map(|(_, format)| format)
    }

    /// Writes what `feed` sends, and returns the number of triangles. An `exact` file has doubles if it is PLY, and
    /// colours if it is OBJ.
    pub fn write(
        self,
        path: &Path,
        exact: bool,
        up: Up,
        feed: impl FnOnce(&mut dyn Sink) -> Result<()>,
    ) -> Result<u64> {
        fn fed<W: Sink>(mut writer: W, feed: impl FnOnce(&mut dyn Sink) -> Result<()>) -> Result<W> {
            feed(&mut writer).map(|()| writer)
        }
        output::write_file(path, |file| {
            let file = file.try_clone()?;
            let scratch = folder_of(path);
            Ok(match self {
                Self::Ply => fed(PlyWriter::new(file, scratch, exact)?, feed)?.finish()?,
                Self::Glb => fed(GlbWriter::new(file, scratch)?.with_up(up), feed)?.finish()?,
                Self::Obj if exact => fed(ObjWriter::new(file, scratch)?.with_colours(), feed)?.finish()?,
                Self::Obj => fed(ObjWriter::new(file, scratch)?, feed)?.finish()?,
            })
        })
    }
}
