//! Places a primitive's vertices: by its morph targets' weights, and then by its skin or else by its node.

use glam::{DAffine3, DMat4, DVec3};

use super::accessor::{IN_ORDER_CACHE_BYTES, Values};
use super::buffers::Buffers;
use super::schema::{Index, Primitive, Semantic};
use crate::import::error::{ReadError, ReadResult};
use crate::import::output::Output;

/// Each target in use needs a cache of its own. The specification asks for eight, and for the weightiest.
const MAX_TARGETS: usize = 64;
/// Each set gives a vertex four joints.
const MAX_JOINT_SETS: u8 = 4;

/// What a node does to its mesh.
#[derive(Clone, Copy)]
pub(super) struct Pose<'a> {
    pub world_from_mesh: DAffine3,
    pub morph_weights: &'a [f64],
    /// For each joint of its skin, from the mesh to the world. Empty without a skin.
    pub joints: &'a [DAffine3],
}

/// The matrices for `Pose::joints`.
pub(super) fn joints(
    skin: Index,
    world_from_nodes: &[DAffine3],
    buffers: &mut Buffers,
    out: &mut Output,
) -> ReadResult<Vec<DAffine3>> {
    let skin = skin.of(&buffers.document.skins, "skin")?;
    let open = |index| Values::open(index, 16..=16, IN_ORDER_CACHE_BYTES, buffers, out);
    let mut inverse_binds = skin.inverse_bind_matrices.map(open).transpose()?;
    if let Some(matrices) = inverse_binds.as_ref().filter(|it| it.count < skin.joints.len() as u64) {
        return Err(ReadError::new(format!(
            "its skin has {} matrices for {} joints",
            matrices.count,
            skin.joints.len()
        )));
    }
    let joint = |(number, node): (u64, &Index)| {
        let joint_from_mesh = inverse_binds.as_mut().map_or(Ok(DMat4::IDENTITY), |matrices| matrices.mat4(number))?;
        Ok(*node.of(world_from_nodes, "node")? * DAffine3::from_mat4(joint_from_mesh))
    };
    (0..).zip(&skin.joints).map(joint).collect()
}

/// The vertex data that a pose needs.
pub(super) struct Deformation<'a> {
    pose: Pose<'a>,
    displacements: Vec<(f64, Values)>,
    /// Pairs of joints and their weights.
    influences: Vec<[Values; 2]>,
}

impl<'a> Deformation<'a> {
    /// None if the node's transform alone places the primitive. All its caches together take `cache_bytes`.
    pub fn open(
        primitive: &Primitive,
        pose: Pose<'a>,
        vertices: u64,
        cache_bytes: u64,
        buffers: &mut Buffers,
        out: &mut Output,
    ) -> ReadResult<Option<Self>> {
        let weighted = pose.morph_weights.iter().zip(&primitive.targets).filter(|(weight, _)| **weight != 0.0);
        let mut targets =
            Vec::from_iter(weighted.filter_map(|(&weight, it)| Some((weight, it.get(Semantic::Position)?))));
        targets.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
        targets.truncate(MAX_TARGETS);
        let is_skinned =
            |&set: &u8| !pose.joints.is_empty() && primitive.attributes.get(Semantic::Joints(set)).is_some();
        let sets = Vec::from_iter((0..MAX_JOINT_SETS).filter(is_skinned));
        let Some(cache_bytes) = cache_bytes.checked_div((targets.len() + 2 * sets.len()) as u64) else {
            return Ok(None);
        };

        let mut deformation = Self { pose, displacements: Vec::new(), influences: Vec::new() };
        for (weight, accessor) in targets {
            let values = Values::open(accessor, 3..=3, cache_bytes, buffers, out)?;
            deformation.displacements.push((weight, values.for_each_of(vertices, "displacements")?));
        }
        for set in sets {
            let mut open = |semantic, what| {
                let values = Values::attribute(primitive, semantic, 4..=4, cache_bytes, buffers, out)?;
                values.ok_or_else(|| ReadError::new("it has joints without weights"))?.for_each_of(vertices, what)
            };
            deformation
                .influences
                .push([open(Semantic::Joints(set), "joints")?, open(Semantic::Weights(set), "weights")?]);
        }
        Ok(Some(deformation))
    }

    /// Where a vertex lies in the world, and whether it is mirrored on the way.
    pub fn place(&mut self, vertex: u64, mut position: DVec3) -> ReadResult<(DVec3, bool)> {
        for (weight, displacements) in &mut self.displacements {
            position += *weight * displacements.vec3(vertex)?;
        }
        let mut sum = DVec3::ZERO;
        let mut handedness = 0.0;
        let mut total = 0.0;
        for [joints, weights] in &mut self.influences {
            for (joint, weight) in joints.vec4(vertex)?.to_array().into_iter().zip(weights.vec4(vertex)?.to_array()) {
                if weight != 0.0 {
                    let world_from_mesh = Index(joint as u32).of(self.pose.joints, "joint")?;
                    sum += weight * world_from_mesh.transform_point3(position);
                    handedness += weight * world_from_mesh.matrix3.determinant();
                    total += weight;
                }
            }
        }
        // Rounded weights do not add up to one, which far from the origin would throw the vertex a long way.
        Ok(match (total != 0.0, &self.pose.world_from_mesh) {
            (true, _) => (sum / total, handedness < 0.0),
            (false, transform) => (transform.transform_point3(position), transform.matrix3.determinant() < 0.0),
        })
    }
}
