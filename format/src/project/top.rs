//! The nodes above the submodels' roots, which are made when a project is opened.
//!
//! They are built as the builder builds any inner node. Siblings are cut at the least error at which they fit a page
//! together, and those cuts are the parent's finest state. So a thousand distant submodels are a few draws, and the
//! first frame shows them all.

use super::reduce::{self, Sizes};
use super::submodel::{OFFSET_BITS, Submodel};
use crate::hlod::node::StrandRoom;
use crate::{Bounds, ErrorLevel, Extent, MAX_CHILDREN, Node, Page};

/// Above the address of any submodel, as a parent's page lies after its children's in a file.
pub(super) const ADDRESS: u64 = 1 << (OFFSET_BITS + 18);
/// As many as a page of a file has by default.
const PAGE_TRIANGLES: u32 = 4096;
/// The roots together bring about this many triangles, which holds the top nodes to about 10 MiB.
const ALL_ROOTS_TRIANGLES: u32 = 1 << 17;
/// The root is folded down to this many triangles, as a file's is.
const ROOT_TRIANGLES: u32 = 12;
/// The device rounds the positions of a page that is over twice this many steps across.
const EXACT_PAGE_STEPS: f64 = (1 << 29) as f64;

/// A node that waits for its parent.
#[derive(Clone)]
pub(super) struct Orphan {
    node: Node,
    /// Its state at `level`, with all the folds above that.
    page: Page,
    level: ErrorLevel,
}

/// The pages of the top nodes. Each has one byte of the address space, so that it can be read like any other.
#[derive(Default)]
pub(super) struct Top(Vec<Page>);

impl Orphan {
    /// A file's root, on the file's own lattice, as one of `count`.
    pub fn of_root(root: &Node, mut page: Page, count: usize) -> Self {
        reduce::end_in_a_speck(&mut page, &root.bounds);
        let triangles = (ALL_ROOTS_TRIANGLES / count as u32).min(PAGE_TRIANGLES);
        let level = Sizes::level_within(&[Sizes::of(&page)], root.level, triangles);
        Self { node: *root, page: reduce::reduced(&page, level), level }
    }

    pub fn placed(&self, submodel: &Submodel) -> Self {
        let mut page = self.page.clone();
        submodel.place(&mut page);
        let level = submodel.placement.as_ref().map_or(self.level, |placement| placement.level(self.level));
        Self { node: submodel.root(), page, level }
    }
}

impl Top {
    /// Returns the root too.
    pub fn new(mut roots: Vec<Orphan>) -> (Self, Node) {
        let mut top = Self::default();
        if let [only] = &roots[..] {
            return (top, only.node);
        }
        let root = top.branch(&mut roots);
        let level = Sizes::level_within(&[Sizes::of(&root.page)], root.level, ROOT_TRIANGLES);
        let (root, _) = top.adopt(root, level, ErrorLevel::EXACT);
        (top, root)
    }

    pub fn page(&self, node: &Node) -> Option<&Page> {
        self.0.get(usize::try_from(node.page.offset.checked_sub(ADDRESS)?).ok()?)
    }

    pub fn pages(&self) -> &[Page] {
        &self.0
    }

    /// The node above some roots. It takes their pages.
    fn branch(&mut self, roots: &mut [Orphan]) -> Orphan {
        if let [only] = roots {
            return Orphan { page: std::mem::take(&mut only.page), ..*only };
        }
        let mut roots_per_child = 1;
        while roots_per_child * MAX_CHILDREN < roots.len() {
            roots_per_child *= MAX_CHILDREN;
        }
        sort_into_runs(roots, roots_per_child);
        let children = Vec::from_iter(roots.chunks_mut(roots_per_child).map(|run| self.branch(run)));
        self.parent(children)
    }

