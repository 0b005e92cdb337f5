//! Writing BCF. Each viewpoint becomes a topic.

use std::collections::HashSet;
use std::io::{Seek, Write};

use catwalk_format::Model;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::space::Space;
use super::xml::{SUPPLEMENT_SUFFIX, SYSTEM, Supplement, Xml};
use crate::findings::identity::is_global_id;
use crate::findings::matching::PartName;
use crate::findings::names::{Found, NamedParts, Naming};
use crate::findings::viewpoint::{Viewpoint, new_guid, now};
use crate::pick::PartSet;
use crate::{Camera, Error};

/// The schema of BCF 2.1 allows only these fields of view.
const FOV_DEGREES_IN_2_1: [f64; 2] = [45.0, 60.0];
const TOPIC_TYPE: &str = "Issue";
const DEFAULT_STATUS: &str = "Open";
/// Version 2.1 expects these names of a topic's first viewpoint.
const VIEWPOINT_FILE: &str = "viewpoint.bcfv";
const PICTURE_FILE: &str = "snapshot.png";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Version {
    /// The one that most programs read.
    #[default]
    V2_1,
    V3_0,
}

impl Version {
    /// The nearest camera that this version can hold. A topic's picture should be taken with it.
    pub fn camera(self, camera: &Camera) -> Camera {
        let [least, most] = FOV_DEGREES_IN_2_1;
        match self {
            Self::V2_1 if !camera.orthographic => {
                Camera { fov_degrees: camera.fov_degrees.clamp(least, most), ..*camera }
            }
            _ => *camera,
        }
    }
}

pub struct Writer<W: Write + Seek> {
    archive: ZipWriter<W>,
    model: Model,
    space: Space,
    version: Version,
    topics: HashSet<String>,
    statuses: Vec<String>,
}

/// The sets of a viewpoint, with every element named.
struct Components {
    hidden: NamedParts,
    selected: NamedParts,
}

impl<W: Write + Seek> Writer<W> {
    /// For viewpoints of `model`.
    pub fn new(out: W, model: &Model, version: Version) -> Self {
        let space = Space::of(model.header());
        let statuses = vec![DEFAULT_STATUS.into()];
        Self { archive: ZipWriter::new(out), model: model.clone(), space, version, topics: HashSet::new(), statuses }
    }

    /// Adds a topic with a PNG picture of `size` pixels. It reads the table of parts.
    pub fn add(&mut self, viewpoint: &Viewpoint, size: [u32; 2], png: &[u8]) -> Result<(), Error> {
        viewpoint.check()?;
        let own = Some(viewpoint.guid.to_lowercase()).filter(|guid| is_guid(guid) && !self.topics.contains(guid));
        let topic = own.unwrap_or_else(new_guid);
        let view = new_guid();
        let components = self.components(viewpoint)?;
        let camera = self.version.camera(&viewpoint.camera());
        let supplement =
            Supplement { target_distance: Some(camera.eye.distance(camera.target)), extras: viewpoint.extras.clone() };

        let markup = self.markup(viewpoint, &topic, &view);
        let mut xml = Xml::new();
        xml.element("VisualizationInfo", &[("Guid", &view)], |xml| {
            self.write_components(xml, &components);
            self.write_camera(xml, &camera, size);
            self.write_lines(xml, viewpoint);
            self.write_planes(xml, viewpoint, &camera);
        });
        // Some readers find the topics by the entries of their folders.
        self.archive.add_directory(&topic, SimpleFileOptions::default()).map_err(failed)?;
        self.file(&format!("{topic}/markup.bcf"), markup.text.as_bytes())?;
        self.file(&format!("{topic}/{VIEWPOINT_FILE}"), xml.text.as_bytes())?;
        self.file(
            &format!("{topic}/{VIEWPOINT_FILE}{SUPPLEMENT_SUFFIX}"),
            &serde_json::to_vec(&supplement).map_err(failed)?,
        )?;
        self.file(&format!("{topic}/{PICTURE_FILE}"), png)?;
        self.topics.insert(topic);
        Ok(())
    }

