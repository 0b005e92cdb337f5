//! A tileset of 3D Tiles: a tree of glTF files, in which the finer tiles replace the coarser ones or add to them.
//!
//! Catwalk makes its own levels of detail, so it reads the tiles that are drawn at full detail and no others.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use glam::{DAffine3, DMat3, DMat4, DVec3};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::error::{ReadError, ReadResult, quoted};
use super::format::Format;
use super::gltf::Placing;
use super::notes::Note;
use super::output::Output;
use super::source::{Location, Source};
use super::{detect, gltf, inputs};

/// How deeply tilesets may refer to further tilesets.
const MAX_NESTING: usize = 32;
/// What the list of tiles takes for each, with its path.
const TILE_BYTES: u64 = 512;
/// The list may take a quarter of the memory, and so may each tileset's JSON.
const MEMORY_DIVISOR: u64 = 4;

#[derive(Deserialize)]
struct Tileset {
    #[serde(default)]
    asset: Asset,
    root: Tile,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Asset {
    gltf_up_axis: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Tile {
    transform: Option<Box<[f64; 16]>>,
    refine: Option<Box<str>>,
    content: Option<Content>,
    contents: Box<[Content]>,
    children: Box<[Tile]>,
    #[serde(alias = "3DTILES_implicit_tiling")]
    implicit_tiling: Option<IgnoredAny>,
    /// Version 1.0 has some of the members above in extensions.
    extensions: Option<Box<Tile>>,
    #[serde(rename = "3DTILES_multiple_contents")]
    multiple_contents: Option<Box<Tile>>,
}

#[derive(Deserialize)]
struct Content {
    #[serde(alias = "url")]
    uri: Box<str>,
}

impl Asset {
    /// A tileset has Z up, and its glTF files have Y up unless it says otherwise.
    fn tile_from_content(&self) -> DMat3 {
        match self.gltf_up_axis.as_deref() {
            Some("Z" | "z") => DMat3::IDENTITY,
            Some("X" | "x") => DMat3::from_cols(DVec3::Z, DVec3::Y, DVec3::NEG_X),
            _ => Placing::Z_FROM_Y,
        }
    }
}

/// A file that a tileset refers to.
struct File {
    location: Location,
    /// None for a further tileset, and for a tile that finer ones replace.
    placing: Option<Placing>,
}

/// What a tile takes from those above it.
#[derive(Clone, Copy)]
struct Inherited {
    world_from_parent: DAffine3,
    adds: bool,
}

#[derive(Default)]
struct Listing {
    files: Vec<File>,
    /// The identities of the tilesets that are being listed.
    open: Vec<PathBuf>,
}

impl Listing {
    fn of(source: &Source, out: &mut Output) -> ReadResult<Vec<File>> {
        let mut listing = Self::default();
        listing.tileset(source, Inherited { world_from_parent: DAffine3::IDENTITY, adds: false }, out)?;
        Ok(listing.files)
    }

    /// This and `tile` return whether there is anything to draw.
    fn tileset(&mut self, source: &Source, above: Inherited, out: &mut Output) -> ReadResult<bool> {
        let mut list = || {
            if self.open.len() == MAX_NESTING || self.open.contains(&source.identity()) {
                return Err(ReadError::new("the tileset refers to itself, or lies too deep among other tilesets"));
            }
            let memory_bytes = out.options.memory_bytes / MEMORY_DIVISOR;
            let (tileset, _): (Tileset, _) = gltf::parse_json(&source.blob, memory_bytes, out)?;
            self.open.push(source.identity());
            let has_content = self.tile(source, &tileset.asset, &tileset.root, above, out)?;
            self.open.pop();
            Ok(has_content)
        };
        list().map_err(|fault| source.name_in_error(fault))
    }

    fn tile(
        &mut self,
        source: &Source,
        asset: &Asset,
        tile: &Tile,
        above: Inherited,
        out: &mut Output,
    ) -> ReadResult<bool> {
        if tile.implicit_tiling.or(tile.extensions.as_ref().and_then(|it| it.implicit_tiling)).is_some() {
            return Err(ReadError::new(
                "the tileset has implicit tiling, which is not read; export it with explicit tiles",
            ));
        }
        let parent_from_tile = tile.transform.as_deref().map_or(DMat4::IDENTITY, DMat4::from_cols_array);
        let own = Inherited {
            world_from_parent: above.world_from_parent * DAffine3::from_mat4(parent_from_tile),
            adds: tile.refine.as_ref().map_or(above.adds, |refine| refine.eq_ignore_ascii_case("add")),
        };
        let mut has_content = false;
        for child in &tile.children {
            has_content |= self.tile(source, asset, child, own, out)?;
        }
        let is_drawn = own.adds || !has_content;
        let multiple = tile.extensions.iter().flat_map(|it| &it.multiple_contents).flat_map(|it| &it.contents);
        for Content { uri } in tile.content.iter().chain(&tile.contents).chain(multiple) {
            let Some(location) = gltf::locate(source, uri) else {
                if !is_drawn {
                    continue;
                }
                return Err(ReadError::new(format!("the tile {} is not a regular local file", quoted(uri.as_bytes()))));
            };
            let is_tileset = inputs::extension(&inputs::without_gz(&location.path)) == "json";
            has_content |= !is_tileset || self.tileset(&location.open(out)?.unpacked(out)?, own, out)?;
            let placing = (is_drawn && !is_tileset)
                .then(|| Placing { world_from_tile: own.world_from_parent, tile_from_file: asset.tile_from_content() });
            self.files.push(File { location, placing });
            let needed_bytes = self.files.len() as u64 * TILE_BYTES * MEMORY_DIVISOR;
            if needed_bytes > out.options.memory_bytes {
                return Err(ReadError::memory("the list of its tiles", needed_bytes * 2));
            }
            out.tick(|| 0.0)?;
        }
        Ok(has_content)
    }
}

/// Every file that a tileset refers to, at any level of detail.
pub(super) fn files(source: &Source, out: &mut Output) -> ReadResult<Vec<Location>> {
    let mut seen = HashSet::new();
    Ok(Listing::of(source, out)?
        .into_iter()
        .map(|file| file.location)
        .filter(|it| seen.insert(it.path.clone()))
        .collect())
}

/// Each tile becomes a group, named as it would be in a folder where the tileset is called `label`.
pub(super) fn read(source: &Source, label: &str, out: &mut Output) -> ReadResult {
    let mut tiles = Listing::of(source, out)?;
    tiles.retain(|tile| tile.placing.is_some());
    let folder = source.location.path.parent().unwrap_or(Path::new(""));
    let folder_label = &label[..label.rfind('/').map_or(0, |slash| slash + 1)];
    let start = out.progress_span.0;
    let width = out.progress_span.1 / tiles.len().max(1) as f64;
    for (number, File { location, placing }) in tiles.into_iter().enumerate() {
        out.progress_span = (start + width * number as f64, width);
        let tile = location.open(out)?.unpacked(out)?;
        let path = location.path.strip_prefix(folder).unwrap_or(&location.path).to_string_lossy().replace('\\', "/");
        out.begin_file(&tile.name, &format!("{folder_label}{path}"), true);
        let outcome = detect::format(&tile).and_then(|format| match format {
            Format::Gltf => gltf::read(&tile, placing.unwrap_or(Placing::ALONE), out),
            Format::Unsupported(advice) => {
                out.note_with(Note::UnsupportedFiles, 1, advice);
                Ok(())
            }
            _ => Err(ReadError::new(format!("is a tile of {}, but neither glTF nor b3dm", source.name))),
        });
        outcome.map_err(|fault| tile.name_in_error(fault))?;
        out.progress(1.0)?;
    }
    Ok(())
}
