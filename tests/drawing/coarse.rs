//! A coarse picture is made of opaque things that keep their cover.

use catwalk_engine::{Camera, Shading};
use glam::{DVec3, dvec3};
use more_asserts::{assert_ge, assert_lt};

use crate::common::boxes::Boxes;
use crate::common::{Folder, SIZE, colour_at, engine, settled};

#[test]
fn columns_stay_opaque_and_can_be_counted_at_a_coarse_error() {
    const COLUMNS: usize = 9;
    for (width, distance) in [(0.5, 24.0), (0.35, 22.0)] {
        let mut boxes = Boxes::default();
        let site = boxes.group("Site", None);
        for column in 0..COLUMNS {
            let foot = dvec3(column as f64 * 4.0 - 16.0, -4.0, 0.0);
            boxes.add("Column", site, foot, foot + dvec3(width, 8.0, width), [230; 3]);
        }
        let folder = Folder::new();
        let model = folder.build(&boxes.scene(), 64);
        let [exact, coarse] = [0.0, 6.0].map(|error_pixels| {
            let mut engine = engine(&model, |it| {
                it.error_pixels = error_pixels;
                it.shading = Some(Shading::Plain);
                it.samples = Some(1);
            });
            let triangles = settled(&mut engine, &Camera::new(DVec3::Z * distance, DVec3::ZERO)).0.triangles;
            let rgba = engine.read_colour().unwrap();
            let row = (0..SIZE[0]).map(|x| colour_at(&rgba, [x, SIZE[1] / 2]).x - f64::from(rgba[0]));
            (triangles, Vec::from_iter(row))
        });
        assert_lt!(coarse.0 * 4, exact.0, "the columns must be strands");
        let columns = coarse.1.split(|&light| light == 0.0).filter(|run| !run.is_empty());
        assert_eq!(columns.count(), COLUMNS, "{:?}", coarse.1);
        let dimmest = |row: &[f64]| row.iter().copied().filter(|&light| light != 0.0).fold(f64::INFINITY, f64::min);
        assert_ge!(dimmest(&coarse.1), 0.9 * dimmest(&exact.1), "{:?}", coarse.1);
        let cover = coarse.1.iter().sum::<f64>() / exact.1.iter().sum::<f64>();
        assert!((0.85..1.15).contains(&cover), "{cover} of the light, {width} wide");
    }
}
