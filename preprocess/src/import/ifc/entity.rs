//! Entities and their attributes, with faults that name them.

use std::cell::RefCell;
use std::rc::Rc;

use catwalk_format::ifc_classes::{Class, Schema};
use glam::DVec3;
use rustc_hash::FxHashMap;

use super::index::{Entry, Index, Link};
use crate::import::error::ReadResult;
use crate::import::notes::Note;
use crate::import::output::Output;
use crate::import::part21::values::{items, split_word, unescaped};
use crate::import::part21::{Id, reference};
use crate::import::solid::curve::Curve;
use crate::import::solid::meshing::{Fault, Ledger, Made};

/// How many references may lead from an element to an entity. The limit also ends circles of them.
const MAX_DEPTH: u32 = 200;
/// In metres. Beyond this, 64 bits no longer hold a position to a few micrometres.
const MAX_LENGTH: f64 = 1e10;

pub struct File {
    pub index: RefCell<Index>,
    pub ledger: Ledger,
    pub schema: Option<Schema>,
    /// The file's units of length and of angle.
    pub metres: f64,
    pub radians: f64,
    /// Thousands of elements may share one list of points or one alignment, so the latest are kept.
    pub point_list: RefCell<Option<(Id, Rc<Vec<DVec3>>)>>,
    pub alignments: RefCell<FxHashMap<Id, Rc<Curve>>>,
    /// A layer may list a million items, so each is read once.
    pub layer_paints: RefCell<FxHashMap<Id, u32>>,
    pub layer_names: RefCell<FxHashMap<Id, String>>,
}

impl File {
    pub fn new(index: Index, schema: Option<Schema>, memory_bytes: u64) -> Self {
        Self {
            index: index.into(),
            ledger: Ledger::new(memory_bytes),
            schema,
            metres: 1.0,
            radians: 1.0,
            point_list: RefCell::default(),
            alignments: RefCell::default(),
            layer_paints: RefCell::default(),
            layer_names: RefCell::default(),
        }
    }

    pub fn entity(&self, id: Id) -> Made<Entity<'_>> {
        self.entity_at(id, 0)
    }

    fn entity_at(&self, id: Id, depth: u32) -> Made<Entity<'_>> {
        if depth > MAX_DEPTH {
            return Err(Fault::Nesting(format!("#{id} lies in a circle of references, or more than {MAX_DEPTH} deep")));
        }
        let mut index = self.index.borrow_mut();
        let entry = index.entry(id)?;
        if !entry.exists() {
            return Err(Fault::Shape(format!("#{id} is missing from the file")));
        }
        let class = entry.class();
        Ok(Entity {
            file: self,
            id,
            name: class.map_or("", Class::name),
            class,
            entry,
            text: index.text(&entry)?,
            depth,
        })
    }

    pub fn entry(&self, id: Id) -> ReadResult<Entry> {
        self.index.borrow_mut().entry(id)
    }

    pub fn linked(&self, id: Id, link: Link) -> ReadResult<Vec<Id>> {
        let mut index = self.index.borrow_mut();
        let entry = index.entry(id)?;
        index.linked(&entry, link)
    }
}

/// What a cache holds for an entity, which `make` gives if it holds nothing. A full cache is emptied.
pub fn remembered<T: Clone>(cache: &RefCell<FxHashMap<Id, T>>, id: Id, make: impl FnOnce() -> Made<T>) -> Made<T> {
    const MAX_ENTRIES: usize = 4096;
    if let Some(known) = cache.borrow().get(&id) {
        return Ok(known.clone());
    }
    let made = make()?;
    let mut cache = cache.borrow_mut();
    if cache.len() == MAX_ENTRIES {
        cache.clear();
    }
    Ok(cache.entry(id).or_insert(made).clone())
}

/// Turns a fault in anything but a shape into a warning.
pub fn or_warn<T>(made: Made<T>, out: &mut Output) -> ReadResult<Option<T>> {
    match made {
        Ok(made) => Ok(Some(made)),
        Err(Fault::Read(error)) => Err(error),
        Err(Fault::Shape(cause) | Fault::Nesting(cause)) => {
            out.note_with(Note::UnreadData, 1, &cause);
            Ok(None)
        }
    }
}

