//! The RAM and GPU budgets: their defaults, their least sizes, and what other programs leave of the device's memory.

use std::time::{Duration, Instant};

use catwalk_format::Model;

use crate::backend::{Effects, MemoryPlan, Renderer};
use crate::device::Skipped;
use crate::frame::FrameLoop;
use crate::mesh::Mesh;
use crate::{Colouring, Error, Settings, Shading, Tuning, platform};

/// The RAM budget only saves reading and decoding again, so more than this buys little.
const MAX_FITTED_RAM_BYTES: u64 = 1 << 30;
/// By default the RAM budget is one part in this many of the machine's memory.
const MACHINE_RAM_DIVISOR: u64 = 16;
/// How often the driver is asked how much device memory is available.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// After the device has refused memory, its driver's figure is not believed for this long.
const REFUSAL_PAUSE: Duration = Duration::from_secs(30);
/// The budget is set to this share of the available memory. It is changed again only when it has come to be more than
/// the second share or less than the third, since each change stops the device for a moment.
const AVAILABLE_AIM: f64 = 0.8;
const AVAILABLE_TOO_TIGHT: f64 = 0.95;
const AVAILABLE_TOO_LOOSE: f64 = 0.7;

/// What some settings ask of both kinds of memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Budgets {
    pub ram_bytes: u64,
    pub gpu: MemoryPlan,
}

impl Budgets {
    /// Fails if a budget that the user gave is too small for the model.
    pub fn new(model: &Model, settings: &Settings, renderer: &Renderer) -> Result<Self, Error> {
        let within = |budget, wanted: Option<u64>, fitted: u64, least_bytes: u64| match wanted {
            Some(bytes) if bytes < least_bytes => {
                Err(Error::BudgetTooSmall { file: model.name().into(), budget, least_bytes })
            }
            _ => Ok(wanted.unwrap_or(fitted.max(least_bytes))),
        };
        let fitted_ram_bytes = (platform::machine_bytes() / MACHINE_RAM_DIVISOR).min(MAX_FITTED_RAM_BYTES);
        let ram_bytes = within("RAM", settings.ram_budget_bytes, fitted_ram_bytes, FrameLoop::min_ram_bytes(model))?;

        let capabilities = renderer.capabilities();
        let is_gpu = capabilities.tuning == Tuning::Gpu;
        let overdraw = settings.colouring == Colouring::Overdraw;
        let effects = Effects {
            multisampling: settings.samples.map_or(is_gpu, |samples| samples > 1),
            shading: settings.shading.map_or(is_gpu || capabilities.has_window, |shading| shading == Shading::Full)
                && !overdraw,
            polishing: settings.polishing || capabilities.has_window,
            glass: model.header().translucent,
            caps: settings.caps && !settings.sections.is_empty(),
            ghosts: settings.style.has_ghosts(),
            overdraw,
        };
        let root_bytes = Mesh::max_bytes(model.header().root.coarse_triangles.into());
        let mut gpu = MemoryPlan {
            budget_bytes: 0,
            size: settings.size,
            effects,
            triangle_filter: settings.triangle_filter.unwrap_or(true),
            min_mesh_bytes: capabilities.min_mesh_room_bytes + 2 * root_bytes,
            // The inner nodes add about as much again as the leaves have.
            model_bytes: 2 * Mesh::typical_bytes(model.header().source_triangles),
            skippable: Skipped { shading: settings.shading.is_none(), multisampling: settings.samples.is_none() },
        };
        let min_bytes = renderer.min_budget_bytes(&gpu);
        gpu.budget_bytes = within("GPU", settings.gpu_budget_bytes, capabilities.fitted_budget_bytes, min_bytes)?;
        Ok(Self { ram_bytes, gpu })
    }
}

/// Keeps the GPU budget within what the device has to give, as other programs take memory and free it.
pub(crate) struct DeviceLimit {
    bytes: u64,
    pub next_poll: Instant,
}

impl DeviceLimit {
    pub fn new() -> Self {
        Self { bytes: u64::MAX, next_poll: Instant::now() }
    }

    /// `plan` with its budget held to the limit, but not below the least that it needs.
    pub fn applied_to(&self, plan: MemoryPlan, renderer: &Renderer) -> MemoryPlan {
        let budget_bytes = plan.budget_bytes.min(self.bytes.max(renderer.min_budget_bytes(&plan)));
        MemoryPlan { budget_bytes, ..plan }
    }

    pub fn note_refusal(&mut self, lowered_budget_bytes: u64) {
        self.bytes = lowered_budget_bytes;
        self.next_poll = Instant::now() + REFUSAL_PAUSE;
    }

    /// Asks the driver, if that is due. Returns whether it has had a new figure.
    pub fn poll(&mut self, renderer: &Renderer) -> bool {
        if Instant::now() < self.next_poll {
            return false;
        }
        self.next_poll = Instant::now() + POLL_INTERVAL;
        let Some(available_bytes) = renderer.backend.available_bytes() else { return false };
        let share = self.bytes as f64 / available_bytes as f64;
        let is_off = !(AVAILABLE_TOO_LOOSE..=AVAILABLE_TOO_TIGHT).contains(&share);
        if is_off {
            self.bytes = (available_bytes as f64 * AVAILABLE_AIM) as u64;
        }
        is_off
    }
}
