//! glTF 2.0 and GLB: walks the node tree and sends each node's mesh where the node puts it.
//!
//! - `container` finds the JSON, and `json` parses it into the structs of `schema`, if need be after `repair`.
//! - `buffers` finds the bytes of a buffer view, and `compression` decodes Draco and meshopt data.
//! - `accessor` reads typed elements from those bytes.
//! - `transform` places nodes, and `pose` applies skins and morph targets.
//! - `features` makes parts of the elements within a mesh, and `metadata` reads their properties.
//! - `primitive` turns one mesh primitive into triangles, and `paint` colours them.

mod accessor;
mod buffers;
mod compression;
mod container;
mod features;
mod json;
mod metadata;
mod paint;
mod pose;
mod primitive;
mod repair;
mod schema;
mod transform;

use catwalk_format::{Part, PartId};
use glam::{DAffine3, DMat3, DQuat, DVec3};

use super::deferred::Deferred;
use super::error::{ReadError, ReadResult, quoted};
use super::notes::Note;
use super::output::Output;
use super::source::Source;
use accessor::{IN_ORDER_CACHE_BYTES, Values};
use buffers::Buffers;
use container::Container;
use features::{Features, Numbering};
use metadata::BatchTable;
use pose::Pose;
use primitive::Placed;
use schema::{Attributes, Document, Index, Mesh, Node, Semantic};
use transform::{parent_from_node, placement};

pub(super) use json::{locate, parse as parse_json};

/// The starts of the names of extensions that are read, or that leave geometry as it is.
const HARMLESS_EXTENSIONS: &str = "KHR_draco_mesh_compression KHR_mesh_quantization KHR_meshopt_compression \
    EXT_meshopt_compression EXT_mesh_gpu_instancing CESIUM_RTC KHR_materials_ KHR_texture_ EXT_texture_ MSFT_texture_ \
    KHR_lights_ EXT_lights_ KHR_techniques_ KHR_animation_ KHR_xmp EXT_mesh_features EXT_instance_features \
    EXT_structural_metadata EXT_feature_metadata KHR_node_ KHR_interactivity KHR_audio MSFT_lod CESIUM_primitive_outline";

/// A node may have only one parent. Exporters do share nodes, but sharing level upon level multiplies without bound.
const MAX_VISITS_PER_NODE: u64 = 4096;

const EXTRAS_LEVELS: u32 = 4;

/// A batch table's values are held as text and as references to it, in this share of the spare memory.
const BATCH_MEMORY_DIVISOR: u64 = 16;

/// Where a file stands. A tile has Z up, and the centre that a file may be relative to is given in the tile's frame.
#[derive(Clone, Copy)]
pub(super) struct Placing {
    pub world_from_tile: DAffine3,
    pub tile_from_file: DMat3,
}

impl Placing {
    pub const Z_FROM_Y: DMat3 = DMat3::from_cols(DVec3::X, DVec3::Z, DVec3::NEG_Y);
    /// A file of its own keeps Y up.
    pub const ALONE: Self = Self {
        world_from_tile: DAffine3::from_cols(DVec3::X, DVec3::NEG_Z, DVec3::Y, DVec3::ZERO),
        tile_from_file: Self::Z_FROM_Y,
    };
}

