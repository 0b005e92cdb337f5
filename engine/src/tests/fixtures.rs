//! A model and a device for testing the engine without a builder or Vulkan.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::thread::ThreadId;

use catwalk_format::{
    Bounds, ErrorLevel, Model, ModelWriter, Node, Normal, Page, Part, Source, Summary, Triangle, Vertex,
};
use glam::{DVec3, dvec3};
use parking_lot::{Mutex, RwLock};
use slab::Slab;

use crate::device::{Device, DeviceMemory, FRAMES_IN_FLIGHT, FinishedFrame, MeshId, Skipped, Upload, Wave};
use crate::frame::FrameLoop;
use crate::mesh::Mesh;
use crate::trace::Tracer;
use crate::view::View;
use crate::{Camera, Error, FrameStats, Settings};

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

/// A floor of separate triangular tiles in a quadtree, `2^height` leaves a side, with the boxes of its leaves. Each
/// leaf is the part with its own number.
pub fn floor(height: u8) -> (Model, Arc<LoggedSource>, Vec<Bounds>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("floor.hlod");
    let (mut writer, mut leaves) = (ModelWriter::create(&path).unwrap(), Vec::new());
    for _ in 0..1 << (2 * height) {
        writer.add_part(&Part::new("leaf", None)).unwrap();
    }
    writer.hold_pages(folder.path()).unwrap();
    let root = page(&writer, DVec3::ZERO, height, &mut leaves);
    let root = write(&writer, &[root])[0];
    let root = writer.place_pages(root, 1 << 20, folder.path(), &|| true).unwrap();
    writer.finish(Summary::new(root, 1.0, 0)).unwrap();
    let source = Arc::new(LoggedSource { bytes: std::fs::read(path).unwrap(), ..LoggedSource::default() });
    (Model::from_source("floor", source.clone()).unwrap(), source, leaves)
}

fn write(writer: &ModelWriter, pages: &[Page]) -> Vec<Node> {
    writer
        .add_siblings(&pages.iter().map(|page| (page, page.cut_at(ErrorLevel::COARSEST).len())).collect::<Vec<_>>())
        .unwrap()
}

fn page(writer: &ModelWriter, corner: DVec3, height: u8, leaves: &mut Vec<Bounds>) -> Page {
    let (mut page, pitch) = (Page::default(), LEAF_STEPS / f64::from(TILES) * f64::from(1 << height));
    let at = |index: u32, side: u32| dvec3(f64::from(index % side), 0.0, f64::from(index / side));
    let tiles: Vec<(DVec3, u32)> = if height == 0 {
        (0..TILES * TILES).map(|index| (corner + at(index, TILES) * pitch, leaves.len() as u32)).collect()
    } else {
        let quarter =
            |index| self::page(writer, corner + at(index, 2) * pitch * f64::from(TILES / 2), height - 1, leaves);
        let children: Vec<_> = (0..4).map(quarter).collect();
        page.children = write(writer, &children);
        let kept = |child: &Page| {
            child
                .cut_at(ErrorLevel::COARSEST)
                .iter()
                .map(|tile| (child.positions(tile)[0], tile.part))
                .collect::<Vec<_>>()
        };
        children.iter().flat_map(kept).collect()
    };
    for (first, (tile, part)) in (0..).step_by(3).zip(tiles) {
        let stays = tile % (2.0 * pitch) == DVec3::ZERO;
        for (index, offset) in (first..).zip([DVec3::ZERO, DVec3::Z * 100.0, DVec3::X * 100.0]) {
            let mut vertex = Vertex::new(tile + offset, [Normal::NONE; 2], index);
            if !stays && index != first {
                (vertex.parent, vertex.level) =
                    (first, ErrorLevel(ErrorLevel::at_least(pitch / 8.0).0 - (first / 3 % 4) as u8));
            }
            page.vertices.push(vertex);
        }
        page.triangles.push(Triangle { corners: [first, first + 1, first + 2], part, ..Triangle::default() });
    }
    if height == 0 {
        leaves.push(Bounds::around(page.vertices.iter().map(Vertex::position)));
    }
    page
}

pub fn start(model: &Model, settings: Settings, ram_bytes: u64, device: &mut impl Device) -> FrameLoop {
    let mut frames = FrameLoop::new(model, settings, ram_bytes, 2, &Tracer::default()).unwrap();
    frames.load_root(&model.page(&model.header().root).unwrap(), Default::default(), device).unwrap();
    frames
}

impl FrameLoop {
    /// The next frame of a camera that runs at 30 frames a second.
    pub fn step(&mut self, camera: &Camera, device: &mut FakeDevice) -> FrameStats {
        device.seconds += 1.0 / 30.0;
        self.frame(camera, device.seconds, device).unwrap()
    }
}

