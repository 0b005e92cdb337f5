//! A box written in each format, and ways to import and measure.

use std::collections::HashMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use catwalk_format::{Bounds, PartId, Recording, Scene, SourceTriangle};
use catwalk_preprocess::import::{ImportOptions, import};
use glam::DVec3;
use more_asserts::assert_le;
use tempfile::TempDir;

/// A box of 2 by 3 by 4, wound outward: its area is 52 and its volume 24.
pub const CORNERS: [[f64; 3]; 8] = [
    [0.5, 0.5, 0.5],
    [2.5, 0.5, 0.5],
    [0.5, 3.5, 0.5],
    [2.5, 3.5, 0.5],
    [0.5, 0.5, 4.5],
    [2.5, 0.5, 4.5],
    [0.5, 3.5, 4.5],
    [2.5, 3.5, 4.5],
];
pub const QUADS: [[usize; 4]; 6] = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];

pub fn box_triangles() -> Vec<[usize; 3]> {
    QUADS.iter().flat_map(|&[a, b, c, d]| [[a, b, c], [a, c, d]]).collect()
}

pub fn box_obj() -> String {
    let vertices = CORNERS.map(|[x, y, z]| format!("v {x} {y} {z}\n")).concat();
    vertices + &QUADS.map(|quad| quad.map(|at| at + 1)).map(|[a, b, c, d]| format!("f {a} {b} {c} {d}\n")).concat()
}

fn counted_body() -> String {
    let vertices = CORNERS.map(|[x, y, z]| format!("{x} {y} {z}\n")).concat();
    vertices + &QUADS.map(|[a, b, c, d]| format!("4 {a} {b} {c} {d}\n")).concat()
}

pub fn box_off() -> String {
    format!("OFF\n8 6 12\n{}", counted_body())
}

pub fn ply_header(format: &str, position: &str, length: &str, index: &str) -> String {
    let axes = ["x", "y", "z"].map(|axis| format!("property {position} {axis}\n")).concat();
    let faces = format!("element face 6\nproperty list {length} {index} vertex_indices\n");
    format!("ply\nformat {format} 1.0\nelement vertex 0008\n{axes}{faces}end_header\n")
}

pub fn box_text_ply() -> String {
    ply_header("ascii", "float", "uchar", "int") + &counted_body()
}

/// A number as a PLY type has it.
pub fn encode(value: f64, kind: &str, big_endian: bool) -> Vec<u8> {
    let mut bytes = match kind {
        "float" | "float32" => (value as f32).to_le_bytes().to_vec(),
        "double" | "float64" => value.to_le_bytes().to_vec(),
        "char" | "uchar" | "int8" | "uint8" => vec![value as i64 as u8],
        "short" | "ushort" | "int16" | "uint16" => (value as i64 as u16).to_le_bytes().to_vec(),
        "int64" | "uint64" => (value as i64).to_le_bytes().to_vec(),
        _ => (value as i64 as u32).to_le_bytes().to_vec(),
    };
    if big_endian {
        bytes.reverse();
    }
    bytes
}

pub fn binary_ply(position: &str, length: &str, index: &str, big_endian: bool, ending: &str) -> Vec<u8> {
    let format = if big_endian { "binary_big_endian" } else { "binary_little_endian" };
    let mut bytes = ply_header(format, position, length, index).replace('\n', ending).into_bytes();
    bytes.extend(CORNERS.as_flattened().iter().flat_map(|&value| encode(value, position, big_endian)));
    for quad in QUADS {
        bytes.extend(encode(4.0, length, big_endian));
        bytes.extend(quad.iter().flat_map(|&corner| encode(corner as f64, index, big_endian)));
    }
    bytes
}

pub fn box_binary_ply() -> Vec<u8> {
    binary_ply("float", "uchar", "uint", false, "\n")
}

pub fn box_text_stl() -> String {
    let mut text = "solid box\n".to_owned();
    for triangle in box_triangles() {
        let corners = triangle.map(|at| CORNERS[at]).map(|[x, y, z]| format!("  vertex {x} {y} {z}\n")).concat();
        write!(text, "facet normal 0 0 0\n outer loop\n{corners} endloop\nendfacet\n").unwrap();
    }
    text + "endsolid box\n"
}

pub fn binary_stl(title: &[u8], attribute: u16, big_endian: bool) -> Vec<u8> {
    let mut bytes = title.to_vec();
    bytes.resize(80, b' ');
    bytes.extend(encode(12.0, "uint", big_endian));
    for triangle in box_triangles() {
        bytes.extend([0; 12]);
        bytes.extend(triangle.iter().flat_map(|&at| CORNERS[at]).flat_map(|value| encode(value, "float", big_endian)));
        bytes.extend(encode(attribute.into(), "ushort", big_endian));
    }
    bytes
}

pub fn utf16(text: &str, big_endian: bool) -> Vec<u8> {
    text.encode_utf16().flat_map(|unit| encode(unit.into(), "ushort", big_endian)).collect()
}

pub fn folder(files: &[(&str, &[u8])]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    folder
}

/// The defaults with the least memory that is promised to work, changed by `change`.
pub fn options(change: impl FnOnce(&mut ImportOptions)) -> ImportOptions {
    let mut options = ImportOptions::default();
    options.memory_bytes = 24 << 20;
    change(&mut options);
    options
}

pub fn read_path(path: &Path, options: &ImportOptions) -> Result<Scene, String> {
    let mut scene = Scene::default();
    import(&[PathBuf::from(path)], options, &mut scene).map_err(|error| error.to_string())?;
    Ok(scene)
}

/// The same as [`read_path`], with opacity and the unit.
#[track_caller]
pub fn record(path: &Path, options: &ImportOptions) -> Recording {
    let mut recording = Recording::default();
    import(&[PathBuf::from(path)], options, &mut recording).unwrap();
    recording
}

