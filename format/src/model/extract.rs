//! A model's surface as a stream of triangles again: all of it, the best few, or some of its parts.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::scene::send;
use crate::{Error, ErrorLevel, Model, Node, Page, PartId, Sink, SourceTriangle, Triangle};

/// The folds of one error level are made in this many steps, so that a cut can come close to a triangle count.
const STEPS_PER_LEVEL: u32 = 128;
/// Half of the steps are for the pages that are in the cut, and half for the parents that then take their place.
const STEPS_PER_PAGE: u32 = STEPS_PER_LEVEL / 2;

/// One threshold over the whole vertex tree: the folds up to a level, and a fraction of those of the next level.
#[derive(Clone, Copy)]
pub(crate) struct Threshold(u32);

impl Threshold {
    /// The largest error of any fold that it makes.
    pub fn error(self) -> ErrorLevel {
        ErrorLevel(self.0.div_ceil(STEPS_PER_LEVEL) as u8)
    }

    /// Whether the cut passes below an inner node.
    pub fn needs_children(self, node: &Node) -> bool {
        node.children > 0 && u32::from(node.level.0) * STEPS_PER_LEVEL > self.0 + STEPS_PER_PAGE
    }

    pub fn cut(self, node: &Node, page: &Page) -> Vec<Triangle> {
        let level = (self.0 / STEPS_PER_LEVEL) as u8;
        let step = self.0 % STEPS_PER_LEVEL;
        let step = if node.level.0 > level { step.saturating_sub(STEPS_PER_PAGE) } else { step.min(STEPS_PER_PAGE) };
        // The builder makes a level's folds in the order of the vertices.
        let coarser = page.vertices.len() * step as usize / STEPS_PER_PAGE as usize;
        let unfolded = |vertex: usize| page.vertices[vertex].level.0 > level + u8::from(vertex < coarser);
        page.cut(&page.proxies(unfolded), |_| true)
    }
}

impl Model {
    /// Sends the parts and the surface to `sink`, in the source's units: in full detail, or with the least error
    /// that takes at most `max_triangles`. Returns the number of triangles sent.
    pub fn extract(&self, max_triangles: Option<u64>, sink: &mut dyn Sink) -> Result<u64, Error> {
        let limit = max_triangles.filter(|&limit| limit < self.header().leaf_triangles);
        let threshold = limit.map(|limit| self.finest_within(limit)).transpose()?;
        self.header().unit.into_iter().for_each(|unit| sink.unit(unit));
        for part in self.parts() {
            sink.part(part?).map_err(Error::Sink)?;
        }
        let mut sent = 0;
        let expected = limit.unwrap_or(self.header().leaf_triangles);
        self.visit_cut(threshold, |page, triangles| {
            let room = limit.map_or(usize::MAX, |limit| (limit - sent) as usize);
            let triangles = &triangles[..triangles.len().min(room)];
            sent += triangles.len() as u64;
            sink.progress((sent as f64 / expected.max(1) as f64).min(1.0));
            self.send_triangles(page, triangles, sink).map(|()| true)
        })?;
        Ok(sent)
    }

    /// Sends `parts`, which are rising ranges, to `sink` in full detail, with the groups that hold them. It stops early
    /// if `keep_going` returns false. Returns the number of triangles sent.
    pub fn extract_parts(
        &self,
        parts: &[Range<PartId>],
        keep_going: &dyn Fn() -> bool,
        sink: &mut dyn Sink,
    ) -> Result<u64, Error> {
        let mut leaves = BTreeMap::new();
        let mut solid = BTreeSet::new();
        self.rough_portions(parts, keep_going, |portion| {
            leaves.insert(portion.leaf.page.offset, portion.leaf);
            solid.insert(portion.part);
        })?;
        self.header().unit.into_iter().for_each(|unit| sink.unit(unit));
        let mut numbers = FxHashMap::default();
        for family in self.families().filter(|family| solid.range(family.clone()).next().is_some()) {
            self.declare_with_groups(family, &solid, &mut numbers, keep_going, sink)?;
        }
        let mut sent = 0;
        for (index, leaf) in leaves.values().enumerate().take_while(|_| keep_going()) {
            let page = self.page(leaf)?;
            let own = page.triangles.iter().filter(|triangle| solid.contains(&triangle.part));
            let triangles = Vec::from_iter(own.map(|triangle| Triangle { part: numbers[&triangle.part], ..*triangle }));
            sent += triangles.len() as u64;
            sink.progress((index + 1) as f64 / leaves.len() as f64);
            self.send_triangles(&page, &triangles, sink)?;
        }
        Ok(sent)
    }

