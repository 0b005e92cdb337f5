//! The properties of features: the tables of `EXT_structural_metadata`, and the batch table of a b3dm tile.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::buffers::Buffers;
use super::json;
use super::schema::{self, Class, ClassProperty, Column, Index, MetadataSchema};
use crate::import::blob::Blob;
use crate::import::error::{ReadError, ReadResult, quoted};
use crate::import::output::Output;
use crate::import::scalar::Scalar;

/// The most that one feature's property may hold.
const MAX_VALUE_BYTES: u64 = 64 << 10;

/// What a table says of one feature.
#[derive(Default)]
pub(super) struct Row {
    pub name: Option<String>,
    pub attributes: Vec<(String, String)>,
}

impl Row {
    fn push(&mut self, key: &str, semantic: Option<&str>, value: String) {
        if semantic == Some("NAME") || (self.name.is_none() && key.eq_ignore_ascii_case("name")) {
            self.name = Some(value.clone()).filter(|name| !name.is_empty());
        }
        self.attributes.push((key.to_owned(), value));
    }
}

/// The columns of a batch table that are lists in its JSON.
#[derive(Default, Deserialize)]
pub(super) struct BatchTable(BTreeMap<String, Box<RawValue>>);

impl BatchTable {
    /// The lists, and the number of other columns.
    pub fn columns(&self) -> (Vec<(&str, Vec<&RawValue>)>, u64) {
        let columns = self.0.iter().filter(|(key, _)| *key != "extras");
        let lists = columns.clone().filter_map(|(key, it)| Some((key.as_str(), serde_json::from_str(it.get()).ok()?)));
        let lists = Vec::from_iter(lists);
        let others = columns.count() - lists.len();
        (lists, others as u64)
    }
}

pub(super) fn batch_row(columns: &[(&str, Vec<&RawValue>)], feature: u64) -> Row {
    let mut row = Row::default();
    for (key, values) in columns {
        if let Some(value) = values.get(feature as usize).filter(|value| value.get() != "null") {
            row.push(key, None, schema::as_text(value));
        }
    }
    row
}

/// Reads a schema that has a file of its own. None if the file is not there.
pub(super) fn external_schema(buffers: &Buffers, out: &mut Output) -> ReadResult<Option<MetadataSchema>> {
    let uri = buffers.document.extensions.metadata.as_ref().and_then(|metadata| metadata.schema_uri.as_deref());
    let Some(file) = uri.and_then(|uri| json::locate(buffers.source, uri)) else { return Ok(None) };
    let file = file.open(out)?.unpacked(out)?;
    let parsed = json::parse(&file.blob, buffers.spare_bytes / 2, out).map_err(|fault| file.name_in_error(fault))?;
    Ok(Some(parsed.0))
}

pub(super) fn row(
    schema: &MetadataSchema,
    table: Index,
    feature: u64,
    buffers: &mut Buffers,
    out: &mut Output,
) -> ReadResult<Row> {
    let tables = buffers.document.extensions.metadata.as_ref().map_or(&[][..], |it| &it.property_tables);
    let table = table.of(tables, "property table")?;
    let Some(Class { properties }) = schema.classes.get(&table.class) else {
        return Err(ReadError::new(format!("the schema has no class {}", quoted(table.class.as_bytes()))));
    };
    let mut row = Row::default();
    if feature >= table.count.0 {
        return Ok(row);
    }
    for (key, property) in properties {
        let read = |column: &Column| Cell { schema, property, column, buffers, out }.text(feature);
        let stored = table.properties.get(key).map(Box::as_ref).map_or(Ok(None), read);
        let stored = stored.map_err(|fault| fault.within(format!("property {}", quoted(key.as_bytes()))))?;
        if let Some(value) = stored.or_else(|| property.default.as_deref().map(schema::as_text)) {
            row.push(key, property.semantic.as_deref(), value);
        }
    }
    Ok(row)
}

