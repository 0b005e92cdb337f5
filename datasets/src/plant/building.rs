//! The process building: a steel frame, open to the west and south and clad to the north and east.

use std::f64::consts::{FRAC_PI_2, PI};

use glam::{DVec3, dvec3};

use super::dimensions::{AISLE_Z, BAY, CROSS_AISLE_X, OPEN_BAY, Unit};
use crate::kit::{EXTRA, Ends, FIRST, Modeller, PLOT, Plot, USUAL, divide, paint, spread};

const SLAB: f64 = 0.2;
/// Pipes that leave a storey end just under the floor above.
const CEILING: f64 = BAY.y - 0.05;
/// Where a bay's plots start: along x, and from the middle of the aisle.
const PLOT_X: f64 = 3.0;
const AISLE_HALF_WIDTH: f64 = 1.3;

/// An open building has no cladding, and no slabs.
pub fn draw(m: &mut Modeller, unit: Unit, is_open: bool) {
    columns(m, unit);
    let mut phase = m.rng.f64();
    for row in 0..unit.rows - 1 {
        let storeys = unit.storeys_in(row);
        for storey in 0..storeys {
            let place = Place { unit, row, storey, is_open };
            m.at(BAY * dvec3(0.0, storey as f64, row as f64), |m| {
                floor_above(m, place);
                walls(m, place);
                contents(m, place, &mut phase);
            });
        }
        m.at(BAY * dvec3(0.0, storeys as f64, row as f64), |m| roof_plant(m, unit));
    }
}

/// One storey of one row of bays.
#[derive(Clone, Copy)]
struct Place {
    unit: Unit,
    row: usize,
    storey: usize,
    is_open: bool,
}

impl Place {
    fn length(self) -> f64 {
        self.unit.size().x
    }

    fn is_top(self) -> bool {
        self.storey + 1 == self.unit.storeys_in(self.row)
    }

    fn is_open_to_south(self) -> bool {
        self.storey >= self.unit.storeys_in(self.row + 1)
    }

    fn has_stairs(self) -> bool {
        self.row.is_multiple_of(3)
    }
}

fn columns(m: &mut Modeller, unit: Unit) {
    for line in 0..unit.rows {
        let height = unit.storeys_in(line.saturating_sub(1)) as f64 * BAY.y - SLAB - 0.01;
        for x in divide(0.0, unit.size().x, unit.bays) {
            let foot = dvec3(x, 0.0, line as f64 * BAY.z);
            m.named("Structure", "Column", paint::STEEL);
            m.beam(foot, foot.with_y(height), 0.42, 0.46);
            m.maybe(USUAL, |m| {
                m.block(foot - dvec3(0.4, 0.0, 0.4), foot + dvec3(0.4, 0.05, 0.4));
                if m.has_small_parts() {
                    m.bolts(foot, DVec3::Y, 0.36, 0.05, 0.016);
                }
            });
        }
    }
}

/// The floor or roof over a storey, with its beams, and the stairs and rails that belong to it.
fn floor_above(m: &mut Modeller, place: Place) {
    let length = place.length();
    let y = BAY.y;
    let is_grating = place.is_open || !place.is_top() && (place.row + place.storey) % 2 == 1;
    let underside = y - if is_grating { 0.04 } else { SLAB };
    if is_grating {
        for x in divide(0.0, length, place.unit.bays).take(place.unit.bays) {
            m.grating(dvec3(x, y, 0.0), BAY.x, BAY.z);
        }
    } else {
        m.named("Civil", if place.is_top() { "Roof slab" } else { "Floor slab" }, paint::CONCRETE);
        m.block(dvec3(0.0, underside, 0.0), dvec3(length, y, BAY.z));
    }
    let mut girder = |from: DVec3, to: DVec3, depth: f64, ranks| {
        m.maybe(ranks, |m| {
            m.named("Structure", "Beam", paint::STEEL);
            let level = underside - depth / 2.0;
            m.beam(from.with_y(level), to.with_y(level), 0.4 * depth, depth);
        });
    };
    for (index, x) in divide(0.0, length, 4 * place.unit.bays).enumerate() {
        let (depth, ranks) = if index % 4 == 0 { (0.6, FIRST) } else { (0.36, USUAL) };
        girder(dvec3(x, 0.0, 0.02), dvec3(x, 0.0, BAY.z - 0.02), depth, ranks);
    }
    for z in [Some(0.0), place.is_open_to_south().then_some(BAY.z)].into_iter().flatten() {
        girder(dvec3(0.02, 0.0, z), dvec3(length - 0.02, 0.0, z), 0.7, FIRST);
    }

    let mut rail = |from: (f64, f64), to: (f64, f64)| {
        m.maybe(FIRST.end / 2.0..0.2, |m| m.handrail(&[from, to].map(|(x, z)| dvec3(x, y, z))));
    };
    if place.has_stairs() {
        rail((0.1, 2.6), (0.1, BAY.z - 0.3));
    } else {
        rail((0.1, 0.3), (0.1, BAY.z - 0.3));
    }
    if place.is_open_to_south() {
        rail((0.3, BAY.z - 0.1), (length - 0.3, BAY.z - 0.1));
    }
    if place.has_stairs() {
        m.maybe(FIRST, |m| m.at(dvec3(-2.65, 0.0, 0.5), |m| m.stairs(y)));
    }
}

