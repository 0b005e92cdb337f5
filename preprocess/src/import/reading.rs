//! Going through the files of a command line or an archive, and handing each to the reader of its format.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use catwalk_format::project::MapOrigin;
use catwalk_format::{Scene, Up};

use super::error::{ReadError, ReadResult};
use super::format::Format;
#[cfg(feature = "ifc")]
use super::ifc;
use super::inputs::{self, Entry};
use super::notes::Note;
use super::options::ImportOptions;
use super::output::{Output, ReadSubstream};
use super::rvm::{self, Pairing};
use super::source::{Archive, Location, Source};
use super::{detect, gltf, obj, off, ply, slod, step, stl, tiles};

/// How deeply archives may be nested. The limit stops an archive that contains itself from being unpacked for ever.
const MAX_NESTING: u32 = 6;
/// A smaller file is not worth a block of its own.
const MIN_SUBSTREAM_FILE_BYTES: u64 = 8 << 10;
const MAX_FILE_PER_SUBSTREAM_BYTE: u64 = 2;

/// The other files that the reader of one opens.
pub(super) struct SideFiles {
    pub found: Vec<PathBuf>,
    /// Whether it looks for any by name, so that a new file could become one.
    pub may_be_more: bool,
}

/// Opens a file on disk and tells its format. Of a gzip file or UTF-16 text, only the start is unpacked.
pub(super) fn peek(entry: &Entry) -> ReadResult<(Source, Format)> {
    let source = Source::open(&entry.path)?;
    let format = detect::format(&source)?;
    if !matches!(format, Format::Gzip | Format::Utf16 { .. }) {
        return Ok((source, format));
    }
    let source = source.unpack_start(format)?;
    detect::format(&source).map(|format| (source, format))
}

/// Whether a file has Z up, or is an archive with such a file in it. That must be known before the first file with Y
/// up is read. A broken file is reported when its turn comes.
pub(super) fn has_z_up(entry: &Entry, options: &ImportOptions) -> bool {
    let extension = |entry: &Entry| inputs::extension(&inputs::without_gz(&entry.path));
    match peek(entry) {
        Ok((source, Format::Zip)) => Archive::open(&source, &mut Output::new(&mut Scene::default(), options))
            .is_ok_and(|archive| archive.entries("").iter().any(|it| inputs::is_z_up_extension(&extension(it)))),
        Ok((_, format)) => format.up() == Some(Up::Z),
        Err(_) => false,
    }
}

/// Adds the map origin of an IFC file, or of each one in an archive.
pub(super) fn add_map_origins(
    source: Source,
    nesting: u32,
    origins: &mut Vec<MapOrigin>,
    out: &mut Output,
) -> ReadResult {
    match detect::format(&source)? {
        #[cfg(feature = "ifc")]
        Format::Ifc => origins.extend(ifc::locate(&source.blob, out)?),
        _ if nesting >= MAX_NESTING => {}
        format @ (Format::Gzip | Format::Utf16 { .. }) => {
            add_map_origins(source.unpack(format, out)?, nesting + 1, origins, out)?;
        }
        Format::Zip => {
            let archive = Archive::open(&source, out)?;
            for entry in archive.entries("") {
                if matches!(&inputs::extension(&inputs::without_gz(&entry.path))[..], "ifc" | "ifczip" | "zip") {
                    add_map_origins(location(&entry, Some(&archive)).open(out)?, nesting + 1, origins, out)?;
                }
            }
        }
        _ => {}
    }
    origins.dedup();
    Ok(())
}

pub(super) fn side_files(entry: &Entry) -> ReadResult<SideFiles> {
    let searched = |found| SideFiles { found, may_be_more: true };
    let (source, format) = peek(entry)?;
    let names = match format {
        Format::Obj => return obj::side_files(&source).map(searched),
        Format::Gltf => gltf::side_files(&source)?,
        Format::Ply => ply::side_files(&source.blob)?,
        // A model that was built without the converter, or with another, is out of date too.
        Format::Step => {
            return Ok(searched(
                step::all_files(&location(entry, None)).into_iter().chain(step::converter::find()).collect(),
            ));
        }
        Format::Rvm => rvm::side_files(&source),
        Format::Tileset => {
            let files = tiles::files(&source, &mut Output::new(&mut Scene::default(), &ImportOptions::default()))?;
            return Ok(searched(files.into_iter().map(|file| file.path).collect()));
        }
        _ => Vec::new(),
    };
    let found = names.iter().filter_map(|name| Some(source.locate(name)?.path)).collect();
    Ok(SideFiles { found, may_be_more: !names.is_empty() })
}

fn location(entry: &Entry, archive: Option<&Archive>) -> Location {
    Location { path: entry.path.clone(), archive: archive.cloned() }
}

fn expect_members(archive: &Archive, pairing: &mut Pairing) {
    pairing.expect(&Vec::from_iter(archive.entries("").iter().map(|entry| (location(entry, Some(archive)), false))));
}

