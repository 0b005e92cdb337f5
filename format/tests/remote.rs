//! Remote files against a small server on this machine that misbehaves on request.
#![cfg(feature = "remote")]

mod model_fixtures;

use std::io::{BufRead, BufReader, ErrorKind, Read, Seek, SeekFrom, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use catwalk_format::remote::{self, Download, RemoteFile, RemoteOptions};
use catwalk_format::{Error, Source, Tree};
use model_fixtures::{built, deck, extracted, opened, stored};
use more_asserts::{assert_ge, assert_le, assert_lt};
use parking_lot::Mutex;

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    Status(u16),
    /// Closes the connection without a word.
    HangUp,
    /// Keeps it open, and says nothing more after this many bytes of the body.
    Stall(usize),
    BreakAfter(usize),
    /// Sends a range of at most this many bytes, and says so.
    ShortRange(usize),
    WrongRange,
    Garble,
    Compress,
    Redirect,
    /// Answers with the whole file.
    IgnoreRange,
    /// Sends the whole blocks of this size that the range touches.
    RoundRange(usize),
    /// Sends a form of this many bytes.
    SignIn(usize),
    /// Answers with a status and a `Retry-After` of this many seconds.
    Busy(u16, u64),
}

#[derive(Default)]
struct State {
    file: Vec<u8>,
    validators: String,
    ignores_ranges: bool,
    /// One for each of the next requests, the first last.
    faults: Vec<Fault>,
    lasting_fault: Option<Fault>,
    /// Where `/m.hlod` redirects to.
    moved_to: Option<String>,
    /// Applied to the head of each answer.
    habit: Option<fn(String, usize) -> String>,
    targets: Vec<String>,
    /// The `Authorization` of each request.
    authorizations: Vec<Option<String>>,
    times: Vec<Instant>,
    connections: usize,
}

/// The server hangs up after this long, so that a client whose own timeout is broken fails and does not hang.
const LONGEST_STALL: Duration = Duration::from_secs(120);

struct Server {
    url: String,
    state: Arc<Mutex<State>>,
}

impl Server {
    fn new(file: &[u8]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/m.hlod", listener.local_addr().unwrap());
        let state =
            Arc::new(Mutex::new(State { file: file.into(), validators: "ETag: \"1\"\r\n".into(), ..State::default() }));
        let shared = state.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let state = shared.clone();
                stream.set_read_timeout(Some(LONGEST_STALL)).unwrap();
                state.lock().connections += 1;
                std::thread::spawn(move || while answer(&stream, &state).is_some() {});
            }
        });
        Self { url, state }
    }

    fn requests(&self) -> usize {
        self.state.lock().targets.len()
    }
}

