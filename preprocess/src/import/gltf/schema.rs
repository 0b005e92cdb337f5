//! The part of glTF 2.0 that bears on geometry, colour and names. Files have millions of objects, so the structs
//! are lean: what is rare is boxed, and lists have no spare capacity.

use serde::Deserialize;
use serde::de::{Deserializer, Error, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::import::error::{ReadError, ReadResult};

/// A count or an offset. The specification lets it be written as `24.0` or `1e3`.
#[derive(Clone, Copy, Default)]
pub(super) struct WholeNumber(pub u64);

impl<'de> Deserialize<'de> for WholeNumber {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match f64::deserialize(deserializer)? {
            value if value.fract() == 0.0 && (0.0..9e15).contains(&value) => Ok(Self(value as u64)),
            value => Err(D::Error::custom(format!("{value} is not a count, an offset or an index"))),
        }
    }
}

/// A place in one of the document's lists, or a code.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Index(pub u32);

impl<'de> Deserialize<'de> for Index {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let WholeNumber(value) = WholeNumber::deserialize(deserializer)?;
        value.try_into().map(Self).map_err(|_| D::Error::custom(format!("{value} is too large for an index")))
    }
}

impl Index {
    /// The item of `list`, which holds things called `kind`.
    pub fn of<'a, T>(self, list: &'a [T], kind: &str) -> ReadResult<&'a T> {
        list.get(self.0 as usize)
            .ok_or_else(|| ReadError::new(format!("there is no {kind} {}: the file has {}", self.0, list.len())))
    }
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Document {
    pub asset: Asset,
    pub extensions_required: Vec<String>,
    pub extensions: DocumentExtensions,
    pub scene: Option<Index>,
    pub scenes: Vec<Node>,
    pub nodes: Vec<Node>,
    pub meshes: Vec<Mesh>,
    pub materials: Vec<Material>,
    pub textures: Vec<IgnoredAny>,
    pub accessors: Vec<Accessor>,
    pub buffer_views: Vec<View>,
    pub buffers: Vec<Buffer>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Asset {
    pub version: String,
}

#[derive(Default, Deserialize)]
pub(super) struct DocumentExtensions {
    #[serde(rename = "CESIUM_RTC")]
    pub origin: Option<Origin>,
}

#[derive(Deserialize)]
pub(super) struct Origin {
    pub center: [f64; 3],
}

/// A node, or a scene, which is a node with only a name, extras and children.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Node {
    pub name: Option<Box<str>>,
    #[serde(alias = "nodes")]
    pub children: Box<[Index]>,
    pub mesh: Option<Index>,
    pub matrix: Option<Box<[f64; 16]>>,
    pub translation: Option<Box<[f64; 3]>>,
    pub rotation: Option<Box<[f64; 4]>>,
    pub scale: Option<Box<[f64; 3]>>,
    pub extras: Option<Box<RawValue>>,
    pub extensions: Option<Box<NodeExtensions>>,
}

#[derive(Deserialize)]
pub(super) struct NodeExtensions {
    #[serde(rename = "EXT_mesh_gpu_instancing")]
    pub instancing: Option<Instancing>,
}

#[derive(Deserialize)]
pub(super) struct Instancing {
    pub attributes: InstanceAttributes,
}

#[derive(Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub(super) struct InstanceAttributes {
    pub translation: Option<Index>,
    pub rotation: Option<Index>,
    pub scale: Option<Index>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Mesh {
    pub name: Option<Box<str>>,
    pub primitives: Box<[Primitive]>,
    pub extras: Option<Box<RawValue>>,
}

#[derive(Deserialize)]
pub(super) struct Primitive {
    #[serde(default)]
    pub attributes: Attributes,
    pub indices: Option<Index>,
    pub material: Option<Index>,
    pub mode: Option<Index>,
    pub targets: Option<IgnoredAny>,
    pub extensions: Option<Box<PrimitiveExtensions>>,
}