/// An attribute file may come after its model, or in another archive, so all of them are listed first. A broken file
/// is reported when its turn comes.
pub(super) fn expect_attributes<'a>(
    entries: impl Iterator<Item = &'a Entry>,
    pairing: &mut Pairing,
    options: &ImportOptions,
) {
    let mut files = Vec::new();
    for entry in entries {
        let peeked =
            if entry.named_by_user || inputs::extension(&entry.path) == "zip" { peek(entry).ok() } else { None };
        if let Some((source, Format::Zip)) = &peeked
            && inputs::extension(&entry.path) == "zip"
            && let Ok(archive) = Archive::open(source, &mut Output::new(&mut Scene::default(), options))
        {
            expect_members(&archive, pairing);
        }
        files.push((location(entry, None), matches!(peeked, Some((_, Format::Attributes)))));
    }
    pairing.expect(&files);
}

/// Leaves out the files that a tileset among `entries` refers to, since the tileset chooses and places them.
pub(super) fn without_tiles(
    mut entries: Vec<Entry>,
    archive: Option<&Archive>,
    out: &mut Output,
) -> ReadResult<Vec<Entry>> {
    let mut tiles = HashSet::new();
    for entry in entries.iter().filter(|entry| inputs::extension(&inputs::without_gz(&entry.path)) == "json") {
        let file = location(entry, archive);
        if !tiles.contains(&file.identity()) {
            let source = file.open(out)?.unpacked(out)?;
            if detect::format(&source).map_err(|fault| source.name_in_error(fault))? == Format::Tileset {
                tiles.extend(tiles::files(&source, out)?.iter().map(Location::identity));
            }
        }
    }
    if !tiles.is_empty() {
        entries.retain(|entry| !tiles.contains(&location(entry, archive).identity()));
    }
    Ok(entries)
}

/// Leaves out the files that a STEP assembly among `entries` refers to, since the assembly places them.
pub(super) fn without_components(mut entries: Vec<Entry>, archive: Option<&Archive>, out: &mut Output) -> Vec<Entry> {
    let is_step = |entry: &&Entry| step::is_step_name(&entry.path.to_string_lossy());
    if entries.iter().filter(is_step).count() > 1 {
        let files =
            entries.iter().filter(is_step).flat_map(|entry| step::files(&location(entry, archive), out.options));
        let components: HashSet<_> = files.map(|file| file.identity()).collect();
        entries.retain(|entry| !components.contains(&location(entry, archive).identity()));
    }
    entries
}

/// Reads the files of a command line or of an archive. Each becomes a group if there are several, or if `grouped`.
/// It returns how many triangles each had.
pub(super) fn read_entries(
    entries: Vec<Entry>,
    archive: Option<&Archive>,
    grouped: bool,
    nesting: u32,
    pairing: &mut Pairing,
    out: &mut Output,
) -> ReadResult<Vec<u64>> {
    let entries = without_components(without_tiles(entries, archive, out)?, archive, out);
    let grouped = grouped || entries.len() > 1;
    let weight = |entry: &Entry| entry.bytes as f64 + 1.0;
    let total: f64 = entries.iter().map(weight).sum();
    let (mut start, width) = out.progress_span;
    let share = |entry: &Entry| weight(entry) / total;
    let mut read_ahead = match archive.is_none() && entries.len() > 1 {
        true => read_side_by_side(&entries, share, pairing.is_local(), out)?,
        false => BTreeMap::new(),
    };
    start += width * read_ahead.keys().map(|&index| share(&entries[index])).sum::<f64>();
    let mut triangles = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        let before = out.triangles_read();
        if let Some(read) = read_ahead.remove(&index) {
            // The substream has made the file's group itself.
            out.begin_file(&entry.path.display().to_string(), &entry.label, false);
            pairing.add_used(out.join(read, |part, out| out.part(part))?);
        } else {
            out.progress_span = (start, width * share(entry));
            start += out.progress_span.1;
            let source = location(entry, archive).open(out)?;
            out.begin_file(&source.name, &entry.label, grouped);
            read_source(source, entry, grouped, nesting, pairing, out)?;
            out.progress(1.0)?;
        }
        triangles.push(out.triangles_read() - before);
    }
    Ok(triangles)
}

