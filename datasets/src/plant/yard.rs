//! The yard: tanks, columns, the boiler and its stack, and a pipe bridge past them all.

use glam::{DVec3, dvec3};

use super::dimensions::{BAY, Unit};
use crate::kit::{EXTRA, Ends, FIRST, Modeller, SERVICES, Service, USUAL, compass, divide, paint, spread};

/// Where the middle of a bay's equipment is. It keeps within 4.4 m of that, clear of the cross aisle.
const CENTRE: DVec3 = dvec3(7.3, 0.0, 6.9);
const BRIDGE: DVec3 = dvec3(0.0, 4.4, 1.5);
const STEAM: Service = SERVICES[1];

pub fn draw(m: &mut Modeller, unit: Unit) {
    let size = unit.size();
    for bay in 0..unit.bays {
        let has_boiler = unit.bays >= 4;
        m.at(CENTRE + DVec3::X * BAY.x * bay as f64, |m| match unit.bays - bay {
            1 => stack(m, size.y, has_boiler),
            2 if has_boiler => boiler(m, 0.75 * size.y),
            _ if bay % 3 == 2 => columns(m, 0.6 * size.y),
            _ => tank(m, (0.3 * size.y).clamp(5.5, 11.0)),
        });
    }
    m.at(BRIDGE + DVec3::X * 3.5, |m| m.rack_tier(size.x - 4.5, 1.9, &[0.11, 0.16, 0.2], -BRIDGE.y));
    for x in spread(1.5, size.x + 1.5, 2 * unit.bays) {
        m.maybe(USUAL, |m| {
            m.named("Structure", "Trestle", paint::STEEL);
            let top = BRIDGE + dvec3(x, -0.1, 0.0);
            m.beam(top.with_y(0.0), top, 0.2, 0.2);
            m.beam(top - DVec3::Z, top + DVec3::Z, 0.22, 0.2);
        });
    }
}

fn tank(m: &mut Modeller, tallest: f64) {
    let radius = m.between(3.0..3.6);
    let height = tallest * m.between(0.75..1.0);
    let service = m.pick(&SERVICES);
    let attributes = [
        ("Type", format_args!("Storage tank")),
        ("Capacity", format_args!("{:.0} m³", std::f64::consts::PI * radius * radius * height)),
    ];
    m.tagged(service.system, "TK", paint::WHITE, &attributes);
    m.lathe(DVec3::ZERO, DVec3::Y, &[(0.1, radius), (height, radius), (height + 0.6, 0.3)]);
    m.maybe(USUAL, |m| {
        for y in spread(0.0, height, 3) {
            m.lathe(DVec3::Y * y, DVec3::Y, &[(0.0, radius + 0.06), (0.08, radius + 0.06)]);
        }
        m.rod(dvec3(0.0, 1.0, 0.0), dvec3(0.0, 1.0, radius + 0.25), 0.3);
        m.flanges(dvec3(0.0, 1.0, radius + 0.23), DVec3::Z, 0.3);
        m.paint(paint::CONCRETE);
        m.lathe(DVec3::ZERO, DVec3::Y, &[(0.0, radius + 0.3), (0.3, radius + 0.3)]);
    });
    m.maybe(USUAL, |m| {
        m.round_handrail(DVec3::Y * height, radius - 0.05);
        let out = dvec3(-0.6, 0.0, 0.8);
        m.ladder(out * (radius + 0.2), height, out);
    });
    for x in [-1.2, 1.2] {
        m.maybe(USUAL, |m| {
            let z = -radius - 0.55;
            let bridge = BRIDGE.z - CENTRE.z;
            let route = [(0.9, 0.0), (0.9, z), (3.6, z), (3.6, bridge), (BRIDGE.y + 0.1, bridge)];
            m.run(service, &route.map(|(y, z)| dvec3(x, y, z)), 0.11);
            m.valve(service, dvec3(x, 1.7, z), DVec3::Y, DVec3::X * x.signum(), 0.11);
        });
    }
}

/// A round platform with its rail.
fn gallery(m: &mut Modeller, centre: DVec3, radius: f64) {
    m.maybe(USUAL, |m| {
        m.named("Access", "Platform", paint::GALVANISED);
        m.lathe(centre, DVec3::Y, &[(-0.08, radius), (0.0, radius)]);
        m.round_handrail(centre, radius - 0.05);
    });
}

fn columns(m: &mut Modeller, tallest: f64) {
    for (x, radius, height) in [(-2.0, 1.1, tallest), (2.3, 0.8, 0.7 * tallest)] {
        let foot = DVec3::X * x;
        let service = m.pick(&SERVICES);
        m.tagged(service.system, "C", paint::BRIGHT_STEEL, &[("Type", format_args!("Stripping column"))]);
        m.drum(foot.with_y(2.0), DVec3::Y, height - 2.0, radius);
        m.paint(paint::CONCRETE);
        m.lathe(foot, DVec3::Y, &[(0.0, radius + 0.2), (2.1, radius + 0.03)]);
        for y in divide(0.0, height - 0.5, (height / 5.0) as usize).skip(1) {
            gallery(m, foot.with_y(y), radius + 1.0);
        }
        m.maybe(USUAL, |m| m.ladder(foot + DVec3::Z * (radius + 0.2), height - 0.5, DVec3::Z));
        m.maybe(USUAL, |m| {
            let top = height + 1.6;
            let back = -radius - 1.4;
            let bridge = BRIDGE.z - CENTRE.z;
            let route = [(height, 0.0), (top, 0.0), (top, back), (5.8, back), (5.8, bridge), (BRIDGE.y, bridge)];
            m.run(service, &route.map(|(y, z)| dvec3(x, y, z)), 0.16);
            m.flanges(foot.with_y(height + 0.8), DVec3::Y, 0.16);
        });
    }
}

