//! Undo and redo.

use std::time::Duration;

use catwalk_review::Cutaway;
use catwalk_review::findings::file;
use catwalk_review::session::{Command, Pick};
use glam::DVec3;

use crate::harness::{Harness, click, save};

#[test]
fn every_step_is_undone_and_redone_in_order() {
    let mut app = Harness::new();
    let mut states = vec![app.review.presentation().clone()];
    for commands in [
        vec![click(-2.0, 1.0, 1.0)],
        vec![Command::Hide],
        vec![Command::Select(Pick::Query("Tank".into()))],
        vec![Command::ColourBy(Some("System".into()))],
        vec![Command::Measure, click(2.0, 1.0, 1.0), click(1.5, 0.5, 1.0), Command::Measure],
        vec![Command::SectionBox],
        vec![Command::SetShown(app.parts("Pump"), true)],
    ] {
        app.run(commands);
        assert_ne!(states.last(), Some(app.review.presentation()));
        states.push(app.review.presentation().clone());
    }
    for state in states.iter().rev().skip(1) {
        app.run([Command::Undo]);
        assert_eq!(app.review.presentation(), state);
    }
    assert!(!app.review.can_undo());
    for state in &states[1..] {
        app.run([Command::Redo]);
        assert_eq!(app.review.presentation(), state);
    }
    app.run([Command::Undo, Command::Deselect]);
    assert!(!app.review.can_redo());
}

#[test]
fn one_drag_of_a_slider_is_one_step() {
    let mut app = Harness::new();
    let cut_at = |height: f64| {
        let mut cutaway = Cutaway::default();
        cutaway.add_plane(DVec3::Y * height, DVec3::Y).unwrap();
        cutaway
    };
    for drag in [[1.0, 1.1, 1.2], [1.5, 1.6, 1.7]] {
        app.run(drag.map(|height| Command::SetCutaway(cut_at(height))));
        app.pass(Duration::from_secs(2));
    }
    app.run([Command::Undo]);
    assert_eq!(app.review.presentation().cutaway, cut_at(1.2));
}

#[test]
fn a_deleted_finding_comes_back_in_its_place() {
    let mut app = Harness::new();
    app.run([save("A", ""), save("B", "Words"), save("C", "")]);
    let path = app.path("room.hlod.viewpoints.json");
    let before = file::read_saved(&path).unwrap();
    app.run([Command::DeleteViewpoint(1), Command::Undo]);
    assert_eq!(file::read_saved(&path).unwrap(), before);
    app.run([Command::Redo]);
    assert_eq!(file::read_saved(&path).unwrap().viewpoints.len(), 2);
}

#[test]
fn a_step_that_cannot_be_drawn_is_taken_back_for_good() {
    let mut app = Harness::new();
    app.run([click(-2.0, 1.0, 1.0), Command::Focus]);
    app.review.refuse_last_step();
    assert_eq!((&app.review.presentation().focus, &app.review.presentation().selected), (&None, &app.parts("Pump")));
    assert!(!app.review.can_redo());
}
