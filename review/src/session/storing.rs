//! Getting edits into the file of findings, whatever goes wrong.
//!
//! An edit shows in the list at once, and is reported as saved only when it is in the file. If writing fails, the edits
//! wait and are tried again. They are also kept as a draft in another folder, where the next review finds them.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::time::Duration;

use super::event::Event;
use super::state::Review;
use super::task::Task;
use crate::Error;
use crate::findings::edit::Edit;
use crate::findings::issue::{derived_guid, new_guid};
use crate::findings::{Saved, file};

const RETRY_PAUSE: Duration = Duration::from_secs(3);
const PAUSE_STEP: Duration = Duration::from_millis(50);

/// What the names of the drafts for one file of findings start with.
fn draft_prefix(viewpoints: &Path) -> String {
    derived_guid(std::path::absolute(viewpoints).unwrap_or_else(|_| viewpoints.into()).as_os_str().as_encoded_bytes())
}

impl Review {
    /// Reads the file, and takes up the drafts that earlier reviews have left for it.
    pub(super) fn open_store(&mut self) {
        match file::read_saved(&self.files.viewpoints) {
            Ok(saved) => self.store.in_file = saved,
            Err(error) => self.warn([error.to_string()]),
        }
        let prefix = draft_prefix(&self.files.viewpoints);
        let listed = fs::read_dir(&self.files.drafts).into_iter().flatten().flatten();
        let is_draft = |name: &str| name.starts_with(&prefix) && name.ends_with(".json");
        let mut drafts =
            Vec::from_iter(listed.filter(|it| it.file_name().to_str().is_some_and(is_draft)).map(|it| it.path()));
        drafts.sort_by_cached_key(|draft| draft.metadata().and_then(|found| found.modified()).ok());
        self.store.drafts = vec![self.files.drafts.join(format!("{prefix}-{}.json", new_guid()))];
        let mut edits = Vec::new();
        for draft in drafts {
            match file::read_draft(&draft) {
                Ok(found) => {
                    edits.extend(found);
                    self.store.drafts.push(draft);
                }
                Err(error) => self.warn([error.to_string()]),
            }
        }
        self.edit(edits);
    }

    pub(super) fn edit(&mut self, edits: impl IntoIterator<Item = Edit>) {
        self.store.waiting.extend(edits);
        self.list_findings();
        if !self.store.waiting.is_empty() {
            self.start_storing();
        }
    }

    /// The list is the file with the waiting edits. The open finding stays open, wherever it is now.
    fn list_findings(&mut self) {
        let open = self.findings.open.and_then(|open| self.findings.all().nth(open)).map(|it| it.key());
        let was_saved = self.findings.open.is_some_and(|open| open < self.findings.saved.len());
        let mut listed = self.store.in_file.clone();
        self.store.waiting.iter().for_each(|edit| edit.apply(&mut listed));
        self.findings.saved = listed.viewpoints;
        self.findings.queries = listed.queries;
        let skipped = if was_saved { 0 } else { self.findings.saved.len() };
        let place = open.and_then(|open| self.findings.all().skip(skipped).position(|it| it.key() == open));
        self.findings.open = place.map(|place| place + skipped);
    }

    /// Without waiting edits, it only reads what colleagues have saved.
    pub(super) fn start_storing(&mut self) {
        if self.store.task.is_some() {
            return;
        }
        let edits = self.store.waiting.clone();
        let path = self.files.viewpoints.clone();
        let started = Task::start(&self.host.waker, move |_| {
            let apply = |saved: &mut Saved| edits.iter().for_each(|edit| edit.apply(saved));
            Ok((edits.len(), if edits.is_empty() { file::read_saved(&path) } else { file::edit(&path, apply) }))
        });
        self.store.pause = None;
        match started {
            Ok(task) => self.store.task = Some(task),
            Err(error) => self.fail_to_store(&error),
        }
    }

    pub(super) fn continue_storing(&mut self) {
        if !matches!(Task::answer(&mut self.store.pause), Ok(None)) {
            self.start_storing();
        }
        match Task::answer(&mut self.store.task) {
            Ok(None) => {}
            Ok(Some((count, Ok(saved)))) => self.finish_storing(count, saved),
            Ok(Some((0, Err(error)))) if self.store.waiting.is_empty() => self.warn([error.to_string()]),
            Ok(Some((_, Err(error)))) | Err(error) => self.fail_to_store(&error),
        }
    }

    fn finish_storing(&mut self, count: usize, saved: Saved) {
        self.store.in_file = saved;
        for edit in Vec::from_iter(self.store.waiting.drain(..count)) {
            let what = match edit {
                Edit::Add { .. } => "viewpoint",
                Edit::Amend { .. } => "changes",
                Edit::NameQuery { .. } => "queries",
                Edit::Adopt(_) | Edit::Delete(_) => continue,
            };
            self.events.push(Event::Saved { what, file: self.files.viewpoints.clone() });
        }
        if self.store.waiting.is_empty() {
            self.store.failure = None;
            self.store.drafts.iter().for_each(|draft| drop(fs::remove_file(draft)));
        }
        self.edit([]);
    }

    fn fail_to_store(&mut self, error: &Error) {
        let kept = match self.write_draft() {
            Ok(()) => "It is kept as a draft, and will be tried again".into(),
            Err(error) => format!("It will be tried again, and there is no draft: {error}"),
        };
        let failure = format!("{error}. {kept}");
        if self.store.failure.replace(failure.clone()).as_ref() != Some(&failure) {
            self.warn([failure]);
        }
        let pause = Task::start(&self.host.waker, |reporter| {
            let steps = (0..RETRY_PAUSE.div_duration_f32(PAUSE_STEP) as u32).take_while(|_| reporter.is_wanted());
            steps.for_each(|_| std::thread::sleep(PAUSE_STEP));
            Ok(())
        });
        self.store.pause = pause.ok();
    }

    fn write_draft(&self) -> Result<(), Error> {
        let mut edits = self.store.waiting.clone();
        let draft = &self.store.drafts[0];
        // If that fails, so does writing, which says why.
        let _ = fs::create_dir_all(&self.files.drafts);
        file::write(draft, |mut out| {
            file::keep_originals(
                edits.iter_mut().filter_map(Edit::viewpoint_mut),
                &self.files.drafts.join("drafts.json"),
            )?;
            Ok(out.write_all(&serde_json::to_vec(&edits)?)?)
        })
    }

    /// Makes a last try. What is then neither in the file nor in a draft comes back in the error.
    pub(super) fn close_store(&mut self) -> Result<(), Error> {
        if !self.store.waiting.is_empty() {
            self.start_storing();
        }
        while let Some(task) = &mut self.store.task {
            task.wait();
            self.continue_storing();
        }
        self.store.pause = None;
        if self.store.waiting.is_empty() {
            return Ok(());
        }
        let unsaved = serde_json::to_string(&self.store.waiting).unwrap_or_default();
        self.write_draft()
            .map_err(|error| Error::Viewpoints(format!("{error}; these findings are not saved: {unsaved}")))?;
        self.warn([format!(
            "{}: the unsaved findings will be saved when it is next opened",
            self.files.viewpoints.display()
        )]);
        Ok(())
    }

    /// While some findings could not be saved: how many edits are waiting, and why.
    pub fn unsaved(&self) -> Option<(usize, &str)> {
        self.store.failure.as_deref().map(|failure| (self.store.waiting.len(), failure))
    }
}
