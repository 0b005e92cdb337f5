//! The source files of a project, and the submodels that they make.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use catwalk_format::project::{MAX_ENTRIES, MapOrigin, Place, Project};

use super::grouping::{self, MAX_UNGROUPED_FILES};
use super::stamps::Stamps;
use crate::import::survey::{self, Kind, Survey};
use crate::import::{self, Entry, ImportError, ImportOptions};
use crate::{BuildError, Observer};

/// One of `count` shares of a build, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub number: usize,
    pub count: usize,
}

pub(super) struct SourceFile {
    pub entry: Entry,
    pub survey: Survey,
    /// The dumps that it may take attributes from, other than the one among its side files.
    pub dumps: Vec<Entry>,
}

pub(super) struct Plan {
    pub files: Vec<SourceFile>,
    /// Each is a submodel, and lists places in `files`.
    pub groups: Vec<Vec<usize>>,
    /// Whether there is one file, which is built without a group round its parts.
    pub is_bare: bool,
    /// The project's own, or else that of the first file that has one.
    pub map_origin: Option<MapOrigin>,
}

impl Plan {
    /// `folder` holds the submodels, and `placements` says which files the user has moved.
    pub fn new(
        inputs: &[PathBuf],
        folder: &Path,
        reading: &ImportOptions,
        stamps: &Stamps,
        placements: &Project,
        keeps_lone_source_bare: bool,
        observer: &dyn Observer,
    ) -> Result<Self, BuildError> {
        let unreadable = |error: ImportError| BuildError::Source(error.into());
        let entries = survey::list(inputs, folder, reading).map_err(unreadable)?;
        let entries = entries.into_iter().take_while(|_| !observer.cancelled());
        let surveyed =
            entries.map(|entry| SourceFile { survey: stamps.survey(&entry, reading), entry, dumps: Vec::new() });
        let (mut files, others): (Vec<_>, Vec<_>) = surveyed.partition(|file| file.survey.kind.is_model());
        if files.len() > MAX_ENTRIES {
            let cause =
                format!("a project holds at most {MAX_ENTRIES} files, not {}; build a .hlod file instead", files.len());
            return Err(unreadable(ImportError::Usage(cause)));
        }

        let of_kind = |kind| Vec::from_iter(others.iter().filter(|it| it.survey.kind == kind).map(|it| &it.entry));
        let dumps = of_kind(Kind::Dump);
        let models = Vec::from_iter(files.iter().map(|file| (&file.entry, file.survey.kind)));
        let dumps_of = survey::dumps_of(&models, &dumps);
        for (file, places) in files.iter_mut().zip(dumps_of) {
            file.dumps = places.into_iter().map(|place| dumps[place].clone()).collect();
        }
        if !files.is_empty() {
            let unread = Vec::from_iter(of_kind(Kind::Other).into_iter().cloned());
            for warning in import::report_unread(unread, reading).map_err(unreadable)? {
                observer.warn(&warning);
            }
        }
        let is_bare = keeps_lone_source_bare && files.len() == 1;
        let first_origin = files.iter().find_map(|file| file.survey.map_origins.first());
        let map_origin = placements.map_origin.as_ref().filter(|_| !is_bare).or(first_origin).cloned();
        Ok(Self { groups: group(&files, placements), is_bare, map_origin, files })
    }

    /// About how much work a submodel is.
    pub fn weight(&self, group: usize) -> u64 {
        self.groups[group]
            .iter()
            .fold(1u64, |sum, &file| sum.saturating_add(self.files[file].survey.estimated_triangles))
    }

    /// The submodels that a shard builds, rising. The largest are dealt first, each to the shard that has least.
    pub fn share(&self, shard: Option<Shard>) -> Vec<usize> {
        let mut groups = Vec::from_iter(0..self.groups.len());
        let Some(Shard { number, count }) = shard else { return groups };
        groups.sort_by_cached_key(|&group| std::cmp::Reverse(self.weight(group)));
        let mut loads = std::collections::BTreeSet::from_iter((1..=count.min(groups.len())).map(|shard| (0u64, shard)));
        groups.retain(|&group| {
            let (load, taker) = loads.pop_first().unwrap_or_default();
            loads.insert((load.saturating_add(self.weight(group)), taker));
            taker == number
        });
        groups.sort_unstable();
        groups
    }
}

fn group(files: &[SourceFile], placements: &Project) -> Vec<Vec<usize>> {
    let is_moved = |entry: &&catwalk_format::project::Entry| entry.place() != Place::default();
    let moved: HashSet<_> = placements.models.iter().filter(is_moved).filter_map(|it| it.source.as_deref()).collect();
    let may_share = |file: &SourceFile| {
        files.len() > MAX_UNGROUPED_FILES && !matches!(file.survey.kind, Kind::Archive | Kind::Tileset)
    };
    let mut groups = Vec::new();
    let mut by_kind = BTreeMap::<Kind, Vec<usize>>::new();
    for (index, file) in files.iter().enumerate() {
        match may_share(file) {
            true => by_kind.entry(file.survey.kind).or_default().push(index),
            false => groups.push(vec![index]),
        }
    }
    for alike in by_kind.values() {
        let sizes = alike.iter().map(|&index| (&*files[index].entry.label, files[index].survey.estimated_triangles));
        for run in grouping::runs(&Vec::from_iter(sizes)) {
            // A file that has been moved leaves its group, whose coarse levels would mix it with those that stay.
            let (apart, together): (Vec<_>, Vec<_>) =
                alike[run].iter().partition(|&&index| moved.contains(&*files[index].entry.label));
            groups.extend(apart.into_iter().map(|index| vec![index]));
            groups.extend((!together.is_empty()).then_some(together));
        }
    }
    groups.sort_unstable();
    groups
}
