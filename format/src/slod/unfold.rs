//! One unfold as bits: its level and parent, its position, its update list, and the triangles that it brings back.

use glam::I64Vec3;

use super::StreamHeader;
use super::coder::{Coder, IntegerModel, LENGTHS, Probability, bit_length};
use super::material::{Material, MaterialModel, Materials};
use super::mesh::{Mesh, NONE, NewTriangle, Unfold};
use super::offset::OffsetModel;
use crate::ErrorLevel;
use crate::error::{Malformed, ensure};

pub(super) const TOO_MANY_TRIANGLES: Malformed = Malformed("it holds more triangles than the header says");

/// Relatives in the tree that count as neighbours even without a triangle in common. A part grows back from a point,
/// so its first triangles can find their third corner only among them.
const RELATIVES: usize = 5;
/// The angle between the offset and a triangle is known to within this many classes.
const ANGLE_CLASSES: usize = 12;

/// A point beside the parent.
struct Neighbour {
    point: u32,
    offset: I64Vec3,
    /// Which relative it is, if it is not in the star.
    relative: Option<usize>,
    /// For the triangles that stay and those that move: whether any is here, and how many more edges leave the parent
    /// for this point than come back. Where that is not 0, a closed surface needs a new triangle.
    seen: [bool; 2],
    balance: [i32; 2],
    material: Option<Material>,
}

impl Neighbour {
    const SIDES: usize = 4;
    const STATES: usize = RELATIVES + Self::SIDES * 9;

    fn sides(&self) -> usize {
        usize::from(self.seen[0]) + 2 * usize::from(self.seen[1])
    }

    fn state(&self) -> usize {
        let [stayed, moved] = self.balance.map(|balance| (balance.signum() + 1) as usize);
        self.relative.unwrap_or(RELATIVES + self.sides() * 9 + stayed * 3 + moved)
    }
}

/// What the writer and the reader have both learnt from the stream so far.
pub(super) struct UnfoldModel {
    level: ErrorLevel,
    /// Within a level, unfolds are in the order of their parents.
    parent: u32,
    /// Eight times the running mean of the lengths of the gaps between parents.
    gap_lengths: usize,
    new_level: Probability,
    level_drops: IntegerModel,
    gaps: IntegerModel,
    offsets: OffsetModel,
    moves: [[[Probability; ANGLE_CLASSES]; Neighbour::SIDES]; Neighbour::SIDES],
    /// By the neighbour's state, the orientation, the triangles at this neighbour so far, and those of the unfold.
    new_triangles: [[[[Probability; 3]; 3]; 2]; Neighbour::STATES],
    non_neighbours: [[Probability; 2]; 3],
    non_neighbour_ages: IntegerModel,
    materials: MaterialModel,
    around: Vec<Neighbour>,
    /// The unfold that was coded last.
    pub coded: Unfold,
}

impl UnfoldModel {
    pub fn new() -> Self {
        Self {
            level: ErrorLevel::NEVER,
            parent: 0,
            gap_lengths: 0,
            new_level: Probability::EVEN,
            level_drops: IntegerModel::new(1, 2),
            gaps: IntegerModel::new(LENGTHS, 2),
            offsets: OffsetModel::new(),
            moves: [[[Probability::EVEN; ANGLE_CLASSES]; Neighbour::SIDES]; Neighbour::SIDES],
            new_triangles: [[[[Probability::EVEN; 3]; 3]; 2]; Neighbour::STATES],
            non_neighbours: [[Probability::EVEN; 2]; 3],
            non_neighbour_ages: IntegerModel::new(1, 2),
            materials: MaterialModel::new(),
            around: Vec::new(),
            coded: Unfold::default(),
        }
    }