/// Serves one request, and returns `None` to close the connection.
fn answer(mut stream: &TcpStream, state: &Mutex<State>) -> Option<()> {
    let lines: Vec<_> =
        BufReader::new(stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let (target, mut state) = (lines.first()?.split(' ').nth(1)?, state.lock());
    state.targets.push(target.into());
    state.authorizations.push(lines.iter().find_map(|line| Some(line.strip_prefix("authorization: ")?.to_owned())));
    state.times.push(Instant::now());
    let (fault, size) = (state.faults.pop().or(state.lasting_fault), state.file.len());
    let asked = lines.iter().find_map(|line| line.strip_prefix("range: bytes=")?.split_once('-'));
    let (mut status, mut range, mut fields) = (200, 0..size, state.validators.clone());
    if let Some((first, last)) = asked.filter(|_| !state.ignores_ranges) {
        (status, range) = (206, first.parse().ok()?..last.parse().map_or(size, |last: usize| size.min(last + 1)));
    }
    match fault {
        Some(Fault::HangUp) => return None,
        Some(Fault::Status(code)) => (status, range) = (code, 0..0),
        Some(Fault::Redirect) => (status, range, fields) = (302, 0..0, "Location: /moved.hlod\r\n".into()),
        Some(Fault::ShortRange(most)) => range.end = range.end.min(range.start + most),
        Some(Fault::WrongRange) => range.start += 1,
        Some(Fault::Compress) => fields += "Content-Encoding: gzip\r\n",
        Some(Fault::IgnoreRange) => (status, range) = (200, 0..size),
        Some(Fault::RoundRange(block)) => {
            range = range.start / block * block..size.min(range.end.next_multiple_of(block))
        }
        Some(Fault::Busy(code, wait)) => (status, range, fields) = (code, 0..0, format!("Retry-After: {wait}\r\n")),
        Some(Fault::SignIn(bytes)) => {
            let head = format!("HTTP/1.1 200 OK\r\nContent-Type: Text/HTML; charset=utf-8\r\nContent-Length: {bytes}");
            drop(state);
            return stream.write_all(format!("{head}\r\n\r\n{}", &"<form> ".repeat(bytes)[..bytes]).as_bytes()).ok();
        }
        _ => {}
    }
    if let Some(location) = state.moved_to.as_ref().filter(|_| target == "/m.hlod") {
        (status, range, fields) = (302, 0..0, format!("Location: {location}\r\n"));
    }
    if status == 206 && range.is_empty() {
        (status, range, fields) = (416, 0..0, format!("Content-Range: bytes */{size}\r\n"));
    } else if status == 206 {
        fields += &format!("Content-Range: bytes {}-{}/{size}\r\n", range.start, range.end - 1);
    }
    let (head, mut body) =
        (format!("HTTP/1.1 {status} X\r\n{fields}Content-Length: {}\r\n\r\n", range.len()), state.file[range].to_vec());
    let head = state.habit.map_or(head.clone(), |habit| habit(head, state.targets.len()));
    drop(state);
    match fault {
        Some(Fault::Garble) => body.iter_mut().for_each(|byte| *byte ^= 1),
        Some(Fault::Stall(bytes) | Fault::BreakAfter(bytes)) => body.truncate(bytes),
        _ => {}
    }
    stream.write_all(&[head.as_bytes(), &body].concat()).ok().filter(|()| !matches!(fault, Some(Fault::BreakAfter(_))))
}

fn noise(seed: u64, bytes: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..bytes).map(|_| random.u8(..)).collect()
}

fn options(cache: Option<&Path>) -> RemoteOptions {
    let mut options = RemoteOptions::default();
    (options.cache_dir, options.cache_bytes) = (cache.map(Into::into), 8 << 20);
    options
}

/// For the tests that wait for a read to give up.
fn short_timeout(cache: Option<&Path>) -> RemoteOptions {
    let mut options = options(cache);
    options.timeout = Duration::from_secs(1);
    options
}

fn read(file: &RemoteFile, range: std::ops::Range<usize>) -> std::io::Result<Vec<u8>> {
    let mut bytes = vec![0; range.len()];
    file.read_at(range.start as u64, &mut bytes).map(|()| bytes)
}

fn cache_file(folder: &Path) -> PathBuf {
    std::fs::read_dir(folder).unwrap().next().unwrap().unwrap().path()
}

#[test]
fn any_range_is_read_correctly_over_one_connection_and_then_from_the_cache() {
    let (content, folder) = (noise(1, 2_500_000), tempfile::tempdir().unwrap());
    let (server, mut random) = (Server::new(&content), fastrand::Rng::with_seed(2));
    let file = RemoteFile::open(&server.url, &options(Some(folder.path()))).unwrap();
    for _ in 0..100 {
        let start = random.usize(..=content.len());
        let (range, before) = (start..content.len().min(start + random.usize(..40_000)), server.requests());
        assert_eq!(read(&file, range.clone()).unwrap(), content[range]);
        assert_le!(server.requests(), before + 1);
    }
    assert!(read(&file, 0..content.len()).unwrap() == content);
    assert_eq!(read(&file, 1..content.len() + 1).unwrap_err().kind(), ErrorKind::UnexpectedEof);
    assert_eq!(server.state.lock().connections, 1);

    // A signed URL differs each time.
    let (before, signed) = (server.requests(), format!("{}?signature=2", server.url));
    let again = RemoteFile::open(&signed, &options(Some(folder.path()))).unwrap();
    assert_eq!(read(&again, 0..content.len()).unwrap(), content);
    assert_eq!(server.requests(), before + 1);
    again.evict_from_system_cache().unwrap();
    assert_eq!(read(&again, 0..content.len()).unwrap(), content);
    assert_eq!(again.fetched_bytes(), content.len() as u64);
}

