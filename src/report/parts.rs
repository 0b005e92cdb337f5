//! A table of parts for a spreadsheet.

use std::collections::BTreeMap;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Result, ensure};
use catwalk_engine::pick::{self, Listed, PartSet};
use catwalk_format::Model;
use serde_json::{Value, json};

use super::csv;
use crate::cli::describe::names;
use crate::cli::output::write_file;

const OWN_COLUMNS: [&str; 8] = ["part", "path", "min_x", "min_y", "min_z", "max_x", "max_y", "max_z"];

/// Writes a row for each of `parts` that has triangles of its own, with a column for each attribute. A part that lacks an
/// attribute shows that of its nearest group, where plant exports put the tags. Returns the number of rows.
pub fn write_csv(file: &Path, model: &Model, parts: &PartSet, keep_going: &dyn Fn() -> bool) -> Result<u64> {
    let mut columns = BTreeMap::new();
    let mut is_ascii = true;
    pick::inventory(model, parts, |lineage, _| {
        for part in lineage.iter().map(|listed| &listed.part) {
            is_ascii &= part.name.is_ascii();
            for (name, value) in &part.attributes {
                is_ascii &= name.is_ascii() && value.is_ascii();
                if !columns.contains_key(name) {
                    columns.insert(name.clone(), 0);
                }
            }
        }
        ensure!(keep_going(), "cancelled");
        Ok(())
    })?;
    columns.values_mut().enumerate().for_each(|(index, column)| *column = OWN_COLUMNS.len() + index);

    write_file(file, |file| {
        let mut out = BufWriter::new(file);
        let mut rows = 0;
        out.write_all(if is_ascii { b"" } else { csv::BYTE_ORDER_MARK })?;
        let titles = columns
            .keys()
            .map(|name| if OWN_COLUMNS.contains(&&**name) { format!("attribute:{name}") } else { name.clone() });
        csv::write_row(
            &mut out,
            &Vec::from_iter(OWN_COLUMNS.map(Value::from).into_iter().chain(titles.map(Value::from))),
        )?;
        pick::inventory(model, parts, |lineage, bounds| {
            let names = names(lineage);
            let mut row = vec![json!(names.last()), json!(names.join(" > "))];
            row.extend([bounds.min, bounds.max].iter().flat_map(|corner| corner.to_array()).map(Value::from));
            row.resize(OWN_COLUMNS.len() + columns.len(), Value::Null);
            for (name, value) in shown_attributes(lineage) {
                if let Some(&column) = columns.get(name) {
                    row[column] = json!(value);
                }
            }
            rows += 1;
            ensure!(keep_going(), "cancelled");
            Ok(csv::write_row(&mut out, &row)?)
        })?;
        out.flush()?;
        Ok(rows)
    })
}

/// The attributes of a part and of its groups. Of two with one name, the later counts.
///
/// The numbers in the property sets of an IFC place or assembly are its own. An element in it does not take them over,
/// or their columns would add up to too much.
fn shown_attributes(lineage: &[Listed]) -> Vec<&(String, String)> {
    let is_ifc =
        |listed: &Listed| listed.part.attributes.iter().any(|(key, class)| key == "Class" && class.starts_with("Ifc"));
    let innermost = lineage.iter().rposition(is_ifc).unwrap_or(0);
    let mut shown = Vec::new();
    for (depth, listed) in lineage.iter().enumerate() {
        let is_holder = depth < innermost && is_ifc(listed);
        let is_measure = |(key, value): &(String, String)| {
            key.contains('.') && value.parse::<f64>().is_ok() || key.ends_with(".Unit")
        };
        shown.extend(listed.part.attributes.iter().rev().filter(|attribute| !(is_holder && is_measure(attribute))));
    }
    shown
}
