//! What the partition keeps together.
//!
//! Triangles of one part that touch are gathered, in the source's order, into pieces of up to half a page. A small solid
//! is then whole: it needs no seam, and can be proved closed within its leaf. A tube is cut only across. A piece of a
//! large surface that comes out ragged would make long seams, so it goes triangle by triangle instead.

use catwalk_format::Bounds;
use glam::{DVec3, Vec3};

use crate::limits::Limits;
use crate::mesh::indexed::Soup;
use crate::mesh::weld::Sets;

/// A piece that is cut from something larger has at most this many border edges for the root of its triangles. A
/// square has about three.
const MOST_RAGGEDNESS: f64 = 9.0;
/// Touching pieces stay together on disk while that makes the longer of them at most this much longer.
const MOST_GROWTH: f64 = 1.25;

#[derive(Clone, Copy)]
pub(crate) struct Piece {
    pub centre: DVec3,
    pub size: Vec3,
    pub triangles: u32,
    pub id: u32,
}

impl Piece {
    fn new(bounds: Bounds, triangles: u32, id: u32) -> Self {
        Self { centre: bounds.centre(), size: bounds.size().as_vec3(), triangles, id }
    }

    pub fn bounds(&self) -> Bounds {
        let half = self.size.as_dvec3() / 2.0;
        Bounds { min: self.centre - half, max: self.centre + half }
    }

    pub fn length(&self) -> f64 {
        self.size.max_element().into()
    }
}

pub(crate) struct Pieces {
    pub pieces: Vec<Piece>,
    /// The id of each triangle's piece, which is its place in `pieces` until they are reordered.
    pub of_triangle: Vec<u32>,
}

impl Pieces {
    /// Pieces of a block of the stream, whose first and last parts may go on in other blocks. Some have no triangle.
    pub fn of_block(soup: &Soup, limits: &Limits) -> Self {
        let ends = [soup.triangles.first(), soup.triangles.last()].map(|end| end.map(|triangle| triangle.part));
        let pieces = Self::new(soup, limits.piece_triangles(), |part| ends.contains(&Some(part)));
        pieces.rejoined(soup, limits.chunk_triangles / 8)
    }

    pub fn of_chunk(soup: &Soup, most_triangles: u32) -> Self {
        Self::new(soup, most_triangles, |_| false)
    }

    fn new(soup: &Soup, most_triangles: u32, goes_on: impl Fn(u32) -> bool) -> Self {
        let (mut of_triangle, mut clumps) = gather(soup, most_triangles);
        let mut last_clump = vec![NONE; soup.positions.len()];
        for (triangle, &first) in soup.triangles.iter().zip(&of_triangle) {
            let is_new = |corner: &u32| std::mem::replace(&mut last_clump[*corner as usize], first) != first;
            clumps[first as usize].vertices += triangle.corners.into_iter().filter(is_new).count() as u32;
        }

        let (mut pieces, mut bounds) = (Vec::new(), Vec::<Bounds>::new());
        for (index, triangle) in soup.triangles.iter().enumerate() {
            let (first, own) = (of_triangle[index] as usize, Bounds::around(soup.corners(triangle)));
            let Clump { triangles, vertices, is_cut } = clumps[first];
            // By Euler's formula, for a surface with few holes.
            let border_edges = 2.0 * f64::from(vertices) - f64::from(triangles) - 4.0;
            let whole =
                !(is_cut || goes_on(triangle.part)) || border_edges <= MOST_RAGGEDNESS * f64::from(triangles).sqrt();
            if whole && first != index {
                of_triangle[index] = of_triangle[first];
                let known = &mut bounds[of_triangle[first] as usize];
                *known = known.union(own);
            } else {
                of_triangle[index] = pieces.len() as u32;
                pieces.push(if whole { triangles } else { 1 });
                bounds.push(own);
            }
        }
        drop(clumps);
        let piece = |((id, triangles), bounds)| Piece::new(bounds, triangles, id);
        Self { pieces: (0..).zip(pieces).zip(bounds).map(piece).collect(), of_triangle }
    }

    /// Joins touching pieces that lie in much the same place. A finely made coil is otherwise straights and bends in
    /// turn, and a split near the root that parts the two kinds cuts every tube dozens of times.
    fn rejoined(mut self, soup: &Soup, most_triangles: u64) -> Self {
        let (mut sets, mut last_user) = (Sets::new(self.pieces.len()), vec![NONE; soup.positions.len()]);
        for (triangle, &id) in soup.triangles.iter().zip(&self.of_triangle) {
            if self.pieces[id as usize].triangles == 1 {
                continue;
            }
            for corner in triangle.corners {
                let user = std::mem::replace(&mut last_user[corner as usize], id);
                if user == NONE || user == id {
                    continue;
                }
                let [a, b] = [user, id].map(|id| self.pieces[sets.find(id) as usize]);
                let both = Piece::new(a.bounds().union(b.bounds()), a.triangles + b.triangles, a.id.min(b.id));
                let is_compact = both.length() <= MOST_GROWTH * a.length().max(b.length());
                if a.id != b.id && is_compact && u64::from(both.triangles) <= most_triangles {
                    sets.join(a.id, b.id);
                    self.pieces[both.id as usize] = both;
                }
            }
        }
        self.of_triangle.iter_mut().for_each(|id| *id = sets.find(*id));
        self
    }
}

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Clump {
    triangles: u32,
    vertices: u32,
    /// Whether it touches more of its part than it has room for.
    is_cut: bool,
}

/// For each triangle the first of its clump, which is also where the clump is described.
fn gather(soup: &Soup, most_triangles: u32) -> (Vec<u32>, Vec<Clump>) {
    let mut sets = Sets::new(soup.triangles.len());
    let mut clumps = vec![Clump { triangles: 1, vertices: 0, is_cut: false }; soup.triangles.len()];
    let mut last_user = vec![NONE; soup.positions.len()];
    for (index, triangle) in (0..).zip(&soup.triangles) {
        let mut own = index as usize;
        for corner in triangle.corners {
            let user = std::mem::replace(&mut last_user[corner as usize], index);
            if soup.triangles.get(user as usize).is_none_or(|user| user.part != triangle.part) {
                continue;
            }
            let other = sets.find(user) as usize;
            let (triangles, is_cut) =
                (clumps[own].triangles + clumps[other].triangles, clumps[own].is_cut | clumps[other].is_cut);
            if other == own {
                continue;
            } else if triangles > most_triangles {
                (clumps[own].is_cut, clumps[other].is_cut) = (true, true);
            } else {
                sets.join(own as u32, other as u32);
                own = own.min(other);
                clumps[own] = Clump { triangles, vertices: 0, is_cut };
            }
        }
    }
    ((0..soup.triangles.len() as u32).map(|index| sets.find(index)).collect(), clumps)
}

/// The members of each of `count` groups, in their own order.
pub(crate) fn members(count: usize, group_of: impl Iterator<Item = u32>) -> Vec<Vec<u32>> {
    let mut groups = vec![Vec::new(); count];
    (0..).zip(group_of).for_each(|(member, group)| groups[group as usize].push(member));
    groups
}
