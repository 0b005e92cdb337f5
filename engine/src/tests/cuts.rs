//! View-dependent cuts.

use catwalk_format::{Bounds, ErrorLevel, Normal, Page, Triangle, Vertex};
use glam::{DVec3, dvec3};

use super::fixtures::floor;
use crate::lod::cut::{Cut, CutKey};
use crate::mesh::{Clearance, faces};
use crate::view::View;
use crate::{Camera, PartStyle, Settings};

#[test]
fn a_cut_keeps_to_its_error_and_bounds_it_from_any_other_eye() {
    let (model, mut random) = (floor(0).0, fastrand::Rng::with_seed(4));
    let (node, settings) = (model.header().root, Settings::default());
    let page = model.page(&node).unwrap();
    let mut view = || {
        View::new(
            &Camera::new(DVec3::from_array([(); 3].map(|()| random.f64() * 3000.0 - 1000.0)), DVec3::ZERO),
            &settings,
            model.header(),
        )
    };
    let mut partial_cuts = 0;
    for round in 0..300 {
        let (made, later, allowed_pixels) = (view(), view(), f64::from(round % 12 + 1));
        let Cut { triangles, error, .. } = CutKey::new(&node, &made, allowed_pixels, 1.0).cut(&node, &page, |_| true);
        let gone = page.triangles.iter().filter(|tile| !triangles.contains(tile)).map(|tile| tile.corners);
        // A tile goes as soon as either of its folds is made.
        let pixels = |view: &View, [_, b, c]: [u32; 3]| {
            let [b, c] = [b, c]
                .map(|corner| page.vertices[corner as usize])
                .map(|vertex| vertex.level.steps() * view.focal_pixels / vertex.position().distance(view.eye));
            b.min(c)
        };
        for tile in gone {
            assert!(pixels(&made, tile) <= allowed_pixels);
            assert!(pixels(&later, tile) <= error.pixels(&later, later.distance(&node.bounds)) * 1.0001);
        }
        assert!(error.pixels(&made, made.distance(&node.bounds)) <= allowed_pixels * 1.0001, "{round}");
        partial_cuts += usize::from((17..64).contains(&triangles.len()));
    }
    assert!(partial_cuts > 50, "only {partial_cuts} cuts were neither finest nor coarsest");
}

#[test]
fn a_fold_out_of_its_turn_is_not_allowed_to_flip_a_triangle() {
    // Far from the eye, 1 folds into 3 across where 0 is. That is sound only once 0, near the eye, has folded.
    let points = [
        dvec3(500.0, 0.0, 0.0),
        dvec3(1000.0, 0.0, 100.0),
        dvec3(1000.0, 0.0, 0.0),
        dvec3(1000.0, 0.0, -100.0),
        dvec3(1000.0, 0.0, -900.0),
    ];
    let mut page = Page::default();
    page.vertices = (0..).zip(points).map(|(index, point)| Vertex::new(point, [Normal::NONE; 2], index)).collect();
    page.triangles =
        [[0, 1, 2], [0, 2, 3], [0, 3, 4]].map(|corners| Triangle { corners, ..Triangle::default() }).into();
    (page.vertices[0].parent, page.vertices[0].level) = (2, ErrorLevel::at_least(8.0));
    (page.vertices[1].parent, page.vertices[1].level) = (3, ErrorLevel::at_least(10.0));
    let mut node = floor(0).0.header().root;
    node.bounds = Bounds::around(points);
    let eye = dvec3(480.0, 10.0, 0.0);
    let key =
        CutKey::Graded { cell: Bounds::around([eye]), error_per_distance: 0.05, silhouette_error_per_distance: 0.05 };
    assert_eq!(key.cut(&node, &page, |_| true).triangles, page.triangles);
}

#[test]
fn only_the_shells_near_the_eye_keep_their_back_faces() {
    let mut page = Page::default();
    for (first, x) in (0..).step_by(4).zip([0.0, 100.0, 300.0]) {
        let corners = [DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z].map(|corner| corner * 10.0 + DVec3::X * x);
        page.vertices.extend((first..).zip(corners).map(|(index, at)| Vertex::new(at, [Normal::NONE; 2], index)));
        page.triangles.extend([[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]].map(|corners| Triangle {
            corners: corners.map(|corner| first + corner),
            flags: Triangle::CLOSED,
            ..Triangle::default()
        }));
    }
    let eye = dvec3(101.0, 1.0, 1.0);
    let mut faces = faces(&page, [&page.triangles[..]].into_iter(), &PartStyle::default(), 0.0);
    let clearance = Clearance::make(&Bounds::around([eye]).padded(1.0), &page, &mut faces);
    let closed: Vec<_> = faces.iter().map(|face| face.layer.is_outward()).collect();
    assert_eq!(closed, [[true; 4], [false; 4], [true; 4]].concat());
    // The nearest of the others ends 91 steps away.
    assert_eq!([89.0, 90.0].map(|moved| clearance.holds(eye - DVec3::X * moved, 1.0)), [true, false]);
    assert_eq!([0.0, 80.0].map(|moved| clearance.will_last(eye - DVec3::X * moved)), [true, false]);
}
