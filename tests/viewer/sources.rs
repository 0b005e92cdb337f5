//! What the viewer opens: source files through its cache, and streams while they arrive.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::{Path, PathBuf};

use more_asserts::{assert_gt, assert_lt};

use crate::common::boxes::{command, run};
use crate::common::device;
use crate::common::process::{TIMEOUT, with_deadline};
use crate::common::window::{Display, Window};

const TRIANGLE: &str = "mtllib m.mtl\nusemtl paint\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n";

fn count(folder: &Path, is_counted: impl Fn(&str) -> bool) -> usize {
    fs::read_dir(folder)
        .unwrap()
        .filter(|found| is_counted(found.as_ref().unwrap().file_name().to_str().unwrap()))
        .count()
}

/// The models of all the projects in the cache.
fn cached_models(folder: &Path) -> Vec<PathBuf> {
    let listed = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().map(|found| found.unwrap().path());
    let files = listed(folder.join("cache/catwalk/built")).flat_map(listed);
    files.filter(|file| file.extension().is_some_and(|extension| extension == "hlod")).collect()
}

#[test]
fn a_damaged_model_in_the_cache_is_built_again_and_files_of_the_review_are_no_sources() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    run(folder, 0, "generate rock --triangles 20k -o rock.ply");
    let view = || {
        let mut viewer = command(folder, "view . --size 200x150 --error 0 --events");
        viewer.args(["--device", &device()]);
        // The cache must not lie in the folder that is opened.
        viewer.current_dir(folder.join("exports"));
        Window::run(Display::new("400x300"), folder, viewer, |_| {})
    };
    fs::create_dir(folder.join("exports")).unwrap();
    fs::rename(folder.join("rock.ply"), folder.join("exports/rock.ply")).unwrap();
    let mut window = view();
    window.ready();
    window.keys("n");
    window.next("saved");
    window.keys("ctrl+s");
    // A PLY file states no unit, of which BCF warns.
    window.until_past_warnings("saved", |_| true);
    window.keys("F5");
    assert_eq!(window.next("opened")["built"], false);
    window.quit();

    // Damage from the disk itself leaves the date as it was.
    let file = cached_models(folder).remove(0);
    let date = file.metadata().unwrap().modified().unwrap();
    let good = fs::read(&file).unwrap();
    let mut bytes = good.clone();
    bytes[good.len() / 4..good.len() / 2].fill(0);
    fs::write(&file, bytes).unwrap();
    fs::File::options().write(true).open(&file).unwrap().set_modified(date).unwrap();
    let mut window = view();
    window.next("warning");
    window.focus("Catwalk$");
    window.keys("F5");
    window.until_past_warnings("opened", |opened| opened["built"] == true);
    assert!(fs::read(&file).unwrap() == good);
}

#[test]
fn sources_are_built_once_until_they_change() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let write = |name: &str, text: &str| fs::write(folder.join(name), text).unwrap();
    let cached = || cached_models(folder).len();
    let open = |line: &str| {
        let mut window = Window::open(folder, &format!("{line} --size 200x150"));
        let built = window.next("opened")["built"] == true;
        window.ready();
        (window, built)
    };
    let is_built = |line: &str| {
        let (window, built) = open(line);
        window.quit();
        (built, cached())
    };
    write("a.obj", TRIANGLE);
    write("b.obj", TRIANGLE);
    write("m.mtl", "newmtl paint\nKd 1 0 0\n");
    assert_eq!(is_built("a.obj"), (true, 1));

    let (window, built) = open("a.obj");
    assert!(!built);
    write("m.mtl", "newmtl paint\nKd 0 0 1.0\n");
    window.keys("F5");
    assert_eq!(window.next("opened")["built"], true);
    // A source that breaks leaves the review as it was.
    write("a.obj", "v 0 0 0\nf 1 2 9\n");
    window.keys("F5");
    let text = window.next("warning")["message"].as_str().unwrap().to_owned();
    assert!(text.contains("a.obj"), "{text}");
    window.quit();
    assert_eq!(cached(), 1, "the stale model must go");

    assert_eq!(is_built("b.obj"), (true, 2));
    assert_eq!(is_built("b.obj --cache-limit 1"), (false, 1));
    assert_eq!(Window::open(folder, "a.obj --size 200x150").status(), Some(1));
}

#[test]
fn a_stream_is_shown_before_it_has_all_arrived() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    run(folder, 0, "generate rock --triangles 20k -o m.hlod");
    run(folder, 0, "export m.hlod -o m.slod");
    let (stream, server) = (fs::read(folder.join("m.slod")).unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    let all = catwalk_format::Model::open(&folder.join("m.hlod")).unwrap().header().leaf_triangles;

    let mut window = Window::open(folder, &format!("http://{}/m.slod --size 200x150", server.local_addr().unwrap()));
    let (mut connection, _) = with_deadline("the viewer's request", move || server.accept()).unwrap();
    connection.set_read_timeout(Some(TIMEOUT)).unwrap();
    connection.set_write_timeout(Some(TIMEOUT)).unwrap();
    BufReader::new(&connection).lines().find(|line| line.as_ref().unwrap().is_empty());
    write!(connection, "HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", stream.len()).unwrap();
    let (first, rest) = stream.split_at(stream.len() / 3);
    connection.write_all(first).unwrap();
    assert_lt!(window.next("opened")["triangles"].as_u64().unwrap(), all / 2);
    connection.write_all(rest).unwrap();
    window.until("opened", |opened| opened["triangles"] == all);
    assert_gt!(window.ready()["triangles"].as_u64().unwrap(), 100);
    window.quit();
    assert_eq!(count(folder, |name| name.starts_with("catwalk-")), 0, "temporary models must go");

    fs::write(folder.join("short.slod"), first).unwrap();
    let window = Window::open(folder, "short.slod --size 200x150");
    let text = window.next("warning")["message"].as_str().unwrap().to_owned();
    assert!(text.contains("short.slod: the stream is cut short"), "{text}");
}

#[test]
fn what_cannot_be_viewed_is_refused_with_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("a.obj"), TRIANGLE).unwrap();
    fs::write(folder.join("a.hlod"), TRIANGLE).unwrap();
    for (status, line, cause) in [
        (1, "view gone.obj", "gone.obj"),
        (1, "view a.hlod", "a.hlod"),
        (1, "view a.obj --path gone.json", "gone.json"),
        (2, "view a.obj a.hlod", "opened alone"),
    ] {
        let message = run(folder, status, line);
        assert!(message.contains(cause), "{line}: {message}");
    }
    let printed = run(folder, 0, "completions bash");
    assert!(printed.contains("--cache-limit"), "{printed}");
}
