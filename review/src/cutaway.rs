//! Section planes and the section box.

use catwalk_format::Bounds;
use glam::DVec3;

use crate::{Error, MAX_SECTIONS, Section};

const BOX_PLANES: usize = 6;

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cutaway {
    /// With unit normals.
    pub planes: Vec<Section>,
    /// Only what is inside is shown.
    pub kept: Option<Bounds>,
}

impl Cutaway {
    pub fn of(planes: &[Section]) -> Self {
        let unit = |plane: &Section| Section {
            normal: plane.normal.normalize(),
            distance: plane.distance / plane.normal.length(),
        };
        Self { planes: planes.iter().map(unit).collect(), kept: None }
    }

    /// The planes, and then the sides of the box.
    pub fn sections(&self) -> Vec<Section> {
        let sides = self.kept.iter().flat_map(|kept| {
            DVec3::AXES
                .into_iter()
                .flat_map(|axis| [Section::through(kept.max, axis), Section::through(kept.min, -axis)])
        });
        self.planes.iter().copied().chain(sides).collect()
    }

    /// Cuts away what lies beyond `point` along the unit `normal`.
    pub fn add_plane(&mut self, point: DVec3, normal: DVec3) -> Result<(), Error> {
        room_for(self.sections().len() + 1)?;
        self.planes.push(Section::through(point, normal));
        Ok(())
    }

    pub fn set_box(&mut self, kept: Bounds) -> Result<(), Error> {
        room_for(self.planes.len() + BOX_PLANES)?;
        self.kept = Some(kept);
        Ok(())
    }

    /// Turns six planes that enclose a box along the axes into that box.
    #[cfg(feature = "findings")]
    pub(crate) fn with_box_found(mut self) -> Self {
        let side = |normal: DVec3| self.planes.iter().rposition(|plane| plane.normal == normal);
        let sides = [DVec3::AXES, DVec3::AXES.map(|axis| -axis)].concat().into_iter().map(side);
        if let Some(sides) = sides.collect::<Option<Vec<_>>>() {
            let corner = |sides: &[usize]| DVec3::from_array([0, 1, 2].map(|axis| self.planes[sides[axis]].distance));
            let kept = Bounds { min: -corner(&sides[3..]), max: corner(&sides[..3]) };
            if kept.min.cmple(kept.max).all() {
                let others = self.planes.iter().enumerate().filter(|(index, _)| !sides.contains(index));
                self.planes = others.map(|(_, plane)| *plane).collect();
                self.kept = Some(kept);
            }
        }
        self
    }
}

pub(crate) fn room_for(planes: usize) -> Result<(), Error> {
    if planes <= MAX_SECTIONS {
        return Ok(());
    }
    Err(Error::Setting(format!("there can be {MAX_SECTIONS} section planes, of which a box takes {BOX_PLANES}")))
}
