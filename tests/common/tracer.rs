//! The truth that pictures are judged by: rays against source triangles, in double precision, sharing no code with
//! the renderer.

use catwalk_engine::Camera;
use catwalk_format::Scene;
use glam::DVec3;
use more_asserts::assert_gt;

use super::SIZE;

/// [`trace_sized`] for a picture of [`SIZE`].
pub fn trace(scene: &Scene, camera: &Camera) -> Vec<f32> {
    trace_sized(scene, camera, SIZE)
}

/// The distance along the view axis at each pixel's centre, top row first; 0 where nothing is hit. Y is up.
pub fn trace_sized(scene: &Scene, camera: &Camera, size: [u32; 2]) -> Vec<f32> {
    let [width, height] = size.map(|side| side as usize);
    let forward = (camera.target - camera.eye).normalize();
    let right = forward.cross(DVec3::Y).normalize();
    let (down, focal) = (forward.cross(right), height as f64 / 2.0 / (camera.fov_degrees.to_radians() / 2.0).tan());
    let mut depth = vec![f64::INFINITY; width * height];
    for triangle in &scene.triangles {
        // In this space the ray through a pixel is (x, y, 1), counted from the middle of the picture.
        let corners @ [a, b, c] = (triangle.corners.map(|corner| corner - camera.eye))
            .map(|corner| DVec3::new(corner.dot(right) * focal, corner.dot(down) * focal, corner.dot(forward)));
        if corners.iter().all(|corner| corner.z <= 0.0) {
            continue;
        }
        let span = |axis: usize, pixels: usize| {
            let places = corners.map(|corner| corner[axis] / corner.z + pixels as f64 / 2.0);
            let (low, high) =
                (places.into_iter().fold(f64::MAX, f64::min), places.into_iter().fold(f64::MIN, f64::max));
            if corners.iter().all(|corner| corner.z > 0.0) {
                low as usize..(high.ceil() as usize).min(pixels)
            } else {
                0..pixels
            }
        };
        let (sides, volume) = ([b.cross(c), c.cross(a), a.cross(b)], a.dot(b.cross(c)));
        for y in span(1, height) {
            for x in span(0, width) {
                let ray = DVec3::new(x as f64 + 0.5 - width as f64 / 2.0, y as f64 + 0.5 - height as f64 / 2.0, 1.0);
                let (u, v, w) = (sides[0].dot(ray) * volume, sides[1].dot(ray) * volume, sides[2].dot(ray) * volume);
                if u >= 0.0 && v >= 0.0 && w >= 0.0 && u + v + w > 0.0 {
                    depth[y * width + x] = depth[y * width + x].min(volume * volume / (u + v + w));
                }
            }
        }
    }
    depth.into_iter().map(|distance| if distance.is_finite() { distance as f32 } else { 0.0 }).collect()
}

/// [`wrong_share_sized`] for pictures of [`SIZE`].
pub fn wrong_share(image: &[f32], truth: &[f32]) -> f64 {
    wrong_share_sized(image, truth, SIZE)
}

/// The share of covered pixels at which one image shows what the other does not, within two pixels and 2% of depth.
pub fn wrong_share_sized(image: &[f32], truth: &[f32], size: [u32; 2]) -> f64 {
    let [width, height] = size.map(|side| side as usize);
    assert_eq!([image.len(), truth.len()], [width * height; 2]);
    let is_matched = |pixel: usize, of: &[f32], within: &[f32]| {
        let near = |centre: usize, pixels: usize| centre.saturating_sub(2)..(centre + 3).min(pixels);
        near(pixel / width, height)
            .any(|y| near(pixel % width, width).any(|x| (within[y * width + x] - of[pixel]).abs() <= 0.02 * of[pixel]))
    };
    let wrong = (0..image.len()).filter(|&pixel| !is_matched(pixel, image, truth) || !is_matched(pixel, truth, image));
    let covered = image.iter().zip(truth).filter(|(a, b)| **a > 0.0 || **b > 0.0).count();
    assert_gt!(covered, 100, "the pictures are all but empty");
    wrong.count() as f64 / covered as f64
}

/// The share of all pixels whose depths differ by more than rounding.
pub fn differing_share(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).filter(|(a, b)| (*a - *b).abs() > 1e-4 * *a).count() as f64 / a.len() as f64
}
