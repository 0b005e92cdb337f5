//! Times each importer on one generated surface: `cargo bench --bench import [-- TRIANGLES [FORMAT]]`.
//!
//! Each file is written to the temporary folder and read from the system's cache. The best of three runs counts.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::time::Instant;

use bytemuck::bytes_of;
use catwalk_format::{Part, PartId, Sink, SourceTriangle};
use catwalk_preprocess::import::{ImportOptions, import};

const RUNS: usize = 3;

/// Faces of the PLY file that share a part, as in a plant.
const PART_TRIANGLES: u32 = 200;

/// A rough square sheet, some 100 m across, with this many cells a side.
#[derive(Clone, Copy)]
struct Sheet(u32);

impl Sheet {
    fn vertex_count(self) -> u32 {
        (self.0 + 1).pow(2)
    }

    fn face_count(self) -> u32 {
        2 * self.0.pow(2)
    }

    fn vertex(self, index: u32) -> [f32; 3] {
        let [x, z] = [index % (self.0 + 1), index / (self.0 + 1)].map(|at| at as f32 * 100.0 / self.0 as f32 - 50.0);
        let y = (7.0 * x).sin() * (3.0 * z).cos();
        [x + 0.01 * y, y, z - 0.01 * y]
    }

    fn vertices(self) -> impl Iterator<Item = [f32; 3]> {
        (0..self.vertex_count()).map(move |index| self.vertex(index))
    }

    fn faces(self) -> impl Iterator<Item = [u32; 3]> {
        let row = self.0 + 1;
        let corners = (0..self.0.pow(2)).map(move |cell| cell + cell / self.0);
        corners.flat_map(move |at| [[at, at + row, at + 1], [at + 1, at + row, at + row + 1]])
    }

    fn ply_header(self, out: &mut dyn Write, format: &str, face_extras: &str) -> io::Result<()> {
        writeln!(out, "ply\nformat {format} 1.0\nelement vertex {}", self.vertex_count())?;
        writeln!(out, "property float x\nproperty float y\nproperty float z\nelement face {}", self.face_count())?;
        writeln!(out, "property list uchar uint vertex_indices\n{face_extras}end_header")
    }

    fn binary_ply(self, out: &mut dyn Write) -> io::Result<()> {
        let extras = "property uchar red\nproperty uchar green\nproperty uchar blue\nproperty uint part\n";
        self.ply_header(out, "binary_little_endian", extras)?;
        self.vertices().try_for_each(|vertex| out.write_all(bytes_of(&vertex)))?;
        self.faces().zip(0u32..).try_for_each(|(face, number)| {
            out.write_all(&[&[3], bytes_of(&face), &[200, 120, 40], bytes_of(&(number / PART_TRIANGLES))].concat())
        })
    }

    fn counted_lines(self, out: &mut dyn Write) -> io::Result<()> {
        self.vertices().try_for_each(|[x, y, z]| writeln!(out, "{x:.6} {y:.6} {z:.6}"))?;
        self.faces().try_for_each(|[a, b, c]| writeln!(out, "3 {a} {b} {c}"))
    }

    fn text_ply(self, out: &mut dyn Write) -> io::Result<()> {
        self.ply_header(out, "ascii", "")?;
        self.counted_lines(out)
    }