fn scalar(name: Option<&str>, default: Scalar) -> ReadResult<Scalar> {
    Ok(match name {
        None => default,
        Some("INT8") => Scalar::I8,
        Some("UINT8") => Scalar::U8,
        Some("INT16") => Scalar::I16,
        Some("UINT16") => Scalar::U16,
        Some("INT32") => Scalar::I32,
        Some("UINT32") => Scalar::U32,
        Some("INT64") => Scalar::I64,
        Some("UINT64") => Scalar::U64,
        Some("FLOAT32") => Scalar::F32,
        Some("FLOAT64") => Scalar::F64,
        Some(name) => return Err(ReadError::new(format!("{} is not a component type", quoted(name.as_bytes())))),
    })
}

/// The items of `bytes` each, from `start` to `end`.
fn items(view: &Blob, [start, end]: [u64; 2], bytes: usize) -> ReadResult<Vec<u8>> {
    let length = end.checked_sub(start).map(|count| count.saturating_mul(bytes as u64));
    match length.and_then(|length| view.slice(start.saturating_mul(bytes as u64), length)) {
        Some(items) if items.len() <= MAX_VALUE_BYTES => Ok(items.bytes(0, usize::MAX)?),
        Some(items) => Err(ReadError::new(format!("a value of {} bytes is too long for an attribute", items.len()))),
        None => Err(ReadError::new(format!("items {start} to {end} do not fit in a view of {} bytes", view.len()))),
    }
}

/// The numbers or strings in a JSON value, however they are nested.
fn flattened(value: Option<&RawValue>) -> Vec<serde_json::Value> {
    let mut pending = Vec::from_iter(value.and_then(|value| serde_json::from_str(value.get()).ok()));
    let mut found = Vec::new();
    while let Some(value) = pending.pop() {
        match value {
            serde_json::Value::Array(items) => pending.extend(items.into_iter().rev()),
            value => found.push(value),
        }
    }
    found
}

/// Reads one property.
struct Cell<'a, 'b, 'o> {
    schema: &'a MetadataSchema,
    property: &'a ClassProperty,
    column: &'a Column,
    buffers: &'a mut Buffers<'b>,
    out: &'a mut Output<'o>,
}