#[test]
fn files_that_share_a_small_cache_read_correctly_and_keep_to_its_size() {
    let folder = tempfile::tempdir().unwrap();
    let mut options = options(Some(folder.path()));
    read(&RemoteFile::open(&Server::new(&noise(9, 300_000)).url, &options).unwrap(), 0..300_000).unwrap();
    options.cache_bytes = 50_000;
    std::thread::scope(|scope| {
        for (seed, options) in (0..4).zip([&options; 4]) {
            scope.spawn(move || {
                let (content, mut random) = (noise(seed, 120_000), fastrand::Rng::with_seed(seed));
                let file = RemoteFile::open(&Server::new(&content).url, options).unwrap();
                for start in (0..150).map(|_| random.usize(..60_000)) {
                    let range = start..start + start % 59_999;
                    assert!(read(&file, range.clone()).unwrap() == content[range]);
                }
            });
        }
    });
    assert_le!(cache_file(folder.path()).metadata().unwrap().len(), 50_000);
}

#[test]
fn a_damaged_or_unusable_cache_costs_only_requests() {
    let (content, folder) = (noise(3, 100_000), tempfile::tempdir().unwrap());
    let (server, mut options) = (Server::new(&content), options(Some(folder.path())));
    options.cache_bytes = 26 * 4096;
    let file = RemoteFile::open(&server.url, &options).unwrap();
    read(&file, 0..content.len()).unwrap();
    let mut cache = std::fs::OpenOptions::new().write(true).open(cache_file(folder.path())).unwrap();
    for at in (0..24).chain([100, 2000]) {
        for slot in 0..26 {
            cache.seek(SeekFrom::Start(slot * 4096 + at)).unwrap();
            cache.write_all(&noise(at, 8)).unwrap();
        }
        let before = server.requests();
        assert!((0..2).all(|_| read(&file, 0..content.len()).unwrap() == content));
        assert_eq!(server.requests(), before + 1);
    }
    options.cache_dir = Some(cache_file(folder.path()).join("not a folder"));
    assert!(read(&RemoteFile::open(&server.url, &options).unwrap(), 0..content.len()).unwrap() == content);
}

#[test]
fn a_page_corrupted_in_transit_is_fetched_again() {
    let (bytes, folder) = (built(&deck(60), 512, Tree::Hybrid), tempfile::tempdir().unwrap());
    let server = Server::new(&bytes);
    let model = remote::open(&server.url, &options(Some(folder.path()))).unwrap();
    server.state.lock().lasting_fault = Some(Fault::Garble);
    assert!(extracted(&model).is_err());
    server.state.lock().lasting_fault = None;
    let model = remote::open(&server.url, &options(Some(folder.path()))).unwrap();
    assert_eq!(extracted(&model).unwrap().triangles, extracted(&opened(&bytes).unwrap()).unwrap().triangles);
}

