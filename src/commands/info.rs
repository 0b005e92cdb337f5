//! `catwalk info`.

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::{Result, bail};
use catwalk_engine::pick::PartSet;
use catwalk_format::{Census, Model};
use indicatif::HumanBytes;
use serde_json::{Value, json};

use crate::cli::describe::{model_fields, model_text};
use crate::cli::open;
use crate::cli::output::{self, grouped};

/// The tables need every page, so unless asked they are left out for a file larger than this, or a remote one.
const MAX_SURVEYED_BYTES: u64 = 256 << 20;
/// A project can place a small file so many times that it is as slow to read.
const MAX_SURVEYED_NODES: u64 = 1 << 16;

/// Prints a model's counts and bounds, and its octree and vertex tree level by level
#[derive(clap::Args)]
pub struct Args {
    /// A .hlod file or a project, here or at a URL; or a source file or a folder, which is built into the cache
    model: PathBuf,
    /// Checks every page and part, and fails if any is damaged
    #[arg(long)]
    verify: bool,
    /// Prints the tables also for a large or remote model, which reads all of it
    #[arg(long)]
    levels: bool,
    /// Prints one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let model = open::model(&args.model)?;
    let mut fields = model_fields(&model);
    let mut text = format!("{}\n{}", model.name(), model_text(&model));
    let is_quick = args.model.exists()
        && model.header().file_bytes <= MAX_SURVEYED_BYTES
        && model.header().nodes <= MAX_SURVEYED_NODES;
    if !(is_quick || args.levels || args.verify) {
        return output::report(
            args.json,
            &fields,
            &format!("{text}\n\n--levels reads every page, and prints the trees level by level."),
        );
    }
    let census = Census::of(&model)?;
    add_tables(&model, &census, &mut fields, &mut text)?;
    let mut faults: Vec<_> = census.faults.iter().map(ToString::to_string).collect();
    if args.verify {
        faults.extend(model.parts().filter_map(Result::err).map(|fault| fault.to_string()));
        if model.has_locations() {
            let all = PartSet::default().complement();
            faults.extend(model.rough_portions(all.ranges(), &|| true, drop).err().map(|fault| fault.to_string()));
        }
    }
    faults.iter().for_each(|fault| output::warn(fault));
    if args.verify {
        let entries = model.project().into_iter().flat_map(|project| project.models.iter().enumerate());
        let left_out = entries.filter(|&(index, entry)| entry.shown && model.group_of(index).is_none());
        faults.extend(left_out.map(|(_, entry)| format!("{:?} cannot be opened", entry.title())));
        if let Some(first) = faults.first() {
            bail!("{} damaged in all; the first: {first}", faults.len());
        }
        fields["verified"] = true.into();
        text.push_str("\n\nEvery page and part is intact.");
    }
    output::report(args.json, &fields, &text)
}

fn add_tables(model: &Model, census: &Census, fields: &mut Value, text: &mut String) -> Result<()> {
    let mut octree = Vec::new();
    let mut vertex_tree = Vec::new();
    write!(text, "\n\nOctree\n  level     nodes    leaves    triangles      stored  largest error")?;
    for (level, row) in census.octree.iter().enumerate() {
        let error = row.level.steps() * model.header().step;
        let stored = HumanBytes(row.bytes).to_string();
        let [nodes, leaves, triangles] = [row.nodes, row.leaves, row.triangles].map(grouped);
        write!(text, "\n  {level:>5} {nodes:>9} {leaves:>9} {triangles:>12} {stored:>11} {error:>14.3e}")?;
        octree.push(json!({ "nodes": row.nodes, "leaves": row.leaves, "triangles": row.triangles, "bytes": row.bytes, "error": error }));
    }
    let total = grouped(census.vertex_tree.iter().map(|row| row.nodes).sum());
    write!(
        text,
        "\n\nVertex tree, {total} nodes\n  level        nodes   leaf nodes  children/node (sd)  children/interior (sd)  tris/node  subtris/interior"
    )?;
    for (level, row) in census.vertex_tree.iter().enumerate() {
        let interior = row.nodes - row.leaves;
        let per = |sum: u64, count: u64| sum as f64 / count.max(1) as f64;
        let spread = |count| {
            (
                per(row.children, count),
                (per(row.children_squared, count) - per(row.children, count).powi(2)).max(0.0).sqrt(),
            )
        };
        let (mean, deviation) = spread(row.nodes);
        let (inner_mean, inner_deviation) = spread(interior);
        let tris = per(row.tris, row.nodes);
        let subtris = per(row.subtris, interior);
        let [nodes, leaves] = [row.nodes, row.leaves].map(grouped);
        write!(
            text,
            "\n  {level:>5} {nodes:>12} {leaves:>12} {mean:>12.2} ({deviation:.2}) {inner_mean:>16.2} ({inner_deviation:.2}) {tris:>10.2} {subtris:>17.2}"
        )?;
        vertex_tree.push(json!({ "nodes": row.nodes, "leaves": row.leaves, "children": row.children, "tris": row.tris, "subtris": row.subtris }));
    }
    fields["octree"] = octree.into();
    fields["vertex_tree"] = vertex_tree.into();
    Ok(())
}
