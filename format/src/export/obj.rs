//! Wavefront OBJ, with an object for each part.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

use super::{Welder, bits, buffered, scratch_file, undeclared};
use crate::{Colour, Part, PartId, Sink, SourceTriangle};

/// Writes OBJ with exact coordinates. It keeps eight bytes a part in memory.
pub struct ObjWriter {
    out: BufWriter<File>,
    /// Each part's `o` line, and where each starts, followed by where the last ends.
    object_lines: File,
    line_starts: Vec<u64>,
    current_part: Option<PartId>,
    coloured: bool,
    welder: Welder<([u64; 3], Option<Colour>)>,
    triangles: u64,
}

impl ObjWriter {
    pub fn new(out: File, scratch_dir: &Path) -> io::Result<Self> {
        let object_lines = scratch_file(scratch_dir)?;
        let mut out = buffered(out);
        out.write_all(b"# Written by Catwalk\n")?;
        Ok(Self {
            out,
            object_lines,
            line_starts: vec![0],
            current_part: None,
            coloured: false,
            welder: Welder::new(),
            triangles: 0,
        })
    }

    /// Writes a colour after each vertex. Triangles of different colours then share no vertices.
    pub fn with_colours(self) -> Self {
        Self { coloured: true, ..self }
    }

    /// Completes the file, and returns how many triangles it has.
    pub fn finish(mut self) -> io::Result<u64> {
        self.out.flush()?;
        Ok(self.triangles)
    }

    fn start_object(&mut self, part: PartId) -> io::Result<()> {
        let Some(&[start, end, ..]) = self.line_starts.get(part as usize..) else {
            return Err(undeclared(part));
        };
        let mut line = vec![0; (end - start) as usize];
        self.object_lines.seek(SeekFrom::Start(start))?;
        self.object_lines.read_exact(&mut line)?;
        self.current_part = Some(part);
        self.out.write_all(&line)
    }
}

impl Sink for ObjWriter {
    fn part(&mut self, part: Part) -> io::Result<PartId> {
        let id = self.line_starts.len() as PartId - 1;
        // A line break would end the name, and a last backslash would join the next line to it.
        let name = part.name.replace(char::is_control, " ");
        let name = name.trim_end_matches(|last: char| last == '\\' || last.is_whitespace());
        let line = if name.is_empty() { format!("o part-{id}\n") } else { format!("o {name}\n") };
        let start = self.object_lines.seek(SeekFrom::End(0))?;
        self.object_lines.write_all(line.as_bytes())?;
        self.line_starts.push(start + line.len() as u64);
        Ok(id)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        for triangle in triangles {
            if self.current_part != Some(triangle.part) {
                self.start_object(triangle.part)?;
            }
            self.welder.forget_if_full();
            let colour = self.coloured.then_some(triangle.colour);
            let numbers = triangle.corners.map(|corner| self.welder.number((bits(corner), colour)));
            for (corner, _) in triangle.corners.iter().zip(numbers).filter(|(_, (_, is_new))| *is_new) {
                write!(self.out, "v {:?} {:?} {:?}", corner.x, corner.y, corner.z)?;
                for level in colour.into_iter().flatten() {
                    write!(self.out, " {:.4}", f32::from(level) / 255.0)?;
                }
                writeln!(self.out)?;
            }
            let [a, b, c] = numbers.map(|(number, _)| number + 1);
            writeln!(self.out, "f {a} {b} {c}")?;
            self.triangles += 1;
        }
        Ok(())
    }
}
