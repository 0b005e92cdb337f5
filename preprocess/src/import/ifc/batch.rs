//! Cuts and triangulates pieces on all threads, and sends their triangles in the file's order.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use catwalk_format::PartId;
use crossbeam::channel::{RecvTimeoutError, bounded};
use glam::DAffine3;

use super::entity::File;
use super::parts;
use super::shapes::Piece;
use super::styles::Paint;
use super::units::Units;
use crate::import::error::{ReadError, ReadResult};
use crate::import::notes::Note;
use crate::import::options::ImportOptions;
use crate::import::output::{Output, PATIENCE};
use crate::import::part21::Id;
use crate::import::solid::boolean::{COPLANAR, Cutting, Solid};
use crate::import::solid::polyhedron::Mesh;

/// A batch is sent once its pieces take this share of the memory. Cutting them takes a few times as much.
const MEMORY_DIVISOR: u64 = 32;
/// Larger batches are no faster.
const ENOUGH_BYTES: u64 = 8 << 20;

/// It follows the last piece of an element.
pub struct Outcome {
    pub element: Id,
    /// Why some of the element is missing, or may be wrong.
    pub trouble: Option<String>,
}

struct Job {
    element: Id,
    piece: Piece,
    cutters: Vec<Piece>,
    /// The triangles, if there are cutters.
    cut: OnceLock<(Mesh, bool)>,
}

impl Job {
    fn result(&self) -> &OnceLock<(Mesh, bool)> {
        if self.cutters.is_empty() { &self.piece.shape.whole } else { &self.cut }
    }

    fn is_slow(&self) -> bool {
        self.result().get().is_none()
            && (!self.cutters.is_empty() || matches!(self.piece.shape.solid, Solid::Boolean(..)))
    }

    fn run(&self, cancelled: &AtomicBool) -> &(Mesh, bool) {
        self.result().get_or_init(|| {
            let to_own = self.piece.to_world.inverse();
            let cutters = self.cutters.iter().map(|cutter| (to_own * cutter.to_world, &cutter.shape.solid)).collect();
            // The whole shape serves all its places, and must not depend on which of them came first.
            let coplanar = COPLANAR / libm::exp2(self.piece.shape.fineness.into());
            let cutting = Cutting { solid: &self.piece.shape.solid, cutters, coplanar, cancelled };
            // The crates that clip and triangulate assert what rounding can break.
            catch_unwind(AssertUnwindSafe(|| cutting.mesh())).unwrap_or_else(|_| (Mesh::default(), true))
        })
    }
}

pub struct Batch<'a> {
    /// The share of the file that is done when this batch is.
    pub progress: f64,
    file: &'a File,
    units: &'a Units,
    to_model: DAffine3,
    max_bytes: u64,
    bytes: u64,
    jobs: Vec<Job>,
    /// Each comes after so many of the jobs.
    outcomes: Vec<(usize, Outcome)>,
    /// Of the element that is being sent.
    part: Option<PartId>,
    is_doubtful: bool,
}

impl<'a> Batch<'a> {
    pub fn new(file: &'a File, units: &'a Units, to_model: DAffine3, options: &ImportOptions) -> Self {
        Self {
            progress: 0.0,
            file,
            units,
            to_model,
            max_bytes: ENOUGH_BYTES.min(options.memory_bytes / MEMORY_DIVISOR),
            bytes: 0,
            jobs: Vec::new(),
            outcomes: Vec::new(),
            part: None,
            is_doubtful: false,
        }
    }

    pub fn push(&mut self, element: Id, piece: Piece, cutters: Vec<Piece>, out: &mut Output) -> ReadResult {
        let bytes = size_of::<Job>() + [&piece].into_iter().chain(&cutters).map(|it| it.shape.bytes).sum::<usize>();
        self.jobs.push(Job { element, piece, cutters, cut: OnceLock::new() });
        self.grow(bytes, out)
    }

    pub fn end_element(&mut self, outcome: Outcome, out: &mut Output) -> ReadResult {
        let bytes = size_of::<Outcome>() + outcome.trouble.as_ref().map_or(0, String::len);
        self.outcomes.push((self.jobs.len(), outcome));
        self.grow(bytes, out)
    }

    fn grow(&mut self, bytes: usize, out: &mut Output) -> ReadResult {
        self.bytes += bytes as u64;
        if self.bytes > self.max_bytes { self.send(out) } else { Ok(()) }
    }

    /// Other threads cut, while this one sends what is ready and lets the user cancel.
    pub fn send(&mut self, out: &mut Output) -> ReadResult {
        let jobs = std::mem::take(&mut self.jobs);
        let slow = Vec::from_iter(jobs.iter().filter(|job| job.is_slow()));
        let next = AtomicUsize::new(0);
        let cancelled = AtomicBool::new(false);
        let (sender, finished) = bounded(1);
        self.bytes = 0;
        std::thread::scope(|scope| {
            for _ in 0..rayon::current_num_threads().min(slow.len()) {
                let work = || {
                    while let Some(job) = slow.get(next.fetch_add(1, Ordering::Relaxed)) {
                        job.run(&cancelled);
                        _ = sender.try_send(());
                    }
                };
                let started = std::thread::Builder::new().spawn_scoped(scope, work);
                started.map_err(|error| ReadError::new(format!("cannot start threads to read it: {error}")))?;
            }
            let mut outcomes = std::mem::take(&mut self.outcomes).into_iter().peekable();
            let sent = (0..=jobs.len()).try_for_each(|number| {
                while let Some((_, outcome)) = outcomes.next_if(|&(after, _)| after == number) {
                    self.report(outcome, out)?;
                }
                let Some(job) = jobs.get(number) else { return out.progress(self.progress) };
                while job.is_slow() {
                    if finished.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                        out.progress(0.0)?;
                    }
                }
                self.send_triangles(job, job.run(&cancelled), out)
            });
            cancelled.store(true, Ordering::Relaxed);
            sent
        })
    }

    fn send_triangles(&mut self, job: &Job, (mesh, is_doubtful): &(Mesh, bool), out: &mut Output) -> ReadResult {
        self.is_doubtful |= is_doubtful;
        let Some(paint) = job.piece.paint.filter(|_| !mesh.triangles.is_empty()) else { return Ok(()) };
        let part = match self.part {
            Some(part) => part,
            None => *self.part.insert(parts::declare(self.file, job.element, self.units, out)?),
        };
        let to_model = self.to_model * job.piece.to_world;
        let is_mirror = to_model.matrix3.determinant() < 0.0;
        for &([a, b, c], tag) in &mesh.triangles {
            let paint = Paint::of_tag(tag).unwrap_or(paint);
            let corners = if is_mirror { [a, c, b] } else { [a, b, c] };
            out.set_opacity(paint.opacity())?;
            out.triangle(
                corners.map(|corner| to_model.transform_point3(mesh.points[corner as usize])),
                part,
                paint.colour(),
            )?;
        }
        Ok(())
    }

    fn report(&mut self, Outcome { element, trouble }: Outcome, out: &mut Output) -> ReadResult {
        let is_doubtful = std::mem::take(&mut self.is_doubtful);
        let note = match self.part.take() {
            None => Note::FailedElements,
            Some(_) if trouble.is_some() => Note::PartialElements,
            Some(_) if is_doubtful => Note::DoubtfulCuts,
            Some(_) => return Ok(()),
        };
        let name = parts::describe(self.file, element, out)?;
        let cause = trouble.map(|cause| format!(", since {cause}")).unwrap_or_default();
        out.note_with(note, 1, &format!("{name}{cause}"));
        Ok(())
    }
}
