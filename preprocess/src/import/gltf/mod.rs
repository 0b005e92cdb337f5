//! glTF 2.0 and GLB: walks the node tree and sends each node's mesh where the node puts it.
//!
//! - `json` finds and parses the JSON, into the structs of `schema`.
//! - `buffers` finds the bytes of a buffer view, and `compression` decodes Draco and meshopt data.
//! - `accessor` reads typed elements from those bytes.
//! - `primitive` turns one mesh primitive into triangles.

mod accessor;
mod buffers;
mod compression;
mod json;
mod primitive;
mod schema;

use std::path::Path;

use catwalk_format::{Part, PartId};
use glam::{DAffine3, DMat4, DQuat, DVec3};

use super::error::{ReadError, ReadResult, quoted};
use super::inputs;
use super::notes::Note;
use super::output::Output;
use super::source::Source;
use accessor::Values;
use buffers::Buffers;
use json::Container;
use primitive::{IN_ORDER_CACHE_BYTES, Progress};
use schema::{Document, Index, InstanceAttributes, Mesh, Node};

/// The starts of the names of extensions that are read, or that leave geometry as it is.
const HARMLESS_EXTENSIONS: &str = "KHR_draco_mesh_compression KHR_mesh_quantization KHR_meshopt_compression \
    EXT_meshopt_compression EXT_mesh_gpu_instancing CESIUM_RTC KHR_materials_ KHR_texture_ EXT_texture_ MSFT_texture_ \
    KHR_lights_ EXT_lights_ KHR_techniques_ KHR_animation_ KHR_xmp EXT_mesh_features EXT_instance_features \
    EXT_structural_metadata";

/// A node may have only one parent. Exporters do share nodes, but sharing level upon level multiplies without bound.
const MAX_VISITS_PER_NODE: u64 = 4096;

const EXTRAS_LEVELS: u32 = 4;

pub(super) fn read(source: &Source, out: &mut Output) -> ReadResult {
    let container = Container::open(&source.blob)?;
    let (mut document, spare_bytes) = container.parse(out)?;
    let harmless = |name: &&String| HARMLESS_EXTENSIONS.split_whitespace().any(|start| name.starts_with(start));
    if let Some(name) = document.extensions_required.iter().find(|name| !harmless(name)) {
        return Err(ReadError::new(format!(
            "it requires the extension {}, which is not read",
            quoted(name.as_bytes())
        )));
    }
    let scenes = choose_scenes(&mut document, out)?;
    let document = &document;
    out.note(Note::Textures, document.textures.len() as u64);
    out.note(Note::Transparency, document.materials.iter().filter(|it| primitive::is_transparent(it)).count() as u64);
    let primitives = document.meshes.iter().flat_map(|mesh| &mesh.primitives);
    out.note(Note::Deformations, primitives.filter(|it| it.targets.or(it.attributes.joints).is_some()).count() as u64);

    let mut progress = Progress { done: 0.0, total: 1.0 };
    walk(document, &scenes, &mut |path| {
        let node = path[path.len() - 1].node;
        let indices = |mesh: &Mesh| mesh.primitives.iter().map(|it| primitive::index_count(document, it) as f64).sum();
        progress.total += mesh_of(document, node)?.map_or(0.0, indices) * instance_count(document, node)? as f64;
        Ok(())
    })?;
    let mut buffers = Buffers::new(source, &container, document, spare_bytes, &out.options.scratch_dir);
    walk(document, &scenes, &mut |path| send_node(path, &mut buffers, &mut progress, out))
}

