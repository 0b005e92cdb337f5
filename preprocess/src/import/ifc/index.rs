//! Where each entity's text lies, and the relationships that lead to it. All of it may be larger than memory.

use bytemuck::{Pod, Zeroable};
use catwalk_format::ifc_classes::Class;
use glam::DAffine3;

use crate::import::blob::Blob;
use crate::import::error::{ReadError, ReadResult};
use crate::import::options::ImportOptions;
use crate::import::part21::{self, Id};
use crate::import::rows::{Rows, SpillMap};

/// Numbers may have gaps of any size, so the index has rows only for the runs of this many that are in use.
const RUN_IDS: u32 = 64;
/// How many runs are remembered, so that most look-ups need no hashing.
const RECENT_RUNS: usize = 1024;
/// The file's text is read in pieces of this size.
const TEXT_ROW_BYTES: u64 = 4096;
/// The shares of the memory that cache the entries, the text, and each of the smaller tables.
const ENTRY_MEMORY_DIVISOR: u64 = 8;
const TEXT_MEMORY_DIVISOR: u64 = 16;
pub const TABLE_MEMORY_DIVISOR: u64 = 64;

/// What one entity is to another that does not itself refer to it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Link {
    /// A styled item, or the representation of a material.
    Style,
    ColourMap,
    Layer,
    /// The grid that the other is an axis of.
    Grid,
    /// The whole that the other is a part of.
    Whole,
    /// The storey or other place that holds the other.
    Container,
    /// The element that the other is mounted on.
    Host,
    Opening,
    Properties,
    Type,
    Material,
    Group,
    Classification,
}

/// What is known of one number. All zeros means that the file has no such entity.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Entry {
    /// Of its keyword.
    offset: u64,
    length: u32,
    /// The number of its latest link, counting from 1.
    last_link: u32,
    /// One more than an object's part, or than a placement's row in the table of frames, once that is known.
    memo: u32,
    class: u16,
    has_stray_quote: u16,
}

impl Entry {
    pub fn exists(&self) -> bool {
        self.length > 0
    }

    /// None for a class that no schema has.
    pub fn class(&self) -> Option<Class> {
        Class::numbered(self.class.checked_sub(1)?)
    }

    pub fn has_links(&self) -> bool {
        self.last_link != 0
    }

    /// The part that an object has become.
    pub fn part(&self) -> Option<u32> {
        self.memo.checked_sub(1).filter(|_| !self.is_placement())
    }

