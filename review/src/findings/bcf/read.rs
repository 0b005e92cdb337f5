//! Reading BCF. Each viewpoint of each topic becomes a finding.

use std::io::{Read, Seek};

use catwalk_format::Model;
use glam::DVec3;
use roxmltree::{Document, Node};
use zip::ZipArchive;

use super::space::Space;
use super::xml::{SUPPLEMENT_SUFFIX, SYSTEM, Supplement, all, direction, fault, first, flag, number, text, vector};

use crate::findings::matching::PartName;
use crate::findings::names::NamedParts;
use crate::findings::viewpoint::Viewpoint;
use crate::{Camera, Cutaway, Error, MAX_SECTIONS, Section};

/// No entry of the archive is unpacked beyond this, which holds a list of half a million components.
const MAX_ENTRY_BYTES: u64 = 64 << 20;
/// The newest major version that is read.
const NEWEST_VERSION: f64 = 3.0;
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

/// Reads a BCF file into the coordinates of `model`. A topic without a camera gets a view of the whole model.
pub fn read(file: impl Read + Seek, model: &Model, with_pictures: bool) -> Result<Contents, Error> {
    let archive = ZipArchive::new(file).map_err(|cause| Error::Viewpoints(format!("not a BCF file: {cause}")))?;
    let mut reader =
        Reader { archive, model, with_pictures, space: Space::of(model.header()), contents: Contents::default() };
    reader.read_all().map_err(Error::Viewpoints)?;
    Ok(reader.contents)
}

struct Reader<'a, R> {
    archive: ZipArchive<R>,
    model: &'a Model,
    with_pictures: bool,
    space: Space,
    contents: Contents,
}

