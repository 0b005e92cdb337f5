//! Single commands, and how they wait for each other.

use std::fs;
use std::time::Duration;

use catwalk_datasets::CameraPath;
use catwalk_format::Model;
use catwalk_review::pick::PartSet;
use catwalk_review::session::{Command, Event, Export, Mode, Pick, Side, Tool};
use catwalk_review::{Cutaway, MAX_SECTIONS};
use glam::{DVec3, dvec3};
use more_asserts::{assert_gt, assert_lt};

use crate::harness::{EYE, Harness, click, pixel};

fn on_pump() -> Command {
    click(-2.0, 1.0, 1.0)
}

#[test]
fn a_key_pressed_just_after_a_click_acts_on_the_part_that_was_clicked() {
    let mut app = Harness::new();
    app.run([on_pump(), Command::Hide, on_pump()]);
    assert_eq!(app.review.presentation().hidden, app.parts("Pump"));
    assert_eq!(app.review.presentation().selected, app.parts("Wall"));
    app.run([Command::Isolate]);
    assert_eq!(app.review.presentation().hidden, app.parts("Wall").complement());
    app.run([Command::ShowAll]);
    assert_eq!(app.review.presentation().hidden, PartSet::default());
}

#[test]
fn the_selection_grows_to_its_group_and_is_toggled() {
    let mut app = Harness::new();
    let on_wall = || Command::Toggle(Pick::At(pixel(dvec3(0.0, 3.0, -3.0))));
    app.run([on_pump(), Command::SelectGroup, on_wall()]);
    assert_eq!(app.review.presentation().selected, app.parts("Unit 1").union(&app.parts("Wall")));
    app.run([on_wall()]);
    assert_eq!(app.review.presentation().selected, app.parts("Unit 1"));
    let bounds = app.review.selection().bounds.unwrap();
    assert_lt!(bounds.min.distance(dvec3(-3.0, 0.0, -1.0)) + bounds.max.distance(dvec3(3.0, 2.0, 1.0)), 1e-5);
}

#[test]
fn clicks_pass_through_ghosts_until_the_focus_ends() {
    let mut app = Harness::new();
    app.run([Command::Select(Pick::Query("Wall".into())), Command::Focus, on_pump()]);
    assert_eq!(app.review.presentation().selected, app.parts("Wall"));
    app.run([Command::Focus, on_pump()]);
    assert_eq!(app.review.presentation().focus, None);
    assert_eq!(app.review.presentation().selected, app.parts("Pump"));
}

#[test]
fn escape_ends_one_thing_at_a_time_and_drops_what_is_queued() {
    let mut app = Harness::new();
    app.run([on_pump(), Command::Measure, on_pump()]);
    let state =
        |app: &Harness| (app.review.measuring.points.len(), app.review.measuring.is_on, app.review.has_selection());
    assert_eq!(state(&app), (1, true, true));
    for expected in [(0, true, true), (0, false, true), (0, false, false)] {
        app.run([Command::Cancel]);
        assert_eq!(state(&app), expected);
    }
    app.run([on_pump(), Command::Hide, Command::Cancel]);
    assert_eq!(app.review.presentation().hidden, PartSet::default());
}

#[test]
fn what_cannot_be_done_is_explained_and_changes_nothing() {
    let mut app = Harness::new();
    let cases = [
        (vec![Command::Hide], "Select some parts first"),
        (vec![Command::ColourBy(Some("Duty".into()))], "no part has a value for \"Duty\"; there is \"System\""),
        (vec![Command::Play], "no walk to play"),
        (vec![Command::StepViewpoint(1)], "no viewpoints"),
        (vec![Command::SetTool(Tool::Diameter), on_pump()], "not round"),
        (vec![Command::SetTool(Tool::Length), click(0.0, 8.0, 0.0)], "Nothing is under the pointer"),
    ];
    for (commands, words) in cases {
        let events = app.events_of(commands);
        assert!(
            matches!(&events[..], [Event::Notice(text) | Event::Warning(text)] if text.contains(words)),
            "{events:?}"
        );
        assert_eq!(app.review.presentation(), &Default::default());
    }
}

#[test]
fn the_pointer_shows_what_a_click_would_take_and_measurements_are_taken_back() {
    let mut app = Harness::new();
    app.run([Command::Measure]);
    app.review.measuring.pointer = Some(pixel(dvec3(-1.05, 1.95, 1.0)));
    app.until(|review| review.measuring.aim.is_some());
    let aim = app.review.measuring.aim.unwrap();
    assert_eq!(aim.name, "Corner");
    assert_lt!(aim.point.distance(dvec3(-1.0, 2.0, 1.0)), 1e-5);

    app.run([on_pump(), click(2.0, 1.0, 1.0), on_pump(), Command::UndoMeasurement]);
    assert_eq!((app.review.presentation().measurements.len(), app.review.measuring.points.len()), (1, 0));
    app.run([Command::UndoMeasurement]);
    assert_eq!(app.review.presentation().measurements, []);
}

