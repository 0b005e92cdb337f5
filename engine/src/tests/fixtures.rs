//! A model and a device for testing the engine without a builder or Vulkan.

use std::io;
use std::sync::Arc;
use std::thread::ThreadId;

use catwalk_format::{Bounds, Level, Model, ModelWriter, Node, Normal, Page, Part, Source, Summary, Triangle, Vertex};
use glam::{DVec3, dvec3};
use parking_lot::{Mutex, RwLock};
use slab::Slab;

use crate::device::{Device, MeshId, Wave};
use crate::mesh::Mesh;
use crate::{Error, FrameStats};

pub const LEAF_STEPS: f64 = 1024.0;
/// Each page holds this many tiles a side, and keeps every other one for its parent.
const TILES: u32 = 8;

/// Its bytes, with a record of who reads what, and a gate that can hold reads back.
#[derive(Default)]
pub struct LoggedSource {
    bytes: Vec<u8>,
    pub reads: Mutex<Vec<(ThreadId, u64, usize)>>,
    pub gate: RwLock<()>,
    pub outage: RwLock<bool>,
}

impl Source for LoggedSource {
    fn bytes(&self) -> u64 {
        self.bytes.bytes()
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let _open = self.gate.read();
        self.reads.lock().push((std::thread::current().id(), offset, out.len()));
        if *self.outage.read() { Err(io::ErrorKind::TimedOut.into()) } else { self.bytes.read_at(offset, out) }
    }
}

/// A floor of separate triangular tiles in a quadtree, `2^height` leaves a side, with the boxes of its leaves.
pub fn floor(height: u8) -> (Model, Arc<LoggedSource>, Vec<Bounds>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("floor.hlod");
    let (mut writer, mut leaves) = (ModelWriter::create(&path).unwrap(), Vec::new());
    writer.add_part(&Part::new("floor", None)).unwrap();
    let root = page(&writer, DVec3::ZERO, height, &mut leaves);
    let root = write(&writer, &[root])[0];
    writer.finish(Summary::new(root, 1.0, 0)).unwrap();
    let source = Arc::new(LoggedSource { bytes: std::fs::read(path).unwrap(), ..LoggedSource::default() });
    (Model::from_source("floor", source.clone()).unwrap(), source, leaves)
}

fn write(writer: &ModelWriter, pages: &[Page]) -> Vec<Node> {
    writer
        .add_siblings(&pages.iter().map(|page| (page, page.cut_at(Level::COARSEST).len())).collect::<Vec<_>>())
        .unwrap()
}

fn page(writer: &ModelWriter, corner: DVec3, height: u8, leaves: &mut Vec<Bounds>) -> Page {
    let (mut page, pitch) = (Page::default(), LEAF_STEPS / f64::from(TILES) * f64::from(1 << height));
    let at = |index: u32, side: u32| dvec3(f64::from(index % side), 0.0, f64::from(index / side));
    let tiles: Vec<DVec3> = if height == 0 {
        (0..TILES * TILES).map(|index| corner + at(index, TILES) * pitch).collect()
    } else {
        let quarter =
            |index| self::page(writer, corner + at(index, 2) * pitch * f64::from(TILES / 2), height - 1, leaves);
        let children: Vec<_> = (0..4).map(quarter).collect();
        page.children = write(writer, &children);
        let kept = |child: &Page| {
            child.cut_at(Level::COARSEST).iter().map(|tile| child.positions(tile)[0]).collect::<Vec<_>>()
        };
        children.iter().flat_map(kept).collect()
    };
    for (first, tile) in (0..).step_by(3).zip(tiles) {
        let stays = tile % (2.0 * pitch) == DVec3::ZERO;
        for (index, offset) in (first..).zip([DVec3::ZERO, DVec3::Z * 100.0, DVec3::X * 100.0]) {
            let mut vertex = Vertex::new(tile + offset, [Normal::NONE; 2], index);
            if !stays && index != first {
                (vertex.parent, vertex.level) = (first, Level(Level::at_least(pitch / 8.0).0 - (first / 3 % 4) as u8));
            }
            page.vertices.push(vertex);
        }
        page.triangles.push(Triangle { corners: [first, first + 1, first + 2], ..Triangle::default() });
    }
    if height == 0 {
        leaves.push(Bounds::around(page.vertices.iter().map(Vertex::position)));
    }
    page
}

/// Holds meshes within a capacity, and finds hidden whatever lies wholly beyond `wall_x`.
pub struct FakeDevice {
    pub capacity_bytes: u64,
    pub wall_x: f64,
    /// Narrower boxes are hidden too.
    pub min_seen_steps: f64,
    /// The bytes and the indices of each mesh.
    pub meshes: Slab<(u64, u32)>,
    /// The boxes of the picture's draws.
    pub drawn: Vec<Bounds>,
}

impl FakeDevice {
    pub fn new(capacity_bytes: u64) -> Self {
        Self { capacity_bytes, wall_x: f64::INFINITY, min_seen_steps: 0.0, meshes: Slab::new(), drawn: Vec::new() }
    }
}

impl Device for FakeDevice {
    fn upload(&mut self, mesh: &Mesh, _frozen: bool) -> Result<Option<MeshId>, Error> {
        let fits = self.meshes.iter().map(|(_, mesh)| mesh.0).sum::<u64>() + mesh.bytes() <= self.capacity_bytes;
        Ok(fits.then(|| MeshId(self.meshes.insert((mesh.bytes(), mesh.whole.two_sided.end)))))
    }

    fn freeze(&mut self, mesh: MeshId) -> Result<bool, Error> {
        Ok(self.meshes[mesh.0].0 > 0)
    }

    fn release(&mut self, mesh: MeshId) {
        self.meshes.remove(mesh.0);
    }

    fn capacity_bytes(&self) -> u64 {
        self.capacity_bytes
    }

    fn wave(&mut self, wave: &Wave, _stats: &mut FrameStats) -> Result<Vec<u64>, Error> {
        self.drawn.truncate(if wave.first { 0 } else { usize::MAX });
        for draw in wave.draws {
            assert!(draw.slice.two_sided.end <= self.meshes[draw.mesh.0].1);
            self.drawn.push(draw.bounds);
        }
        let is_hidden = |bounds: &Bounds| bounds.min.x > self.wall_x || bounds.size().x < self.min_seen_steps;
        let pixels = |bounds: &Bounds| if is_hidden(bounds) { 0 } else { wave.view.covered_pixels(bounds) as u64 + 1 };
        Ok(wave.queries.iter().map(|run| wave.boxes[run.clone()].iter().map(pixels).sum()).collect())
    }
}