pub struct Entity<'f> {
    pub file: &'f File,
    pub id: Id,
    /// That of its class. It is empty if no schema has the class.
    pub name: &'static str,
    pub class: Option<Class>,
    entry: Entry,
    pub text: Vec<u8>,
    depth: u32,
}

/// An attribute, or an item of a list in one.
#[derive(Clone, Copy)]
pub struct Value<'e, 'f> {
    owner: &'e Entity<'f>,
    pub text: &'e [u8],
}

impl<'f> Entity<'f> {
    /// Whether it has this class, or a subtype of it.
    pub fn is(&self, class: &str) -> bool {
        self.name == class || self.class.is_some_and(|own| own.is(class))
    }

    /// The name of its class, known or not.
    pub fn class_name(&self) -> String {
        self.class.map_or_else(|| String::from_utf8_lossy(split_word(&self.text).0).into(), |class| class.name().into())
    }

    #[cold]
    pub fn fault<T>(&self, cause: &str) -> Made<T> {
        Err(Fault::Shape(format!("#{} {} {cause}", self.id, self.class_name())))
    }

    /// The fault of an entity whose class does not fit its place.
    pub fn is_no<T>(&self, wanted: &str) -> Made<T> {
        self.fault(&format!("cannot be read as {wanted}"))
    }

    pub fn expecting(self, class: &str) -> Made<Self> {
        if self.is(class) { Ok(self) } else { self.is_no(&format!("an {class}")) }
    }

    /// Names this entity in a fault that names none.
    pub fn named_in<T>(&self, made: Made<T>) -> Made<T> {
        match made {
            Err(Fault::Shape(cause)) if !cause.starts_with('#') => self.fault(&format!("cannot be made: {cause}")),
            made => made,
        }
    }

    pub fn doubt(&self, cause: &str) {
        self.file.ledger.doubt(format!("#{} {} {cause}", self.id, self.name));
    }

    pub fn attributes(&self) -> impl Iterator<Item = Value<'_, 'f>> {
        items(&self.text).map(|text| Value { owner: self, text })
    }

    /// An attribute that the entity lacks is unset.
    #[inline]
    pub fn at(&self, index: usize) -> Value<'_, 'f> {
        Value { owner: self, text: items(&self.text).nth(index).unwrap_or(b"$") }
    }

    /// The entity that an attribute refers to.
    pub fn get(&self, index: usize) -> Made<Self> {
        self.at(index).entity()
    }

    pub fn optional(&self, index: usize) -> Made<Option<Self>> {
        self.at(index).set().map(Value::entity).transpose()
    }

    /// The entities that an attribute lists.
    pub fn each(&self, index: usize) -> Made<impl Iterator<Item = Made<Self>>> {
        Ok(self.at(index).list()?.map(Value::entity))
    }

    /// In metres.
    pub fn length(&self, index: usize) -> Made<f64> {
        self.at(index).length()
    }

    /// A length above zero.
    pub fn size(&self, index: usize) -> Made<f64> {
        let size = self.length(index)?;
        if size > 0.0 { Ok(size) } else { self.fault("has a size that is not above zero") }
    }

    pub fn length_or_zero(&self, index: usize) -> Made<f64> {
        self.at(index).set().map_or(Ok(0.0), Value::length)
    }

    pub fn number_or(&self, index: usize, default: f64) -> Made<f64> {
        self.at(index).set().map_or(Ok(default), Value::number)
    }

    /// In radians.
    pub fn angle_or_zero(&self, index: usize) -> Made<f64> {
        Ok(self.number_or(index, 0.0)? * self.file.radians)
    }

    pub fn follow(&self, id: Id) -> Made<Self> {
        self.file.entity_at(id, self.depth + 1)
    }

    /// The same entity, for a chain that is followed in a loop and may be of any length.
    pub fn beside(self, other: &Self) -> Self {
        Self { depth: other.depth, ..self }
    }