fn walls(m: &mut Modeller, place: Place) {
    let length = place.length();
    // Cladding is a one-sided sheet, as it often is in an export.
    let mut clad = |from: DVec3, to: DVec3| {
        m.named("Architecture", "Cladding", paint::CLADDING);
        let ribs = if m.has_small_parts() { 4 * (from.distance(to) / 0.6) as usize } else { 1 };
        let outward = (to - from).normalize().cross(DVec3::Y);
        m.sheet(1, ribs, |up, along| {
            let rib = if along % 4 < 2 { 0.0 } else { 0.06 };
            from.lerp(to, along as f64 / ribs as f64) + outward * rib + DVec3::Y * BAY.y * up as f64
        });
    };
    let east = length + 0.3;
    let north = if place.row == 0 { -0.3 } else { 0.0 };
    if !place.is_open {
        clad(dvec3(east, 0.0, BAY.z), dvec3(east, 0.0, north));
    }
    if !place.is_open && place.row == 0 {
        clad(dvec3(east, 0.0, north), dvec3(0.0, 0.0, north));
    }

    let height = BAY.y - 0.5;
    if place.unit.bays >= 5 && place.storey.is_multiple_of(2) {
        m.named("Architecture", "Fire wall", paint::WALL);
        m.wall(
            dvec3(4.0 * BAY.x, 0.0, 0.1),
            dvec3(4.0 * BAY.x, 0.0, BAY.z - 0.1),
            height,
            0.3,
            &[(AISLE_Z - 0.1, 2.2)],
        );
    }
    for (bay, x) in divide(0.0, length, place.unit.bays).take(place.unit.bays).enumerate() {
        if place.row > 0 && bay != OPEN_BAY && m.rng.f64() < 0.25 {
            m.named("Architecture", "Partition", paint::WALL);
            m.wall(
                dvec3(x + 0.1, 0.0, 0.0),
                dvec3(x + BAY.x - 0.1, 0.0, 0.0),
                height,
                0.2,
                &[(CROSS_AISLE_X - 0.1, 2.0)],
            );
        }
        if place.is_open_to_south() && bay % 3 == 2 {
            m.maybe(USUAL, |m| {
                m.named("Structure", "Brace", paint::STEEL);
                for foot in [x, x + BAY.x] {
                    m.beam(dvec3(foot, 0.2, BAY.z + 0.05), dvec3(x + BAY.x / 2.0, height, BAY.z + 0.05), 0.16, 0.2);
                }
            });
        }
    }
}

fn contents(m: &mut Modeller, place: Place, phase: &mut f64) {
    m.at(DVec3::Z * AISLE_Z, |m| m.aisle_rack(place.length(), CEILING));
    // The heavy machinery is low in the building.
    let dense_share = if place.storey < 2 { 0.2 } else { 0.06 };
    for (bay, x) in divide(0.0, place.length(), place.unit.bays).take(place.unit.bays).enumerate() {
        let [south, north] = [(); 2].map(|()| match Plot::next(phase, dense_share) {
            Plot::Switchroom | Plot::Empty if bay == OPEN_BAY => Plot::Pumps,
            plot => plot,
        });
        m.at(dvec3(x + PLOT_X, 0.0, AISLE_Z + AISLE_HALF_WIDTH), |m| m.plot(south, CEILING));
        m.turned(dvec3(x + PLOT_X + PLOT.x, 0.0, AISLE_Z - AISLE_HALF_WIDTH), PI, |m| m.plot(north, CEILING));
        let over_cross_aisle = dvec3(x + CROSS_AISLE_X + 0.5, 4.3, 0.8);
        m.maybe(USUAL, |m| {
            m.turned(over_cross_aisle, -FRAC_PI_2, |m| {
                m.rack_tier(BAY.z - 1.6, 1.3, &[0.044, 0.084, 0.11], CEILING - 4.3)
            });
        });
    }
    m.maybe(USUAL, |m| {
        m.named("Ventilation", "Duct", paint::GALVANISED);
        let duct = |x| dvec3(x, 4.8, BAY.z - 0.6);
        m.bar(duct(0.4), duct(place.length() - 0.4), 0.5, 0.45);
        for x in spread(0.4, place.length() - 0.4, 4 * place.unit.bays) {
            m.bar(duct(x - 0.02), duct(x + 0.02), 0.58, 0.53);
        }
    });
}

fn roof_plant(m: &mut Modeller, unit: Unit) {
    for x in spread(0.0, unit.size().x, unit.bays) {
        let foot = dvec3(x, 0.0, m.between(3.0..8.0));
        if m.rng.bool() {
            m.maybe(EXTRA, |m| {
                m.tagged("Ventilation", "K", paint::GALVANISED, &[("Type", format_args!("Air cooler"))]);
                m.block(foot - dvec3(3.2, 0.0, 1.6), foot + dvec3(3.2, 1.3, 1.6));
                for hub in [-1.6, 1.6].map(|x| foot + dvec3(x, 1.3, 0.0)) {
                    m.paint(paint::WHITE);
                    m.faceted(hub, DVec3::Y, &[(0.0, 1.4), (0.3, 1.25), (0.8, 1.3)], m.sides(1.3), Ends::Open);
                    m.paint(paint::DARK_STEEL);
                    m.rod(hub, hub + DVec3::Y * 0.5, 0.2);
                    for blade in crate::kit::compass(6) {
                        m.bar(hub + blade * 0.1 + DVec3::Y * 0.35, hub + blade * 1.15 + DVec3::Y * 0.4, 0.3, 0.02);
                    }
                }
            });
        } else {
            m.maybe(USUAL, |m| {
                m.named("Ventilation", "Roof vent", paint::BRIGHT_STEEL);
                m.lathe(foot, DVec3::Y, &[(0.0, 0.45), (1.2, 0.45), (1.2, 0.85), (1.4, 0.85), (1.8, 0.1)]);
            });
        }
    }
}
