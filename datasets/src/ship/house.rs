//! The superstructure: a machinery hall on the main deck, with cabins, the bridge and the funnel on top of it.

use glam::{DVec3, dvec3};

use super::dimensions::{AISLE_Z, DECK_HEIGHT, MAST_HEIGHT, Ship, TIER_HEIGHT};
use crate::kit::{EXTRA, Ends, FIRST, Modeller, USUAL, compass, divide, paint, spread};

pub const HALF_WIDTH: f64 = 8.8;
const WALL: f64 = 0.12;
const CABINS_LENGTH: f64 = 12.0;
const CABINS_HALF_WIDTH: f64 = 7.6;

pub fn draw(m: &mut Modeller, ship: Ship) {
    let (aft, front) = ship.engine_room();
    m.at(DVec3::Y * ship.depth(), |m| {
        m.named("Superstructure", "Machinery hall", paint::WHITE);
        storey(m, (aft, front), HALF_WIDTH, DECK_HEIGHT, &[-AISLE_Z, AISLE_Z].map(|z| (HALF_WIDTH + z, 1.6)));
    });
    m.at(DVec3::Y * (ship.level(ship.decks + 1) + WALL), |m| {
        for tier in 0..ship.cabin_tiers() {
            let is_bridge = tier + 1 == ship.cabin_tiers();
            m.at(dvec3(front - 1.2, (TIER_HEIGHT + WALL) * tier as f64, 0.0), |m| cabins(m, ship, is_bridge));
        }
        let top = (TIER_HEIGHT + WALL) * ship.cabin_tiers() as f64;
        m.maybe(FIRST, |m| m.at(dvec3(front - 6.0, top, 0.0), mast));
        m.at(DVec3::X * (aft + 4.0), |m| funnel(m, top + 1.0));
        for z in [-6.5, 6.5] {
            m.maybe(USUAL, |m| {
                m.tagged("Lifesaving", "LB", [232, 104, 28], &[("Type", format_args!("Enclosed lifeboat"))]);
                m.drum(dvec3(aft + 2.0, 1.7, z), DVec3::X, 4.6, 1.25);
                m.block(dvec3(aft + 2.2, 2.6, z - 0.5), dvec3(aft + 3.3, 3.4, z + 0.5));
                m.paint(paint::WHITE);
                for x in [aft + 2.0, aft + 6.4] {
                    let davit = [(0.0, 0.76), (4.0, 0.76), (4.0, 1.0), (2.8, 1.0)];
                    m.pipe(&davit.map(|(y, out)| dvec3(x, y, z * out)), 0.12);
                }
            });
        }
    });
}

/// Four walls, with doorways in the front one, and a railed roof that overhangs them.
fn storey(m: &mut Modeller, (aft, front): (f64, f64), half: f64, height: f64, doorways: &[(f64, f64)]) {
    m.wall(dvec3(front, 0.0, -half), dvec3(front, 0.0, half), height, WALL, doorways);
    m.wall(dvec3(aft, 0.0, -half), dvec3(aft, 0.0, half), height, WALL, &[]);
    for z in [-half, half] {
        m.wall(dvec3(aft, 0.0, z), dvec3(front, 0.0, z), height, WALL, &[]);
    }
    let min = dvec3(aft - 0.9, height, -half - 0.9);
    let max = dvec3(front + 0.4, height + WALL, half + 0.9);
    m.block(min, max);
    let min = min + 0.06;
    let max = max - dvec3(0.06, 0.0, 0.06);
    let edge = [(min.x, min.z), (max.x, min.z), (max.x, max.z), (min.x, max.z), (min.x, min.z)];
    m.maybe(USUAL, |m| m.handrail(&edge.map(|(x, z)| dvec3(x, max.y, z))));
}

