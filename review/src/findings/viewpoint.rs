//! Saved viewpoints and their JSON.

use std::sync::Arc;
use std::time::SystemTime;

use catwalk_format::{Bounds, Model, PartId, Unit};
use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::names::{Found, NamedParts, Naming};
use crate::cutaway::{Cutaway, room_for};

use crate::measure::Measurement;
use crate::pick::{Legend, PartSet};
use crate::{Camera, Error, Presentation, Section};

const VERSION: u64 = 1;

/// A finding: a camera and a [`Presentation`], with a title and a comment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Viewpoint {
    /// The title.
    pub name: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub comment: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub author: String,
    /// The file of a picture that came with it, relative to the file of viewpoints.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub picture: String,
    /// These three are those of its BCF topic.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(super) guid: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(super) date: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(super) status: String,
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
    /// Ranges of part numbers, each without its end. They count only where there are no `hidden_parts`, and are all
    /// that Catwalk 0.1 reads.
    #[serde(default)]
    hidden: Vec<[PartId; 2]>,
    /// How many parts the model had. In one with another count, the numbers mean other parts.
    #[serde(default)]
    parts: u64,
    #[serde(default, skip_serializing_if = "NamedParts::is_empty")]
    pub(super) hidden_parts: NamedParts,
    #[serde(default, skip_serializing_if = "NamedParts::is_empty")]
    pub(super) selected_parts: NamedParts,
    #[serde(flatten)]
    pub(super) extras: Extras,
}

/// What BCF has no place for.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Extras {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub focus_parts: Option<NamedParts>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub colour_by: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub measurements: Vec<Measurement>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
}

#[derive(Deserialize)]
struct Stored<T> {
    version: u64,
    viewpoints: T,
}

impl Viewpoint {
    /// It reads the table of parts to name them.
    pub fn new(
        model: &Model,
        name: &str,
        camera: &Camera,
        presentation: &Presentation,
        keep_going: &dyn Fn() -> bool,
    ) -> Result<Self, Error> {
        let named =
            |set, may_invert| NamedParts::new(model, set, Naming { may_invert, lists_elements: false }, keep_going);
        let mut viewpoint = Self {
            name: name.into(),
            guid: new_guid(),
            date: now(),
            hidden: presentation.hidden.ranges().iter().map(|range| [range.start, range.end]).collect(),
            parts: model.header().parts,
            hidden_parts: named(&presentation.hidden, true)?,
            selected_parts: named(&presentation.selected, false)?,
            extras: Extras {
                focus_parts: presentation.focus.as_ref().map(|focus| named(focus, false)).transpose()?,
                colour_by: presentation.legend.as_ref().map(|legend| legend.key().into()),
                measurements: presentation.measurements.clone(),
                unit: presentation.unit.map(|unit| unit.symbol().into()),
            },
            ..Self::default()
        };
        viewpoint.set_camera(camera);
        viewpoint.set_cutaway(&presentation.cutaway);
        Ok(viewpoint)
    }

    pub fn camera(&self) -> Camera {
        Camera {
            eye: self.eye.into(),
            target: self.target.into(),
            fov_degrees: self.fov_degrees,
            orthographic: self.orthographic,
        }
    }

    pub fn measurements(&self) -> &[Measurement] {
        &self.extras.measurements
    }

    pub(super) fn set_camera(&mut self, camera: &Camera) {
        self.eye = camera.eye.into();
        self.target = camera.target.into();
        self.fov_degrees = camera.fov_degrees;
        self.orthographic = camera.orthographic;
    }

    pub(super) fn cutaway(&self) -> Cutaway {
        let plane = |&[x, y, z, distance]: &[f64; 4]| Section { normal: DVec3::new(x, y, z), distance };
        let kept = self.section_box.map(|corners| Bounds::around(corners.map(DVec3::from)));
        Cutaway { kept, ..Cutaway::of(&Vec::from_iter(self.sections.iter().map(plane))) }
    }

    pub(super) fn set_cutaway(&mut self, cutaway: &Cutaway) {
        self.sections = cutaway.planes.iter().map(|plane| plane.normal.extend(plane.distance).into()).collect();
        self.section_box = cutaway.kept.map(|kept| [kept.min.into(), kept.max.into()]);
    }

