//! Submissions in flight: a ring of command buffers on one timeline, each with its queries.

use std::collections::VecDeque;
use std::sync::Arc;

use ash::vk;

use super::context::Context;
use super::profile::{Profiler, label};
use super::resource::{Owned, query_pool, semaphore};
use crate::Error;
use crate::backend::{Cost, Measurement, Stage};

/// Enough for the waves of two frames to be recorded without waiting.
pub(super) const SLOTS: usize = 6;
/// A submission with more occlusion queries uses more pools.
const QUERIES_PER_POOL: u32 = 512;

/// One command buffer of the ring, with the query pools that it writes.
struct Slot {
    pool: Owned<vk::CommandPool>,
    buffer: vk::CommandBuffer,
    profiler: Profiler,
    occlusion: Vec<Owned<vk::QueryPool>>,
    occlusion_queries: u32,
    draw_calls: u32,
}

/// A command buffer that is being recorded.
pub(super) struct Recording {
    pub buffer: vk::CommandBuffer,
    pub slot: usize,
    /// Tells it from all other recordings, even from one that failed in the same slot.
    pub serial: u64,
}

pub(super) struct Commands {
    context: Arc<Context>,
    slots: Vec<Slot>,
    timeline: Owned<vk::Semaphore>,
    recordings: u64,
    /// The number of the last submission, and of the last one known to have finished.
    pub submitted: u64,
    pub completed: u64,
    /// Of the finished submissions that were begun by [`Self::begin_measured`], oldest first.
    pub measurements: VecDeque<Measurement>,
    /// Makes every submission fail.
    #[cfg(test)]
    pub lost: bool,
}

fn queries(kind: vk::QueryType, count: u32) -> vk::QueryPoolCreateInfo<'static> {
    vk::QueryPoolCreateInfo::default().query_type(kind).query_count(count)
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
        Ok(Self {
            pool,
            buffer,
            profiler: Profiler::new(context)?,
            occlusion: Vec::new(),
            occlusion_queries: 0,
            draw_calls: 0,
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
        let mut samples = vec![0; self.occlusion_queries as usize];
        // SAFETY: by this function's contract, each query that is read has been written.
        unsafe {
            for (pool, samples) in self.occlusion.iter().zip(samples.chunks_mut(QUERIES_PER_POOL as usize)) {
                context.device.get_query_pool_results(**pool, 0, samples, flags)?;
            }
            Ok(Measurement { submission, cost: Cost { draw_calls: self.draw_calls, ..self.profiler.cost()? }, samples })
        }
    }

    /// # Safety
    /// The slot must not be in flight.
    unsafe fn reset(&mut self, device: &ash::Device) -> Result<(), Error> {
        // SAFETY: by this function's contract.
        unsafe {
            device.reset_command_pool(*self.pool, vk::CommandPoolResetFlags::empty())?;
            for (pool, count) in self.occlusion_pools(self.occlusion_queries) {
                device.reset_query_pool(pool, 0, count);
            }
            self.profiler.reset();
        }
        self.occlusion_queries = 0;
        self.draw_calls = 0;
        Ok(())
    }
}

impl Commands {
    pub fn new(context: &Arc<Context>, name: &str) -> Result<Self, Error> {
        Ok(Self {
            context: context.clone(),
            slots: (0..SLOTS).map(|_| Slot::new(context, name)).collect::<Result<_, _>>()?,
            timeline: semaphore(context, vk::SemaphoreType::TIMELINE)?,
            recordings: 0,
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
        let device = &self.context.device;
        let index = self.submitted as usize % SLOTS;
        let slot = &mut self.slots[index];
        let info = vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: the slot's last submission has finished.
        unsafe {
            slot.reset(device)?;
            device.begin_command_buffer(slot.buffer, &info)?;
        }
        self.recordings += 1;
        Ok(Recording { buffer: slot.buffer, slot: index, serial: self.recordings })
    }

    /// Begins a submission that is timed, may have occlusion queries, and leaves a [`Measurement`].
    pub fn begin_measured(&mut self) -> Result<Recording, Error> {
        let recording = self.begin()?;
        // SAFETY: the buffer has just been begun, and its slot reset.
        unsafe { self.slots[recording.slot].profiler.begin(recording.buffer) };
        Ok(recording)
    }

    /// Charges the device's time since the last stage to this one, if the submission is measured.
    pub fn end_stage(&mut self, recording: &Recording, stage: Stage) {
        self.slots[recording.slot].profiler.end_stage(recording.buffer, stage);
    }

    pub fn count_draw_calls(&mut self, recording: &Recording, count: u32) {
        self.slots[recording.slot].draw_calls += count;
    }

    /// Runs `record` as a stage, which is timed and has its name in captures.
    pub fn stage<T>(&mut self, recording: &Recording, stage: Stage, record: impl FnOnce() -> T) -> T {
        let recorded = self.context.labelled(recording.buffer, label(stage), record);
        self.end_stage(recording, stage);
        recorded
    }

    /// The pool and the place of the submission's next occlusion query, which the caller must then issue.
    pub fn next_occlusion_query(&mut self, recording: &Recording) -> Result<(vk::QueryPool, u32), Error> {
        let slot = &mut self.slots[recording.slot];
        let pool = (slot.occlusion_queries / QUERIES_PER_POOL) as usize;
        let place = slot.occlusion_queries % QUERIES_PER_POOL;
        if pool == slot.occlusion.len() {
            slot.occlusion.push(query_pool(
                &self.context,
                "occlusion queries",
                &queries(vk::QueryType::OCCLUSION, QUERIES_PER_POOL),
            )?);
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
        let device = &self.context.device;
        let stride = size_of::<u32>() as u64;
        let flags = vk::QueryResultFlags::WAIT;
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
        use vk::PipelineStageFlags2 as Stages;
        let at = |semaphore, stage| vk::SemaphoreSubmitInfo::default().semaphore(semaphore).stage_mask(stage);
        let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(recording.buffer)];
        let waits = Vec::from_iter(semaphores.map(|[before, _]| at(before, Stages::COLOR_ATTACHMENT_OUTPUT)));
        let mut signals = vec![at(*self.timeline, Stages::ALL_COMMANDS).value(self.next())];
        signals.extend(semaphores.map(|[_, after]| at(after, Stages::ALL_COMMANDS)));
        let info = vk::SubmitInfo2::default()
            .wait_semaphore_infos(&waits)
            .command_buffer_infos(&buffers)
            .signal_semaphore_infos(&signals);
        let profiler = &mut self.slots[recording.slot].profiler;
        // SAFETY: the buffer is recording, outside any rendering, and the timeline's values only grow.
        unsafe {
            if profiler.is_in_use() {
                profiler.end(recording.buffer);
            }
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
        let semaphores = [*self.timeline];
        let values = [submission];
        let info = vk::SemaphoreWaitInfo::default().semaphores(&semaphores).values(&values);
        // SAFETY: the submission has been made, so the wait ends, or reports a lost device.
        unsafe { self.context.device.wait_semaphores(&info, u64::MAX) }?;
        while self.completed < submission {
            let slot = &self.slots[self.completed as usize % SLOTS];
            self.completed += 1;
            if slot.profiler.is_in_use() {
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
