//! `catwalk parts`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use catwalk_engine::pick::{self, PartSet};
use catwalk_format::Model;
use catwalk_review::findings::edit::Edit;
use catwalk_review::findings::file;
use serde_json::json;

use crate::cli::describe::{names, part_fields};
use crate::cli::output::{self, Usage, grouped};
use crate::cli::{open, showing};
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
    /// Text in a name or a value, KEY=VALUE with * for any text, KEY>N or @NAME, joined by &&, || and !. A group brings all
    /// that is below it. Several must all fit [default: all]
    #[arg(long = "where", value_name = "QUERY", allow_hyphen_values = true)]
    query: Vec<String>,
    /// Saves the query in MODEL.viewpoints.json, after which @NAME stands for it
    #[arg(long, value_name = "NAME", requires = "query")]
    save_as: Option<String>,
    /// Writes them as a table, with their bounds and a column for each attribute
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let model = open::model(&args.model)?;
    let saved_in = showing::default_file(&model);
    let parts = showing::select(&model, &args.query, &saved_in)?;
    if let Some(name) = &args.save_as {
        let is_joinable = args.query.len() == 1 || args.query.iter().all(|query| !query.contains("||"));
        ensure!(is_joinable, Usage("to save a query that has ||, give it in one --where".into()));
        let edit = Edit::NameQuery { name: name.trim().trim_start_matches('@').into(), query: args.query.join(" && ") };
        file::edit(&saved_in, |saved| edit.apply(saved))?;
    }
    if let Some(file) = &args.csv {
        output::refuse_to_overwrite(std::slice::from_ref(&args.model), file)?;
        let rows = write_csv(file, &model, &parts, &|| true)?;
        if !args.json {
            return output::print(&format!("{}: {} parts", file.display(), grouped(rows)));
        }
    }
    output::stream(|out| print(out, &model, &parts, args.json))
}

/// Prints each part as it is read, since there may be millions.
fn print(out: &mut dyn Write, model: &Model, parts: &PartSet, json: bool) -> Result<()> {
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
    Ok(())
}
