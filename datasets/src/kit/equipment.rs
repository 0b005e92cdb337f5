//! Process equipment, in groups that each fill one plot of floor beside an aisle.

use glam::{DVec3, dvec3};

use super::{EXTRA, Ends, FIRST, Modeller, SERVICES, Service, USUAL, compass, paint, spread};

/// A plot reaches this far from its origin along x, beside the aisle, and along z, away from it.
pub const PLOT: DVec3 = dvec3(8.4, 0.0, 3.6);

/// What stands on a plot.
#[derive(Clone, Copy)]
pub enum Plot {
    Manifold,
    TubeBank,
    Pumps,
    Exchangers,
    Vessels,
    Switchroom,
    Empty,
}

impl Plot {
    /// The next in a sequence that mixes the kinds evenly. About `dense_share` of them are the two densest kinds.
    pub fn next(phase: &mut f64, dense_share: f64) -> Self {
        const GOLDEN_STEP: f64 = 0.618_033_988_749_895;
        *phase = (*phase + GOLDEN_STEP).fract();
        match (*phase / dense_share, (*phase - dense_share) / (1.0 - dense_share)) {
            (..0.65, _) => Self::Manifold,
            (..1.0, _) => Self::TubeBank,
            (_, ..0.3) => Self::Pumps,
            (_, ..0.52) => Self::Exchangers,
            (_, ..0.74) => Self::Vessels,
            (_, ..0.86) => Self::Switchroom,
            _ => Self::Empty,
        }
    }
}

