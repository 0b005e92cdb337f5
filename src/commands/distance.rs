//! `catwalk distance`.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use catwalk_engine::measure::{self, Measurement};
use catwalk_engine::pick;
use catwalk_format::Unit;
use serde_json::json;

use crate::cli::describe::point_text;
use crate::cli::flags::one_of;
use crate::cli::lengths::{Lengths, UNITS};
use crate::cli::{open, output, showing};

/// Finds the shortest distance between two sets of parts, at full detail
#[derive(clap::Args)]
#[command(after_help = "Example:\n  catwalk distance plant.hlod --from P-101 --to 'System=Steam*' --unit mm")]
pub struct Args {
    /// A .hlod file or a project, here or at a URL; or a source file or a folder, which is built into the cache
    model: PathBuf,
    /// Text in a name or a value, or KEY=VALUE with * for any text
    #[arg(long, value_name = "QUERY", allow_hyphen_values = true)]
    from: String,
    /// The same, for the other set
    #[arg(long, value_name = "QUERY", allow_hyphen_values = true)]
    to: String,
    /// The unit of the distance. The points stay in the model's coordinates [default: the model's]
    #[arg(long, value_parser = one_of(UNITS))]
    unit: Option<Unit>,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let model = open::model(&args.model)?;
    let name = model.name();
    let header = model.header();
    ensure!(args.unit.is_none() || header.unit.is_some(), "{name}: its unit is unknown; build it with --unit");
    let first = showing::find(&model, std::slice::from_ref(&args.from))?;
    let second = showing::find(&model, std::slice::from_ref(&args.to))?;
    let Some([from, to]) = measure::distance(&model, &first, &second, &|| true)? else {
        let has_surface = pick::locate(&model, first.ranges(), None, &|| true)?.is_some();
        bail!("{name}: the parts that match {:?} have no surface", if has_surface { &args.to } else { &args.from });
    };
    if from == to && first.without(&second) != first {
        output::warn("some parts match both queries, and each of those touches itself");
    }
    let lengths = Lengths::new(header, args.unit);
    let measurement = Measurement::Distance { from, to };
    let fields = json!({
        "distance": lengths.converted(measurement.value()),
        "unit": lengths.unit.map(Unit::symbol),
        "components": lengths.fields(&measurement)["components"],
        "from": from.to_array(),
        "to": to.to_array(),
    });
    let length = lengths.text(measurement.value());
    let components = lengths.components(&measurement).unwrap_or_default();
    let [from, to] = [from, to].map(|point| point_text(point, header.precision));
    output::report(args.json, &fields, &format!("{length}   ({components})\nfrom {from}\nto   {to}"))
}
