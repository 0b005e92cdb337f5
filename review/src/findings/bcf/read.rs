//! Reading BCF. Each viewpoint of each topic becomes a finding.

use std::fs::File;
use std::io::{BufReader, Read, Seek};

use catwalk_format::{Colour, Model};
use glam::DVec3;
use roxmltree::Node;

use super::archive::Archive;
use super::space::Space;
use super::xml::{SUPPLEMENT_SUFFIX, SYSTEM, Supplement, all, direction, fault, first, flag, number, text, vector};
use crate::findings::issue::Original;
use crate::findings::matching::PartName;
use crate::findings::names::NamedParts;
use crate::findings::viewpoint::{Coloured, Viewpoint};
use crate::{Camera, Cutaway, Error, MAX_SECTIONS, Section};

/// Pictures pack well, so a small file can hold any amount of them. No more than this is held at once.
const MAX_PICTURE_BYTES: usize = 256 << 20;
/// A camera that looks straight down or up has no heading of its own. It is tilted this far to give it one.
const HEADING_TILT_RADIANS: f64 = 1e-6;
/// A camera that leans sideways by more than this gets a warning, since Catwalk keeps the horizon level.
const MAX_ROLL_RADIANS: f64 = 0.02;
/// The target is at least this fraction of the model's diagonal ahead of the eye.
const MIN_TARGET_DIAGONALS: f64 = 0.1;
/// A topic without a camera gets one that fits the model into a picture of this shape.
const OVERVIEW_SIZE: [u32; 2] = [1280, 720];

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Contents {
    /// In the order of the topics in the file.
    pub findings: Vec<Finding>,
    /// What was left out or changed.
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    pub viewpoint: Viewpoint,
    /// The bytes of a PNG or JPEG file, if there is one and it was asked for.
    pub picture: Option<Vec<u8>>,
}

/// Reads a BCF file into the coordinates of `model`. A topic without a camera gets a view of the whole model. One that
/// cannot be read is left out with a warning, unless no topic can be.
pub fn read(file: impl Read + Seek, model: &Model, with_pictures: bool) -> Result<Contents, Error> {
    let mut archive = Archive::open(file).map_err(Error::Viewpoints)?;
    let picture_bytes = if with_pictures { MAX_PICTURE_BYTES } else { 0 };
    let mut reader = Reader { model, picture_bytes, space: Space::of(model.header()), contents: Contents::default() };
    let mut first_fault = None;
    for folder in archive.folders() {
        match reader.topic(&mut archive, &folder) {
            Ok(findings) => reader.contents.findings.extend(findings),
            Err(cause) => {
                reader.contents.warnings.push(format!("left out a topic: {cause}"));
                first_fault.get_or_insert(cause);
            }
        }
    }
    first_fault
        .filter(|_| reader.contents.findings.is_empty())
        .map_or(Ok(reader.contents), |it| Err(Error::Viewpoints(it)))
}

/// Reads the pictures of findings from the files that they came in, which stay open in between.
pub(in crate::findings) fn snapshot() -> impl FnMut(&Viewpoint) -> Result<Option<Vec<u8>>, String> {
    let mut open = None;
    move |viewpoint| {
        let Some(Original { location: Some(path), folder, snapshot, .. }) = &viewpoint.original else {
            return Ok(None);
        };
        if snapshot.is_empty() || !viewpoint.has_original() {
            return Ok(None);
        }
        let archive = match open.take().filter(|(known, _)| known == path) {
            Some((_, archive)) => archive,
            None => Archive::open(BufReader::new(File::open(path).map_err(|cause| cause.to_string())?))?,
        };
        open.insert((path.clone(), archive)).1.bytes(&format!("{folder}{snapshot}"))
    }
}

struct Reader<'a> {
    model: &'a Model,
    /// How much more of the pictures may be held.
    picture_bytes: usize,
    space: Space,
    contents: Contents,
}

