//! The outfit of the open deck: cargo lines under a catwalk, the manifold, hatches, cranes and mooring gear.

use std::f64::consts::PI;

use glam::{DVec3, dvec3};

use super::dimensions::{CLEAR_DECK, Ship};
use crate::kit::{EXTRA, Ends, FIRST, Modeller, PLOT, Plot, Service, USUAL, divide, paint, spread};

pub const CATWALK_HEIGHT: f64 = 2.8;
const RACK_HEIGHT: f64 = 1.0;
const RACK_HALF_WIDTH: f64 = 3.0;
const CARGO: Service = Service { system: "Cargo", code: "CO", colour: [168, 172, 170], class: 150 };

pub fn draw(m: &mut Modeller, ship: Ship) {
    let (aft, forward) = ship.cargo_block();
    let start = aft + CLEAR_DECK;
    let middle = (aft + forward) / 2.0 + 4.0;
    m.at(DVec3::Y * ship.depth(), |m| {
        m.at(DVec3::X * start, |m| spine(m, forward - start));
        m.at(DVec3::X * middle, |m| manifold(m, ship));
        let (tanks, length) = ship.tanks();
        for x in tanks.map(|x| x + 0.72 * length).filter(|x| (x - middle).abs() > 7.0) {
            for turn in [0.0, PI] {
                m.turned(DVec3::X * x, turn, |m| tank_top(m, ship.half_breadth(x + 5.0, ship.depth())));
            }
        }
        for x in [0.045, 0.91].map(|fraction| fraction * ship.length) {
            let edge = ship.half_breadth(x + 2.0, ship.depth()).min(ship.half_breadth(x - 2.0, ship.depth()));
            for turn in [0.0, PI] {
                m.maybe(USUAL, |m| m.turned(DVec3::X * x, turn, |m| mooring(m, edge)));
            }
        }
        m.maybe(FIRST, |m| {
            m.named("Outfit", "Foremast", paint::WHITE);
            let foot = DVec3::X * 0.95 * ship.length;
            m.lathe(foot, DVec3::Y, &[(0.0, 0.4), (11.0, 0.15)]);
            m.rod(foot + dvec3(0.0, 8.5, -1.6), foot + dvec3(0.0, 8.5, 1.6), 0.06);
        });
    });
}

/// The rack along the centre line, and the catwalk over it.
fn spine(m: &mut Modeller, length: f64) {
    for (y, inset, radii) in [(RACK_HEIGHT, 0.8, &[0.11, 0.16, 0.2]), (1.9, 0.2, &[0.044, 0.057, 0.084])] {
        m.at(dvec3(inset, y, 0.0), |m| m.rack_tier(length - 2.0 * inset, 2.0 * RACK_HALF_WIDTH, radii, -y));
    }
    for x in spread(0.0, length, (length / 4.0) as usize) {
        m.maybe(USUAL, |m| {
            m.named("Outfit", "Trestle", paint::GALVANISED);
            let side = DVec3::Z * (RACK_HALF_WIDTH + 0.1);
            for y in [RACK_HEIGHT, 1.9, CATWALK_HEIGHT - 0.04].map(|y| dvec3(x, y - 0.07, 0.0)) {
                m.beam(y - side, y + side, 0.12, 0.14);
            }
            for foot in [side, -side].map(|side| side.with_x(x)) {
                m.bar(foot, foot.with_y(CATWALK_HEIGHT), 0.14, 0.14);
            }
        });
    }
    m.maybe(FIRST, |m| {
        m.grating(dvec3(0.0, CATWALK_HEIGHT, -0.7), length, 1.4);
        for z in [-0.7, 0.7] {
            m.handrail(&[dvec3(0.0, CATWALK_HEIGHT, z), dvec3(length, CATWALK_HEIGHT, z)]);
        }
        m.flight(dvec3(length + 3.6, 0.0, 0.0), dvec3(length, CATWALK_HEIGHT, 0.0));
    });
}

