//! Finds the element of each attribute dump that an RVM group stands for.
//!
//! Names may repeat, and a dump may start at another level than the model or leave levels out. So a group is sought
//! among the children of the element that its nearest ancestor stands for, and by its name alone only where that
//! leaves no doubt. A valve without attributes does less harm than a valve with another's.

use super::attributes::{Dumps, Element, INDEX_MEMORY_DIVISOR, Named};
use crate::import::error::{ReadResult, quoted};
use crate::import::notes::Note;
use crate::import::options::ImportOptions;
use crate::import::output::Output;
use crate::import::rows::{SpillMap, key_of};

/// The model's own dump, and the dumps that all models share.
const OWN: usize = 0;
const SHARED: usize = 1;

/// An element of `OWN` or of `SHARED`.
type Match = (usize, Element);

pub(super) struct Matcher<'a> {
    dumps: [&'a mut Dumps; 2],
    /// How many groups have each name, and how many of them have been matched below each element.
    counts: SpillMap,
    /// What each open group stands for.
    open: Vec<Vec<Match>>,
}

impl<'a> Matcher<'a> {
    pub fn new(own: &'a mut Dumps, shared: &'a mut Dumps, options: &ImportOptions) -> Self {
        let counts = SpillMap::new(&options.scratch_dir, options.memory_bytes / INDEX_MEMORY_DIVISOR);
        Self { dumps: [own, shared], counts, open: Vec::new() }
    }

    fn is_idle(&self) -> bool {
        self.dumps.iter().all(|dumps| dumps.is_empty())
    }

    /// Adds one to a count, and returns what it was.
    fn raise(&mut self, key: u64) -> ReadResult<u64> {
        let count = self.counts.get(key)?.unwrap_or(0);
        self.counts.set(key, count + 1).map(|()| count)
    }

    /// Call for every group of the model, before any is opened.
    pub fn count_group(&mut self, name: &[u8]) -> ReadResult {
        if self.is_idle() { Ok(()) } else { self.raise(key_of(name)).map(drop) }
    }

    pub fn open_group(&mut self, bytes: &[u8], out: &mut Output) -> ReadResult {
        let mut matches = Vec::new();
        if !self.is_idle() {
            let shown = out.names.decode(bytes).0;
            let groups = self.counts.get(key_of(bytes))?.unwrap_or(1);
            for set in [OWN, SHARED] {
                let name = self.dumps[set].spelling(bytes, &shown)?;
                for named in self.dumps[set].named(&name)? {
                    matches.extend(self.choose(set, &name, named, groups, out)?.map(|element| (set, element)));
                }
            }
        }
        self.open.push(matches);
        Ok(())
    }

    pub fn close_group(&mut self) {
        self.open.pop();
    }

    /// The element that a group stands for in the dump of `named`. The model has `groups` of this name.
    fn choose(
        &mut self,
        set: usize,
        name: &str,
        named: Named,
        groups: u64,
        out: &mut Output,
    ) -> ReadResult<Option<Element>> {
        let is_unique = groups == 1 && !named.is_repeated;
        // A name with a slash is unique in the plant's whole database.
        if is_unique && (named.is_at_top || name.contains('/')) {
            return Ok(Some(named.element));
        }
        let in_this_dump = |&&(other, element): &&Match| other == set && element.dump() == named.element.dump();
        let parent = self.open.iter().rev().flatten().find(in_this_dump).map(|&(_, element)| element);
        if let Some(parent) = parent
            && let Some(child) = self.next_child(set, parent, name)?
        {
            return Ok(Some(child));
        }
        // A dump without nesting has nothing but its order to tell namesakes apart.
        let at_top = self.dumps[set].children_named(named.element.top(), name)?;
        if at_top == groups {
            return self.next_child(set, named.element.top(), name);
        }
        if is_unique && parent.is_none() && set == OWN {
            return Ok(Some(named.element));
        }
        if at_top > 0 || (parent.is_none() && set == OWN) {
            out.note_with(Note::AmbiguousAttributes, 1, &quoted(name.as_bytes()));
        }
        Ok(None)
    }

    /// Siblings of the same name are matched in their order.
    fn next_child(&mut self, set: usize, parent: Element, name: &str) -> ReadResult<Option<Element>> {
        let skipped = self.raise(key_of((set, parent, name)))?;
        self.dumps[set].child(parent, name, skipped)
    }

    /// The attributes of the open group at `depth`. Where two dumps give the same key, the first counts.
    pub fn attributes(&mut self, depth: usize, out: &mut Output) -> ReadResult<Vec<(String, String)>> {
        let mut attributes: Vec<(String, String)> = Vec::new();
        for &(set, element) in &self.open[depth] {
            let mut more = self.dumps[set].read(element, out)?;
            let known: rustc_hash::FxHashSet<_> = attributes.iter().map(|(key, _)| key).collect();
            more.retain(|(key, _)| !known.contains(key));
            attributes.extend(more);
        }
        Ok(attributes)
    }
}
