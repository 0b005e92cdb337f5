//! Runs of triangles: the unit of a draw call, and of the triangle filter.

use std::ops::Range;

use ash::vk;
use catwalk_shaders::Placement;

use super::meshes::{Binding, Meshes};
use crate::device::{Draw, Wave};
use crate::mesh::low_bits;
use crate::view::View;

/// Vertices within this many steps of the eye are placed from the eye's own lattice point.
const NEAR_STEPS: f64 = (1 << 30) as f64;

/// Triangles that one draw call takes.
pub(super) struct Run {
    pub mesh: Binding,
    pub indices: Range<u32>,
    pub placement: Placement,
    pub culls_backs: bool,
}

impl Run {
    /// Those with their backs culled go first, because solids hide the most, and the state then changes only once.
    pub fn of_wave(wave: &Wave, meshes: &Meshes) -> Vec<Self> {
        let mut runs = Vec::with_capacity(2 * wave.draws.len());
        for draw in wave.draws {
            let mesh = meshes.binding(draw.mesh);
            let placement = place(draw, mesh.shift, wave.view);
            let hides_backs = draw.clearance.hides_back_faces(wave.view, &draw.bounds);
            for (indices, culls_backs) in [(&draw.slice.closed, hides_backs), (&draw.slice.two_sided, false)] {
                runs.extend((!indices.is_empty()).then(|| Self {
                    mesh,
                    indices: indices.clone(),
                    placement,
                    culls_backs,
                }));
            }
        }
        runs.sort_by_key(|run| !run.culls_backs);
        runs
    }

    pub fn triangles(&self) -> u32 {
        self.indices.len() as u32 / 3
    }
}

/// Where a draw call takes a run's indices from.
#[derive(Clone, Copy)]
pub(super) enum Indices {
    Own,
    /// As many, in the triangle filter's lists.
    Kept {
        lists: vk::Buffer,
        first: u32,
    },
    /// Those that the filter has just found, by an indirect command.
    Found {
        lists: vk::Buffer,
        commands: vk::Buffer,
        offset: u64,
    },
}

fn place(draw: &Draw, shift: u32, view: &View) -> Placement {
    let unit = f64::from(shift).exp2();
    let near = draw.bounds.farthest(view.eye) < NEAR_STEPS * unit;
    let anchor = (if near { view.eye } else { draw.bounds.min } / unit).floor() * unit;
    Placement {
        anchor: low_bits(anchor, shift),
        tint: u32::from_le_bytes(draw.tint),
        scale: [unit as f32; 3],
        offset: (anchor - view.eye).as_vec3().into(),
        ..Placement::default()
    }
}
