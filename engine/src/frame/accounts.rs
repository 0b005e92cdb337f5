//! Says where each budget's bytes are, for a frame's statistics.

use crate::culling::traversal::Needs;
use crate::device::DeviceMemory;
use crate::paging::pager::PagerMemory;
use crate::paging::residency::Residency;
use crate::{Breakdown, FrameStats};

/// Nothing is charged as `filter`, but released reports have it.
const GPU_USES: [&str; 9] = ["targets", "drawn", "stand_ins", "cached", "staging", "bins", "filter", "other", "free"];
const RAM_USES: [&str; 3] = ["nodes", "work", "pages"];

#[derive(Default)]
pub(super) struct Accounts {
    gpu_peak_bytes: u64,
    gpu_peak_uses: Breakdown<u64>,
    /// What settling has moved since the last frame that the user saw.
    carried: FrameStats,
}

impl Accounts {
    /// Fills in the GPU budget of a frame that has been drawn. All resident meshes together take `mesh_bytes`.
    pub fn note_frame(&mut self, memory: &DeviceMemory, needs: &Needs, mesh_bytes: u64, stats: &mut FrameStats) {
        let drawn = needs.drawn_bytes.min(mesh_bytes);
        let stand_ins = needs.stand_in_bytes.min(mesh_bytes - drawn);
        let cached = mesh_bytes - drawn - stand_ins;
        let unfilled = memory.block_bytes.saturating_sub(mesh_bytes);
        let staging = memory.host_block_bytes.min(unfilled);
        let other = memory.charged_bytes - memory.block_bytes - memory.target_bytes - memory.bin_bytes;
        let uses = |freed| {
            let free = unfilled - staging + freed;
            let bytes = [memory.target_bytes, drawn, stand_ins, cached, staging, memory.bin_bytes, 0, other, free];
            Breakdown::new(&GPU_USES, bytes)
        };
        // Between two frames, only a block that has since been emptied can have made the peak higher.
        if memory.peak_bytes != self.gpu_peak_bytes || memory.peak_bytes == memory.charged_bytes {
            self.gpu_peak_bytes = memory.peak_bytes;
            self.gpu_peak_uses = uses(memory.peak_bytes - memory.charged_bytes);
        }
        stats.gpu_bytes = memory.charged_bytes;
        stats.gpu_uses = uses(0);
        stats.gpu_peak_bytes = self.gpu_peak_bytes;
        stats.gpu_peak_uses = self.gpu_peak_uses;
        stats.gpu_budget_bytes = memory.budget_bytes;
        stats.pages_used = needs.pages_used;
    }

    /// Keeps what settling has moved, for the next frame that the user sees.
    pub fn carry(&mut self, stats: &FrameStats) {
        add_traffic(&mut self.carried, stats);
    }

    /// Completes the statistics of a frame that the user sees.
    pub fn report(&mut self, pager: &PagerMemory, residency: &Residency, stats: &mut FrameStats) {
        add_traffic(stats, &std::mem::take(&mut self.carried));
        let uses =
            |nodes, (all, pages): (u64, u64)| (nodes + all, Breakdown::new(&RAM_USES, [nodes, all - pages, pages]));
        (stats.ram_bytes, stats.ram_uses) = uses(residency.table_bytes(), pager.now);
        (stats.ram_peak_bytes, stats.ram_peak_uses) = uses(residency.table_peak_bytes, pager.peak);
        stats.ram_budget_bytes = pager.budget_bytes + residency.table_budget_bytes;
    }
}

fn add_traffic(sum: &mut FrameStats, stats: &FrameStats) {
    sum.meshes_uploaded += stats.meshes_uploaded;
    sum.uploaded_bytes += stats.uploaded_bytes;
    sum.meshes_evicted += stats.meshes_evicted;
    sum.evicted_bytes += stats.evicted_bytes;
    sum.pages_used += stats.pages_used;
}
