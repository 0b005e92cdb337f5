//! Submissions in flight: a ring of command buffers on one timeline, and the query pools.

use std::sync::Arc;

use ash::vk;

use super::init::Context;
use super::resource::Owned;
use crate::Error;

/// Enough for the waves of two frames to be recorded without waiting.
pub(super) const SLOTS: usize = 6;
/// A wave with more queries uses more pools.
pub(super) const QUERIES_PER_POOL: u32 = 512;

const FLUSH_TIMESTAMPS_PER_SLOT: u32 = 1024;

struct Slot {
    pool: Owned<vk::CommandPool>,
    buffer: vk::CommandBuffer,
}

/// A command buffer that is being recorded.
pub(super) struct Recording {
    pub buffer: vk::CommandBuffer,
    pub slot: usize,
}

pub(super) struct Commands {
    context: Arc<Context>,
    slots: Vec<Slot>,
    timeline: Owned<vk::Semaphore>,
    /// The number of the last submission, and of the last one known to have finished.
    pub submitted: u64,
    pub completed: u64,
    /// Two for each slot.
    timestamps: Option<Owned<vk::QueryPool>>,
    /// The device's time in the submissions seen to finish since this was last cleared.
    pub device_ms: f64,
    occlusion: Vec<Owned<vk::QueryPool>>,
    /// On a software device: timestamps that nobody reads, and how many each slot has written.
    flush_timestamps: Option<(Owned<vk::QueryPool>, [u32; SLOTS])>,
    /// Makes every submission fail.
    #[cfg(test)]
    pub lost: bool,
}

fn query_pool(context: &Arc<Context>, kind: vk::QueryType, count: u32) -> Result<Owned<vk::QueryPool>, Error> {
    let info = vk::QueryPoolCreateInfo::default().query_type(kind).query_count(count);
    // SAFETY: the pool is new, so nothing uses the queries that are reset.
    unsafe {
        let pool = Owned::new(context, context.device.create_query_pool(&info, None)?, ash::Device::destroy_query_pool);
        context.device.reset_query_pool(*pool, 0, count);
        Ok(pool)
    }
}