    fn is_placement(&self) -> bool {
        self.class().is_some_and(|class| class.name().ends_with("Placement"))
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct LinkRow {
    kind: u32,
    source: Id,
    target: Id,
    /// The number of the link before it from the same source.
    previous: u32,
}

pub struct Index {
    text: Rows,
    entries: Rows,
    /// The first row of each run of numbers.
    runs: SpillMap,
    recent_runs: Vec<(Id, u64)>,
    entry_rows: u64,
    links: Rows,
    link_count: u32,
    has_layers: bool,
    /// How many numbers have links but no entity.
    missing_sources: u64,
    frames: Rows,
    frame_count: u32,
}

impl Index {
    pub fn new(blob: &Blob, options: &ImportOptions) -> Self {
        let folder = &options.scratch_dir;
        let table_bytes = options.memory_bytes / TABLE_MEMORY_DIVISOR;
        Self {
            text: Rows::in_blob(blob.clone(), TEXT_ROW_BYTES as usize, options.memory_bytes / TEXT_MEMORY_DIVISOR),
            entries: Rows::in_scratch(folder, size_of::<Entry>(), options.memory_bytes / ENTRY_MEMORY_DIVISOR),
            runs: SpillMap::new(folder, table_bytes),
            recent_runs: vec![(Id::MAX, 0); RECENT_RUNS],
            entry_rows: 0,
            links: Rows::in_scratch(folder, size_of::<LinkRow>(), table_bytes),
            link_count: 0,
            has_layers: false,
            missing_sources: 0,
            frames: Rows::in_scratch(folder, size_of::<[f64; 12]>(), table_bytes),
            frame_count: 0,
        }
    }

    /// False if the number is in use already.
    pub fn add(
        &mut self,
        id: Id,
        class: Option<Class>,
        offset: u64,
        length: usize,
        has_stray_quote: bool,
    ) -> ReadResult<bool> {
        let length = u32::try_from(length).map_err(|_| ReadError::in_text(offset, "an entity is longer than 4 GiB"))?;
        let class = class.map_or(0, |class| class.number() + 1);
        let earlier = self.update(id, |entry| {
            if !entry.exists() {
                *entry = Entry { offset, length, class, has_stray_quote: has_stray_quote.into(), ..*entry };
            }
        })?;
        self.missing_sources -= u64::from(!earlier.exists() && earlier.has_links());
        Ok(!earlier.exists())
    }

    pub fn link(&mut self, source: Id, link: Link, target: Id) -> ReadResult {
        let number = self.link_count.checked_add(1).ok_or_else(|| ReadError::new("it has over 2^32 relationships"))?;
        self.link_count = number;
        self.has_layers |= link == Link::Layer;
        let earlier = self.update(source, |entry| entry.last_link = number)?;
        self.missing_sources += u64::from(!earlier.exists() && !earlier.has_links());
        let row = LinkRow { kind: link as u32, source, target, previous: earlier.last_link };
        self.links.row_mut(number.into())?.copy_from_slice(bytemuck::bytes_of(&row));
        Ok(())
    }

    pub fn has_layers(&self) -> bool {
        self.has_layers
    }

    fn link_row(&mut self, number: u32) -> ReadResult<LinkRow> {
        Ok(bytemuck::pod_read_unaligned(self.links.row(number.into())?))
    }

    /// How many entities are in a relationship but not in the file, and the first of them.
    pub fn missing_sources(&mut self) -> ReadResult<Option<(u64, Id)>> {
        for number in 1..=if self.missing_sources > 0 { self.link_count } else { 0 } {
            let source = self.link_row(number)?.source;
            if !self.entry(source)?.exists() {
                return Ok(Some((self.missing_sources, source)));
            }
        }
        Ok(None)
    }

    #[inline]
    fn row_of(&mut self, id: Id) -> ReadResult<u64> {
        let run = id / RUN_IDS;
        let recent = &mut self.recent_runs[run as usize % RECENT_RUNS];
        if recent.0 != run {
            let first_row = self.runs.get(run.into())?.unwrap_or(self.entry_rows);
            if first_row == self.entry_rows {
                self.runs.insert(run.into(), first_row)?;
                self.entry_rows += u64::from(RUN_IDS);
            }
            *recent = (run, first_row);
        }
        Ok(recent.1 + u64::from(id % RUN_IDS))
    }

    pub fn entry(&mut self, id: Id) -> ReadResult<Entry> {
        let row = self.row_of(id)?;
        Ok(bytemuck::pod_read_unaligned(self.entries.row(row)?))
    }

    /// Returns the entry as it was before.
    fn update(&mut self, id: Id, change: impl FnOnce(&mut Entry)) -> ReadResult<Entry> {
        let row = self.row_of(id)?;
        let row = self.entries.row_mut(row)?;
        let earlier = bytemuck::pod_read_unaligned(row);
        let mut entry = earlier;
        change(&mut entry);
        row.copy_from_slice(bytemuck::bytes_of(&entry));
        Ok(earlier)
    }

    pub fn set_part(&mut self, object: Id, part: u32) -> ReadResult {
        self.update(object, |entry| entry.memo = if entry.is_placement() { entry.memo } else { part + 1 }).map(drop)
    }

    /// Remembers where a placement stands in the world.
    pub fn set_frame(&mut self, placement: Id, frame: DAffine3) -> ReadResult {
        self.frames.row_mut(self.frame_count.into())?.copy_from_slice(bytemuck::bytes_of(&frame.to_cols_array()));
        self.frame_count += 1;
        let memo = self.frame_count;
        self.update(placement, |entry| entry.memo = memo).map(drop)
    }

    pub fn frame(&mut self, placement: Id) -> ReadResult<Option<DAffine3>> {
        let entry = self.entry(placement)?;
        let Some(row) = entry.memo.checked_sub(1).filter(|_| entry.is_placement()) else { return Ok(None) };
        Ok(Some(DAffine3::from_cols_array(&bytemuck::pod_read_unaligned(self.frames.row(row.into())?))))
    }

    /// An entity's keyword and attributes.
    pub fn text(&mut self, entry: &Entry) -> ReadResult<Vec<u8>> {
        let mut text = Vec::with_capacity(entry.length as usize);
        let mut at = entry.offset;
        let end = entry.offset + u64::from(entry.length);
        while at < end {
            let row = &self.text.row(at / TEXT_ROW_BYTES)?[(at % TEXT_ROW_BYTES) as usize..];
            let piece = &row[..row.len().min((end - at) as usize)];
            text.extend_from_slice(piece);
            at += piece.len() as u64;
        }
        Ok(if entry.has_stray_quote == 0 { text } else { part21::repaired(&text) })
    }

    /// Where the links of one kind lead from an entity, in the file's order.
    pub fn linked(&mut self, entry: &Entry, wanted: Link) -> ReadResult<Vec<Id>> {
        let mut targets = Vec::new();
        let mut number = entry.last_link;
        while number != 0 {
            let row = self.link_row(number)?;
            targets.extend((row.kind == wanted as u32).then_some(row.target));
            number = row.previous;
        }
        targets.reverse();
        Ok(targets)
    }
}
