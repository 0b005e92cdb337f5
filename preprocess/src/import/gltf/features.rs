//! Makes a part of each feature. Exporters merge many elements into one mesh, and number them on its vertices.

use catwalk_format::{Part, PartId};
use serde_json::value::RawValue;

use super::accessor::Values;
use super::buffers::Buffers;
use super::metadata::{self, BatchTable, Row};
use super::schema::{FeatureSet, Index, MetadataSchema, Primitive, Semantic};
use crate::import::error::ReadResult;
use crate::import::notes::Note;
use crate::import::output::Output;
use crate::import::rows::{SpillMap, key_of};

/// The map of features is cached in this share of the spare memory.
const MAP_MEMORY_DIVISOR: u64 = 16;

/// The feature numbers of a primitive's vertices, or of a node's instances.
pub(super) struct Numbering {
    /// Without these, each vertex or instance is a feature.
    numbers: Option<Values>,
    /// The number that stands for no feature.
    null: Option<u64>,
    table: Option<Index>,
}

impl Numbering {
    /// A triangle has one part, so one of `sets` is used: the first with a table, or else the first.
    pub fn choose(
        sets: &[FeatureSet],
        out: &mut Output,
        open: impl FnOnce(Semantic, &mut Output) -> ReadResult<Option<Values>>,
    ) -> ReadResult<Option<Self>> {
        let usable = sets.iter().filter(|set| set.texture.is_none());
        let chosen = usable.min_by_key(|set| (set.property_table.is_none(), set.attribute.is_none()));
        out.note(Note::Features, sets.len() as u64 - u64::from(chosen.is_some()));
        let Some(set) = chosen else { return Ok(None) };
        let numbers = set.attribute.map_or(Ok(None), |Index(number)| open(Semantic::Feature(number as u8), out))?;
        if set.attribute.is_some() && numbers.is_none() {
            out.note(Note::Features, 1);
            return Ok(None);
        }
        Ok(Some(Self { numbers, null: set.null_feature_id.map(|null| null.0), table: set.property_table }))
    }

    pub fn of_primitive(
        primitive: &Primitive,
        vertices: u64,
        cache_bytes: u64,
        buffers: &mut Buffers,
        out: &mut Output,
    ) -> ReadResult<Option<Self>> {
        let mut open = |semantic, out: &mut Output| {
            let values = Values::attribute(primitive, semantic, 1..=1, cache_bytes, buffers, out)?;
            values.map(|values| values.for_each_of(vertices, "feature numbers")).transpose()
        };
        match primitive.extensions.as_ref().and_then(|extensions| extensions.features.as_ref()) {
            Some(features) => Self::choose(&features.feature_ids, out, open),
            None => {
                Ok(open(Semantic::Batch, out)?.map(|numbers| Self { numbers: Some(numbers), null: None, table: None }))
            }
        }
    }

    #[inline]
    pub fn feature(&mut self, item: u64) -> ReadResult<Option<u64>> {
        let number = self.numbers.as_mut().map_or(Ok(item as i64), |numbers| numbers.integer(item))?;
        Ok(u64::try_from(number).ok().filter(|&number| Some(number) != self.null))
    }
}

/// The features of one file.
pub(super) struct Features<'a> {
    schema: Option<&'a MetadataSchema>,
    batch_columns: Vec<(&'a str, Vec<&'a RawValue>)>,
    parts: SpillMap,
}

impl<'a> Features<'a> {
    pub fn new(schema: Option<&'a MetadataSchema>, batch: &'a BatchTable, spare_bytes: u64, out: &mut Output) -> Self {
        let (batch_columns, others) = batch.columns();
        out.note(Note::Features, others.min(1));
        Self { schema, batch_columns, parts: SpillMap::new(&out.options.scratch_dir, spare_bytes / MAP_MEMORY_DIVISOR) }
    }

    /// A feature's name, if it has one, and its attributes.
    pub fn row(&self, of: &Numbering, feature: u64, buffers: &mut Buffers, out: &mut Output) -> ReadResult<Row> {
        match (of.table, self.schema) {
            (Some(table), Some(schema)) => metadata::row(schema, table, feature, buffers, out)
                .map_err(|fault| fault.within(format!("feature {feature}"))),
            (Some(_), None) => Ok(Row::default()),
            (None, _) => Ok(metadata::batch_row(&self.batch_columns, feature)),
        }
    }

    /// The part of a feature below `parent`, which all the primitives of a mesh share.
    pub fn part(
        &mut self,
        parent: PartId,
        of: &Numbering,
        feature: u64,
        buffers: &mut Buffers,
        out: &mut Output,
    ) -> ReadResult<PartId> {
        // Consecutive keys share the map's cache blocks.
        let key = key_of((parent, of.table)).wrapping_add(feature);
        if let Some(part) = self.parts.get(key)? {
            return Ok(part as PartId);
        }
        let Row { name, attributes } = self.row(of, feature, buffers, out)?;
        let name = name.unwrap_or_else(|| format!("feature {feature}"));
        let part = out.part(Part { name, parent: Some(parent), attributes })?;
        self.parts.insert(key, part.into()).map(|()| part)
    }
}