fn stack(m: &mut Modeller, height: f64, has_flue: bool) {
    let radius_at = |y: f64| 1.0 + 0.035 * (height - y);
    let ring = |y: f64| (y, radius_at(y));
    m.tagged("Flue gas", "STK", paint::CONCRETE, &[("Height", format_args!("{height} m"))]);
    m.lathe(DVec3::ZERO, DVec3::Y, &[ring(0.0), ring(0.76 * height)]);
    for (band, y) in divide(0.76 * height, height, 3).take(3).enumerate() {
        m.paint(if band == 1 { paint::WHITE } else { paint::RED });
        m.faceted(DVec3::ZERO, DVec3::Y, &[ring(y), ring(y + 0.08 * height)], m.sides(radius_at(0.0)), Ends::Open);
    }
    for y in [0.4 * height, 0.72 * height] {
        gallery(m, DVec3::Y * y, radius_at(y) + 1.0);
    }
    if has_flue {
        m.named("Flue gas", "Flue", paint::GALVANISED);
        let route = [(-10.0, 0.6 * height), (-5.0, 0.6 * height), (-5.0, 0.2 * height), (0.0, 0.2 * height)];
        m.sweep(&route.map(|(x, y)| dvec3(x, y, 0.0)), 1.0, 1.6, Ends::Open);
    }
}

/// A tower boiler in its frame. Its casing is left off the south side, which shows the tube banks.
fn boiler(m: &mut Modeller, height: f64) {
    const HALF: f64 = 2.7;
    const FRAME: f64 = 3.9;
    let bottom = 4.0;
    let top = height - 3.0;
    let attributes =
        [("Type", format_args!("Tower boiler")), ("Steam", format_args!("{:.0} t/h at 540 °C", 9.0 * height))];
    m.tagged(STEAM.system, "B", paint::CLADDING, &attributes);
    m.block(dvec3(-HALF, bottom, -HALF - 0.2), dvec3(HALF, top, -HALF));
    for x in [-HALF - 0.1, HALF + 0.1] {
        m.block(dvec3(x - 0.1, bottom, -HALF - 0.2), dvec3(x + 0.1, top, HALF));
    }
    m.block(dvec3(-HALF - 0.3, top, -HALF - 0.3), dvec3(HALF + 0.3, top + 0.3, HALF + 0.1));
    let hopper: Vec<_> = compass(4).collect();
    m.loft(2, 4, Ends::Capped, |ring, side| (hopper[3 - side] * [0.8, 4.1][ring]).with_y([0.8, bottom][ring]));
    m.tagged(STEAM.system, "V", paint::BRIGHT_STEEL, &[("Type", format_args!("Steam drum"))]);
    m.drum(dvec3(-HALF, top + 1.3, 0.0), DVec3::X, 2.0 * HALF, 0.9);
    for x in spread(-HALF, HALF, 8) {
        m.maybe(USUAL, |m| {
            let route = [(top + 1.3, 0.0), (top + 1.3, -HALF - 0.6), (2.5, -HALF - 0.6), (2.5, 0.0)];
            m.run(STEAM, &route.map(|(y, z)| dvec3(x, y, z)), 0.11);
        });
    }

    let banks = ((top - bottom) / 4.0) as usize;
    for y in divide(bottom + 0.4, top, banks).take(banks) {
        m.tagged(STEAM.system, "E", paint::COPPER, &[("Type", format_args!("Superheater"))]);
        for x in spread(-HALF, HALF, 36) {
            m.maybe(EXTRA, |m| m.coil(dvec3(x, y, HALF), DVec3::NEG_Z * 5.2, DVec3::Y * 3.2, 20, 0.025));
        }
        for y in [y, y + 3.2] {
            m.run(STEAM, &[dvec3(-HALF - 0.5, y, HALF), dvec3(HALF + 0.5, y, HALF)], 0.135);
        }
    }

    let corners =
        [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0)].map(|(x, z)| dvec3(x, 0.0, z) * FRAME);
    for foot in &corners[..4] {
        m.named("Structure", "Column", paint::STEEL);
        m.beam(*foot, foot.with_y(height), 0.4, 0.4);
    }
    for y in divide(0.0, height - 0.3, (height / BAY.y).round() as usize).skip(1) {
        m.maybe(FIRST, |m| {
            m.named("Structure", "Beam", paint::STEEL);
            for side in corners.windows(2) {
                m.beam(side[0].with_y(y - 0.24), side[1].with_y(y - 0.24), 0.2, 0.4);
            }
            m.grating(dvec3(-FRAME, y, HALF + 0.2), 2.0 * FRAME, FRAME - HALF - 0.2);
            m.handrail(&corners.map(|corner| corner.with_y(y)));
        });
    }
    m.maybe(USUAL, |m| m.ladder(dvec3(-FRAME - 0.15, 0.0, 3.2), height - 0.3, DVec3::NEG_X));
}
