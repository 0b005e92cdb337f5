//! One file in one place. It turns the file's nodes and pages into the project's.

use std::sync::Arc;

use super::numbering::{PartRun, number_in};
use super::placement::Placement;
use super::reduce;
use crate::hlod::file::ModelFile;
use crate::{Error, ErrorLevel, Malformed, Node, Page, Portion};

/// The low bits of an address are an offset in a file, and the others tell the submodel.
pub(crate) const OFFSET_BITS: u32 = 44;

#[derive(Clone)]
pub(crate) struct Submodel {
    pub file: Arc<ModelFile>,
    /// The address of the file's first byte.
    pub address: u64,
    /// A model that is no project stays on its own lattice.
    pub placement: Option<Placement>,
    /// The parts that are shown here, rising in the file's numbers.
    pub runs: Vec<PartRun>,
}

impl Submodel {
    /// Whether it shows all of its file's parts, in their order.
    fn is_whole(&self) -> bool {
        matches!(&self.runs[..], [only] if only.stored.len() as u64 == self.file.header.parts)
    }

    pub fn is_askew(&self) -> bool {
        self.placement.as_ref().is_some_and(Placement::is_askew)
    }

    pub fn root(&self) -> Node {
        self.node(&self.file.header.root)
    }

    fn node(&self, stored: &Node) -> Node {
        let mut node = self.placement.as_ref().map_or(*stored, |placement| placement.node(stored));
        node.page.offset = self.address.saturating_add(stored.page.offset);
        node
    }

    /// Its box is the moved one, which is larger than the part's if the submodel [is askew](Self::is_askew).
    pub fn portion(&self, stored: &Portion) -> Option<Portion> {
        let bounds = self.placement.as_ref().map_or(stored.bounds, |placement| placement.bounds(&stored.bounds));
        Some(Portion { part: number_in(&self.runs, stored.part)?, leaf: self.node(&stored.leaf), bounds })
    }

    pub fn decode_page(&self, node: &Node, bytes: &[u8]) -> Result<Page, Error> {
        if self.placement.is_none() {
            return self.file.decode_page(node, bytes);
        }
        // A moved record does not tell the stored box and errors, so the page is held against those afterwards.
        let bounds = self.file.header.root.bounds;
        let mut stored = Node { bounds, level: ErrorLevel::COARSEST, coarse_level: ErrorLevel::COARSEST, ..*node };
        stored.page.offset -= self.address;
        let mut page = self.file.decode_page(&stored, bytes)?;
        self.place(&mut page);
        reduce::end_trees_at(&mut page, node.coarse_level);
        let is_within =
            |child: &Node| node.bounds.union(child.bounds) == node.bounds && child.coarse_level <= node.level;
        if page.children.iter().all(is_within) && page.vertices.iter().all(|it| node.bounds.contains(it.position())) {
            Ok(page)
        } else {
            Err(self.file.damaged("the page", stored.page.offset, Malformed("it does not fit its node")))
        }
    }

    /// Makes a page of the file one of the project.
    pub fn place(&self, page: &mut Page) {
        if self.is_whole() {
            let first = self.runs[0].first;
            for triangle in &mut page.triangles {
                triangle.part += first;
            }
            for strand in &mut page.strands {
                strand.part = strand.part.saturating_add(first);
            }
        } else {
            reduce::keep_parts(page, |part| number_in(&self.runs, part));
        }
        for child in &mut page.children {
            *child = self.node(child);
        }
        if let Some(placement) = &self.placement {
            placement.move_page(page);
        }
    }
}
