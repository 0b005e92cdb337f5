//! Files of viewpoints, in JSON and in BCF.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Component, Path, PathBuf};

use catwalk_format::{Model, PendingFile};

use super::bcf;
use super::edit::Edit;
use super::issue::time_of;
use super::saved::Saved;
use super::text::decoded;
use super::viewpoint::Viewpoint;
use crate::Error;
use crate::error::choices;

/// A model given in place of the file is refused without being read whole.
const MAX_FILE_BYTES: u64 = 256 << 20;
/// As many links as Linux follows.
const MAX_LINKS: usize = 40;

/// Why a file cannot be read or written, before its name is added.
type Cause = Box<dyn std::error::Error>;

pub fn is_bcf(file: &Path) -> bool {
    file.extension().is_some_and(|found| ["bcf", "bcfzip"].iter().any(|known| found.eq_ignore_ascii_case(known)))
}

/// Reads either kind of file.
pub fn read(file: &Path, model: &Model, warnings: &mut Vec<String>) -> Result<Vec<Viewpoint>, Error> {
    if !is_bcf(file) {
        return Ok(read_json(file)?.viewpoints);
    }
    let contents = read_with(file, |opened| Ok(bcf::read(BufReader::new(opened), model, false)?))?;
    warnings.extend(contents.warnings);
    let mut viewpoints = Vec::from_iter(contents.findings.into_iter().map(|finding| finding.viewpoint));
    for original in viewpoints.iter_mut().filter_map(|viewpoint| viewpoint.original.as_mut()) {
        original.location = std::path::absolute(file).ok();
    }
    Ok(viewpoints)
}

pub fn read_json(file: &Path) -> Result<Saved, Error> {
    let mut saved = read_with(file, |opened| {
        let mut bytes = Vec::new();
        opened.take(MAX_FILE_BYTES).read_to_end(&mut bytes)?;
        Ok(Saved::from_json(&decoded(bytes)?)?)
    })?;
    let target = target_of(file);
    for original in saved.viewpoints.iter_mut().filter_map(|viewpoint| viewpoint.original.as_mut()) {
        original.location = beside(&target, &original.archive);
    }
    Ok(saved)
}

/// The edits in a draft.
pub(crate) fn read_draft(file: &Path) -> Result<Vec<Edit>, Error> {
    let mut edits: Vec<Edit> = read_with(file, |opened| Ok(serde_json::from_reader(BufReader::new(opened))?))?;
    for original in edits.iter_mut().filter_map(|edit| edit.viewpoint_mut()?.original.as_mut()) {
        original.location = beside(file, &original.archive);
    }
    Ok(edits)
}

/// The file that a path leads to through any links, even if it is yet to be made.
pub(super) fn target_of(file: &Path) -> PathBuf {
    let linked = |link: &PathBuf| Some(link.with_file_name("").join(link.read_link().ok()?));
    let target = std::iter::successors(Some(file.to_owned()), linked).take(MAX_LINKS).last().unwrap_or_default();
    std::path::absolute(&target).unwrap_or(target)
}

/// A file that a file of viewpoints names. Findings come from other people, so it must lie within the same folder.
fn beside(file: &Path, name: &str) -> Option<PathBuf> {
    let is_within = !name.is_empty() && Path::new(name).components().all(|step| matches!(step, Component::Normal(_)));
    is_within.then(|| file.with_file_name(name))
}

/// Where the pictures and the received files of a file of viewpoints go, and that folder's name.
pub fn pictures_folder(file: &Path) -> (PathBuf, String) {
    let folder = target_of(file).with_extension("pictures");
    let name = folder.file_name().unwrap_or_default().to_string_lossy().into_owned();
    (folder, name)
}

/// Gives the picture that each finding of `file` came with, if it has one. That may bear its author's markings.
pub fn own_pictures(file: &Path) -> impl FnMut(&Viewpoint) -> Result<Option<Vec<u8>>, Error> {
    const SIGNATURES: [&[u8]; 2] = [b"\x89PNG", b"\xff\xd8"];
    let mut snapshot = bcf::snapshot();
    move |viewpoint| {
        let received =
            snapshot(viewpoint).map_err(|cause| Error::Viewpoints(format!("{}: {cause}", file.display())))?;
        let named = || fs::read(beside(&target_of(file), &viewpoint.picture).filter(|it| it.is_file())?).ok();
        Ok(received.or_else(named).filter(|bytes| SIGNATURES.iter().any(|start| bytes.starts_with(start))))
    }
}

fn read_with<T>(file: &Path, parse: impl FnOnce(File) -> Result<T, Cause>) -> Result<T, Error> {
    let parsed = File::open(file).map_err(Cause::from).and_then(parse);
    parsed.map_err(|cause| Error::Viewpoints(format!("{}: cannot read the viewpoints: {cause}", file.display())))
}

/// A JSON file that is not there holds none.
pub fn read_saved(file: &Path) -> Result<Saved, Error> {
    if file.try_exists().is_ok_and(|exists| !exists) { Ok(Saved::default()) } else { read_json(file) }
}