impl Cell<'_, '_, '_> {
    /// The offsets of the items from `start` to `end`, and of the one after them.
    fn offsets(&mut self, view: Index, kind: Option<&str>, [start, end]: [u64; 2]) -> ReadResult<Vec<u64>> {
        let kind = scalar(kind, Scalar::U32)?;
        let bytes = items(&self.buffers.view(view, self.out)?.0, [start, end.saturating_add(1)], kind.bytes())?;
        let offsets = Vec::from_iter(bytes.chunks(kind.bytes()).map(|item| kind.integer(item, false) as u64));
        match (offsets.first(), offsets.last()) {
            (Some(first), Some(last)) if offsets.is_sorted() && last - first <= MAX_VALUE_BYTES => Ok(offsets),
            _ => Err(ReadError::new("its offsets are out of order, or too far apart for an attribute")),
        }
    }

    /// None if the feature has the value that stands for no data.
    fn text(mut self, feature: u64) -> ReadResult<Option<String>> {
        let property = self.property;
        let column = self.column;
        let range = match (column.array_offsets.filter(|_| property.array), property.count) {
            (Some(view), _) => {
                let offsets = self.offsets(view, column.array_offset_type.as_deref(), [feature, feature + 1])?;
                [offsets[0], offsets[offsets.len() - 1]]
            }
            (None, Some(Index(count))) if property.array => {
                [0, 1].map(|it| (feature + it).saturating_mul(count.into()))
            }
            _ => [feature, feature + 1],
        };
        let values = self.buffers.view(column.values, self.out)?.0;
        let no_data = flattened(property.no_data.as_deref());
        let texts = match &*property.kind {
            "STRING" => self.strings(&values, range)?,
            "BOOLEAN" => {
                let bytes = items(&values, [range[0] / 8, range[1].div_ceil(8)], 1)?;
                let bit = |at: u64| bytes[(at / 8 - range[0] / 8) as usize] >> (at % 8) & 1 == 1;
                (range[0]..range[1]).map(|at| bit(at).to_string()).collect()
            }
            "ENUM" => self.choices(&values, range)?,
            _ => match self.numbers(&values, range, &no_data)? {
                Some(numbers) => numbers,
                None => return Ok(None),
            },
        };
        if !no_data.is_empty() && no_data.iter().map(|it| it.as_str()).eq(texts.iter().map(|it| Some(it.as_str()))) {
            return Ok(None);
        }
        Ok(Some(if property.array || texts.len() != 1 { format!("[{}]", texts.join(", ")) } else { texts.concat() }))
    }

    fn strings(&mut self, values: &Blob, range: [u64; 2]) -> ReadResult<Vec<String>> {
        let view = self.column.string_offsets.ok_or_else(|| ReadError::new("it has strings without offsets"))?;
        let offsets = self.offsets(view, self.column.string_offset_type.as_deref(), range)?;
        offsets.windows(2).map(|ends| Ok(self.out.name(&items(values, [ends[0], ends[1]], 1)?))).collect()
    }

    fn choices(&self, values: &Blob, range: [u64; 2]) -> ReadResult<Vec<String>> {
        let choices = self.property.enum_type.as_ref().and_then(|name| self.schema.enums.get(name));
        let choices = choices.ok_or_else(|| ReadError::new("the schema lacks its enum"))?;
        let kind = scalar(choices.value_type.as_deref(), Scalar::U16)?;
        let name = |number: i64| match choices.values.iter().find(|choice| choice.value == number as f64) {
            // A long name, repeated throughout a long list, must not fill the memory.
            Some(choice) if choice.name.len() as u64 * (range[1] - range[0]) <= MAX_VALUE_BYTES => choice.name.clone(),
            _ => number.to_string(),
        };
        Ok(items(values, range, kind.bytes())?.chunks(kind.bytes()).map(|it| name(kind.integer(it, false))).collect())
    }

    fn numbers(
        &self,
        values: &Blob,
        range: [u64; 2],
        no_data: &[serde_json::Value],
    ) -> ReadResult<Option<Vec<String>>> {
        let property = self.property;
        let column = self.column;
        let kind = scalar(property.component_type.as_deref(), Scalar::F32)?;
        let components = match property.kind.as_bytes() {
            [b'V', b'E', b'C', size @ b'2'..=b'4'] => usize::from(size - b'0'),
            [b'M', b'A', b'T', size @ b'2'..=b'4'] => usize::from(size - b'0').pow(2),
            _ => 1,
        };
        let bytes = items(values, range, kind.bytes() * components)?;
        let stored = || bytes.chunks(kind.bytes());
        let real = |item: &[u8]| match kind {
            Scalar::U64 => kind.integer(item, false) as u64 as f64,
            _ => kind.real(item, false),
        };
        let rounded = |value: f64| if kind == Scalar::F32 { f64::from(value as f32) } else { value };
        if !no_data.is_empty()
            && no_data.iter().map(|it| it.as_f64().map(rounded)).eq(stored().map(|it| Some(real(it))))
        {
            return Ok(None);
        }
        let [offsets, scales] = [(&column.offset, &property.offset), (&column.scale, &property.scale)]
            .map(|(own, general)| flattened(own.as_deref().or(general.as_deref())));
        let is_signed = matches!(kind, Scalar::I8 | Scalar::I16 | Scalar::I32 | Scalar::I64);
        let full = 2f64.powi(8 * kind.bytes() as i32 - i32::from(is_signed)) - 1.0;
        let text = |(at, item): (usize, &[u8])| match kind {
            _ if property.normalized || !offsets.is_empty() || !scales.is_empty() => {
                let number = |list: &[serde_json::Value]| list.get(at % list.len().max(1))?.as_f64();
                let value = if property.normalized { (real(item) / full).max(-1.0) } else { real(item) };
                (number(&offsets).unwrap_or(0.0) + number(&scales).unwrap_or(1.0) * value).to_string()
            }
            Scalar::F32 => (real(item) as f32).to_string(),
            Scalar::F64 => real(item).to_string(),
            Scalar::U64 => (kind.integer(item, false) as u64).to_string(),
            _ => kind.integer(item, false).to_string(),
        };
        Ok(Some(stored().enumerate().map(text).collect()))
    }
}