    /// Declares those of the `solid` parts that are in a family, and their groups, and notes the `numbers` that they get.
    fn declare_with_groups(
        &self,
        family: Range<PartId>,
        solid: &BTreeSet<PartId>,
        numbers: &mut FxHashMap<PartId, PartId>,
        keep_going: &dyn Fn() -> bool,
        sink: &mut dyn Sink,
    ) -> Result<(), Error> {
        let mut parents = Vec::new();
        self.scan_parts_in(family.clone(), keep_going, |part| parents.push(part.parent))?;
        let parent = |id: &PartId| parents.get((id - family.start) as usize).copied().flatten();
        let mut needed = BTreeSet::new();
        for &id in solid.range(family.clone()) {
            std::iter::successors(Some(id), parent).all(|part| needed.insert(part));
        }
        let mut declared = Ok(());
        self.scan_parts_in(family.start..needed.last().map_or(0, |last| last + 1), &|| true, |stored| {
            if declared.is_ok() && needed.contains(&stored.id) {
                let mut part = stored.to_part();
                part.parent = part.parent.and_then(|parent| numbers.get(&parent).copied());
                declared = sink.part(part).map(|number| _ = numbers.insert(stored.id, number));
            }
        })?;
        declared.map_err(Error::Sink)
    }

    fn send_triangles(&self, page: &Page, triangles: &[Triangle], sink: &mut dyn Sink) -> Result<(), Error> {
        let source = |triangle: &Triangle| SourceTriangle {
            corners: page.positions(triangle).map(|position| position * self.header().step),
            part: triangle.part,
            colour: triangle.colour,
        };
        let mut runs = triangles.chunk_by(|a, b| a.opacity() == b.opacity());
        runs.try_for_each(|run| send(sink, &Vec::from_iter(run.iter().map(source)), run[0].opacity()))
            .map_err(Error::Sink)
    }

    pub(crate) fn finest_within(&self, limit: u64) -> Result<Threshold, Error> {
        let mut least = 0;
        let mut fits = u32::from(self.header().root.coarse_level.0) * STEPS_PER_LEVEL;
        while least < fits {
            let middle = (least + fits) / 2;
            let mut count = 0;
            self.visit_cut(Some(Threshold(middle)), |_, triangles| {
                count += triangles.len() as u64;
                Ok(count <= limit)
            })?;
            if count <= limit { fits = middle } else { least = middle + 1 }
        }
        Ok(Threshold(fits))
    }

    /// Visits the pages on the boundary path, going no deeper once `visit` has returned false.
    fn visit_cut(
        &self,
        threshold: Option<Threshold>,
        mut visit: impl FnMut(&Page, &[Triangle]) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        let mut going = true;
        self.walk(|node: &Node, _, page| {
            let page = page?;
            if !page.children.is_empty() && threshold.is_none_or(|threshold| threshold.needs_children(node)) {
                return Ok(if going { page.children } else { Vec::new() });
            }
            going = match threshold {
                Some(threshold) => going && visit(&page, &threshold.cut(node, &page))?,
                None => visit(&page, &page.triangles)?,
            };
            Ok(Vec::new())
        })
    }
}