#[test]
fn transient_faults_are_retried() {
    let content = noise(4, 100_000);
    let server = Server::new(&content);
    server.state.lock().faults = vec![Fault::Redirect, Fault::Status(502), Fault::HangUp];
    let file = RemoteFile::open(&server.url, &options(None)).unwrap();
    server.state.lock().faults = vec![
        Fault::BreakAfter(0),
        Fault::ShortRange(777),
        Fault::Status(429),
        Fault::BreakAfter(9000),
        Fault::Status(503),
    ];
    assert!(read(&file, 0..content.len()).unwrap() == content);
    assert_eq!(file.fetched_bytes(), content.len() as u64);
}

#[test]
fn reads_time_out_in_an_outage_and_work_after_it() {
    let (content, folder) = (noise(5, 200_000), tempfile::tempdir().unwrap());
    let server = Server::new(&content);
    let file = RemoteFile::open(&server.url, &short_timeout(Some(folder.path()))).unwrap();
    for (start, fault) in (20_000..).step_by(40_000).zip([Fault::HangUp, Fault::Status(503), Fault::Stall(0)]) {
        let (range, before) = (start..start + 20_000, server.requests());
        server.state.lock().lasting_fault = Some(fault);
        let error = read(&file, range.clone()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::TimedOut, "{error}");
        assert!(error.to_string().contains("not answering"), "{error}");
        assert_le!(server.requests() - before, 8, "it did not back off");
        assert!(file.change().is_none(), "it did not back off");
        server.state.lock().lasting_fault = None;
        std::thread::sleep(short_timeout(None).timeout / 4);
        assert!(read(&file, range.clone()).unwrap() == content[range]);
    }
    server.state.lock().lasting_fault = Some(Fault::HangUp);
    assert!(read(&file, 20_000..40_000).unwrap() == content[20_000..40_000]);
}

#[test]
fn a_queue_of_reads_does_not_wait_for_one_outage_in_turn() {
    let server = Server::new(&noise(11, 50_000));
    let file = RemoteFile::open(&server.url, &short_timeout(None)).unwrap();
    server.state.lock().lasting_fault = Some(Fault::Status(503));
    assert!((0..100).all(|_| read(&file, 9000..9001).is_err_and(|error| error.kind() == ErrorKind::TimedOut)));
    assert_lt!(server.requests(), 50);
}

#[test]
fn servers_that_cannot_serve_a_model_get_a_message_each() {
    let server = Server::new(&noise(6, 50_000));
    let url = server.url.replace("//", "//user:secret@") + "?token=secret";
    let message = || remote::open(&url, &options(None)).err().unwrap().to_string();
    let faults = [
        (Fault::Status(404), "no such file (HTTP 404"),
        (Fault::Status(403), "denies access"),
        (Fault::Status(400), "HTTP 400"),
        (Fault::WrongRange, "other bytes"),
        (Fault::Compress, "compresses"),
        (Fault::Redirect, "too many redirects"),
        (Fault::Garble, "not a Catwalk model"),
    ];
    for (fault, expected) in faults {
        server.state.lock().lasting_fault = Some(fault);
        let message = message();
        assert!(message.starts_with(&server.url), "{message}");
        assert!(message.contains(expected), "{message}");
        assert!(!message.contains("secret"), "{message}");
    }
    *server.state.lock() = State { file: noise(6, 50_000), ignores_ranges: true, ..State::default() };
    let text = remote::open(&url, &short_timeout(None)).err().unwrap().to_string();
    assert!(text.contains("ignores range requests"), "{text}");
    assert_le!(server.requests(), 8);
    *server.state.lock() = State::default();
    let text = message();
    assert!(text.contains("truncated at byte 0"), "{text}");
    assert!(remote::open("http://", &options(None)).is_err_and(|error| error.to_string().contains("not a valid")));
}

#[test]
fn a_name_with_spaces_and_accents_is_escaped() {
    let server = Server::new(&std::fs::read(stored("deck-1.hlod")).unwrap());
    remote::open(&server.url.replace("m.hlod", "Unit é%201.hlod"), &options(None)).unwrap();
    assert_eq!(server.state.lock().targets, ["/Unit%20%C3%A9%201.hlod"]);
}

