//! Submissions in flight: a ring of command buffers on one timeline, each with its queries.

use std::collections::VecDeque;
use std::sync::Arc;

use ash::vk;

use super::context::Context;
use super::resource::{Owned, semaphore};
use crate::Error;

/// Enough for the waves of two frames to be recorded without waiting.
pub(super) const SLOTS: usize = 6;
/// A submission with more occlusion queries uses more pools.
const QUERIES_PER_POOL: u32 = 512;
const FLUSH_TIMESTAMPS_PER_SLOT: u32 = 1024;

/// One command buffer of the ring, with the query pools that it writes.
struct Slot {
    pool: Owned<vk::CommandPool>,
    buffer: vk::CommandBuffer,
    /// Its start and its end, if the device has timestamps.
    timestamps: Option<Owned<vk::QueryPool>>,
    /// Under software tuning: timestamps that nobody reads. See [`Commands::start_rasterising`].
    flush_timestamps: Option<Owned<vk::QueryPool>>,
    flushes: u32,
    occlusion: Vec<Owned<vk::QueryPool>>,
    occlusion_queries: u32,
    is_measured: bool,
}

/// A command buffer that is being recorded.
pub(super) struct Recording {
    pub buffer: vk::CommandBuffer,
    pub slot: usize,
}

/// What a finished submission measured.
pub(super) struct Measurement {
    pub submission: u64,
    pub device_ms: Option<f64>,
    /// The samples that passed in each occlusion query.
    pub samples: Vec<u64>,
}

pub(super) struct Commands {
    context: Arc<Context>,
    slots: Vec<Slot>,
    timeline: Owned<vk::Semaphore>,
    /// The number of the last submission, and of the last one known to have finished.
    pub submitted: u64,
    pub completed: u64,
    /// Of the finished submissions that were begun by [`Self::begin_measured`], oldest first.
    pub measurements: VecDeque<Measurement>,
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
        context.name(*pool, if kind == vk::QueryType::OCCLUSION { "occlusion queries" } else { "timestamps" });
        Ok(pool)
    }
}

impl Slot {
    fn new(context: &Arc<Context>, name: &str) -> Result<Self, Error> {
        let device = &context.device;
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(context.adapter.queue_family);
        // SAFETY: the pool is new, and frees its buffer with itself.
        let (buffer, pool) = unsafe {
            let pool = Owned::new(context, device.create_command_pool(&info, None)?, ash::Device::destroy_command_pool);
            let info = vk::CommandBufferAllocateInfo::default().command_pool(*pool).command_buffer_count(1);
            (device.allocate_command_buffers(&info)?[0], pool)
        };
        context.name(buffer, name);
        let timestamps = |wanted: bool, count| {
            let wanted = wanted && context.adapter.timestamps.is_some();
            wanted.then(|| query_pool(context, vk::QueryType::TIMESTAMP, count)).transpose()
        };
        Ok(Self {
            pool,
            buffer,
            timestamps: timestamps(true, 2)?,
            flush_timestamps: timestamps(context.is_tuned_for_software(), FLUSH_TIMESTAMPS_PER_SLOT)?,
            flushes: 0,
            occlusion: Vec::new(),
            occlusion_queries: 0,
            is_measured: false,
        })
    }

    /// The pools that hold the first `count` occlusion queries, each with how many of them it holds.
    fn occlusion_pools(&self, count: u32) -> impl Iterator<Item = (vk::QueryPool, u32)> {
        let counts =
            (0..count).step_by(QUERIES_PER_POOL as usize).map(move |first| (count - first).min(QUERIES_PER_POOL));
        self.occlusion.iter().map(|pool| **pool).zip(counts)
    }

    /// # Safety
    /// The slot's submission must have been measured, and have finished.
    unsafe fn measurement(&self, context: &Context, submission: u64) -> Result<Measurement, Error> {
        let flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WAIT;
        // SAFETY: by this function's contract, each query that is read has been written.
        let read =
            |pool, results: &mut [u64]| unsafe { context.device.get_query_pool_results(pool, 0, results, flags) };
        let (mut samples, mut device_ms) = (vec![0; self.occlusion_queries as usize], None);
        for (pool, samples) in self.occlusion.iter().zip(samples.chunks_mut(QUERIES_PER_POOL as usize)) {
            read(**pool, samples)?;
        }
        if let (Some(pool), Some((tick_ns, bits))) = (&self.timestamps, context.adapter.timestamps) {
            let mut ticks = [0; 2];
            read(**pool, &mut ticks)?;
            device_ms = Some((ticks[1].wrapping_sub(ticks[0]) & (u64::MAX >> (64 - bits))) as f64 * tick_ns / 1e6);
        }
        Ok(Measurement { submission, device_ms, samples })
    }