impl Reader<'_> {
    fn topic(&mut self, archive: &mut Archive<impl Read + Seek>, folder: &str) -> Result<Vec<Finding>, String> {
        let markup = archive.markup(folder)?;
        let (mut whole, description) = markup.words();
        whole.set_camera(&self.overview());
        let original = Original {
            version: archive.version.name().into(),
            folder: folder.into(),
            topic: whole.guid.to_lowercase(),
            description: (description != whole.comment).then(|| [description, whole.comment.clone()]),
            ..Original::default()
        };
        let mut findings = Vec::new();
        for (number, view) in markup.views().into_iter().enumerate() {
            let [file, snapshot] = ["Viewpoint", "Snapshot"].map(|name| view.value(name).to_owned());
            let mut viewpoint = whole.clone();
            if number > 0 {
                viewpoint.name = format!("{} ({})", whole.name, number + 1);
                viewpoint.guid = view.attribute("Guid").into();
            }
            if !file.is_empty() {
                let name = format!("{folder}{file}{SUPPLEMENT_SUFFIX}");
                let parse = |bytes: Vec<u8>| serde_json::from_slice(&bytes).map_err(|cause| format!("{name}: {cause}"));
                let supplement = archive.bytes(&name)?.map_or(Ok(Supplement::default()), parse)?;
                archive.parse(&format!("{folder}{file}"), |root| self.view(root, supplement, &mut viewpoint))?;
            }
            let is_wanted = self.picture_bytes > 0 && !snapshot.is_empty();
            let picture = if is_wanted { archive.bytes(&format!("{folder}{snapshot}"))? } else { None };
            self.picture_bytes = self.picture_bytes.saturating_sub(picture.as_ref().map_or(0, Vec::len));
            if is_wanted && self.picture_bytes == 0 {
                let mebibytes = MAX_PICTURE_BYTES >> 20;
                self.contents.warnings.push(format!("the pictures after the first {mebibytes} MiB are left out"));
            }
            viewpoint.original = Some(Original { number, view: file, snapshot, ..original.clone() });
            findings.push(Finding { viewpoint, picture });
        }
        if findings.is_empty() {
            whole.original = Some(original);
            findings.push(Finding { viewpoint: whole, picture: None });
        }
        Ok(findings)
    }

    fn overview(&self) -> Camera {
        let header = self.model.header();
        let fov_degrees = Camera::new(DVec3::ZERO, DVec3::X).fov_degrees;
        Camera::overview(&header.bounds, header.up, fov_degrees, OVERVIEW_SIZE)
    }

    fn view(&mut self, root: Node, supplement: Supplement, viewpoint: &mut Viewpoint) -> Result<(), String> {
        let name = viewpoint.name.clone();
        if let Some(node) = first(root, "PerspectiveCamera").or(first(root, "OrthogonalCamera")) {
            let (mut camera, roll_radians) = self.camera(node, supplement.target_distance)?;
            if camera.fov_degrees <= 0.0 || camera.fov_degrees >= 180.0 {
                let usual = viewpoint.camera().fov_degrees;
                let given = std::mem::replace(&mut camera.fov_degrees, usual);
                self.contents
                    .warnings
                    .push(format!("{name:?} has a field of view of {given}°, and is shown with {usual}°"));
            }
            if roll_radians > MAX_ROLL_RADIANS {
                let degrees = roll_radians.to_degrees();
                self.contents.warnings.push(format!("the camera of {name:?} leans by {degrees:.0}°, and is set level"));
            }
            viewpoint.set_camera(&camera);
        }
        let mut planes = Vec::new();
        for plane in all(root, "ClippingPlanes/ClippingPlane") {
            let normal = self.space.direction_from_bcf(direction(plane, "Direction")?);
            planes.push(Section::through(self.space.point_from_bcf(vector(plane, "Location")?), normal));
        }
        if planes.len() > MAX_SECTIONS {
            let count = planes.len();
            self.contents
                .warnings
                .push(format!("{name:?} has {count} clipping planes, and only {MAX_SECTIONS} are kept"));
            planes.truncate(MAX_SECTIONS);
        }
        viewpoint.set_cutaway(&Cutaway::of(&planes).with_box_found());
        let (hidden, selected) = components(root);
        viewpoint.hidden_parts = hidden;
        viewpoint.selected_parts = selected;
        viewpoint.colours = colours(root);
        let hints = first(root, "Components/ViewSetupHints").or(first(root, "Components/Visibility/ViewSetupHints"));
        viewpoint.hides_spaces = hints.and_then(|hints| flag(hints, "SpacesVisible")) == Some(false);
        viewpoint.extras = supplement.extras;
        // Where Catwalk has written the lines, its supplement says which of them are measurements.
        for line in all(root, "Lines/Line").into_iter().filter(|_| supplement.target_distance.is_none()) {
            let ends = [vector(line, "StartPoint")?, vector(line, "EndPoint")?];
            viewpoint.extras.lines.push(ends.map(|end| self.space.point_from_bcf(end).into()));
        }
        if ["Bitmap", "Bitmaps/Bitmap"].iter().any(|path| first(root, path).is_some()) {
            self.contents.warnings.push(format!("{name:?} has pictures that stand in the model, which are not shown"));
        }
        viewpoint.check().map_err(|cause| cause.to_string())
    }

    /// The camera, and the angle by which its picture is turned from the one in the file.
    fn camera(&self, node: Node, target_distance: Option<f64>) -> Result<(Camera, f64), String> {
        let eye = self.space.point_from_bcf(vector(node, "CameraViewPoint")?);
        let mut forward = self.space.direction_from_bcf(direction(node, "CameraDirection")?);
        let above = self.space.direction_from_bcf(vector(node, "CameraUpVector")?).reject_from_normalized(forward);
        let above = above.normalize_or_zero();
        let up = self.space.up;
        let roll = |camera: &Camera| camera.axes(up)[1].cross(above).length().atan2(camera.axes(up)[1].dot(above));
        if forward.cross(up.vector()).length() < HEADING_TILT_RADIANS
            && roll(&Camera::new(DVec3::ZERO, forward)) > HEADING_TILT_RADIANS
        {
            let rise = forward.dot(up.vector()).signum();
            forward = (up.vector() - above * HEADING_TILT_RADIANS) * rise;
        }

        let mut camera = Camera::new(eye, eye + forward);
        camera.orthographic = node.tag_name().name() == "OrthogonalCamera";
        let distance = if camera.orthographic {
            let height = number(node, "ViewToWorldScale")? / self.space.metres;
            if height <= 0.0 {
                return Err(fault(node, "ViewToWorldScale must be above 0"));
            }
            height / 2.0 / (camera.fov_degrees.to_radians() / 2.0).tan()
        } else {
            camera.fov_degrees = number(node, "FieldOfView")?;
            let bounds = self.model.header().bounds;
            let least = (bounds.size().length() * MIN_TARGET_DIAGONALS).max(self.model.header().step);
            target_distance
                .filter(|&distance| distance > 0.0)
                .unwrap_or((bounds.centre() - eye).dot(forward).max(least))
        };
        camera.target = eye + forward * distance;
        Ok((camera, roll(&camera)))
    }
}