#[test]
fn a_replaced_file_is_noticed_by_any_sign_and_never_mixed_with_the_old() {
    let old = built(&deck(60), 512, Tree::Hybrid);
    let mut scene = deck(60);
    scene.triangles.iter_mut().for_each(|triangle| triangle.colour[0] += 1);
    let mut new = built(&scene, 512, Tree::Hybrid);
    let size = old.len().max(new.len());
    let date = |day: u8| format!("Last-Modified: Mon, 0{day} Jun 2026 10:00:00 GMT\r\n");
    let signs = [
        ("ETag: \"1\"\r\n".to_owned(), "ETag: \"2\"\r\n".to_owned(), size),
        (date(1), date(8), size),
        (String::new(), String::new(), size + 1),
        (String::new(), String::new(), size),
    ];
    for (before, after, new_size) in signs {
        let (server, folder) =
            (Server::new(&[&old[..], &vec![0; size - old.len()]].concat()), tempfile::tempdir().unwrap());
        server.state.lock().validators = before;
        let model = remote::open(&server.url, &options(Some(folder.path()))).unwrap();
        model.page(&model.header().root).unwrap();
        new.resize(new_size, 0);
        *server.state.lock() = State { file: new.clone(), validators: after, ..State::default() };
        let error = extracted(&model).unwrap_err();
        assert!(matches!(error, Error::Read { .. }), "{error}");
        assert!(error.to_string().contains("replaced on the server"), "{error}");
        assert!(model.source().change().is_some());
        let reopened = remote::open(&server.url, &options(Some(folder.path()))).unwrap();
        assert_eq!(extracted(&reopened).unwrap().triangles, extracted(&opened(&new).unwrap()).unwrap().triangles);
    }
}

#[test]
fn a_file_that_is_removed_or_shrinks_says_so() {
    for (fault, expected) in [(Some(Fault::Status(404)), "removed"), (None, "replaced")] {
        let server = Server::new(&noise(7, 50_000));
        let file = RemoteFile::open(&server.url, &options(None)).unwrap();
        *server.state.lock() = State { file: vec![0; 10], lasting_fault: fault, ..State::default() };
        assert_ne!(read(&file, 20_000..30_000).unwrap_err().kind(), ErrorKind::TimedOut);
        let text = file.change().unwrap();
        assert!(text.contains(expected), "{text}");
    }
}

#[test]
fn a_download_goes_on_after_breaks_and_outages_with_or_without_ranges() {
    let content = noise(8, 300_000);
    for ignores_ranges in [false, true] {
        let (server, mut bytes) = (Server::new(&content), Vec::new());
        let faults = vec![Fault::BreakAfter(20_000), Fault::Status(503), Fault::BreakAfter(70_000)];
        *server.state.lock() = State {
            file: content.clone(),
            ignores_ranges,
            faults,
            lasting_fault: Some(Fault::HangUp),
            ..State::default()
        };
        let mut download = Download::open(&server.url, &short_timeout(None)).unwrap();
        assert_eq!(download.total_bytes(), Some(300_000));
        assert_eq!(download.read_to_end(&mut bytes).unwrap_err().kind(), ErrorKind::TimedOut);
        assert_ge!(bytes.len(), 70_000);
        server.state.lock().lasting_fault = None;
        download.read_to_end(&mut bytes).unwrap();
        assert!(bytes == content);
    }
}

#[test]
fn a_download_is_not_finished_from_another_file() {
    let server = Server::new(&noise(10, 50_000));
    server.state.lock().faults = vec![Fault::BreakAfter(1000)];
    let mut download = Download::open(&server.url, &options(None)).unwrap();
    server.state.lock().validators = "ETag: \"2\"\r\n".into();
    let text = download.read_to_end(&mut Vec::new()).unwrap_err().to_string();
    assert!(text.contains("replaced"), "{text}");
    server.state.lock().faults = vec![Fault::Status(404)];
    assert_eq!(Download::open(&server.url, &options(None)).err().unwrap().kind(), ErrorKind::NotFound);
}

