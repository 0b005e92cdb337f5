//! `catwalk compare`.

use std::path::PathBuf;

use anyhow::Result;
use catwalk_format::{Model, PartId};
use catwalk_review::findings::Label;
use catwalk_review::revisions::{self, Change};
use serde_json::{Value, json};

use crate::cli::effort::EffortFlags;
use crate::cli::output::{self, grouped};
use crate::cli::{open, values};
use crate::report::{self, csv};

const COLUMNS: [&str; 9] =
    ["change", "part", "path", "global_id", "old_path", "old_global_id", "offset_x", "offset_y", "offset_z"];
/// Without `--json`, so many parts of each kind are named.
const MAX_NAMED: usize = 10;

/// Lists the parts that were added, removed, moved, reshaped or relabelled between two revisions
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  catwalk compare monday/ tuesday/ --csv changes.csv
  catwalk view tuesday/ --against monday/")]
pub struct Args {
    /// A .hlod file or a project, here or at a URL; or a source file or a folder, which is built into the cache
    old: PathBuf,
    /// The same, for the later revision
    new: PathBuf,
    /// Differences up to this length, in the model's unit, are no change. Those that rounding explains never are
    #[arg(long, value_name = "LENGTH", default_value = "0", value_parser = values::non_negative)]
    tolerance: f64,
    /// Writes the changes as a table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    effort: EffortFlags,
}

/// The names of the parts of one revision that have changed.
struct Labels(Vec<Label>);

impl Labels {
    fn read(model: &Model, parts: impl Iterator<Item = PartId>) -> Result<Self> {
        let mut parts = Vec::from_iter(parts);
        parts.sort_unstable();
        Ok(Self(Label::of_each(model, &parts, &|| true)?))
    }

    fn of(&self, part: Option<PartId>) -> Option<&Label> {
        self.0.get(self.0.binary_search_by_key(&part?, |label| label.number).ok()?)
    }
}

pub fn run(args: &Args) -> Result<()> {
    report::check_outputs(&[args.old.clone(), args.new.clone()], &[&args.csv])?;
    let [old, new] = [open::model(&args.old)?, open::model(&args.new)?];
    let changes = args.effort.run("Comparing", |effort| revisions::compare(&old, &new, args.tolerance, effort))?;
    let all = || changes.kinds().into_iter().flat_map(|(kind, list)| list.iter().map(move |change| (kind, change)));
    let before = Labels::read(&old, all().filter_map(|(_, change)| change.old))?;
    let after = Labels::read(&new, all().filter_map(|(_, change)| change.new))?;
    let unnamed = Label::default();
    let label = |change: &Change| after.of(change.new).or(before.of(change.old)).unwrap_or(&unnamed);

    if let Some(file) = &args.csv {
        report::write(file, |out| {
            out.write_all(csv::mark_for(before.0.iter().chain(&after.0).flat_map(|label| &label.path)))?;
            csv::write_row(out, &COLUMNS.map(Value::from))?;
            all().try_for_each(|(kind, change)| {
                let [own, old] = [label(change), before.of(change.old).unwrap_or(&unnamed)];
                let mut row = vec![json!(kind), json!(own.part)];
                row.extend([own, old].iter().flat_map(|label| [json!(label.path.join(" > ")), json!(label.global_id)]));
                row.extend(change.offset.to_array().map(Value::from));
                csv::write_row(out, &row)
            })
        })?;
    }
    output::stream(|out| {
        if !args.json {
            for (kind, list) in changes.kinds() {
                writeln!(out, "{} {kind}", grouped(list.len() as u64))?;
                for change in list.iter().take(MAX_NAMED) {
                    writeln!(out, "  {}", label(change).path.join(" > ").replace(char::is_control, " "))?;
                }
                out.write_all(if list.len() > MAX_NAMED { b"  ...\n" } else { b"" })?;
            }
            return Ok(writeln!(out, "{} unchanged", grouped(changes.unchanged))?);
        }
        write!(out, "{{\"unchanged\":{}", changes.unchanged)?;
        for (kind, list) in changes.kinds() {
            write!(out, ",\"{kind}\":[")?;
            for (place, change) in list.iter().enumerate() {
                let mut fields = json!(label(change));
                if let Some(old) = before.of(change.old).filter(|_| change.new.is_some()) {
                    fields["old"] = json!(old);
                    fields["offset"] = json!(change.offset.to_array());
                }
                write!(out, "{}{fields}", if place == 0 { "" } else { "," })?;
            }
            write!(out, "]")?;
        }
        Ok(writeln!(out, "}}")?)
    })
}
