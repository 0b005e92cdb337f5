//! Runs of triangles: the unit of a draw call, and of the triangle filter.

use std::ops::Range;

use ash::vk;
use catwalk_shaders::Placement;

use super::meshes::{Binding, Meshes};
use crate::device::Draw;
use crate::mesh::{Layer, low_bits};
use crate::view::View;

/// Vertices within this many steps of the eye are placed from the eye's own lattice point.
const NEAR_STEPS: f64 = (1 << 30) as f64;

/// Triangles that one draw call takes.
pub(super) struct Run {
    /// Which draw it belongs to.
    pub draw: usize,
    pub mesh: Binding,
    pub indices: Range<u32>,
    pub placement: Placement,
    pub culls_backs: bool,
    pub primitive: Primitive,
}

/// What a run's indices name, in the order in which runs are drawn.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Primitive {
    Triangle,
    SolidStrand,
    PanelStrand,
    FaintStrand,
}

impl Primitive {
    fn of(layer: Layer) -> Self {
        match layer {
            Layer::PanelStrand => Self::PanelStrand,
            _ if layer.is_faint() => Self::FaintStrand,
            _ if layer.is_strand() => Self::SolidStrand,
            _ => Self::Triangle,
        }
    }
}

impl Run {
    /// The runs of some draws in the layers that are `wanted`, each with the index of its draw. Those with their backs
    /// culled go first, because solids hide the most, and the state then changes only once. `submission` is the one
    /// that will draw them.
    pub fn of_draws<'a>(
        draws: impl Iterator<Item = &'a Draw>,
        wanted: fn(Layer) -> bool,
        view: &View,
        meshes: &mut Meshes,
        submission: u64,
    ) -> Vec<Self> {
        let mut runs = Vec::<Self>::with_capacity(2 * draws.size_hint().0);
        for (index, draw) in draws.enumerate() {
            let mesh = meshes.bind(draw.mesh, submission);
            let placement = place(draw, &mesh, view);
            let hides_backs = draw.clearance.hides_back_faces(view, &draw.bounds);
            for (layer, indices) in draw.slice.layers().filter(|&(layer, _)| wanted(layer)) {
                let culls_backs = layer == Layer::FrontOnly || layer.is_outward() && hides_backs;
                let primitive = Primitive::of(layer);
                let alike = (index, indices.start, culls_backs, primitive);
                match runs.last_mut() {
                    Some(run) if (run.draw, run.indices.end, run.culls_backs, run.primitive) == alike => {
                        run.indices.end = indices.end;
                    }
                    _ if layer.is_strand() && mesh.readable.is_none() => {}
                    _ => runs.push(Self { draw: index, mesh, indices, placement, culls_backs, primitive }),
                }
            }
        }
        runs.sort_by_key(|run| (run.primitive, !run.culls_backs));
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
    /// Those that a command names which the device has written: in the filter's lists, or else the run's own.
    Indirect {
        lists: Option<vk::Buffer>,
        commands: vk::Buffer,
        offset: u64,
    },
}

fn place(draw: &Draw, mesh: &Binding, view: &View) -> Placement {
    let shift = mesh.shift;
    let unit = f64::from(shift).exp2();
    let near = draw.bounds.farthest(view.eye) < NEAR_STEPS * unit;
    let anchor = (if near { view.eye } else { draw.bounds.min } / unit).floor() * unit;
    Placement {
        anchor: low_bits(anchor, shift),
        tint: u32::from_le_bytes(draw.tint),
        scale: [unit as f32; 3],
        offset: (anchor - view.eye).as_vec3().into(),
        first_vertex: mesh.first_vertex as u32,
        first_strand: mesh.first_strand,
        ..Placement::default()
    }
}