    fn parent(&mut self, children: Vec<Orphan>) -> Orphan {
        let bounds = children.iter().map(|child| child.node.bounds).reduce(Bounds::union);
        let bounds = bounds.unwrap_or(Bounds::around([Default::default()]));
        let width = bounds.size().max_element();
        let rounding = if width > 2.0 * EXACT_PAGE_STEPS { width / EXACT_PAGE_STEPS } else { 0.0 };
        let least = children.iter().map(|child| child.level).fold(ErrorLevel::at_least(rounding), ErrorLevel::max);
        let sizes = Vec::from_iter(children.iter().map(|child| Sizes::of(&child.page)));
        let level = Sizes::level_within(&sizes, least, PAGE_TRIANGLES);

        let mut page = Page::default();
        for child in children {
            let (record, coarsest) = self.adopt(child, level, ErrorLevel::at_most(rounding));
            append(&mut page, record, coarsest);
        }
        let speck_level = reduce::speck_level(&bounds).max(reduce::last_level(&page)).max(level);
        if let Some(into) = page.strands.iter().position(|strand| strand.level == ErrorLevel::NEVER) {
            reduce::merge_strands(&mut page.strands, into, speck_level);
        }

        let level = page.children.iter().map(|child| child.coarse_level).fold(ErrorLevel::FINEST, ErrorLevel::max);
        let mut extent = Extent { offset: ADDRESS + self.0.len() as u64, bytes: 1, checksum: 0 };
        extent.checksum = crc32fast::hash(&extent.offset.to_le_bytes());
        let node = Node {
            bounds,
            page: extent,
            vertices: page.vertices.len() as u32,
            triangles: page.triangles.len() as u32,
            coarse_triangles: 0,
            children: page.children.len() as u8,
            level,
            coarse_level: level,
            strand_room: StrandRoom::holding(page.strands.len()).unwrap_or(StrandRoom(u8::MAX)),
            rounding: page.children.iter().map(|child| child.rounding).fold(ErrorLevel::ONE_STEP, ErrorLevel::max),
        };
        self.0.push(page.clone());
        Orphan { node, page, level }
    }

    /// Makes `level` the coarsest of a node, unless its folds end sooner. It returns the node's record, in which that
    /// error is at least `least`, and its coarsest state.
    fn adopt(&mut self, child: Orphan, level: ErrorLevel, least: ErrorLevel) -> (Node, Page) {
        let coarsest = reduce::reduced(&child.page, level);
        let coarse_level = level.min(reduce::last_level(&child.page)).max(child.level).max(least);
        if let Some(own) = child.node.page.offset.checked_sub(ADDRESS) {
            reduce::end_trees_at(&mut self.0[own as usize], coarse_level);
        }
        (Node { coarse_level, coarse_triangles: coarsest.triangles.len() as u32, ..child.node }, coarsest)
    }
}

/// Adds a child and its coarsest state to its parent's page.
fn append(page: &mut Page, record: Node, coarsest: Page) {
    let first_vertex = page.vertices.len() as u32;
    let first_triangle = page.triangles.len() as u32;
    let first_strand = page.strands.len() as u32;
    for mut vertex in coarsest.vertices {
        vertex.parent += first_vertex;
        page.vertices.push(vertex);
    }
    for mut triangle in coarsest.triangles {
        triangle.corners = triangle.corners.map(|corner| corner + first_vertex);
        page.triangles.push(triangle);
    }
    for mut strand in coarsest.strands {
        strand.parent += first_strand;
        strand.triangles = strand.triangles.start + first_triangle..strand.triangles.end + first_triangle;
        strand.child = page.children.len() as u8;
        page.strands.push(strand);
    }
    page.children.push(record);
}

/// Orders roots so that those in each run of this length lie together, by halving along the longest side.
fn sort_into_runs(roots: &mut [Orphan], run_length: usize) {
    let runs = roots.len().div_ceil(run_length);
    if runs > 1 {
        let centre = |root: &Orphan| root.node.bounds.centre();
        let axis = Bounds::around(roots.iter().map(centre)).size().max_position();
        roots.sort_by(|a, b| centre(a)[axis].total_cmp(&centre(b)[axis]));
        let (low, high) = roots.split_at_mut(runs / 2 * run_length);
        sort_into_runs(low, run_length);
        sort_into_runs(high, run_length);
    }
}
