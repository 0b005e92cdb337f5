//! Models, parts and points as text and as JSON, so that every command and the viewer describe them alike.

use catwalk_engine::pick::{Legend, Listed};
use catwalk_format::{Header, Model, Unit, Up};
use glam::DVec3;
use indicatif::HumanBytes;
use serde_json::{Map, Value, json};

use super::output::grouped;

pub fn header_fields(header: &Header) -> Value {
    json!({
        "triangles": header.source_triangles,
        "leaf_triangles": header.leaf_triangles,
        "parts": header.parts,
        "nodes": header.nodes,
        "bounds": [header.bounds.min.to_array(), header.bounds.max.to_array()],
        "precision": header.precision,
        "file_bytes": header.file_bytes,
        "format_version": header.format_version,
        "up": up_name(header.up),
        "unit": header.unit.map(Unit::symbol),
        "tree": header.tree.name(),
    })
}

/// The same, with how many models a project has.
pub fn model_fields(model: &Model) -> Value {
    let mut fields = header_fields(model.header());
    if let Some(project) = model.project() {
        fields["models"] = project.models.len().into();
        fields["submodels"] = model.submodels().into();
    }
    fields
}

pub fn model_text(model: &Model) -> String {
    let Some(project) = model.project() else { return header_text(model.header()) };
    let all = project.models.len();
    let absent = match (0..all).filter(|&entry| model.group_of(entry).is_none()).count() {
        0 => String::new(),
        count => format!(" ({} switched off or left out)", grouped(count as u64)),
    };
    let submodels = grouped(model.submodels() as u64);
    format!("  models     {}{absent}, drawn as {submodels}\n{}", grouped(all as u64), header_text(model.header()))
}

fn up_name(up: Up) -> &'static str {
    if up == Up::Z { "z" } else { "y" }
}

pub fn header_text(header: &Header) -> String {
    let decimals = (-header.precision.log10()).clamp(0.0, 17.0) as usize;
    let point = |point: glam::DVec3| point.to_array().map(|coordinate| format!("{coordinate:.decimals$}")).join(",");
    let without_area = match header.source_triangles.saturating_sub(header.leaf_triangles) {
        0 => String::new(),
        count => format!(" ({} without area)", grouped(count)),
    };
    let bytes_each = header.file_bytes as f64 / header.source_triangles.max(1) as f64;
    [
        format!("  triangles  {}{without_area}", grouped(header.source_triangles)),
        format!("  parts      {}", grouped(header.parts)),
        format!("  nodes      {}, with a {} vertex tree", grouped(header.nodes), header.tree.name()),
        format!("  bounds     {} to {}, {} up", point(header.bounds.min), point(header.bounds.max), up_name(header.up)),
        format!("  unit       {}", header.unit.map_or("unknown", Unit::symbol)),
        format!("  precision  {:.3e}", header.precision),
        format!(
            "  file       {}, {bytes_each:.1} bytes a triangle, format {}",
            HumanBytes(header.file_bytes),
            header.format_version
        ),
    ]
    .join("\n")
}

/// Describes the last part of `lineage`. The values of an attribute that comes twice are joined by a line end.
pub fn part_fields(lineage: &[Listed], point: Option<DVec3>) -> Value {
    let mut object = Map::new();
    for (name, value) in attributes(lineage) {
        let earlier = object.get(name).and_then(Value::as_str);
        object.insert(name.clone(), earlier.map_or(value.clone(), |earlier| format!("{earlier}\n{value}")).into());
    }
    json!({
        "part": lineage.last().map(|listed| &listed.part.name),
        "path": names(lineage),
        "point": point.map(|point| point.to_array()),
        "attributes": object,
    })
}

/// Each value with its colour.
pub fn legend_fields(legend: &Legend) -> Value {
    Value::from_iter(legend.entries().iter().map(|(value, colour)| (value.clone(), json!(colour))))
}

pub fn names(lineage: &[Listed]) -> Vec<&str> {
    lineage.iter().map(|listed| listed.part.name.as_str()).collect()
}

pub fn attributes(lineage: &[Listed]) -> &[(String, String)] {
    lineage.last().map_or(&[], |listed| &listed.part.attributes)
}

/// With as many decimals as a lattice of `step` makes good.
pub fn length_text(length: f64, step: f64) -> String {
    let decimals = (-step.log10()).floor().clamp(0.0, 12.0);
    // Adding zero turns a negative zero into a plain one.
    format!("{:.*}", decimals as usize, (length * 10f64.powf(decimals)).round() / 10f64.powf(decimals) + 0.0)
}

pub fn point_text(point: DVec3, step: f64) -> String {
    point.to_array().map(|at| length_text(at, step)).join(", ")
}