/// Holds meshes within a capacity, and finds hidden whatever lies wholly beyond `wall_x`.
#[derive(Default)]
pub struct FakeDevice {
    pub capacity_bytes: u64,
    pub wall_x: f64,
    /// Narrower boxes are hidden too.
    pub min_seen_steps: f64,
    /// Whether it has conditional draws, and finishes a frame only when it is waited for.
    pub is_gpu: bool,
    /// The bytes and the indices of each mesh.
    pub meshes: Slab<(u64, u32)>,
    /// The boxes of the picture's draws.
    pub drawn: Vec<Bounds>,
    /// How often the host has waited for the newest work.
    pub stalls: u32,
    pub uploads: u32,
    pub seconds: f64,
    results: Vec<u64>,
    frames: VecDeque<FinishedFrame>,
}

impl FakeDevice {
    pub fn new(capacity_bytes: u64) -> Self {
        Self { capacity_bytes, wall_x: f64::INFINITY, ..Self::default() }
    }

    pub fn gpu(capacity_bytes: u64) -> Self {
        Self { is_gpu: true, ..Self::new(capacity_bytes) }
    }
}

impl Device for FakeDevice {
    fn upload(&mut self, mesh: &Arc<Mesh>, _frozen: bool) -> Result<Upload, Error> {
        if self.meshes.iter().map(|(_, mesh)| mesh.0).sum::<u64>() + mesh.bytes() > self.capacity_bytes {
            return Ok(Upload::Full { frees_soon: false });
        }
        self.uploads += 1;
        Ok(Upload::Done(MeshId(self.meshes.insert((mesh.bytes(), 3 * mesh.whole.triangles() as u32)))))
    }

    fn freeze(&mut self, mesh: MeshId) -> Result<bool, Error> {
        Ok(self.meshes[mesh.0].0 > 0)
    }

    fn release(&mut self, mesh: MeshId) {
        self.meshes.remove(mesh.0);
    }

    fn wait_for_room(&mut self) -> Result<(), Error> {
        self.stalls += 1;
        Ok(())
    }

    fn capacity_bytes(&self) -> u64 {
        self.capacity_bytes
    }

    fn memory(&self) -> DeviceMemory {
        DeviceMemory::default()
    }

    fn has_optional_effect(&self) -> bool {
        false
    }

    fn give_up_effect(&mut self) -> Result<(), Error> {
        unreachable!("it has no effects")
    }

    fn capacity_with_effect(&self) -> Option<u64> {
        None
    }

    fn take_back_effect(&mut self, _evict: &mut dyn FnMut(&mut Self) -> bool) -> Result<(), Error> {
        unreachable!("it has no effects")
    }

    fn skippable_effects(&self) -> Skipped {
        Skipped::default()
    }

    fn skip_effects(&mut self, _skipped: Skipped) {}

    fn has_conditional_draws(&self) -> bool {
        self.is_gpu
    }

    fn record(&mut self, wave: &Wave, _stats: &mut FrameStats) -> Result<(), Error> {
        let is_hidden = |bounds: &Bounds| bounds.min.x > self.wall_x || bounds.size().x < self.min_seen_steps;
        let pixels = |bounds: &Bounds| if is_hidden(bounds) { 0 } else { wave.view.covered_pixels(bounds) as u64 + 1 };
        self.results = wave.queries.iter().map(|run| wave.boxes[run.clone()].iter().map(pixels).sum()).collect();
        let passed =
            wave.conditional.iter().filter(|it| self.results[..wave.early_queries][it.query.unwrap() as usize] > 0);
        self.drawn.truncate(if wave.first { 0 } else { usize::MAX });
        for draw in wave.draws.iter().chain(passed) {
            let end = draw.slice.runs.iter().map(|run| run.end).max();
            assert!(end <= Some(self.meshes[draw.mesh.0].1), "{draw:?} is not within its mesh");
            self.drawn.push(draw.bounds);
        }
        Ok(())
    }

    fn wait_for_queries(&mut self, _stats: &mut FrameStats) -> Result<Vec<u64>, Error> {
        self.stalls += 1;
        Ok(std::mem::take(&mut self.results))
    }

    fn end_frame(&mut self, _view: &View, _stats: &mut FrameStats) -> Result<(), Error> {
        self.frames.push_back(FinishedFrame { pixels: std::mem::take(&mut self.results), ..FinishedFrame::default() });
        assert!(self.frames.len() <= FRAMES_IN_FLIGHT, "{} frames are in flight", self.frames.len());
        Ok(())
    }

    fn take_finished_frame(&mut self, wait: bool) -> Result<Option<FinishedFrame>, Error> {
        self.stalls += u32::from(wait && self.frames.len() == 1);
        Ok(self.frames.pop_front_if(|_| wait || !self.is_gpu))
    }
}
