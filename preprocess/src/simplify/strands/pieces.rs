//! Dividing a leaf into the pieces that become strands.
//!
//! A shell that fills its box is one piece. Any other, such as a pipe run or a window frame, is searched for tubes:
//! slivers that join along their long edges and wrap round an axis. What is left between its tubes makes pieces too.

use catwalk_format::{ErrorLevel, Strand};
use glam::DVec3;

use super::fit::{Fit, Fitter, encloses, has_outline};
use crate::mesh::indexed::IndexedMesh;
use crate::mesh::shells::Shells;
use crate::mesh::weld::UnionFind;

/// A sliver's shortest edge is at most this share of the next.
const SLIVER_RATIO: f64 = 0.5;
/// The fewest triangles that wrap round an axis: a prism with three sides.
const MIN_TUBE_TRIANGLES: usize = 6;
/// A tube is at least this many times as long as it is wide.
const MIN_TUBE_ASPECT: f32 = 2.0;
/// A shell is divided only if that lets some tube be born this many levels sooner.
const MIN_GAIN_LEVELS: u8 = 3;
/// A cap belongs to a tube if it lies within this share of half the tube's width from its box.
const CAP_REACH: f64 = 0.25;
/// The directed areas of a patch add up to at least this share of its area. Those of a bend cancel, but for a seventh.
const MIN_PATCH_SHARE: f64 = 0.25;
const NO_TUBE: u32 = u32::MAX;

/// Triangles, and the strand that stands for them if any can.
pub(in crate::simplify) struct Piece {
    pub triangles: Vec<u32>,
    pub fit: Option<Fit>,
}

struct Finder<'a> {
    mesh: &'a IndexedMesh,
    shells: &'a Shells,
    /// For each vertex, whether triangles of another shell use it, in this leaf or in another.
    is_shared: Vec<bool>,
    fitter: Fitter,
    groups: UnionFind,
    /// For each triangle, the tube that it is in, as an index into `pieces`.
    tubes: Vec<u32>,
    /// For each triangle of the shells that have been searched for tubes.
    short_sides: Vec<Option<u8>>,
    pieces: Vec<Piece>,
}

/// Each piece lists its triangles in rising order. `is_locked` says which vertices other leaves use.
pub(in crate::simplify) fn find_pieces(mesh: &IndexedMesh, shells: &Shells, is_locked: Vec<bool>) -> Vec<Piece> {
    let count = mesh.triangles.len();
    let mut is_shared = is_locked;
    let mut shell_of_vertex = vec![None; mesh.positions.len()];
    for (triangle, &shell) in mesh.triangles.iter().zip(&shells.first) {
        for corner in triangle.corners.map(|corner| corner as usize) {
            is_shared[corner] |= *shell_of_vertex[corner].get_or_insert(shell) != shell;
        }
    }
    let fitter = Fitter::default();
    let groups = UnionFind::new(count);
    let short_sides = vec![None; count];
    let mut finder = Finder {
        mesh,
        shells,
        is_shared,
        fitter,
        groups,
        tubes: vec![NO_TUBE; count],
        short_sides,
        pieces: Vec::new(),
    };
    for shell in grouped(Vec::from_iter(0..count as u32), |triangle| shells.first[triangle as usize]) {
        finder.divide(shell);
    }
    finder.pieces.iter_mut().for_each(|piece| piece.triangles.sort_unstable());
    finder.pieces
}

