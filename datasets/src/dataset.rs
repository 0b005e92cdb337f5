//! A data set by its kind, size and seed.

use std::io;

use catwalk_format::Sink;

use crate::generator::{Generator, View};
use crate::path::CameraPath;
use crate::{plant, rock, ship};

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
    /// The power plant as an open frame, with no cladding and with gratings for all its floors and roofs.
    OpenPlant,
}

/// A model that is generated as it is streamed. The same kind, count and seed give the same model.
#[derive(Clone, Debug)]
pub struct Dataset {
    kind: Kind,
    triangles: u64,
    seed: u64,
}

/// Counts past this are refused: the parts would soon outnumber their 32-bit numbers.
const MAX_TRIANGLES: u64 = 100_000_000_000;

impl Dataset {
    /// A model of about this many triangles: within 2% from 100,000 up.
    pub fn new(kind: Kind, triangles: u64, seed: u64) -> Self {
        Self { kind, triangles, seed }
    }

    /// Sends the whole model to a sink, in constant memory.
    pub fn stream(&self, sink: &mut dyn Sink) -> io::Result<()> {
        if self.triangles > MAX_TRIANGLES {
            let message = format!("cannot generate {} triangles: the most is {MAX_TRIANGLES}", self.triangles);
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
        let triangles = self.triangles.min(MAX_TRIANGLES);
        match self.kind {
            Kind::Plant => Box::new(plant::Plant::new(triangles, self.seed)),
            Kind::OpenPlant => Box::new(plant::Plant::new(triangles, self.seed).opened()),
            Kind::Ship => Box::new(ship::Fleet::new(triangles, self.seed)),
            Kind::Rock => Box::new(rock::Rock::new(triangles, self.seed)),
        }
    }
}