    pub fn finish(mut self) -> Result<W, Error> {
        let mut version = Xml::new();
        if self.version == Version::V2_1 {
            version.element("Version", &[("VersionId", "2.1")], |xml| xml.value("DetailedVersion", "2.1"));
        } else {
            version.element("Version", &[("VersionId", "3.0")], |_| {});
            // Version 3.0 must list the types and statuses that it uses.
            let mut extensions = Xml::new();
            extensions.element("Extensions", &[], |xml| {
                xml.element("TopicTypes", &[], |xml| xml.value("TopicType", TOPIC_TYPE));
                xml.element("TopicStatuses", &[], |xml| {
                    for status in &self.statuses {
                        xml.value("TopicStatus", status);
                    }
                });
            });
            self.file("extensions.xml", extensions.text.as_bytes())?;
        }
        self.file("bcf.version", version.text.as_bytes())?;
        self.archive.finish().map_err(failed)
    }

    fn file(&mut self, name: &str, bytes: &[u8]) -> Result<(), Error> {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
        self.archive.start_file(name, options).map_err(failed)?;
        self.archive.write_all(bytes).map_err(failed)
    }

    fn markup(&mut self, viewpoint: &Viewpoint, topic: &str, view: &str) -> Xml {
        fn or<'a>(text: &'a str, otherwise: &'a str) -> &'a str {
            if text.trim().is_empty() { otherwise } else { text }
        }
        let today = now();
        let status = or(&viewpoint.status, DEFAULT_STATUS);
        let author = or(&viewpoint.author, SYSTEM);
        let date = or(&viewpoint.date, &today);
        if !self.statuses.iter().any(|known| known == status) {
            self.statuses.push(status.into());
        }
        // Programs differ in whether they show the description or the comments, so the text is both.
        let comment = Some(&viewpoint.comment).filter(|comment| !comment.trim().is_empty());
        let write_comment = |xml: &mut Xml| {
            if let Some(comment) = comment {
                xml.element("Comment", &[("Guid", &new_guid())], |xml| {
                    xml.value("Date", date);
                    xml.value("Author", author);
                    xml.value("Comment", comment);
                    xml.element("Viewpoint", &[("Guid", view)], |_| {});
                });
            }
        };
        let write_files = |xml: &mut Xml| {
            xml.value("Viewpoint", VIEWPOINT_FILE);
            xml.value("Snapshot", PICTURE_FILE);
        };
        let mut xml = Xml::new();
        xml.element("Markup", &[], |xml| {
            xml.element("Topic", &[("Guid", topic), ("TopicType", TOPIC_TYPE), ("TopicStatus", status)], |xml| {
                xml.value("Title", or(&viewpoint.name, "Viewpoint"));
                xml.value("CreationDate", date);
                xml.value("CreationAuthor", author);
                if let Some(comment) = comment {
                    xml.value("Description", comment);
                }
                if self.version == Version::V3_0 {
                    xml.element("Comments", &[], write_comment);
                    xml.element("Viewpoints", &[], |xml| xml.element("ViewPoint", &[("Guid", view)], write_files));
                }
            });
            if self.version == Version::V2_1 {
                write_comment(xml);
                xml.element("Viewpoints", &[("Guid", view)], write_files);
            }
        });
        xml
    }

    /// Names that this model lacks are passed on, since they may be in another discipline's model.
    fn components(&self, viewpoint: &Viewpoint) -> Result<Components, Error> {
        let model = &self.model;
        let keep_going = &|| true;
        let listed = |set: &PartSet, may_invert| {
            NamedParts::new(model, set, Naming { may_invert, lists_elements: true }, keep_going)
        };
        let relisted = |named: &NamedParts| {
            let Found { set, missing, .. } = named.find(model, keep_going)?;
            let mut parts = listed(&if named.all_but { set.complement() } else { set }, false)?.parts;
            parts.extend(missing.into_iter().map(|name| PartName { element: name.global_id.clone(), ..name.clone() }));
            Ok::<_, Error>(NamedParts { all_but: named.all_but, parts })
        };
        let hidden = match viewpoint.hidden_parts.is_empty() {
            true => listed(&viewpoint.numbered_hidden(model).unwrap_or_default(), true)?,
            false => relisted(&viewpoint.hidden_parts)?,
        };
        // BCF has no ghosts, so what is in focus is selected unless something else is.
        let focus = viewpoint.extras.focus_parts.as_ref().filter(|_| viewpoint.selected_parts.is_empty());
        let selected = focus.unwrap_or(&viewpoint.selected_parts);
        let selected =
            if selected.all_but { listed(&selected.find(model, keep_going)?.set, false) } else { relisted(selected) };
        Ok(Components { hidden, selected: selected? })
    }

