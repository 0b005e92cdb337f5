//! `embree MESH.ply WIDTH HEIGHT FOV`: traces the whole mesh in packets of 4 × 4 rays on all cores, with Y up.
//!
//! Each line of standard input is a frame: the eye and the target as six numbers, then perhaps the name of a PFM
//! file for its depth. Each line of standard output is that frame's milliseconds.

mod scene;

use std::time::Instant;

use anyhow::{Context, Result, bail};
use catwalk_peers::Mesh;
use glam::Vec3;
use rayon::prelude::*;

use scene::{LANES, Scene};

const TILE: usize = LANES.isqrt();

#[derive(Clone, Copy, Default)]
struct Pixel {
    depth: f32,
    colour: [u8; 4],
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [mesh, width, height, fov_degrees] = &arguments[..] else { bail!("usage: embree MESH.ply WIDTH HEIGHT FOV") };
    let (width, height): (usize, usize) = (width.parse()?, height.parse()?);
    let pixel_size = 2.0 * (fov_degrees.parse::<f32>()?.to_radians() / 2.0).tan() / height as f32;
    let scene = Scene::new(&Mesh::read(mesh.as_ref())?)?;
    let mut picture = vec![Pixel::default(); width * height];
    for line in std::io::stdin().lines() {
        let line = line?;
        let mut words = line.splitn(7, ' ');
        let numbers = words.by_ref().take(6).map(str::parse).collect::<Result<Vec<f32>, _>>()?;
        let &[eye, target] = numbers.as_chunks().0 else { bail!("expected an eye and a target: {line}") };

        let start = Instant::now();
        draw(&scene, eye.into(), target.into(), pixel_size, width, &mut picture);
        println!("{}", start.elapsed().as_secs_f64() * 1e3);
        std::hint::black_box(picture[0].colour);

        if let Some(path) = words.next() {
            let mut file = format!("Pf\n{width} {height}\n-1.0\n").into_bytes();
            file.extend(picture.rchunks(width).flatten().flat_map(|pixel| pixel.depth.to_le_bytes()));
            std::fs::write(path, file).with_context(|| format!("{path}: not written"))?;
        }
    }
    Ok(())
}

/// Shades by a light at the eye, with no other rays.
fn draw(scene: &Scene, eye: Vec3, target: Vec3, pixel_size: f32, width: usize, picture: &mut [Pixel]) {
    let forward = (target - eye).normalize();
    let right = forward.cross(Vec3::Y).normalize() * pixel_size;
    let down = forward.cross(right);
    let corner = forward + right * (0.5 - width as f32 / 2.0) + down * (0.5 - (picture.len() / width) as f32 / 2.0);
    let offsets: [_; LANES] = std::array::from_fn(|lane| right * (lane % TILE) as f32 + down * (lane / TILE) as f32);
    picture.par_chunks_mut(TILE * width).with_max_len(1).enumerate().for_each(|(band, rows)| {
        for left in (0..width).step_by(TILE) {
            let first = corner + right * left as f32 + down * (band * TILE) as f32;
            for (lane, hit) in scene.trace(eye, &offsets.map(|offset| first + offset)).into_iter().enumerate() {
                let x = left + lane % TILE;
                let Some(pixel) = rows.get_mut(lane / TILE * width + x).filter(|_| x < width) else { continue };
                *pixel = hit.map_or(Pixel::default(), |(depth, normal)| {
                    let grey = (55.0 + 200.0 * normal.dot(forward).abs() * normal.length_recip()) as u8;
                    Pixel { depth, colour: [grey, grey, grey, 255] }
                });
            }
        }
    });
}
