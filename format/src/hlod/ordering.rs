//! Putting pages in an order that does not depend on which thread finished first.
//!
//! The pages wait in a scratch file. They are then copied depth first, with siblings side by side and ahead of their
//! parent. Only an inner page changes on the way, since it says where its children are. A leaf waits with its
//! portions behind it, so the location index needs no page to be decoded.

use std::fs::File;
use std::io;
use std::path::Path;

use super::locator::Sorter;
use super::node::NODE_BYTES;
use super::portion::read_held;
use super::writer::{extent, read_back};
use crate::bytes::{Reader, compress, decompress};
use crate::error::Malformed;
use crate::{ModelWriter, Node};

impl ModelWriter {
    /// Sends the pages that are added from now on to a scratch file. [`ModelWriter::place_pages`] must then be called.
    pub fn hold_pages(&mut self, scratch_dir: &Path) -> io::Result<()> {
        tempfile::tempfile_in(scratch_dir).map(|file| self.held = Some(file))
    }

    /// Copies the held pages from `root` down into the model, adds the location index, and returns the root's new record.
    /// It sorts in about `memory_bytes`, and the bytes depend only on what the pages hold. It fails with
    /// [`io::ErrorKind::Interrupted`] once `keep_going` returns false.
    pub fn place_pages(
        &mut self,
        root: Node,
        memory_bytes: u64,
        scratch_dir: &Path,
        keep_going: &dyn Fn() -> bool,
    ) -> io::Result<Node> {
        let check = || if keep_going() { Ok(()) } else { Err(io::ErrorKind::Interrupted.into()) };
        let mut roots = [root];
        let mut sorter = Sorter::new(memory_bytes, scratch_dir);
        if let Some(held) = self.held.take() {
            self.place(&held, &mut roots, &mut sorter, &check)?;
            self.add_locations(sorter, &check)?;
        }
        Ok(roots[0])
    }

    fn place(
        &self,
        held: &File,
        siblings: &mut [Node],
        sorter: &mut Sorter,
        check: &dyn Fn() -> io::Result<()>,
    ) -> io::Result<()> {
        check()?;
        let mut bytes = Vec::new();
        let held_ends = Vec::from_iter(siblings.iter().map(|node| node.page.end()));
        for node in &mut *siblings {
            let mut stored = read_back(held, node.page)?;
            if node.children > 0 {
                let mut raw = decompress(&stored, node.raw_bytes_limit() as usize).map_err(io::Error::other)?;
                let (mut children, end) = children_in(&raw).map_err(io::Error::other)?;
                self.place(held, &mut children, sorter, check)?;
                let mut records = Vec::new();
                children.iter().for_each(|child| child.write(&mut records));
                raw[end - records.len()..end].copy_from_slice(&records);
                stored = compress(&raw);
            }
            node.page = extent(bytes.len() as u64, &stored);
            bytes.extend(stored);
        }
        let offset = self.append(&bytes)?;
        for (node, held_end) in siblings.iter_mut().zip(held_ends) {
            node.page.offset += offset;
            if node.children == 0 {
                read_held(held, held_end, node)?.into_iter().try_for_each(|portion| sorter.push(portion))?;
            }
        }
        Ok(())
    }
}

/// The records in an unpacked page, and where they end.
fn children_in(raw: &[u8]) -> Result<(Vec<Node>, usize), Malformed> {
    let mut sections = Reader(raw);
    let records = sections.section()?.0.chunks(NODE_BYTES).map(|record| Node::read(&mut Reader(record)));
    Ok((records.collect::<Result<_, _>>()?, raw.len() - sections.0.len()))
}
