//! Runs of triangles or strands: what a back end draws with one state and one placement.

use std::ops::Range;

use catwalk_shaders::Placement;

use crate::device::{Draw, MeshId};
use crate::mesh::{Layer, low_bits};
use crate::view::View;

/// Vertices within this many steps of the eye are placed from the eye's own lattice point.
const NEAR_STEPS: f64 = (1 << 30) as f64;

#[derive(Clone)]
pub(crate) struct Run {
    /// Which draw it belongs to.
    pub draw: usize,
    pub mesh: MeshId,
    pub indices: Range<u32>,
    /// Without the mesh's place in memory, which is the back end's business.
    pub placement: Placement,
    pub culls_backs: bool,
    pub primitive: Primitive,
}

/// What a run's indices name, in the order in which runs are drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Primitive {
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
    /// The runs of some draws in the layers that are `wanted`. Those with their backs culled go first, because solids
    /// hide the most, and the state then changes only once. `shift_of` gives each mesh's shift.
    pub(super) fn of_draws<'a>(
        draws: impl Iterator<Item = &'a Draw>,
        wanted: fn(Layer) -> bool,
        view: &View,
        shift_of: &dyn Fn(MeshId) -> u32,
    ) -> Vec<Self> {
        let mut runs = Vec::<Self>::with_capacity(2 * draws.size_hint().0);
        for (index, draw) in draws.enumerate() {
            let mut layers = draw.slice.layers().filter(|&(layer, _)| wanted(layer)).peekable();
            if layers.peek().is_none() {
                continue;
            }
            let placement = place(draw, shift_of(draw.mesh), view);
            let hides_backs = draw.clearance.hides_back_faces(view, &draw.bounds);
            for (layer, indices) in layers {
                let culls_backs = layer == Layer::FrontOnly || layer.is_outward() && hides_backs;
                let primitive = Primitive::of(layer);
                let alike = (index, indices.start, culls_backs, primitive);
                match runs.last_mut() {
                    Some(run) if (run.draw, run.indices.end, run.culls_backs, run.primitive) == alike => {
                        run.indices.end = indices.end;
                    }
                    _ => runs.push(Self { draw: index, mesh: draw.mesh, indices, placement, culls_backs, primitive }),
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
