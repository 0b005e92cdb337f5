//! CSV in which text stays text, in a spreadsheet too.

use std::io::{self, Write};

use serde_json::Value;

pub const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Every row has the same names in the same order. Null is an empty cell.
pub fn write(out: &mut dyn Write, rows: impl Iterator<Item = Vec<(String, Value)>>) -> io::Result<()> {
    for (index, row) in rows.enumerate() {
        if index == 0 {
            writeln!(out, "{}", row.iter().map(|(name, _)| text(name)).collect::<Vec<_>>().join(","))?;
        }
        writeln!(out, "{}", row.iter().map(|(_, value)| cell(value)).collect::<Vec<_>>().join(","))?;
    }
    Ok(())
}

/// What a file with these texts must begin with. Without the mark, Excel reads it in the system's code page.
pub fn mark_for<'a>(mut texts: impl Iterator<Item = &'a String>) -> &'static [u8] {
    if texts.all(|text| text.is_ascii()) { b"" } else { BYTE_ORDER_MARK }
}

pub fn write_row(out: &mut dyn Write, cells: &[Value]) -> io::Result<()> {
    writeln!(out, "{}", cells.iter().map(cell).collect::<Vec<_>>().join(","))
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(string) => text(string),
        // Nothing here is measured more finely, and sums would otherwise show their rounding.
        Value::Number(number) if number.is_f64() => {
            number.as_f64().map(|number| ((number * 1e6).round() / 1e6).to_string()).unwrap_or_default()
        }
        other => text(&other.to_string()),
    }
}

/// A spreadsheet runs a cell that starts like a formula, quoted or not, unless an apostrophe comes first.
fn text(text: &str) -> String {
    let formula = text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    let text = if formula { format!("'{text}") } else { text.to_owned() };
    if text.contains([',', ';', '"', '\t', '\r', '\n']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn text_is_quoted_and_never_a_formula() {
        let cases = [
            (json!("pump"), "pump"),
            (json!("a,\"b\"\nc"), "\"a,\"\"b\"\"\nc\""),
            (json!("=SUM(A1)"), "'=SUM(A1)"),
            (json!(" @x"), "' @x"),
            (json!("\t+1+1"), "\"'\t+1+1\""),
            (json!("-1,0,0,5"), "\"'-1,0,0,5\""),
            (json!(-1.5), "-1.5"),
            (json!(0.1 + 0.2), "0.3"),
            (json!(u64::MAX), "18446744073709551615"),
            (json!(null), ""),
        ];
        for (value, expected) in cases {
            assert_eq!(cell(&value), expected);
        }
    }
}
