//! `catwalk parts`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::Result;
use catwalk_engine::pick::{self, PartSet};
use catwalk_format::Model;
use serde_json::json;

use crate::cli::describe::{names, part_fields};
use crate::cli::open;
use crate::cli::output::{self, grouped};
use crate::report::parts::write_csv;

/// Lists the parts that have triangles of their own
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  catwalk parts plant.hlod --where P-101
  catwalk parts plant.hlod --where 'System=Steam*' --csv steam.csv")]
pub struct Args {
    /// A .hlod file or a project, here or at a URL; or a source file or a folder, which is built into the cache
    model: PathBuf,
    /// Text in a name or a value, or KEY=VALUE with * for any text. A group brings all that is below it [default: all]
    #[arg(long = "where", value_name = "QUERY", allow_hyphen_values = true)]
    query: Option<String>,
    /// Writes them as a table, with their bounds and a column for each attribute
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let model = open::model(&args.model)?;
    let parts = match &args.query {
        Some(query) => pick::select(&model, query, &|| true)?,
        None => PartSet::default().complement(),
    };
    if let Some(file) = &args.csv {
        output::refuse_to_overwrite(std::slice::from_ref(&args.model), file)?;
        let rows = write_csv(file, &model, &parts, &|| true)?;
        if !args.json {
            return output::print(&format!("{}: {} parts", file.display(), grouped(rows)));
        }
    }
    match print(&model, &parts, args.json) {
        Err(error)
            if error.downcast_ref().is_some_and(|error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            Ok(())
        }
        outcome => outcome,
    }
}

/// Prints each part as it is read, since there may be millions.
fn print(model: &Model, parts: &PartSet, json: bool) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    let mut count = 0u64;
    if json {
        write!(out, "{{\"parts\":[")?;
    }
    pick::inventory(model, parts, |lineage, bounds| {
        count += 1;
        if json {
            let mut fields = part_fields(lineage, None);
            fields.as_object_mut().map(|fields| fields.remove("point"));
            fields["bounds"] = json!([bounds.min.to_array(), bounds.max.to_array()]);
            write!(out, "{}{fields}", if count == 1 { "" } else { "," })?;
        } else {
            writeln!(out, "{}", names(lineage).join(" > ").replace(char::is_control, " "))?;
        }
        anyhow::Ok(())
    })?;
    if json {
        writeln!(out, "]}}")?;
    } else if count == 0 {
        output::note("No part matches.");
    }
    Ok(out.flush()?)
}
