//! The GLB file that Open CASCADE exports, and the changes that make it fit to read.

use std::io::Write;

use serde_json::{Value, json};

use crate::Result;
use crate::names::{self, Names};

/// The file's own header, and that of its JSON chunk.
const HEADER_BYTES: usize = 20;
const TRIANGLES: u64 = 4;

pub struct Glb<'a> {
    json: Value,
    /// The binary chunk, with its header.
    binary: &'a [u8],
}

fn items(list: Option<&mut Value>) -> impl Iterator<Item = &mut Value> {
    list.and_then(Value::as_array_mut).into_iter().flatten()
}

fn is_surface(primitive: &Value) -> bool {
    primitive["mode"].as_u64().is_none_or(|mode| mode >= TRIANGLES)
}

impl<'a> Glb<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let chunks = bytes
            .split_first_chunk::<HEADER_BYTES>()
            .and_then(|(header, rest)| rest.split_at_checked(u32::from_le_bytes(header.as_chunks().0[3]) as usize));
        let (json, binary) = chunks.ok_or("Open CASCADE found no shape in it")?;
        Ok(Self { json: serde_json::from_str(&String::from_utf8_lossy(json))?, binary })
    }

    /// The diagonal of the box of the largest mesh, in metres.
    pub fn largest_diagonal(&self) -> f64 {
        let diagonal = |mesh: &Value| {
            let (mut min, mut max) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
            for primitive in mesh["primitives"].as_array()?.iter().filter(|primitive| is_surface(primitive)) {
                let positions = &self.json["accessors"][primitive["attributes"]["POSITION"].as_u64()? as usize];
                for axis in 0..3 {
                    min[axis] = min[axis].min(positions["min"][axis].as_f64()?);
                    max[axis] = max[axis].max(positions["max"][axis].as_f64()?);
                }
            }
            Some((0..3).map(|axis| (max[axis] - min[axis]).max(0.0).powi(2)).sum::<f64>().sqrt())
        };
        self.json["meshes"].as_array().into_iter().flatten().filter_map(diagonal).fold(0.0, f64::max)
    }

    /// Names the nodes, and drops construction lines and points. A shape without a name takes its parent's.
    pub fn tidy(&mut self, names: &Names) {
        for mesh in items(self.json.get_mut("meshes")) {
            let surfaces = items(mesh.get_mut("primitives")).filter(|primitive| is_surface(primitive));
            *mesh = json!({ "primitives": surfaces.map(Value::take).collect::<Vec<_>>() });
        }
        let mut pending: Vec<(Value, Option<String>)> =
            items(self.json.pointer_mut("/scenes/0/nodes")).map(|root| (root.clone(), None)).collect();
        while let Some((index, parent_name)) = pending.pop() {
            let Some(node) = self.json.pointer_mut(&format!("/nodes/{index}")) else { continue };
            let exported = node.as_object_mut().and_then(|node| node.remove("name")).unwrap_or_default();
            let exported = exported.as_str().unwrap_or_default();
            let (product, instance) = match names.get(exported) {
                Some(name) => (name.product.as_deref(), name.instance.as_deref()),
                None => (names::meaningful(exported), None),
            };
            if let Some(instance) = instance {
                node["extras"] = json!({ "Instance": instance });
            }
            let name = product.map(str::to_owned).or(parent_name);
            if product.is_some() || (name.is_some() && node.get("mesh").is_some()) {
                node["name"] = json!(name);
            }
            pending.extend(items(node.get_mut("children")).map(|child| (child.clone(), name.clone())));
        }
    }

    pub fn write(&self, out: &mut impl Write) -> Result<()> {
        let mut json = serde_json::to_vec(&self.json)?;
        json.resize(json.len().next_multiple_of(4), b' ');
        let word = |value: usize| u32::try_from(value).map(u32::to_le_bytes);
        let header =
            [*b"glTF", word(2)?, word(HEADER_BYTES + json.len() + self.binary.len())?, word(json.len())?, *b"JSON"];
        for piece in [header.as_flattened(), &json, self.binary] {
            out.write_all(piece)?;
        }
        Ok(out.flush()?)
    }
}
