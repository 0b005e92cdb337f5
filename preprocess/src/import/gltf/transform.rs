//! Where nodes lie.

use glam::{DAffine3, DMat4, DQuat, DVec3};

use super::schema::{Document, Node};

pub(super) fn placement(translation: DVec3, rotation: DQuat, scale: DVec3) -> DAffine3 {
    // Rounding leaves a quaternion slightly off unit length, which would scale the mesh.
    let rotation = if rotation.length_squared() == 0.0 { DQuat::IDENTITY } else { rotation.normalize() };
    DAffine3::from_scale_rotation_translation(scale, rotation, translation)
}

pub(super) fn parent_from_node(node: &Node) -> DAffine3 {
    match &node.matrix {
        Some(matrix) => DAffine3::from_mat4(DMat4::from_cols_array(matrix)),
        None => placement(
            node.translation.as_deref().map_or(DVec3::ZERO, |&values| values.into()),
            node.rotation.as_deref().map_or(DQuat::IDENTITY, |&values| DQuat::from_array(values)),
            node.scale.as_deref().map_or(DVec3::ONE, |&values| values.into()),
        ),
    }
}

/// The global transform of every node, whether or not a scene holds it. A node with several parents takes one of them.
pub(super) fn world_from_nodes(document: &Document, world_from_scene: DAffine3) -> Vec<DAffine3> {
    let nodes = &document.nodes;
    let children = |node: usize| nodes[node].children.iter().map(|it| it.0 as usize).filter(|&it| it < nodes.len());
    let mut awaits_parent = vec![false; nodes.len()];
    (0..nodes.len()).flat_map(children).for_each(|child| awaits_parent[child] = true);
    let mut transforms = Vec::from_iter(nodes.iter().map(|node| world_from_scene * parent_from_node(node)));
    let mut placed = Vec::from_iter((0..nodes.len()).filter(|&node| !awaits_parent[node]));
    while let Some(parent) = placed.pop() {
        for child in children(parent) {
            if std::mem::take(&mut awaits_parent[child]) {
                transforms[child] = transforms[parent] * parent_from_node(&nodes[child]);
                placed.push(child);
            }
        }
    }
    transforms
}
