//! A boulder as a scanner would capture it: one closed surface, rough at every scale.
//!
//! A cube's faces are divided into a lattice, projected onto a sphere and displaced along the radius. A corner depends
//! only on its whole-number lattice position, so faces and tiles agree on it to the last bit.

use std::f64::consts::{FRAC_PI_4, TAU};
use std::io;

use catwalk_format::{Colour, Part, Sink, SourceTriangle};
use glam::{DVec3, dvec3};

use crate::generator::{Generator, View};
use crate::path::{CameraPath, Key, ease};

const RADIUS: f64 = 5.0;
const SQUASH: DVec3 = dvec3(1.12, 0.94, 1.0);
/// Flat faces are knocked off the boulder at this many places.
const FRACTURES: usize = 14;
const ROW: usize = 64;
const TILE_CELLS: usize = ROW - 1;
const COLOUR: Colour = [158, 146, 130];

type Row = [f32; ROW];

pub struct Rock {
    seed: u32,
    /// The lattice's cells along each axis. They differ by a little, to come close to the count.
    cells: [usize; 3],
    octaves: u32,
    /// Each fracture's normal, divided by its distance from the centre.
    fractures: [DVec3; FRACTURES],
}

impl Rock {
    pub fn new(triangles: u64, seed: u64) -> Self {
        let side = ((triangles as f64 / 12.0).sqrt() as usize).max(1);
        let cells = [[0, 0, 0], [1, 0, 0], [1, 0, 1], [1, 1, 1]].map(|more| more.map(|more| side + more));
        let cells = cells.into_iter().min_by_key(|&cells| count(cells).abs_diff(triangles)).unwrap_or([side; 3]);
        let mut rng = fastrand::Rng::with_seed(seed);
        let fractures = std::array::from_fn(|index| {
            let y = 1.0 - 2.0 * (index as f64 + rng.f64()) / FRACTURES as f64;
            let (sin, cos) = (2.4 * index as f64 + rng.f64()).sin_cos();
            let level = (1.0 - y * y).sqrt();
            dvec3(level * cos, y, level * sin) / (0.8 + 0.14 * rng.f64())
        });
        // The finest octave's wavelength is a few cells.
        Self { seed: rng.u32(..), cells, octaves: side.ilog2().saturating_sub(1).max(2), fractures }
    }

    /// Moves up to a row of unit vectors out to the surface. Each pass is over the whole row, in single precision,
    /// so that it compiles to vector instructions.
    fn displace(&self, points: &mut [DVec3]) {
        let mut at: [Row; 3] = [[0.0; ROW]; 3];
        for (lane, point) in points.iter().enumerate() {
            [at[0][lane], at[1][lane], at[2][lane]] = point.as_vec3().to_array();
        }
        let [x, y, z] = &mut at;
        // A 32-norm is a minimum of the sphere and the planes that rounds their edges.
        let mut radius: Row = [1.0; ROW];
        for plane in self.fractures.map(|plane| plane.as_vec3()) {
            for lane in 0..ROW {
                // Smaller values add nothing, and their powers would be slow subnormal numbers.
                let nearness = (plane.x * x[lane] + plane.y * y[lane] + plane.z * z[lane]).max(0.25);
                radius[lane] += (0..5).fold(nearness, |power, _| power * power);
            }
        }
        for radius in &mut radius {
            *radius = 1.0 / (0..5).fold(*radius, |power, _| power.sqrt());
        }
        let (mut relief, mut amplitude): (Row, f32) = ([0.0; ROW], 0.075);
        for octave in 0..self.octaves {
            // Folding some octaves gives ridges and cracks.
            let (plain, folded, mean) = if octave % 3 == 2 { (0.0, 1.6, 0.5) } else { (1.0, 0.0, 0.0) };
            for lane in 0..ROW {
                let u = x[lane];
                let v = y[lane];
                let w = z[lane];
                let value = noise([1.6 * u, 1.6 * v, 1.6 * w], self.seed ^ (octave << 24));
                relief[lane] += amplitude * (plain * value + folded * value.abs() - mean);
                // Turned as well as doubled, so that the octaves' lattices do not line up.
                x[lane] = 1.6 * v + 1.2 * w;
                y[lane] = 0.72 * v - 1.6 * u - 0.96 * w;
                z[lane] = 1.28 * w - 1.2 * u - 0.96 * v;
            }
            amplitude *= 0.47;
        }
        for (lane, point) in points.iter_mut().enumerate() {
            *point *= SQUASH * (RADIUS * (f64::from(radius[lane]) + f64::from(relief[lane])));
        }
    }

    /// Equal angles, rather than equal steps on the cube, keep the triangles much of a size.
    fn warped(&self, axis: usize, step: usize) -> f64 {
        (FRAC_PI_4 * (2.0 * step as f64 / self.cells[axis] as f64 - 1.0)).tan()
    }