impl<R: Read + Seek> Reader<'_, R> {
    fn read_all(&mut self) -> Result<(), String> {
        let names = self.names();
        let ends_in = |end: &'static str| names.iter().filter(move |name| name.rsplit(['/', '\\']).next() == Some(end));
        let version = ends_in("bcf.version").next().ok_or("not a BCF file of version 2 or 3: it has no bcf.version")?;
        self.parse(version, |_, root| match root.attribute("VersionId") {
            Some(found) if found.parse().is_ok_and(|found: f64| found.floor() > NEWEST_VERSION) => {
                Err(format!("version {found} is newer than this Catwalk, which reads up to {NEWEST_VERSION:.1}"))
            }
            _ => Ok(()),
        })?;
        for name in ends_in("markup.bcf") {
            for (mut viewpoint, [view, picture]) in self.parse(name, |_, root| topic(root))? {
                let beside = |file: &str| format!("{}{file}", name.trim_end_matches("markup.bcf"));
                viewpoint.set_camera(&self.overview());
                if !view.is_empty() {
                    let supplement = self.supplement(&(beside(&view) + SUPPLEMENT_SUFFIX))?;
                    self.parse(&beside(&view), |reader, root| reader.view(root, supplement, &mut viewpoint))?;
                }
                let picture =
                    if self.with_pictures && !picture.is_empty() { self.entry(&beside(&picture))? } else { None };
                self.contents.findings.push(Finding { viewpoint, picture });
            }
        }
        Ok(())
    }

    fn names(&self) -> Vec<String> {
        self.archive.file_names().flatten().map(String::from).collect()
    }

    fn entry(&mut self, name: &str) -> Result<Option<Vec<u8>>, String> {
        let Some(index) = self.archive.index_for_name(name) else { return Ok(None) };
        let entry = self.archive.by_index(index).map_err(|cause| format!("{name}: {cause}"))?;
        let mut bytes = Vec::new();
        entry.take(MAX_ENTRY_BYTES + 1).read_to_end(&mut bytes).map_err(|cause| format!("{name}: {cause}"))?;
        if bytes.len() as u64 > MAX_ENTRY_BYTES {
            return Err(format!("{name}: it is larger than {} MiB", MAX_ENTRY_BYTES >> 20));
        }
        Ok(Some(bytes))
    }

    fn parse<T>(&mut self, name: &str, take: impl FnOnce(&mut Self, Node) -> Result<T, String>) -> Result<T, String> {
        let bytes =
            self.entry(name)?.ok_or_else(|| format!("{name}: it is named by its topic, but not in the file"))?;
        let parsed = || {
            let text = decode(bytes)?;
            let document = Document::parse(text.trim_start_matches('\u{feff}')).map_err(|cause| cause.to_string())?;
            take(self, document.root_element())
        };
        parsed().map_err(|cause| format!("{name}: {cause}"))
    }

    fn supplement(&mut self, name: &str) -> Result<Supplement, String> {
        let parse = |bytes: Vec<u8>| serde_json::from_slice(&bytes).map_err(|cause| format!("{name}: {cause}"));
        self.entry(name)?.map_or(Ok(Supplement::default()), parse)
    }

    fn overview(&self) -> Camera {
        let header = self.model.header();
        let fov_degrees = Camera::new(DVec3::ZERO, DVec3::X).fov_degrees;
        Camera::overview(&header.bounds, header.up, fov_degrees, OVERVIEW_SIZE)
    }

    fn view(&mut self, root: Node, supplement: Supplement, viewpoint: &mut Viewpoint) -> Result<(), String> {
        let name = viewpoint.name.clone();
        if let Some(node) = first(root, "PerspectiveCamera").or(first(root, "OrthogonalCamera")) {
            let (camera, roll_radians) = self.camera(node, supplement.target_distance)?;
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
        viewpoint.extras = supplement.extras;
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

/// A viewpoint without its camera for each view of a topic, with the names of the view's file and its picture.
fn topic(markup: Node) -> Result<Vec<(Viewpoint, [String; 2])>, String> {
    let topic = first(markup, "Topic").ok_or_else(|| fault(markup, "it has no Topic"))?;
    let either = |in_2: &str, in_3: &str| [all(markup, in_2), all(topic, in_3)].concat();
    let mut paragraphs = vec![text(topic, "Description")];
    let author = text(topic, "CreationAuthor");
    for comment in either("Comment", "Comments/Comment") {
        let words = text(comment, "Comment");
        let by = text(comment, "Author");
        if !words.is_empty() && words != paragraphs[0] {
            paragraphs.push(if by.is_empty() || by == author { words } else { format!("{by}: {words}") });
        }
    }
    paragraphs.retain(|paragraph| !paragraph.is_empty());

    let mut whole = Viewpoint::default();
    whole.name = text(topic, "Title");
    whole.comment = paragraphs.join("\n\n");
    whole.author = author;
    whole.guid = topic.attribute("Guid").unwrap_or_default().into();
    whole.date = text(topic, "CreationDate");
    whole.status = topic.attribute("TopicStatus").unwrap_or_default().into();
    let mut views = either("Viewpoints", "Viewpoints/ViewPoint");
    if views.is_empty() {
        return Ok(vec![(whole, Default::default())]);
    }
    views.sort_by_key(|&view| text(view, "Index").parse().unwrap_or(i64::MAX));
    let each = views.into_iter().enumerate().map(|(index, view)| {
        let mut viewpoint = whole.clone();
        if index > 0 {
            viewpoint.name = format!("{} ({})", whole.name, index + 1);
            viewpoint.guid = view.attribute("Guid").unwrap_or_default().into();
        }
        (viewpoint, [text(view, "Viewpoint"), text(view, "Snapshot")])
    });
    Ok(each.collect())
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
        return (named(false, flagged("Visible", false)), selected);
    };
    let exceptions = all(visibility, "Exceptions/Component");
    // The schema's default is to hide, but a list that says nothing at all is not meant to hide everything.
    let is_visible = flag(visibility, "DefaultVisibility").unwrap_or(exceptions.is_empty());
    (named(!is_visible, exceptions), selected)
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

fn decode(bytes: Vec<u8>) -> Result<String, String> {
    let from_pair = match bytes[..] {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ => return String::from_utf8(bytes).map_err(|cause| format!("it is not UTF-8: {cause}")),
    };
    char::decode_utf16(bytes.as_chunks().0.iter().copied().map(from_pair))
        .collect::<Result<_, _>>()
        .map_err(|cause| cause.to_string())
}
