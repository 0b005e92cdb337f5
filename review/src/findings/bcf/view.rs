//! Writing the file of one view: its camera, its parts, its lines and its planes.

use catwalk_format::{Colour, Model};

use super::space::Space;
use super::version::Version;
use super::xml::{SYSTEM, Supplement, Xml};
use crate::findings::identity::is_global_id;
use crate::findings::matching::PartName;
use crate::findings::names::{Found, NamedParts, Naming};
use crate::findings::viewpoint::Viewpoint;
use crate::pick::PartSet;
use crate::{Camera, Error};

pub(super) struct ViewWriter {
    pub model: Model,
    pub space: Space,
    pub version: Version,
}

/// The sets of a viewpoint, with every element named.
struct Components {
    hidden: NamedParts,
    selected: NamedParts,
    coloured: Vec<(Colour, NamedParts)>,
    hides_spaces: bool,
}

impl ViewWriter {
    /// The XML for a picture of `size` pixels, and what goes beside it. It reads the table of parts.
    pub fn write(&self, viewpoint: &Viewpoint, guid: &str, size: [u32; 2]) -> Result<(String, Supplement), Error> {
        let components = self.components(viewpoint)?;
        let camera = self.version.camera(&viewpoint.camera());
        let mut xml = Xml::new();
        xml.element("VisualizationInfo", &[("Guid", guid)], |xml| {
            self.write_components(xml, &components);
            self.write_camera(xml, &camera, size);
            self.write_lines(xml, viewpoint);
            self.write_planes(xml, viewpoint, &camera);
        });
        let target_distance = Some(camera.eye.distance(camera.target));
        Ok((xml.text, Supplement { target_distance, extras: viewpoint.extras.clone() }))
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
        let coloured = viewpoint.colours.iter().map(|it| Ok((it.colour, relisted(&it.parts)?)));
        let coloured = coloured.collect::<Result<_, Error>>()?;
        Ok(Components { hidden, selected: selected?, coloured, hides_spaces: viewpoint.hides_spaces })
    }

    fn write_components(&self, xml: &mut Xml, Components { hidden, selected, coloured, hides_spaces }: &Components) {
        let list = |xml: &mut Xml, name: &str, parts: &[PartName]| {
            if !parts.is_empty() {
                xml.element(name, &[], |xml| {
                    for part in parts {
                        write_component(xml, part);
                    }
                });
            }
        };
        let is_3_0 = self.version == Version::V3_0;
        let hints =
            |xml: &mut Xml| xml.element("ViewSetupHints", &[("SpacesVisible", &(!hides_spaces).to_string())], |_| {});
        xml.element("Components", &[], |xml| {
            if !is_3_0 && *hides_spaces {
                hints(xml);
            }
            list(xml, "Selection", &selected.parts);
            let is_visible = if hidden.all_but { "false" } else { "true" };
            xml.element("Visibility", &[("DefaultVisibility", is_visible)], |xml| {
                if is_3_0 && *hides_spaces {
                    hints(xml);
                }
                list(xml, "Exceptions", &hidden.parts)
            });
            let coloured = Vec::from_iter(coloured.iter().filter(|(_, named)| !named.parts.is_empty()));
            if !coloured.is_empty() {
                xml.element("Coloring", &[], |xml| {
                    for ([red, green, blue], named) in coloured {
                        xml.element("Color", &[("Color", &format!("{red:02X}{green:02X}{blue:02X}"))], |xml| {
                            match is_3_0 {
                                true => list(xml, "Components", &named.parts),
                                false => named.parts.iter().for_each(|part| write_component(xml, part)),
                            }
                        });
                    }
                });
            }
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
        let drawn = viewpoint.extras.lines.iter().map(|line| line.map(Into::into).to_vec());
        let lines = Vec::from_iter(viewpoint.extras.measurements.iter().map(|it| it.line()).chain(drawn));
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
