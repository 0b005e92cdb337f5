//! Small, connected groups of flat triangles of one part and one colour. Their boxes tell which triangles may meet.

use catwalk_format::{Bounds, Colour, PartId, Triangle};

use super::indexed::IndexedMesh;
use super::normals::Face;
use super::weld::mix;

const NONE: u32 = u32::MAX;
/// Enough for most small solids to be one cluster, and few enough to compare two clusters triangle by triangle.
const MAX_TRIANGLES: u32 = 32;
/// A scan with vertex colours falls into tiny clusters that are all smooth. Those are left out.
const MIN_SMOOTH_TRIANGLES: u32 = 8;

pub(super) struct Cluster {
    pub bounds: Bounds,
    pub part: PartId,
    pub colour: Colour,
    /// Whether it belongs to something with a border, whose back can be seen.
    pub is_open: bool,
    is_smooth: bool,
    count: u32,
    last: u32,
}

pub(super) struct Clusters {
    pub all: Vec<Cluster>,
    /// For each triangle, the one before it in its cluster.
    earlier: Vec<u32>,
}

/// Whether a triangle is one that can be drawn on top of another.
#[inline]
pub(super) fn is_flat_and_opaque(triangle: &Triangle, face: &Face) -> bool {
    !(face.is_curved || triangle.is_translucent() || triangle.is_front_only())
}

impl Clusters {
    pub fn new(mesh: &IndexedMesh, faces: &[Face]) -> Self {
        let mut clusters = Self { all: Vec::new(), earlier: vec![NONE; mesh.triangles.len()] };
        let mut cluster_at = vec![NONE; mesh.positions.len()];
        let mut start = 0;
        for run in mesh.triangles.chunk_by(|a, b| (a.part, a.colour) == (b.part, b.colour)) {
            let first_cluster = clusters.all.len();
            for (number, triangle) in (start..).zip(run) {
                if is_flat_and_opaque(triangle, &faces[number]) {
                    let has_room = |&cluster: &usize| {
                        cluster >= first_cluster && clusters.all.get(cluster).is_some_and(|it| it.count < MAX_TRIANGLES)
                    };
                    let touched = triangle.corners.map(|corner| cluster_at[corner as usize] as usize);
                    let cluster = touched.into_iter().find(has_room).unwrap_or(clusters.all.len());
                    clusters.add(cluster, number, mesh);
                    for corner in triangle.corners {
                        cluster_at[corner as usize] = cluster as u32;
                    }
                }
            }
            if clusters.all.len() > first_cluster && has_border(run) {
                for cluster in &mut clusters.all[first_cluster..] {
                    cluster.is_open = true;
                }
            }
            // At once, so that a scan does not fill the memory with them.
            if run.len() < MIN_SMOOTH_TRIANGLES as usize && clusters.all[first_cluster..].iter().all(|it| it.is_smooth)
            {
                clusters.all.truncate(first_cluster);
                for corner in run.iter().flat_map(|triangle| triangle.corners) {
                    cluster_at[corner as usize] = NONE;
                }
            }
            start += run.len();
        }
        clusters
    }

    /// `cluster` may be the next new one.
    #[inline]
    fn add(&mut self, cluster: usize, number: usize, mesh: &IndexedMesh) {
        let triangle = &mesh.triangles[number];
        if cluster == self.all.len() {
            let &Triangle { part, colour, .. } = triangle;
            self.all.push(Cluster {
                bounds: Bounds::EMPTY,
                part,
                colour,
                is_open: false,
                is_smooth: true,
                count: 0,
                last: NONE,
            });
        }
        let cluster = &mut self.all[cluster];
        cluster.bounds = cluster.bounds.union(mesh.bounds(triangle));
        cluster.is_smooth &= triangle.is(Triangle::SMOOTH);
        cluster.count += 1;
        self.earlier[number] = std::mem::replace(&mut cluster.last, number as u32);
    }

    pub fn triangles(&self, cluster: &Cluster) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(cluster.last), |&at| Some(self.earlier[at as usize]).filter(|&next| next != NONE))
    }
}

/// Each edge adds a hash and its reverse takes that away, so triangles without a border leave 0.
fn has_border(triangles: &[Triangle]) -> bool {
    let mut imbalance = 0u32;
    for triangle in triangles {
        let [a, b, c] = triangle.corners.map(|corner| mix(corner.into()));
        for (from, to) in [(a, b), (b, c), (c, a)] {
            let product = |low: u64, high: u64| (low as u32).wrapping_mul((high >> 32) as u32);
            imbalance = imbalance.wrapping_add(product(from, to)).wrapping_sub(product(to, from));
        }
    }
    imbalance != 0
}
