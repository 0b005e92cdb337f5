//! From a search to a finding that a colleague can open.

use std::fs::{self, File};

use catwalk_format::Unit;
use catwalk_review::Error;
use catwalk_review::findings::{Viewpoint, bcf, file};
use catwalk_review::measure::Measurement;
use catwalk_review::pick;
use catwalk_review::session::{Command, Event, Pick, Review, Tool};
use glam::dvec3;
use more_asserts::assert_lt;

use crate::harness::{Harness, click, pixel, save, words};
use crate::room::{PIPE_DIAMETER, PIPE_FOOT, Room};

fn measured(events: &[Event]) -> Measurement {
    let Some(&Event::Measured(measurement)) = events.last() else { panic!("nothing was measured: {events:?}") };
    measurement
}

fn titles(review: &Review) -> Vec<&str> {
    review.findings().all().map(|viewpoint| viewpoint.name.as_str()).collect()
}

/// Writes the saved viewpoints as BCF, with each one's hidden parts in place of its picture.
fn write_bcf(app: &mut Harness) -> Vec<Event> {
    app.review.enqueue(Command::WriteBcf(None));
    for _ in 0..app.review.findings().saved.len() {
        app.until(Review::wants_picture);
        let picture = format!("{:?}", app.review.presentation().hidden);
        app.review.take_picture(Ok(picture.into_bytes()));
    }
    app.events_of([])
}

#[test]
fn a_review_goes_from_a_search_through_every_measuring_tool_to_a_saved_finding() {
    let mut app = Harness::new();
    let found = pick::search(app.review.model(), "wall", 10, &|| true).unwrap();
    app.run([Command::Select(Pick::Part(found.first[0].id)), Command::Hide, Command::ColourBy(Some("system".into()))]);
    app.run([Command::Select(Pick::Query("System=cool*".into()))]);
    assert_eq!(app.review.presentation().selected, app.parts("Pump"));

    let gap = measured(&app.run([Command::SetTool(Tool::Gap), click(2.0, 1.0, 1.0)]));
    assert!(matches!(gap, Measurement::Distance { .. }), "{gap:?}");
    assert_lt!((gap.value() - 2.0).abs(), 1e-5);
    assert!(!app.review.has_selection(), "the next gap starts with a part of its own");

    // Corners snap, so the results are exact although the clicks are not.
    let length = measured(&app.run([Command::NextTool, click(-1.05, 1.95, 1.0), click(1.05, 0.05, 1.0)]));
    assert!(matches!(length, Measurement::Length { .. }), "{length:?}");
    assert_lt!((length.value() - 8f64.sqrt()).abs(), 1e-5);

    let diameter = measured(&app.run([Command::NextTool, click(PIPE_FOOT.x, 1.5, PIPE_FOOT.z)]));
    let Measurement::Diameter { centre, axis, diameter: across } = diameter else { panic!("{diameter:?}") };
    assert_lt!((across - PIPE_DIAMETER).abs(), 1e-5);
    assert_lt!(centre.with_y(0.0).distance(PIPE_FOOT), 1e-5);
    assert_lt!(1.0 - axis.y.abs(), 1e-9);

    let corners = [click(-2.95, 1.95, 1.0), click(-2.95, 0.05, 1.0), click(2.95, 1.95, 1.0)];
    let angle = measured(&app.run([Command::NextTool].into_iter().chain(corners)));
    assert!(matches!(angle, Measurement::Angle { .. }), "{angle:?}");
    assert_lt!((angle.value() - 3f64.atan().to_degrees()).abs(), 1e-4);

    let on_tank = pixel(dvec3(2.0, 1.0, 1.0));
    app.run([
        Command::Cancel,
        Command::SetUnit(Unit::Millimetre),
        Command::Click(on_tank),
        Command::SectionAt(on_tank),
    ]);
    let events = app.run([Command::FitSelection, save(" Too close ", "Move the tank.")]);
    assert_eq!(events, [Event::Saved { what: "viewpoint", file: app.path("room.hlod.viewpoints.json") }]);
    let shown = app.review.presentation().clone();
    let camera = app.review.navigation.camera;
    assert_eq!(shown.measurements, [gap, length, diameter, angle]);
    assert_eq!((&shown.hidden, &shown.selected), (&app.parts("Wall"), &app.parts("Tank")));
    assert_eq!((shown.cutaway.planes.len(), shown.unit), (1, Some(Unit::Millimetre)));
    assert_eq!(shown.legend.as_ref().map(|legend| legend.entries().len()), Some(2));
    assert_lt!(camera.target.distance(dvec3(2.0, 1.0, 0.0)), 1e-5);

    let mut app = app.reopened();
    app.run([Command::StepViewpoint(1)]);
    let finding = &app.review.findings().saved[0];
    assert_eq!([&finding.name, &finding.comment], ["Too close", "Move the tank."]);
    assert_eq!(app.review.presentation(), &shown);
    assert_eq!(app.review.navigation.camera, camera);
}

