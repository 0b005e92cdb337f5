//! Occlusion culling must not change the picture, only its cost.

use catwalk_datasets::Kind;
use catwalk_engine::{Camera, Culling, Engine, Metric, Queries};
use catwalk_format::{Model, Part, Scene, SourceTriangle};
use glam::{DVec3, dvec3};
use more_asserts::{assert_gt, assert_le, assert_lt};

use crate::common::tracer::differing_share;
use crate::common::{Folder, engine, frame, generated, settled, view_named};

/// The share of pixels that culling may change: five pixels, for ties in depth. On lavapipe it changes none.
const MOST_DIFFERING: f64 = 0.0001;

const METHODS: [(Culling, Queries); 3] = [
    (Culling::Coherent, Queries::Sparing),
    (Culling::Coherent, Queries::Paper),
    (Culling::StopAndWait, Queries::Paper),
];

fn plain(model: &Model, (culling, queries): (Culling, Queries), error_pixels: f64) -> Engine {
    engine(model, |settings| {
        (settings.culling, settings.queries, settings.metric) = (culling, queries, Metric::Plain);
        settings.error_pixels = error_pixels;
    })
}

#[test]
fn every_method_gives_the_frustum_picture_also_straight_after_a_jump() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Plant, 100_000));
    let model = folder.build(&scene, 256);
    // The indoor ones are inside many boxes.
    let cameras = ["aisle", "outside", "bay", "far"].map(|name| view_named(&dataset, name));
    for error_pixels in [0.0, 1.0] {
        let mut frustum = plain(&model, (Culling::Frustum, Queries::Paper), error_pixels);
        let expected = cameras.map(|camera| settled(&mut frustum, &camera));
        let mut unculled = plain(&model, (Culling::None, Queries::Paper), error_pixels);
        assert_eq!(differing_share(&settled(&mut unculled, &cameras[0]).1, &expected[0].1), 0.0);
        for method in METHODS {
            let mut engine = plain(&model, method, error_pixels);
            for (camera, (all, depth)) in cameras.iter().zip(&expected) {
                let (stats, culled) = settled(&mut engine, camera);
                assert_le!(differing_share(&culled, depth), MOST_DIFFERING, "{method:?} at {error_pixels} pixels");
                assert_le!(stats.triangles, all.triangles, "{method:?} at {error_pixels} pixels");
            }
            // Full detail is the same from everywhere, so now that it is resident only visibility is out of date.
            for (camera, (_, depth)) in cameras.iter().zip(&expected).filter(|_| error_pixels == 0.0) {
                frame(&mut engine, camera);
                assert_le!(differing_share(&engine.read_depth().unwrap(), depth), MOST_DIFFERING, "{method:?}");
            }
            engine.close().unwrap();
        }
    }
}

/// A wall at z = 0 with a field of small, separate triangles behind it.
fn wall_and_field() -> Scene {
    let mut random = fastrand::Rng::with_seed(5);
    let [a, b, c, d] =
        [dvec3(-30.0, -20.0, 0.0), dvec3(30.0, -20.0, 0.0), dvec3(30.0, 20.0, 0.0), dvec3(-30.0, 20.0, 0.0)];
    let field = (0..24_000).map(|_| {
        let at = dvec3(random.f64() * 20.0 - 10.0, random.f64() * 10.0 - 5.0, -3.0 - random.f64());
        [at, at + DVec3::X * 0.1, at + DVec3::Y * 0.1]
    });
    let triangles = [[a, b, c], [a, c, d]].into_iter().chain(field).map(|corners| SourceTriangle {
        corners,
        part: 0,
        colour: [200; 3],
    });
    Scene { parts: vec![Part::new("all", None)], triangles: triangles.collect(), warnings: Vec::new() }
}

#[test]
fn a_wall_occludes_and_more_nodes_than_a_query_pool_holds_reappear_in_one_frame() {
    let folder = Folder::new();
    let model = folder.build(&wall_and_field(), 16);
    let (front, behind) = (Camera::new(DVec3::Z * 10.0, DVec3::ZERO), Camera::new(DVec3::Z * -16.0, DVec3::ZERO));
    let expected = settled(&mut plain(&model, (Culling::Frustum, Queries::Paper), 0.0), &behind).1;
    for method in METHODS {
        let mut engine = plain(&model, method, 0.0);
        settled(&mut engine, &behind);
        let hidden = settled(&mut engine, &front).0;
        assert_lt!(hidden.triangles, 16, "{method:?}: only the wall's page should be drawn");
        let revealed = frame(&mut engine, &behind);
        assert_le!(differing_share(&engine.read_depth().unwrap(), &expected), MOST_DIFFERING, "{method:?}");
        assert_gt!(revealed.nodes, 1024, "{method:?}");
        if method.1 == Queries::Paper {
            assert_gt!(revealed.queries, 1024, "{method:?}");
        }
        engine.close().unwrap();
    }
}

#[test]
fn the_visibility_metric_draws_less_and_a_floor_of_one_undoes_it() {
    let (folder, (dataset, scene)) = (Folder::new(), generated(Kind::Plant, 200_000));
    let (model, camera) = (folder.build(&scene, 512), view_named(&dataset, "aisle"));
    for method in METHODS {
        let triangles = |floor| {
            let mut engine = engine(&model, |settings| {
                (settings.culling, settings.queries, settings.visibility_floor) = (method.0, method.1, floor)
            });
            settled(&mut engine, &camera).0.triangles
        };
        let (by_plain, [none, some, whole]) =
            (settled(&mut plain(&model, method, 1.0), &camera).0.triangles, [0.0, 0.5, 1.0].map(triangles));
        assert_lt!(none, whole, "{method:?}");
        assert_lt!(some, whole, "{method:?}");
        assert_eq!(whole, by_plain, "{method:?}");
    }
}