/// Records the first of `files`, with the others beside it.
#[track_caller]
pub fn record_first(files: &[(&str, &[u8])]) -> Recording {
    record(&folder(files).path().join(files[0].0), &options(|_| {}))
}

/// The opacities of the triangles in per cent, a run of the same one counting once.
pub fn opacities(recording: &Recording) -> Vec<u32> {
    let mut all = Vec::from_iter(recording.opacities.iter().map(|opacity| (100.0 * opacity).round() as u32));
    all.dedup();
    all
}

/// Imports the first of `files`, with the others beside it.
pub fn try_read(files: &[(&str, &[u8])], options: &ImportOptions) -> Result<Scene, String> {
    read_path(&folder(files).path().join(files[0].0), options)
}

#[track_caller]
pub fn read_first(files: &[(&str, &[u8])]) -> Scene {
    try_read(files, &options(|_| {})).unwrap()
}

#[track_caller]
pub fn read(name: &str, bytes: impl AsRef<[u8]>) -> Scene {
    read_first(&[(name, bytes.as_ref())])
}

/// Checks that a file is refused by name, with each of `words` in the message.
#[track_caller]
pub fn assert_refused(name: &str, bytes: impl AsRef<[u8]>, words: &[&str]) {
    let message = try_read(&[(name, bytes.as_ref())], &options(|_| {})).map(|it| it.triangles.len()).unwrap_err();
    assert!(message.contains(name), "{words:?} in {message}");
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} in {message}");
}

/// Checks that there is one warning for each of `phrases`, and no other.
#[track_caller]
pub fn assert_warnings(scene: &Scene, phrases: &[&str]) {
    let once = |phrase: &&str| scene.warnings.iter().filter(|warning| warning.contains(phrase)).count() == 1;
    assert_eq!(scene.warnings.len(), phrases.len(), "{phrases:?}: {:#?}", scene.warnings);
    assert!(phrases.iter().all(once), "{phrases:?}: {:#?}", scene.warnings);
}

#[track_caller]
pub fn assert_near(found: f64, wanted: f64, share: f64) {
    assert_le!((found - wanted).abs(), share * wanted.abs(), "{found} is not within {share} of {wanted}");
}

/// Positive for a closed surface that is wound outward.
pub fn volume(triangles: &[SourceTriangle]) -> f64 {
    let from_first = |triangle: &SourceTriangle| triangle.corners.map(|corner| corner - triangles[0].corners[0]);
    triangles.iter().map(from_first).map(|[a, b, c]| a.dot(b.cross(c)) / 6.0).sum()
}

/// Whether every edge meets its reverse, bit for bit.
pub fn is_closed(triangles: &[SourceTriangle]) -> bool {
    let mut balance = HashMap::new();
    for [a, b, c] in triangles.iter().map(|it| it.corners.map(|corner| corner.to_array().map(f64::to_bits))) {
        for (from, to) in [(a, b), (b, c), (c, a)] {
            *balance.entry((from.min(to), from.max(to))).or_insert(0) += from.cmp(&to) as i32;
        }
    }
    balance.values().all(|&sum| sum == 0)
}

pub fn bounds(scene: &Scene) -> [DVec3; 2] {
    let bounds = Bounds::around(scene.triangles.iter().flat_map(|triangle| triangle.corners));
    [bounds.min, bounds.max]
}

#[track_caller]
pub fn assert_bounds(scene: &Scene, wanted: [[f64; 3]; 2], slack: f64) {
    let found = bounds(scene);
    assert!((0..2).all(|end| found[end].abs_diff_eq(wanted[end].into(), slack)), "{found:?} is not {wanted:?}");
}

/// The value of an attribute of the part with this name.
#[track_caller]
pub fn attribute<'a>(scene: &'a Scene, part: &str, key: &str) -> Option<&'a str> {
    let part = scene.parts.iter().find(|it| it.name == part).unwrap_or_else(|| panic!("no part is called {part}"));
    part.attributes.iter().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
}

/// Checks for `count` whole boxes, wound outward.
#[track_caller]
pub fn assert_boxes(scene: &Scene, count: usize) {
    assert_eq!(scene.triangles.len(), 12 * count);
    assert_near(scene.area(), 52.0 * count as f64, 1e-4);
    assert_near(volume(&scene.triangles), 24.0 * count as f64, 1e-4);
    assert!(is_closed(&scene.triangles));
}

/// A part's name after those of its ancestors.
pub fn path(scene: &Scene, part: PartId) -> String {
    let part = &scene.parts[part as usize];
    part.parent.map_or(String::new(), |parent| path(scene, parent) + " > ") + &part.name
}

/// The paths of the triangles' parts, a run of the same part counting once.
pub fn paths(scene: &Scene) -> Vec<String> {
    scene.triangles.chunk_by(|a, b| a.part == b.part).map(|run| path(scene, run[0].part)).collect()
}

/// The attributes of each triangle's part as `key=value;`, a run of the same part counting once.
pub fn attributes(scene: &Scene) -> Vec<String> {
    let text = |part: PartId| {
        scene.parts[part as usize].attributes.iter().map(|(key, value)| format!("{key}={value};")).collect()
    };
    scene.triangles.chunk_by(|a, b| a.part == b.part).map(|run| text(run[0].part)).collect()
}

/// The colours of the triangles, a run of the same colour counting once.
pub fn colours(scene: &Scene) -> Vec<[u8; 3]> {
    scene.triangles.chunk_by(|a, b| a.colour == b.colour).map(|run| run[0].colour).collect()
}

#[track_caller]
pub fn read_folder(files: &[(&str, &[u8])]) -> Scene {
    read_path(folder(files).path(), &options(|_| {})).unwrap()
}
