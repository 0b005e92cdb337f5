//! A tanker, or past the largest of them a fleet of sisters.
//!
//! x runs from the stern to the bow, z to starboard, and the keel is at y = 0.
//!
//! This file lays out the fleet. `hull`, `machinery`, `cargo`, `deck` and `house` each draw one section of a ship, to
//! the sizes in `dimensions`.

mod cargo;
mod deck;
mod dimensions;
mod house;
mod hull;
mod machinery;

use std::io;

use catwalk_format::Sink;
use glam::{DVec3, dvec3};

use crate::CameraPath;
use crate::generator::{Generator, View};
use crate::kit::{self, Detail, Modeller};
use crate::route::{self, EYE_HEIGHT};
use dimensions::{AISLE_Z, CLEAR_DECK, CROSS_AISLE, Ship};

const LONGEST: f64 = 240.0;
const LONGEST_TRIANGLES: f64 = 82e6;
const MAX_TRIANGLES_A_SHIP: u64 = 120_000_000;
/// The shortest ship, which still has room for two machinery decks and two bays.
const SHORTEST: f64 = 90.0;
/// The length grows slowly with the triangle count, so that a larger model is mostly a denser one.
const LENGTH_EXPONENT: f64 = 0.2;

pub struct Fleet {
    triangles: u64,
    seed: u64,
    ship: Ship,
    ships: usize,
}

impl Fleet {
    pub fn new(triangles: u64, seed: u64) -> Self {
        let length =
            (LONGEST * (triangles as f64 / LONGEST_TRIANGLES).powf(LENGTH_EXPONENT)).clamp(SHORTEST, LONGEST).round();
        let ship = Ship {
            length,
            half_beam: (length / 10.6).max(10.5),
            decks: (length / 55.0).round() as usize,
            bays: (length / 42.0).round() as usize,
        };
        Self { triangles, seed, ship, ships: triangles.div_ceil(MAX_TRIANGLES_A_SHIP).max(1) as usize }
    }

    /// Sisters lie to port of the first ship.
    fn berth(&self, index: usize) -> DVec3 {
        DVec3::NEG_Z * index as f64 * (2.0 * self.ship.half_beam + 12.0)
    }

    fn draw(&self, m: &mut Modeller) {
        m.site(if self.ships > 1 { "Fleet" } else { "Tanker" });
        for index in 0..self.ships {
            m.at(self.berth(index), |m| {
                m.unit(format_args!("Hull {}", 41 + index), 41 + index);
                hull::draw(m, self.ship);
                machinery::draw(m, self.ship);
                cargo::draw(m, self.ship);
                deck::draw(m, self.ship);
                house::draw(m, self.ship);
            });
        }
    }
}

impl Generator for Fleet {
    fn stream(&self, sink: &mut dyn Sink) -> io::Result<()> {
        kit::stream(|m| self.draw(m), self.triangles, self.seed, Detail::minimum_for(self.triangles), sink)
    }

    /// From the open deck into the house, and around its machinery.
    fn walk(&self) -> CameraPath {
        let (aft, front) = self.ship.engine_room();
        let y = self.ship.depth();
        let outside = front + 4.5;
        let turn = aft + CROSS_AISLE / 2.0;
        let corners = [(outside, 9.0), (outside, AISLE_Z), (turn, AISLE_Z), (turn, -AISLE_Z), (front, -AISLE_Z)];
        route::walk(&corners.map(|(x, z)| dvec3(x, y, z)), dvec3(outside + 20.0, y + 2.0, -10.0))
    }

    fn views(&self) -> Vec<View> {
        let ship = self.ship;
        let min = self.berth(self.ships - 1) - DVec3::Z * ship.half_beam;
        let max = dvec3(ship.length, ship.height(), ship.half_beam);
        let outer = View::outside_and_far(min, max, dvec3(0.45, 0.4, 0.8), 0.66 * min.distance(max));
        let (aft, front) = ship.engine_room();
        let below = dvec3(aft + CROSS_AISLE / 2.0, ship.level(ship.decks - 1) + EYE_HEIGHT, AISLE_Z);
        let above = dvec3(front + CLEAR_DECK + 2.0, ship.depth() + deck::CATWALK_HEIGHT + EYE_HEIGHT, 0.0);
        let inner = [
            View { name: "inside", eye: below, target: below + dvec3(20.0, 0.0, 1.0) },
            View { name: "deck", eye: above, target: above + dvec3(20.0, -3.0, 2.0) },
        ];
        [outer, inner].concat()
    }
}
