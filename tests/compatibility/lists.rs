//! Checks the real program against every release's lists. Each list explains its form in its first lines.

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;

use crate::common::Folder;
use crate::common::process::Finish;
use crate::common::window::Window;

const RELEASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/compatibility");

/// The lines of every release's list of this name, without comments.
fn listed(name: &str) -> Vec<String> {
    let mut files: Vec<_> = fs::read_dir(RELEASES).unwrap().map(|entry| entry.unwrap().path().join(name)).collect();
    files.sort();
    let texts: Vec<_> =
        files.iter().filter(|file| file.exists()).map(|file| fs::read_to_string(file).unwrap()).collect();
    assert!(!texts.is_empty(), "no release has a {name}");
    let lines = texts.iter().flat_map(|text| text.lines());
    lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(String::from).collect()
}

/// A folder with every release's stored files, for commands to work on.
pub fn folder_with_stored_files() -> Folder {
    let folder = Folder::new();
    let stores = fs::read_dir(RELEASES).unwrap().map(|release| release.unwrap().path().join("files"));
    for file in stores.filter(|store| store.is_dir()).flat_map(|store| fs::read_dir(store).unwrap()) {
        let file = file.unwrap().path();
        if file.is_file() {
            fs::copy(&file, folder.path("").join(file.file_name().unwrap())).unwrap();
        }
    }
    folder
}

/// Adds a line such as `bounds.min[]: number` for each value within `value`.
fn describe(path: &str, value: &Value, lines: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(name, field)| describe(&format!("{path}.{name}"), field, lines));
            "object"
        }
        Value::Array(items) => {
            items.iter().for_each(|item| describe(&format!("{path}[]"), item, lines));
            "array"
        }
        Value::Number(number) if number.is_f64() => "number",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Bool(_) => "boolean",
        Value::Null => "null",
    };
    lines.insert(format!("{}: {kind}", path.trim_start_matches('.')));
}

/// Words are parsed in order, so `--help` is reached, and succeeds, only if all before it were accepted.
fn parse(folder: &Folder, words: &str) -> Result<(), String> {
    let output = folder.command(words).arg("--help").finish();
    if output.status.success() { Ok(()) } else { Err(crate::common::stderr(&output)) }
}

#[test]
fn every_released_command_flag_and_value_is_accepted() {
    let (folder, mut commands) = (Folder::new(), Vec::new());
    for line in listed("flags.txt") {
        if let Some(heading) = line.strip_prefix("$ ") {
            commands = heading.split(" | ").map(String::from).collect();
            commands.iter().for_each(|command| assert_eq!(parse(&folder, command), Ok(()), "catwalk {command}"));
            continue;
        }
        let (flag, values) = line.split_once(' ').unwrap_or((&line, ""));
        for command in &commands {
            for value in values.split('|') {
                let words = format!("{command} {flag} {value}");
                assert_eq!(parse(&folder, &words), Ok(()), "catwalk {words}");
            }
        }
    }
}

#[test]
fn the_check_of_flags_refuses_what_the_command_does_not_know() {
    let folder = Folder::new();
    for words in ["paint", "info m.hlod --verity", "render m.hlod --culling some", "render m.hlod --size"] {
        assert_ne!(parse(&folder, words), Ok(()), "catwalk {words}");
    }
}

#[test]
fn the_version_is_printed() {
    for flag in ["--version", "-V"] {
        let printed = Folder::new().command(flag).finish().stdout;
        assert_eq!(String::from_utf8(printed).unwrap().trim(), concat!("catwalk ", env!("CARGO_PKG_VERSION")));
    }
}

#[test]
fn every_released_json_field_and_csv_column_is_written() {
    let (folder, mut source, mut found) = (folder_with_stored_files(), String::new(), BTreeSet::new());
    for line in listed("outputs.txt") {
        if let Some(words) = line.strip_prefix("$ ") {
            (source, found) = (format!("catwalk {words} --json"), BTreeSet::new());
            describe("", &folder.json(words), &mut found);
        } else if let Some(name) = line.strip_prefix("< ") {
            (source, found) = (name.into(), BTreeSet::new());
            let text = fs::read_to_string(folder.path(name)).unwrap();
            if name.ends_with(".csv") {
                found.extend(text.lines().next().unwrap().split(',').map(String::from));
            } else {
                describe("", &serde_json::from_str(&text).unwrap(), &mut found);
            }
        } else {
            assert!(found.contains(&line), "{source} lacks `{line}`; it has {found:#?}");
        }
    }
}

/// Causes the events of the first release in the viewer, and returns them.
fn events_of_a_review() -> Vec<Value> {
    let folder = folder_with_stored_files();
    // The path is one key, which looks at the pump, so the middle of the window shows it and the top shows nothing.
    let path = r#"{"version": 1, "fps": 30, "keys": [{"time": 0, "eye": [-2, 1, 16], "target": [-2, 1, 0]}]}"#;
    fs::write(folder.path("still.json"), path).unwrap();
    let mut window = Window::open(&folder.path(""), "site.gltf --size 640x480 --path still.json");
    window.ready();
    window.click([320, 240]);
    window.next("selected");
    window.keys("Escape");
    window.next("selected");
    window.keys("m");
    window.click([320, 240]);
    window.click([425, 240]);
    window.next("measured");
    window.keys("n");
    window.next("saved");
    fs::write(folder.path("site.gltf"), "{").unwrap();
    window.keys("F5");
    window.next("warning");
    let events = window.seen();
    window.quit();
    events
}

/// Causes those of findings and colours.
fn events_of_findings() -> Vec<Value> {
    let folder = folder_with_stored_files();
    let mut window = Window::open(&folder.path(""), "works.hlod --size 640x480 --viewpoints works-2.1.bcf");
    window.ready();
    window.keys("--delay 0 y s y s t e m Return");
    window.next("coloured");
    let events = window.seen();
    window.quit();
    events
}

/// Causes those of the tools for diameters and angles. The pipe stands upright in the middle of the window.
fn events_of_measuring() -> Vec<Value> {
    let folder = folder_with_stored_files();
    let mut window = Window::open(&folder.path(""), "pipe.hlod --size 640x480 --eye 0,0,9 --target 0,0,0");
    window.ready();
    window.keys("shift+m");
    window.click([320, 240]);
    window.next("measured");
    window.keys("shift+m");
    for pixel in [[310, 200], [310, 280], [332, 280]] {
        window.click(pixel);
    }
    window.next("measured");
    let events = window.seen();
    window.quit();
    events
}

/// Causes that of moving a model, which is the pipe.
fn events_of_placing() -> Vec<Value> {
    let folder = folder_with_stored_files();
    folder.json("join pipe.hlod -o p.catwalk");
    let mut window = Window::open(&folder.path(""), "p.catwalk --size 640x480 --eye 0,0,9 --target 0,0,0");
    window.ready();
    window.click([320, 240]);
    window.next("selected");
    // At once, so that the key and the next click come within one frame.
    window.xdotool("key --delay 0 shift+j click 1");
    window.click([320, 280]);
    window.keys("shift+j");
    window.next("placed");
    let events = window.seen();
    window.quit();
    events
}

/// A new kind of event needs a further step in one of the functions above.
#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Xvfb and xdotool")]
fn every_released_event_is_printed_with_its_fields() {
    let mut found = BTreeSet::new();
    for event in [events_of_a_review(), events_of_findings(), events_of_measuring(), events_of_placing()].concat() {
        describe(event["event"].as_str().unwrap(), &event, &mut found);
    }
    for line in listed("events.txt") {
        assert!(found.contains(&line), "no event had `{line}`; they had {found:#?}");
    }
}
