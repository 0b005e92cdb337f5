//! The modelling kit that the plant and the ship are built from.
//!
//! A model is a function that draws with a [`Modeller`]. Most of what it draws is optional and has a random rank. A
//! first pass only counts triangles by rank, which is quick; the second draws everything below the rank at which the
//! count is nearest to the one wanted.
//!
//! This file holds the modeller, with its colours in `paint` and its part numbers in `register`. The other files add
//! methods to it:
//! - `tags` starts named parts, and `solids` draws primitive solids.
//! - `piping`, `racks`, `steel` and `equipment` draw fittings, pipe racks, steelwork and machinery out of those.

mod equipment;
pub mod paint;
mod piping;
mod racks;
mod register;
mod solids;
mod steel;
mod tags;

use std::io;
use std::ops::Range;

use catwalk_format::{Colour, PartId, Sink, SourceTriangle};
use fastrand::Rng;
use glam::{DAffine3, DQuat, DVec2, DVec3};

use register::PartRegister;

pub use equipment::{PLOT, Plot};
pub use solids::Ends;
pub use tags::{SERVICES, Service};

const RANKS: usize = 1 << 16;
const BATCH_TRIANGLES: usize = 2048;
/// The largest fraction of a model's optional triangles that is used before its tessellation is refined instead.
const MAX_OPTIONAL_FRACTION: f64 = 0.92;

/// Ranks of things that only the very smallest models lack.
pub const FIRST: Range<f64> = 0.0..0.06;
/// Ranks of things that a model has unless it is sparse.
pub const USUAL: Range<f64> = 0.06..0.45;
/// Ranks of things that make up the count.
pub const EXTRA: Range<f64> = 0.1..1.0;

/// Models with fewer triangles than this have no bolts, fins or the like.
const SMALL_PARTS_FROM: u64 = 1_500_000;
/// The fineness at which a small pipe has four sides.
const COARSEST_FINENESS: f64 = 0.22;
/// The lowest fineness of a model with small parts, which would look wrong on square pipes.
const SMALL_PARTS_FINENESS: f64 = 0.45;
/// Each counting pass raises the fineness by a factor between these: enough to progress, too little to overshoot far.
const MIN_REFINEMENT: f64 = 1.04;
const MAX_REFINEMENT: f64 = 1.25;

/// How finely a model is drawn.
#[derive(Clone, Copy)]
pub struct Detail {
    /// Scales the number of sides of everything round; 1 is a typical CAD export.
    pub fineness: f64,
    pub small_parts: bool,
}

impl Detail {
    /// The least that suits a model of this size. At the very least a small pipe has four sides.
    pub fn minimum_for(triangles: u64) -> Self {
        let small_parts = triangles >= SMALL_PARTS_FROM;
        Self { fineness: if small_parts { SMALL_PARTS_FINENESS } else { COARSEST_FINENESS }, small_parts }
    }
}

/// Draws solids into a sink, or counts them.
pub struct Modeller<'a> {
    /// Absent while counting.
    sink: Option<&'a mut dyn Sink>,
    failure: Option<io::Error>,
    batch: Vec<SourceTriangle>,
    sent: u64,
    expected: u64,
    triangles_by_rank: Vec<u64>,
    ranks_kept: usize,
    detail: Detail,
    state: DrawState,
    register: PartRegister,
    /// The corners of the solid being drawn, ring after ring.
    rings: Vec<DVec3>,
    /// Unit circles by their number of sides.
    circles: Vec<Vec<DVec2>>,
    pub rng: Rng,
}

/// The state that a nested piece of a model inherits and cannot change for its surroundings.
#[derive(Clone, Copy)]
struct DrawState {
    world_from_local: DAffine3,
    part: PartId,
    colour: Colour,
    rank: usize,
}

/// Streams `model` with about `triangles` triangles, with at least this `detail`.
pub fn stream(
    model: impl Fn(&mut Modeller),
    triangles: u64,
    seed: u64,
    mut detail: Detail,
    sink: &mut dyn Sink,
) -> io::Result<()> {
    let triangles_by_rank = loop {
        let mut counter = Modeller::new(None, seed, detail);
        model(&mut counter);
        let shortfall =
            triangles as f64 / (MAX_OPTIONAL_FRACTION * counter.triangles_by_rank.iter().sum::<u64>() as f64);
        if shortfall <= 1.0 {
            break counter.triangles_by_rank;
        }
        // Counts grow at most with the square of the fineness, so this seldom overshoots.
        detail.fineness *= shortfall.sqrt().clamp(MIN_REFINEMENT, MAX_REFINEMENT);
    };
    let totals = triangles_by_rank.iter().scan(0, |total, count| {
        *total += count;
        Some(*total)
    });
    let (last_rank, expected) = totals.enumerate().min_by_key(|(_, total)| total.abs_diff(triangles)).unwrap_or((0, 0));

    let mut modeller = Modeller { ranks_kept: last_rank + 1, expected, ..Modeller::new(Some(sink), seed, detail) };
    model(&mut modeller);
    modeller.flush();
    modeller.failure.map_or(Ok(()), Err)
}

