//! Files of viewpoints, in JSON and in BCF.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::Path;

use catwalk_format::{Model, PendingFile};

use super::bcf;
use super::viewpoint::Viewpoint;
use crate::Error;
use crate::error::choices;

/// A model given in place of the file is refused without being read whole.
const MAX_FILE_BYTES: u64 = 256 << 20;

/// Why a file cannot be read or written, before its name is added.
type Cause = Box<dyn std::error::Error>;

pub fn is_bcf(file: &Path) -> bool {
    file.extension().is_some_and(|found| ["bcf", "bcfzip"].iter().any(|known| found.eq_ignore_ascii_case(known)))
}

/// Reads either kind of file.
pub fn read(file: &Path, model: &Model, warnings: &mut Vec<String>) -> Result<Vec<Viewpoint>, Error> {
    if !is_bcf(file) {
        return read_json(file);
    }
    let contents = read_bcf(file, model, false)?;
    warnings.extend(contents.warnings);
    Ok(contents.findings.into_iter().map(|finding| finding.viewpoint).collect())
}

pub fn read_bcf(file: &Path, model: &Model, with_pictures: bool) -> Result<bcf::Contents, Error> {
    read_with(file, |opened| Ok(bcf::read(BufReader::new(opened), model, with_pictures)?))
}

fn read_json(file: &Path) -> Result<Vec<Viewpoint>, Error> {
    read_with(file, |opened| Ok(Viewpoint::list_from_json(&io::read_to_string(opened.take(MAX_FILE_BYTES))?)?))
}

fn read_with<T>(file: &Path, parse: impl FnOnce(File) -> Result<T, Cause>) -> Result<T, Error> {
    let parsed = File::open(file).map_err(Cause::from).and_then(parse);
    parsed.map_err(|cause| Error::Viewpoints(format!("{}: cannot read the viewpoints: {cause}", file.display())))
}

/// A JSON file that is not there holds none.
pub fn read_saved(file: &Path) -> Result<Vec<Viewpoint>, Error> {
    if file.try_exists().is_ok_and(|exists| !exists) { Ok(Vec::new()) } else { read_json(file) }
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
    written.map_err(|cause| Error::Viewpoints(format!("{}: not written: {cause}", file.display())))
}

pub fn write_json(file: &Path, viewpoints: &[Viewpoint]) -> Result<(), Error> {
    write(file, |mut out| {
        let text = Viewpoint::list_to_json(viewpoints)?;
        if text.len() as u64 > MAX_FILE_BYTES {
            return Err(format!("it would be over {} MiB; name fewer parts", MAX_FILE_BYTES >> 20).into());
        }
        Ok(out.write_all(text.as_bytes())?)
    })
}

/// Changes what the file holds now, so that a colleague's additions stay and a file that cannot be read is not lost.
pub fn edit(file: &Path, change: impl FnOnce(&mut Vec<Viewpoint>)) -> Result<Vec<Viewpoint>, Error> {
    let mut viewpoints = read_saved(file)?;
    change(&mut viewpoints);
    write_json(file, &viewpoints)?;
    Ok(viewpoints)
}

/// `picture` gives the size and the PNG of the viewpoint with an index.
pub fn write_bcf<E: From<Error> + From<io::Error>>(
    out: &File,
    model: &Model,
    version: bcf::Version,
    viewpoints: &[Viewpoint],
    mut picture: impl FnMut(usize) -> Result<([u32; 2], Vec<u8>), E>,
) -> Result<(), E> {
    let mut writer = bcf::Writer::new(BufWriter::new(out), model, version);
    for (index, viewpoint) in viewpoints.iter().enumerate() {
        let (size, png) = picture(index)?;
        writer.add(viewpoint, size, &png)?;
    }
    Ok(writer.finish()?.flush()?)
}

/// What the reviewer should know before handing these viewpoints on in BCF.
pub fn bcf_warnings(model: &Model, version: bcf::Version, viewpoints: &[Viewpoint]) -> Vec<String> {
    let changed = viewpoints.iter().filter_map(|viewpoint| {
        let own = viewpoint.camera().fov_degrees;
        let held = version.camera(&viewpoint.camera()).fov_degrees;
        let name = &viewpoint.name;
        (own != held).then(|| format!("BCF 2.1 cannot hold the {own}° field of view of {name:?}, so it has {held}°"))
    });
    changed.chain(unit_warning(model)).collect()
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
        edit(&file, |saved| saved.clone_from(&viewpoints)).unwrap();
        assert_eq!(read_saved(&file).unwrap(), viewpoints);
    }

    #[test]
    fn a_bad_file_is_refused_with_its_cause_and_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("saved.json");
        for (from, to, cause) in [
            ("\"version\": 1", "\"version\": 2", "newer"),
            ("[4, 5, 6]", "[1, 2, 3]", "viewpoints[0]: the eye"),
            ("[0, 2, 0, 5]", "[0, 0, 0, 5]", "normal"),
            ("45", "180", "fov_degrees"),
            ("\"eye\"", "eye", "line 2"),
            ("\"parts\": 12", "\"unit\": \"yd\"", "unit must be"),
        ] {
            let text = FIRST_VERSION.replace(from, to);
            std::fs::write(&file, &text).unwrap();
            let message = format!("{:#}", edit(&file, Vec::clear).unwrap_err());
            assert!(message.contains("saved.json"), "{message}");
            assert!(message.contains(cause), "{message}");
            assert_eq!(std::fs::read_to_string(&file).unwrap(), text);
        }
    }
}
