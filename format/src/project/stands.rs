//! From a project's entries to *stands*: open files, each in one place and with the parts that it shows there.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rustc_hash::{FxHashMap, FxHashSet};

use super::manifest::{Entry, Project};
use super::numbering::{Member, PartRun};
use super::origin::Origin;
use super::top::Orphan;
use crate::hlod::file::ModelFile;
use crate::io::platform;
use crate::{Error, Header, PartId};

/// Files are opened on this many threads, most of which wait for a disk or a server.
const OPENING_THREADS: usize = 16;

/// A file whose root has been read.
pub(super) struct Opened {
    pub file: Arc<ModelFile>,
    pub root: Orphan,
}

/// The entries that show parts of one file in one place, and so share a submodel.
pub(super) struct Stand<'a> {
    pub opened: &'a Opened,
    pub entry: &'a Entry,
    pub runs: Vec<PartRun>,
    /// If all its entries say.
    triangles: Option<u64>,
}

/// Opens each file that is shown once, unless it is `known`, and reads its root. It also returns why the others did not open.
pub(super) fn open_all<'a>(
    project: &'a Project,
    origin: &Origin,
    known: &FxHashMap<&str, Arc<ModelFile>>,
) -> (FxHashMap<&'a str, Opened>, Vec<String>) {
    let mut paths = Vec::from_iter(project.models.iter().filter(|entry| entry.shown).map(|entry| &*entry.path));
    paths.sort_unstable();
    paths.dedup();
    platform::allow_many_open_files();
    let roots = count_stands(project);
    let open = |path: &str| {
        let file = known.get(path).map_or_else(|| origin.open(path).map(Arc::new), |file| Ok(file.clone()))?;
        let root = file.header.root;
        let page = file.decode_page(&root, &file.read("the page", root.page.offset..root.page.end())?)?;
        Ok::<_, Error>(Opened { root: Orphan::of_root(&root, page, roots), file })
    };
    let next = AtomicUsize::new(0);
    let work = || {
        let taken = std::iter::from_fn(|| paths.get(next.fetch_add(1, Ordering::Relaxed)));
        Vec::from_iter(taken.map(|&path| (path, open(path))))
    };
    let mut outcomes = std::thread::scope(|scope| {
        // Where no thread can be started, this one does all the work.
        let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
        let helpers = Vec::from_iter((1..OPENING_THREADS.min(paths.len())).filter_map(spawn));
        let mut outcomes = work();
        for helper in helpers {
            outcomes.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        outcomes
    });
    outcomes.sort_unstable_by_key(|&(path, _)| path);
    let mut files = FxHashMap::default();
    let mut faults = Vec::new();
    for (path, outcome) in outcomes {
        match outcome {
            Ok(opened) => _ = files.insert(path, opened),
            Err(fault) => faults.push(format!("{}: {fault}", titles_of(project, path))),
        }
    }
    (files, faults)
}

/// The entries that show a file, for a message.
fn titles_of(project: &Project, path: &str) -> String {
    let mut entries = project.models.iter().filter(|entry| entry.shown && entry.path == path);
    let first = entries.next().map(Entry::title).unwrap_or_default();
    match entries.count() {
        0 => format!("{first:?}"),
        more => format!("{first:?} and {more} more"),
    }
}

/// What entries must have in common to share a submodel.
fn stand_key(entry: &Entry) -> (&str, bool, u64, [u64; 3]) {
    (&entry.path, entry.y_to_z, entry.turn_degrees.to_bits(), entry.offset.map(f64::to_bits))
}

fn count_stands(project: &Project) -> usize {
    let shown = project.models.iter().filter(|entry| entry.shown);
    FxHashSet::from_iter(shown.map(stand_key)).len()
}

/// Numbers the parts of the entries that can be shown, and finds those entries that can share a submodel.
pub(super) fn gather<'a>(
    project: &'a Project,
    files: &'a FxHashMap<&str, Opened>,
    faults: &mut Vec<String>,
) -> Result<(Vec<Stand<'a>>, Vec<Member>), String> {
    let mut stands = Vec::<Stand>::new();
    let mut members = Vec::new();
    let mut latest = FxHashMap::<_, usize>::default();
    let mut next_part = 0u64;
    for (index, entry) in project.models.iter().enumerate().filter(|(_, entry)| entry.shown) {
        let Some(opened) = files.get(&*entry.path) else { continue };
        let all_parts = opened.file.header.parts;
        let [start, end] = entry.parts.map_or([0, all_parts], |parts| parts.map(u64::from));
        if end > all_parts {
            let file = &opened.file.name;
            faults.push(format!(
                "{:?}: {file}: models[{index}] names parts up to {end}, but it has {all_parts}",
                entry.title()
            ));
            continue;
        }
        let group = next_part;
        let first = group + u64::from(entry.parts.is_none());
        next_part = first + (end - start);
        if next_part >= PartId::MAX.into() {
            return Err(format!("its models have over {} parts together", PartId::MAX - 1));
        }
        let parts = PartRun { stored: start as PartId..end as PartId, first: first as PartId };

        let goes_on = |&at: &usize| stands[at].runs.last().is_some_and(|last| last.stored.end <= parts.stored.start);
        let submodel = latest.get(&stand_key(entry)).copied().filter(goes_on).unwrap_or(stands.len());
        if submodel == stands.len() {
            latest.insert(stand_key(entry), submodel);
            stands.push(Stand { opened, entry, runs: Vec::new(), triangles: Some(0) });
        }
        let stand = &mut stands[submodel];
        stand.triangles = stand.triangles.zip(entry.triangles).map(|(sum, more)| sum.saturating_add(more));
        match stand.runs.last_mut() {
            Some(last) if last.stored.end == parts.stored.start && last.end() == parts.first => {
                last.stored.end = parts.stored.end;
            }
            _ => stand.runs.push(parts.clone()),
        }
        members.push(Member { entry: index, submodel, parts, group: Some(group as PartId) });
    }
    Ok((stands, members))
}

impl Stand<'_> {
    pub fn header(&self) -> &Header {
        &self.opened.file.header
    }

    /// How many of the source's triangles it shows.
    pub fn source_triangles(&self) -> u64 {
        let all = self.header().source_triangles;
        let is_all = self.runs.iter().map(|run| run.stored.len() as u64).sum::<u64>() == self.header().parts;
        self.triangles.filter(|_| !is_all).map_or(all, |triangles| triangles.min(all))
    }
}
