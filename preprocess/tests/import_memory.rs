//! The importers' memory budget, as the system counts it. This is a program of its own, with one test, so that
//! nothing else adds to its peak.
#![cfg(target_os = "linux")]

use std::fs::File;
use std::io::{self, BufWriter, Write};

use base64::engine::general_purpose::STANDARD;
use catwalk_format::{Part, PartId, Sink, SourceTriangle};
use catwalk_preprocess::import::{ImportOptions, import};
use more_asserts::assert_le;

const BUDGET_BYTES: u64 = 24 << 20;

/// As floats they take 36 MB. Vertex i is at (i, i mod 3, 0).
const VERTICES: u32 = 3_000_000;

/// Triangles have three vertices in a row, and go through all of them in a scattered order.
const TRIANGLES: u32 = 60_000;

fn first_corner(triangle: u32) -> u32 {
    (u64::from(triangle) * 7_919_003 % u64::from(VERTICES - 2)) as u32
}

fn write_vertices(out: &mut dyn Write) -> io::Result<()> {
    (0..VERTICES).try_for_each(|at| out.write_all(bytemuck::bytes_of(&[at as f32, (at % 3) as f32, 0.0])))
}

fn corners() -> impl Iterator<Item = [u32; 3]> {
    (0..TRIANGLES).map(first_corner).map(|first| [first, first + 1, first + 2])
}

fn write_obj(out: &mut dyn Write) -> io::Result<()> {
    (0..VERTICES).try_for_each(|at| writeln!(out, "v {at} {} 0", at % 3))?;
    corners().try_for_each(|[a, b, c]| writeln!(out, "g part {a}\nf {} {} {}", a + 1, b + 1, c + 1))
}

fn write_ply(out: &mut dyn Write) -> io::Result<()> {
    let axes = "property float x\nproperty float y\nproperty float z";
    writeln!(out, "ply\nformat binary_little_endian 1.0\nelement vertex {VERTICES}\n{axes}\nelement face {TRIANGLES}")?;
    writeln!(out, "property list uint uint vertex_indices\nproperty uint part\nend_header")?;
    write_vertices(out)?;
    corners().try_for_each(|[a, b, c]| out.write_all(bytemuck::bytes_of(&[3, a, b, c, a])))
}

fn write_packed_ply(out: &mut dyn Write) -> io::Result<()> {
    write_ply(&mut BufWriter::new(flate2::write::GzEncoder::new(out, flate2::Compression::none())))
}

fn write_embedded_gltf(out: &mut dyn Write) -> io::Result<()> {
    let (vertex_bytes, indices) = (12 * VERTICES, 3 * TRIANGLES);
    let structure = serde_json::json!({
        "asset": {"version": "2.0"},
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "type": "VEC3", "count": VERTICES},
            {"bufferView": 0, "byteOffset": vertex_bytes, "componentType": 5125, "type": "SCALAR", "count": indices},
        ],
        "bufferViews": [{"buffer": 0, "byteLength": vertex_bytes + 4 * indices}],
        "buffers": [{"uri": "data:application/octet-stream;base64,@"}],
    });
    let structure = structure.to_string();
    let (before, after) = structure.split_once('@').unwrap();
    out.write_all(before.as_bytes())?;
    let mut data = BufWriter::new(base64::write::EncoderWriter::new(&mut *out, &STANDARD));
    write_vertices(&mut data)?;
    corners().try_for_each(|corners| data.write_all(bytemuck::bytes_of(&corners)))?;
    drop(data);
    out.write_all(after.as_bytes())
}

/// Checks each triangle as it comes, and counts them.
struct Checker(u32);

impl Sink for Checker {
    fn part(&mut self, _: Part) -> io::Result<PartId> {
        Ok(0)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        for triangle in triangles {
            assert_eq!(triangle.corners[2].x, f64::from(first_corner(self.0) + 2));
            self.0 += 1;
        }
        Ok(())
    }
}

fn status_bytes(field: &str) -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let kibibytes = status.lines().find_map(|line| line.strip_prefix(field)).unwrap().trim_end_matches("kB");
    kibibytes.trim().parse::<u64>().unwrap() << 10
}

#[test]
fn files_whose_vertices_exceed_the_budget_are_read_within_it() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let mut options = ImportOptions::default();
    (options.memory_bytes, options.scratch_dir) = (BUDGET_BYTES, folder.path().into());
    let before_bytes = status_bytes("VmRSS:");
    for (number, write) in [write_obj, write_ply, write_packed_ply, write_embedded_gltf].into_iter().enumerate() {
        let path = folder.path().join("model");
        write(&mut BufWriter::new(File::create(&path).unwrap())).unwrap();
        let mut checker = Checker(0);
        import(&[path], &options, &mut checker).unwrap();
        assert_eq!(checker.0, TRIANGLES);
        let used_bytes = status_bytes("VmHWM:") - before_bytes;
        assert_le!(used_bytes, BUDGET_BYTES, "file {number} took {used_bytes} bytes");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1, "a scratch file was left");
    }
}
