//! A summary of each part of one revision, which does not depend on the order of its triangles or on its leaves.

use std::hash::{DefaultHasher, Hash, Hasher};

use catwalk_format::project::FORMER_NAME_KEY;
use catwalk_format::{Bounds, Model, Node, PartId, PartRef};
use glam::DVec3;

use crate::pick::PartSet;
use crate::solids::{Roster, Surface};
use crate::{CachedModel, Effort, Error};

/// The summaries of this many leaves wait to be added up.
const LEAVES_PER_PASS: usize = 1024;
const GLOBAL_ID_KEY: &str = "GlobalId";
/// Exporters hand these out anew, so they are no part of a label.
const IDENTIFIERS: [&str; 3] = [GLOBAL_ID_KEY, "Tag", FORMER_NAME_KEY];

/// Sums over the corners of a part's triangles, in lattice steps.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub triangles: u64,
    bounds: Bounds,
    /// These three are relative to the lowest corner of the part's box in the location index.
    sum: DVec3,
    sum_of_squares: f64,
    pub hash: u64,
}

/// Hashes of what a part is called. 0 stands for nothing.
#[derive(Clone, Copy, Default)]
pub(super) struct Names {
    pub global_id: u64,
    pub path: u64,
    pub name: u64,
    /// Of its name and its attributes.
    pub label: u64,
}

/// It knows parts by their places in its roster.
pub(super) struct Revision {
    pub model: CachedModel,
    pub roster: Roster,
    pub shapes: Vec<Shape>,
    /// Of all parts, by their numbers.
    pub names: Vec<Names>,
}

fn hash_of(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

impl Shape {
    const EMPTY: Self = Self { triangles: 0, bounds: Bounds::EMPTY, sum: DVec3::ZERO, sum_of_squares: 0.0, hash: 0 };

    fn add(&mut self, other: Self) {
        self.triangles += other.triangles;
        self.bounds = self.bounds.union(other.bounds);
        self.sum += other.sum;
        self.sum_of_squares += other.sum_of_squares;
        self.hash = self.hash.wrapping_add(other.hash);
    }

    fn of_triangle(corners: [DVec3; 3], origin: DVec3, step: f64) -> Self {
        let mut own = corners.map(|corner| corner - origin);
        own.sort_by(|a, b| a.to_array().partial_cmp(&b.to_array()).unwrap_or(std::cmp::Ordering::Equal));
        Self {
            triangles: 1,
            bounds: Bounds::around(corners),
            sum: own.iter().sum(),
            sum_of_squares: own.iter().map(|corner| corner.length_squared()).sum(),
            hash: hash_of(own.map(|corner| (corner * step).to_array().map(f64::to_bits))),
        }
    }

    fn mean(&self) -> DVec3 {
        self.sum / (3 * self.triangles).max(1) as f64
    }
}

impl Names {
    fn of(part: &PartRef, above: Option<&Self>) -> Self {
        let labelled = part.attributes.iter().filter(|(key, _)| !IDENTIFIERS.contains(key));
        let name = if part.name.trim().is_empty() { 0 } else { hash_of(part.name) };
        Self {
            global_id: part.attributes.iter().find(|(key, _)| *key == GLOBAL_ID_KEY).map_or(0, |(_, id)| hash_of(id)),
            path: hash_of((above.map(|above| above.path), name)),
            name,
            label: labelled.map(hash_of).fold(name, u64::wrapping_add),
        }
    }
}

impl Revision {
    /// It reads the shapes of `parts` alone.
    pub fn read(model: &Model, parts: &PartSet, effort: Effort, [start, end]: [f64; 2]) -> Result<Self, Error> {
        let keep_going = || (effort.advance)(start);
        let mut names = Vec::<Names>::new();
        model.scan_parts(&keep_going, |part| {
            names.push(Names::of(&part, part.parent.and_then(|parent| names.get(parent as usize))));
        })?;
        let roster = Roster::read(model, parts, &keep_going)?;
        let mut shapes = vec![Shape::EMPTY; roster.parts.len()];
        let passes = roster.leaves().chunks(LEAVES_PER_PASS);
        let share = (end - start) / passes.len() as f64;
        for (pass, leaves) in passes.enumerate() {
            let progress = [pass, pass + 1].map(|done| start + share * done as f64);
            let found = effort.share_out(leaves, progress, |leaf, _| shapes_in(model, &roster, leaf))?;
            found.into_iter().flatten().for_each(|(place, shape)| shapes[place].add(shape));
        }
        Ok(Self { model: CachedModel::new(model.clone(), effort.memory_bytes), roster, shapes, names })
    }

    pub fn step(&self) -> f64 {
        self.model.header().step
    }

    pub fn part(&self, place: usize) -> PartId {
        self.roster.parts[place]
    }

    pub fn names(&self, place: usize) -> Names {
        self.names.get(self.part(place) as usize).copied().unwrap_or_default()
    }

    pub fn surface(&self, place: usize) -> Surface<'_> {
        self.roster.surface(&self.model, place)
    }

    /// This and the rest are in the model's unit.
    pub fn bounds(&self, place: usize) -> Bounds {
        self.shapes[place].bounds.scaled(self.step())
    }

    pub fn precision(&self, place: usize) -> f64 {
        self.model.model().precision_of(self.part(place))
    }

    /// The mean of its triangles' corners.
    pub fn middle(&self, place: usize) -> DVec3 {
        (self.roster.boxes[place].min + self.shapes[place].mean()) * self.step()
    }

    /// The root of their mean squared distance from that, which no turn changes.
    pub fn radius(&self, place: usize) -> f64 {
        let shape = &self.shapes[place];
        let mean_square = shape.sum_of_squares / (3 * shape.triangles).max(1) as f64;
        (mean_square - shape.mean().length_squared()).max(0.0).sqrt() * self.step()
    }
}

fn shapes_in(model: &Model, roster: &Roster, leaf: &Node) -> Result<Vec<(usize, Shape)>, Error> {
    let page = model.page(leaf)?;
    let mut shapes = Vec::new();
    for run in page.triangles.chunk_by(|a, b| a.part == b.part) {
        let Ok(place) = roster.parts.binary_search(&run[0].part) else { continue };
        let mut shape = Shape::EMPTY;
        for triangle in run {
            shape.add(Shape::of_triangle(page.positions(triangle), roster.boxes[place].min, model.header().step));
        }
        shapes.push((place, shape));
    }
    Ok(shapes)
}