    pub fn linked(&self, link: Link) -> ReadResult<Vec<Id>> {
        if self.entry.has_links() { self.file.index.borrow_mut().linked(&self.entry, link) } else { Ok(Vec::new()) }
    }

    pub fn first_linked(&self, link: Link) -> Made<Option<Self>> {
        self.linked(link)?.first().map(|&id| self.follow(id)).transpose()
    }
}

impl<'e, 'f> Value<'e, 'f> {
    /// None if it is unset.
    pub fn set(self) -> Option<Self> {
        (!matches!(self.text, b"$" | b"*")).then_some(self)
    }

    pub fn file(self) -> &'f File {
        self.owner.file
    }

    pub fn id(self) -> Made<Id> {
        reference(self.text).map_or_else(|| self.owner.fault("lacks a reference"), Ok)
    }

    pub fn entity(self) -> Made<Entity<'f>> {
        self.owner.follow(self.id()?)
    }

    pub fn is_reference(self) -> bool {
        self.text.starts_with(b"#")
    }

    /// An unset list is empty.
    pub fn list(self) -> Made<impl Iterator<Item = Self> + Clone> {
        if self.set().is_some() && !self.text.ends_with(b")") {
            return self.owner.fault("lacks a list");
        }
        Ok(items(self.text).map(move |text| Self { text, ..self }))
    }

    /// Whether it is written with this type, as in `IFCARCINDEX((1,2,3))`.
    pub fn has_type(self, keyword: &str) -> bool {
        split_word(self.text).0.eq_ignore_ascii_case(keyword.as_bytes())
    }

    /// The value without any type.
    pub fn bare(self) -> Self {
        let is_typed = self.text.first().is_some_and(u8::is_ascii_alphabetic);
        Self { text: if is_typed { items(self.text).next().unwrap_or(b"$") } else { self.text }, ..self }
    }

    #[inline]
    pub fn number(self) -> Made<f64> {
        match fast_float2::parse::<f64, _>(self.bare().text) {
            Ok(number) if number.is_finite() => Ok(number),
            Ok(_) => self.owner.fault("has a number out of range"),
            Err(_) => self.owner.fault("lacks a number"),
        }
    }

    pub fn numbers(self) -> Made<Vec<f64>> {
        self.list()?.map(Self::number).collect()
    }

    /// In metres.
    #[inline]
    pub fn length(self) -> Made<f64> {
        let length = self.number()? * self.owner.file.metres;
        if length.abs() <= MAX_LENGTH { Ok(length) } else { self.owner.fault("has a number out of range") }
    }

    /// A list of two or three numbers, each read by `read`.
    #[inline]
    pub fn vector(self, read: impl Fn(Self) -> Made<f64>) -> Made<DVec3> {
        let mut list = self.list()?;
        match [list.next(), list.next(), list.next(), list.next()] {
            [Some(x), Some(y), z, None] => Ok(DVec3::new(read(x)?, read(y)?, z.map_or(Ok(0.0), &read)?)),
            _ => self.owner.fault("has neither two coordinates nor three"),
        }
    }

    /// The place, counted from 0, that this index names in a list of `count` things.
    #[inline]
    pub fn index_into(self, count: usize) -> Made<u32> {
        match self.number()? {
            index if index >= 1.0 && index <= count as f64 => Ok(index as u32 - 1),
            _ => self.owner.fault("has an index that is out of range"),
        }
    }

    pub fn is_true(self) -> bool {
        self.bare().text.eq_ignore_ascii_case(b".T.")
    }

    pub fn is_false(self) -> bool {
        self.bare().text.eq_ignore_ascii_case(b".F.")
    }

    /// An enumeration's value, or a string that programs and not people read. It is empty for any other value.
    pub fn word(self) -> String {
        match self.bare().text {
            [b'.', word @ .., b'.'] => String::from_utf8_lossy(word).to_ascii_uppercase(),
            [b'\'', word @ .., b'\''] => unescaped(String::from_utf8_lossy(word).into()),
            _ => String::new(),
        }
    }
}
