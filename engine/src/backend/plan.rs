//! Shares out the GPU budget. The render targets and a frame's buffers come first, and meshes get the rest.

use crate::Error;
use crate::device::Skipped;

/// What a picture has beyond plain, opaque surfaces. Most of it takes render targets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Effects {
    pub multisampling: bool,
    /// Edges and ambient shade in every frame.
    pub shading: bool,
    /// Room to polish a picture. It shares its target with `shading`, and is never given up.
    pub polishing: bool,
    /// Translucent surfaces and section caps, which share a target.
    pub glass: bool,
    pub caps: bool,
    pub ghosts: bool,
    /// Whether surfaces add to a pixel's colour instead of replacing it.
    pub overdraw: bool,
}

impl Effects {
    /// Those that cannot be given up.
    pub fn least(self) -> Self {
        Self { multisampling: false, shading: false, caps: false, ..self }
    }

    pub fn has_shaded_target(self) -> bool {
        self.shading || self.polishing
    }

    pub fn has_sums_target(self) -> bool {
        self.glass || self.caps
    }

    /// The colour of an empty picture. While a picture is drawn, its alpha is the light that glass lets through.
    pub fn background(self) -> [f32; 4] {
        if self.overdraw { [0.0, 0.0, 0.0, 1.0] } else { catwalk_shaders::BACKGROUND }
    }

    /// The same with the costliest effect given up, and that effect's name. `None` if none would free any memory.
    pub fn reduced(self) -> Option<(Self, &'static str)> {
        if self.multisampling {
            Some((Self { multisampling: false, ..self }, "multisampling"))
        } else if self.shading && !self.polishing {
            Some((Self { shading: false, ..self }, "edges and ambient shade"))
        } else {
            None
        }
    }

    /// As [`Self::reduced`], for when not even one mesh would fit. Caps carry meaning, so they go only then.
    fn reduced_further(self) -> Option<(Self, &'static str)> {
        let without_caps = (self.caps && !self.glass).then_some((Self { caps: false, ..self }, "section caps"));
        self.reduced().or(without_caps)
    }
}

/// What is asked of the GPU budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct MemoryPlan {
    pub budget_bytes: u64,
    pub size: [u32; 2],
    pub effects: Effects,
    /// Whether the rasteriser on the processor culls single triangles that cannot show.
    pub triangle_filter: bool,
    /// Effects are given up if they leave less than this for meshes.
    pub min_mesh_bytes: u64,
    /// About what all meshes of the model would take.
    pub model_bytes: u64,
    /// The effects that a frame may leave out to save time, because the user has not asked for them.
    pub skippable: Skipped,
}

/// How a plan divides the budget.
pub(super) struct Shares {
    /// The plan with only the effects that there is room for, and the names of the others.
    pub plan: MemoryPlan,
    pub given_up: Vec<&'static str>,
    pub mesh_bytes: u64,
}

impl Shares {
    /// `frame_bytes` tells what a plan takes beside its meshes.
    pub fn new(mut plan: MemoryPlan, frame_bytes: impl Fn(&MemoryPlan) -> Result<u64, Error>) -> Result<Self, Error> {
        let mut given_up = Vec::new();
        loop {
            let mesh_bytes = plan.budget_bytes.saturating_sub(frame_bytes(&plan)?);
            match plan.effects.reduced_further() {
                Some((effects, name)) if mesh_bytes < plan.min_mesh_bytes => {
                    plan.effects = effects;
                    given_up.push(name);
                }
                _ => return Ok(Self { plan, given_up, mesh_bytes }),
            }
        }
    }
}
