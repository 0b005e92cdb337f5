//! Source geometry on its way into a model: what importers and generators produce, and what takes it.

use std::io;

use glam::DVec3;

/// An sRGB colour.
pub type Colour = [u8; 3];

/// The colour of a surface whose source gives it none.
pub const DEFAULT_COLOUR: Colour = [190, 190, 190];

/// A part's number. Parts are numbered from 0 in the order in which they are declared.
pub type PartId = u32;

/// A named thing that a reviewer can click, or a group of such things.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Part {
    /// Its own name, without those of its ancestors.
    pub name: String,
    /// The group that holds it, which must be declared first.
    pub parent: Option<PartId>,
    /// Names and values, in the source's order.
    pub attributes: Vec<(String, String)>,
}

impl Part {
    /// A part without attributes.
    pub fn new(name: impl Into<String>, parent: Option<PartId>) -> Self {
        Self { name: name.into(), parent, attributes: Vec::new() }
    }
}

/// A triangle in the source's own coordinates, counter-clockwise from outside where the source knows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SourceTriangle {
    pub corners: [DVec3; 3],
    pub part: PartId,
    pub colour: Colour,
}

impl SourceTriangle {
    pub fn area(&self) -> f64 {
        let [a, b, c] = self.corners;
        (b - a).cross(c - a).length() / 2.0
    }
}

/// The axis that points to the sky. It orients the camera and never moves geometry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Up {
    #[default]
    Y,
    Z,
}

impl Up {
    pub fn vector(self) -> DVec3 {
        match self {
            Self::Y => DVec3::Y,
            Self::Z => DVec3::Z,
        }
    }
}

/// A unit of length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    Metre,
    Millimetre,
    Centimetre,
    Inch,
    Foot,
}

impl Unit {
    /// In the order of their numbers in a model's header, which start at 1.
    pub const ALL: &[Self] = &[Self::Metre, Self::Millimetre, Self::Centimetre, Self::Inch, Self::Foot];

    /// Its length in metres.
    pub fn metres(self) -> f64 {
        [1.0, 0.001, 0.01, 0.0254, 0.3048][self as usize]
    }

    pub fn symbol(self) -> &'static str {
        ["m", "mm", "cm", "in", "ft"][self as usize]
    }
}

/// Takes a stream of parts and triangles. An error ends the stream and is handed back to the caller.
pub trait Sink {
    /// Declares a part, before any triangle that belongs to it.
    fn part(&mut self, part: Part) -> io::Result<PartId>;

    /// Takes any number of triangles with finite corners. Send a part's triangles together where possible.
    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()>;

    /// Takes triangles that stop only a share of the light from behind them: `opacity`, from 0 to 1. A sink that has
    /// no place for it takes them as opaque. A sink that wraps another must pass this on.
    fn translucent_triangles(&mut self, triangles: &[SourceTriangle], _opacity: f32) -> io::Result<()> {
        self.triangles(triangles)
    }

    /// Takes opaque triangles that their source shades flat, so that all their edges are hard. A sink that wraps
    /// another must pass this on.
    fn flat_triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        self.triangles(triangles)
    }

    /// States the unit of all the stream's coordinates, at any time before its end. Without it the unit is unknown.
    fn unit(&mut self, _unit: Unit) {}

    /// Reports something that was left out or guessed.
    fn warn(&mut self, _message: String) {}

    /// Reports the fraction of the stream that has been sent, from 0 to 1.
    fn progress(&mut self, _share: f64) {}
}

/// A stream in memory, for small models. [`Recording`] also keeps opacity and the unit.
#[derive(Clone, Debug, Default)]
pub struct Scene {
    pub parts: Vec<Part>,
    pub triangles: Vec<SourceTriangle>,
    pub warnings: Vec<String>,
}

impl Scene {
    pub fn area(&self) -> f64 {
        self.triangles.iter().map(SourceTriangle::area).sum()
    }

    /// Sends everything to a sink that has no parts yet.
    pub fn replay(&self, sink: &mut dyn Sink) -> io::Result<()> {
        for part in &self.parts {
            sink.part(part.clone())?;
        }
        sink.triangles(&self.triangles)
    }
}

impl Sink for Scene {
    fn part(&mut self, part: Part) -> io::Result<PartId> {
        self.parts.push(part);
        Ok(self.parts.len() as PartId - 1)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        self.triangles.extend_from_slice(triangles);
        Ok(())
    }

    fn warn(&mut self, message: String) {
        self.warnings.push(message);
    }
}

/// A whole stream in memory, for small models.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Recording {
    pub scene: Scene,
    /// One for each of the scene's triangles.
    pub opacities: Vec<f32>,
    pub unit: Option<Unit>,
}

impl Recording {
    /// Sends everything to a sink that has no parts yet.
    pub fn replay(&self, sink: &mut dyn Sink) -> io::Result<()> {
        self.unit.into_iter().for_each(|unit| sink.unit(unit));
        for part in &self.scene.parts {
            sink.part(part.clone())?;
        }
        let mut rest = &self.scene.triangles[..];
        for run in self.opacities.chunk_by(|a, b| a == b) {
            send(sink, rest.split_off(..run.len().min(rest.len())).unwrap_or_default(), run[0])?;
        }
        sink.triangles(rest)
    }
}

impl Sink for Recording {
    fn part(&mut self, part: Part) -> io::Result<PartId> {
        self.scene.part(part)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        self.translucent_triangles(triangles, 1.0)
    }

    fn translucent_triangles(&mut self, triangles: &[SourceTriangle], opacity: f32) -> io::Result<()> {
        self.opacities.extend(triangles.iter().map(|_| opacity));
        self.scene.triangles(triangles)
    }

    fn unit(&mut self, unit: Unit) {
        self.unit = Some(unit);
    }

    fn warn(&mut self, message: String) {
        self.scene.warn(message);
    }
}

/// Sends triangles by the method that suits their opacity.
pub(crate) fn send(sink: &mut dyn Sink, triangles: &[SourceTriangle], opacity: f32) -> io::Result<()> {
    if opacity < 1.0 { sink.translucent_triangles(triangles, opacity) } else { sink.triangles(triangles) }
}
