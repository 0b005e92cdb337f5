//! Seeded plants, ships and rocks of any size for Catwalk, with walks through them.
//!
//! Y is up and lengths are in metres.

mod kit;
mod path;
mod plant;
mod rock;
mod route;
mod ship;

use std::io;

use catwalk_format::Sink;
use glam::DVec3;

pub use path::{CameraPath, Key, PathError};

/// What a data set depicts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A power plant: storeys of piping and machinery, and a yard with tanks, a boiler and a stack.
    Plant,
    /// A tanker: a curved hull, an engine room, cargo tanks, deck piping and a superstructure.
    Ship,
    /// One closed surface with the relief of a scan.
    Rock,
}

/// A named camera, for a vertical field of view of 60 degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View {
    pub name: &'static str,
    pub eye: DVec3,
    pub target: DVec3,
}

/// A model that is generated as it is streamed. The same kind, count and seed give the same model.
#[derive(Clone, Debug)]
pub struct Dataset {
    kind: Kind,
    triangles: u64,
    seed: u64,
}

/// What each kind of data set provides.
trait Generator {
    fn stream(&self, sink: &mut dyn Sink) -> io::Result<()>;
    fn walk(&self) -> CameraPath;
    fn views(&self) -> Vec<View>;
}

/// Counts past this are refused: the parts would soon outnumber their 32-bit numbers.
const MOST_TRIANGLES: u64 = 100_000_000_000;

impl Dataset {
    /// A model of about this many triangles: within 2% from 100,000 up.
    pub fn new(kind: Kind, triangles: u64, seed: u64) -> Self {
        Self { kind, triangles, seed }
    }

    /// Sends the whole model to a sink, in constant memory.
    pub fn stream(&self, sink: &mut dyn Sink) -> io::Result<()> {
        if self.triangles > MOST_TRIANGLES {
            let message = format!("cannot generate {} triangles: the most is {MOST_TRIANGLES}", self.triangles);
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        self.generator().stream(sink)
    }

    /// A walk of 20 to 30 seconds at a person's pace, clear of the geometry.
    pub fn walk(&self) -> CameraPath {
        self.generator().walk()
    }

    /// The standard views: `outside`, `far`, and those that suit the kind.
    pub fn views(&self) -> Vec<View> {
        self.generator().views()
    }

    fn generator(&self) -> Box<dyn Generator> {
        let triangles = self.triangles.min(MOST_TRIANGLES);
        match self.kind {
            Kind::Plant => Box::new(plant::Plant::new(triangles, self.seed)),
            Kind::Ship => Box::new(ship::Fleet::new(triangles, self.seed)),
            Kind::Rock => Box::new(rock::Rock::new(triangles, self.seed)),
        }
    }
}

impl View {
    /// The views `outside` and `far` of a box, from a direction, at `distance` and at ten times its longest side.
    fn outside_and_far(min: DVec3, max: DVec3, from: DVec3, distance: f64) -> [Self; 2] {
        let (target, from) = ((min + max) / 2.0, from.normalize());
        let far = 10.0 * (max - min).max_element();
        [("outside", distance), ("far", far)].map(|(name, away)| Self { name, eye: target + from * away, target })
    }
}
