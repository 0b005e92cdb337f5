//! What a project's build needs to know of each source file before it reads any geometry.

use std::path::{Path, PathBuf};

use catwalk_format::Scene;
use catwalk_format::project::MapOrigin;
use serde::{Deserialize, Serialize};

use super::error::ImportError;
use super::format::Format;
use super::inputs::{self, Entry};
use super::options::ImportOptions;
use super::output::Output;
use super::reading::{add_map_origins, has_z_up, peek, side_files, without_components, without_tiles};
use super::rvm;
use super::source::{Archive, Source};

/// Usual sizes of a triangle in a file. Those of CAD formats also allow for the time that making it takes.
const MESH_BYTES_PER_TRIANGLE: u64 = 32;
const CAD_BYTES_PER_TRIANGLE: u64 = 4;
/// About how many times larger a packed file becomes.
const PACKING_RATIO: u64 = 4;

/// What a file is to a project. Only models of one kind may share a submodel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    /// A mesh that states no unit and no up axis.
    Mesh,
    Gltf,
    Rvm,
    /// IFC and STEP.
    Cad,
    /// A tileset, whose size says nothing of its tiles.
    Tileset,
    /// It may hold any number of models. A file that cannot be told is taken for one, so that its reader says why.
    Archive,
    /// The attributes of RVM files, or an archive of those.
    Dump,
    Other,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Survey {
    pub kind: Kind,
    pub has_z_up: bool,
    pub estimated_triangles: u64,
    /// The other files that its reader opens, in a fixed order.
    pub side_files: Vec<PathBuf>,
    pub outlook: Outlook,
    /// Where it, or each file in it, says that its origin lies on the map.
    pub map_origins: Vec<MapOrigin>,
}

/// What else, beside a change to the file or to its side files, can outdate a survey.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Outlook {
    Nothing,
    /// A side file may appear near it.
    NewNeighbours,
    Anything,
}

impl Kind {
    pub fn is_model(self) -> bool {
        !matches!(self, Self::Dump | Self::Other)
    }
}

/// The files of some inputs that are not in `skipped`, and that no other file among them places.
pub(crate) fn list(inputs: &[PathBuf], skipped: &Path, options: &ImportOptions) -> Result<Vec<Entry>, ImportError> {
    options.check()?;
    let mut entries = inputs::list(inputs, options.encoding)?;
    if let Ok(skipped) = skipped.canonicalize() {
        let is_skipped = |path: &Path| path.canonicalize().is_ok_and(|path| path.starts_with(&skipped));
        entries.retain(|entry| inputs::extension(&entry.path) != "json" || !is_skipped(&entry.path));
    }
    let mut unused = Scene::default();
    let out = &mut Output::new(&mut unused, options);
    let entries =
        without_tiles(entries, None, out).map_err(|fault| fault.into_error(&inputs::describe(inputs), |_| None))?;
    Ok(without_components(entries, None, out))
}

pub(crate) fn survey(entry: &Entry, options: &ImportOptions) -> Survey {
    let peeked = peek(entry).ok();
    let format = peeked.as_ref().map(|&(_, format)| format);
    let holds_only_dumps = |archive: Archive| {
        let members = archive.entries("");
        let is_side_file = |member: &Entry| inputs::is_side_file(&inputs::extension(&inputs::without_gz(&member.path)));
        members.iter().all(is_side_file) && members.iter().any(|member| rvm::is_dump_name(&member.path))
    };
    let kind = match &peeked {
        Some((_, Format::Obj | Format::Off | Format::Ply | Format::Slod | Format::BinaryStl | Format::TextStl)) => {
            Kind::Mesh
        }
        Some((_, Format::Gltf)) => Kind::Gltf,
        Some((_, Format::Rvm)) => Kind::Rvm,
        Some((_, Format::Ifc | Format::Step)) => Kind::Cad,
        Some((_, Format::Tileset)) => Kind::Tileset,
        Some((_, Format::Attributes)) => Kind::Dump,
        Some((_, Format::Unknown | Format::Unsupported(_))) => Kind::Other,
        Some((source, Format::Zip))
            if Archive::open(source, &mut Output::new(&mut Scene::default(), options)).is_ok_and(holds_only_dumps) =>
        {
            Kind::Dump
        }
        _ => Kind::Archive,
    };
    let sides = side_files(entry).ok();
    let outlook = match (format, &sides) {
        (None | Some(Format::Step | Format::Tileset), _) | (_, None) => Outlook::Anything,
        (_, Some(sides)) if sides.may_be_more => Outlook::NewNeighbours,
        _ => Outlook::Nothing,
    };
    let mut side_files = sides.map(|sides| sides.found).unwrap_or_default();
    side_files.retain(|side| *side != entry.path);
    side_files.sort();
    side_files.dedup();

    let buffers = side_files.iter().filter(|side| kind == Kind::Tileset || inputs::extension(side) == "bin");
    let bytes = entry.bytes + buffers.filter_map(|side| side.metadata().ok()).map(|found| found.len()).sum::<u64>();
    let is_packed = kind == Kind::Archive || inputs::extension(&entry.path) == "gz";
    let bytes_per_triangle =
        if matches!(kind, Kind::Mesh | Kind::Gltf) { MESH_BYTES_PER_TRIANGLE } else { CAD_BYTES_PER_TRIANGLE };
    let estimated_triangles = bytes.saturating_mul(if is_packed { PACKING_RATIO } else { 1 }) / bytes_per_triangle;
    let has_z_up = format.is_some_and(|format| format.up() == Some(catwalk_format::Up::Z))
        || kind == Kind::Archive && has_z_up(entry, options);
    let mut map_origins = Vec::new();
    if format == Some(Format::Ifc) || kind == Kind::Archive {
        let mut unused = Scene::default();
        let out = &mut Output::new(&mut unused, options);
        // A broken file is reported when it is built.
        let _ = Source::open(&entry.path).and_then(|source| add_map_origins(source, 0, &mut map_origins, out));
    }
    Survey { kind, has_z_up, estimated_triangles, side_files, outlook, map_origins }
}

/// For each of `models`, the places of those `dumps` that it may take attributes from, other than the one beside it.
pub(crate) fn dumps_of(models: &[(&Entry, Kind)], dumps: &[&Entry]) -> Vec<Vec<usize>> {
    let places = Vec::from_iter(models.iter().filter(|it| it.1 == Kind::Rvm).map(|it| rvm::place(&it.0.path)));
    let stems = std::collections::HashSet::<_>::from_iter(places.iter().map(|(_, stem)| stem));
    let beside = std::collections::HashSet::<_>::from_iter(&places);
    let dumps = dumps.iter().map(|dump| rvm::place(&dump.path)).enumerate();
    let apart = Vec::from_iter(dumps.filter(|(_, place)| !beside.contains(place)));
    let of_model = |&(model, kind): &(&Entry, Kind)| {
        let (_, own) = rvm::place(&model.path);
        let is_read = |stem: &String| {
            kind == Kind::Rvm && *stem == own || matches!(kind, Kind::Rvm | Kind::Archive) && !stems.contains(stem)
        };
        apart.iter().filter(|(_, (_, stem))| is_read(stem)).map(|&(index, _)| index).collect()
    };
    models.iter().map(of_model).collect()
}
