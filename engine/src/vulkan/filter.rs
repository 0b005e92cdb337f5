//! The triangle filter, which spares the rasteriser what is hidden within visible nodes.
//!
//! Each run of triangles has a kept list: its indices, with those of hidden triangles zeroed. A frame draws the kept
//! lists, reduces the depth to tiles, tests every triangle against them, and draws what has come into view. All of
//! that is one submission and comes before its queries, so they see all the depth. A run without a list is drawn whole.
//! Strands hide little, so they are drawn only after the test.

use std::ops::Range;
use std::sync::Arc;

use ash::vk::{self, BufferUsageFlags as BufferUsage};
use catwalk_shaders::{Batch, FILTER_TILE_PIXELS, Projection, Tally, Vertex};
use gpu_allocator::MemoryLocation;
use range_alloc::RangeAllocator;
use rustc_hash::FxHashMap;

use super::barrier::{self, Usage};
use super::context::Context;
use super::kernels::{Kernels, MAX_BLOCKS, Resources};
use super::layout::Bound;
use super::resource::{Buffer, Image, ImageSpec};
use super::run::{Indices, Primitive, Run};
use crate::Error;
use crate::device::{Filtering, Wave};
use crate::view::View;

/// The filter takes this share of the room for meshes, within these bounds. The upper one holds 2 M triangles.
const ROOM_DIVISOR: u64 = 8;
const MIN_LIST_BYTES: u64 = 1 << 20;
const MAX_LIST_BYTES: u64 = 48 << 20;
/// There is one batch, and one tally, for this many bytes of lists.
const LIST_BYTES_PER_BATCH: u64 = 4096;
/// With fewer triangles than one for this many pixels, reducing the depth costs more than the filter saves.
const MAX_PIXELS_PER_TRIANGLE: u64 = 40;
/// Near triangles take longer to test, and a software device gives each thread one stretch of the batches. Batches are
/// therefore dealt out with this stride, so that every stretch has near and far ones.
const INTERLEAVE: usize = 16;
/// A workgroup of `reduce_depths` covers this many tiles each way.
const REDUCE_GROUP_TILES: u32 = 8;

/// A mesh's serial number and a run of its indices.
type Key = (u64, Range<u32>);

/// What the batches of one dispatch have in common: a block of meshes, and whether they are of strands.
type Source = (Bound, bool);

pub(super) struct Filter {
    context: Arc<Context>,
    kernels: Arc<Kernels>,
    /// The farthest depth in each tile of the picture.
    tiles: Image,
    lists: Buffer,
    free_words: RangeAllocator<u32>,
    /// The words of each run that was filtered last time.
    places: FxHashMap<Key, Range<u32>>,
    batches: Buffer,
    tallies: Buffer,
    max_batches: usize,
    used_tallies: usize,
    /// The last submission that used all this, if there has been one.
    submission: Option<u64>,
    /// Whether the last plan has yet to reach the device. If its frame failed, its lists were never written.
    is_unsent: bool,
}

/// One frame's filtering.
pub(super) struct Plan {
    /// Where each run's indices are before the test and, if any can be found, after it.
    pub kept: Vec<Indices>,
    pub found: Vec<Option<Indices>>,
    dispatches: Vec<(Source, Range<u32>)>,
}

impl Filter {
    /// The size of the lists that `room_bytes` of budget can spare, if they can spare any.
    pub fn list_bytes(context: &Arc<Context>, size: [u32; 2], room_bytes: u64) -> Result<Option<u64>, Error> {
        let list_bytes = (room_bytes / ROOM_DIVISOR).min(MAX_LIST_BYTES);
        Ok((list_bytes >= MIN_LIST_BYTES.max(tiles(size).bytes(context)?)).then_some(list_bytes))
    }

    /// All that a filter with such lists is charged, apart from the driver's rounding of its buffers.
    pub fn bytes(context: &Arc<Context>, size: [u32; 2], list_bytes: u64) -> Result<u64, Error> {
        let table_bytes = list_bytes / LIST_BYTES_PER_BATCH * (size_of::<Batch>() + size_of::<Tally>()) as u64;
        Ok(list_bytes + table_bytes + tiles(size).bytes(context)?)
    }

    pub fn new(context: &Arc<Context>, kernels: Arc<Kernels>, size: [u32; 2], list_bytes: u64) -> Result<Self, Error> {
        let max_batches = (list_bytes / LIST_BYTES_PER_BATCH) as usize;
        let table = |name, bytes: usize, usage| {
            let usage = BufferUsage::STORAGE_BUFFER | usage;
            Buffer::new(context, name, (max_batches * bytes) as u64, usage, MemoryLocation::CpuToGpu)
        };
        let usage = BufferUsage::STORAGE_BUFFER | BufferUsage::INDEX_BUFFER;
        Ok(Self {
            context: context.clone(),
            kernels,
            tiles: Image::new(context, &tiles(size))?,
            lists: Buffer::new(context, "filter lists", list_bytes, usage, MemoryLocation::GpuOnly)?,
            free_words: RangeAllocator::new(0..(list_bytes / 4) as u32),
            places: FxHashMap::default(),
            batches: table("filter batches", size_of::<Batch>(), BufferUsage::empty())?,
            tallies: table("filter tallies", size_of::<Tally>(), BufferUsage::INDIRECT_BUFFER)?,
            max_batches,
            used_tallies: 0,
            submission: None,
            is_unsent: false,
        })
    }