pub(super) fn read(source: &Source, placing: Placing, out: &mut Output) -> ReadResult {
    let container = Container::open(&source.blob)?;
    let (mut document, mut spare_bytes) = container.parse(out)?;
    let harmless = |name: &&String| HARMLESS_EXTENSIONS.split_whitespace().any(|start| name.starts_with(start));
    if let Some(name) = document.extensions_required.iter().find(|name| !harmless(name)) {
        return Err(ReadError::new(format!(
            "it requires the extension {}, which is not read",
            quoted(name.as_bytes())
        )));
    }
    let scenes = choose_scenes(&mut document, out)?;
    let document = &document;
    out.note(Note::HiddenNodes, document.nodes.iter().filter(|node| is_hidden(node)).count() as u64);

    let origin = document.extensions.origin.as_ref().map_or(DVec3::ZERO, |origin| origin.center.into());
    let origin = origin + container.tile_origin(spare_bytes, out)?;
    let world_from_scene = placing.world_from_tile * DAffine3::from_mat3_translation(placing.tile_from_file, origin);
    let mut world_from_nodes = Vec::new();
    if let Some(joints) = document.skins.iter().map(|skin| skin.joints.len()).max() {
        let needed_bytes = ((document.nodes.len() + joints) * size_of::<DAffine3>()) as u64;
        if 2 * needed_bytes > spare_bytes {
            return Err(ReadError::memory("its skeleton", out.options.memory_bytes + 2 * needed_bytes - spare_bytes));
        }
        spare_bytes -= needed_bytes;
        world_from_nodes = transform::world_from_nodes(document, world_from_scene);
    }
    let batch_table = match container.batch_table() {
        Some(json) if json.len() > spare_bytes / BATCH_MEMORY_DIVISOR => {
            return Err(ReadError::memory(
                "its batch table",
                out.options.memory_bytes + json.len() * BATCH_MEMORY_DIVISOR,
            ));
        }
        Some(json) => json::parse(json, spare_bytes, out).map_err(|fault| fault.within("batch table".to_owned()))?.0,
        None => BatchTable::default(),
    };

    let mut progress = Progress { done: 0.0, total: 1.0 };
    walk(document, &scenes, world_from_scene, &mut |path| {
        let node = path[path.len() - 1].node;
        let indices = |mesh: &Mesh| mesh.primitives.iter().map(|it| document.index_count(it) as f64).sum();
        progress.total += mesh_of(document, node)?.map_or(0.0, indices) * instance_count(document, node)? as f64;
        Ok(())
    })?;
    let buffers = Buffers::new(source, &container, document, spare_bytes, &out.options.scratch_dir);
    let (metadata, external_schema) = (&document.extensions.metadata, metadata::external_schema(&buffers, out)?);
    let schema = metadata.as_ref().and_then(|metadata| metadata.schema.as_ref()).or(external_schema.as_ref());
    out.note(
        Note::Features,
        u64::from(metadata.is_some() && schema.is_none() || document.extensions.old_metadata.is_some()),
    );
    let features = Features::new(schema, &batch_table, spare_bytes, out);
    let mut sender = Sender { buffers, features, progress, world_from_nodes, deferred: Deferred::new(out) };
    walk(document, &scenes, world_from_scene, &mut |path| sender.send_node(path, out))?;
    sender.deferred.finish(&mut sender.buffers, out)
}

/// The names of the buffer files and the images.
pub(super) fn side_files(source: &Source) -> ReadResult<Vec<Vec<u8>>> {
    let uris = json::external_uris(&Container::open(&source.blob)?.json);
    Ok(uris.iter().flat_map(|uri| json::file_names(uri)).collect())
}

/// A hidden node hides all that is below it too.
fn is_hidden(node: &Node) -> bool {
    node.extensions.as_ref().and_then(|extensions| extensions.visibility.as_ref()?.visible) == Some(false)
}

/// Takes the scenes to read out of the document. One alone has no name, so that it adds no group.
fn choose_scenes(document: &mut Document, out: &mut Output) -> ReadResult<Vec<Node>> {
    let mut scenes = std::mem::take(&mut document.scenes);
    if scenes.is_empty() {
        // A library without a scene is shown as it stands.
        if document.nodes.is_empty() {
            let node = |mesh| Node { mesh: Some(Index(mesh)), ..Node::default() };
            document.nodes = (0..document.meshes.len() as u32).map(node).collect();
        }
        let children: rustc_hash::FxHashSet<_> = document.nodes.iter().flat_map(|node| &node.children).collect();
        let roots = (0..document.nodes.len() as u32).map(Index).filter(|index| !children.contains(index));
        return Ok(vec![Node { children: roots.collect(), ..Node::default() }]);
    }
    if !out.options.all_scenes {
        let chosen = document.scene.unwrap_or_default();
        chosen.of(&scenes, "scene")?;
        let scene = scenes.swap_remove(chosen.0 as usize);
        out.note(Note::OtherScenes, scenes.iter().filter(|other| !other.children.is_empty()).count() as u64);
        scenes = vec![scene];
    }
    let alone = scenes.len() == 1;
    // Scenes may share their roots, which must not be drawn twice.
    let mut seen = rustc_hash::FxHashSet::default();
    let only_scene_members = |scene: Node| Node {
        children: scene.children.iter().copied().filter(|&root| seen.insert(root)).collect(),
        name: scene.name.filter(|_| !alone),
        extras: scene.extras.filter(|_| !alone),
        ..Node::default()
    };
    Ok(scenes.into_iter().map(only_scene_members).collect())
}