impl Modeller<'_> {
    /// Fills a plot whose pipes end at the height `ceiling`, of 4.4 m or more.
    pub fn plot(&mut self, plot: Plot, ceiling: f64) {
        let service = self.pick(&SERVICES);
        self.maybe(FIRST.end / 2.0..0.3, |m| match plot {
            Plot::Manifold => m.manifold(ceiling),
            Plot::TubeBank => m.tube_bank(service, ceiling),
            Plot::Pumps => m.pumps(service, ceiling),
            Plot::Exchangers => m.exchangers(service, ceiling),
            Plot::Vessels => m.vessels(service, ceiling),
            Plot::Switchroom => m.switchroom(),
            Plot::Empty => m.drops(4.0, ceiling),
        });
    }

    /// A pipe along the plot that ends blind and leaves at the height `exit`.
    fn header(&mut self, service: Service, y: f64, z: f64, exit: f64, radius: f64) {
        let (blind, turn) = if exit > y { (0.3, PLOT.x - 0.25) } else { (PLOT.x - 0.6, 0.25) };
        self.run(service, &[dvec3(blind, y, z), dvec3(turn, y, z), dvec3(turn, exit, z)], radius);
        self.flanges(dvec3(blind, y, z), DVec3::X, radius);
    }

    fn manifold(&mut self, ceiling: f64) {
        for (z, top) in [(1.0, 2.4), (2.7, 2.8)] {
            let service = self.pick(&SERVICES);
            let radius = self.pick(&[0.03, 0.044, 0.057]);
            self.header(service, 0.55, z, -0.02, 0.135);
            self.header(service, top, z, ceiling, 0.11);
            self.named("Structure", "Pipe support", paint::STEEL);
            for x in [1.25, 4.2, 7.15] {
                self.bar(dvec3(x, 0.0, z), dvec3(x, top, z), 0.08, 0.08);
            }
            for x in spread(0.7, 7.7, 12) {
                self.maybe(EXTRA, |m| {
                    let front = z - 0.4;
                    let route = [(0.55, z), (0.55, front), (top, front), (top, z)].map(|(y, z)| dvec3(x, y, z));
                    m.run(service, &route, radius);
                    for y in [1.1, 1.8] {
                        m.valve(service, dvec3(x, y, front), DVec3::Y, DVec3::NEG_Z, radius);
                    }
                });
            }
        }
    }

    fn tube_bank(&mut self, service: Service, ceiling: f64) {
        let duty = self.rng.u32(8..40) * 50;
        let attributes = [("Type", format_args!("Tube bank")), ("Duty", format_args!("{duty} kW"))];
        self.tagged(service.system, "E", paint::STEEL, &attributes);
        for x in [1.6, 4.2, 6.8] {
            for z in [0.3, 3.3] {
                self.beam(dvec3(x, 0.0, z), dvec3(x, 2.9, z), 0.14, 0.14);
            }
            for y in [0.52, 2.8] {
                self.bar(dvec3(x, y, 0.3), dvec3(x, y, 3.3), 0.1, 0.1);
            }
        }
        self.paint(paint::COPPER);
        for z in spread(0.5, 3.1, 36) {
            self.maybe(EXTRA, |m| m.coil(dvec3(0.7, 0.6, z), DVec3::X * 6.9, DVec3::Y * 2.0, 16, 0.019));
        }
        for (y, exit) in [(0.6, -0.02), (2.6, ceiling)] {
            self.run(service, &[dvec3(0.7, y, 0.35), dvec3(0.7, y, 3.4), dvec3(0.7, exit, 3.4)], 0.11);
            self.flanges(dvec3(0.7, y, 0.35), DVec3::Z, 0.11);
        }
    }

    /// A tube that goes to and fro along `pass` while it advances by `advance`. With an even number of passes it
    /// ends on the side where it started; its near bends stop short of that side, to clear the headers.
    pub fn coil(&mut self, start: DVec3, pass: DVec3, advance: DVec3, passes: usize, radius: f64) {
        let step = advance / (passes - 1) as f64;
        let near = pass.normalize() * 0.3;
        let mut points = Vec::with_capacity(2 * passes);
        for index in 0..passes {
            let level = start + step * index as f64;
            let near = if index == 0 || index == passes - 1 { level } else { level + near };
            points.extend(if index % 2 == 0 { [near, level + pass] } else { [level + pass, near] });
        }
        self.sweep(&points, radius, step.length() / 2.0, Ends::Open);
    }

    fn pumps(&mut self, service: Service, ceiling: f64) {
        let radius = self.pick(&[0.057, 0.084, 0.11]);
        self.header(service, 2.6, 0.4, ceiling, radius * 1.4);
        self.header(service, 3.1, 1.4, ceiling, radius * 1.2);
        for (index, x) in spread(0.2, 7.8, 4).enumerate() {
            let ranks = if index == 1 { FIRST } else { EXTRA };
            self.maybe(ranks, |m| m.at(DVec3::X * x, |m| m.pump(service, radius)));
        }
    }

    fn pump(&mut self, service: Service, radius: f64) {
        let shaft = |z| dvec3(0.0, 0.66, z);
        let flow = (radius * radius * 2e4).round();
        let head = self.rng.u32(4..30) * 5;
        let attributes = [
            ("Type", format_args!("Centrifugal pump")),
            ("Flow", format_args!("{flow} m³/h")),
            ("Head", format_args!("{head} m")),
        ];
        self.tagged(service.system, "P", paint::CONCRETE, &attributes);
        self.block(dvec3(-0.45, 0.0, 1.0), dvec3(0.45, 0.24, 3.3));
        self.paint(paint::MACHINE_GREEN);
        self.block(dvec3(-0.2, 0.24, 1.3), dvec3(0.2, 0.45, 3.1));
        let casing = [(-0.24, radius + 0.02), (-0.12, 0.24), (0.1, 0.26), (0.16, 0.12), (0.5, 0.09)];
        self.lathe(shaft(1.4), DVec3::Z, &casing);
        self.hoop(shaft(1.4), DVec3::Z, 0.25, 0.09);
        self.paint(paint::SAFETY_YELLOW);
        self.block(dvec3(-0.13, 0.45, 1.88), dvec3(0.13, 0.8, 2.22));
        self.motor(shaft(2.2), DVec3::Z, 0.24);

        self.run(service, &[shaft(1.3), shaft(0.4), dvec3(0.0, 2.6, 0.4)], radius);
        self.flanges(shaft(1.05), DVec3::Z, radius);
        self.maybe(USUAL, |m| m.valve(service, dvec3(0.0, 1.5, 0.4), DVec3::Y, DVec3::X, radius));
        self.run(service, &[shaft(1.4), dvec3(0.0, 3.1, 1.4)], radius * 0.8);
        self.flanges(dvec3(0.0, 1.12, 1.4), DVec3::Y, radius * 0.8);
        self.maybe(USUAL, |m| m.valve(service, dvec3(0.0, 1.9, 1.4), DVec3::Y, DVec3::NEG_X, radius * 0.8));
        self.maybe(EXTRA, |m| m.gauge(dvec3(0.0, 1.35, 1.4), DVec3::NEG_Z, 0.25));
    }

    /// A finned motor, four radii long.
    pub fn motor(&mut self, front: DVec3, axis: DVec3, radius: f64) {
        let power = (radius.powi(3) * 4e3).round();
        self.tagged("Electrical", "M", paint::MOTOR_BLUE, &[("Power", format_args!("{power} kW"))]);
        let case = [(0.0, 0.5), (0.3, 0.95), (3.0, 0.95), (3.0, 1.12), (3.8, 1.12), (4.0, 0.8)];
        self.lathe(front, axis, &case.map(|(along, width)| (along * radius, width * radius)));
        let (side, up) = super::solids::across(axis);
        self.bar(front + (axis + up) * radius, front + (axis * 1.9 + up) * radius, 0.8 * radius, 0.7 * radius);
        if self.has_small_parts() {
            for fin in compass(24).map(|out| front + (side * out.x + up * out.z) * radius) {
                self.bar(fin + axis * 0.4 * radius, fin + axis * 2.9 * radius, 0.1 * radius, 0.1 * radius);
            }
        }
    }

    fn exchangers(&mut self, service: Service, ceiling: f64) {
        let radius = self.between(0.38..0.55);
        let shell_side = self.pick(&SERVICES);
        for (z, ranks) in [(1.0, FIRST), (2.7, EXTRA)] {
            self.maybe(ranks, |m| {
                let axis = |x| dvec3(x, 1.1, z);
                let area = (radius * radius * 600.0).round();
                let attributes =
                    [("Type", format_args!("Shell and tube exchanger")), ("Area", format_args!("{area} m²"))];
                m.tagged(service.system, "E", paint::BRIGHT_STEEL, &attributes);
                m.drum(axis(1.0), DVec3::X, 6.2, radius);
                for x in [2.0, 6.7] {
                    m.flanges(axis(x), DVec3::X, radius);
                }
                m.paint(paint::CONCRETE);
                for x in [3.1, 5.6] {
                    m.block(dvec3(x - 0.15, 0.0, z - 0.8 * radius), dvec3(x + 0.15, 0.9, z + 0.8 * radius));
                }
                for (x, line, offset) in [(1.45, service, -0.9), (2.6, shell_side, 1.2), (6.2, shell_side, -0.9)] {
                    m.maybe(USUAL, |m| {
                        let route = [(x, 1.1), (x, 3.1), (x + offset, 3.1), (x + offset, ceiling)];
                        m.run(line, &route.map(|(x, y)| dvec3(x, y, z)), 0.084);
                        m.flanges(dvec3(x, 1.22 + radius, z), DVec3::Y, 0.084);
                        m.valve(line, dvec3(x, 2.3, z), DVec3::Y, DVec3::NEG_Z, 0.084);
                    });
                }
            });
        }
    }

    fn vessels(&mut self, service: Service, ceiling: f64) {
        let colour = self.pick(&[paint::WHITE, paint::BRIGHT_STEEL, paint::CABINET]);
        for (x, ranks) in [(1.3, USUAL), (3.8, FIRST), (6.3, EXTRA)] {
            self.maybe(ranks, |m| {
                let radius = m.between(0.65..1.0);
                let length = m.between(1.2..2.0);
                let at = |y, z| dvec3(x, y, z);
                let attributes = [
                    ("Type", format_args!("Pressure vessel")),
                    ("Volume", format_args!("{:.1} m³", radius * radius * (3.1 * length + 2.1 * radius))),
                ];
                m.tagged(service.system, "V", colour, &attributes);
                m.drum(at(1.3, 2.3), DVec3::Y, length, radius);
                m.rod(at(1.8, 2.3), at(1.8, 2.1 - radius), 0.25);
                m.flanges(at(1.8, 2.12 - radius), DVec3::Z, 0.25);
                m.paint(paint::STEEL);
                for leg in compass(4).map(|out| at(0.0, 2.3) + out * radius) {
                    m.bar(leg, leg.with_y(1.6), 0.12, 0.12);
                }
                let top = 1.75 + length + radius / 2.0;
                let line = x + 0.6;
                let route = [at(2.0, 2.3), at(top, 2.3), at(top, 3.4), at(ceiling + 0.01, 3.4)];
                m.run(service, &route[..if top < ceiling - 0.5 { 4 } else { 2 }], 0.057);
                m.flanges(at(top - 0.33, 2.3), DVec3::Y, 0.057);
                m.maybe(USUAL, |m| {
                    let turn = dvec3(line, 0.45, 0.55);
                    m.run(service, &[at(1.3, 2.3), at(0.45, 2.3), at(0.45, 0.55), turn, turn.with_y(ceiling)], 0.057);
                    m.valve(service, at(0.45, 1.0), DVec3::Z, DVec3::Y, 0.057);
                    m.valve(service, turn.with_y(1.4), DVec3::Y, DVec3::NEG_Z, 0.057);
                    m.gauge(turn.with_y(1.9), DVec3::NEG_Z, 0.2);
                });
            });
        }
        self.drops(7.7, ceiling);
    }

    fn switchroom(&mut self) {
        self.named("Architecture", "Switchroom", paint::WALL);
        let front = 0.7;
        let back = PLOT.z - 0.1;
        let end = PLOT.x - 0.2;
        self.wall(dvec3(0.1, 0.0, front), dvec3(end + 0.1, 0.0, front), 3.0, 0.2, &[(1.2, 1.0)]);
        self.wall(dvec3(0.1, 0.0, back), dvec3(end + 0.1, 0.0, back), 3.0, 0.2, &[]);
        for x in [0.2, end] {
            self.wall(dvec3(x, 0.0, front + 0.1), dvec3(x, 0.0, back - 0.1), 3.0, 0.2, &[]);
        }
        self.block(dvec3(0.05, 3.0, front - 0.15), dvec3(end + 0.15, 3.15, PLOT.z + 0.02));
        self.paint(paint::GLASS);
        for x in [3.0, 5.5] {
            self.block(dvec3(x, 1.1, front - 0.12), dvec3(x + 1.8, 2.2, front + 0.12));
        }
        for x in spread(0.6, 7.8, 9) {
            self.maybe(EXTRA, |m| {
                m.tagged("Electrical", "MCC", paint::CABINET, &[("Voltage", format_args!("400 V"))]);
                m.block(dvec3(x - 0.39, 0.0, 2.7), dvec3(x + 0.39, 2.2, 3.35));
                m.paint(paint::DARK_STEEL);
                for y in spread(0.3, 2.1, 5) {
                    m.lathe(dvec3(x + 0.2, y, 2.71), DVec3::NEG_Z, &[(0.0, 0.04), (0.04, 0.03)]);
                }
            });
        }
    }
}
