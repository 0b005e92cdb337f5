//! Moving and switching the models of a project.

use catwalk_format::Model;
use catwalk_format::project::{Place, Project};
use catwalk_review::session::{Command, Event};
use glam::dvec3;
use more_asserts::assert_lt;

use crate::harness::{Harness, click};
use crate::room::Room;

/// The room, and a copy of it out of sight.
fn two_rooms() -> Harness {
    let folder = tempfile::tempdir().unwrap();
    Room::new(0).build(&folder.path().join("room.hlod"));
    let models = r#"[{"path": "room.hlod"}, {"path": "room.hlod", "name": "Copy", "offset": [0, -50, 0]}]"#;
    let file = folder.path().join("p.catwalk");
    std::fs::write(&file, format!(r#"{{"version": 1, "models": {models}}}"#)).unwrap();
    Harness::open(Model::open(&file).unwrap(), folder)
}

fn stored(harness: &Harness) -> Project {
    Project::read(&harness.path("p.catwalk")).unwrap()
}

#[test]
fn two_pairs_of_points_move_and_turn_a_model_and_that_is_saved() {
    let mut harness = two_rooms();
    // The pump's front edge, which runs along X, is laid along the tank's side, which runs along Z.
    let pairs = [click(-3.0, 0.0, 1.0), click(1.0, 0.0, 1.0), click(-1.0, 0.0, 1.0), click(1.0, 0.0, -1.0)];
    harness.run([click(-2.0, 1.0, 1.0), Command::Align(None)]);
    let events = harness.run(pairs);
    assert!(events.iter().any(|event| matches!(event, Event::Placed(_))), "{events:?}");
    let place = stored(&harness).models[0].place();
    assert_eq!(place.turn_degrees, 90.0);
    assert_lt!(place.offset.distance(dvec3(0.0, 0.0, -2.0)), 1e-4, "{place:?}");
    assert_eq!(harness.review.model().project(), Some(&stored(&harness)));
}

#[test]
fn switching_a_model_keeps_what_is_selected_in_the_others() {
    let mut harness = two_rooms();
    let place = Place { turn_degrees: 0.0, offset: dvec3(0.0, 0.0, 3.0) };
    harness.run([Command::PlaceModel(1, place), click(-2.0, 1.0, 4.0)]);
    assert_eq!(harness.review.selected_entry(), Some(1));
    harness.run([Command::SwitchModel(0, false)]);
    assert_eq!(harness.review.presentation().selected, harness.parts("Pump"));
    assert!(!stored(&harness).models[0].shown);
    assert_eq!(stored(&harness).models[1].place(), place);

    harness.run([Command::SwitchModel(0, true), Command::SwitchModel(1, false)]);
    assert!(harness.review.presentation().selected.is_empty());
}