    /// What it shows of `model`, which may be a later build than the one that it was made with. The warnings say what
    /// the model lacks. It reads the table of parts.
    pub fn presentation(
        &self,
        model: &Model,
        keep_going: &dyn Fn() -> bool,
    ) -> Result<(Presentation, Vec<String>), Error> {
        let mut warnings = Vec::new();
        let name = &self.name;
        let mut find = |named: &NamedParts, role: &str| {
            let Found { set, missing, elsewhere } = named.find(model, keep_going)?;
            let moved = |(part, file)| format!("{name:?} {role} {part}, whose file is gone; it took the one in {file}");
            warnings.extend(elsewhere.map(moved));
            warnings.extend(missing.first().map(|first| match missing.len() {
                1 => format!("{name:?} {role} {first}, which the model lacks or cannot tell from its namesakes"),
                count => {
                    format!("{name:?} {role} {count} parts that the model lacks or cannot tell apart, such as {first}")
                }
            }));
            Ok::<_, Error>(set)
        };
        let mut presentation = Presentation {
            cutaway: self.cutaway(),
            hidden: find(&self.hidden_parts, if self.hidden_parts.all_but { "isolates" } else { "hides" })?,
            selected: find(&self.selected_parts, "selects")?,
            focus: self.extras.focus_parts.as_ref().map(|named| find(named, "focuses on")).transpose()?,
            legend: self
                .extras
                .colour_by
                .as_ref()
                .map(|key| Legend::new(model, key, keep_going).map(Arc::new))
                .transpose()?,
            measurements: self.extras.measurements.clone(),
            unit: self.unit(),
        };
        if self.hidden_parts.is_empty() {
            presentation.hidden = self.numbered_hidden(model).unwrap_or_else(|| {
                warnings.push(format!("the model's parts have changed since {name:?} was saved, so none is hidden"));
                PartSet::default()
            });
        }
        Ok((presentation, warnings))
    }

    /// `None` if it hides parts of a model with another number of them.
    pub(super) fn numbered_hidden(&self, model: &Model) -> Option<PartSet> {
        (self.hidden.is_empty() || self.parts == model.header().parts)
            .then(|| PartSet::new(self.hidden.iter().map(|&[start, end]| start..end).collect()))
    }

    fn unit(&self) -> Option<Unit> {
        Unit::ALL.iter().copied().find(|unit| Some(unit.symbol()) == self.extras.unit.as_deref())
    }

    /// Reads the text of a file of viewpoints.
    pub fn list_from_json(text: &str) -> Result<Vec<Self>, Error> {
        let text = text.trim_start_matches('\u{feff}');
        let invalid = |error: serde_json::Error| Error::Viewpoints(error.to_string());
        let Stored { version, .. } =
            serde_json::from_str::<Stored<Option<serde::de::IgnoredAny>>>(text).map_err(invalid)?;
        if version > VERSION {
            let cause =
                format!("version {version} is newer than this Catwalk, which reads up to {VERSION}; upgrade it");
            return Err(Error::Viewpoints(cause));
        }
        let Stored { viewpoints, .. } = serde_json::from_str::<Stored<Vec<Self>>>(text).map_err(invalid)?;
        for (index, viewpoint) in viewpoints.iter().enumerate() {
            viewpoint.check().map_err(|cause| Error::Viewpoints(format!("viewpoints[{index}]: {cause}")))?;
        }
        Ok(viewpoints)
    }

    /// The text of a file of viewpoints, with one on each line.
    pub fn list_to_json(viewpoints: &[Self]) -> Result<String, Error> {
        let lines = viewpoints.iter().map(serde_json::to_string).collect::<Result<Vec<_>, _>>();
        let lines = lines.map_err(|error| Error::Viewpoints(error.to_string()))?.join(",\n  ");
        Ok(format!("{{\"version\": {VERSION}, \"viewpoints\": [\n  {lines}\n]}}\n"))
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let camera = self.camera();
        let sections = self.cutaway().sections();
        let is_plane = |plane: &Section| plane.normal.is_normalized() && plane.distance.is_finite();
        let is_size = |measurement: &Measurement| measurement.value().is_finite() && measurement.value() >= 0.0;
        let rules = [
            ((camera.target - camera.eye).try_normalize().is_some(), "the eye and the target must differ"),
            (self.fov_degrees > 0.0 && self.fov_degrees < 180.0, "fov_degrees must be between 0 and 180"),
            (sections.iter().all(is_plane), "a section plane needs a normal that is not zero"),
            (self.extras.unit.is_none() || self.unit().is_some(), "unit must be m, mm, cm, in or ft"),
            (self.extras.measurements.iter().all(is_size), "a measurement must be finite and not negative"),
        ];
        match rules.iter().find(|rule| !rule.0) {
            Some((_, cause)) => Err(Error::Viewpoints((*cause).into())),
            None => room_for(sections.len()),
        }
    }
}

/// A random UUID, of version 4.
pub(super) fn new_guid() -> String {
    // The standard hasher is seeded by the system, so two reviewers never draw the same.
    let half = || u128::from(std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), ()));
    let digits = format!("{:032x}", (half() << 64 | half()) & !(0xf << 76 | 3 << 62) | (4 << 76 | 2 << 62));
    [0..8, 8..12, 12..16, 16..20, 20..32].map(|range| &digits[range]).join("-")
}

pub(super) fn now() -> String {
    humantime::format_rfc3339_seconds(SystemTime::now().max(SystemTime::UNIX_EPOCH)).to_string()
}
