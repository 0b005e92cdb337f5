//! How finely a shape is made, how much memory it may take, and what can go wrong with it.

use std::cell::{Cell, RefCell};
use std::f64::consts::{PI, TAU};

use crate::import::error::ReadError;

/// Small circles are held to this share of the tolerance, so that bolts and thin pipes look round.
const SMALL_CIRCLE_SHARE: f64 = 0.05;
/// The sides that this gives them stay within these.
const SMALL_CIRCLE_SIDES: [f64; 2] = [12.0, 32.0];
/// Enough for a circle with a radius of 1,700 km, at 2 mm.
pub const MAX_SEGMENTS: usize = 1 << 16;
/// One shape may take this share of the importer's memory.
const SHAPE_MEMORY_DIVISOR: u64 = 2;

/// Why a shape could not be made.
#[derive(Debug)]
pub enum Fault {
    /// It costs only this shape.
    Shape(String),
    /// A limit on nesting was passed. It costs the whole element, since its other branches may be as deep.
    Nesting(String),
    /// It ends the import.
    Read(ReadError),
}

pub type Made<T = ()> = Result<T, Fault>;

impl From<ReadError> for Fault {
    fn from(error: ReadError) -> Self {
        Self::Read(error)
    }
}

#[cold]
pub fn fault<T>(cause: &str) -> Made<T> {
    Err(Fault::Shape(cause.into()))
}

/// The memory that the shape in hand has taken, and the first thing in it that may be wrong.
pub struct Ledger {
    max_bytes: u64,
    bytes: Cell<u64>,
    share: Cell<f64>,
    doubt: RefCell<Option<String>>,
}

impl Ledger {
    pub fn new(memory_bytes: u64) -> Self {
        Self {
            max_bytes: memory_bytes / SHAPE_MEMORY_DIVISOR,
            bytes: Cell::new(0),
            share: Cell::new(1.0),
            doubt: RefCell::default(),
        }
    }

    pub fn restart(&self) {
        self.bytes.set(0);
        self.share.set(1.0);
    }

    /// Runs something whose memory is free again afterwards.
    pub fn passing<T>(&self, make: impl FnOnce() -> T) -> T {
        let before = self.bytes.get();
        let share = self.share.get();
        let made = make();
        self.bytes.set(before);
        self.share.set(share);
        made
    }

    /// Says that only this share of the shape is being made now. A refusal then names enough memory for all of it.
    pub fn set_share(&self, share: f64) {
        self.share.set(share);
    }

    /// Call before `count` things of `each_bytes` are made.
    pub fn charge(&self, count: usize, each_bytes: usize) -> Made {
        /// The rest of a shape may be denser than its start.
        const MARGIN: f64 = 1.5;
        let bytes = self.bytes.get().saturating_add((count as u64).saturating_mul(each_bytes as u64));
        self.bytes.set(bytes);
        if bytes <= self.max_bytes {
            return Ok(());
        }
        let needed_bytes = (bytes as f64 / self.share.get() * MARGIN) as u64;
        Err(ReadError::memory("its shape", needed_bytes.saturating_mul(SHAPE_MEMORY_DIVISOR)).into())
    }

    pub fn has_doubt(&self) -> bool {
        self.doubt.borrow().is_some()
    }

    pub fn doubt(&self, cause: String) {
        self.doubt.borrow_mut().get_or_insert(cause);
    }

    pub fn take_doubt(&self) -> Option<String> {
        self.doubt.take()
    }

    /// Turns a fault that costs only one piece of a shape into a doubt about the whole.
    pub fn excuse<T>(&self, made: Made<T>) -> Made<Option<T>> {
        match made {
            Err(Fault::Shape(cause)) => {
                self.doubt(cause);
                Ok(None)
            }
            made => made.map(Some),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Meshing<'a> {
    /// How far triangles may lie from the true surface.
    pub tolerance: f64,
    /// How far the surface lies from the curve that is being divided, as a pipe's does from its axis.
    pub reach: f64,
    pub ledger: &'a Ledger,
}

impl Meshing<'_> {
    /// For a surface that curves in two directions, whose errors add up.
    pub fn halved(self) -> Self {
        Self { tolerance: self.tolerance / 2.0, ..self }
    }

    pub fn reaching(self, reach: f64) -> Self {
        Self { reach, ..self }
    }

    /// How many chords stand for an arc. A whole circle gets a multiple of four, so that it keeps its bounds.
    pub fn arc_segments(&self, radius: f64, radians: f64) -> Made<usize> {
        /// A quarter circle that is a rounding error too long gets no extra chord.
        const SLACK: f64 = 1e-6;
        let sides_within = |sag: f64| PI / libm::acos((1.0 - sag / (radius + self.reach)).max(0.0));
        let [fewest, most] = SMALL_CIRCLE_SIDES;
        let to_look_round = sides_within(self.tolerance * SMALL_CIRCLE_SHARE).clamp(fewest, most);
        let sides = (sides_within(self.tolerance).max(to_look_round) / 4.0).ceil() * 4.0;
        let segments = (sides * radians.abs() / TAU - SLACK).ceil().max(1.0);
        if segments <= MAX_SEGMENTS as f64 { Ok(segments as usize) } else { too_large() }
    }
}

pub fn too_large<T>() -> Made<T> {
    fault("a curve is too large for the tolerance")
}
