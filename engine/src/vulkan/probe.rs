//! Reads a small patch of the depth buffer without waiting. It is copied when the picture is presented, and read a
//! frame or two later.

use std::collections::VecDeque;
use std::sync::Arc;

use ash::vk;
use gpu_allocator::MemoryLocation;

use super::command::{Commands, Recording};
use super::context::Context;
use super::readback::record_copy;
use super::resource::Buffer;
use super::swapchain::PRESENTS_IN_FLIGHT;
use super::targets::Targets;
use crate::Error;
use crate::backend::Patch;
use crate::view::View;

/// A patch may have this many pixels, which is a square of 100 a side.
const MAX_PIXELS: usize = 10_000;
const REGION_BYTES: usize = MAX_PIXELS * size_of::<f32>();

pub(super) struct Probe {
    context: Arc<Context>,
    /// One region for each presentation in flight.
    buffer: Buffer,
    /// What the next presentation should copy.
    wanted: Option<Patch>,
    /// The copies in flight, each with its submission and the view that the picture had.
    copying: VecDeque<(u64, Patch, View)>,
    /// The last patch that arrived, as distances. It is dropped when a presentation comes that wants none.
    latest: Option<(Patch, Vec<f32>)>,
}

fn region_offset(submission: u64) -> usize {
    submission as usize % PRESENTS_IN_FLIGHT * REGION_BYTES
}

impl Probe {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let bytes = (PRESENTS_IN_FLIGHT * REGION_BYTES) as u64;
        let usage = vk::BufferUsageFlags::TRANSFER_DST;
        let buffer = Buffer::new(context, "depth probe", bytes, usage, MemoryLocation::GpuToCpu)?;
        Ok(Self { context: context.clone(), buffer, wanted: None, copying: VecDeque::new(), latest: None })
    }

    /// Asks for a patch of the next picture. Returns its distances in a recent one, if those have arrived.
    pub fn ask(&mut self, patch: Patch, commands: &Commands) -> Option<&[f32]> {
        self.wanted = Some(patch).filter(|patch| patch.pixels() <= MAX_PIXELS);
        self.collect(commands);
        self.latest.as_ref().filter(|latest| latest.0 == patch).map(|latest| &latest.1[..])
    }

    /// Stands in for the copies until the first has arrived.
    pub fn start_with(&mut self, patch: Patch, distances: Vec<f32>) {
        self.latest = Some((patch, distances));
    }

    fn collect(&mut self, commands: &Commands) {
        while let Some((submission, patch, view)) = self.copying.pop_front_if(|copy| copy.0 <= commands.completed) {
            let bytes = &self.buffer.mapped()[region_offset(submission)..][..patch.pixels() * size_of::<f32>()];
            let depths = bytes.chunks_exact(size_of::<f32>()).map(bytemuck::pod_read_unaligned);
            self.latest = Some((patch, depths.map(|depth| view.distance_of_depth(depth)).collect()));
        }
    }

    /// Copies the patch that was asked for, if any.
    ///
    /// # Safety
    /// No rendering may be under way, `picture` must have been drawn, and fewer than [`PRESENTS_IN_FLIGHT`] of
    /// `commands`' submissions may be in flight.
    pub unsafe fn record(&mut self, commands: &Commands, recording: &Recording, picture: Option<(&Targets, &View)>) {
        self.collect(commands);
        let fits = |(patch, (targets, _)): &(Patch, (&Targets, &View))| {
            (0..2).all(|axis| patch.corner[axis] + patch.size[axis] <= targets.size[axis])
        };
        let Some((patch, (targets, view))) = self.wanted.take().zip(picture).filter(fits) else {
            self.copying.clear();
            self.latest = None;
            return;
        };
        let device = &self.context.device;
        let offset = region_offset(commands.next()) as u64;
        // SAFETY: by this function's contract. The patch lies within the picture and fits its region.
        unsafe {
            record_copy(device, recording.buffer, &targets.depth, [patch.corner, patch.size], &self.buffer, offset)
        };
        self.copying.push_back((commands.next(), patch, view.clone()));
    }
}
