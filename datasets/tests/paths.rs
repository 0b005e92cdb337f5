//! Camera paths: their file, their frames and the tour.

use std::fs;
use std::path::Path;

use catwalk_datasets::{CameraPath, Dataset, Key, Kind, PathError};
use catwalk_format::Up;
use glam::{DVec3, dvec3};
use more_asserts::{assert_ge, assert_gt, assert_lt};

const STORED: &str = include_str!("data/path-v1.json");

fn read(bytes: impl AsRef<[u8]>) -> Result<CameraPath, PathError> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("walk.json"), bytes).unwrap();
    CameraPath::read(&folder.path().join("walk.json"))
}

#[test]
fn the_stored_path_plays_linearly_and_rests_at_its_end() {
    let path = read(STORED).unwrap();
    assert_eq!(path.frames(), 76);
    assert_eq!(path.at_frame(0), (dvec3(0.0, 1.5, 0.0), dvec3(10.0, 1.5, 0.0)));
    assert_eq!(path.at_frame(15), (dvec3(1.0, 1.5, 0.0), dvec3(10.0, 1.5, -2.0)));
    assert_eq!(path.at_frame(60).0, dvec3(4.0, 1.5, 0.0));
    assert_eq!(path.at_frame(75).0, dvec3(4.0, 3.5, 6_000_000.25));
    assert_eq!(path.at_frame(usize::MAX), path.at_frame(75));
}

#[test]
fn writing_replaces_a_file_and_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("walk.json");
    let walk = Dataset::new(Kind::Rock, 1000, 0).walk();
    walk.write(&file).unwrap();
    assert_eq!(CameraPath::read(&file).unwrap(), walk);
    read(STORED).unwrap().write(&file).unwrap();
    assert_eq!(fs::read_to_string(&file).unwrap(), STORED);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    let text = walk.write(&folder.path().join("no/walk.json")).unwrap_err().to_string();
    assert!(text.contains("no/walk.json"), "{text}");
}

#[test]
fn encodings_and_unknown_fields_change_nothing() {
    let expected = read(STORED).unwrap();
    for text in [STORED.to_owned(), format!("\u{feff}{STORED}").replace('\n', "\r\n")] {
        assert_eq!(read(&text).unwrap(), expected);
        for unit in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_eq!(read(text.encode_utf16().flat_map(unit).collect::<Vec<_>>()).unwrap(), expected);
        }
    }
    let annotated = STORED.replace("\"version\": 1", "\"note\": [\"é\"]").replace("{\"time", "{\"fov\":50,\"time");
    assert_eq!(read(annotated).unwrap(), expected);
}

#[test]
fn faults_are_named_with_their_file_and_place() {
    for (good, bad, words) in [
        ("\"version\": 1", "\"version\": 2", ["version 2", "newer"]),
        ("30", "0", ["fps is 0", "positive"]),
        ("30", "1e300", ["more than", "frames"]),
        ("\"fps\": 30,", "", ["missing field `fps`", "line"]),
        ("\"time\":2.5", "\"time\":2.0", ["keys[2]", "later"]),
        ("\"time\":0.0", "\"time\":-1", ["keys[0]", "zero or more"]),
        ("[4.0,1.5,0.0]", "[4,0,1,5,0,0]", ["three numbers", "line 3"]),
        ("[4.0,1.5,0.0]", "[10,1.5,-8]", ["keys[1]", "same point"]),
        ("[4.0,1.5,0.0]", "[1e308,1e308,0]", ["keys[1]", "finite"]),
        ("]}\n]}", "]},\n]}", ["not valid JSON", "line 5"]),
    ] {
        let message = read(STORED.replace(good, bad)).unwrap_err().to_string();
        assert!(message.contains("walk.json"), "{message}");
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
        assert_lt!(message.len(), 200, "{message}");
    }
    let text = read(r#"{"fps": 30, "keys": []}"#).unwrap_err().to_string();
    assert!(text.contains("at least one key"), "{text}");
    let text = CameraPath::read(Path::new("absent.json")).unwrap_err().to_string();
    assert!(text.starts_with("absent.json: "), "{text}");
    for length in 0..STORED.trim_end().len() {
        assert!(read(&STORED[..length]).is_err());
    }
}

#[test]
fn every_frame_has_a_direction_and_the_last_key_is_reached() {
    let key = |time, target| Key { time, eye: DVec3::ZERO, target };
    let about_turn = CameraPath::new(10.0, vec![key(1.0, DVec3::X), key(3.0, DVec3::NEG_X)]).unwrap();
    assert_eq!(about_turn.at_frame(0).1, DVec3::X);
    assert!((0..about_turn.frames()).all(|frame| about_turn.at_frame(frame).1 != DVec3::ZERO));
    assert_eq!(CameraPath::new(30.0, vec![key(0.0, DVec3::X)]).unwrap().frames(), 1);
    // 4.1 * 30 is just under 123 in floating point.
    assert_eq!(CameraPath::new(30.0, vec![key(4.1, DVec3::X)]).unwrap().frames(), 124);
}

#[test]
fn a_tour_circles_any_box_from_above_and_ends_near_its_middle() {
    let survey = dvec3(5e5, 6e6, 30.0);
    for up in [Up::Y, Up::Z] {
        for (min, size) in [(survey, dvec3(80.0, 60.0, 40.0)), (DVec3::ZERO, dvec3(1e-3, 0.0, 0.0))] {
            let (tour, radius) = (CameraPath::tour(min, min + size, up), size.length() / 2.0);
            let offsets: Vec<_> = (0..tour.frames()).map(|frame| tour.at_frame(frame).0 - min - size / 2.0).collect();
            assert_eq!(offsets.len(), 301);
            assert_ge!(offsets[0].length(), 2.0 * radius);
            assert_lt!(offsets[300].length(), 0.3 * radius);
            for offset in &offsets {
                assert_gt!(offset.dot(up.vector()), 0.0, "{offset:?}");
            }
            assert!(offsets.iter().any(|offset| offset.x < -radius));
            assert!(offsets.iter().any(|offset| offset.x > radius));
        }
        for (min, max) in [(survey, survey), (DVec3::INFINITY, DVec3::NEG_INFINITY)] {
            CameraPath::new(30.0, CameraPath::tour(min, max, up).keys().to_vec()).unwrap();
        }
    }
}
