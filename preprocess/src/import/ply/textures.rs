//! The images that `TextureFile` comments name, and the coordinates in them of vertices or of faces' corners.

use glam::DVec2;

use super::header::Element;
use super::records::Record;
use crate::import::error::ReadResult;
use crate::import::output::Output;
use crate::import::source::{Source, texture_in};
use crate::import::texture::{Alpha, Coordinates, FROM_BOTTOM_LEFT, Skin};

#[derive(Default)]
pub(super) struct Mapping {
    /// One for each image. None if it cannot be read.
    skins: Vec<Option<Skin>>,
    /// The two properties of a vertex that place it in the image, and their values.
    of_vertices: Option<([usize; 2], Coordinates)>,
    /// The list property of a face that places its corners, and the property that chooses its image.
    list: Option<usize>,
    number: Option<usize>,
    reals: Vec<f64>,
    /// Those of the last face.
    pub corners: Vec<DVec2>,
}

impl Mapping {
    pub fn new(names: &[Vec<u8>], source: &Source, out: &mut Output) -> ReadResult<Self> {
        let mut mapping = Self::default();
        for name in names {
            let texture = texture_in(source.locate(name), &String::from_utf8_lossy(name), Alpha::Ignored, out)?;
            mapping.skins.push(texture.map(|mut texture| {
                texture.image_from_surface = FROM_BOTTOM_LEFT;
                Skin { colour: Some(texture), alpha: None, opacity: 1.0 }
            }));
        }
        Ok(mapping)
    }

    pub fn has_images(&self) -> bool {
        !self.skins.is_empty()
    }

    /// Returns whether `take_vertex` must see every vertex.
    pub fn expect_vertices(&mut self, element: &Element, out: &Output) -> bool {
        let pair = element.value(&["s", "u", "texture_u", "texture_s"]).zip(element.value(&[
            "t",
            "v",
            "texture_v",
            "texture_t",
        ]));
        self.of_vertices =
            pair.filter(|_| !self.skins.is_empty()).map(|pair| (pair.into(), Coordinates::new(out.options)));
        self.of_vertices.is_some()
    }

    #[inline]
    pub fn take_vertex(&mut self, record: &impl Record) -> ReadResult {
        let Some((pair, coordinates)) = &mut self.of_vertices else { return Ok(()) };
        coordinates.push(pair.map(|property| record.real(property)).into())
    }

    pub fn expect_faces(&mut self, element: &Element) {
        self.list =
            element.properties.iter().position(|property| property.list.is_some() && property.name == "texcoord");
        self.number = element.value(&["texnumber"]);
    }

    /// Whether the faces have images, and places in them.
    #[inline(always)]
    pub fn is_used(&self) -> bool {
        !self.skins.is_empty() && (self.list.is_some() || self.of_vertices.is_some())
    }

    /// A face's texture, if it has one. Its coordinates are left in `corners`.
    pub fn take_face(&mut self, record: &impl Record, indices: &[u64]) -> ReadResult<Option<Skin>> {
        self.corners.clear();
        if let Some(list) = self.list {
            record.reals(list, &mut self.reals);
            self.corners.extend(self.reals.as_chunks().0.iter().copied().map(DVec2::from_array));
        } else if let Some((_, coordinates)) = &mut self.of_vertices {
            indices.iter().try_for_each(|&index| coordinates.get(index).map(|pair| self.corners.push(pair)))?;
        }
        let number = self.number.map_or(0, |property| record.integer(property));
        Ok(self.skins.get(number as usize).copied().flatten().filter(|_| !self.corners.is_empty()))
    }
}
