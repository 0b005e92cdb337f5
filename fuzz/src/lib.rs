//! What the fuzz targets share. They look for panics, hangs, runaway memory, and broken promises to the sink.

use std::io;
use std::path::Path;
use std::sync::LazyLock;

use catwalk_format::{Level, Model, Page, Part, PartId, Sink, SourceTriangle, Up};
use catwalk_preprocess::import::{ImportOptions, import, source_files};
use catwalk_preprocess::{BuildOptions, build, build_files};
use glam::DVec3;
use tempfile::TempDir;

/// A small file may honestly expand into very much. The sink ends the stream after this many things.
const MOST_ITEMS: usize = 20_000;
const SLICED: [&str; 4] = ["a.gltf", "a.ply", "a.rvm", "a.stl"];

#[derive(Default)]
pub struct Checker {
    parts: PartId,
    items: usize,
}

impl Checker {
    fn count(&mut self, items: usize) -> io::Result<()> {
        self.items += items;
        if self.items > MOST_ITEMS { Err(io::Error::other("enough")) } else { Ok(()) }
    }
}

impl Sink for Checker {
    fn part(&mut self, part: Part) -> io::Result<PartId> {
        assert!(part.parent.is_none_or(|parent| parent < self.parts));
        self.parts += 1;
        self.count(1).map(|()| self.parts - 1)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        for triangle in triangles {
            assert!(triangle.part < self.parts && triangle.corners.iter().all(|corner| corner.is_finite()));
        }
        self.count(triangles.len().max(100))
    }

    fn progress(&mut self, share: f64) {
        assert!((0.0..=1.0).contains(&share));
    }
}

/// Imports the first of `files`, with the others beside it.
pub fn import_files(files: &[(&str, &[u8])]) {
    static FOLDER: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
    for (name, bytes) in files {
        std::fs::write(FOLDER.path().join(name), bytes).unwrap();
    }
    let inputs = [FOLDER.path().join(files[0].0)];
    let mut options = ImportOptions::default();
    (options.memory_bytes, options.volumes, options.all_scenes) = (24 << 20, true, files[0].1.len().is_multiple_of(2));
    match import(&inputs, &options, &mut Checker::default()) {
        Err(error) => assert!(!error.to_string().is_empty()),
        // Only a build reads in slices. It is slow, so few files get one.
        Ok(_) if files[0].1.len().is_multiple_of(4) && SLICED.contains(&files[0].0) => {
            let _ = build_files(&inputs, &FOLDER.path().join("a.hlod"), &options, &BuildOptions::default(), &());
        }
        Ok(_) => {}
    }
    source_files(&inputs).unwrap();
}

/// An RVM file with one box, in a group called `/A`.
pub fn rvm_with_group() -> Vec<u8> {
    let cuboid = [&[2][..], &[1.0f32.to_bits(); 21]].concat();
    let chunks: [(&[u8; 4], &[u32]); 4] = [
        (b"HEAD", &[]),
        (b"CNTB", &[1, u32::from_be_bytes(*b"/A\0\0"), 0, 0, 0, 2]),
        (b"PRIM", &cuboid),
        (b"END:", &[]),
    ];
    let mut words = Vec::new();
    for (name, body) in chunks {
        let next = 4 * (words.len() + 7 + body.len()) as u32;
        words.extend([&name.map(u32::from)[..], &[next, 1, 1], body].concat());
    }
    words.into_iter().flat_map(u32::to_be_bytes).collect()
}

/// Builds a model of a few very small pages, from a bumpy sheet.
pub fn small_model(path: &Path) -> Model {
    let mut options = BuildOptions::default();
    options.page_triangles = 16;
    let source = |sink: &mut dyn Sink, _: &_| -> io::Result<Up> {
        let group = sink.part(Part { attributes: vec![("tag".into(), "P-101".into())], ..Part::new("group", None) })?;
        let part = sink.part(Part::new("sheet", Some(group)))?;
        let point = |at: u8| DVec3::new((at % 7).into(), f64::from(at % 3) / 4.0, (at / 7).into());
        for at in (0..42).filter(|at| at % 7 < 6) {
            let halves = [[at, at + 7, at + 1], [at + 1, at + 7, at + 8]];
            sink.triangles(&halves.map(|half| SourceTriangle {
                corners: half.map(point),
                part,
                colour: [at / 21; 3],
            }))?;
        }
        Ok(Up::Y)
    };
    build(path, &options, &(), source).unwrap();
    Model::open(path).unwrap()
}

/// Does with a decoded page what the renderer and the exporter do.
pub fn use_page(page: &Page) {
    for level in [0, 1, 60, 200].map(Level) {
        assert!(page.cut_strands(|_| level, |_| true).strands.len() <= page.strands.len());
        for triangle in page.cut_at(level) {
            assert!(page.positions(&triangle).iter().all(|position| position.is_finite()));
        }
    }
    assert_eq!(page.child_slices().count(), page.children.len());
}