#[derive(Default, Deserialize)]
pub(super) struct Attributes {
    #[serde(rename = "POSITION")]
    pub position: Option<Index>,
    #[serde(rename = "COLOR_0")]
    pub colour: Option<Index>,
    #[serde(rename = "JOINTS_0")]
    pub joints: Option<IgnoredAny>,
}

#[derive(Deserialize)]
pub(super) struct PrimitiveExtensions {
    #[serde(rename = "KHR_draco_mesh_compression")]
    pub draco: Option<Draco>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Draco {
    pub buffer_view: Index,
    /// The attributes' identifiers in the Draco stream.
    pub attributes: Attributes,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Material {
    pub pbr_metallic_roughness: Option<Box<Diffuse>>,
    pub alpha_mode: Option<Box<str>>,
    pub extensions: Option<Box<MaterialExtensions>>,
}

#[derive(Deserialize)]
pub(super) struct Diffuse {
    /// Four values by the specification, and three from some exporters.
    #[serde(rename = "baseColorFactor", alias = "diffuseFactor")]
    pub factor: Option<Box<[f64]>>,
}

#[derive(Deserialize)]
pub(super) struct MaterialExtensions {
    #[serde(rename = "KHR_materials_pbrSpecularGlossiness")]
    pub specular_glossiness: Option<Diffuse>,
    #[serde(rename = "KHR_materials_transmission")]
    pub transmission: Option<IgnoredAny>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub(super) enum Shape {
    Scalar = 1,
    Vec2 = 2,
    Vec3 = 3,
    Vec4 = 4,
    #[serde(other)]
    Matrix = 0,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Accessor {
    pub buffer_view: Option<Index>,
    #[serde(default)]
    pub byte_offset: WholeNumber,
    pub component_type: Index,
    #[serde(default)]
    pub normalized: bool,
    pub count: WholeNumber,
    #[serde(rename = "type")]
    pub shape: Shape,
    pub sparse: Option<Box<Sparse>>,
}

#[derive(Deserialize)]
pub(super) struct Sparse {
    pub count: WholeNumber,
    pub indices: SparseData,
    pub values: SparseData,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct SparseData {
    pub buffer_view: Index,
    #[serde(default)]
    pub byte_offset: WholeNumber,
    #[serde(default)]
    pub component_type: Index,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct View {
    pub buffer: Index,
    #[serde(default)]
    pub byte_offset: WholeNumber,
    pub byte_length: WholeNumber,
    #[serde(default)]
    pub byte_stride: Index,
    pub extensions: Option<Box<ViewExtensions>>,
}

#[derive(Deserialize)]
pub(super) struct ViewExtensions {
    #[serde(rename = "EXT_meshopt_compression", alias = "KHR_meshopt_compression")]
    pub meshopt: Option<Meshopt>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Meshopt {
    pub buffer: Index,
    #[serde(default)]
    pub byte_offset: WholeNumber,
    pub byte_length: WholeNumber,
    pub byte_stride: Index,
    pub count: WholeNumber,
    pub mode: Box<str>,
    pub filter: Option<Box<str>>,
}

#[derive(Deserialize)]
pub(super) struct Buffer {
    pub uri: Option<Box<str>>,
}

/// A JSON object's members in their order.
struct Members(Vec<(String, Box<RawValue>)>);

impl<'de> Visitor<'de> for Members {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

/// Adds extras as names and values. Nested objects get dotted names, down to a few levels; the rest stays JSON.
pub(super) fn flatten_extras(name: &str, extras: &RawValue, levels: u32, into: &mut Vec<(String, String)>) {
    let json = extras.get();
    if levels > 0
        && let Ok(Members(members)) = serde_json::Deserializer::from_str(json).deserialize_map(Members(Vec::new()))
    {
        for (key, value) in members {
            flatten_extras(&if name.is_empty() { key } else { format!("{name}.{key}") }, &value, levels - 1, into);
        }
    } else {
        let name = if name.is_empty() { "extras" } else { name };
        into.push((name.to_owned(), serde_json::from_str(json).unwrap_or_else(|_| json.to_owned())));
    }
}
