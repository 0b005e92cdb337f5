//! The hull's form, its shell, and plates cut to fit inside it.

use std::f64::consts::FRAC_PI_2;

use catwalk_format::Colour;
use glam::{DVec3, dvec3};

use super::dimensions::Ship;
use crate::kit::{Ends, FIRST, Modeller, compass, divide, paint};

const ANTIFOULING: Colour = [150, 52, 44];
const TOPSIDES: Colour = [38, 52, 78];
const DECK_GREEN: Colour = [84, 122, 98];
const BILGE_HEIGHT: f64 = 2.5;
/// Shares of the length: the run ends and the entrance starts here, with parallel sides between them.
const RUN: f64 = 0.22;
const ENTRANCE: f64 = 0.8;
const STEM_HALF_WIDTH: f64 = 0.12;
const PLATE: f64 = 0.03;

impl Ship {
    fn waterline(self) -> f64 {
        0.62 * self.depth()
    }

    /// The bottom rises towards the stern, over the propeller.
    fn keel(self, x: f64) -> f64 {
        0.56 * self.depth() * crate::path::ease(1.0 - x / (0.1 * self.length)).sqrt()
    }

    /// How far forward the bow reaches at a height: it is raked, with a bulb under water.
    fn stem(self, y: f64) -> f64 {
        let up = y / self.depth();
        let bulb = (1.0 - ((up - 0.24) / 0.26).powi(2)).max(0.0);
        self.length * (0.955 + 0.045 * up.powi(3) + 0.035 * bulb.powf(1.3))
    }

    pub(super) fn half_breadth(self, x: f64, y: f64) -> f64 {
        let up = y / self.depth();
        let run = 1.0 - (1.0 - x / (RUN * self.length)).max(0.0).powi(2) * (0.75 - 0.5 * up);
        let shoulder = ENTRANCE * self.length;
        let forward = ((x - shoulder) / (self.stem(y) - shoulder)).clamp(0.0, 1.0);
        let entrance = (1.0 - forward.powf(2.0 + 0.8 * up)).powf(0.85 - 0.3 * up);
        let below_bilge = (1.0 - (y - self.keel(x)) / BILGE_HEIGHT).clamp(0.0, 1.0);
        let bilge = 0.8 + 0.2 * (1.0 - below_bilge * below_bilge).sqrt();
        STEM_HALF_WIDTH + (self.half_beam - STEM_HALF_WIDTH) * run * entrance * bilge
    }

    /// The starboard shell. `along` runs from 0 to 3 through the run, the sides and the entrance; `up` from 0 to 2
    /// through the wet and the dry part.
    fn shell(self, along: f64, up: f64) -> DVec3 {
        let quarter = RUN * self.length;
        let shoulder = ENTRANCE * self.length;
        let aft_x = quarter * along.min(1.0) + (shoulder - quarter) * (along - 1.0).clamp(0.0, 1.0);
        let keel = self.keel(aft_x);
        let waterline = self.waterline();
        let y = keel + (waterline - keel) * up.min(1.0).powi(2) + (self.depth() - waterline) * (up - 1.0).max(0.0);
        let x = aft_x + (self.stem(y) - shoulder) * (FRAC_PI_2 * (along - 2.0).max(0.0)).sin();
        dvec3(x, y, self.half_breadth(x, y))
    }
}

fn to_port(point: DVec3) -> DVec3 {
    point.with_z(-point.z)
}

