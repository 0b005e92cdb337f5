//! A program that runs a review as the viewer does, but has no window and moves its clock by hand.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use catwalk_format::Model;
use catwalk_review::findings::Change;
use catwalk_review::pick::{self, PartSet};
use catwalk_review::session::{Command, Event, Export, Files, Host, Navigation, Review};
use catwalk_review::{CachedModel, Camera, Error};
use glam::{DVec2, DVec3, dvec2, dvec3};
use tempfile::TempDir;

use crate::room::Room;

pub const SIZE: [u32; 2] = [800, 600];
pub const EYE: DVec3 = dvec3(0.0, 1.7, 12.0);
/// A review that does not wake its program within this time has hung.
const TIMEOUT: Duration = Duration::from_secs(120);
const FRAME: Duration = Duration::from_millis(50);

pub struct Harness {
    pub review: Review,
    now: Arc<Mutex<Instant>>,
    wakes: mpsc::Receiver<()>,
    folder: TempDir,
}

impl Harness {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let model = Room::new(0).build(&folder.path().join("room.hlod"));
        Self::open(model, folder)
    }

    /// The camera is at [`EYE`], and looks level along -Z.
    pub fn open(model: Model, folder: TempDir) -> Self {
        let now = Arc::new(Mutex::new(Instant::now()));
        let clock = now.clone();
        let (waker, wakes) = mpsc::channel();
        let host = Host {
            clock: Arc::new(move || *clock.lock().unwrap()),
            waker: Arc::new(move || _ = waker.send(())),
            export: |kind, file, _, parts, _| match kind {
                Export::Csv => std::fs::write(file, parts.len().to_string()).map_err(Error::Thread),
                Export::Glb => Err(Error::Command("the disk is full".into())),
            },
        };
        let files = Files {
            clashes: folder.path().join("clashes.json"),
            placements: Some(folder.path().join("p.catwalk")),
            name: "room.hlod".into(),
            viewpoints: folder.path().join("room.hlod.viewpoints.json"),
            drafts: folder.path().join("drafts"),
            folder: folder.path().into(),
        };
        let navigation =
            Navigation::new(Camera::new(EYE, EYE.with_z(0.0)), model.header(), model.header().bounds, None);
        let model = CachedModel::new(model, CachedModel::share_of(None));
        Self { review: Review::new(model, files, navigation, SIZE, host), now, wakes, folder }
    }

    /// Closes the review, and starts another with the same model and files.
    pub fn reopened(mut self) -> Self {
        self.review.close().unwrap();
        Self::open(self.review.model().clone(), self.folder)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn pass(&mut self, time: Duration) {
        *self.now.lock().unwrap() += time;
        self.review.update();
    }

    /// Takes turns until `is_done`. Time passes while the camera moves, and otherwise the review must wake it.
    pub fn until(&mut self, is_done: impl Fn(&Review) -> bool) {
        self.review.update();
        while !is_done(&self.review) {
            if !self.review.is_animating_camera() {
                self.wakes.recv_timeout(TIMEOUT).expect("the review never woke its program");
            }
            self.pass(FRAME);
        }
    }

    /// Queues the commands at once, and returns what has happened by the time that all are done.
    pub fn events_of(&mut self, commands: impl IntoIterator<Item = Command>) -> Vec<Event> {
        for command in commands {
            self.review.enqueue(command);
        }
        self.until(|review| !review.is_busy());
        self.review.take_events()
    }

    /// The same, for commands that must give no warning.
    pub fn run(&mut self, commands: impl IntoIterator<Item = Command>) -> Vec<Event> {
        let events = self.events_of(commands);
        assert!(!events.iter().any(|event| matches!(event, Event::Warning(_))), "{events:?}");
        events
    }

    pub fn parts(&self, query: &str) -> PartSet {
        let parts = pick::select(self.review.model(), query, &|| true).unwrap();
        assert!(!parts.is_empty(), "nothing matches {query}");
        parts
    }
}

/// Where a point shows from [`EYE`], with a field of view of 60 degrees. It shares no code with the review.
pub fn pixel(point: DVec3) -> DVec2 {
    let focal_pixels = f64::from(SIZE[1]) / 2.0 * 3f64.sqrt();
    let seen = point - EYE;
    dvec2(f64::from(SIZE[0]), f64::from(SIZE[1])) / 2.0 + dvec2(seen.x, -seen.y) * focal_pixels / -seen.z
}

pub fn click(x: f64, y: f64, z: f64) -> Command {
    Command::Click(pixel(dvec3(x, y, z)))
}

pub fn save(name: &str, comment: &str) -> Command {
    Command::SaveViewpoint(words(name, comment))
}

pub fn words(name: &str, comment: &str) -> Change {
    Change { name: Some(name.into()), comment: Some(comment.into()), ..Change::default() }
}
