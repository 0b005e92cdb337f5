//! Binary glTF 2.0, with a node for each part.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::Path;

use glam::{DVec3, Vec3};
use serde_json::json;

use super::{Welder, append, bits, buffered, invalid, scratch_file, single, undeclared};
use crate::{Part, PartId, Sink, SourceTriangle, Unit, Up};

/// With no more triangles than this, a primitive's indices fit in 16 bits.
const WINDOW_TRIANGLES: usize = 21_000;
/// A triangle this many of its lengths from its mesh's origin is still placed to 1/256 of its length.
const REACH_IN_LENGTHS: f64 = 65_536.0;
/// Three floats of position and four 16-bit channels of colour.
const VERTEX_BYTES: usize = 20;
const HEADER_BYTES: u64 = 20;
/// How many of a part's latest meshes are tried for a triangle. It bounds the work for a widely scattered part.
const RECENT_MESHES: usize = 8;
/// Each whole percentage of opacity that occurs gets a material.
const OPAQUE_PERCENT: u8 = 100;

/// Writes GLB. The parts and their hierarchy are kept in memory, and the geometry is not.
///
/// Positions are relative to a translation near each mesh, so large coordinates keep their precision. Colours are
/// `COLOR_0`, and a part's attributes are its node's `extras`. A stream that states its unit is scaled to metres.
pub struct GlbWriter {
    out: File,
    /// The JSON comes first in the file and is complete last, so these wait on disk.
    binary: BufWriter<File>,
    views: BufWriter<File>,
    accessors: BufWriter<File>,
    binary_bytes: u64,
    max_bytes: u64,
    groups: Vec<Group>,
    meshes: Vec<Mesh>,
    /// Triangles not yet written, each with its mesh and its material.
    window: Vec<((usize, usize), SourceTriangle)>,
    /// The opacity of each material, in per cent.
    materials: Vec<u8>,
    up: Up,
    unit: Unit,
    primitives: usize,
    triangles: u64,
    linear_from_srgb: [u16; 256],
}

struct Group {
    part: Part,
    children: Vec<usize>,
    meshes: Vec<usize>,
}

struct Mesh {
    origin: DVec3,
    /// Each with its material.
    primitives: Vec<(usize, usize)>,
}

impl GlbWriter {
    pub fn new(out: File, scratch_dir: &Path) -> io::Result<Self> {
        let scratch = || scratch_file(scratch_dir).map(buffered);
        Ok(Self {
            out,
            binary: scratch()?,
            views: scratch()?,
            accessors: scratch()?,
            binary_bytes: 0,
            max_bytes: u32::MAX.into(),
            groups: Vec::new(),
            meshes: Vec::new(),
            window: Vec::new(),
            materials: Vec::new(),
            up: Up::Y,
            unit: Unit::Metre,
            primitives: 0,
            triangles: 0,
            linear_from_srgb: std::array::from_fn(|level| {
                let srgb = level as f64 / 255.0;
                let linear = if srgb <= 0.04045 { srgb / 12.92 } else { ((srgb + 0.055) / 1.055).powf(2.4) };
                (linear * 65_535.0).round() as u16
            }),
        })
    }

    /// States the stream's up axis. A stream with Z up is turned, since glTF has Y up.
    pub fn with_up(self, up: Up) -> Self {
        Self { up, ..self }
    }

