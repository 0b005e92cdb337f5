//! Pipe fittings: flanges, bolts, valves and gauges. They sit over a pipe that runs through them.

use std::f64::consts::TAU;

use glam::DVec3;

use super::solids::across;
use super::tags::bore;
use super::{Ends, Modeller, Service, paint, spread};

impl Modeller<'_> {
    /// Starts a pipe's part and draws it.
    pub fn run(&mut self, service: Service, points: &[DVec3], radius: f64) {
        self.line(service, radius);
        self.pipe(points, radius);
    }

    /// A bolted pair of weld-neck flanges on a pipe of this radius.
    pub fn flanges(&mut self, at: DVec3, axis: DVec3, radius: f64) {
        let lip = (0.035 + 0.45 * radius).min(0.13);
        let rim = radius + lip;
        let thick = 0.012 + 0.16 * lip;
        if !self.has_small_parts() {
            return self.lathe(at, axis, &[(-thick, rim), (thick, rim)]);
        }
        let neck = radius + 0.003;
        let hub = radius + 0.25 * lip;
        let gasket = radius + 0.4 * lip;
        let half = [(0.002, gasket), (0.002, rim), (thick, rim), (thick, hub), (2.6 * thick, neck)];
        let profile: [_; 10] =
            std::array::from_fn(|i| if i < 5 { (-half[4 - i].0, half[4 - i].1) } else { half[i - 5] });
        self.lathe(at, axis, &profile);
        self.bolts(at, axis, radius + 0.64 * lip, thick, 0.003 + 0.09 * lip);
    }

    /// A circle of studs with a nut at each end, which grip `grip` on each side of `at`.
    pub fn bolts(&mut self, at: DVec3, axis: DVec3, circle: f64, grip: f64, radius: f64) {
        let colour = self.state.colour;
        self.paint(paint::DARK_STEEL);
        let (side, up) = across(axis);
        let nut = 1.8 * radius;
        let top = grip + 1.7 * radius;
        for angle in spread(0.0, TAU, 4 * (0.9 + circle * 10.0) as usize) {
            let centre = at + (side * angle.cos() + up * angle.sin()) * circle;
            let stud = [(-top - radius, radius), (top + radius, radius)];
            self.faceted(centre, axis, &stud, self.sides(0.0), Ends::Capped);
            for outward in [axis, -axis] {
                let chamfered = [(grip, nut), (top - 0.3 * radius, nut), (top, 0.8 * nut)];
                let plain = [(grip, nut), (top, nut)];
                self.faceted(
                    centre,
                    outward,
                    if self.detail.fineness > 1.2 { &chamfered } else { &plain },
                    6,
                    Ends::Capped,
                );
            }
        }
        self.paint(colour);
    }

    /// A flanged valve, as a part of its own. It reaches `0.25 + 3.6 * radius` along the unit vector `stem`.
    pub fn valve(&mut self, service: Service, at: DVec3, axis: DVec3, stem: DVec3, radius: f64) {
        let state = self.state;
        let (code, kind) = self.pick(&[("HV", "Gate"), ("HV", "Gate"), ("HV", "Globe"), ("FCV", "Control")]);
        let position = self.pick(&["Open", "Open", "Closed"]);
        let attributes = [
            ("Type", format_args!("{kind} valve")),
            ("Size", format_args!("DN{}", bore(radius))),
            ("Rating", format_args!("Class {}", service.class)),
            ("Normal position", format_args!("{position}")),
        ];
        self.tagged(service.system, code, service.colour.map(|channel| channel - channel / 4), &attributes);

        let half = 0.06 + 1.5 * radius;
        let belly = 0.012 + 1.35 * radius;
        let body = [(-0.8, 0.8), (-0.5, 0.92), (-0.2, 1.0), (0.2, 1.0), (0.5, 0.92), (0.8, 0.8)];
        let body = body.map(|(along, width)| (along * half, width * belly));
        let bonnet = 0.04 + 1.8 * radius;
        let top = 0.2 + 3.4 * radius;
        let neck = 0.008 + 0.75 * radius;
        if self.has_small_parts() {
            self.lathe(at, axis, &body);
            let dome = [(0.0, neck), (bonnet + neck, neck), (bonnet + 1.5 * neck, 0.4 * neck)];
            self.lathe(at, stem, &dome);
            self.flanges(at + stem * bonnet, stem, neck);
            for side in [-0.6, 0.6] {
                let foot = at + axis * side * neck;
                self.bar(foot + stem * bonnet, foot + stem * (top - 0.03), 0.3 * neck, 0.3 * neck);
            }
        } else {
            self.lathe(at, axis, &[(-half, belly), (half, belly)]);
        }
        for end in [-half, half] {
            self.flanges(at + axis * end, axis, radius);
        }
        self.paint(paint::BRIGHT_STEEL);
        self.rod(at, at + stem * (top + 0.04), 0.006 + 0.1 * radius);
        let wheel = 0.06 + 1.1 * radius;
        if code == "FCV" {
            self.paint(paint::MACHINE_GREEN);
            let case = [(-0.05, 0.4), (-0.03, 0.9), (-0.006, 0.92), (-0.005, 1.05), (0.005, 1.05), (0.03, 0.85)];
            self.lathe(at + stem * top, stem, &case.map(|(along, width)| (along, width * wheel)));
        } else {
            self.handwheel(at + stem * top, stem, wheel);
        }
        self.state = state;
    }

    fn handwheel(&mut self, centre: DVec3, axis: DVec3, radius: f64) {
        self.paint(paint::RED);
        let thickness = 0.004 + 0.06 * radius;
        self.hoop(centre, axis, radius, thickness);
        let (side, up) = across(axis);
        for angle in spread(0.0, TAU / 2.0, if self.has_small_parts() { 3 } else { 1 }) {
            let spoke = (side * angle.cos() + up * angle.sin()) * radius * 0.97;
            self.bar(centre - spoke, centre + spoke, thickness, thickness);
        }
    }

    /// A pressure gauge on a stalk from `at`, whose dial looks along the level unit vector `facing`.
    pub fn gauge(&mut self, at: DVec3, facing: DVec3, reach: f64) {
        let range = self.pick(&[10, 16, 25, 40, 160]);
        self.tagged("Instruments", "PI", paint::BRIGHT_STEEL, &[("Range", format_args!("0 to {range} bar"))]);
        let dial = at + facing * reach + DVec3::Y * 0.2;
        self.pipe(&[at, at + facing * reach, dial], 0.008);
        self.lathe(dial, facing, &[(-0.02, 0.06), (0.02, 0.06)]);
        self.paint(paint::WHITE);
        self.lathe(dial, facing, &[(0.0, 0.052), (0.024, 0.052)]);
    }
}
