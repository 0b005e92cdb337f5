//! Binary PLY, with a colour and a part number on each face.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use super::{Welder, append, bits, buffered, invalid, scratch_file, single};
use crate::{Part, PartId, Sink, SourceTriangle};

/// Writes little-endian PLY in constant memory. The format has no place for the parts' names.
pub struct PlyWriter {
    out: BufWriter<File>,
    /// Faces follow all the vertices, so they wait here.
    faces: BufWriter<File>,
    doubles: bool,
    welder: Welder<[u64; 3]>,
    parts: PartId,
    triangles: u64,
}

impl PlyWriter {
    /// Coordinates are `double` if `doubles`, otherwise `float`.
    pub fn new(out: File, scratch_dir: &Path, doubles: bool) -> io::Result<Self> {
        let faces = buffered(scratch_file(scratch_dir)?);
        let mut writer = Self { out: buffered(out), faces, doubles, welder: Welder::new(), parts: 0, triangles: 0 };
        writer.write_header()?;
        Ok(writer)
    }

    /// Completes the file, and returns how many triangles it has.
    pub fn finish(mut self) -> io::Result<u64> {
        self.out.rewind()?;
        self.write_header()?;
        self.out.seek(io::SeekFrom::End(0))?;
        append(self.faces, &mut self.out.into_inner()?)?;
        Ok(self.triangles)
    }

    /// A comment takes up what the counts leave, so the header's length never changes.
    fn write_header(&mut self) -> io::Result<()> {
        let vertices = self.welder.vertices.to_string();
        let faces = self.triangles.to_string();
        let padding = " ".repeat(40 - vertices.len() - faces.len());
        let scalar = if self.doubles { "double" } else { "float" };
        write!(
            self.out,
            "ply\nformat binary_little_endian 1.0\ncomment Written by{padding} Catwalk\n\
             element vertex {vertices}\nproperty {scalar} x\nproperty {scalar} y\nproperty {scalar} z\n\
             element face {faces}\nproperty list uchar uint vertex_indices\n\
             property uchar red\nproperty uchar green\nproperty uchar blue\nproperty uint part\nend_header\n"
        )
    }
}

impl Sink for PlyWriter {
    fn part(&mut self, _: Part) -> io::Result<PartId> {
        self.parts += 1;
        Ok(self.parts - 1)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        for triangle in triangles {
            self.welder.forget_if_full();
            let mut face = [3; 20];
            for (corner, index) in triangle.corners.into_iter().zip(face[1..].as_chunks_mut().0) {
                let (number, is_new) = self.welder.number(bits(corner));
                let too_many = |_| invalid("PLY holds at most 4,294,967,296 vertices".into());
                *index = u32::try_from(number).map_err(too_many)?.to_le_bytes();
                if is_new && self.doubles {
                    self.out.write_all(corner.to_array().map(f64::to_le_bytes).as_flattened())?;
                } else if is_new {
                    self.out.write_all(single(corner)?.map(f32::to_le_bytes).as_flattened())?;
                }
            }
            face[13..16].copy_from_slice(&triangle.colour);
            face[16..].copy_from_slice(&triangle.part.to_le_bytes());
            self.faces.write_all(&face)?;
            self.triangles += 1;
        }
        Ok(())
    }
}