/// A node on the way from a scene to the present node.
struct Step<'a> {
    node: &'a Node,
    /// None for the scene.
    index: Option<Index>,
    world_from_node: DAffine3,
    children_done: usize,
    /// Whether `part` has been worked out. That waits for the first mesh, so that empty nodes make no parts.
    declared: bool,
    part: Option<PartId>,
}

impl<'a> Step<'a> {
    fn new(node: &'a Node, index: Option<Index>, world_from_node: DAffine3) -> Self {
        Self { node, index, world_from_node, children_done: 0, declared: false, part: None }
    }
}

/// Calls `visit` with the path to each node that has a mesh. It keeps its own stack, since trees can be very deep.
fn walk<'a>(
    document: &'a Document,
    scenes: &'a [Node],
    world_from_scene: DAffine3,
    visit: &mut dyn FnMut(&mut [Step<'a>]) -> ReadResult,
) -> ReadResult {
    let mut on_path = vec![false; document.nodes.len()];
    let mut visits_left = MAX_VISITS_PER_NODE * document.nodes.len() as u64;
    for scene in scenes {
        let mut path = vec![Step::new(scene, None, world_from_scene)];
        while let Some(step) = path.last_mut() {
            let Some(&index) = step.node.children.get(step.children_done) else {
                if let Some(Index(index)) = step.index {
                    on_path[index as usize] = false;
                }
                path.pop();
                continue;
            };
            step.children_done += 1;
            let node = index.of(&document.nodes, "node")?;
            if is_hidden(node) {
                continue;
            }
            let here = |fault: ReadError| fault.within(format!("node {}", index.0));
            if std::mem::replace(&mut on_path[index.0 as usize], true) {
                return Err(here(ReadError::new("it is its own ancestor")));
            }
            visits_left = (visits_left.checked_sub(1))
                .ok_or_else(|| here(ReadError::new("nodes have several parents, far too often to be expanded")))?;
            let world_from_node = step.world_from_node * parent_from_node(node);
            path.push(Step::new(node, Some(index), world_from_node));
            if node.mesh.is_some() {
                visit(&mut path).map_err(here)?;
            }
        }
    }
    Ok(())
}

fn mesh_of<'a>(document: &'a Document, node: &Node) -> ReadResult<Option<&'a Mesh>> {
    node.mesh.map(|mesh| mesh.of(&document.meshes, "mesh")).transpose()
}

fn instancing(node: &Node) -> Option<&Attributes> {
    Some(&node.extensions.as_ref()?.instancing.as_ref()?.attributes)
}

fn instance_count(document: &Document, node: &Node) -> ReadResult<u64> {
    let mut count = None;
    for (_, index) in instancing(node).into_iter().flat_map(|attributes| &attributes.0) {
        let own = index.of(&document.accessors, "accessor")?.count.0;
        if count.replace(own).is_some_and(|other| other != own) {
            return Err(ReadError::new("the accessors of its instances differ in length"));
        }
    }
    Ok(count.unwrap_or(1))
}

fn name_of<'a>(document: &'a Document, node: &'a Node) -> ReadResult<Option<&'a str>> {
    let mesh_name = mesh_of(document, node)?.and_then(|mesh| mesh.name.as_deref());
    Ok([node.name.as_deref(), mesh_name]
        .into_iter()
        .flatten()
        .map(|name| name.trim_end_matches('\0'))
        .find(|name| !name.is_empty()))
}

/// Declares the parts of the path that are not declared yet, and returns the last node's.
fn declare(document: &Document, path: &mut [Step], out: &mut Output) -> ReadResult<PartId> {
    let first = path.iter().rposition(|step| step.declared).map_or(0, |last| last + 1);
    for at in first..path.len() {
        let above = at.checked_sub(1).map(|above| &path[above]);
        let (parent, only_child) = above.map_or((None, false), |it| (it.part, it.node.children.len() == 1));
        let step = &mut path[at];
        let name = name_of(document, step.node)?;
        let mesh = mesh_of(document, step.node)?;
        let mut attributes = Vec::new();
        for extras in [&step.node.extras].into_iter().chain(mesh.map(|mesh| &mesh.extras)).flatten() {
            schema::flatten_extras("", extras, EXTRAS_LEVELS, &mut attributes);
        }
        // A node that says nothing about itself only carries a transform for its parent.
        let anonymous = name.is_none() && attributes.is_empty() && (mesh.is_none() || only_child);
        let name = || match (name, step.index) {
            (Some(name), _) => name.to_owned(),
            (None, Some(Index(index))) => format!("node {index}"),
            (None, None) => "scene".to_owned(),
        };
        step.part = if anonymous { parent } else { Some(out.part(Part { name: name(), parent, attributes })?) };
        step.declared = true;
    }
    path[path.len() - 1].part.map_or_else(|| out.file_part(), Ok)
}