    /// Returns itself if it should work on the wave that begins a picture, and otherwise forgets the picture before.
    /// The first is always filtered, so that a software driver compiles the shaders then and not during a walk.
    pub fn begin_frame(&mut self, wave: &Wave, runs: &[Run]) -> Option<&mut Self> {
        let triangles: u64 = runs.iter().map(|run| u64::from(run.triangles())).sum();
        let pixels: u64 = wave.view.size.map(u64::from).iter().product();
        let pays = self.submission.is_none() || triangles * MAX_PIXELS_PER_TRIANGLE >= pixels;
        let works = wave.filtering != Filtering::Off && pays;
        if std::mem::take(&mut self.is_unsent) || !works {
            self.used_tallies = 0;
            self.free_places();
        }
        works.then_some(self)
    }

    pub fn last_submission(&self) -> u64 {
        self.submission.unwrap_or(0)
    }

    pub fn note_submission(&mut self, submission: u64) {
        (self.submission, self.is_unsent) = (Some(submission), false);
    }

    fn free_places(&mut self) {
        self.places.drain().for_each(|(_, words)| self.free_words.free_range(words));
    }

    /// Where the triangles that the last picture showed are, for drawing it again from the same camera.
    pub fn shown(&self, run: &Run) -> Indices {
        let place = self.places.get(&key(run));
        place.map_or(Indices::Own, |words| Indices::Kept { lists: *self.lists.handle, first: words.start })
    }

    /// Gives a list to every run that there is room for. The last submission that used the filter must have finished.
    pub fn plan(&mut self, runs: &[Run]) -> Plan {
        let old: Vec<_> = runs.iter().map(|run| self.places.remove(&key(run))).collect();
        self.free_places();
        let mut plan = Plan { kept: vec![Indices::Own; runs.len()], found: vec![None; runs.len()], dispatches: vec![] };
        let (mut blocks, mut tallies, mut batch_count) = (Vec::<(Source, Vec<Batch>)>::new(), Vec::new(), 0);
        for (index, (run, old)) in runs.iter().zip(old).enumerate() {
            let is_of_strands = run.primitive != Primitive::Triangle;
            let Some(meshes) = run.mesh.readable.filter(|_| run.mesh.index_type == vk::IndexType::UINT16) else {
                old.into_iter().for_each(|words| self.free_words.free_range(words));
                continue;
            };
            let source = (meshes, is_of_strands);
            let block = blocks.iter().position(|block| block.0 == source).unwrap_or(blocks.len());
            let batches = run.triangles().div_ceil(Batch::MOST_TRIANGLES);
            if block == MAX_BLOCKS || batch_count + batches as usize > self.max_batches {
                old.into_iter().for_each(|words| self.free_words.free_range(words));
                continue;
            }
            let is_new = old.is_none();
            // The kept list, as much for those found, and the bits.
            let list_words = run.triangles() * 3;
            let found_words = if is_of_strands { 0 } else { list_words };
            let allocate = || self.free_words.allocate_range(list_words + found_words + batches * Batch::LANES).ok();
            let Some(words) = old.or_else(allocate) else { continue };
            let (lists, found) = (*self.lists.handle, words.start + list_words);
            if is_of_strands {
                plan.kept[index] = Indices::Kept { lists, first: words.start };
            } else if !is_new {
                let offset = size_of_val(&tallies[..]) as u64;
                plan.kept[index] = Indices::Kept { lists, first: words.start };
                plan.found[index] =
                    Some(Indices::Indirect { lists: Some(lists), commands: *self.tallies.handle, offset });
            }
            if block == blocks.len() {
                blocks.push((source, Vec::new()));
            }
            let lists = Batch {
                kept: words.start,
                found,
                bits: found + found_words,
                tally: tallies.len() as u32,
                ..Batch::default()
            };
            blocks[block].1.extend(batches_of(run, lists, is_new));
            batch_count += batches as usize;
            let first_vertex = run.mesh.first_vertex;
            tallies.push(Tally { instances: 1, first_index: found, first_vertex, ..Tally::default() });
            self.places.insert(key(run), words);
        }

        let mut all = Vec::with_capacity(batch_count);
        for (source, batches) in blocks {
            let start = all.len() as u32;
            all.extend((0..INTERLEAVE).flat_map(|first| batches.iter().skip(first).step_by(INTERLEAVE)));
            plan.dispatches.push((source, start..all.len() as u32));
        }
        self.batches.write(bytemuck::cast_slice::<Batch, u8>(&all));
        self.tallies.write(bytemuck::cast_slice(&tallies));
        (self.used_tallies, self.is_unsent) = (tallies.len(), true);
        plan
    }