    /// # Safety
    /// The slot must not be in flight.
    unsafe fn reset(&mut self, device: &ash::Device) -> Result<(), Error> {
        let timestamps = [(&self.timestamps, 2), (&self.flush_timestamps, self.flushes)];
        let timestamps = timestamps.into_iter().filter_map(|(pool, count)| Some((**pool.as_ref()?, count)));
        // SAFETY: by this function's contract.
        unsafe {
            device.reset_command_pool(*self.pool, vk::CommandPoolResetFlags::empty())?;
            for (pool, count) in
                timestamps.chain(self.occlusion_pools(self.occlusion_queries)).filter(|used| used.1 > 0)
            {
                device.reset_query_pool(pool, 0, count);
            }
        }
        (self.flushes, self.occlusion_queries, self.is_measured) = (0, 0, false);
        Ok(())
    }
}

impl Commands {
    pub fn new(context: &Arc<Context>, name: &str) -> Result<Self, Error> {
        Ok(Self {
            context: context.clone(),
            slots: (0..SLOTS).map(|_| Slot::new(context, name)).collect::<Result<_, _>>()?,
            timeline: semaphore(context, vk::SemaphoreType::TIMELINE)?,
            submitted: 0,
            completed: 0,
            measurements: VecDeque::new(),
            #[cfg(test)]
            lost: false,
        })
    }

    /// The number that the next submission will have.
    pub fn next(&self) -> u64 {
        self.submitted + 1
    }

    /// Begins the next submission, waiting if its slot is still in flight.
    pub fn begin(&mut self) -> Result<Recording, Error> {
        self.wait(self.next().saturating_sub(SLOTS as u64))?;
        let (device, index) = (&self.context.device, self.submitted as usize % SLOTS);
        let slot = &mut self.slots[index];
        let info = vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: the slot's last submission has finished.
        unsafe {
            slot.reset(device)?;
            device.begin_command_buffer(slot.buffer, &info)?;
        }
        Ok(Recording { buffer: slot.buffer, slot: index })
    }

    /// Begins a submission that is timed, may have occlusion queries, and leaves a [`Measurement`].
    pub fn begin_measured(&mut self) -> Result<Recording, Error> {
        let recording = self.begin()?;
        self.slots[recording.slot].is_measured = true;
        self.write_timestamp(&recording, 0);
        Ok(recording)
    }

    fn write_timestamp(&self, recording: &Recording, query: u32) {
        let (slot, stage) = (&self.slots[recording.slot], vk::PipelineStageFlags2::ALL_COMMANDS);
        if let Some(pool) = slot.timestamps.as_ref().filter(|_| slot.is_measured) {
            // SAFETY: the buffer is recording, and each query is written once after its slot's reset.
            unsafe { self.context.device.cmd_write_timestamp2(recording.buffer, stage, **pool, query) };
        }
    }

    /// Lavapipe sets up all of a pass's triangles on one thread before any other thread rasterises them, unless a
    /// timestamp comes between. This writes one, so that the two overlap. Under GPU tuning it does nothing.
    pub fn start_rasterising(&mut self, recording: &Recording) {
        let (slot, stage) = (&mut self.slots[recording.slot], vk::PipelineStageFlags2::ALL_GRAPHICS);
        if let Some(pool) = slot.flush_timestamps.as_ref().filter(|_| slot.flushes < FLUSH_TIMESTAMPS_PER_SLOT) {
            // SAFETY: the buffer is recording, and the query was reset when its slot was begun.
            unsafe { self.context.device.cmd_write_timestamp2(recording.buffer, stage, **pool, slot.flushes) };
            slot.flushes += 1;
        }
    }