/// Checks that the model at `url` is `bytes`.
#[track_caller]
fn assert_serves(url: &str, bytes: &[u8]) {
    let model = remote::open(url, &options(None)).unwrap();
    assert!(extracted(&model).unwrap().triangles == extracted(&opened(bytes).unwrap()).unwrap().triangles);
}

fn with_field(head: &str, field: &str) -> String {
    head.replacen("\r\n", &format!("\r\n{field}\r\n"), 1)
}

fn moving_date(head: String, request: usize) -> String {
    let date = format!("Last-Modified: Mon, 01 Jun 2099 10:{:02}:{:02} GMT", request / 60 % 60, request % 60);
    with_field(&head.replace("ETag", "Other"), &date)
}

#[test]
fn a_model_is_read_from_servers_with_odd_habits() {
    let habits: [fn(String, usize) -> String; 7] = [
        |head, _| {
            let (start, rest) = head.split_at(head.rfind('/').unwrap());
            format!("{start}/*{}", &rest[rest.find('\r').unwrap()..])
        },
        |head, _| head.replace("bytes ", "Bytes "),
        |head, _| head.replace("bytes ", "bytes="),
        |head, _| head.replace(" 206 ", " 200 "),
        |head, _| with_field(&head, "Content-Type: text/html"),
        |head, request| head.replace("\"1\"", &format!("W/\"{request}\"")),
        moving_date,
    ];
    let bytes = built(&deck(60), 512, Tree::Hybrid);
    for habit in habits {
        let server = Server::new(&bytes);
        server.state.lock().habit = Some(habit);
        assert_serves(&server.url, &bytes);
    }
    for fault in [Fault::RoundRange(10_000), Fault::ShortRange(300)] {
        let server = Server::new(&bytes);
        server.state.lock().lasting_fault = Some(fault);
        assert_serves(&server.url, &bytes);
    }
}

#[test]
fn a_password_is_unescaped_and_follows_redirects_only_within_its_origin() {
    let bytes = built(&deck(60), 512, Tree::Hybrid);
    let (server, other) = (Server::new(&bytes), Server::new(&bytes));
    for location in [server.url.replace("m.hlod", "moved.hlod"), "a/../moved.hlod".into(), other.url.clone()] {
        server.state.lock().moved_to = Some(location);
        assert_serves(&server.url.replace("//", "//ann:p%40ss%2Fword%231@"), &bytes);
    }
    for (server, wanted) in [(server, Some("Basic YW5uOnBAc3Mvd29yZCMx")), (other, None)] {
        let mut state = server.state.lock();
        state.authorizations.dedup();
        assert_eq!(state.authorizations, [wanted.map(String::from)]);
    }
}

#[test]
fn a_web_page_is_named_whatever_its_size_and_whenever_it_comes() {
    let bytes = built(&deck(60), 512, Tree::Hybrid);
    for size in [0, 300, 100_000, bytes.len()] {
        let server = Server::new(&bytes);
        let model = remote::open(&server.url, &options(None)).unwrap();
        server.state.lock().lasting_fault = Some(Fault::SignIn(size));
        let messages = [
            extracted(&model).unwrap_err().to_string(),
            remote::open(&server.url, &options(None)).err().unwrap().to_string(),
            Download::open(&server.url, &options(None)).err().unwrap().to_string(),
        ];
        assert!(messages.iter().all(|message| message.contains("web page")), "{size}: {messages:#?}");
    }
    // A page that is a file of its own comes in ranges.
    let server = Server::new(&bytes);
    let model = remote::open(&server.url, &options(None)).unwrap();
    server.state.lock().file = b"<!DOCTYPE html><form>".into();
    let message = extracted(&model).unwrap_err().to_string();
    assert!(message.contains("web page"), "{message}");
}

