//! Connected sets of triangles of one part.

use super::indexed::IndexedMesh;
use super::weld::UnionFind;

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(crate) struct Component {
    pub triangles: u32,
    /// Whether it touches more of its part than it has room for.
    pub is_cut: bool,
}

/// Gathers triangles, in their order, into components of up to `max_triangles`. Returns the first triangle of the
/// component of each triangle, and the components, each at the index of its first triangle.
pub(crate) fn gather(mesh: &IndexedMesh, max_triangles: u32) -> (Vec<u32>, Vec<Component>) {
    let mut sets = UnionFind::new(mesh.triangles.len());
    let mut components = vec![Component { triangles: 1, is_cut: false }; mesh.triangles.len()];
    // The component that used each vertex last. It is named as it was then, which is nearly always its name still.
    let mut last_user = vec![NONE; mesh.positions.len()];
    for (index, triangle) in (0..).zip(&mesh.triangles) {
        let mut own = index;
        for user in triangle.corners.map(|corner| last_user[corner as usize]) {
            if user == own || mesh.triangles.get(user as usize).is_none_or(|user| user.part != triangle.part) {
                continue;
            }
            let other = sets.find(user);
            if other == own {
                continue;
            }
            let [a, b] = [own, other].map(|first| components[first as usize]);
            let triangles = a.triangles + b.triangles;
            if triangles > max_triangles {
                components[own as usize].is_cut = true;
                components[other as usize].is_cut = true;
            } else {
                own = sets.join_roots(own, other);
                components[own as usize] = Component { triangles, is_cut: a.is_cut | b.is_cut };
            }
        }
        for corner in triangle.corners {
            last_user[corner as usize] = own;
        }
    }
    (sets.into_roots(), components)
}