    /// The pool and the place of the submission's next occlusion query, which the caller must then issue.
    pub fn next_occlusion_query(&mut self, recording: &Recording) -> Result<(vk::QueryPool, u32), Error> {
        let slot = &mut self.slots[recording.slot];
        let (pool, place) =
            ((slot.occlusion_queries / QUERIES_PER_POOL) as usize, slot.occlusion_queries % QUERIES_PER_POOL);
        if pool == slot.occlusion.len() {
            slot.occlusion.push(query_pool(&self.context, vk::QueryType::OCCLUSION, QUERIES_PER_POOL)?);
        }
        slot.occlusion_queries += 1;
        Ok((*slot.occlusion[pool], place))
    }

    /// Has the device copy the results of the submission's first `count` occlusion queries, as 32-bit numbers.
    ///
    /// # Safety
    /// No rendering may be under way, the queries must have ended, and `buffer` must have room at `offset`.
    pub unsafe fn copy_occlusion_results(
        &self,
        recording: &Recording,
        count: u32,
        buffer: vk::Buffer,
        mut offset: u64,
    ) {
        let (device, stride, flags) = (&self.context.device, size_of::<u32>() as u64, vk::QueryResultFlags::WAIT);
        for (pool, count) in self.slots[recording.slot].occlusion_pools(count) {
            // SAFETY: by this function's contract. It is the device that waits, not the host.
            unsafe {
                device.cmd_copy_query_pool_results(recording.buffer, pool, 0, count, buffer, offset, stride, flags)
            };
            offset += u64::from(count) * stride;
        }
    }

    pub fn submit(&mut self, recording: Recording) -> Result<(), Error> {
        self.submit_between(recording, None)
    }

    /// With `semaphores`, the colour output waits for the first, and the second is signalled at the end.
    pub fn submit_between(
        &mut self,
        recording: Recording,
        semaphores: Option<[vk::Semaphore; 2]>,
    ) -> Result<(), Error> {
        use vk::PipelineStageFlags2 as Stage;
        let at = |semaphore, stage| vk::SemaphoreSubmitInfo::default().semaphore(semaphore).stage_mask(stage);
        let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(recording.buffer)];
        let waits = Vec::from_iter(semaphores.map(|[before, _]| at(before, Stage::COLOR_ATTACHMENT_OUTPUT)));
        let mut signals = vec![at(*self.timeline, Stage::ALL_COMMANDS).value(self.next())];
        signals.extend(semaphores.map(|[_, after]| at(after, Stage::ALL_COMMANDS)));
        let info = vk::SubmitInfo2::default()
            .wait_semaphore_infos(&waits)
            .command_buffer_infos(&buffers)
            .signal_semaphore_infos(&signals);
        self.write_timestamp(&recording, 1);
        // SAFETY: the buffer is recording, outside any rendering, and the timeline's values only grow.
        unsafe {
            self.context.device.end_command_buffer(recording.buffer)?;
            #[cfg(test)]
            if self.lost {
                return Err(vk::Result::ERROR_DEVICE_LOST.into());
            }
            self.context.device.queue_submit2(*self.context.queue.lock(), &[info], vk::Fence::null())?;
        }
        self.submitted += 1;
        Ok(())
    }

    /// Waits for a submission and all before it.
    pub fn wait(&mut self, submission: u64) -> Result<(), Error> {
        if submission <= self.completed {
            return Ok(());
        }
        let (semaphores, values) = ([*self.timeline], [submission]);
        let info = vk::SemaphoreWaitInfo::default().semaphores(&semaphores).values(&values);
        // SAFETY: the submission has been made, so the wait ends, or reports a lost device.
        unsafe { self.context.device.wait_semaphores(&info, u64::MAX) }?;
        while self.completed < submission {
            let slot = &self.slots[self.completed as usize % SLOTS];
            self.completed += 1;
            if slot.is_measured {
                // SAFETY: the timeline has passed it.
                self.measurements.push_back(unsafe { slot.measurement(&self.context, self.completed) }?);
            }
        }
        Ok(())
    }

    pub fn wait_all(&mut self) -> Result<(), Error> {
        self.wait(self.submitted)
    }

    /// Notes what has finished, without waiting.
    pub fn poll(&mut self) -> Result<(), Error> {
        if self.completed == self.submitted {
            return Ok(());
        }
        // SAFETY: the semaphore is a timeline of this device.
        let reached = unsafe { self.context.device.get_semaphore_counter_value(*self.timeline) }?;
        self.wait(reached.min(self.submitted))
    }
}