    fn off(self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "OFF\n{} {} 0", self.vertex_count(), self.face_count())?;
        self.counted_lines(out)
    }

    fn obj(self, out: &mut dyn Write) -> io::Result<()> {
        self.vertices().try_for_each(|[x, y, z]| writeln!(out, "v {x:.6} {y:.6} {z:.6}"))?;
        self.faces().try_for_each(|[a, b, c]| writeln!(out, "f {} {} {}", a + 1, b + 1, c + 1))
    }

    fn obj_with_normals(self, out: &mut dyn Write) -> io::Result<()> {
        self.vertices()
            .try_for_each(|[x, y, z]| writeln!(out, "v {x:.6} {y:.6} {z:.6}\r\nvn 0.0000 {y:.4} 1.0000\r"))?;
        let mut faces = self.faces().map(|face| face.map(|index| index + 1));
        faces.try_for_each(|[a, b, c]| writeln!(out, "f {a}//{a} {b}//{b} {c}//{c}\r"))
    }

    fn binary_stl(self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(&[&[0; 80], bytes_of(&self.face_count())].concat())?;
        let mut facets = self.faces().map(|face| face.map(|index| self.vertex(index)));
        facets.try_for_each(|corners| out.write_all(&[&[0; 12], bytes_of(&corners), &[0; 2]].concat()))
    }

    fn text_stl(self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "solid sheet")?;
        for face in self.faces() {
            writeln!(out, "facet normal 0.000000e0 1.000000e0 0.000000e0\n outer loop")?;
            for [x, y, z] in face.map(|index| self.vertex(index)) {
                writeln!(out, "  vertex {x:.6e} {y:.6e} {z:.6e}")?;
            }
            writeln!(out, " endloop\nendfacet")?;
        }
        writeln!(out, "endsolid sheet")
    }

    fn glb(self, out: &mut dyn Write) -> io::Result<()> {
        let (vertex_bytes, indices) = (12 * self.vertex_count(), 3 * self.face_count());
        let data_bytes = vertex_bytes + 4 * indices;
        let json = serde_json::json!({
            "asset": {"version": "2.0"},
            "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
            "accessors": [
                {"bufferView": 0, "componentType": 5126, "type": "VEC3", "count": self.vertex_count()},
                {"bufferView": 1, "componentType": 5125, "type": "SCALAR", "count": indices},
            ],
            "bufferViews": [
                {"buffer": 0, "byteLength": vertex_bytes},
                {"buffer": 0, "byteOffset": vertex_bytes, "byteLength": 4 * indices},
            ],
            "buffers": [{"byteLength": data_bytes}],
        });
        let json = format!("{:1024}", json.to_string());
        let header = [2, 28 + 1024 + data_bytes, 1024];
        out.write_all(
            &[b"glTF", bytes_of(&header), b"JSON", json.as_bytes(), bytes_of(&data_bytes), b"BIN\0"].concat(),
        )?;
        self.vertices().try_for_each(|vertex| out.write_all(bytes_of(&vertex)))?;
        self.faces().try_for_each(|face| out.write_all(bytes_of(&face)))
    }

    /// RVM holds solids and no mesh, so this is a pipe and a bend at every 500th vertex.
    fn rvm(self, out: &mut dyn Write) -> io::Result<()> {
        let mut offset = 0;
        let mut chunk = |name: &[u8; 4], body: &[u32]| {
            offset += 28 + 4 * body.len() as u32;
            let words = [&name.map(u32::from)[..], &[offset, 1, 1], body].concat();
            words.iter().try_for_each(|word| out.write_all(&word.to_be_bytes()))
        };
        chunk(b"HEAD", &[0; 4])?;
        for [x, y, z] in self.vertices().step_by(500) {
            chunk(b"CNTB", &[1, u32::from_be_bytes(*b"PIPE"), 0, 0, 0, 12])?;
            let placement = [1e-3, 0.0, 0.0, 0.0, 1e-3, 0.0, 0.0, 0.0, 1e-3, x, y, z].map(f32::to_bits);
            for (kind, sizes) in [(8, &[160.0f32, 2000.0][..]), (4, &[450.0, 160.0, 1.57])] {
                chunk(b"PRIM", &[&[kind][..], &placement, &[0; 6], bytemuck::cast_slice(sizes)].concat())?;
            }
            chunk(b"CNTE", &[])?;
        }
        chunk(b"END:", &[])
    }
}

#[derive(Default)]
struct Counter {
    parts: PartId,
    triangles: usize,
}

impl Sink for Counter {
    fn part(&mut self, _: Part) -> io::Result<PartId> {
        self.parts += 1;
        Ok(self.parts - 1)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        self.triangles += std::hint::black_box(triangles).len();
        Ok(())
    }
}

type Writer = fn(Sheet, &mut dyn Write) -> io::Result<()>;

const FORMATS: [(&str, Writer); 9] = [
    ("PLY, binary", Sheet::binary_ply),
    ("PLY, text", Sheet::text_ply),
    ("OBJ", Sheet::obj),
    ("OBJ with normals and CR LF", Sheet::obj_with_normals),
    ("OFF", Sheet::off),
    ("STL, binary", Sheet::binary_stl),
    ("STL, text", Sheet::text_stl),
    ("GLB", Sheet::glb),
    ("RVM", Sheet::rvm),
];

fn main() -> anyhow::Result<()> {
    let mut arguments = std::env::args().skip(1).filter(|argument| !argument.starts_with("--"));
    let triangles: u32 = arguments.next().map_or(Ok(4_000_000), |count| count.parse())?;
    anyhow::ensure!((2..=200_000_000).contains(&triangles), "the count must be from 2 to 200,000,000");
    let only = arguments.next().unwrap_or_default();
    let folder = tempfile::tempdir()?;
    let path = [folder.path().join("sheet")];

    println!("| Format | File, MB | Triangles, M | Seconds | MB/s | M triangles/s |\n|---|---|---|---|---|---|");
    for (name, write) in FORMATS.into_iter().filter(|(name, _)| name.contains(&only)) {
        let mut file = BufWriter::new(File::create(&path[0])?);
        write(Sheet((triangles / 2).isqrt()), &mut file)?;
        let file = file.into_inner()?;
        // Otherwise the system would write it out while it is being timed.
        file.sync_all()?;
        let (mut seconds, mut millions) = (f64::INFINITY, 0.0);
        for _ in 0..RUNS {
            let (mut counter, start) = (Counter::default(), Instant::now());
            import(&path, &ImportOptions::default(), &mut counter)?;
            (seconds, millions) = (seconds.min(start.elapsed().as_secs_f64()), counter.triangles as f64 / 1e6);
        }
        let megabytes = file.metadata()?.len() as f64 / 1e6;
        let (bytes_rate, triangle_rate) = (megabytes / seconds, millions / seconds);
        println!("| {name} | {megabytes:.1} | {millions:.1} | {seconds:.3} | {bytes_rate:.0} | {triangle_rate:.1} |");
    }
    Ok(())
}
