//! Where a back end's time goes.

use crate::Breakdown;

/// What passes are timed as, in the order of [`Stage::NAMES`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    Uploads,
    Caps,
    Surfaces,
    /// The culling of single triangles, on the processor.
    Filter,
    Strands,
    Queries,
    /// Surfaces that a query has found in this same submission.
    Revealed,
    Resolve,
    Glass,
    Ghosts,
    Shading,
}

impl Stage {
    pub const COUNT: usize = 11;
    pub const NAMES: [&str; Self::COUNT] = [
        "uploads", "caps", "surfaces", "filter", "strands", "queries", "revealed", "resolve", "glass", "ghosts",
        "shading",
    ];
}

/// What one submission or several cost.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cost {
    pub device_ms: Option<f64>,
    pub stages_ms: [f64; Stage::COUNT],
    /// How many vertices were transformed, and how many fragments were shaded.
    pub invocations: Option<[u64; 2]>,
    /// The triangles that were culled one by one.
    pub filtered_triangles: u64,
    /// The commands that draw. One that makes many indirect draws counts once.
    pub draw_calls: u32,
}

impl Cost {
    pub fn plus(self, other: Self) -> Self {
        let [vertices, fragments] = self.invocations.unwrap_or_default();
        Self {
            device_ms: other.device_ms.map(|ms| ms + self.device_ms.unwrap_or(0.0)),
            stages_ms: std::array::from_fn(|stage| self.stages_ms[stage] + other.stages_ms[stage]),
            invocations: other.invocations.map(|counts| [counts[0] + vertices, counts[1] + fragments]),
            filtered_triangles: self.filtered_triangles + other.filtered_triangles,
            draw_calls: self.draw_calls + other.draw_calls,
        }
    }

    pub fn breakdown_ms(&self) -> Breakdown<f64> {
        self.device_ms.map(|_| Breakdown::new(&Stage::NAMES, self.stages_ms)).unwrap_or_default()
    }
}

/// What a finished submission measured.
pub(crate) struct Measurement {
    pub submission: u64,
    pub cost: Cost,
    /// The samples that passed in each occlusion query.
    pub samples: Vec<u64>,
}
