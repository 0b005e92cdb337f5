//! The part of glTF 2.0 that bears on geometry, colour and names. Files have millions of objects, so the structs
//! are lean: what is rare is boxed, and lists have no spare capacity.

use std::collections::BTreeMap;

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

/// A list of numbers, in which null stands for one that is not finite.
fn reals<'de, D: Deserializer<'de>, T: TryFrom<Vec<f64>>>(deserializer: D) -> Result<Option<T>, D::Error> {
    let Some(values) = Option::<Vec<Option<f64>>>::deserialize(deserializer)? else { return Ok(None) };
    let count = values.len();
    let list = Vec::from_iter(values.into_iter().map(|value| value.unwrap_or(f64::NAN))).try_into();
    list.map(Some).map_err(|_| D::Error::custom(format!("a transform cannot have {count} numbers")))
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
    pub skins: Vec<Skin>,
    pub materials: Vec<Material>,
    pub textures: Vec<Texture>,
    pub images: Vec<Image>,
    pub samplers: Vec<Sampler>,
    pub accessors: Vec<Accessor>,
    pub buffer_views: Vec<View>,
    pub buffers: Vec<Buffer>,
}

impl Document {
    /// How many elements an accessor declares. 0 if there is no such accessor.
    pub fn count_of(&self, accessor: Option<Index>) -> u64 {
        accessor.and_then(|index| self.accessors.get(index.0 as usize)).map_or(0, |accessor| accessor.count.0)
    }