    /// One tile of the face at lattice position `level` along `axis`, starting at cell `first` of that face.
    fn tile(&self, axis: usize, level: usize, first: [usize; 2], out: &mut Vec<SourceTriangle>) {
        let axes = [(axis + 1) % 3, (axis + 2) % 3];
        let [us, vs] = [0, 1].map(|side| {
            let last = (first[side] + TILE_CELLS).min(self.cells[axes[side]]);
            (first[side]..=last).map(|step| self.warped(axes[side], step)).collect::<Vec<_>>()
        });
        let mut on_cube = DVec3::splat(self.warped(axis, level));
        let mut corners = Vec::with_capacity(us.len() * vs.len());
        for &v in &vs {
            for &u in &us {
                on_cube[axes[0]] = u;
                on_cube[axes[1]] = v;
                corners.push(on_cube.normalize());
            }
        }
        corners.chunks_mut(ROW).for_each(|row| self.displace(row));
        for (near, far) in corners.chunks(us.len()).zip(corners.chunks(us.len()).skip(1)) {
            for at in 1..us.len() {
                let [a, b, c, d] = [near[at - 1], near[at], far[at], far[at - 1]];
                let [b, d] = if level == 0 { [d, b] } else { [b, d] };
                let shorter = a.distance_squared(c) < b.distance_squared(d);
                let halves = if shorter { [[a, b, c], [a, c, d]] } else { [[a, b, d], [b, c, d]] };
                out.extend(halves.map(|corners| SourceTriangle { corners, part: 0, colour: COLOUR }));
            }
        }
    }
}

fn count([x, y, z]: [usize; 3]) -> u64 {
    4 * (x * y + y * z + z * x) as u64
}

/// Smooth value noise between -1 and 1.
#[inline(always)]
fn noise(at: [f32; 3], seed: u32) -> f32 {
    const STRIDES: [u32; 3] = [0x9e37_79b1, 0x85eb_ca77, 0xc2b2_ae3d];
    /// Adding this rounds to a whole number and leaves it in the low bits; `floor` is a call on plain x86-64.
    const ROUNDER: f32 = 12_582_912.0;
    let mut base = seed;
    let mut weight = [0.0; 3];
    for axis in 0..3 {
        let cell = at[axis] + ROUNDER;
        let within = at[axis] - (cell - ROUNDER) + 0.5;
        weight[axis] = within * within * (3.0 - 2.0 * within);
        base = base.wrapping_add(cell.to_bits().wrapping_mul(STRIDES[axis]));
    }
    let value = |key: u32| (key ^ (key >> 15)).wrapping_mul(0x2c1b_3c6d) as i32 as f32;
    let mix = |from: f32, to: f32, fraction: f32| from + (to - from) * fraction;
    let edge = |key: u32| mix(value(key), value(key.wrapping_add(STRIDES[0])), weight[0]);
    let face = |key: u32| mix(edge(key), edge(key.wrapping_add(STRIDES[1])), weight[1]);
    mix(face(base), face(base.wrapping_add(STRIDES[2])), weight[2]) / i32::MAX as f32
}

impl Generator for Rock {
    fn stream(&self, sink: &mut dyn Sink) -> io::Result<()> {
        let part = sink.part(Part::new("Rock", None))?;
        let mut tile = Vec::new();
        let mut sent = 0;
        for (axis, level) in (0..3).flat_map(|axis| [(axis, 0), (axis, self.cells[axis])]) {
            for v in (0..self.cells[(axis + 2) % 3]).step_by(TILE_CELLS) {
                for u in (0..self.cells[(axis + 1) % 3]).step_by(TILE_CELLS) {
                    tile.clear();
                    self.tile(axis, level, [u, v], &mut tile);
                    tile.iter_mut().for_each(|triangle| triangle.part = part);
                    sink.triangles(&tile)?;
                    sent += tile.len();
                    sink.progress(sent as f64 / count(self.cells) as f64);
                }
            }
        }
        Ok(())
    }

    /// Half-way around the rock, closing in until it is an arm's length or two away.
    fn walk(&self) -> CameraPath {
        let keys = (0..=240).map(|step| {
            let fraction = f64::from(step) / 240.0;
            let (sin, cos) = (0.55 * TAU * fraction).sin_cos();
            let eye = dvec3(sin, 0.15, cos) * SQUASH * RADIUS * (2.4 - 1.1 * ease(fraction));
            Key { time: 24.0 * fraction, eye, target: DVec3::ZERO }
        });
        CameraPath::generated(keys.collect())
    }

    fn views(&self) -> Vec<View> {
        let from = dvec3(0.3, 0.2, 1.0).normalize();
        let half = SQUASH * RADIUS;
        let mut target = from;
        self.displace(std::slice::from_mut(&mut target));
        let close = View { name: "close", eye: target + from * 1.5 + DVec3::X * 0.6, target };
        [&View::outside_and_far(-half, half, from, 2.0 * RADIUS)[..], &[close]].concat()
    }
}
