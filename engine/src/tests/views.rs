//! The frustum and α, against rays.

use catwalk_format::{Bounds, Up};
use glam::DVec3;

use super::fixtures::floor;
use crate::view::View;
use crate::{Camera, Settings};

#[test]
fn alpha_is_the_number_of_pixels_whose_rays_hit_the_box() {
    let (model, mut random) = (floor(0).0, fastrand::Rng::with_seed(9));
    let settings = Settings { size: [120, 80], ..Settings::default() };
    let mut point = || DVec3::from_array([(); 3].map(|()| random.f64() * 1000.0));
    for round in 0..200 {
        let mut camera = Camera::new(point(), point());
        camera.orthographic = round % 4 == 0;
        let bounds = Bounds::around([point(), point()]);
        let view = View::new(&camera, &settings, model.header());
        let hits = |pixel: &u32| {
            let (start, direction) =
                camera.ray(Up::Y, settings.size, [f64::from(pixel % 120) + 0.5, f64::from(pixel / 120) + 0.5]);
            let (a, b) = ((bounds.min - start) / direction, (bounds.max - start) / direction);
            a.min(b).max_element().max(if camera.orthographic { f64::MIN } else { 0.0 }) <= a.max(b).min_element()
        };
        let counted = (0..120 * 80).filter(hits).count() as f64;
        assert!(view.in_frustum(&bounds) || counted == 0.0);
        assert!(
            view.may_touch_near_plane(&bounds)
                || (view.covered_pixels(&bounds) - counted).abs() <= 20.0 + counted * 0.03,
            "{round}"
        );
    }
}