    /// How many indices a primitive has, or vertices if it has no indices.
    pub fn index_count(&self, primitive: &Primitive) -> u64 {
        self.count_of(primitive.indices.or(primitive.attributes.get(Semantic::Position)))
    }
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Asset {
    /// Strings by the specification, and numbers from some exporters.
    pub version: Option<Box<RawValue>>,
    pub min_version: Option<Box<RawValue>>,
}

#[derive(Default, Deserialize)]
pub(super) struct DocumentExtensions {
    #[serde(rename = "CESIUM_RTC")]
    pub origin: Option<Origin>,
    #[serde(rename = "EXT_structural_metadata")]
    pub metadata: Option<Metadata>,
    /// The draft that `EXT_mesh_features` replaced.
    #[serde(rename = "EXT_feature_metadata")]
    pub old_metadata: Option<IgnoredAny>,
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
    pub skin: Option<Index>,
    pub weights: Option<Box<[f64]>>,
    #[serde(deserialize_with = "reals")]
    pub matrix: Option<Box<[f64; 16]>>,
    #[serde(deserialize_with = "reals")]
    pub translation: Option<Box<[f64; 3]>>,
    #[serde(deserialize_with = "reals")]
    pub rotation: Option<Box<[f64; 4]>>,
    #[serde(deserialize_with = "reals")]
    pub scale: Option<Box<[f64; 3]>>,
    pub extras: Option<Box<RawValue>>,
    pub extensions: Option<Box<NodeExtensions>>,
}

#[derive(Deserialize)]
pub(super) struct NodeExtensions {
    #[serde(rename = "EXT_mesh_gpu_instancing")]
    pub instancing: Option<Instancing>,
    #[serde(rename = "EXT_instance_features")]
    pub features: Option<FeatureSets>,
    #[serde(rename = "KHR_node_visibility")]
    pub visibility: Option<Visibility>,
}

#[derive(Deserialize)]
pub(super) struct Visibility {
    pub visible: Option<bool>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Skin {
    pub joints: Box<[Index]>,
    pub inverse_bind_matrices: Option<Index>,
}

#[derive(Deserialize)]
pub(super) struct Instancing {
    pub attributes: Attributes,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Mesh {
    pub name: Option<Box<str>>,
    pub primitives: Box<[Primitive]>,
    pub weights: Box<[f64]>,
    pub extras: Option<Box<RawValue>>,
}

#[derive(Deserialize)]
pub(super) struct Primitive {
    #[serde(default)]
    pub attributes: Attributes,
    pub indices: Option<Index>,
    pub material: Option<Index>,
    pub mode: Option<Index>,
    #[serde(default)]
    pub targets: Box<[Attributes]>,
    pub extensions: Option<Box<PrimitiveExtensions>>,
}

impl Primitive {
    pub fn draco(&self) -> Option<&Draco> {
        self.extensions.as_ref()?.draco.as_ref()
    }
}

/// The attributes that are read, of vertices and of instances.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Semantic {
    Position,
    Normal,
    Colour,
    TextureCoordinates(u8),
    Joints(u8),
    Weights(u8),
    Feature(u8),
    /// The feature numbers of a b3dm tile.
    Batch,
    Translation,
    Rotation,
    Scale,
}

impl Semantic {
    fn named(name: &str) -> Option<Self> {
        let (stem, set) = name.rsplit_once('_').map_or((name, None), |(stem, set)| (stem, set.parse().ok()));
        Some(match (name, stem) {
            ("POSITION", _) => Self::Position,
            ("NORMAL", _) => Self::Normal,
            ("COLOR_0", _) => Self::Colour,
            ("_BATCHID", _) => Self::Batch,
            ("TRANSLATION", _) => Self::Translation,
            ("ROTATION", _) => Self::Rotation,
            ("SCALE", _) => Self::Scale,
            (_, "TEXCOORD") => Self::TextureCoordinates(set?),
            (_, "JOINTS") => Self::Joints(set?),
            (_, "WEIGHTS") => Self::Weights(set?),
            (_, "_FEATURE_ID") => Self::Feature(set?),
            _ => return None,
        })
    }
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Attributes(pub Box<[(Semantic, Index)]>);

impl Attributes {
    pub fn get(&self, wanted: Semantic) -> Option<Index> {
        self.0.iter().find(|(semantic, _)| *semantic == wanted).map(|&(_, index)| index)
    }
}

impl<'de> Deserialize<'de> for Attributes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Attributes {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("an object of attributes")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self, A::Error> {
        let mut known = Vec::new();
        while let Some(name) = map.next_key::<String>()? {
            if let Some(semantic) = Semantic::named(&name) {
                known.retain(|&(other, _)| other != semantic);
                known.push((semantic, map.next_value()?));
            } else {
                map.next_value::<IgnoredAny>()?;
            }
        }
        Ok(Self(known.into()))
    }
}

#[derive(Deserialize)]
pub(super) struct PrimitiveExtensions {
    #[serde(rename = "KHR_draco_mesh_compression")]
    pub draco: Option<Draco>,
    #[serde(rename = "EXT_mesh_features")]
    pub features: Option<FeatureSets>,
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
    pub alpha_cutoff: Option<f64>,
    pub extensions: Option<Box<MaterialExtensions>>,
}

#[derive(Deserialize)]
pub(super) struct Diffuse {
    /// Four values by the specification, and three from some exporters.
    #[serde(rename = "baseColorFactor", alias = "diffuseFactor", default, deserialize_with = "reals")]
    pub factor: Option<Box<[f64]>>,
    #[serde(rename = "baseColorTexture", alias = "diffuseTexture")]
    pub texture: Option<TextureUse>,
}

#[derive(Deserialize)]
pub(super) struct MaterialExtensions {
    #[serde(rename = "KHR_materials_pbrSpecularGlossiness")]
    pub specular_glossiness: Option<Diffuse>,
    #[serde(rename = "KHR_materials_transmission")]
    pub transmission: Option<Transmission>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Transmission {
    pub transmission_factor: f64,
    pub transmission_texture: Option<TextureUse>,
}

/// A material's reference to a texture.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct TextureUse {
    pub index: Index,
    pub tex_coord: Index,
    extensions: Option<Box<TextureUseExtensions>>,
}

impl TextureUse {
    pub fn transform(&self) -> Option<&TextureTransform> {
        self.extensions.as_ref()?.transform.as_ref()
    }
}

#[derive(Deserialize)]
struct TextureUseExtensions {
    #[serde(rename = "KHR_texture_transform")]
    transform: Option<TextureTransform>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct TextureTransform {
    pub offset: [f64; 2],
    pub rotation: f64,
    pub scale: Option<[f64; 2]>,
    pub tex_coord: Option<Index>,
}

#[derive(Deserialize)]
pub(super) struct Texture {
    pub source: Option<Index>,
    pub sampler: Option<Index>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Image {
    pub uri: Option<Box<str>>,
    pub buffer_view: Option<Index>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Sampler {
    pub wrap_s: Index,
    pub wrap_t: Index,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub(super) enum Shape {
    Scalar = 1,
    Vec2 = 2,
    Vec3 = 3,
    Vec4 = 4,
    Mat4 = 16,
    #[serde(other)]
    Other = 0,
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

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct FeatureSets {
    #[serde(default)]
    pub feature_ids: Box<[FeatureSet]>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct FeatureSet {
    pub attribute: Option<Index>,
    pub texture: Option<IgnoredAny>,
    pub null_feature_id: Option<WholeNumber>,
    pub property_table: Option<Index>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Metadata {
    pub schema: Option<MetadataSchema>,
    pub schema_uri: Option<Box<str>>,
    pub property_tables: Vec<PropertyTable>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct MetadataSchema {
    pub classes: BTreeMap<String, Class>,
    pub enums: BTreeMap<String, Choices>,
}

#[derive(Deserialize)]
pub(super) struct Class {
    #[serde(default)]
    pub properties: BTreeMap<String, Box<ClassProperty>>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct ClassProperty {
    #[serde(rename = "type")]
    pub kind: Box<str>,
    pub component_type: Option<Box<str>>,
    pub enum_type: Option<String>,
    pub semantic: Option<Box<str>>,
    pub array: bool,
    pub count: Option<Index>,
    pub normalized: bool,
    pub offset: Option<Box<RawValue>>,
    pub scale: Option<Box<RawValue>>,
    pub no_data: Option<Box<RawValue>>,
    pub default: Option<Box<RawValue>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Choices {
    pub value_type: Option<Box<str>>,
    pub values: Box<[Choice]>,
}

#[derive(Deserialize)]
pub(super) struct Choice {
    pub name: String,
    pub value: f64,
}

#[derive(Deserialize)]
pub(super) struct PropertyTable {
    pub class: String,
    pub count: WholeNumber,
    #[serde(default)]
    pub properties: BTreeMap<String, Box<Column>>,
}

/// The buffer views that hold one property of all the features in a table.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Column {
    pub values: Index,
    pub array_offsets: Option<Index>,
    pub string_offsets: Option<Index>,
    pub array_offset_type: Option<Box<str>>,
    pub string_offset_type: Option<Box<str>>,
    pub offset: Option<Box<RawValue>>,
    pub scale: Option<Box<RawValue>>,
}

/// A string's content, and any other value as JSON.
pub(super) fn as_text(value: &RawValue) -> String {
    serde_json::from_str(value.get()).unwrap_or_else(|_| value.get().to_owned())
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
        into.push((name.to_owned(), as_text(extras)));
    }
}