impl<'a> Modeller<'a> {
    fn new(sink: Option<&'a mut dyn Sink>, seed: u64, detail: Detail) -> Self {
        Self {
            sink,
            failure: None,
            batch: Vec::new(),
            sent: 0,
            expected: 0,
            triangles_by_rank: vec![0; RANKS],
            ranks_kept: RANKS,
            detail,
            state: DrawState { world_from_local: DAffine3::IDENTITY, part: 0, colour: paint::STEEL, rank: 0 },
            register: PartRegister::default(),
            rings: Vec::new(),
            circles: Vec::new(),
            rng: Rng::with_seed(seed),
        }
    }

    /// Draws something that is left out of sparser models. It has random numbers of its own, so that leaving it out
    /// changes nothing else.
    pub fn maybe(&mut self, ranks: Range<f64>, draw: impl FnOnce(&mut Self)) {
        let rank = self.state.rank.max(1 + (self.between(ranks) * (RANKS - 2) as f64) as usize);
        let own = self.rng.fork();
        if rank < self.ranks_kept {
            let outer = std::mem::replace(&mut self.rng, own);
            self.with(DrawState { rank, ..self.state }, draw);
            self.rng = outer;
        }
    }

    /// Draws with the origin moved.
    pub fn at(&mut self, origin: DVec3, draw: impl FnOnce(&mut Self)) {
        self.turned(origin, 0.0, draw);
    }

    /// Draws with the origin moved and the axes turned about the vertical.
    pub fn turned(&mut self, origin: DVec3, radians: f64, draw: impl FnOnce(&mut Self)) {
        let step = DAffine3::from_rotation_translation(DQuat::from_rotation_y(radians), origin);
        self.with(DrawState { world_from_local: self.state.world_from_local * step, ..self.state }, draw);
    }

    fn with(&mut self, state: DrawState, draw: impl FnOnce(&mut Self)) {
        if self.failure.is_none() {
            let outer = std::mem::replace(&mut self.state, state);
            draw(self);
            self.state = outer;
        }
    }

    pub fn paint(&mut self, colour: Colour) {
        self.state.colour = colour;
    }

    pub fn between(&mut self, range: Range<f64>) -> f64 {
        range.start + self.rng.f64() * (range.end - range.start)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.u32(..choices.len() as u32) as usize]
    }

    /// Whether the model is fine enough for bolts, fins and the like.
    pub fn has_small_parts(&self) -> bool {
        self.detail.small_parts
    }

    /// How many pieces to use where a typical model has `typical`.
    pub fn pieces(&self, typical: f64) -> usize {
        ((typical * self.detail.fineness).round() as usize).max(1)
    }

    /// Counts a solid's triangles, and says whether it must be drawn too.
    fn wants(&mut self, triangles: usize) -> bool {
        self.triangles_by_rank[self.state.rank] += triangles as u64;
        self.sink.is_some()
    }

    fn triangle(&mut self, corners: [DVec3; 3]) {
        self.batch.push(SourceTriangle { corners, part: self.state.part, colour: self.state.colour });
        if self.batch.len() == BATCH_TRIANGLES {
            self.flush();
        }
    }

    fn flush(&mut self) {
        if let Some(sink) = &mut self.sink {
            self.sent += self.batch.len() as u64;
            match sink.triangles(&self.batch) {
                Ok(()) => sink.progress(self.sent as f64 / self.expected as f64),
                Err(error) => self.fail(error),
            }
        }
        self.batch.clear();
    }

    /// The sink hears nothing more, and what is left of the model is skipped.
    fn fail(&mut self, error: io::Error) {
        self.failure = Some(error);
        self.sink = None;
    }
}

/// The middles of `count` equal steps from `from` to `to`.
pub fn spread(from: f64, to: f64, count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |index| from + (to - from) * (index as f64 + 0.5) / count as f64)
}

/// Both ends of `count` equal steps from `from` to `to`.
pub fn divide(from: f64, to: f64, count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..=count).map(move |index| from + (to - from) * index as f64 / count as f64)
}

/// `count` level unit vectors, evenly around the vertical.
pub fn compass(count: usize) -> impl Iterator<Item = DVec3> + Clone {
    spread(0.0, std::f64::consts::TAU, count).map(|angle| DVec3::new(angle.cos(), 0.0, angle.sin()))
}