/// The viewpoint with this title, in any case if need be, or with this number from 1.
pub fn named<'a>(viewpoints: &'a [Viewpoint], name: &str) -> Result<&'a Viewpoint, Error> {
    let found = (viewpoints.iter().find(|viewpoint| viewpoint.name == name))
        .or_else(|| viewpoints.iter().find(|viewpoint| viewpoint.name.to_lowercase() == name.to_lowercase()))
        .or_else(|| viewpoints.get(name.parse::<usize>().ok()?.checked_sub(1)?));
    found.ok_or_else(|| {
        let choices = choices(viewpoints.iter().map(|viewpoint| viewpoint.name.as_str()));
        Error::Viewpoints(format!("no viewpoint is called {name:?}; {choices}"))
    })
}

/// Writes a file that appears whole or not at all.
pub(crate) fn write(file: &Path, content: impl FnOnce(&File) -> Result<(), Cause>) -> Result<(), Error> {
    let written = PendingFile::write_whole(file, content);
    written.map_err(|cause| unwritten(file, &cause))
}

pub(super) fn unwritten(file: &Path, cause: &dyn std::fmt::Display) -> Error {
    Error::Viewpoints(format!("{}: not written: {cause}", file.display()))
}

/// Changes what the file holds now. No other program's change can come between the reading and the writing, and a file
/// that cannot be read is left alone.
pub fn edit(file: &Path, change: impl FnOnce(&mut Saved)) -> Result<Saved, Error> {
    replace(file, || {
        let mut saved = read_saved(file)?;
        change(&mut saved);
        Ok(saved)
    })
}

/// Writes what `content` gives while no other program may write. A link stays a link, and the permissions stay.
pub fn replace(file: &Path, content: impl FnOnce() -> Result<Saved, Error>) -> Result<Saved, Error> {
    let target = target_of(file);
    let pending = PendingFile::create_in_turn(&target).map_err(|cause| unwritten(file, &cause))?;
    let mut saved = content()?;
    let write = |saved: &mut Saved| -> Result<(), Cause> {
        keep_originals(&mut saved.viewpoints, &target)?;
        let text = saved.to_json()?;
        if text.len() as u64 > MAX_FILE_BYTES {
            return Err(format!("it would be over {} MiB; name fewer parts", MAX_FILE_BYTES >> 20).into());
        }
        pending.file().write_all(text.as_bytes())?;
        if let Ok(old) = target.metadata() {
            if old.permissions().readonly() {
                return Err("it is read-only".into());
            }
            // Some file systems have no permissions.
            let _ = pending.file().set_permissions(old.permissions());
        }
        Ok(pending.commit()?)
    };
    write(&mut saved).map_err(|cause| unwritten(file, &cause))?;
    Ok(saved)
}

/// Copies the BCF files that findings came in to the folder of pictures, unless they are there.
pub(crate) fn keep_originals<'a>(
    viewpoints: impl IntoIterator<Item = &'a mut Viewpoint>,
    file: &Path,
) -> io::Result<()> {
    let (folder, folder_name) = pictures_folder(file);
    let mut names = HashMap::new();
    for original in viewpoints.into_iter().filter_map(|viewpoint| viewpoint.original.as_mut()) {
        let is_elsewhere = |from: &PathBuf| beside(&folder, &original.archive).as_ref() != Some(from) && from.is_file();
        let Some(from) = original.location.clone().filter(is_elsewhere) else { continue };
        if !names.contains_key(&from) {
            names.insert(from.clone(), copy_by_content(&from, &folder)?);
        }
        original.archive = format!("{folder_name}/{}", names[&from]);
        original.location = beside(&folder, &original.archive);
    }
    Ok(())
}

/// Returns the copy's name, which is the same for the same content.
fn copy_by_content(from: &Path, folder: &Path) -> io::Result<String> {
    let mut hasher = twox_hash::XxHash3_128::new();
    let mut reader = BufReader::new(File::open(from)?);
    while let bytes @ [_, ..] = io::BufRead::fill_buf(&mut reader)? {
        hasher.write(bytes);
        let count = bytes.len();
        io::BufRead::consume(&mut reader, count);
    }
    let name = format!("received-{:016x}.bcf", hasher.finish_128() as u64);
    if !folder.join(&name).exists() {
        fs::create_dir_all(folder)?;
        PendingFile::write_whole(&folder.join(&name), |mut out| io::copy(&mut File::open(from)?, &mut out))?;
    }
    Ok(name)
}

/// `picture` gives the size and the PNG or JPEG of each viewpoint that [has no original](Viewpoint::has_original).
pub fn write_bcf<E: From<Error> + From<io::Error>>(
    out: &File,
    model: &Model,
    version: bcf::Version,
    viewpoints: &[Viewpoint],
    mut picture: impl FnMut(&Viewpoint) -> Result<([u32; 2], Vec<u8>), E>,
) -> Result<(), E> {
    let mut writer = bcf::Writer::new(BufWriter::new(out), model, version);
    for viewpoint in viewpoints {
        if viewpoint.has_original() {
            writer.add_received(viewpoint)?;
        } else {
            let (size, png) = picture(viewpoint)?;
            writer.add(viewpoint, size, &png)?;
        }
    }
    Ok(writer.finish()?.flush()?)
}