/// Returns the triangles of a leaf's pieces so that those of each strand follow one another, and the strands. `is_covered`
/// says whether a vertex lies under a skin.
pub(in crate::simplify) fn arrange(
    mesh: &IndexedMesh,
    mut pieces: Vec<Piece>,
    is_covered: impl Fn(u32) -> bool,
) -> (Vec<u32>, Vec<Strand>) {
    let mut order = Vec::with_capacity(pieces.iter().map(|piece| piece.triangles.len()).sum());
    let mut strands = Vec::with_capacity(pieces.len());
    let mut sleeves = Vec::new();
    pieces.sort_by_cached_key(|piece| piece.triangles[0]);
    for Piece { mut triangles, fit } in pieces {
        if let Some(Fit { mut strand, is_sleeve, wraps }) = fit {
            let mut corners = triangles.iter().flat_map(|&triangle| mesh.triangles[triangle as usize].corners);
            strand.is_enclosed = wraps && corners.all(&is_covered);
            strand.triangles = order.len() as u32..(order.len() + triangles.len()) as u32;
            sleeves.extend(is_sleeve.then(|| strand.clone()));
            strands.push(strand);
        }
        order.append(&mut triangles);
    }
    // What shows through a sleeve of its own colour does no harm.
    for strand in &mut strands {
        strand.is_enclosed |= sleeves.iter().any(|sleeve| sleeve.colour != strand.colour && encloses(sleeve, strand));
    }
    (order, strands)
}

/// The triangles that have each key, in their order.
fn grouped(triangles: Vec<u32>, mut key: impl FnMut(u32) -> u32) -> Vec<Vec<u32>> {
    // One number sorts several times as fast as a pair.
    let mut keyed = Vec::from_iter(triangles.into_iter().map(|it| u64::from(key(it)) << u32::BITS | u64::from(it)));
    keyed.sort_unstable();
    let groups = keyed.chunk_by(|a, b| a >> u32::BITS == b >> u32::BITS);
    groups.map(|group| group.iter().map(|&both| both as u32).collect()).collect()
}

