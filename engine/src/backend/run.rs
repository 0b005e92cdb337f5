//! Runs of triangles or strands: what a back end draws with one state and one placement.

use std::ops::Range;

use catwalk_shaders::Placement;
use glam::DVec3;

use crate::device::{Draw, MeshId};
use crate::mesh::{Layer, low_bits};
use crate::view::View;

/// Vertices within this many steps of the eye along each axis are placed from the eye's own lattice point.
const NEAR_STEPS: f64 = (1 << 30) as f64;

/// How a back end holds a mesh.
#[derive(Clone, Copy)]
pub(crate) struct Storage {
    /// As in [`crate::mesh::Mesh`].
    pub shift: u32,
    /// Runs that follow one another cost less if their meshes have the same number here.
    pub block: u32,
}

#[derive(Clone)]
pub(crate) struct Run {
    /// Which draw it belongs to.
    pub draw: usize,
    pub mesh: MeshId,
    /// As in [`Storage`].
    pub block: u32,
    pub indices: Range<u32>,
    /// Without the mesh's place in memory, which is the back end's business.
    pub placement: Placement,
    pub culls_backs: bool,
    pub primitive: Primitive,
    /// The run is drawn only if this query of the same submission has found a sample.
    pub query: Option<u32>,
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
    /// The runs of some draws in the layers that are `wanted`, in the order of the draws.
    pub(super) fn of_draws<'a>(
        draws: impl Iterator<Item = &'a Draw>,
        wanted: impl Fn(Layer) -> bool,
        view: &View,
        storage_of: &dyn Fn(MeshId) -> Storage,
    ) -> Vec<Self> {
        let mut runs = Vec::<Self>::with_capacity(2 * draws.size_hint().0);
        let usual = place_at(view.eye, 0, view);
        for (index, draw) in draws.enumerate() {
            let mut layers = draw.layers().filter(|&(layer, _)| wanted(layer)).peekable();
            if layers.peek().is_none() {
                continue;
            }
            let Storage { shift, block } = storage_of(draw.mesh);
            let placement = match is_near(draw, shift, view) {
                true if shift == 0 => usual,
                true => place_at(view.eye, shift, view),
                false => place_at(draw.bounds.min, shift, view),
            };
            let rounding = draw.rounding_steps.max(placement.scale[0]);
            let placement = Placement { rounding, tint: u32::from_le_bytes(draw.tint), ..placement };
            let hides_backs = draw.clearance.hides_back_faces(view, &draw.bounds);
            for (layer, indices) in layers {
                let culls_backs = layer == Layer::FrontOnly || layer.is_outward() && hides_backs;
                let primitive = Primitive::of(layer);
                let alike = (index, indices.start, culls_backs, primitive);
                match runs.last_mut() {
                    Some(run) if (run.draw, run.indices.end, run.culls_backs, run.primitive) == alike => {
                        run.indices.end = indices.end;
                    }
                    _ => runs.push(Self {
                        draw: index,
                        mesh: draw.mesh,
                        block,
                        indices,
                        placement,
                        culls_backs,
                        primitive,
                        query: draw.query,
                    }),
                }
            }
        }
        runs
    }

    pub fn triangles(&self) -> u32 {
        self.indices.len() as u32 / 3
    }
}

fn is_near(draw: &Draw, shift: u32, view: &View) -> bool {
    let reach = (draw.bounds.min - view.eye).abs().max((draw.bounds.max - view.eye).abs());
    reach.max_element() < NEAR_STEPS * (1u64 << shift) as f64
}

/// Places vertices that have lost `shift` bits from the lattice point at `origin`.
fn place_at(origin: DVec3, shift: u32, view: &View) -> Placement {
    let unit = (1u64 << shift) as f64;
    let anchor = (origin / unit).floor() * unit;
    Placement {
        anchor: low_bits(anchor, shift),
        scale: [unit as f32; 3],
        offset: (anchor - view.eye).as_vec3().into(),
        ..Placement::default()
    }
}
