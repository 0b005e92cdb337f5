//! What `--section` leaves, pixel by pixel, against boxes whose answers are known.

use glam::{DVec3, dvec3};
use more_asserts::{assert_gt, assert_le};

use crate::common::boxes::{Boxes, TestCamera, random_point, run};
use crate::common::by_snapping;

#[test]
fn what_is_cut_away_neither_shows_nor_hides() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(3));
    let (folder, centre, size) = (folder.path(), dvec3(4000.0, 0.0, -70_000.0), [96, 64]);
    let mut boxes = Boxes::scattered(&mut random, 120, centre);
    // Uncut, this would hide all the others.
    boxes.add("Hull", 0, centre - 16.0, centre + 16.0, [90; 3]);
    boxes.build(&folder.join("m.hlod"));
    for (count, orthographic) in [(1, false), (3, true), (8, false)] {
        let towards_eye = (random_point(&mut random) * dvec3(1.0, 0.5, 1.0)).normalize();
        let camera = TestCamera { eye: centre + towards_eye * 32.0, target: centre, size, orthographic };
        let plane = |index| {
            let (normal, reach) = if index == 0 { (towards_eye * 3.0, 2.0) } else { (random_point(&mut random), 11.0) };
            normal.extend(normal.dot(centre) + normal.length() * reach)
        };
        let planes: Vec<_> = (0..count).map(plane).collect();
        let flags: Vec<_> =
            planes.iter().map(|plane| format!("--section {},{},{},{}", plane.x, plane.y, plane.z, plane.w)).collect();
        run(
            folder,
            0,
            &format!(
                "render m.hlod {} {} --error 0 --validate -o o.png --depth o.pfm",
                camera.flags(),
                flags.join(" ")
            ),
        );

        let file = std::fs::read(folder.join("o.pfm")).unwrap();
        let bottom_up =
            file[file.len() - (size[0] * size[1] * 4) as usize..].chunks(4).map(bytemuck::pod_read_unaligned::<f32>);
        let (mut wrong, mut inner) = (0, 0);
        for (index, depth) in (0..).zip(bottom_up) {
            let ray: (DVec3, DVec3) = camera.ray([index % size[0], size[1] - 1 - index / size[0]]);
            let truth = boxes.first_hit(ray, &planes, |_| true);
            wrong += u32::from((f64::from(depth) - truth.map_or(0.0, |truth| truth.1)).abs() > by_snapping(0.02, 0.32));
            inner += u32::from(truth.is_some_and(|truth| boxes.parts[truth.0 as usize].name != "Hull"));
        }
        // A pixel's centre can lie on an edge, within the rasteriser's precision.
        assert_le!(wrong, by_snapping(4, 64), "wrong pixels with {count} planes");
        assert_gt!(inner, 400, "pixels that show the inside with {count} planes");
    }
}