/// How far the file has got, counted in indices.
struct Progress {
    done: f64,
    total: f64,
}

/// What is kept from one node to the next.
struct Sender<'a> {
    buffers: Buffers<'a>,
    features: Features<'a>,
    progress: Progress,
    /// Empty if the file has no skins.
    world_from_nodes: Vec<DAffine3>,
    deferred: Deferred<Placed<'a>>,
}

impl<'a> Sender<'a> {
    fn send_node(&mut self, path: &mut [Step<'a>], out: &mut Output) -> ReadResult {
        let Self { buffers, features, progress, world_from_nodes, deferred } = self;
        let document = buffers.document;
        let Step { node, index, world_from_node, .. } = path[path.len() - 1];
        let (Some(mesh), Some(Index(mesh_index))) = (mesh_of(document, node)?, node.mesh) else { return Ok(()) };
        let node_part = declare(document, path, out)?;
        let joints = node.skin.map_or(Ok(Vec::new()), |skin| pose::joints(skin, world_from_nodes, buffers, out))?;
        let morph_weights = node.weights.as_deref().unwrap_or(&mesh.weights);

        let mut open = |semantic, components, out: &mut Output| {
            let open = |index| Values::open(index, components..=components, IN_ORDER_CACHE_BYTES, buffers, out);
            instancing(node).and_then(|attributes| attributes.get(semantic)).map(open).transpose()
        };
        let mut translations = open(Semantic::Translation, 3, out)?;
        let mut rotations = open(Semantic::Rotation, 4, out)?;
        let mut scales = open(Semantic::Scale, 3, out)?;
        let sets = node.extensions.as_ref().and_then(|it| it.features.as_ref()).map_or(&[][..], |it| &it.feature_ids);
        let mut numbering = Numbering::choose(sets, out, |semantic, out| open(semantic, 1, out))?;
        let instances = instance_count(document, node)?;
        for instance in 0..instances {
            let node_from_mesh = placement(
                translations.as_mut().map_or(Ok(DVec3::ZERO), |values| values.vec3(instance))?,
                rotations.as_mut().map_or(Ok(DQuat::IDENTITY), |values| values.vec4(instance).map(DQuat::from_vec4))?,
                scales.as_mut().map_or(Ok(DVec3::ONE), |values| values.vec3(instance))?,
            );
            let pose = Pose { world_from_mesh: world_from_node * node_from_mesh, morph_weights, joints: &[] };
            let feature = numbering.as_mut().map_or(Ok(None), |numbering| numbering.feature(instance))?;
            let row = numbering.as_ref().zip(feature).map(|(of, feature)| features.row(of, feature, buffers, out));
            let part = if instances > 1 || row.is_some() {
                let row = row.transpose()?.unwrap_or_default();
                let name = row.name.unwrap_or(format!("{} {instance}", name_of(document, node)?.unwrap_or("instance")));
                out.part(Part { name, parent: Some(node_part), attributes: row.attributes })?
            } else {
                node_part
            };
            for (number, primitive) in (0..).zip(&mesh.primitives) {
                let indices = document.index_count(primitive);
                let start = progress.done / progress.total;
                progress.done += indices as f64;
                let numbers = [index.unwrap_or_default().0, mesh_index, number];
                let end = progress.done / progress.total;
                let placed = Placed { primitive, pose, numbers, progress: start..end };
                if joints.is_empty() && deferred.slice_bytes.is_some_and(|bytes| placed.suits_a_slice(document, bytes))
                {
                    buffers.share(primitive, out);
                    deferred.push((placed, part), (indices / 3, end), buffers, out)?;
                } else {
                    Placed { pose: Pose { joints: &joints, ..pose }, ..placed }.send(
                        part,
                        buffers,
                        Some(features),
                        out,
                    )?;
                }
                out.tick(|| 0.0)?;
            }
        }
        Ok(())
    }
}