/// The names of the buffer files.
pub(super) fn side_files(source: &Source) -> ReadResult<Vec<String>> {
    let uris = Container::open(&source.blob)?.external_uris();
    let names = uris.into_iter().flat_map(|uri| [buffers::file_name(&uri), uri]);
    Ok(names.filter(|name| !inputs::is_never_a_model(Path::new(name))).collect())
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
    visit: &mut dyn FnMut(&mut [Step<'a>]) -> ReadResult,
) -> ReadResult {
    // Cesium's origin is in Earth coordinates, which have Z up.
    let [x, y, z] = document.extensions.origin.as_ref().map_or([0.0; 3], |origin| origin.center);
    let world_from_scene = DAffine3::from_translation(DVec3::new(x, z, -y));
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

fn placement(translation: DVec3, rotation: DQuat, scale: DVec3) -> DAffine3 {
    // Rounding leaves a quaternion slightly off unit length, which would scale the mesh.
    let rotation = if rotation.length_squared() == 0.0 { DQuat::IDENTITY } else { rotation.normalize() };
    DAffine3::from_scale_rotation_translation(scale, rotation, translation)
}

fn parent_from_node(node: &Node) -> DAffine3 {
    match &node.matrix {
        Some(matrix) => DAffine3::from_mat4(DMat4::from_cols_array(matrix)),
        None => placement(
            node.translation.as_deref().map_or(DVec3::ZERO, |&values| values.into()),
            node.rotation.as_deref().map_or(DQuat::IDENTITY, |&values| DQuat::from_array(values)),
            node.scale.as_deref().map_or(DVec3::ONE, |&values| values.into()),
        ),
    }
}

fn mesh_of<'a>(document: &'a Document, node: &Node) -> ReadResult<Option<&'a Mesh>> {
    node.mesh.map(|mesh| mesh.of(&document.meshes, "mesh")).transpose()
}

fn instancing(node: &Node) -> Option<&InstanceAttributes> {
    Some(&node.extensions.as_ref()?.instancing.as_ref()?.attributes)
}

fn instance_count(document: &Document, node: &Node) -> ReadResult<u64> {
    let mut count = None;
    for index in instancing(node).into_iter().flat_map(|it| [it.translation, it.rotation, it.scale]).flatten() {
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
        let (name, mesh) = (name_of(document, step.node)?, mesh_of(document, step.node)?);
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

fn send_node(path: &mut [Step], buffers: &mut Buffers, progress: &mut Progress, out: &mut Output) -> ReadResult {
    let document = buffers.document;
    let Step { node, world_from_node, .. } = path[path.len() - 1];
    let (Some(mesh), Some(Index(mesh_index))) = (mesh_of(document, node)?, node.mesh) else { return Ok(()) };
    let node_part = declare(document, path, out)?;

    let mut open = |accessor: fn(&InstanceAttributes) -> Option<Index>, components| {
        let open = |index| Values::open(index, components..=components, IN_ORDER_CACHE_BYTES, buffers, out);
        instancing(node).and_then(accessor).map(open).transpose()
    };
    let mut translations = open(|it| it.translation, 3)?;
    let mut rotations = open(|it| it.rotation, 4)?;
    let mut scales = open(|it| it.scale, 3)?;
    let instances = instance_count(document, node)?;
    for instance in 0..instances {
        let node_from_mesh = placement(
            translations.as_mut().map_or(Ok(DVec3::ZERO), |values| values.vec3(instance))?,
            rotations.as_mut().map_or(Ok(DQuat::IDENTITY), |values| values.vec4(instance).map(DQuat::from_vec4))?,
            scales.as_mut().map_or(Ok(DVec3::ONE), |values| values.vec3(instance))?,
        );
        let world_from_mesh = world_from_node * node_from_mesh;
        let part = if instances > 1 {
            let name = format!("{} {instance}", name_of(document, node)?.unwrap_or("instance"));
            out.part(Part::new(name, Some(node_part)))?
        } else {
            node_part
        };
        for (number, primitive) in mesh.primitives.iter().enumerate() {
            primitive::send(primitive, &world_from_mesh, part, buffers, progress, out)
                .map_err(|fault| fault.within(format!("mesh {mesh_index}, primitive {number}")))?;
        }
    }
    Ok(())
}