    fn write_components(&self, xml: &mut Xml, Components { hidden, selected }: &Components) {
        let list = |xml: &mut Xml, name: &str, parts: &[PartName]| {
            if !parts.is_empty() {
                xml.element(name, &[], |xml| {
                    for part in parts {
                        write_component(xml, part);
                    }
                });
            }
        };
        xml.element("Components", &[], |xml| {
            list(xml, "Selection", &selected.parts);
            let is_visible = if hidden.all_but { "false" } else { "true" };
            xml.element("Visibility", &[("DefaultVisibility", is_visible)], |xml| {
                list(xml, "Exceptions", &hidden.parts)
            });
        });
    }

    fn write_camera(&self, xml: &mut Xml, camera: &Camera, [width, height]: [u32; 2]) {
        let [_, above, forward] = camera.axes(self.space.up);
        // Catwalk's parallel rays also show what is behind the eye, and other programs' do not.
        let behind = self.model.header().bounds.corners().map(|corner| (camera.eye - corner).dot(forward));
        let retreat = if camera.orthographic { behind.into_iter().fold(0.0, f64::max) } else { 0.0 };
        xml.element(if camera.orthographic { "OrthogonalCamera" } else { "PerspectiveCamera" }, &[], |xml| {
            xml.vector("CameraViewPoint", self.space.point_to_bcf(camera.eye - forward * retreat));
            xml.vector("CameraDirection", self.space.direction_to_bcf(forward));
            xml.vector("CameraUpVector", self.space.direction_to_bcf(above));
            if camera.orthographic {
                let half_height = camera.eye.distance(camera.target) * (camera.fov_degrees.to_radians() / 2.0).tan();
                xml.value("ViewToWorldScale", 2.0 * half_height * self.space.metres);
            } else {
                xml.value("FieldOfView", camera.fov_degrees);
            }
            if self.version == Version::V3_0 {
                xml.value("AspectRatio", f64::from(width.max(1)) / f64::from(height.max(1)));
            }
        });
    }

    fn write_lines(&self, xml: &mut Xml, viewpoint: &Viewpoint) {
        let lines = Vec::from_iter(viewpoint.extras.measurements.iter().map(|measurement| measurement.line()));
        if !lines.is_empty() {
            xml.element("Lines", &[], |xml| {
                for &[start, end] in lines.iter().flat_map(|line| line.array_windows::<2>()) {
                    xml.element("Line", &[], |xml| {
                        xml.vector("StartPoint", self.space.point_to_bcf(start));
                        xml.vector("EndPoint", self.space.point_to_bcf(end));
                    });
                }
            });
        }
    }

    /// A plane's direction points to the hidden side, as a section's normal does. Its location is near what is looked
    /// at, since other programs put the plane's handle there.
    fn write_planes(&self, xml: &mut Xml, viewpoint: &Viewpoint, camera: &Camera) {
        let sections = viewpoint.cutaway().sections();
        if !sections.is_empty() {
            xml.element("ClippingPlanes", &[], |xml| {
                for plane in &sections {
                    let location = camera.target.reject_from_normalized(plane.normal) + plane.normal * plane.distance;
                    xml.element("ClippingPlane", &[], |xml| {
                        xml.vector("Location", self.space.point_to_bcf(location));
                        xml.vector("Direction", self.space.direction_to_bcf(plane.normal));
                    });
                }
            });
        }
    }
}

/// Other programs go by the element's `GlobalId`. The path is added where that is not enough.
fn write_component(xml: &mut Xml, part: &PartName) {
    let element = part.element.as_deref().filter(|element| is_global_id(element)).map(|element| ("IfcGuid", element));
    xml.element("Component", element.as_slice(), |xml| {
        if element.is_none() || part.global_id.is_none() || part.alone {
            xml.value("OriginatingSystem", SYSTEM);
            xml.value("AuthoringToolId", serde_json::to_string(part).unwrap_or_default());
        }
    });
}

/// It also names a folder, so nothing else may pass.
fn is_guid(text: &str) -> bool {
    let groups =
        text.split('-').map(|group| group.bytes().all(|digit| digit.is_ascii_hexdigit()).then_some(group.len()));
    groups.eq([8, 4, 4, 4, 12].map(Some))
}

fn failed(cause: impl ToString) -> Error {
    Error::Viewpoints(cause.to_string())
}
