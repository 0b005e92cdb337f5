//! Pipe racks: bundles of long runs, with their joints, loops and branches.

use glam::{DVec3, dvec3};

use super::{EXTRA, FIRST, Modeller, SERVICES, Service, USUAL, paint, spread};

impl Modeller<'_> {
    /// One tier of pipes along x, centred on the x axis and lying on it. At each end they turn and go `turn` up, or
    /// down if that is negative. Each pipe is one solid, however long.
    pub fn rack_tier(&mut self, length: f64, width: f64, radii: &[f64], turn: f64) {
        let mut edge = -width / 2.0;
        for index in 0.. {
            let radius = self.pick(radii);
            let service = self.pick(&SERVICES);
            let room = 2.0 * (1.45 * radius + 0.05);
            if edge + room > width / 2.0 {
                break;
            }
            let start = dvec3(0.0, radius, edge + room / 2.0);
            edge += room;
            let ranks = if index % 4 == 0 { FIRST } else { USUAL };
            self.maybe(ranks, |m| m.rack_run(service, start, length, radius, turn));
        }
    }

    fn rack_run(&mut self, service: Service, start: DVec3, length: f64, radius: f64, turn: f64) {
        let end = start + DVec3::X * length;
        self.run(service, &[start.with_y(turn), start, end, end.with_y(turn)], radius);
        for x in spread(0.0, length, (length / 9.0) as usize) {
            let joint = start + DVec3::X * (x + self.between(-1.5..1.5));
            self.maybe(EXTRA, |m| m.flanges(joint, DVec3::X, radius));
        }
    }

    /// The services over an aisle that runs along the x axis: two tiers of pipes, a cable tray, lamps, and the
    /// hangers that carry them from a ceiling at `ceiling`. Nothing is lower than 2.7 m.
    pub fn aisle_rack(&mut self, length: f64, ceiling: f64) {
        const TIERS: [(f64, &[f64]); 2] = [(3.0, &[0.03, 0.044, 0.057, 0.084]), (3.6, &[0.057, 0.084, 0.11, 0.16])];
        for (tier, (y, radii)) in TIERS.into_iter().enumerate() {
            // The lower tier is the longer, so that its risers pass the upper one.
            let inset = 0.5 + 0.5 * tier as f64;
            self.at(dvec3(inset, y, 0.0), |m| m.rack_tier(length - 2.0 * inset, 2.1, radii, ceiling - y));
        }
        self.maybe(USUAL, |m| m.cable_tray(dvec3(0.3, 3.06, 1.45), length - 0.6));
        for x in spread(0.0, length, (length / 4.0) as usize) {
            self.maybe(USUAL, |m| {
                m.named("Structure", "Pipe hanger", paint::STEEL);
                for (y, _) in TIERS {
                    m.bar(dvec3(x, y - 0.05, -1.2), dvec3(x, y - 0.05, 1.7), 0.08, 0.1);
                }
                for z in [-1.14, 1.14] {
                    m.bar(dvec3(x, 2.88, z), dvec3(x, ceiling, z), 0.05, 0.05);
                }
                m.named("Electrical", "Lamp", paint::WHITE);
                m.block(dvec3(x - 0.6, 2.8, -0.07), dvec3(x + 0.6, 2.89, 0.07));
            });
        }
    }

    /// A bundle of small lines that comes down from the ceiling of a plot, steps out towards the aisle and goes
    /// through the floor, each with a valve at hand height.
    pub fn drops(&mut self, x: f64, ceiling: f64) {
        let step = self.between(2.2..2.7);
        let back = self.between(1.0..3.2);
        for line in 0..self.rng.u32(2..4) {
            self.maybe(EXTRA, |m| {
                let service = m.pick(&SERVICES);
                let radius = m.pick(&[0.017, 0.024, 0.03]);
                let x = x + 0.2 * f64::from(line);
                let route = [(ceiling, back), (step, back), (step, 0.45), (-0.02, 0.45)].map(|(y, z)| dvec3(x, y, z));
                m.run(service, &route, radius);
                m.valve(service, dvec3(x, 1.1 + 0.3 * f64::from(line % 2), 0.45), DVec3::Y, DVec3::NEG_Z, radius);
            });
        }
    }
}
