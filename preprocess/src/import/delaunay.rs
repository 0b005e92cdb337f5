//! The constrained Delaunay triangulation of a region in the plane, in time that grows as n log n.

use glam::DVec2;
use spade::{ConstrainedDelaunayTriangulation, HasPosition, Point2, Triangulation};

/// Sweeping is quickest, but its time grows as the square of the points in a long and narrow region.
const MAX_SWEPT_POINTS: usize = 2000;

type Mesh = ConstrainedDelaunayTriangulation<Corner>;

#[derive(Clone, Copy)]
struct Corner {
    position: Point2<f64>,
    number: u32,
}

impl HasPosition for Corner {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.position
    }
}

/// The counter-clockwise triangles of the region that `edges` between `points` bound by the even-odd rule. Points on no
/// edge are used if they lie within it. None if edges cross or overlap.
pub(super) fn triangulate(points: &[DVec2], edges: &[[usize; 2]]) -> Option<Vec<[u32; 3]>> {
    let position =
        |number: usize| spade::mitigate_underflow(Point2::new(points[number].x + 0.0, points[number].y + 0.0));
    let mut order = Vec::from_iter(0..points.len());
    order.sort_by(|&a, &b| position(a).x.total_cmp(&position(b).x).then(position(a).y.total_cmp(&position(b).y)));
    let mut corners = Vec::with_capacity(points.len());
    let mut places = vec![0; points.len()];
    for equal in order.chunk_by(|&a, &b| position(a) == position(b)) {
        equal.iter().for_each(|&number| places[number] = corners.len());
        corners.push(Corner { position: position(equal[0]), number: equal[0] as u32 });
    }
    // An edge that comes twice, as a bridge to a hole does, bounds nothing.
    let mut all = Vec::from_iter(edges.iter().map(|&[a, b]| [places[a].min(places[b]), places[a].max(places[b])]));
    all.sort_unstable();
    let odd = all.chunk_by(|a, b| a == b).filter(|equal| equal.len() % 2 == 1).map(|equal| equal[0]);
    let bounding = Vec::from_iter(odd.filter(|[a, b]| a != b));

    let mesh = if corners.len() <= MAX_SWEPT_POINTS { swept(corners, bounding) } else { inserted(corners, bounding) }?;
    let mut is_inside = vec![None; mesh.num_all_faces()];
    let mut waiting = Vec::from_iter(mesh.convex_hull().map(|edge| (edge.rev(), edge.is_constraint_edge())));
    let mut triangles = Vec::new();
    while let Some((edge, inside)) = waiting.pop() {
        let Some(face) = edge.face().as_inner() else { if inside { return None } else { continue } };
        match is_inside[face.index()].replace(inside) {
            Some(earlier) if earlier != inside => return None,
            Some(_) => {}
            None => {
                triangles.extend(inside.then(|| face.vertices().map(|vertex| vertex.data().number)));
                waiting
                    .extend([edge.next(), edge.prev()].map(|side| (side.rev(), inside != side.is_constraint_edge())));
            }
        }
    }
    Some(triangles)
}

fn swept(corners: Vec<Corner>, edges: Vec<[usize; 2]>) -> Option<Mesh> {
    let mut is_crossed = false;
    Mesh::try_bulk_load_cdt(corners, edges, |_| is_crossed = true).ok().filter(|_| !is_crossed)
}

/// The points go in as random rounds of doubling size, each along Morton's curve (Amenta, Choi and Rote, "Incremental
/// constructions con BRIO", 2003).
fn inserted(corners: Vec<Corner>, edges: Vec<[usize; 2]>) -> Option<Mesh> {
    let place = |corner: &Corner| DVec2::new(corner.position.x, corner.position.y);
    let low = corners.iter().map(place).fold(DVec2::INFINITY, DVec2::min);
    let size = (corners.iter().map(place).fold(low, DVec2::max) - low).max_element();
    let mut random = fastrand::Rng::with_seed(0);
    let mut order = Vec::from_iter(0..corners.len());
    order.sort_by_cached_key(|&number| {
        let cell = (place(&corners[number]) - low) / size * f64::from(u32::MAX);
        let [x, y] = cell.to_array().map(|along| along as u64);
        let morton: u64 = (0..u32::BITS).map(|bit| (x >> bit & 1 | (y >> bit & 1) << 1) << (2 * bit)).sum();
        (std::cmp::Reverse(random.u32(..).trailing_zeros()), morton)
    });
    let mut mesh = Mesh::new();
    let mut handles = vec![None; corners.len()];
    for number in order {
        handles[number] = mesh.insert(corners[number]).ok();
    }
    for [from, to] in edges {
        if mesh.try_add_constraint(handles[from]?, handles[to]?).is_empty() {
            return None;
        }
    }
    Some(mesh)
}
