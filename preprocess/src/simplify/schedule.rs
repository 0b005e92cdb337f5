//! The order in which chunks are built and joined.
//!
//! Each thread takes the next chunk in depth-first order, and the one that finishes a parent's last child joins them all.
//! A chunk has three tasks, of which only the short one in the middle waits for the chunk before:
//!
//! ```text
//! load ── compare shapes ── simplify ─────────┐
//!                │ the catalogue               ├─ join
//!    load ────── compare shapes ── simplify ──┘
//! ```

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use catwalk_format::{Bounds, ModelWriter, Node};
use crossbeam::channel::{Receiver, Sender, bounded};
use parking_lot::Mutex;

use super::catalogue::Catalogue;
use super::chunk::Chunk;
use super::hierarchy::Hierarchy;
use super::node_mesh::{LeafRange, NodeMesh};
use crate::job::{Job, Stage};
use crate::mesh::islands::Islands;
use crate::mesh::sheets::mark_two_faced_parts;
use crate::partition::seams::Seams;
use crate::partition::spilled::{Region, SpilledTriangles};
use crate::trace::TaskId;

/// A chunk or a parent of chunks that is finished.
struct Built {
    first_chunk: u32,
    last_chunk: u32,
    node_mesh: Option<NodeMesh>,
    task: TaskId,
}

/// A parent of chunks. Only its unfinished children hold it.
struct Join {
    finished: Mutex<Vec<Built>>,
    parent: Option<Arc<Join>>,
}

/// The catalogue, and the task that had it last.
type Baton = (Catalogue, Option<TaskId>);

struct Waiting<'a> {
    number: u32,
    spilled: &'a SpilledTriangles,
    parent: Option<Arc<Join>>,
    from_previous: Receiver<Baton>,
    to_next: Sender<Baton>,
}

struct Schedule<'a> {
    job: &'a Job<'a>,
    hierarchy: Hierarchy<'a>,
    seams: &'a Seams,
    total_triangles: u64,
    done_triangles: AtomicU64,
}

/// Writes every page and returns the root, unless no triangle is left.
pub(crate) fn build_pages(job: &Job, writer: &ModelWriter, region: &Region, seams: &Seams) -> io::Result<Option<Node>> {
    let mut chunks = Vec::new();
    list_chunks(region, None, &mut chunks);
    let total_triangles = chunks.iter().map(|(spilled, _)| spilled.triangles).sum();
    let hierarchy = Hierarchy { job, writer };
    let schedule = Schedule { job, hierarchy, seams, total_triangles, done_triangles: AtomicU64::new(0) };
    let (to_first, mut receiver) = bounded(1);
    _ = to_first.send((Catalogue::new(job.limits.catalogue_bytes), None));
    let queue = Mutex::new((0..).zip(chunks).map(move |(number, (spilled, parent))| {
        let (to_next, next_receiver) = bounded(1);
        Waiting { number, spilled, parent, from_previous: std::mem::replace(&mut receiver, next_receiver), to_next }
    }));
    job.trace.end_serial("close the seams");
    let roots = rayon::broadcast(|_| {
        let mut results = std::iter::from_fn(|| queue.lock().next()).map(|chunk| schedule.run(chunk));
        let root = results.find_map(Result::transpose).transpose();
        // After a failure, the other threads need not go on.
        queue.lock().by_ref().for_each(drop);
        root
    });
    let root = roots.into_iter().collect::<io::Result<Vec<_>>>()?.into_iter().flatten().next();
    root.and_then(|root| root.node_mesh).map_or(Ok(None), |root| schedule.hierarchy.write_root(root))
}

fn list_chunks<'a>(
    region: &'a Region,
    parent: Option<Arc<Join>>,
    chunks: &mut Vec<(&'a SpilledTriangles, Option<Arc<Join>>)>,
) {
    match region {
        Region::Chunk(spilled) => chunks.push((spilled, parent)),
        Region::Parent(children) => {
            let join = Arc::new(Join { finished: Mutex::default(), parent });
            children.iter().for_each(|child| list_chunks(child, Some(join.clone()), chunks));
        }
    }
}

impl Schedule<'_> {
    /// Builds a chunk and each parent that it completes. Returns the root if that is among them.
    fn run(&self, chunk: Waiting) -> io::Result<Option<Built>> {
        let Some(mut built) = self.chunk(&chunk)? else { return Ok(None) };
        let mut parent = chunk.parent;
        while let Some(join) = parent {
            join.finished.lock().push(built);
            let Some(join) = Arc::into_inner(join) else { return Ok(None) };
            built = self.join(join.finished.into_inner())?;
            parent = join.parent;
        }
        Ok(Some(built))
    }

    /// Returns `None` if an earlier chunk has failed. It all runs on one thread, since a thread that waited for others
    /// could start on a second chunk meanwhile, and so exceed its memory.
    fn chunk(
        &self,
        &Waiting { number, spilled, ref from_previous, ref to_next, .. }: &Waiting,
    ) -> io::Result<Option<Built>> {
        let trace = &self.job.trace;
        self.job.check_cancelled()?;
        let (loaded, loading) = trace.task("load a chunk", &[], || {
            let mut mesh = spilled.load()?;
            mark_two_faced_parts(&mut mesh);
            Ok::<_, io::Error>((Islands::find(&mesh), mesh))
        });
        let ((islands, candidates), mesh) = loaded?;

        let Ok((mut catalogue, previous)) = from_previous.recv() else { return Ok(None) };
        let after = Vec::from_iter(previous.into_iter().chain([loading]));
        let (repeats, comparing) =
            trace.task("compare shapes", &after, || catalogue.repeats(&mesh, &islands, &candidates));
        // If the next chunk has failed, it reports why.
        _ = to_next.send((catalogue, Some(comparing)));
        drop(candidates);

        let (node_mesh, task) = trace.task("simplify a chunk", &[comparing], || {
            if mesh.triangles.is_empty() {
                return Ok(None);
            }
            let bounds = Bounds::around(mesh.positions.iter().copied());
            let surroundings = self.seams.surroundings(number as usize, &bounds)?;
            let (mut chunk, tree) = Chunk::new(number, mesh, islands, repeats, surroundings, self.job);
            self.hierarchy.branch(&mut chunk, &tree)
        });
        let done = self.done_triangles.fetch_add(spilled.triangles, Ordering::Relaxed) + spilled.triangles;
        self.job.report(Stage::Simplifying, done as f64 / self.total_triangles as f64);
        Ok(Some(Built::new(number, number, node_mesh?, task)))
    }

    fn join(&self, mut children: Vec<Built>) -> io::Result<Built> {
        children.sort_by_key(|child| child.first_chunk);
        let first_chunk = children[0].first_chunk;
        let last_chunk = children[children.len() - 1].last_chunk;
        let after = Vec::from_iter(children.iter().map(|child| child.task));
        let node_meshes = children.into_iter().filter_map(|child| child.node_mesh).collect();
        let (node_mesh, task) = self.job.trace.task("join chunks", &after, || self.hierarchy.parent(node_meshes));
        Ok(Built::new(first_chunk, last_chunk, node_mesh?, task))
    }
}

impl Built {
    fn new(first_chunk: u32, last_chunk: u32, node_mesh: Option<NodeMesh>, task: TaskId) -> Self {
        let leaf_range = LeafRange::chunks(first_chunk, last_chunk);
        let node_mesh = node_mesh.map(|node_mesh| NodeMesh { leaf_range, ..node_mesh });
        Self { first_chunk, last_chunk, node_mesh, task }
    }
}