/// The hidden parts and the selected parts.
fn components(root: Node) -> (NamedParts, NamedParts) {
    let named = |all_but, nodes: Vec<Node>| NamedParts { all_but, parts: nodes.into_iter().map(component).collect() };
    // Version 2.0 has one list, in which each component says how it is shown.
    let flagged = |attribute, wanted| {
        Vec::from_iter(
            all(root, "Components/Component").into_iter().filter(|&node| flag(node, attribute) == Some(wanted)),
        )
    };
    let selected = named(false, [all(root, "Components/Selection/Component"), flagged("Selected", true)].concat());
    let Some(visibility) = first(root, "Components/Visibility") else {
        // By its agreements, a list with shown components and no hidden one hides all others.
        let is_only_shown = |node: &Node| flag(*node, "Selected") != Some(true) && !node.has_attribute("Color");
        let hidden = flagged("Visible", false);
        return match hidden.is_empty() && flagged("Visible", true).iter().any(is_only_shown) {
            true => (named(true, all(root, "Components/Component")), selected),
            false => (named(false, hidden), selected),
        };
    };
    let exceptions = all(visibility, "Exceptions/Component");
    // The schema's default is to hide, but a list that says nothing at all is not meant to hide everything.
    let is_visible = flag(visibility, "DefaultVisibility").unwrap_or(exceptions.is_empty());
    (named(!is_visible, exceptions), selected)
}

/// Six hexadecimal digits, or eight of which the first two are an opacity.
fn colour(digits: &str) -> Option<Colour> {
    let digits = Some(digits.trim().trim_start_matches('#')).filter(|digits| matches!(digits.len(), 6 | 8))?;
    let [_, colour @ ..] = u32::from_str_radix(digits, 16).ok()?.to_be_bytes();
    Some(colour)
}

fn colours(root: Node) -> Vec<Coloured> {
    let in_lists = all(root, "Components/Coloring/Color").into_iter().flat_map(|list| {
        [all(list, "Component"), all(list, "Components/Component")].concat().into_iter().map(move |node| (list, node))
    });
    let mut by_colour = std::collections::BTreeMap::<_, Vec<_>>::new();
    for (coloured, node) in in_lists.chain(all(root, "Components/Component").into_iter().map(|node| (node, node))) {
        if let Some(colour) = coloured.attribute("Color").and_then(colour) {
            by_colour.entry(colour).or_default().push(component(node));
        }
    }
    by_colour
        .into_iter()
        .map(|(colour, parts)| Coloured { colour, parts: NamedParts { all_but: false, parts } })
        .collect()
}

fn component(node: Node) -> PartName {
    let tool_id = text(node, "AuthoringToolId");
    let own = Some(&tool_id)
        .filter(|_| text(node, "OriginatingSystem") == SYSTEM)
        .and_then(|json| serde_json::from_str(json).ok());
    // Another program's own number for a part matches nothing, and is kept so that a warning can name it.
    own.unwrap_or_else(|| PartName {
        global_id: Some(node.attribute("IfcGuid").map_or(tool_id, String::from)),
        ..PartName::default()
    })
}