impl Commands {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let device = &context.device;
        let slot = |_| {
            let info = vk::CommandPoolCreateInfo::default().queue_family_index(context.adapter.queue_family);
            // SAFETY: the pool is new, and frees its buffer with itself.
            unsafe {
                let pool =
                    Owned::new(context, device.create_command_pool(&info, None)?, ash::Device::destroy_command_pool);
                let info = vk::CommandBufferAllocateInfo::default().command_pool(*pool).command_buffer_count(1);
                Ok::<_, Error>(Slot { buffer: device.allocate_command_buffers(&info)?[0], pool })
            }
        };
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        let timestamps =
            context.adapter.timestamps.map(|_| query_pool(context, vk::QueryType::TIMESTAMP, 2 * SLOTS as u32));
        let flushes = context.adapter.timestamps.filter(|_| context.adapter.is_software());
        let flush_timestamps =
            flushes.map(|_| query_pool(context, vk::QueryType::TIMESTAMP, FLUSH_TIMESTAMPS_PER_SLOT * SLOTS as u32));
        Ok(Self {
            context: context.clone(),
            slots: (0..SLOTS).map(slot).collect::<Result<_, _>>()?,
            // SAFETY: the semaphore is new.
            timeline: unsafe {
                Owned::new(context, device.create_semaphore(&info, None)?, ash::Device::destroy_semaphore)
            },
            submitted: 0,
            completed: 0,
            timestamps: timestamps.transpose()?,
            device_ms: 0.0,
            occlusion: Vec::new(),
            #[cfg(test)]
            lost: false,
            flush_timestamps: flush_timestamps.transpose()?.map(|pool| (pool, [0; SLOTS])),
        })
    }

    /// Begins the next submission, waiting if its slot is still in flight.
    pub fn begin(&mut self) -> Result<Recording, Error> {
        self.wait((self.submitted + 1).saturating_sub(SLOTS as u64))?;
        let (device, slot) = (&self.context.device, self.submitted as usize % SLOTS);
        let Slot { pool, buffer } = &self.slots[slot];
        let info = vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: the slot's last submission has finished, and its timestamps were reset when that was noticed.
        unsafe {
            device.reset_command_pool(**pool, vk::CommandPoolResetFlags::empty())?;
            device.begin_command_buffer(*buffer, &info)?;
            if let Some((pool, written)) = self.flush_timestamps.as_mut().filter(|(_, written)| written[slot] > 0) {
                device.reset_query_pool(
                    **pool,
                    slot as u32 * FLUSH_TIMESTAMPS_PER_SLOT,
                    std::mem::take(&mut written[slot]),
                );
            }
            if let Some(pool) = &self.timestamps {
                device.cmd_write_timestamp2(*buffer, vk::PipelineStageFlags2::ALL_COMMANDS, **pool, 2 * slot as u32);
            }
        }
        Ok(Recording { buffer: *buffer, slot })
    }

    /// Lavapipe sets up all of a pass's triangles on one thread before any other thread rasterises them, unless a
    /// timestamp comes between. This writes one, so that the two overlap. On other devices it does nothing.
    pub fn start_rasterising(&mut self, &Recording { buffer, slot }: &Recording) {
        if let Some((pool, written)) =
            self.flush_timestamps.as_mut().filter(|(_, written)| written[slot] < FLUSH_TIMESTAMPS_PER_SLOT)
        {
            let (stage, query) =
                (vk::PipelineStageFlags2::ALL_GRAPHICS, slot as u32 * FLUSH_TIMESTAMPS_PER_SLOT + written[slot]);
            written[slot] += 1;
            // SAFETY: the buffer is recording, and the query was reset when its slot was begun.
            unsafe { self.context.device.cmd_write_timestamp2(buffer, stage, **pool, query) };
        }
    }

    pub fn submit(&mut self, Recording { buffer, slot }: Recording) -> Result<(), Error> {
        let (device, stage) = (&self.context.device, vk::PipelineStageFlags2::ALL_COMMANDS);
        let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(buffer)];
        let signals =
            [vk::SemaphoreSubmitInfo::default().semaphore(*self.timeline).value(self.submitted + 1).stage_mask(stage)];
        let info = vk::SubmitInfo2::default().command_buffer_infos(&buffers).signal_semaphore_infos(&signals);
        // SAFETY: the buffer is recording, outside any rendering, and the timeline's values only grow.
        unsafe {
            if let Some(pool) = &self.timestamps {
                device.cmd_write_timestamp2(buffer, stage, **pool, 2 * slot as u32 + 1);
            }
            device.end_command_buffer(buffer)?;
            #[cfg(test)]
            if self.lost {
                return Err(vk::Result::ERROR_DEVICE_LOST.into());
            }
            device.queue_submit2(*self.context.queue.lock(), &[info], vk::Fence::null())?;
        }
        self.submitted += 1;
        Ok(())
    }

    /// Waits for a submission and all before it.
    pub fn wait(&mut self, submission: u64) -> Result<(), Error> {
        if submission <= self.completed {
            return Ok(());
        }
        let (device, semaphores, values) = (&self.context.device, [*self.timeline], [submission]);
        // SAFETY: the submission has been made, so the wait ends, or reports a lost device.
        unsafe {
            device.wait_semaphores(&vk::SemaphoreWaitInfo::default().semaphores(&semaphores).values(&values), u64::MAX)
        }?;
        if let (Some(pool), Some((tick_ns, bits))) = (&self.timestamps, self.context.adapter.timestamps) {
            for first in (self.completed..submission).map(|finished| 2 * (finished % SLOTS as u64) as u32) {
                let mut ticks = [0u64; 2];
                read_and_reset(device, **pool, first, &mut ticks)?;
                self.device_ms += (ticks[1].wrapping_sub(ticks[0]) & (u64::MAX >> (64 - bits))) as f64 * tick_ns / 1e6;
            }
        }
        self.completed = submission;
        Ok(())
    }

    pub fn wait_all(&mut self) -> Result<(), Error> {
        self.wait(self.submitted)
    }

    /// Notes what has finished, without waiting.
    pub fn poll(&mut self) -> Result<(), Error> {
        // SAFETY: the semaphore is a timeline of this device.
        let reached = unsafe { self.context.device.get_semaphore_counter_value(*self.timeline) }?;
        self.wait(reached.min(self.submitted))
    }

    /// The pool and the place of a wave's query number `index`.
    pub fn occlusion_query(&mut self, index: u32) -> Result<(vk::QueryPool, u32), Error> {
        while self.occlusion.len() as u32 <= index / QUERIES_PER_POOL {
            self.occlusion.push(query_pool(&self.context, vk::QueryType::OCCLUSION, QUERIES_PER_POOL)?);
        }
        Ok((*self.occlusion[(index / QUERIES_PER_POOL) as usize], index % QUERIES_PER_POOL))
    }

    /// Waits for the last submission and returns the results of its `count` queries.
    pub fn occlusion_results(&mut self, count: usize) -> Result<Vec<u64>, Error> {
        self.wait_all()?;
        let mut pixels = vec![0; count];
        for (pool, pixels) in self.occlusion.iter().zip(pixels.chunks_mut(QUERIES_PER_POOL as usize)) {
            read_and_reset(&self.context.device, **pool, 0, pixels)?;
        }
        Ok(pixels)
    }
}

/// For queries whose submission has finished.
fn read_and_reset(device: &ash::Device, pool: vk::QueryPool, first: u32, results: &mut [u64]) -> Result<(), Error> {
    // SAFETY: every one of these queries was issued in a submission that has finished.
    unsafe {
        device.get_query_pool_results(
            pool,
            first,
            results,
            vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WAIT,
        )?;
        device.reset_query_pool(pool, first, results.len() as u32);
    }
    Ok(())
}
