//! A finding that is reported as saved is in the file, and one that is not is kept until it can be.

use std::fs;

use catwalk_review::findings::{Change, Viewpoint, file};
use catwalk_review::session::{Command, Event};

use crate::harness::{Harness, save};

const FILE: &str = "room.hlod.viewpoints.json";

fn stored_titles(app: &Harness) -> Vec<String> {
    file::read_saved(&app.path(FILE)).unwrap().viewpoints.into_iter().map(|viewpoint| viewpoint.name).collect()
}

fn saves(events: &[Event]) -> usize {
    events.iter().filter(|event| matches!(event, Event::Saved { .. })).count()
}

#[test]
fn a_save_that_fails_stays_listed_and_is_tried_again() {
    let mut app = Harness::new();
    fs::create_dir(app.path(FILE)).unwrap();
    let events = app.events_of([save("First", "Typed with care"), Command::Cancel, save("Second", "")]);
    assert_eq!(saves(&events), 0);
    assert_eq!((app.review.findings().saved.len(), app.review.unsaved().unwrap().0), (2, 2));

    fs::remove_dir(app.path(FILE)).unwrap();
    app.until(|review| review.unsaved().is_none());
    assert_eq!(saves(&app.review.take_events()), 2);
    assert_eq!(stored_titles(&app), ["First", "Second"]);
    assert_eq!(fs::read_dir(app.path("drafts")).unwrap().count(), 0);
}

#[test]
fn a_save_that_fails_outlives_the_review() {
    let mut app = Harness::new();
    fs::create_dir(app.path(FILE)).unwrap();
    let reply = Change { reply: Some("And a comment".into()), ..Change::default() };
    app.events_of([save("Kept", ""), Command::AmendViewpoint(0, reply)]);
    let mut app = app.reopened();
    app.events_of([]);
    fs::remove_dir(app.path(FILE)).unwrap();
    let mut app = app.reopened();
    app.run([]);
    let [kept] = &file::read_saved(&app.path(FILE)).unwrap().viewpoints[..] else { panic!() };
    assert_eq!((&*kept.name, kept.thread.len()), ("Kept", 1));
    assert_eq!(fs::read_dir(app.path("drafts")).unwrap().count(), 0);
}

#[test]
#[cfg(unix)]
fn a_finding_is_saved_although_the_model_has_been_overwritten() {
    let mut app = Harness::new();
    app.run([crate::harness::click(-2.0, 1.0, 1.0), Command::Hide]);
    fs::write(app.path("room.hlod"), "gone").unwrap();
    assert_eq!(saves(&app.events_of([save("Hidden pump", "")])), 1);
    assert_eq!(stored_titles(&app), ["Hidden pump"]);
}

#[test]
#[cfg(unix)]
fn saving_keeps_a_link_the_permissions_and_unknown_fields() {
    use std::os::unix::fs::PermissionsExt;
    let mut app = Harness::new();
    let shared = app.path("team.json");
    let text = r#"{"version": 1, "client": {"job": 7}, "viewpoints": [
        {"name": "Old", "eye": [0, 0, 1], "target": [0, 0, 0], "fov_degrees": 50, "cost": [1, 2]}]}"#;
    // PowerShell writes UTF-16.
    fs::write(&shared, Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes))).unwrap();
    fs::set_permissions(&shared, PermissionsExt::from_mode(0o660)).unwrap();
    std::os::unix::fs::symlink("team.json", app.path(FILE)).unwrap();
    app.run([save("New", "")]);
    assert!(app.path(FILE).is_symlink());
    assert_eq!(shared.metadata().unwrap().permissions().mode() & 0o777, 0o660);
    let written = fs::read_to_string(shared).unwrap();
    for kept in [r#""version": 2"#, r#""client": {"job":7}"#, r#""cost":[1,2]"#, r#""name":"New""#] {
        assert!(written.contains(kept), "{written}");
    }
}

