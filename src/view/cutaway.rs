//! Section planes and the section box.

use anyhow::{Result, ensure};
use catwalk_engine::{MAX_SECTIONS, Section};
use catwalk_format::Bounds;
use glam::DVec3;

const BOX_PLANES: usize = 6;

#[derive(Clone, Debug, Default, PartialEq)]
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

    pub fn sections(&self) -> Vec<Section> {
        let sides = self.kept.iter().flat_map(|kept| {
            DVec3::AXES.into_iter().flat_map(|axis| [through(kept.max, axis), through(kept.min, -axis)])
        });
        self.planes.iter().copied().chain(sides).collect()
    }

    /// Cuts away what lies beyond `point` along the unit `normal`.
    pub fn add_plane(&mut self, point: DVec3, normal: DVec3) -> Result<()> {
        room_for(self.sections().len() + 1)?;
        self.planes.push(through(point, normal));
        Ok(())
    }

    pub fn set_box(&mut self, kept: Bounds) -> Result<()> {
        room_for(self.planes.len() + BOX_PLANES)?;
        self.kept = Some(kept);
        Ok(())
    }
}

pub fn room_for(planes: usize) -> Result<()> {
    ensure!(planes <= MAX_SECTIONS, "there can be {MAX_SECTIONS} section planes, of which a box takes {BOX_PLANES}");
    Ok(())
}

fn through(point: DVec3, normal: DVec3) -> Section {
    Section { normal, distance: normal.dot(point) }
}
