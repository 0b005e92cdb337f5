//! Thinning: making room in a tight GPU budget at the expense of what is not drawn.
//!
//! A refined node keeps the coarsest state of every child, so that whatever comes into view can be drawn at once.
//! Indoors those states take several times the memory of the picture itself, although most belong to children that are
//! hidden or have a finer mesh of their own. A thinned slice is folded on to the parent's coarsest level. It can still
//! stand for its child, and leaves no crack, because the vertices that it shares with other slices do not fold.

use catwalk_format::{ErrorLevel, Page, PartId, Strand, Triangle};

use super::octree::{NodeId, Octree};
use crate::mesh::Mesh;

/// A mesh is made again only if that frees this share of it.
const MIN_SAVING: f64 = 0.2;

/// How short the GPU budget is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Pressure {
    #[default]
    Roomy,
    /// Slices that are not drawn are thinned.
    Tight,
    /// Even so the view does not fit, and the error is rising.
    Full,
}

/// What should become of a refined node's mesh of children.
pub(crate) struct Thinning {
    /// A bit for each child whose slice should be thinned.
    pub thinned: u8,
    /// The size that the mesh would then have, and the size that it has with no slice thinned.
    pub bytes: u64,
    pub whole_bytes: u64,
}

impl Thinning {
    /// `None` if the node's children are not loaded.
    pub fn of(octree: &Octree, id: NodeId, pressure: Pressure, frame: u64) -> Option<Self> {
        let node = &octree[id].node;
        let children = octree[id].children.as_ref()?;
        let thinned = children.thinned;
        let bytes = children.geometry.bytes;
        let whole_bytes = if thinned == 0 { bytes } else { bytes.max(Mesh::typical_bytes(node.triangles.into())) };
        if pressure == Pressure::Roomy {
            return Some(Self { thinned: 0, bytes: whole_bytes, whole_bytes });
        }
        let mut idle = 0;
        let mut idle_bytes = 0;
        for (index, child) in children.ids.iter().map(|&child| &octree[child]).enumerate() {
            if thinned & 1 << index == 0 && child.coarsest_drawn_frame + 1 < frame {
                idle |= 1 << index;
                idle_bytes += child.coarsest.as_ref().map_or(0, |slice| slice.bytes);
            }
        }
        let saving = idle_bytes as f64 * (1.0 - f64::from(node.coarse_triangles) / f64::from(node.triangles.max(1)));
        Some(match saving > MIN_SAVING * bytes as f64 {
            true => Self { thinned: thinned | idle, bytes: bytes - saving as u64, whole_bytes },
            false => Self { thinned, bytes, whole_bytes },
        })
    }
}

/// The strands of one child of a page that are of `wanted` parts, merged as far as they can be if it is thinned.
pub(crate) fn strands(page: &Page, child: u8, thinned: u8, mut wanted: impl FnMut(PartId) -> bool) -> Vec<Strand> {
    let is_in_slice =
        |strand: &Strand| strand.child == child && strand.birth == ErrorLevel::EXACT && wanted(strand.part);
    let level = if thinned & 1 << child == 0 { ErrorLevel::EXACT } else { ErrorLevel::COARSEST };
    page.cut_strands(|_| level, is_in_slice).strands
}

/// The triangles of each child of a page that no strand stands for, with those of the `thinned` ones folded as far as they can be.
pub(crate) fn slices(page: &Page, thinned: u8) -> Vec<Vec<Triangle>> {
    const UNUSED: u8 = u8::MAX;
    const STAYS: u8 = u8::MAX - 1;
    let slices = || (0u8..).zip(page.child_slices().map(|(_, slice)| slice));
    let is_drawn = |triangle: &&Triangle| !triangle.is(Triangle::STRANDED);
    let whole = |slice: &[Triangle]| Vec::from_iter(slice.iter().filter(is_drawn).copied());
    if thinned == 0 {
        return slices().map(|(_, slice)| whole(slice)).collect();
    }
    let mut owners = vec![UNUSED; page.vertices.len()];
    for (index, slice) in slices() {
        for corner in slice.iter().flat_map(|triangle| triangle.corners) {
            let owner = &mut owners[corner as usize];
            *owner = if thinned & 1 << index != 0 && [UNUSED, index].contains(owner) { index } else { STAYS };
        }
    }
    let proxies = page.proxies(|vertex| owners[vertex] == STAYS);
    let thin = |slice: &[Triangle]| {
        let mut triangles =
            page.cut(&proxies, |triangle| is_drawn(&triangle) && slice.as_ptr_range().contains(&&raw const *triangle));
        // A shell may now reach beyond its child's box, so the eye may be inside it without being inside that box.
        triangles.iter_mut().for_each(|triangle| triangle.flags &= !Triangle::CLOSED);
        triangles.shrink_to_fit();
        triangles
    };
    slices().map(|(index, slice)| if thinned & 1 << index == 0 { whole(slice) } else { thin(slice) }).collect()
}
