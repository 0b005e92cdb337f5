//! Reading and writing the list of a project's models, so that no place which the user has given one is lost.
//!
//! The places are in the project file itself, unless that lies in a cache. They are then in a file `apart`, of the same
//! format, which exists once the user has moved or switched something.

use std::path::Path;

use catwalk_format::Error;
use catwalk_format::project::{Entry, Place, Project};

/// The list from which a build carries names and places over.
pub(super) fn earlier(project: &Path, apart: Option<&Path>) -> Result<Project, Error> {
    match apart {
        None => Project::read_if_present(project),
        Some(apart) if apart.exists() => Project::read(apart),
        Some(_) => {
            // Only the former names of the files count, since the user may have deleted the places on purpose.
            let mut cached = Project::read(project).unwrap_or_default();
            for entry in &mut cached.models {
                entry.set_place(Place::default());
                entry.shown = true;
            }
            Ok(cached)
        }
    }
}

/// Writes what `update` makes of the earlier list, and returns that with any warnings. The list is read again, because
/// the user may have moved a model while the build ran.
pub(super) fn write(
    project: &Path,
    apart: Option<&Path>,
    update: impl Fn(&Project) -> (Project, Vec<Entry>),
) -> Result<(Project, Vec<String>), Error> {
    let is_moved = |entry: &Entry| entry.place() != Place::default();
    let Some(apart) = apart else {
        return Project::edit(project, |stored| {
            let (updated, dropped) = update(stored);
            stored.clone_from(&updated);
            (updated, dropped.iter().filter(|entry| is_moved(entry)).map(Entry::loss_of_place).collect())
        });
    };
    let (updated, _) = update(&earlier(project, Some(apart))?);
    if Project::read(project).is_err() {
        // What cannot be read in a cache is made again.
        let _ = std::fs::remove_file(project);
    }
    Project::edit(project, |cached| cached.clone_from(&updated))?;
    if apart.exists() {
        // This only follows renamed files, so a folder that cannot be written is no fault.
        let _ = Project::edit(apart, |stored| {
            let (updated, dropped) = update(stored);
            *stored = updated;
            stored.models.extend(dropped.into_iter().filter(|entry| is_moved(entry) || !entry.shown));
        });
    }
    Ok((updated, Vec::new()))
}