#[test]
fn two_reviewers_change_different_fields_of_one_finding() {
    let mut ann = Harness::new();
    ann.review.author = "Ann".into();
    ann.run([save("Valve", "")]);
    let mut bob = Harness::new();
    bob.review.author = "Bob".into();
    bob.review.files.viewpoints = ann.path(FILE);
    bob.run([Command::RefreshViewpoints]);
    let text = |text: &str| Some(text.to_owned());
    ann.run([Command::AmendViewpoint(
        0,
        Change { priority: text("High"), reply: text("Urgent"), ..Change::default() },
    )]);
    bob.run([Command::AmendViewpoint(
        0,
        Change { status: text("Resolved"), reply: text("Done"), ..Change::default() },
    )]);
    let Viewpoint { author, status, priority, thread, .. } = &bob.review.findings().saved[0];
    assert_eq!([author, status, priority], ["Ann", "Resolved", "High"]);
    assert_eq!(Vec::from_iter(thread.iter().map(|it| [&it.author, &it.text])), [["Ann", "Urgent"], ["Bob", "Done"]]);
}

#[cfg(unix)]
mod processes {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;

    use more_asserts::assert_gt;

    use super::*;

    const SAVES: usize = 50;
    const SAVER: &str = "storing::processes::four_processes_lose_no_save_among_kills_and_full_disks";

    /// Saves one finding for each line that comes, and prints the title of each that is reported as saved.
    fn save_as_told(file: String) {
        let mut app = Harness::new();
        app.review.files.viewpoints = file.into();
        println!("ready");
        for title in std::io::stdin().lines().map(Result::unwrap) {
            let events = app.events_of([save(&title, "")]);
            println!("\n{} {title}", if saves(&events) > 0 { "saved" } else { "failed" });
        }
    }

    /// Returns the titles that were reported as saved, and how many saves failed.
    fn save_through_mishaps(number: usize, file: &std::path::Path, scratch: &std::path::Path) -> (Vec<String>, usize) {
        use std::io::Write;
        let mut random = fastrand::Rng::with_seed(number as u64);
        let mut reported = Vec::new();
        let mut failures = 0;
        for life in 0.. {
            // Every third process may write no file of over 8 KiB, as on a disk that fills up.
            let limit = if life % 3 == 2 { "16" } else { "unlimited" };
            let mut command = std::process::Command::new("sh");
            command.args(["-c", &format!("trap '' XFSZ; ulimit -f {limit}; exec \"$0\" --exact {SAVER} --nocapture")]);
            command.arg(std::env::current_exe().unwrap()).env("CATWALK_TEST_SAVE_TO", file).env("TMPDIR", scratch);
            let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
            let mut input = child.stdin.take().unwrap();
            let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
            lines.find(|line| line.ends_with("ready")).unwrap();
            for count in 0..random.usize(4..12) {
                let title = format!("{number}-{life}-{count}");
                writeln!(input, "{title}").unwrap();
                match lines.find(|line| line.ends_with(&title)).unwrap().starts_with("saved") {
                    true => reported.push(title),
                    false => failures += 1,
                }
            }
            writeln!(input, "cut short").unwrap();
            std::thread::sleep(std::time::Duration::from_micros(random.u64(..4000)));
            child.kill().unwrap();
            child.wait().unwrap();
            if reported.len() >= SAVES {
                break;
            }
        }
        (reported, failures)
    }

    #[test]
    fn four_processes_lose_no_save_among_kills_and_full_disks() {
        if let Ok(file) = std::env::var("CATWALK_TEST_SAVE_TO") {
            return save_as_told(file);
        }
        let app = Harness::new();
        let (file, scratch) = (&app.path(FILE), &app.path(""));
        let outcomes = std::thread::scope(|scope| {
            [0, 1, 2, 3]
                .map(|number| scope.spawn(move || save_through_mishaps(number, file, scratch)))
                .map(|it| it.join().unwrap())
        });
        let stored = stored_titles(&app);
        for title in outcomes.iter().flat_map(|outcome| &outcome.0) {
            assert_eq!(stored.iter().filter(|stored| *stored == title).count(), 1, "{title}");
        }
        assert_gt!(outcomes.iter().map(|outcome| outcome.1).sum::<usize>(), 0);
    }
}