#[test]
fn a_whole_file_in_place_of_a_range_is_passed_over() {
    let bytes = built(&deck(60), 512, Tree::Hybrid);
    for sound_answers in 0..4 {
        let server = Server::new(&bytes);
        let sound = std::iter::repeat_n(Fault::RoundRange(1), sound_answers);
        server.state.lock().faults = [Fault::IgnoreRange; 2].into_iter().chain(sound).collect();
        assert_serves(&server.url, &bytes);
        assert!(server.state.lock().faults.is_empty());
    }
}

#[test]
fn a_moving_date_spoils_neither_the_cache_nor_a_download_and_hides_no_replacement() {
    let (content, folder) = (noise(12, 50_000), tempfile::tempdir().unwrap());
    let server = Server::new(&content);
    server.state.lock().habit = Some(moving_date);
    let open = || RemoteFile::open(&server.url, &options(Some(folder.path()))).unwrap();
    read(&open(), 0..30_000).unwrap();
    let (file, before) = (open(), server.requests());
    assert!(read(&file, 0..30_000).unwrap() == content[..30_000]);
    assert_eq!(server.requests(), before);

    server.state.lock().faults = vec![Fault::BreakAfter(1000); 2];
    let [mut first, mut second] = [(); 2].map(|()| Download::open(&server.url, &options(None)).unwrap());
    let mut bytes = Vec::new();
    first.read_to_end(&mut bytes).unwrap();
    assert!(bytes == content);

    server.state.lock().file = noise(13, 50_000);
    for error in [read(&file, 40_000..41_000).unwrap_err(), second.read_to_end(&mut bytes).unwrap_err()] {
        assert!(error.to_string().contains("replaced"), "{error}");
    }
}

#[test]
fn what_the_server_forbids_storing_stays_off_the_disk() {
    let from_the_start = |head: String, _| with_field(&head, "Cache-Control: private, No-Store");
    let later = |head: String, request| if request > 1 { with_field(&head, "Cache-Control: no-store") } else { head };
    for habit in [from_the_start, later] {
        let (content, folder) = (noise(14, 50_000), tempfile::tempdir().unwrap());
        let server = Server::new(&content);
        server.state.lock().habit = Some(habit);
        let file = RemoteFile::open(&server.url, &options(Some(folder.path()))).unwrap();
        read(&file, 10_000..11_000).unwrap();
        assert!(read(&file, 20_000..50_000).unwrap() == content[20_000..]);
        for kept in std::fs::read_dir(folder.path()).unwrap() {
            let kept = std::fs::read(kept.unwrap().path()).unwrap();
            assert!(!kept.windows(16).any(|bytes| bytes == &content[30_000..30_016]));
        }
    }
}

#[test]
fn no_request_is_made_before_retry_after_even_past_the_time_out() {
    let content = noise(14, 50_000);
    let (server, mut options) = (Server::new(&content), options(None));
    options.timeout = Duration::from_millis(1900);
    server.state.lock().faults = vec![Fault::Busy(429, 2)];
    let file = RemoteFile::open(&server.url, &options).unwrap();
    server.state.lock().faults = vec![Fault::Busy(503, 6)];
    assert!(read(&file, 9000..20_000).unwrap() == content[9000..20_000]);
    let times = server.state.lock().times.clone();
    assert_ge!(times[1] - times[0], Duration::from_secs(2));
    assert_ge!(times[3] - times[2], Duration::from_secs(6));

    // A wait of an hour is reported, and binds later reads too.
    server.state.lock().faults = vec![Fault::Busy(503, 3600)];
    for _ in 0..2 {
        let error = read(&file, 30_000..31_000).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::TimedOut);
        assert!(error.to_string().contains("asks for a wait of 3"), "{error}");
        std::thread::sleep(options.timeout / 4);
    }
    assert_eq!(server.requests(), times.len() + 1);
}