/// One tier, aft of the origin.
fn cabins(m: &mut Modeller, ship: Ship, is_bridge: bool) {
    let half = CABINS_HALF_WIDTH;
    m.named("Superstructure", if is_bridge { "Bridge" } else { "Cabin deck" }, paint::WHITE);
    storey(m, (-CABINS_LENGTH, 0.0), half, TIER_HEIGHT, &[]);
    m.maybe(FIRST, |m| {
        m.paint(paint::GLASS);
        let (across, along, wide, sill) = if is_bridge { (10, 6, 0.66, 1.1) } else { (8, 4, 0.32, 1.4) };
        for z in spread(-half, half, across) {
            m.block(dvec3(-0.08, sill, z - wide), dvec3(0.08, 2.3, z + wide));
        }
        for (x, z) in spread(-CABINS_LENGTH, 0.0, along).flat_map(|x| [(x, -half), (x, half)]) {
            m.block(dvec3(x - wide, sill, z - 0.08), dvec3(x + wide, 2.3, z + 0.08));
        }
    });
    if is_bridge {
        for side in [-1.0, 1.0] {
            m.maybe(FIRST, |m| {
                m.named("Superstructure", "Bridge wing", paint::WHITE);
                let root = side * (half + 0.9);
                let tip = side * ship.half_beam;
                m.block(dvec3(-3.5, -WALL, root), dvec3(0.0, 0.0, tip));
                m.bar(dvec3(-1.7, -2.0 * TIER_HEIGHT, side * half), dvec3(-1.7, -0.2, tip - side), 0.4, 0.3);
                m.handrail(&[(-0.1, root), (-0.1, tip), (-3.4, tip), (-3.4, root)].map(|(x, z)| dvec3(x, 0.0, z)));
            });
        }
        return;
    }
    for (x, side) in divide(-CABINS_LENGTH, 0.0, 4).take(4).flat_map(|x| [(x, -1.0), (x, 1.0)]) {
        m.maybe(EXTRA, |m| {
            m.named("Accommodation", "Cabin", paint::WALL);
            let door = dvec3(x + 0.1, 0.0, side * 2.5);
            let outer = side * (half - 0.1);
            m.wall(door, door.with_x(x + 2.9), TIER_HEIGHT, 0.05, &[(0.7, 0.8)]);
            m.wall(door, door.with_z(outer), TIER_HEIGHT, 0.05, &[]);
            m.paint([150, 112, 76]);
            m.block(dvec3(x + 0.2, 0.0, outer - side * 2.0), dvec3(x + 1.1, 0.5, outer));
            m.block(dvec3(x + 2.2, 0.0, outer - side * 1.3), dvec3(x + 2.8, 0.75, outer));
        });
    }
}

fn mast(m: &mut Modeller) {
    m.named("Navigation", "Radar mast", paint::WHITE);
    m.lathe(DVec3::ZERO, DVec3::Y, &[(0.0, 0.45), (MAST_HEIGHT - 1.0, 0.15)]);
    m.rod(dvec3(0.0, 5.5, -2.6), dvec3(0.0, 5.5, 2.6), 0.06);
    for y in [2.6, 4.2] {
        m.bar(dvec3(0.0, y, 0.0), dvec3(1.5, y, 0.0), 0.6, 0.1);
        m.bar(dvec3(0.7, y + 0.2, -1.3), dvec3(1.7, y + 0.2, 1.3), 0.15, 0.3);
    }
    m.drum(dvec3(-3.0, 0.5, 4.0), DVec3::Y, 1.2, 0.8);
}

fn funnel(m: &mut Modeller, height: f64) {
    let outline: Vec<_> = compass(m.sides(2.0)).map(|out| out * dvec3(3.0, 0.0, -2.4)).collect();
    m.named("Superstructure", "Funnel", paint::WHITE);
    for (colour, band) in
        [(paint::WHITE, [0.0, 0.6]), (paint::MOTOR_BLUE, [0.6, 0.88]), (paint::DARK_STEEL, [0.88, 1.0])]
    {
        m.paint(colour);
        let ends = if band[1] < 1.0 { Ends::Open } else { Ends::Capped };
        m.loft(2, outline.len(), ends, |ring, at| {
            (outline[at] * (1.0 - 0.25 * band[ring])).with_y(height * band[ring])
        });
    }
    for out in compass(4) {
        m.maybe(USUAL, |m| {
            let foot = out.with_y(height - 1.0);
            m.sweep(&[foot, foot + DVec3::Y * 2.4, foot + dvec3(-0.9, 3.1, 0.0)], 0.32, 0.8, Ends::Open);
        });
    }
}
