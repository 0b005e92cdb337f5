//! A power plant: a grid of units, each a process building with a yard along its south side.
//!
//! x runs east and z south. Every bay has an aisle along x through its middle and one along z at its west end.
//!
//! This file lays out the units. `building` and `yard` draw the two halves of one, to the sizes in `dimensions`.

mod building;
mod dimensions;
mod yard;

use std::io;

use catwalk_format::Sink;
use glam::{DVec3, dvec3};

use crate::CameraPath;
use crate::generator::{Generator, View};
use crate::kit::{self, Detail, Modeller, paint};
use crate::route::{self, EYE_HEIGHT};
use dimensions::{AISLE_Z, BAY, CROSS_AISLE_X, OPEN_BAY, Unit};

/// The space between units, along x and z.
const ROAD: DVec3 = dvec3(6.0, 0.0, 4.0);

const FULL_UNIT: Unit = Unit { bays: 7, rows: 6, storeys: 5 };
const FULL_UNIT_DETAIL: Detail = Detail { fineness: 0.85, small_parts: true };
const FULL_UNIT_TRIANGLES: f64 = 13e6;
/// The single unit of each smaller plant, by the count that it stays below.
const SMALL_UNITS: [(u64, Unit); 8] = [
    (10_000, Unit { bays: 2, rows: 2, storeys: 1 }),
    (60_000, Unit { bays: 2, rows: 2, storeys: 2 }),
    (200_000, Unit { bays: 3, rows: 2, storeys: 2 }),
    (600_000, Unit { bays: 3, rows: 3, storeys: 2 }),
    (1_500_000, Unit { bays: 4, rows: 3, storeys: 3 }),
    (4_000_000, Unit { bays: 5, rows: 4, storeys: 3 }),
    (8_000_000, Unit { bays: 6, rows: 5, storeys: 4 }),
    (11_000_000, Unit { bays: 7, rows: 6, storeys: 4 }),
];

pub struct Plant {
    triangles: u64,
    seed: u64,
    unit: Unit,
    /// The bays along x of all units together. The last unit has those that are left.
    bays: usize,
    detail: Detail,
    is_open: bool,
}

impl Plant {
    pub fn new(triangles: u64, seed: u64) -> Self {
        if let Some(&(_, unit)) = SMALL_UNITS.iter().find(|(below, _)| triangles < *below) {
            return Self {
                triangles,
                seed,
                unit,
                bays: unit.bays,
                detail: Detail::minimum_for(triangles),
                is_open: false,
            };
        }
        let bays = (triangles as f64 / FULL_UNIT_TRIANGLES * FULL_UNIT.bays as f64).round() as usize;
        Self {
            triangles,
            seed,
            unit: FULL_UNIT,
            bays: bays.max(FULL_UNIT.bays),
            detail: FULL_UNIT_DETAIL,
            is_open: false,
        }
    }

    pub fn opened(self) -> Self {
        Self { is_open: true, ..self }
    }

    fn units(&self) -> usize {
        self.bays.div_ceil(self.unit.bays)
    }

    fn units_along_x(&self) -> usize {
        (self.units() as f64).sqrt().ceil() as usize
    }

    fn bounds(&self) -> (DVec3, DVec3) {
        let grid = dvec3(self.units_along_x() as f64, 1.0, self.units().div_ceil(self.units_along_x()) as f64);
        (dvec3(-3.2, -0.5, -0.6), grid * (self.unit.size() + ROAD) - ROAD + dvec3(0.6, 0.0, 0.6))
    }

    fn draw(&self, m: &mut Modeller) {
        let (min, max) = self.bounds();
        m.site("Power plant");
        m.unit(format_args!("Site works"), 0);
        m.named("Civil", "Paving", paint::PAVING);
        m.block(min, max.with_y(0.0));
        for index in 0..self.units() {
            let bays = (self.bays - index * self.unit.bays).clamp(2, self.unit.bays);
            let unit = Unit { bays, ..self.unit };
            let place = dvec3((index % self.units_along_x()) as f64, 0.0, (index / self.units_along_x()) as f64);
            m.at(place * (self.unit.size() + ROAD), |m| {
                m.unit(format_args!("Unit {}", 10 * (index + 1)), 10 * (index + 1));
                building::draw(m, unit, self.is_open);
                m.at(DVec3::Z * BAY.z * (unit.rows - 1) as f64, |m| yard::draw(m, unit));
            });
        }
    }
}

impl Generator for Plant {
    fn stream(&self, sink: &mut dyn Sink) -> io::Result<()> {
        kit::stream(|m| self.draw(m), self.triangles, self.seed, self.detail, sink)
    }

    /// From among the tanks into the building, then east down an aisle.
    fn walk(&self) -> CameraPath {
        let size = self.unit.size();
        let x = CROSS_AISLE_X + if self.unit.bays >= 4 { BAY.x } else { 0.0 };
        let aisle = size.z - 2.0 * BAY.z + AISLE_Z;
        let corners = [dvec3(x, 0.0, size.z - 2.0), dvec3(x, 0.0, aisle), dvec3(size.x - 4.0, 0.0, aisle)];
        route::walk(&corners, dvec3(x + 4.0, 7.0, aisle))
    }

    fn views(&self) -> Vec<View> {
        let (min, max) = self.bounds();
        let outer =
            View::outside_and_far(min, max.with_y(0.5 * max.y), dvec3(-0.62, 0.36, 0.7), 0.8 * min.distance(max));
        let row = if self.unit.rows > 3 { 1.0 } else { 0.0 };
        let floor = if self.unit.storeys > 1 { BAY.y } else { 0.0 };
        let eye = dvec3(CROSS_AISLE_X, floor + EYE_HEIGHT, row * BAY.z + AISLE_Z);
        let crossing = eye + DVec3::X * BAY.x * OPEN_BAY as f64;
        let inner = [
            View { name: "aisle", eye, target: eye + dvec3(20.0, 0.0, 0.0) },
            View { name: "bay", eye: crossing, target: crossing + dvec3(6.0, 0.0, 5.0) },
        ];
        [outer, inner].concat()
    }
}