pub fn draw(m: &mut Modeller, ship: Ship) {
    // The parallel sides are single plates, the length of the ship.
    let curved = m.pieces(0.3 * ship.length);
    let stations: Vec<_> = divide(0.0, 1.0, curved).chain(divide(2.0, 3.0, curved)).collect();
    let last = stations.len() - 1;
    for (noun, colour, bottom, strakes) in
        [("Bottom shell", ANTIFOULING, 0.0, 20.0), ("Side shell", TOPSIDES, 1.0, 7.0)]
    {
        m.named("Hull", noun, colour);
        let strakes = m.pieces(strakes);
        m.loft(strakes + 1, 2 * stations.len(), Ends::Open, |strake, at| {
            let up = bottom + strake as f64 / strakes as f64;
            if at <= last { ship.shell(stations[at], up) } else { to_port(ship.shell(stations[2 * last + 1 - at], up)) }
        });
    }
    for (noun, colour, up, port_row) in [("Flat of bottom", ANTIFOULING, 0.0, 0), ("Main deck", DECK_GREEN, 2.0, 1)] {
        m.named("Hull", noun, colour);
        m.sheet(1, last, |row, at| {
            let edge = ship.shell(stations[at], up);
            if row == port_row { to_port(edge) } else { edge }
        });
    }
    // Without it, the undersides of things on deck would be in one plane with the deck, seen from below.
    m.named("Hull", "Deckhead", paint::WALL);
    m.sheet(1, last, |row, at| {
        let edge = ship.shell(stations[at], 2.0) * dvec3(0.998, 1.0, 0.99) + dvec3(0.1, -PLATE, 0.0);
        if row == 0 { to_port(edge) } else { edge }
    });
    m.maybe(FIRST, |m| {
        let edge = |along| ship.shell(along, 2.0) - dvec3(0.0, 0.0, 0.1);
        let starboard: Vec<_> = divide(0.01, 1.0, 4).chain(divide(2.0, 2.93, 10)).map(edge).collect();
        let port = starboard.iter().rev().copied().map(to_port);
        m.handrail(&starboard.iter().copied().chain(port).collect::<Vec<_>>());
    });
    m.maybe(FIRST, |m| stern_gear(m, ship));
}

fn stern_gear(m: &mut Modeller, ship: Ship) {
    let radius = 0.2 * ship.depth();
    let x = 0.04 * ship.length;
    let hub = dvec3(x, 1.08 * radius, 0.0);
    m.named("Propulsion", "Rudder", ANTIFOULING);
    let foil = [(0.0, 0.0), (0.6, 0.09), (0.9, 0.08), (1.0, 0.0), (0.9, -0.08), (0.6, -0.09)];
    m.loft(2, foil.len(), Ends::Capped, |ring, at| {
        dvec3(0.3 + foil[at].0 * 0.6 * x, [0.3, ship.waterline()][ring], foil[at].1 * 0.6 * x)
    });
    m.lathe(hub, DVec3::X, &[(0.4, 0.18 * radius), (0.06 * ship.length, 0.5 * radius)]);
    m.named("Propulsion", "Propeller", [190, 150, 84]);
    m.lathe(hub, DVec3::X, &[(-0.8, 0.04 * radius), (-0.4, 0.17 * radius), (0.5, 0.2 * radius)]);
    let steps = m.pieces(10.0) + 1;
    for out in compass(4).map(|out| dvec3(0.0, out.x, out.z)) {
        m.sheet(steps, steps, |row, column| {
            let span = row as f64 / steps as f64;
            let chord = column as f64 / steps as f64 - 0.5;
            let width = 0.62 * radius * (1.02 - (1.7 * span - 0.7).powi(2)).sqrt();
            let (sin, cos) = (0.9 - 0.6 * span).sin_cos();
            hub + out * radius * (0.12 + 0.88 * span) + (DVec3::X * sin + DVec3::X.cross(out) * cos) * chord * width
        });
    }
}

/// A watertight plate across the ship, from the bottom to just under the main deck.
pub fn bulkhead(m: &mut Modeller, ship: Ship, x: f64) {
    m.named("Hull", "Bulkhead", paint::WALL);
    let steps = m.pieces(10.0) + 1;
    m.loft(steps + 1, 4, Ends::Capped, |ring, at| {
        let y = 0.1 + (ship.depth() - 0.15) * (ring as f64 / steps as f64).powi(2);
        let z = ship.half_breadth(x, y) - 0.25;
        [dvec3(x - PLATE, y, z), dvec3(x + PLATE, y, z), dvec3(x + PLATE, y, -z), dvec3(x - PLATE, y, -z)][at]
    });
}

/// A level plate between two stations, from `inner` out to the shell on one `side` (1 or -1).
pub fn flat(m: &mut Modeller, ship: Ship, (aft, forward): (f64, f64), y: f64, inner: f64, side: f64) {
    let steps = m.pieces(8.0);
    m.loft(steps + 1, 4, Ends::Capped, |ring, at| {
        let x = aft + (forward - aft) * ring as f64 / steps as f64;
        let edges = [side * inner, side * (ship.half_breadth(x, y - PLATE) - 0.25)];
        let low = edges[0].min(edges[1]);
        let high = edges[0].max(edges[1]);
        [dvec3(x, y - PLATE, low), dvec3(x, y, low), dvec3(x, y, high), dvec3(x, y - PLATE, high)][at]
    });
}
