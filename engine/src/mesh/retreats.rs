//! Moves what a skin covers out of its way, so that it does not show where the simplified skin sags.

use catwalk_format::{Page, Retreat};
use glam::{DVec3, Vec3};

/// The error is an estimate, and a skin sags by up to this many times as much.
const RETREAT_ERRORS: f64 = 2.0;

/// How far each vertex of a page moves, in steps. It is empty if none does.
#[derive(Default)]
pub(crate) struct Retreats(Vec<Vec3>);

impl Retreats {
    /// `error_steps` gives the error that is allowed at a position.
    pub fn new(page: &Page, error_steps: impl Fn(DVec3) -> f64) -> Self {
        if page.vertices.iter().all(|vertex| vertex.retreat == Retreat::NONE) {
            return Self::default();
        }
        let moves = page.vertices.iter().map(|vertex| {
            let steps = (RETREAT_ERRORS * error_steps(vertex.position())).min(vertex.retreat.limit.steps());
            vertex.retreat.direction.vector() * steps as f32
        });
        Self(moves.collect())
    }

    /// Leaves the vertices that children share in place. Each child may be drawn from its own page, where they stay too.
    pub fn with_fixed_seams(mut self, page: &Page) -> Self {
        if self.0.is_empty() {
            return self;
        }
        let mut owners = vec![None; self.0.len()];
        for (child, (_, slice)) in (0u8..).zip(page.child_slices()) {
            for corner in slice.iter().flat_map(|triangle| triangle.corners).map(|corner| corner as usize) {
                if *owners[corner].get_or_insert(child) != child {
                    self.0[corner] = Vec3::ZERO;
                }
            }
        }
        self
    }

    /// Where a vertex is drawn.
    #[inline]
    pub fn position(&self, page: &Page, vertex: u32) -> DVec3 {
        let position = page.vertices[vertex as usize].position();
        self.0.get(vertex as usize).map_or(position, |moved| position + moved.round().as_dvec3())
    }
}
