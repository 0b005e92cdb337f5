//! Where a file says that its origin lies on the map.

use catwalk_format::project::MapOrigin;
use glam::DVec3;
use memchr::memmem;

use super::entity::{Entity, File, Value, or_warn};
use super::scan::Contents;
use super::units;
use crate::import::blob::{BLOCK_BYTES, Blob};
use crate::import::error::ReadResult;
use crate::import::output::Output;
use crate::import::solid::meshing::Made;

/// A projection and a site's height scale lengths by far less than this.
const MAX_STRETCH: f64 = 0.01;
const MAX_METRES: f64 = 1e9;

/// A map conversion as the file states it.
struct Conversion {
    system: String,
    map_metres: Option<f64>,
    place: DVec3,
    x_axis: [f64; 2],
    scale: f64,
    factors: DVec3,
}

/// A search that is much quicker than indexing, and rules most files out.
pub fn may_be_stated(blob: &Blob) -> ReadResult<bool> {
    const WORDS: [&[u8]; 2] = [b"MAPCONVERSION", b"IFCRIGIDOPERATION"];
    for offset in (0..blob.len()).step_by(BLOCK_BYTES) {
        let mut block = blob.bytes(offset, BLOCK_BYTES + WORDS[1].len())?;
        block.make_ascii_uppercase();
        if WORDS.iter().any(|word| memmem::find(&block, word).is_some()) {
            return Ok(true);
        }
    }
    Ok(false)
}

pub fn origin(file: &File, contents: &Contents, out: &mut Output) -> ReadResult<Option<MapOrigin>> {
    let read = || {
        let Some(id) = contents.map_conversion.or(contents.map_sets[0]) else { return Ok(None) };
        let entity = file.entity(id)?;
        let conversion = match entity.is("IfcPropertySet") {
            true => of_sets(&entity, contents.map_sets[1].map(|id| file.entity(id)).transpose()?)?,
            false => of_entity(&entity)?,
        };
        conversion.origin(file.metres).map_or_else(|| entity.fault("has a number out of range"), |it| Ok(Some(it)))
    };
    Ok(or_warn(read(), out)?.flatten())
}

fn of_entity(entity: &Entity) -> Made<Conversion> {
    let target = entity.get(1)?;
    if !target.is("IfcProjectedCRS") {
        return target.is_no("a map");
    }
    let number = |index: usize, default: f64| entity.number_or(index, default);
    Ok(Conversion {
        system: target.at(0).word(),
        map_metres: target.optional(6)?.map(|unit| units::size(&unit)).transpose()?,
        place: DVec3::new(entity.at(2).number()?, entity.at(3).number()?, number(4, 0.0)?),
        x_axis: [number(5, 1.0)?, number(6, 0.0)?],
        scale: number(7, 1.0)?,
        factors: DVec3::new(number(8, 1.0)?, number(9, 1.0)?, number(10, 1.0)?),
    })
}

fn property<T>(set: &Entity, name: &str, read: impl Fn(Value) -> Made<T>) -> Made<Option<T>> {
    for property in set.each(4)? {
        let property = property?;
        if property.at(0).word().eq_ignore_ascii_case(name) {
            return property.at(2).set().map(read).transpose();
        }
    }
    Ok(None)
}

fn of_sets(conversion: &Entity, system: Option<Entity>) -> Made<Conversion> {
    let number = |name, default| -> Made<f64> { Ok(property(conversion, name, |it| it.number())?.unwrap_or(default)) };
    let word = |name| system.as_ref().map_or(Ok(None), |set| property(set, name, |it| Ok(it.word())));
    let map_metres = match &word("MapUnit")?.unwrap_or_default().to_lowercase()[..] {
        "m" | "metre" | "meter" => Some(1.0),
        "mm" | "millimetre" | "millimeter" => Some(0.001),
        _ => None,
    };
    Ok(Conversion {
        system: word("Name")?.unwrap_or_default(),
        map_metres,
        place: DVec3::new(number("Eastings", 0.0)?, number("Northings", 0.0)?, number("OrthogonalHeight", 0.0)?),
        x_axis: [number("XAxisAbscissa", 1.0)?, number("XAxisOrdinate", 0.0)?],
        scale: number("Scale", 1.0)?,
        factors: DVec3::ONE,
    })
}

impl Conversion {
    /// `metres` is the file's unit. None if the numbers make no sense.
    fn origin(self, metres: f64) -> Option<MapOrigin> {
        let is_near_one = |scale: &f64| (scale - 1.0).abs() <= MAX_STRETCH;
        // Without a unit of its own the map has the project's, unless the scale plainly leads to metres.
        let map_metres = self.map_metres.unwrap_or(if is_near_one(&(self.scale / metres)) { 1.0 } else { metres });
        // The scale should convert the units too. Exporters also leave that out, or turn it round.
        let units = map_metres / metres;
        let readings = [self.scale * units, self.scale, self.scale / units];
        let scale = self.factors * readings.into_iter().find(is_near_one)?;
        let place = self.place * map_metres;
        let is_sound = place.abs().max_element() <= MAX_METRES && scale.to_array().iter().all(is_near_one);
        is_sound.then(|| MapOrigin::new(self.system, place, libm::atan2(self.x_axis[1], self.x_axis[0]), scale))
    }
}
