//! Projects, against a ray tracer's picture of the same triangles in their places.

use catwalk_datasets::Kind;
use catwalk_engine::{Camera, PartStyle, Section};
use catwalk_format::{Model, Scene, SourceTriangle};
use glam::{DVec3, dvec3};
use more_asserts::{assert_gt, assert_le, assert_lt};
use serde_json::{Value, json};

use crate::common::boxes::{Boxes, placed, random_point};
use crate::common::tracer::{differing_share, trace, wrong_share};
use crate::common::{Folder, engine, frame, generated, settled};

type Place = (f64, DVec3);

fn entry(&(turn, offset): &Place) -> Value {
    json!({"path": "m.hlod", "turn_degrees": turn, "offset": offset.to_array()})
}

/// The folder's model in each of some places.
fn project(folder: &Folder, places: &[Place]) -> Model {
    folder.write("p.catwalk", json!({"version": 1, "models": Vec::from_iter(places.iter().map(entry))}).to_string());
    Model::open(&folder.path("p.catwalk")).unwrap()
}

fn in_places(scene: &Scene, places: &[Place]) -> Scene {
    let moved = |&(turn, offset): &Place| {
        let corners = move |it: &SourceTriangle| it.corners.map(|corner| placed(corner, turn, offset));
        scene.triangles.iter().map(move |triangle| SourceTriangle { corners: corners(triangle), ..*triangle })
    };
    Scene { triangles: places.iter().flat_map(moved).collect(), ..scene.clone() }
}

fn scattered_places(random: &mut fastrand::Rng, count: usize, reach: DVec3) -> Vec<Place> {
    Vec::from_iter((0..count).map(|_| (random.f64() * 360.0, random_point(random) * reach)))
}

/// In pictures as small as these, a pixel of error leaves over 1% of them wrong in any model. So the measure is the
/// same geometry, built in its place as one model.
fn assert_as_right_as(in_place: &Model, depth: &[f32], truth: &Scene, camera: &Camera) {
    // From afar only a few hundred pixels are covered, and up to this many are wrong by chance.
    const CHANCE_PIXELS: f64 = 4.0;
    let traced = trace(truth, camera);
    let margin = (CHANCE_PIXELS / traced.iter().filter(|&&depth| depth > 0.0).count() as f64).max(0.001);
    let single = settled(&mut engine(in_place, |settings| settings.error_pixels = 1.0), camera).1;
    assert_le!(wrong_share(depth, &traced), wrong_share(&single, &traced) + margin, "from {}", camera.eye);
}

#[test]
fn turned_and_overlapping_plants_look_right_from_near_and_far() {
    let folder = Folder::new();
    let (_, scene) = generated(Kind::OpenPlant, 30_000);
    let size = folder.build(&scene, 512).header().bounds.size();
    let places = scattered_places(&mut fastrand::Rng::with_seed(1), 12, size * dvec3(1.5, 0.2, 1.5));
    let truth = in_places(&scene, &places);
    let mut engine = engine(&project(&folder, &places), |settings| settings.error_pixels = 1.0);
    let other = Folder::new();
    let in_place = other.build(&truth, 512);
    let mut triangles = Vec::new();
    for distance in [1.0, 3.0, 10.0] {
        let camera = Camera::new(dvec3(0.8, 0.5, 0.6) * size.length() * distance, DVec3::ZERO);
        let (stats, depth) = settled(&mut engine, &camera);
        assert_as_right_as(&in_place, &depth, &truth, &camera);
        triangles.push(stats.triangles);
    }
    assert_lt!(triangles[2] * 3, triangles[0], "{triangles:?}");
}

#[test]
fn a_section_cuts_turned_models_as_it_cuts_the_same_built_in_place() {
    let mut random = fastrand::Rng::with_seed(2);
    let scene = Boxes::scattered(&mut random, 40, DVec3::ZERO).scene();
    let places = scattered_places(&mut random, 5, DVec3::splat(12.0));
    let [folder, other] = [(); 2].map(|()| Folder::new());
    folder.build(&scene, 64);
    let camera = Camera::new(dvec3(20.0, 25.0, 30.0), DVec3::ZERO);
    let [found, wanted] = [project(&folder, &places), other.build(&in_places(&scene, &places), 64)].map(|model| {
        let mut engine = engine(&model, |settings| {
            settings.error_pixels = 0.0;
            settings.sections = vec![Section { normal: dvec3(0.0, 0.6, 0.8), distance: 1.0 }];
            settings.caps = true;
        });
        settled(&mut engine, &camera).1
    });
    assert_lt!(wrong_share(&found, &wanted), 0.002);
    assert_gt!(wrong_share(&found, &trace(&in_places(&scene, &places), &camera)), 0.1, "nothing was cut");
}

#[test]
fn thousands_of_places_show_in_the_first_frame_and_stay_within_small_budgets() {
    const BUDGET_BYTES: u64 = 24 << 20;
    let folder = Folder::new();
    let mut random = fastrand::Rng::with_seed(3);
    let scene = Boxes::scattered(&mut random, 8, DVec3::ZERO).scene();
    folder.build(&scene, 32);
    let places = scattered_places(&mut random, 3000, dvec3(500.0, 5.0, 500.0));
    let truth = in_places(&scene, &places);
    let mut engine = engine(&project(&folder, &places), |settings| {
        settings.ram_budget_bytes = Some(BUDGET_BYTES);
        settings.gpu_budget_bytes = Some(BUDGET_BYTES);
    });
    let other = Folder::new();
    let in_place = other.build(&truth, 512);
    for eye in [dvec3(900.0, 700.0, 0.0), dvec3(100.0, 40.0, 60.0)] {
        let camera = Camera::new(eye, DVec3::ZERO);
        assert_gt!(frame(&mut engine, &camera).triangles, 0);
        let (stats, depth) = settled(&mut engine, &camera);
        assert_as_right_as(&in_place, &depth, &truth, &camera);
        assert_le!(stats.ram_peak_bytes.max(stats.gpu_peak_bytes), BUDGET_BYTES);
    }
}

#[test]
fn a_changed_project_keeps_the_meshes_of_the_models_that_stay() {
    let folder = Folder::new();
    let mut random = fastrand::Rng::with_seed(4);
    let scene = Boxes::scattered(&mut random, 60, DVec3::ZERO).scene();
    folder.build(&scene, 48);
    let mut places = scattered_places(&mut random, 20, dvec3(30.0, 5.0, 30.0));
    let camera = Camera::new(dvec3(50.0, 50.0, 60.0), DVec3::ZERO);
    let start = |model: &Model| {
        engine(model, |settings| {
            settings.error_pixels = 0.0;
            // These numbers mean other parts once an earlier model has gone.
            settings.style = PartStyle::new(vec![100..180, 400..440], Vec::new());
        })
    };
    let mut kept = start(&project(&folder, &places));
    settled(&mut kept, &camera);
    for round in 0..6 {
        let at = random.usize(..places.len());
        match round % 3 {
            0 => places[at].0 += 40.0,
            1 => _ = places.remove(at / 4),
            _ => places.insert(0, (0.0, random_point(&mut random) * 20.0)),
        }
        let model = project(&folder, &places);
        let (whole, wanted) = settled(&mut start(&model), &camera);
        kept.set_model(model).unwrap();
        assert_gt!(frame(&mut kept, &camera).triangles, whole.triangles / 2, "round {round}");
        assert_lt!(differing_share(&settled(&mut kept, &camera).1, &wanted), 1e-3, "round {round}");
    }
}
