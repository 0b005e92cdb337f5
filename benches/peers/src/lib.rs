//! The mesh that the peers share.

use std::path::Path;

use anyhow::{Context, Result, ensure};

pub struct Mesh {
    pub positions: Vec<[f32; 3]>,
    /// Each index is that of a position.
    pub triangles: Vec<[u32; 3]>,
}

impl Mesh {
    /// Reads the welded PLY that `benches/meshes.py` writes: binary, with positions and triangles only.
    pub fn read(path: &Path) -> Result<Self> {
        let mesh = std::fs::read(path).map_err(anyhow::Error::from).and_then(|bytes| Self::parse(&bytes));
        mesh.with_context(|| format!("{}: not read", path.display()))
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        const END: &[u8] = b"end_header\n";
        let end = bytes.windows(END.len()).position(|window| window == END).context("it has no PLY header")?;
        let (header, body) = (str::from_utf8(&bytes[..end])?, &bytes[end + END.len()..]);
        let count = |element: &str| {
            let count = header.lines().find_map(|line| line.strip_prefix(element)?.parse::<u32>().ok());
            count.map(|count| count as usize).with_context(|| format!("its header lacks `{element}N`"))
        };
        let (vertex_count, face_count) = (count("element vertex ")?, count("element face ")?);
        ensure!(
            body.len() == 12 * vertex_count + 13 * face_count,
            "it holds more or less than positions and triangles"
        );
        let (vertices, faces) = body.split_at(12 * vertex_count);
        let words = |bytes: &[u8]| [0, 1, 2].map(|index| u32::from_le_bytes(bytes.as_chunks().0[index]));
        let positions = vertices.chunks_exact(12).map(|vertex| words(vertex).map(f32::from_bits)).collect();
        let triangles: Vec<_> = faces.chunks_exact(13).map(|face| words(&face[1..])).collect();
        ensure!(triangles.iter().flatten().all(|&index| (index as usize) < vertex_count), "an index is out of range");
        Ok(Self { positions, triangles })
    }
}
