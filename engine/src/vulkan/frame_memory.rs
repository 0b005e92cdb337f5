//! Shares out the GPU budget. The render targets and a frame's buffers come first, and meshes get the rest.

use std::sync::Arc;

use super::context::Context;
use super::filter::Filter;
use super::kernels::Kernels;
use super::predicates::Predicates;
use super::targets::{Effects, Targets};
use crate::Error;

/// What a driver may add to a frame's buffers for alignment.
const ROUNDING_BYTES: u64 = 64 << 10;

/// What is asked of the GPU budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct MemoryPlan {
    pub budget_bytes: u64,
    pub size: [u32; 2],
    pub effects: Effects,
    pub triangle_filter: bool,
    /// Effects are given up if they leave less than this for meshes.
    pub min_mesh_bytes: u64,
}

/// How a plan divides the budget.
pub(super) struct Shares {
    /// The plan with only the effects that there is room for, and the names of the others.
    pub plan: MemoryPlan,
    pub given_up: Vec<&'static str>,
    pub filter_list_bytes: Option<u64>,
    pub mesh_bytes: u64,
}

impl Shares {
    /// `fixed_bytes` of the budget are taken whatever the plan.
    pub fn new(context: &Arc<Context>, mut plan: MemoryPlan, fixed_bytes: u64) -> Result<Self, Error> {
        let predicate_bytes = if context.is_tuned_for_software() { 0 } else { Predicates::bytes(plan.budget_bytes) };
        let free_bytes = plan.budget_bytes.saturating_sub(fixed_bytes + predicate_bytes + ROUNDING_BYTES);
        let room_bytes =
            |effects| Ok::<_, Error>(free_bytes.saturating_sub(Targets::bytes(context, plan.size, effects)?));
        let (mut mesh_bytes, mut given_up) = (room_bytes(plan.effects)?, Vec::new());
        while let Some((effects, name)) = plan.effects.reduced().filter(|_| mesh_bytes < plan.min_mesh_bytes) {
            (plan.effects, mesh_bytes) = (effects, room_bytes(effects)?);
            given_up.push(name);
        }
        if mesh_bytes < plan.min_mesh_bytes && plan.effects.caps && !plan.effects.glass {
            plan.effects.caps = false;
            mesh_bytes = room_bytes(plan.effects)?;
            given_up.push("section caps");
        }
        // The filter knows only pixel centres.
        let filters = plan.triangle_filter && !plan.effects.multisampling;
        let filter_list_bytes = Filter::list_bytes(context, plan.size, mesh_bytes)?.filter(|_| filters);
        if let Some(list_bytes) = filter_list_bytes {
            mesh_bytes -= Filter::bytes(context, plan.size, list_bytes)?;
        }
        Ok(Self { plan, given_up, filter_list_bytes, mesh_bytes })
    }
}

/// Everything but the meshes that is made anew when the plan changes.
pub(super) struct FrameMemory {
    pub plan: MemoryPlan,
    pub targets: Targets,
    pub filter: Option<Filter>,
    /// Under GPU tuning.
    pub predicates: Option<Predicates>,
    /// What the targets and the filter are charged.
    pub target_bytes: u64,
    pub filter_bytes: u64,
}

impl FrameMemory {
    /// The filter's `kernels` are compiled if they are needed and missing, and are kept for the next plan.
    pub fn new(context: &Arc<Context>, shares: &Shares, kernels: &mut Option<Arc<Kernels>>) -> Result<Self, Error> {
        let plan = shares.plan;
        let filter = |list_bytes| {
            let made = kernels.take().map_or_else(|| Kernels::new(context).map(Arc::new), Ok)?;
            Filter::new(context, kernels.insert(made).clone(), plan.size, list_bytes)
        };
        let predicates = || Predicates::new(context, plan.budget_bytes);
        let charged_bytes = || context.ledger.lock().charged_bytes;
        let before_bytes = charged_bytes();
        let targets = Targets::new(context, plan.size, plan.effects)?;
        let target_bytes = charged_bytes() - before_bytes;
        let filter = shares.filter_list_bytes.map(filter).transpose()?;
        let filter_bytes = charged_bytes() - before_bytes - target_bytes;
        let predicates = (!context.is_tuned_for_software()).then(predicates).transpose()?;
        Ok(Self { plan, targets, filter, predicates, target_bytes, filter_bytes })
    }
}