    /// Codes `wanted`, whose new triangles are sorted by third corner and orientation, and applies it to the mesh. A
    /// reader passes an empty one. On an error the mesh is as it was.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        header: &StreamHeader,
        mesh: &mut Mesh,
        max_new_triangles: usize,
        wanted: &Unfold,
    ) -> Result<(), Malformed> {
        self.code_parent(coder, mesh, wanted)?;
        let from = mesh.points[self.parent as usize].position;
        let normal = self.gather_neighbours(mesh);
        let around = self.around.iter().map(|neighbour| neighbour.offset);
        let offset = self.offsets.code(coder, around, normal, wanted.position - from)?;
        self.coded.position = from.saturating_add(offset);
        ensure(header.contains(self.coded.position), "a vertex lies outside the model's box")?;
        self.code_moves(coder, mesh, offset, &wanted.moves);
        self.code_new_triangles(coder, mesh, max_new_triangles, &wanted.new_triangles)?;
        let known =
            self.coded.new_triangles.iter().all(|new_triangle| u64::from(new_triangle.material.part) < header.parts);
        ensure(known, "a triangle belongs to a part that does not exist")?;
        ensure(!coder.overrun(), "its data ends early")?;
        mesh.apply(&self.coded);
        Ok(())
    }

    fn code_parent(&mut self, coder: &mut impl Coder, mesh: &Mesh, wanted: &Unfold) -> Result<(), Malformed> {
        if coder.bit(&mut self.new_level, wanted.level != self.level) {
            let drop = self.level_drops.code(coder, 0, self.level.0.saturating_sub(wanted.level.0).into());
            ensure((1..self.level.0.into()).contains(&drop), "an error is out of range")?;
            self.level = ErrorLevel(self.level.0 - drop as u8);
            self.parent = 0;
        }
        let gap = self.gaps.code(coder, self.gap_lengths / 4, wanted.parent.saturating_sub(self.parent).into());
        ensure(gap < mesh.points.len() as u64 - u64::from(self.parent), "a vertex unfolds that does not exist")?;
        self.gap_lengths = self.gap_lengths - self.gap_lengths.div_ceil(8) + bit_length(gap).min(LENGTHS / 2 - 1);
        self.parent += gap as u32;
        self.coded.parent = self.parent;
        self.coded.level = self.level;
        Ok(())
    }

    /// Lists the parent's neighbours, and returns the sum of the normals of its triangles.
    fn gather_neighbours(&mut self, mesh: &mut Mesh) -> [f64; 3] {
        let parent = mesh.points[self.parent as usize];
        let mut normal = [0.0; 3];
        let mut met = Vec::new();
        for others in mesh.star(self.parent).map(|corner| mesh.others(corner)) {
            let [a, b] = others.map(|other| (mesh.points[other as usize].position - parent.position).as_dvec3());
            for (sum, (u, v)) in normal.iter_mut().zip([(1, 2), (2, 0), (0, 1)]) {
                *sum += a[u] * b[v] - a[v] * b[u];
            }
            met.extend(others.map(|other| (other, None)));
        }
        let of = |point: u32| mesh.points.get(point as usize);
        let relative: [u32; RELATIVES] = [
            parent.parent,
            parent.last_child,
            of(parent.last_child).map_or(NONE, |child| child.previous_sibling),
            parent.previous_sibling,
            of(parent.parent).map_or(NONE, |grandparent| grandparent.parent),
        ];
        met.extend(relative.into_iter().zip((0..).map(Some)).filter(|&(point, _)| point != NONE));

        self.around.clear();
        for (point, relative) in met {
            if self.slot(mesh, point).is_none() {
                self.add_neighbour(mesh, point, relative);
            }
        }
        normal
    }

    fn slot(&self, mesh: &Mesh, point: u32) -> Option<usize> {
        let slot = mesh.points[point as usize].slot as usize;
        self.around.get(slot).is_some_and(|neighbour| neighbour.point == point).then_some(slot)
    }

    fn add_neighbour(&mut self, mesh: &mut Mesh, point: u32, relative: Option<usize>) {
        mesh.points[point as usize].slot = self.around.len() as u32;
        let offset = mesh.points[point as usize].position - mesh.points[self.parent as usize].position;
        self.around.push(Neighbour { point, offset, relative, seen: [false; 2], balance: [0; 2], material: None });
    }

    fn code_moves(&mut self, coder: &mut impl Coder, mesh: &Mesh, offset: I64Vec3, wanted: &[bool]) {
        self.coded.moves.clear();
        for (index, corner) in mesh.star(self.parent).enumerate() {
            let [a, b] = mesh.others(corner).map(|other| mesh.points[other as usize].slot as usize);
            let angle_class = angle_class(offset, self.around[a].offset, self.around[b].offset);
            let probability = &mut self.moves[self.around[a].sides()][self.around[b].sides()][angle_class];
            let moves = coder.bit(probability, wanted.get(index) == Some(&true));
            self.coded.moves.push(moves);
            for (slot, leaving) in [(a, 1), (b, -1)] {
                let neighbour = &mut self.around[slot];
                neighbour.seen[usize::from(moves)] = true;
                neighbour.balance[usize::from(moves)] += leaving;
                neighbour.material = Some(mesh.faces[corner.face()].material);
            }
        }
    }

    fn code_new_triangles(
        &mut self,
        coder: &mut impl Coder,
        mesh: &mut Mesh,
        max_new_triangles: usize,
        wanted: &[NewTriangle],
    ) -> Result<(), Malformed> {
        self.coded.new_triangles.clear();
        let nearby = mesh.star(self.parent).map(|corner| mesh.faces[corner.face()].material);
        let nearby = Materials::new(nearby.chain([mesh.points[self.parent as usize].material]));
        for slot in 0..self.around.len() {
            self.code_new_triangles_at(coder, slot, &nearby, max_new_triangles, wanted)?;
        }
        // Any other third corner is named by how many points are newer.
        let newest = mesh.points.len() as u32 - 1;
        let mut thirds = wanted.iter().map(|new_triangle| new_triangle.third);
        let no_star = usize::from(self.coded.moves.is_empty());
        loop {
            let non_neighbour = thirds.find(|&third| self.slot(mesh, third).is_none());
            if !coder
                .bit(&mut self.non_neighbours[self.coded.new_triangles.len().min(2)][no_star], non_neighbour.is_some())
            {
                return Ok(());
            }
            let age = self.non_neighbour_ages.code(coder, 0, (newest - non_neighbour.unwrap_or(0)).into());
            let third = u64::from(newest).checked_sub(age).ok_or(Malformed("a corner is not a vertex"))? as u32;
            ensure(third != self.parent && self.slot(mesh, third).is_none(), "a corner is named twice")?;
            self.add_neighbour(mesh, third, None);
            self.code_new_triangles_at(coder, self.around.len() - 1, &nearby, max_new_triangles, wanted)?;
        }
    }

    fn code_new_triangles_at(
        &mut self,
        coder: &mut impl Coder,
        slot: usize,
        nearby: &Materials,
        max_new_triangles: usize,
        wanted: &[NewTriangle],
    ) -> Result<(), Malformed> {
        let neighbour = &self.around[slot];
        let added = &mut self.coded.new_triangles;
        let third = neighbour.point;
        let before = added.len();
        let mut wanted = wanted[wanted.partition_point(|new_triangle| new_triangle.third < third)..].iter().peekable();
        for swapped in [false, true] {
            let probabilities = &mut self.new_triangles[neighbour.state()][usize::from(swapped)];
            loop {
                let new_triangle =
                    wanted.next_if(|new_triangle| (new_triangle.third, new_triangle.swapped) == (third, swapped));
                if !coder.bit(&mut probabilities[(added.len() - before).min(2)][before.min(2)], new_triangle.is_some())
                {
                    break;
                }
                if added.len() >= max_new_triangles {
                    return Err(TOO_MANY_TRIANGLES);
                }
                ensure(!coder.overrun(), "its data ends early")?;
                let new_triangle = new_triangle.copied().unwrap_or_default();
                let likeliest = neighbour.material.into_iter().chain(added.last().map(|last| last.material));
                let guesses = Materials::new(likeliest.chain(nearby.all().iter().copied()));
                let material =
                    self.materials.code(coder, guesses.all(), neighbour.material.is_some(), new_triangle.material)?;
                added.push(NewTriangle { third, swapped, material, ..new_triangle });
            }
        }
        Ok(())
    }
}

/// How nearly the triangle with the edges `a` and `b` lies in the direction of `offset`, by the mean of the two
/// cosines. As in the prediction of the offset, every operation is correctly rounded.
fn angle_class(offset: I64Vec3, a: I64Vec3, b: I64Vec3) -> usize {
    let dot = |a: I64Vec3, b: I64Vec3| a.x as f64 * b.x as f64 + a.y as f64 * b.y as f64 + a.z as f64 * b.z as f64;
    let cosine = |edge: I64Vec3| dot(edge, offset) / (dot(edge, edge) * dot(offset, offset)).max(1.0).sqrt();
    (((cosine(a) + cosine(b) + 2.0) / 4.0 * ANGLE_CLASSES as f64) as usize).min(ANGLE_CLASSES - 1)
}