#[test]
fn a_viewpoint_is_reworded_and_deleted_without_losing_a_colleagues() {
    let mut app = Harness::new();
    app.run([save("", ""), save("Second", "Old words")]);
    let path = app.path("room.hlod.viewpoints.json");
    let camera = app.review.navigation.camera;
    let colleagues =
        Viewpoint::new(app.review.model(), "A colleague's", &camera, &Default::default(), &|| true).unwrap();
    file::edit(&path, |saved| saved.viewpoints.insert(0, colleagues)).unwrap();

    app.run([Command::AmendViewpoint(1, words(" Better ", "New words"))]);
    assert_eq!(titles(&app.review), ["A colleague's", "Viewpoint 1", "Better"]);
    app.run([Command::AmendViewpoint(2, words(" ", "Newer words"))]);
    app.run([Command::DeleteViewpoint(1)]);
    let saved = file::read_saved(&path).unwrap().viewpoints;
    assert_eq!(saved, app.review.findings().saved);
    assert_eq!(titles(&app.review), ["A colleague's", "Better"]);
    assert_eq!(saved[1].comment, "Newer words");
}

#[test]
fn closing_saves_the_viewpoints_that_are_still_queued() {
    let mut app = Harness::new();
    for command in [click(-2.0, 1.0, 1.0), Command::Hide, save("First", ""), save("Second", "")] {
        app.review.enqueue(command);
    }
    let mut app = app.reopened();
    assert_eq!(titles(&app.review), ["First", "Second"]);
    app.run([Command::OpenViewpoint(1)]);
    assert_eq!(app.review.presentation().hidden, app.parts("Pump"));
}

#[test]
fn a_file_of_viewpoints_that_cannot_be_read_is_reported_and_left_alone() {
    let app = Harness::new();
    let path = app.path("room.hlod.viewpoints.json");
    fs::write(&path, "{").unwrap();
    let mut app = app.reopened();
    let events = app.events_of([save("New", "")]);
    let is_about_it =
        |event: &Event| matches!(event, Event::Warning(text) if text.contains("room.hlod.viewpoints.json"));
    assert!(events.len() == 2 && events.iter().all(is_about_it), "{events:?}");
    assert_eq!(fs::read_to_string(&path).unwrap(), "{");
}

#[test]
fn reloading_keeps_the_same_parts_hidden_and_selected_although_their_numbers_change() {
    let mut app = Harness::new();
    let select = |query: &str| Command::Select(Pick::Query(query.into()));
    app.run([select("Pump"), Command::Hide, select("Pipe"), Command::Focus, select("Tank")]);
    app.run([Command::ColourBy(Some("System".into()))]);
    let old_numbers = app.parts("Pump");

    app.review.replace_model(Room::new(3).build(&app.path("rebuilt.hlod"))).unwrap();
    app.run([]);
    assert_ne!(app.parts("Pump"), old_numbers);
    let shown = app.review.presentation();
    assert_eq!((&shown.hidden, &shown.selected), (&app.parts("Pump"), &app.parts("Tank")));
    assert_eq!(shown.focus, Some(app.parts("Pipe")));
    assert_eq!(shown.legend.as_ref().unwrap().parts(0), app.parts("System=Cooling"));

    app.run([Command::Deselect, Command::Focus, click(-2.0, 1.0, 1.0)]);
    assert_eq!(app.review.presentation().selected, app.parts("Wall"), "a click passes through the hidden pump");
}

#[test]
fn a_bcf_file_has_a_picture_of_each_viewpoint_and_the_review_returns_to_where_it_was() {
    let mut app = Harness::new();
    app.run([click(-2.0, 1.0, 1.0), Command::Hide, save("No pump", ""), Command::ShowAll]);
    app.run([click(2.0, 1.0, 1.0), Command::Hide, save("No tank", ""), Command::ShowAll, Command::FitAll]);
    let before = (app.review.navigation.camera, app.review.presentation().clone());

    let path = app.path("room-findings-1.bcf");
    let events = write_bcf(&mut app);
    let [Event::Warning(no_unit), saved] = &events[..] else { panic!("{events:?}") };
    assert!(no_unit.contains("state no unit"), "{no_unit}");
    assert_eq!(saved, &Event::Saved { what: "findings", file: path.clone() });
    assert_eq!((app.review.navigation.camera, app.review.presentation().clone()), before);
    let findings = bcf::read(File::open(&path).unwrap(), app.review.model(), true).unwrap().findings;
    let pictures =
        Vec::from_iter(findings.into_iter().map(|finding| String::from_utf8(finding.picture.unwrap()).unwrap()));
    assert_eq!(pictures, ["Pump", "Tank"].map(|name| format!("{:?}", app.parts(name))));

    let events = app.run([Command::OpenBcf(path), Command::StepViewpoint(1)]);
    assert_eq!(events[0], Event::Received(vec!["No pump".into(), "No tank".into()]));
    assert_eq!(app.review.findings().open, Some(2));
    assert_eq!(app.review.presentation().hidden, app.parts("Pump"));
}

#[test]
fn a_bcf_file_is_given_up_on_escape_and_when_a_picture_fails() {
    let mut app = Harness::new();
    app.run([click(-2.0, 1.0, 1.0), Command::Hide, save("No pump", ""), Command::ShowAll]);
    let ends: [fn(&mut Review); 2] =
        [|review| review.enqueue(Command::Cancel), |review| review.take_picture(Err(Error::DeviceLost))];
    for end in ends {
        app.review.enqueue(Command::WriteBcf(Some(bcf::Version::V3_0)));
        app.until(Review::wants_picture);
        app.review.enqueue(Command::SetUnit(Unit::Foot));
        assert_eq!(app.review.presentation().unit, None, "nothing may change the picture that is being taken");
        end(&mut app.review);
        app.events_of([]);
        assert!(!app.review.is_exporting());
        assert!(app.review.presentation().hidden.is_empty());
        assert!(!app.path("room-findings-1.bcf").exists());
    }
}