/// Reads those files on disk that can do with a substream's memory, all at once. It returns them by their places, each
/// with the dumps that it used. One that fails here is left to be read in its turn, which tells why or succeeds.
fn read_side_by_side(
    entries: &[Entry],
    share: impl Fn(&Entry) -> f64,
    are_dumps_local: bool,
    out: &mut Output,
) -> ReadResult<BTreeMap<usize, ReadSubstream<HashSet<PathBuf>>>> {
    let Some(substream_bytes) = out.substream_bytes() else { return Ok(BTreeMap::new()) };
    let is_small = |entry: &Entry| entry.bytes <= MAX_FILE_PER_SUBSTREAM_BYTE * substream_bytes;
    let large_dumps = entries.iter().filter(|entry| rvm::is_dump_name(&entry.path) && !is_small(entry));
    let large_dumps: HashSet<_> = large_dumps.map(|dump| rvm::place(&dump.path)).collect();
    let suits = |entry: &Entry| match inputs::extension(&inputs::without_gz(&entry.path)).as_str() {
        // The index of a dump is slow unless most of it fits in memory.
        "rvm" => are_dumps_local && !large_dumps.contains(&rvm::place(&entry.path)),
        "stl" => true,
        // These look their vertices up in any order, which is slow unless most of them fit in memory.
        "ply" | "obj" | "off" | "glb" | "gltf" => is_small(entry),
        _ => false,
    };
    let chosen =
        entries.iter().enumerate().filter(|(_, entry)| entry.bytes >= MIN_SUBSTREAM_FILE_BYTES && suits(entry));
    let (places, chosen): (Vec<_>, Vec<_>) = chosen.unzip();
    let substreams =
        out.branch_out(&Vec::from_iter(chosen.iter().copied().map(share)), substream_bytes, |index, out| {
            let entry = chosen[index];
            let mut pairing = Pairing::new(out.options);
            let source = Source::open(&entry.path)?.unpacked(out)?;
            let format = detect::format(&source)?;
            use Format::{BinaryStl, Gltf, Obj, Off, Ply, Rvm, TextStl};
            if !(matches!(format, BinaryStl | Gltf | Obj | Off | Ply | TextStl) || format == Rvm && are_dumps_local) {
                return Err(ReadError::new("its name belies its format"));
            }
            out.begin_file(&source.name, &entry.label, true);
            read_source(source, entry, true, 0, &mut pairing, out)?;
            Ok(pairing.into_used())
        })?;
    Ok(places.into_iter().zip(substreams).filter_map(|(place, substream)| Some((place, substream.ok()?))).collect())
}

fn read_source(
    source: Source,
    entry: &Entry,
    grouped: bool,
    nesting: u32,
    pairing: &mut Pairing,
    out: &mut Output,
) -> ReadResult {
    let before = out.triangles_read();
    let format = detect::format(&source).map_err(|fault| source.name_in_error(fault))?;
    if !matches!(format, Format::Rvm | Format::Attributes | Format::Gzip | Format::Zip | Format::Unknown) {
        pairing.release_memory()?;
    }
    out.begin_format(&source.name, format)?;
    let outcome = match format {
        Format::Gltf => gltf::read(&source, gltf::Placing::ALONE, out),
        #[cfg(feature = "ifc")]
        Format::Ifc => ifc::read(&source.blob, out),
        #[cfg(not(feature = "ifc"))]
        Format::Ifc => Err(ReadError::new("it is IFC, and this program was compiled without the feature `ifc`")),
        Format::Obj => obj::read(&source, out),
        Format::Off => off::read(&source.blob, out),
        Format::Ply => ply::read(&source, out),
        Format::Rvm => rvm::read(&source, pairing, out),
        Format::Slod => slod::read(&source.blob, out),
        Format::Step => match step::converter::find() {
            Some(program) => step::read(&source, &program, out),
            None if entry.named_by_user || !grouped => Err(ReadError::new(step::converter::MISSING)),
            None => {
                out.note_with(Note::UnconvertedFiles, 1, step::converter::MISSING);
                return Ok(());
            }
        },
        Format::BinaryStl => stl::read_binary(&source.blob, out),
        Format::TextStl => stl::read_text(&source.blob, out),
        Format::Tileset => tiles::read(&source, &entry.label, out),
        Format::Attributes => {
            pairing.meet(&source);
            return Ok(());
        }

        Format::Gzip | Format::Zip if nesting >= MAX_NESTING => {
            Err(ReadError::new(format!("archives lie more than {MAX_NESTING} deep inside one another")))
        }
        Format::Gzip | Format::Utf16 { .. } => {
            let inner = source.unpack(format, out).map_err(|fault| source.name_in_error(fault))?;
            return read_source(inner, entry, grouped, nesting + 1, pairing, out);
        }
        Format::Zip => {
            let archive = Archive::open(&source, out).map_err(|fault| source.name_in_error(fault))?;
            // The members of a .zip file on disk are expected from the start.
            if nesting > 0 || inputs::extension(&entry.path) != "zip" {
                expect_members(&archive, pairing);
            }
            let members = archive.entries(if grouped { &entry.label } else { "" });
            return read_entries(members, Some(&archive), grouped, nesting + 1, pairing, out).map(drop);
        }

        Format::Unsupported(advice) if entry.named_by_user => Err(ReadError::new(advice)),
        Format::Unknown if entry.named_by_user => Err(ReadError::new(detect::unknown_format_message(&source))),
        Format::Unsupported(advice) => {
            out.note_with(Note::UnsupportedFiles, 1, advice);
            return Ok(());
        }
        Format::Unknown => {
            out.note(Note::UnknownFiles, u64::from(!inputs::is_side_file(&source.extension())));
            return Ok(());
        }
    };
    outcome.map_err(|fault| source.name_in_error(fault))?;
    out.note(Note::EmptyFiles, u64::from(grouped && out.triangles_read() == before));
    Ok(())
}