/// What the reviewer should know before handing these viewpoints on in BCF.
pub fn bcf_warnings(model: &Model, version: bcf::Version, viewpoints: &[Viewpoint]) -> Vec<String> {
    let mut warnings = Vec::new();
    let mut is_any_view_written = false;
    for viewpoint in viewpoints {
        let name = &viewpoint.name;
        let own_version = viewpoint.original.as_ref().map(|original| &original.version);
        match own_version {
            Some(own) if viewpoint.has_original() && own == version.name() => continue,
            Some(own) if viewpoint.has_original() => warnings.push(format!(
                "topics of BCF {own} are turned into {}, and keep of their views only what Catwalk shows",
                version.name()
            )),
            Some(_) => warnings.push(format!(
                "the BCF file that {name:?} came in is gone, so it goes back with only what Catwalk shows"
            )),
            None => {}
        }
        is_any_view_written = true;
        let own = viewpoint.camera().fov_degrees;
        let held = version.camera(&viewpoint.camera()).fov_degrees;
        warnings.extend(
            (own != held)
                .then(|| format!("BCF 2.1 cannot hold the {own}° field of view of {name:?}, so it has {held}°")),
        );
        let dates = viewpoint.thread.iter().map(|remark| &remark.date).chain([&viewpoint.date]);
        let wrong = dates.filter(|date| !date.is_empty() && time_of(date).is_none() && !viewpoint.has_original());
        warnings.extend(wrong.map(|date| format!("{name:?} has {date:?} for a date, so it gets today's")));
    }
    warnings.dedup();
    warnings.extend(unit_warning(model).filter(|_| is_any_view_written));
    warnings
}

pub fn unit_warning(model: &Model) -> Option<String> {
    let message =
        "the model's files state no unit, and are taken to be in metres as BCF is; build with --unit if they are not";
    model.header().unit.is_none().then(|| message.into())
}

#[cfg(test)]
mod tests {
    use glam::DVec3;

    use super::*;
    use crate::Section;

    const FIRST_VERSION: &str = include_str!("viewpoints-1.json");

    #[test]
    fn the_first_version_is_read_and_written_back_alike() {
        let model =
            Model::open(concat!(env!("CARGO_MANIFEST_DIR"), "/../format/tests/data/deck-1.hlod").as_ref()).unwrap();
        let parts = format!("\"parts\": {}", model.header().parts);
        let viewpoints = Viewpoint::list_from_json(&FIRST_VERSION.replace("\"parts\": 12", &parts)).unwrap();
        let [pump, plan] = &viewpoints[..] else { panic!("{viewpoints:?}") };
        assert_eq!(
            (&*pump.name, pump.camera().eye, pump.camera().fov_degrees),
            ("Pump \"P-1\"", DVec3::new(1.0, 2.0, 3.0), 45.0)
        );
        let (shown, warnings) = pump.presentation(&model, &|| true).unwrap();
        assert_eq!(shown.cutaway.planes, [Section { normal: DVec3::Y, distance: 2.5 }]);
        assert_eq!((shown.cutaway.sections().len(), shown.hidden.ranges(), warnings.len()), (7, &[2..5, 9..10][..], 0));
        assert!(plan.camera().orthographic, "{plan:?}");

        let of_another =
            Viewpoint::list_from_json(&FIRST_VERSION.replace("\"parts\": 12", "\"parts\": 99999")).unwrap();
        let (shown, warnings) = of_another[0].presentation(&model, &|| true).unwrap();
        assert_eq!((shown.hidden.len(), warnings.len()), (0, 1));

        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("saved.json");
        edit(&file, |saved| saved.viewpoints.clone_from(&viewpoints)).unwrap();
        assert_eq!(read_saved(&file).unwrap().viewpoints, viewpoints);
    }

    #[test]
    fn a_bad_file_is_refused_with_its_cause_and_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("saved.json");
        for (from, to, cause) in [
            ("\"version\": 1", "\"version\": 3", "newer"),
            ("[4, 5, 6]", "[1, 2, 3]", "viewpoints[0]: the eye"),
            ("[0, 2, 0, 5]", "[0, 0, 0, 5]", "normal"),
            ("45", "180", "fov_degrees"),
            ("\"eye\"", "eye", "line 2"),
            ("\"parts\": 12", "\"unit\": \"yd\"", "unit must be"),
        ] {
            let text = FIRST_VERSION.replace(from, to);
            std::fs::write(&file, &text).unwrap();
            let message = format!("{:#}", edit(&file, |saved| saved.viewpoints.clear()).unwrap_err());
            assert!(message.contains("saved.json"), "{message}");
            assert!(message.contains(cause), "{message}");
            assert_eq!(std::fs::read_to_string(&file).unwrap(), text);
        }
    }
}