impl Finder<'_> {
    fn divide(&mut self, shell: Vec<u32>) {
        let finishes = shell.iter().map(|&triangle| &self.mesh.triangles[triangle as usize]);
        if finishes.clone().any(|triangle| triangle.is_translucent() || triangle.is_front_only()) {
            return self.pieces.push(Piece { triangles: shell, fit: None });
        }
        let whole = self.fit_unless_joined(&shell);
        let whole_birth = whole.as_ref().map_or(ErrorLevel::NEVER, |fit| fit.strand.birth);
        let tubes =
            if whole.as_ref().is_some_and(|fit| has_outline(&fit.strand)) { Vec::new() } else { self.tubes(&shell) };
        if tubes.iter().all(|(_, fit)| fit.strand.birth.0.saturating_add(MIN_GAIN_LEVELS) > whole_birth.0) {
            return self.pieces.push(Piece { triangles: shell, fit: whole });
        }
        for (triangles, fit) in tubes {
            triangles.iter().for_each(|&triangle| self.tubes[triangle as usize] = self.pieces.len() as u32);
            self.pieces.push(Piece { triangles, fit: Some(fit) });
        }
        let rest = Vec::from_iter(shell.into_iter().filter(|&triangle| self.tubes[triangle as usize] == NO_TUBE));
        for piece in self.connected(rest, |finder, _, (other, _)| finder.tubes[other as usize] == NO_TUBE) {
            match self.capped_tube(&piece) {
                Some(tube) => self.pieces[tube].triangles.extend(piece),
                None => {
                    let fit = self.fit_unless_joined(&piece);
                    self.pieces.push(Piece { triangles: piece, fit });
                }
            }
        }
    }

    /// `None` for a patch of a larger surface, in which a strand would leave a crack. A length of pipe is no patch.
    fn fit_unless_joined(&mut self, piece: &[u32]) -> Option<Fit> {
        let is_joined = |(triangle, side): (u32, u32)| {
            let corners = self.mesh.triangles[triangle as usize].corners;
            let ends = [side, (side + 1) % 3].map(|end| self.is_shared[corners[end as usize] as usize]);
            ends == [true; 2] && self.shells.beyond(triangle, side).is_none()
        };
        let is_patch = || {
            let corners = piece.iter().map(|&triangle| self.mesh.corners(&self.mesh.triangles[triangle as usize]));
            let areas = corners.map(|[a, b, c]| (b - a).cross(c - a));
            let (directed, total) =
                areas.fold((DVec3::ZERO, 0.0), |sums, area| (sums.0 + area, sums.1 + area.length()));
            directed.length() > MIN_PATCH_SHARE * total
        };
        (!sides(piece).any(is_joined) || !is_patch()).then(|| self.fitter.fit(self.mesh, piece))
    }

    fn tubes(&mut self, shell: &[u32]) -> Vec<(Vec<u32>, Fit)> {
        for &triangle in shell {
            self.short_sides[triangle as usize] = self.short_side(triangle);
        }
        let slivers = Vec::from_iter(shell.iter().copied().filter(|&it| self.short_sides[it as usize].is_some()));
        let is_long = |finder: &Self, (triangle, side): (u32, u32)| {
            finder.short_sides[triangle as usize].is_some_and(|short| u32::from(short) != side)
        };
        let bands = self.connected(slivers, |finder, own, other| is_long(finder, own) && is_long(finder, other));
        let is_tube = |fit: &Fit| {
            let half_sides = fit.strand.half_sides();
            fit.wraps
                && half_sides.x >= MIN_TUBE_ASPECT * half_sides.y
                && fit.strand.cover.y.max(fit.strand.cover.z) > 0.5
        };
        let long_enough = bands.into_iter().filter(|band| band.len() >= MIN_TUBE_TRIANGLES);
        let fitted = long_enough.map(|band| (self.fitter.fit(self.mesh, &band), band));
        fitted.filter(|(fit, _)| is_tube(fit)).map(|(fit, band)| (band, fit)).collect()
    }

    /// Which side of a triangle is its short one, if it is a sliver.
    fn short_side(&self, triangle: u32) -> Option<u8> {
        let [a, b, c] = self.mesh.corners(&self.mesh.triangles[triangle as usize]);
        let squares = [a.distance_squared(b), b.distance_squared(c), c.distance_squared(a)];
        let is_short =
            |side: usize| squares[side] <= SLIVER_RATIO.powi(2) * squares[(side + 1) % 3].min(squares[(side + 2) % 3]);
        (0..3).find(|&side| is_short(side as usize))
    }

    /// Groups triangles that `join` across a side. It is given both, each with the number of that side.
    fn connected(
        &mut self,
        triangles: Vec<u32>,
        join: impl Fn(&Self, (u32, u32), (u32, u32)) -> bool,
    ) -> Vec<Vec<u32>> {
        triangles.iter().for_each(|&triangle| self.groups.separate(triangle));
        for own in sides(&triangles) {
            if let Some(other) =
                self.shells.beyond(own.0, own.1).filter(|&other| other.0 < own.0 && join(self, own, other))
            {
                self.groups.join(own.0, other.0);
            }
        }
        grouped(triangles, |triangle| self.groups.find(triangle))
    }

    /// The tube whose end the piece only closes.
    fn capped_tube(&self, piece: &[u32]) -> Option<usize> {
        let mut neighbours = sides(piece).filter_map(|(triangle, side)| self.shells.beyond(triangle, side));
        let tube =
            neighbours.find_map(|(other, _)| Some(self.tubes[other as usize]).filter(|&tube| tube != NO_TUBE))?;
        let strand = &self.pieces[tube as usize].fit.as_ref()?.strand;
        let reach = CAP_REACH * f64::from(strand.half_sides().y);
        let mut corners = piece.iter().flat_map(|&triangle| self.mesh.corners(&self.mesh.triangles[triangle as usize]));
        corners.all(|corner| strand.distance(corner) <= reach).then_some(tube as usize)
    }
}

fn sides(triangles: &[u32]) -> impl Iterator<Item = (u32, u32)> {
    triangles.iter().flat_map(|&triangle| (0..3).map(move |side| (triangle, side)))
}