#[test]
fn sections_change_at_once_and_stop_at_their_limit() {
    let mut app = Harness::new();
    app.run([on_pump(), Command::SectionBox]);
    let add = Command::AddPlane { point: DVec3::Y, normal: DVec3::Y };
    app.review.enqueue(add.clone());
    assert_eq!(app.review.scope().sections.len(), 7, "a slider does not wait for the next turn");
    let events = app.events_of([add.clone(), add]);
    assert!(matches!(&events[..], [Event::Warning(text)] if text.contains("8 section planes")), "{events:?}");
    assert_eq!(app.review.scope().sections.len(), MAX_SECTIONS);
    app.run([Command::SetCutaway(Cutaway::default()), click(2.0, 1.5, 1.0)]);
    assert_eq!(app.review.presentation().selected, app.parts("Tank"));
}

#[test]
fn a_flight_follows_the_clock_that_was_passed_in() {
    let mut app = Harness::new();
    app.review.enqueue(Command::LookFrom(Side::Top));
    let downwards =
        |app: &Harness| (app.review.navigation.camera.eye - app.review.navigation.camera.target).normalize().y;
    app.pass(Duration::from_secs(60));
    assert_lt!(downwards(&app).abs(), 1e-9, "the flight starts when its command is carried out");
    app.pass(Duration::from_millis(225));
    assert_lt!((downwards(&app) - 0.5f64.sqrt()).abs(), 1e-6, "it is half done");
    app.pass(Duration::from_millis(225));
    assert_lt!(1.0 - downwards(&app), 1e-12);
    assert!(!app.review.is_busy());
}

#[test]
fn a_walker_stops_at_the_wall_unless_it_may_pass() {
    let mut app = Harness::new();
    app.run([Command::SetMode(Mode::Walk)]);
    let walk_on = |app: &mut Harness| {
        for _ in 0..8 {
            app.review.navigation.travel(DVec3::Z, 1.0, None);
            app.run([]);
        }
        app.review.navigation.camera.eye
    };
    // The body's radius is 0.13 eye heights.
    assert_lt!(walk_on(&mut app).distance(EYE.with_z(-3.0 + 0.13 * EYE.y)), 1e-4);
    app.review.walking.passes_walls = true;
    assert_lt!(walk_on(&mut app).z, -4.0);
}

#[test]
fn a_walk_is_recorded_in_the_clocks_time_and_played_again() {
    let mut app = Harness::new();
    app.review.enqueue(Command::Record);
    for _ in 0..4 {
        app.review.navigation.shift(DVec3::X);
        app.pass(Duration::from_millis(490));
    }
    let file = app.path("room-walk-1.json");
    assert_eq!(app.run([Command::Record]), [Event::Saved { what: "walk", file: file.clone() }]);
    assert_lt!((CameraPath::read(&file).unwrap().seconds() - 1.96).abs(), 1.0 / 30.0);

    app.review.enqueue(Command::Play);
    app.pass(Duration::ZERO);
    assert_eq!(app.review.navigation.camera.eye, EYE);
    assert_eq!(app.run([]), [Event::Played]);
    assert_lt!(app.review.navigation.camera.eye.distance(EYE + DVec3::X * 4.0), 1e-9);
}

#[test]
fn screenshots_and_exports_get_names_of_their_own_and_a_failure_is_a_warning() {
    let mut app = Harness::new();
    for number in 1..=2 {
        app.run([Command::Screenshot]);
        assert!(app.review.wants_picture());
        app.review.take_picture(Ok(vec![number]));
        assert_eq!(fs::read(app.path(&format!("room-view-{number}.png"))).unwrap(), [number]);
    }
    app.run([Command::Select(Pick::Query("Unit 1".into())), Command::Export(Export::Csv)]);
    assert_eq!(fs::read_to_string(app.path("room-parts-1.csv")).unwrap(), "3");
    assert_eq!(app.events_of([Command::Export(Export::Glb)]), [Event::Warning("the disk is full".into())]);
}

#[test]
fn in_a_model_without_a_location_index_the_selection_is_located_when_it_is_needed() {
    let model = Model::open(concat!(env!("CARGO_MANIFEST_DIR"), "/../format/tests/data/deck-1.hlod").as_ref()).unwrap();
    assert!(!model.has_locations());
    let whole = model.header().bounds;
    let mut app = Harness::open(model, tempfile::tempdir().unwrap());
    app.run([Command::Select(Pick::Query("*".into()))]);
    assert_eq!(app.review.selection().bounds, None);
    app.run([Command::FitSelection]);
    let found = app.review.selection().bounds.unwrap();
    assert_gt!(whole.size().length(), 1.0);
    assert_lt!(found.min.distance(whole.min) + found.max.distance(whole.max), 2.0 * app.review.model().header().step);
    assert_eq!(app.review.navigation.camera.target, found.centre());
}