    /// Records the test, between the rendering of what was kept and that of what is found.
    pub fn record(&self, commands: vk::CommandBuffer, plan: &Plan, depth: &Image, view: &View) -> Result<(), Error> {
        let resources = plan.dispatches.iter().map(|&((meshes, _), _)| Resources {
            depths: *depth.view,
            tiles: *self.tiles.view,
            meshes,
            buffers: [*self.lists.handle, *self.batches.handle, *self.tallies.handle],
        });
        // SAFETY: the last submission that bound a set finished before the plan was made.
        let sets = unsafe { self.kernels.describe(resources) }?;
        let Some(&any_set) = sets.first() else { return Ok(()) };
        let projection = Projection {
            clip_from_eye: view.clip_from_eye().as_mat4().to_cols_array_2d(),
            size: view.size.map(|side| side as f32),
            pixel: view.pixel_steps() as f32,
            first_batch: 0,
            slack_pixels: self.context.adapter.slack_pixels,
            unused: [0; 3],
        };
        let (device, kernels) = (&self.context.device, &self.kernels);
        let groups = view.size.map(|side| side.div_ceil(REDUCE_GROUP_TILES * FILTER_TILE_PIXELS));
        let before = [depth.barrier(Usage::Attachment, Usage::Sampled), self.tiles.reuse(Usage::Compute, false)];
        let written_for = [(Usage::Compute, Usage::DrawInput), (Usage::Compute, Usage::Host)];
        // SAFETY: no rendering is under way. Each batch lies within a mesh of its block and within words of the lists
        // that are its run's own.
        unsafe {
            barrier::record(device, commands, &[(Usage::DrawInput, Usage::Compute)], &before);
            kernels.dispatch(commands, *kernels.reduce_depths, any_set, &projection, groups);
            barrier::record(device, commands, &[(Usage::Compute, Usage::Compute)], &[]);
            for (set, ((_, is_of_strands), batches)) in sets.into_iter().zip(&plan.dispatches) {
                let projection = Projection { first_batch: batches.start, ..projection };
                let kernel = if *is_of_strands { &kernels.filter_strands } else { &kernels.filter_triangles };
                kernels.dispatch(commands, **kernel, set, &projection, [batches.len() as u32, 1]);
            }
            barrier::record(device, commands, &written_for, &[depth.barrier(Usage::Sampled, Usage::Attachment)]);
        }
        Ok(())
    }

    /// The triangles that the last plan kept from the rasteriser, once its submission has finished; then 0.
    pub fn take_spared_triangles(&mut self) -> u64 {
        let tallies =
            self.tallies.mapped().chunks_exact(size_of::<Tally>()).take(std::mem::take(&mut self.used_tallies));
        tallies.map(|tally| u64::from(bytemuck::pod_read_unaligned::<Tally>(tally).spared_triangles)).sum()
    }
}

fn tiles(size: [u32; 2]) -> ImageSpec {
    ImageSpec {
        name: "filter tiles",
        size: size.map(|side| side.div_ceil(FILTER_TILE_PIXELS)),
        format: vk::Format::R32_SFLOAT,
        samples: 1,
        usage: vk::ImageUsageFlags::STORAGE | vk::ImageUsageFlags::SAMPLED,
    }
}

fn key(run: &Run) -> Key {
    (run.mesh.serial, run.indices.clone())
}

/// `lists` holds the places of the run's lists and tally.
fn batches_of(run: &Run, lists: Batch, is_new: bool) -> impl Iterator<Item = Batch> {
    let is_of_strands = run.primitive != Primitive::Triangle;
    let first_vertex = run.mesh.first_vertex as u32 + if is_of_strands { run.mesh.first_strand } else { 0 };
    let first_index = move |triangle: u32| match is_of_strands {
        true => (run.indices.start - run.mesh.first_strand_index) / 6 + triangle / 2,
        false => run.mesh.first_index + run.indices.start + 3 * triangle,
    };
    (0..run.triangles()).step_by(Batch::MOST_TRIANGLES as usize).map(move |first| Batch {
        anchor: run.placement.anchor,
        scale: run.placement.scale[0],
        offset: run.placement.offset,
        flags: if run.culls_backs { Batch::CULLS_BACKS } else { 0 } | if is_new { Batch::IS_NEW } else { 0 },
        first_vertex: first_vertex * (size_of::<Vertex>() / 4) as u32,
        first_index: first_index(first),
        triangles: (run.triangles() - first).min(Batch::MOST_TRIANGLES),
        kept: lists.kept + 3 * first,
        bits: lists.bits + first / u32::BITS,
        ..lists
    })
}
