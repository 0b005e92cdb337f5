//! Where the device's time goes: a timestamp after each pass, and counts of its shaders' work.

use std::ffi::CStr;
use std::sync::Arc;

use ash::vk::{self, QueryPipelineStatisticFlags as Statistic};

use super::context::Context;
use super::resource::{Owned, query_pool};
use crate::Error;
use crate::backend::{Cost, Stage};

/// A submission has each stage at most twice, besides its start and its end.
const MAX_TIMESTAMPS: u32 = 2 * Stage::COUNT as u32 + 2;

/// A stage's name in a frame capture.
pub(super) fn label(stage: Stage) -> &'static CStr {
    match stage {
        Stage::Uploads => c"uploads",
        Stage::Caps => c"section caps",
        Stage::Surfaces | Stage::Filter => c"surfaces",
        Stage::Strands => c"strands",
        Stage::Queries => c"occlusion queries",
        Stage::Revealed => c"surfaces that came into view",
        Stage::Resolve => c"resolve",
        Stage::Glass => c"translucent surfaces",
        Stage::Ghosts => c"ghosts",
        Stage::Shading => c"shading",
    }
}

/// The queries that measure one command buffer, as far as the device has them.
pub(super) struct Profiler {
    context: Arc<Context>,
    timestamps: Option<Owned<vk::QueryPool>>,
    statistics: Option<Owned<vk::QueryPool>>,
    /// What each timestamp ends. The first and the last end no pass.
    ended: Vec<Option<Stage>>,
}

impl Profiler {
    pub fn new(context: &Arc<Context>) -> Result<Self, Error> {
        let info = |kind, count| vk::QueryPoolCreateInfo::default().query_type(kind).query_count(count);
        let timestamps = || query_pool(context, "timestamps", &info(vk::QueryType::TIMESTAMP, MAX_TIMESTAMPS));
        let counted = Statistic::VERTEX_SHADER_INVOCATIONS | Statistic::FRAGMENT_SHADER_INVOCATIONS;
        let statistics = || {
            query_pool(context, "statistics", &info(vk::QueryType::PIPELINE_STATISTICS, 1).pipeline_statistics(counted))
        };
        Ok(Self {
            context: context.clone(),
            timestamps: context.adapter.timestamps.map(|_| timestamps()).transpose()?,
            statistics: context.adapter.pipeline_statistics.then(statistics).transpose()?,
            ended: Vec::new(),
        })
    }

    /// Whether it has been begun since it was reset.
    pub fn is_in_use(&self) -> bool {
        !self.ended.is_empty()
    }

    /// # Safety
    /// `commands` must be recording, outside any rendering, and the profiler must not be in use.
    pub unsafe fn begin(&mut self, commands: vk::CommandBuffer) {
        self.write_timestamp(commands, None);
        if let Some(pool) = &self.statistics {
            // SAFETY: by this function's contract, the query is reset and not active.
            unsafe { self.context.device.cmd_begin_query(commands, **pool, 0, vk::QueryControlFlags::empty()) };
        }
    }

    /// Charges the time since the last timestamp to `stage`. `commands` is the buffer that it was begun in.
    pub fn end_stage(&mut self, commands: vk::CommandBuffer, stage: Stage) {
        if self.is_in_use() && self.ended.len() + 1 < MAX_TIMESTAMPS as usize {
            self.write_timestamp(commands, Some(stage));
        }
    }

    /// # Safety
    /// `commands` must be the buffer that it was begun in, outside any rendering.
    pub unsafe fn end(&mut self, commands: vk::CommandBuffer) {
        if let Some(pool) = &self.statistics {
            // SAFETY: by this function's contract, the query is active.
            unsafe { self.context.device.cmd_end_query(commands, **pool, 0) };
        }
        self.write_timestamp(commands, None);
    }

    fn write_timestamp(&mut self, commands: vk::CommandBuffer, ended: Option<Stage>) {
        if let Some(pool) = &self.timestamps {
            let stage = vk::PipelineStageFlags2::ALL_COMMANDS;
            let query = self.ended.len() as u32;
            // SAFETY: the buffer is recording, and each query is written once after the reset.
            unsafe { self.context.device.cmd_write_timestamp2(commands, stage, **pool, query) };
        }
        self.ended.push(ended);
    }

    /// # Safety
    /// It must have been ended, in a submission that has finished.
    pub unsafe fn cost(&self) -> Result<Cost, Error> {
        let device = &self.context.device;
        let flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WAIT;
        let mut cost = Cost::default();
        if let Some((pool, (tick_ns, bits))) = self.timestamps.as_ref().zip(self.context.adapter.timestamps) {
            let mut ticks = vec![0u64; self.ended.len()];
            // SAFETY: by this function's contract, each of these queries has been written.
            unsafe { device.get_query_pool_results(**pool, 0, &mut ticks, flags) }?;
            let first = ticks[0];
            let mask = u64::MAX >> (64 - bits);
            let mut before_ms = 0f64;
            for (tick, ended) in ticks.into_iter().zip(&self.ended) {
                // The counter may wrap. A timestamp that a driver writes out of order seems to lie almost a lap ahead.
                let elapsed = Some(tick.wrapping_sub(first) & mask).filter(|&elapsed| elapsed < mask / 2);
                let ms = before_ms.max(elapsed.unwrap_or(0) as f64 * tick_ns / 1e6);
                if let Some(stage) = *ended {
                    cost.stages_ms[stage as usize] += ms - before_ms;
                }
                before_ms = ms;
            }
            cost.device_ms = Some(before_ms);
        }
        if let Some(pool) = &self.statistics {
            let mut counts = [[0u64; 2]];
            // SAFETY: by this function's contract. The one query has a count for each of its two flags.
            unsafe { device.get_query_pool_results(**pool, 0, &mut counts, flags) }?;
            cost.invocations = Some(counts[0]);
        }
        Ok(cost)
    }

    /// # Safety
    /// Its command buffer must not be in flight.
    pub unsafe fn reset(&mut self) {
        let used = [(&self.timestamps, self.ended.len() as u32), (&self.statistics, u32::from(self.is_in_use()))];
        for (pool, count) in used {
            if let Some(pool) = pool.as_ref().filter(|_| count > 0) {
                // SAFETY: by this function's contract.
                unsafe { self.context.device.reset_query_pool(**pool, 0, count) };
            }
        }
        self.ended.clear();
    }
}
