//! Saved viewpoints.

use std::sync::Arc;

use catwalk_format::{Bounds, Colour, Model, PartId, Unit};
use glam::DVec3;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::identity::is_space;
use super::issue::{Original, Remark, new_guid, now, time_of};
use super::names::{Found, NamedParts, Naming};
use crate::cutaway::{Cutaway, room_for};

use crate::measure::Measurement;
use crate::pick::{Legend, PartSet, add};
use crate::{Camera, Error, Presentation, Section};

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
    /// These are those of its BCF topic.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(super) guid: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[doc(hidden)]
    pub date: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[doc(hidden)]
    pub status: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[doc(hidden)]
    pub priority: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[doc(hidden)]
    pub assignee: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub thread: Vec<Remark>,
    /// When its words were last changed, and by whom.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) modified: Option<[String; 2]>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) original: Option<Original>,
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
    /// Ranges of part numbers, each without its end. They count only where there are no `hidden_parts`.
    #[serde(default)]
    hidden: Vec<[PartId; 2]>,
    /// How many parts the model had. In one with another count, the numbers mean other parts.
    #[serde(default)]
    parts: u64,
    #[serde(default, skip_serializing_if = "NamedParts::is_empty")]
    pub(super) hidden_parts: NamedParts,
    #[serde(default, skip_serializing_if = "NamedParts::is_empty")]
    pub(super) selected_parts: NamedParts,
    /// Whether IFC's spaces are hidden too, but for those among the `hidden_parts`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) hides_spaces: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) colours: Vec<Coloured>,
    #[serde(flatten)]
    pub(super) extras: Extras,
    /// Fields that this release does not know, which it writes back as they are.
    #[serde(flatten)]
    unknown: Map<String, Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Coloured {
    pub colour: Colour,
    #[serde(flatten)]
    pub parts: NamedParts,
}

/// What BCF has no place for, or cannot tell apart.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Extras {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub focus_parts: Option<NamedParts>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub colour_by: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub measurements: Vec<Measurement>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lines: Vec<[[f64; 3]; 2]>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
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
        let named = |set: &PartSet, may_invert| {
            NamedParts::new(model, set, Naming { may_invert, lists_elements: false }, keep_going)
        };
        let mut viewpoint = Self::by_numbers(model, name, camera, presentation);
        viewpoint.hidden_parts = named(&presentation.hidden, true)?;
        viewpoint.selected_parts = named(&presentation.selected, false)?;
        viewpoint.extras.focus_parts = presentation.focus.as_ref().map(|focus| named(focus, false)).transpose()?;
        let mut colours = presentation.colours.clone();
        if let Some(legend) = presentation.legend.as_ref().filter(|legend| !legend.is_of_attribute()) {
            colours
                .extend(legend.entries().iter().enumerate().map(|(entry, (_, colour))| (legend.parts(entry), *colour)));
        }
        for (set, colour) in &colours {
            viewpoint.colours.push(Coloured { colour: *colour, parts: named(set, false)? });
        }
        Ok(viewpoint)
    }

    /// All that can be kept without reading the model.
    pub(crate) fn by_numbers(model: &Model, name: &str, camera: &Camera, presentation: &Presentation) -> Self {
        let mut viewpoint = Self {
            name: name.into(),
            guid: new_guid(),
            date: now(),
            hidden: presentation.hidden.ranges().iter().map(|range| [range.start, range.end]).collect(),
            parts: model.header().parts,
            extras: Extras {
                focus_parts: None,
                colour_by: presentation.legend.as_ref().filter(|it| it.is_of_attribute()).map(|it| it.key().into()),
                measurements: presentation.measurements.clone(),
                lines: presentation.lines.iter().map(|line| line.map(Into::into)).collect(),
                unit: presentation.unit.map(|unit| unit.symbol().into()),
            },
            ..Self::default()
        };
        viewpoint.set_camera(camera);
        viewpoint.set_cutaway(&presentation.cutaway);
        viewpoint
    }

    /// The `comment` without the thread, which it also holds if it has come from BCF.
    #[doc(hidden)]
    pub fn description(&self) -> &str {
        match self.original.as_ref().and_then(|original| original.description.as_ref()) {
            Some([description, with_thread]) if *with_thread == self.comment => description,
            _ => &self.comment,
        }
    }

    /// Whether the BCF file that it came in is at hand, so that its topic can go back whole.
    #[doc(hidden)]
    pub fn has_original(&self) -> bool {
        self.original.as_ref().and_then(|original| original.location.as_ref()).is_some_and(|file| file.is_file())
    }

    pub(super) fn add_to_thread(&mut self, remarks: impl IntoIterator<Item = Remark>) {
        let known = std::collections::HashSet::<_>::from_iter(self.thread.iter().map(|it| it.guid.to_lowercase()));
        self.thread.extend(remarks.into_iter().filter(|remark| !known.contains(&remark.guid.to_lowercase())));
    }

    /// This finding, which has been received, with the comments of another state of it, and its words if they are newer.
    pub(super) fn merged_with(&self, own: &Self) -> Self {
        let mut merged = Self { unknown: own.unknown.clone(), ..self.clone() };
        merged.add_to_thread(own.thread.iter().cloned());
        let modified = |state: &Self| time_of(&state.modified.as_ref()?[0]);
        if modified(own) > modified(self) {
            merged.name.clone_from(&own.name);
            merged.comment =
                if own.description() == self.description() { &self.comment } else { own.description() }.into();
            merged.status.clone_from(&own.status);
            merged.priority.clone_from(&own.priority);
            merged.assignee.clone_from(&own.assignee);
            merged.modified.clone_from(&own.modified);
        }
        merged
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
            colours: self
                .colours
                .iter()
                .map(|it| Ok((find(&it.parts, "colours")?, it.colour)))
                .collect::<Result<_, Error>>()?,
            measurements: self.extras.measurements.clone(),
            lines: self.extras.lines.iter().map(|line| line.map(DVec3::from)).collect(),
            unit: self.unit(),
        };
        if self.hidden_parts.is_empty() {
            presentation.hidden = self.numbered_hidden(model).unwrap_or_else(|| {
                warnings.push(format!("the model's parts have changed since {name:?} was saved, so none is hidden"));
                PartSet::default()
            });
        }
        if self.hides_spaces {
            let mut spaces = Vec::new();
            model.scan_parts(keep_going, |part| {
                if is_space(&part) {
                    add(&mut spaces, part.id);
                }
            })?;
            let spaces = PartSet::new(spaces);
            let listed =
                if self.hidden_parts.all_but { presentation.hidden.complement() } else { presentation.hidden.clone() };
            presentation.hidden = presentation.hidden.without(&spaces).union(&spaces.without(&listed));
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