    /// Completes the file, and returns how many triangles it has.
    pub fn finish(mut self) -> io::Result<u64> {
        self.write_window()?;
        let mut out = buffered(self.out.try_clone()?);
        out.seek(SeekFrom::Start(HEADER_BYTES))?;
        out.write_all(br#"{"asset":{"version":"2.0","generator":"Catwalk"}"#)?;
        self.write_nodes(&mut out)?;
        if self.primitives > 0 {
            self.write_meshes(&mut out)?;
            write!(out, r#","buffers":[{{"byteLength":{}}}]"#, self.binary_bytes)?;
            for (name, list) in [("bufferViews", self.views), ("accessors", self.accessors)] {
                write!(out, r#","{name}":["#)?;
                append(list, &mut out)?;
                out.write_all(b"]")?;
            }
        }
        out.write_all(b"}")?;
        let unpadded = out.stream_position()?;
        let json_end = unpadded.next_multiple_of(4);
        out.write_all(&b"   "[..(json_end - unpadded) as usize])?;

        let file_bytes = json_end + if self.primitives > 0 { 8 + self.binary_bytes } else { 0 };
        check_size(file_bytes, self.max_bytes)?;
        let word = |value: u64| (value as u32).to_le_bytes();
        if self.primitives > 0 {
            out.write_all([word(self.binary_bytes), *b"BIN\0"].as_flattened())?;
            append(self.binary, &mut out)?;
        }
        out.rewind()?;
        out.write_all([*b"glTF", word(2), word(file_bytes), word(json_end - HEADER_BYTES), *b"JSON"].as_flattened())?;
        out.flush()?;
        Ok(self.triangles)
    }

    /// One of the part's latest meshes if its origin is near enough, or else a new one.
    fn mesh_for(&mut self, triangle: &SourceTriangle) -> io::Result<usize> {
        let group = self.groups.get_mut(triangle.part as usize).ok_or_else(|| undeclared(triangle.part))?;
        let [a, b, c] = triangle.corners;
        // Exact in single precision, since many readers hold translations in that.
        let origin = Vec3::from(single(a)?).as_dvec3();
        let reach = REACH_IN_LENGTHS * (b - a).abs().max((c - a).abs()).max_element();
        let is_near = |mesh: &&usize| (self.meshes[**mesh].origin - origin).abs().max_element() <= reach;
        if let Some(&mesh) = group.meshes.iter().rev().take(RECENT_MESHES).find(is_near) {
            return Ok(mesh);
        }
        group.meshes.push(self.meshes.len());
        self.meshes.push(Mesh { origin, primitives: Vec::new() });
        Ok(self.meshes.len() - 1)
    }

    fn write_window(&mut self) -> io::Result<()> {
        let mut window = std::mem::take(&mut self.window);
        window.sort_by_key(|&(primitive, _)| primitive);
        window.chunk_by(|a, b| a.0 == b.0).try_for_each(|run| self.write_primitive(run))?;
        window.clear();
        self.window = window;
        check_size(self.binary_bytes, self.max_bytes)
    }

    /// Primitive `n` has views `2n` (vertices) and `2n + 1` (indices), and the three accessors from `3n`.
    fn write_primitive(&mut self, run: &[((usize, usize), SourceTriangle)]) -> io::Result<()> {
        let (mesh, material) = run[0].0;
        let mesh = &mut self.meshes[mesh];
        let mut welder = Welder::new();
        let mut indices = Vec::with_capacity(6 * run.len() + 2);
        let mut min = Vec3::INFINITY;
        let mut max = Vec3::NEG_INFINITY;
        for (_, triangle) in run {
            for corner in triangle.corners {
                let (number, is_new) = welder.number((bits(corner), triangle.colour));
                indices.extend((number as u16).to_le_bytes());
                if is_new {
                    let position = single(corner - mesh.origin)?;
                    min = min.min(position.into());
                    max = max.max(position.into());
                    let [red, green, blue] = triangle.colour.map(|level| self.linear_from_srgb[usize::from(level)]);
                    self.binary.write_all(position.map(f32::to_le_bytes).as_flattened())?;
                    self.binary.write_all([red, green, blue, u16::MAX].map(u16::to_le_bytes).as_flattened())?;
                }
            }
        }
        indices.resize(indices.len().next_multiple_of(4), 0);
        self.binary.write_all(&indices)?;

        let vertices = welder.vertices;
        let corners = 3 * run.len();
        let view = 2 * self.primitives;
        let start = self.binary_bytes;
        let vertex_bytes = vertices * VERTEX_BYTES as u64;
        let min = min.as_dvec3().to_array();
        let max = max.as_dvec3().to_array();
        let views = [
            json!({"buffer": 0, "byteOffset": start, "byteLength": vertex_bytes, "byteStride": VERTEX_BYTES,
                   "target": 34962}),
            json!({"buffer": 0, "byteOffset": start + vertex_bytes, "byteLength": 2 * corners, "target": 34963}),
        ];
        let [positions, colours, index] = [
            json!({"bufferView": view, "componentType": 5126, "count": vertices, "type": "VEC3",
                   "min": min, "max": max}),
            json!({"bufferView": view, "byteOffset": 12, "componentType": 5123, "normalized": true,
                   "count": vertices, "type": "VEC4"}),
            json!({"bufferView": view + 1, "componentType": 5123, "count": corners, "type": "SCALAR"}),
        ];
        write!(self.views, "{}{},{}", comma(self.primitives), views[0], views[1])?;
        write!(self.accessors, "{}{positions},{colours},{index}", comma(self.primitives))?;
        self.binary_bytes += vertex_bytes + indices.len() as u64;
        mesh.primitives.push((self.primitives, material));
        self.primitives += 1;
        Ok(())
    }

    /// A part's node holds its mesh itself, unless the mesh's translation would move something else as well.
    fn write_nodes(&self, out: &mut impl Write) -> io::Result<()> {
        if self.groups.is_empty() {
            return out.write_all(br#","scene":0,"scenes":[{}]"#);
        }
        let roots: Vec<_> = (0..self.groups.len()).filter(|&id| self.groups[id].part.parent.is_none()).collect();
        write!(out, r#","scene":0,"scenes":[{{"nodes":{}}}],"nodes":["#, json!(roots))?;
        let metres = self.unit.metres();
        let scale = if self.unit == Unit::Metre { String::new() } else { format!(r#","scale":{:?}"#, [metres; 3]) };
        let placed = |mesh: usize| {
            format!(r#""mesh":{mesh},"translation":{}{scale}"#, json!((self.meshes[mesh].origin * metres).to_array()))
        };
        let mut nameless = Vec::new();
        for (id, Group { part, children, meshes }) in self.groups.iter().enumerate() {
            write!(out, r#"{}{{"name":{}"#, comma(id), json!(part.name))?;
            if let ([], &[mesh]) = (&children[..], &meshes[..]) {
                write!(out, ",{}", placed(mesh))?;
            } else if !(children.is_empty() && meshes.is_empty()) {
                let first = self.groups.len() + nameless.len();
                nameless.extend_from_slice(meshes);
                let all: Vec<_> = children.iter().copied().chain(first..first + meshes.len()).collect();
                write!(out, r#","children":{}"#, json!(all))?;
            }
            // JSON has one value a name, so the first is kept.
            let mut seen = HashSet::new();
            let unique = part.attributes.iter().filter(|(name, _)| seen.insert(name));
            let extras: Vec<_> = unique.map(|(name, value)| format!("{}:{}", json!(name), json!(value))).collect();
            if !extras.is_empty() {
                write!(out, r#","extras":{{{}}}"#, extras.join(","))?;
            }
            out.write_all(b"}")?;
        }
        nameless.into_iter().try_for_each(|mesh| write!(out, ",{{{}}}", placed(mesh)))?;
        out.write_all(b"]")
    }

    fn write_meshes(&self, out: &mut impl Write) -> io::Result<()> {
        let material = |&percent: &u8| {
            let mut material =
                json!({"doubleSided": true, "pbrMetallicRoughness": {"metallicFactor": 0, "roughnessFactor": 0.7}});
            if percent < OPAQUE_PERCENT {
                material["alphaMode"] = "BLEND".into();
                material["pbrMetallicRoughness"]["baseColorFactor"] = json!([1, 1, 1, f64::from(percent) / 100.0]);
            }
            material
        };
        write!(out, r#","materials":{},"meshes":["#, json!(self.materials.iter().map(material).collect::<Vec<_>>()))?;
        for (index, mesh) in self.meshes.iter().enumerate() {
            let primitives = mesh.primitives.iter().map(|(number, material)| {
                let first = 3 * number;
                let attributes = json!({"POSITION": first, "COLOR_0": first + 1});
                json!({"attributes": attributes, "indices": first + 2, "material": material})
            });
            write!(out, "{}{}", comma(index), json!({"primitives": primitives.collect::<Vec<_>>()}))?;
        }
        out.write_all(b"]")
    }
}

fn comma(index: usize) -> &'static str {
    if index == 0 { "" } else { "," }
}

fn check_size(bytes: u64, max_bytes: u64) -> io::Result<()> {
    if bytes > max_bytes {
        let message = "the model passes GLB's limit of 4 GiB; write PLY, or fewer triangles";
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
    }
    Ok(())
}

impl Sink for GlbWriter {
    fn part(&mut self, part: Part) -> io::Result<PartId> {
        let id = self.groups.len();
        let number = PartId::try_from(id).map_err(|_| invalid("there are too many parts".into()))?;
        if let Some(parent) = part.parent {
            self.groups.get_mut(parent as usize).ok_or_else(|| undeclared(parent))?.children.push(id);
        }
        self.groups.push(Group { part, children: Vec::new(), meshes: Vec::new() });
        Ok(number)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        self.translucent_triangles(triangles, 1.0)
    }

    fn unit(&mut self, unit: Unit) {
        self.unit = unit;
    }

    fn translucent_triangles(&mut self, triangles: &[SourceTriangle], opacity: f32) -> io::Result<()> {
        let percent = ((opacity * 100.0).round() as u8).min(OPAQUE_PERCENT);
        let material = self.materials.iter().position(|&known| known == percent).unwrap_or_else(|| {
            self.materials.push(percent);
            self.materials.len() - 1
        });
        for mut triangle in triangles.iter().copied() {
            if self.up == Up::Z {
                triangle.corners = triangle.corners.map(|corner| DVec3::new(corner.x, corner.z, -corner.y));
            }
            let mesh = self.mesh_for(&triangle)?;
            self.window.push(((mesh, material), triangle));
            self.triangles += 1;
            if self.window.len() == WINDOW_TRIANGLES {
                self.write_window()?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_past_the_limit_is_refused_whether_by_its_geometry_or_by_its_json() {
        for (triangles, fails_early) in [(1, false), (WINDOW_TRIANGLES, true)] {
            let mut writer = GlbWriter::new(tempfile::tempfile().unwrap(), &std::env::temp_dir()).unwrap();
            writer.max_bytes = 200;
            let part = writer.part(Part::new("plate", None)).unwrap();
            let triangle = SourceTriangle { corners: [DVec3::X, DVec3::Y, DVec3::Z], part, colour: [0; 3] };
            let sent = writer.triangles(&vec![triangle; triangles]);
            assert_eq!(sent.is_err(), fails_early);
            assert!(sent.and_then(|()| writer.finish()).unwrap_err().to_string().contains("4 GiB"));
        }
    }
}