/// The crossover lines to which the shore's hoses are bolted, and the crane that lifts those.
fn manifold(m: &mut Modeller, ship: Ship) {
    let reach = ship.half_beam - 2.5;
    for x in divide(-4.0, 4.0, 2 * ship.decks) {
        m.maybe(FIRST.end / 2.0..0.3, |m| {
            let at = |z| dvec3(x, 1.6, z);
            m.run(CARGO, &[at(-reach), at(reach)], 0.16);
            for side in [-1.0, 1.0] {
                m.flanges(at(side * reach), DVec3::Z, 0.16);
                m.bar(at(side * (reach - 2.4)).with_y(0.0), at(side * (reach - 2.4)), 0.2, 0.2);
                m.valve(CARGO, at(side * (reach - 1.3)), DVec3::Z, DVec3::Y, 0.16);
            }
        });
    }
    m.maybe(FIRST, |m| {
        m.named("Outfit", "Drip tray", paint::DARK_STEEL);
        for z in [-reach, reach] {
            m.block(dvec3(-5.0, 0.0, z - 0.8), dvec3(5.0, 0.5, z + 0.8));
        }
        m.tagged("Outfit", "CR", paint::SAFETY_YELLOW, &[("Type", format_args!("Hose crane"))]);
        let foot = dvec3(-5.8, 0.0, -4.2);
        m.lathe(foot, DVec3::Y, &[(0.0, 0.8), (1.5, 0.6), (7.0, 0.6), (7.0, 0.9), (9.0, 0.9)]);
        let tip = foot + dvec3(0.09 * ship.length, 11.0, 0.0);
        m.bar(foot.with_y(8.0), tip, 0.6, 0.8);
        m.paint(paint::DARK_STEEL);
        m.rod(tip, tip.with_y(6.0), 0.03);
    });
}

/// What stands over one tank, between the rack and the deck's edge at `edge`.
fn tank_top(m: &mut Modeller, edge: f64) {
    m.maybe(USUAL, |m| {
        m.named("Cargo", "Tank hatch", paint::GALVANISED);
        let hatch = dvec3(-2.5, 0.0, edge - 2.2);
        m.lathe(hatch, DVec3::Y, &[(0.0, 0.6), (0.85, 0.6), (0.95, 0.2)]);
        m.flanges(hatch.with_y(0.75), DVec3::Y, 0.6);
        m.tagged("Cargo", "PV", paint::RED, &[("Type", format_args!("Pressure and vacuum valve"))]);
        m.lathe(hatch.with_x(0.0), DVec3::Y, &[(0.0, 0.09), (2.4, 0.09), (2.5, 0.22), (2.8, 0.22), (3.1, 0.05)]);
    });
    m.maybe(USUAL, |m| {
        let pump = dvec3(4.7, 0.0, edge - 2.2);
        let rack = dvec3(4.7, RACK_HEIGHT + 0.16, 0.0);
        m.run(CARGO, &[pump, pump.with_y(rack.y), rack], 0.135);
        m.valve(CARGO, rack.with_z(pump.z - 1.2), DVec3::Z, DVec3::Y, 0.135);
        m.motor(pump.with_x(3.6), DVec3::Y, 0.35);
    });
    // Only a broad deck has room for a heater skid under its canopy.
    if edge > 12.0 {
        m.maybe(EXTRA.start..0.6, |m| {
            m.at(dvec3(-PLOT.x / 2.0, 0.0, RACK_HALF_WIDTH + 1.5), |m| {
                let plot = m.pick(&[Plot::Manifold, Plot::Manifold, Plot::Exchangers, Plot::Pumps]);
                m.plot(plot, 4.4);
                m.named("Outfit", "Canopy", paint::WHITE);
                m.block(dvec3(-0.2, 4.4, -0.2), PLOT + dvec3(0.2, 4.5, 0.2));
                for foot in [DVec3::ZERO, PLOT.with_x(0.0), PLOT.with_z(0.0), PLOT] {
                    m.bar(foot, foot.with_y(4.4), 0.12, 0.12);
                }
            });
        });
    }
}

fn mooring(m: &mut Modeller, edge: f64) {
    let axle = dvec3(0.0, 1.1, 0.25 * edge);
    m.tagged("Mooring", "W", paint::MACHINE_GREEN, &[("Type", format_args!("Mooring winch"))]);
    m.block(dvec3(-0.9, 0.0, axle.z - 0.3), dvec3(0.9, 0.3, axle.z + 3.0));
    m.lathe(axle, DVec3::Z, &[(0.0, 0.9), (0.08, 0.9), (0.08, 0.4), (1.5, 0.4), (1.5, 0.9), (1.58, 0.9)]);
    m.paint([206, 190, 150]);
    for z in spread(0.08, 1.5, 12) {
        m.maybe(EXTRA, |m| m.hoop(axle + DVec3::Z * z, DVec3::Z, 0.46, 0.06));
    }
    m.motor(axle + DVec3::Z * 1.6, DVec3::Z, 0.33);
    m.named("Mooring", "Bollard", paint::DARK_STEEL);
    for x in [-0.6, 0.6] {
        let post = [(0.0, 0.25), (0.8, 0.25), (0.8, 0.33), (0.9, 0.33)];
        m.faceted(dvec3(x, 0.0, edge - 1.0), DVec3::Y, &post, m.sides(0.3), Ends::Capped);
    }
}
