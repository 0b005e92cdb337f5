//! Saved viewpoints and their JSON file.

use std::io::{ErrorKind, Read, Write};
use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use catwalk_engine::{Camera, Section};
use catwalk_format::{Bounds, PartId};
use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::cutaway::{Cutaway, room_for};
use crate::cli::output::write_file;

const VERSION: u64 = 1;
/// A model given in place of the file is refused without being read whole.
const MAX_FILE_BYTES: u64 = 64 << 20;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Viewpoint {
    pub name: String,
    eye: [f64; 3],
    target: [f64; 3],
    fov_degrees: f64,
    #[serde(default)]
    orthographic: bool,
    /// As `--section` takes them.
    #[serde(default)]
    sections: Vec<[f64; 4]>,
    #[serde(default)]
    section_box: Option<[[f64; 3]; 2]>,
    /// Ranges of part numbers, each without its end.
    #[serde(default)]
    hidden: Vec<[PartId; 2]>,
    /// How many parts the model had. In one with another count, the numbers mean other parts.
    #[serde(default)]
    parts: u64,
}

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    version: u64,
    viewpoints: T,
}

impl Viewpoint {
    pub fn new(name: String, camera: &Camera, cutaway: &Cutaway, hidden: &[Range<PartId>], parts: u64) -> Self {
        Self {
            name,
            eye: camera.eye.into(),
            target: camera.target.into(),
            fov_degrees: camera.fov_degrees,
            orthographic: camera.orthographic,
            sections: cutaway.planes.iter().map(|plane| plane.normal.extend(plane.distance).into()).collect(),
            section_box: cutaway.kept.map(|kept| [kept.min.into(), kept.max.into()]),
            hidden: hidden.iter().map(|range| [range.start, range.end]).collect(),
            parts,
        }
    }

    pub fn camera(&self) -> Camera {
        let mut camera = Camera::new(self.eye.into(), self.target.into());
        (camera.fov_degrees, camera.orthographic) = (self.fov_degrees, self.orthographic);
        camera
    }

    pub fn cutaway(&self) -> Cutaway {
        let plane = |&[x, y, z, distance]: &[f64; 4]| Section { normal: DVec3::new(x, y, z), distance };
        let kept = self.section_box.map(|corners| Bounds::around(corners.map(DVec3::from)));
        Cutaway { kept, ..Cutaway::of(&Vec::from_iter(self.sections.iter().map(plane))) }
    }

    /// `None` if it hides parts of a model with another number of them.
    pub fn hidden(&self, parts: u64) -> Option<Vec<Range<PartId>>> {
        (self.hidden.is_empty() || parts == self.parts)
            .then(|| self.hidden.iter().map(|&[start, end]| start..end).collect())
    }

    fn check(&self) -> Result<()> {
        let (camera, sections) = (self.camera(), self.cutaway().sections());
        ensure!((camera.target - camera.eye).try_normalize().is_some(), "the eye and the target must differ");
        ensure!(self.fov_degrees > 0.0 && self.fov_degrees < 180.0, "fov_degrees must be between 0 and 180");
        let is_plane = |plane: &Section| plane.normal.is_normalized() && plane.distance.is_finite();
        ensure!(sections.iter().all(is_plane), "a section plane needs a normal that is not zero");
        room_for(sections.len())
    }
}

/// A file that is not there holds none.
pub fn read(file: &Path) -> Result<Vec<Viewpoint>> {
    let mut text = String::new();
    match std::fs::File::open(file).and_then(|opened| opened.take(MAX_FILE_BYTES).read_to_string(&mut text)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        outcome => outcome.map_err(Into::into).and_then(|_| parse(&text)),
    }
    .with_context(|| format!("{}: cannot read the viewpoints", file.display()))
}

fn parse(text: &str) -> Result<Vec<Viewpoint>> {
    let text = text.trim_start_matches('\u{feff}');
    let Stored { version, .. } = serde_json::from_str::<Stored<Option<serde::de::IgnoredAny>>>(text)?;
    ensure!(
        version <= VERSION,
        "version {version} is newer than this Catwalk, which reads up to {VERSION}; upgrade it"
    );
    let Stored { viewpoints, .. } = serde_json::from_str::<Stored<Vec<Viewpoint>>>(text)?;
    for (index, viewpoint) in viewpoints.iter().enumerate() {
        viewpoint.check().with_context(|| format!("viewpoints[{index}]"))?;
    }
    Ok(viewpoints)
}

/// Changes what the file holds now, so that a colleague's additions stay and a file that cannot be read is not lost.
pub fn edit(file: &Path, change: impl FnOnce(&mut Vec<Viewpoint>)) -> Result<Vec<Viewpoint>> {
    let mut viewpoints = read(file)?;
    change(&mut viewpoints);
    let lines = viewpoints.iter().map(serde_json::to_string).collect::<Result<Vec<_>, _>>()?.join(",\n  ");
    write_file(file, |mut out| Ok(writeln!(out, "{{\"version\": {VERSION}, \"viewpoints\": [\n  {lines}\n]}}")?))?;
    Ok(viewpoints)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST_VERSION: &str = include_str!("viewpoints-1.json");

    #[test]
    fn the_first_version_is_read_and_written_back_alike() {
        let viewpoints = parse(FIRST_VERSION).unwrap();
        let [pump, plan] = &viewpoints[..] else { panic!("{viewpoints:?}") };
        assert_eq!(
            (&*pump.name, pump.camera().eye, pump.camera().fov_degrees),
            ("Pump \"P-1\"", DVec3::new(1.0, 2.0, 3.0), 45.0)
        );
        assert_eq!(pump.cutaway().planes, [Section { normal: DVec3::Y, distance: 2.5 }]);
        assert_eq!(
            (pump.cutaway().sections().len(), pump.hidden(12), pump.hidden(13)),
            (7, Some(vec![2..5, 9..10]), None)
        );
        assert!(plan.camera().orthographic, "{plan:?}");
        assert_eq!(plan.hidden(13), Some(Vec::new()));

        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("saved.json");
        edit(&file, |saved| saved.clone_from(&viewpoints)).unwrap();
        assert_eq!(read(&file).unwrap(), viewpoints);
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
