//! What the partition keeps together: small connected pieces of a part whole, anything else triangle by triangle.
//!
//! A piece that stays whole needs no seam, and can be proved closed within its leaf.

use catwalk_format::Bounds;
use glam::{DVec3, Vec3};

use crate::soup::Soup;
use crate::weld::{Sets, mix};

#[derive(Clone, Copy)]
pub(crate) struct Piece {
    pub centre: DVec3,
    pub size: Vec3,
    pub triangles: u32,
    pub id: u32,
}

impl Piece {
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
    /// Pieces of a block of the stream, whose first and last parts may go on in other blocks. An open piece of
    /// those is most likely a scrap of a large surface, and keeping it whole would make that surface's seams ragged.
    pub fn of_block(soup: &Soup, most_triangles: u32) -> Self {
        let ends = [soup.triangles.first(), soup.triangles.last()].map(|end| end.map(|triangle| triangle.part));
        Self::new(soup, most_triangles, |part| ends.contains(&Some(part)))
    }

    pub fn of_chunk(soup: &Soup, most_triangles: u32) -> Self {
        Self::new(soup, most_triangles, |_| false)
    }

    fn new(soup: &Soup, most_triangles: u32, must_be_closed: impl Fn(u32) -> bool) -> Self {
        let mut sets = connect(soup);
        let mut of_triangle: Vec<u32> = (0..soup.triangles.len() as u32).map(|index| sets.find(index)).collect();
        // Each edge adds a hash that its reverse takes away, so a closed piece sums to nothing.
        let mut tallies = vec![(0u32, 0u32); soup.triangles.len()];
        for (triangle, &first) in soup.triangles.iter().zip(&of_triangle) {
            let (count, border) = &mut tallies[first as usize];
            *count += 1;
            if must_be_closed(triangle.part) {
                let [a, b, c] = triangle.corners.map(|corner| mix(corner.into()));
                for (from, to) in [(a, b), (b, c), (c, a)] {
                    let hash = |from: u64, to: u64| (from as u32).wrapping_mul((to >> 32) as u32);
                    *border = border.wrapping_add(hash(from, to)).wrapping_sub(hash(to, from));
                }
            }
        }

        let (mut pieces, mut whole_bounds) = (Vec::<Piece>::new(), Vec::<Bounds>::new());
        let mut whole_ids = Vec::new();
        for (index, triangle) in soup.triangles.iter().enumerate() {
            let first = of_triangle[index] as usize;
            let bounds = Bounds::around(soup.corners(triangle));
            let (count, border) = tallies[first];
            let whole = count <= most_triangles && border == 0 && count > 1;
            if whole && first != index {
                of_triangle[index] = of_triangle[first];
                // The piece's slot in `whole_bounds` stands in for its count until the end.
                let slot = pieces[of_triangle[first] as usize].triangles as usize;
                whole_bounds[slot] = whole_bounds[slot].union(bounds);
                continue;
            }
            let id = pieces.len() as u32;
            of_triangle[index] = id;
            let triangles = if whole { whole_bounds.len() as u32 } else { 1 };
            pieces.push(Piece { centre: bounds.centre(), size: bounds.size().as_vec3(), triangles, id });
            if whole {
                whole_bounds.push(bounds);
                whole_ids.push((id, count));
            }
        }
        for (bounds, (id, triangles)) in whole_bounds.into_iter().zip(whole_ids) {
            pieces[id as usize] = Piece { centre: bounds.centre(), size: bounds.size().as_vec3(), triangles, id };
        }
        Self { pieces, of_triangle }
    }
}

/// Joins the triangles of one part that share a vertex.
fn connect(soup: &Soup) -> Sets {
    let mut sets = Sets::new(soup.triangles.len());
    let mut last_user = vec![u32::MAX; soup.positions.len()];
    for (index, triangle) in (0..).zip(&soup.triangles) {
        for corner in triangle.corners {
            let other = std::mem::replace(&mut last_user[corner as usize], index);
            if soup.triangles.get(other as usize).is_some_and(|other| other.part == triangle.part) {
                sets.join(index, other);
            }
        }
    }
    sets
}

/// The members of each of `count` groups, in their own order.
pub(crate) fn members(count: usize, group_of: impl Iterator<Item = u32>) -> Vec<Vec<u32>> {
    let mut groups = vec![Vec::new(); count];
    (0..).zip(group_of).for_each(|(member, group)| groups[group as usize].push(member));
    groups
}
