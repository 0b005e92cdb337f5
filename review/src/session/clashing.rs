//! Running a clash test, and working through its list.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::event::{Event, Selection};
use super::state::{Answer, Review, StartingView};
use crate::clash::Test;
use crate::findings::Remark;
use crate::findings::clashes::{self, ClashList, Note, Request};
use crate::{Effort, Error};

/// A test takes this many times the memory of the review's other tools, which makes it their whole RAM budget at the most.
const MEMORY_FACTOR: u64 = 8;

impl Review {
    pub(super) fn read_clashes(&mut self) -> Result<(), Error> {
        let file = self.files.clashes.clone();
        self.ask(move |_, _| Ok(Answer::Clashes(ClashList::read_if_present(&file)?.unwrap_or_default(), None)))
    }

    pub(super) fn run_clashes(&mut self, request: Option<Request>) -> Result<(), Error> {
        let first = || Request { tolerance: Test::default_tolerance(self.model()), ..Request::default() };
        let listed = Some(self.clashes.list.test.clone()).filter(|test| *test != Request::default());
        let request = request.or(listed).unwrap_or_else(first);
        let file = self.files.clashes.clone();
        let named = self.findings.queries.clone();
        let notes = self.clashes.unsaved.clone();
        let percent = self.clashes.percent.clone();
        let waker = self.host.waker.clone();
        self.warn(request.warnings(self.model(), Some(&*self.clashes.list).filter(|list| !list.clashes.is_empty())));
        percent.store(0, Ordering::Relaxed);
        self.ask(move |model, keep_going| {
            let advance = |fraction: f64| {
                let now = (fraction * 100.0) as u32;
                if percent.fetch_max(now, Ordering::Relaxed) < now {
                    waker();
                }
                keep_going()
            };
            let threads = std::thread::available_parallelism().map_or(1, usize::from);
            let effort =
                Effort { memory_bytes: model.memory().budget_bytes * MEMORY_FACTOR, threads, advance: &advance };
            let found = request.run(model.model(), &named, effort)?;
            let list = ClashList::replace(&file, || {
                let mut previous = ClashList::read_if_present(&file)?;
                previous.iter_mut().for_each(|previous| notes.iter().for_each(|note| previous.apply(note)));
                Ok(found.finish(model.model(), previous))
            })?;
            Ok(Answer::Clashes(list, Some(notes.len())))
        })
    }

    /// If the list has just been written, it holds that many of the notes that were waiting.
    pub(super) fn take_clashes(&mut self, mut list: ClashList, saved_notes: Option<usize>) {
        if let Some(count) = saved_notes {
            self.clashes.unsaved.drain(..count);
            self.events.push(Event::Saved { what: "clashes", file: self.files.clashes.clone() });
        }
        self.clashes.unsaved.iter().for_each(|note| list.apply(note));
        let open = self.clashes.open.and_then(|open| self.clashes.list.clashes.get(open));
        self.clashes.open = open.and_then(|open| list.clashes.iter().position(|clash| clash.id == open.id));
        self.clashes.list = list.into();
    }

    pub(super) fn open_clash(&mut self, place: usize) -> Result<(), Error> {
        let Some(clash) = self.clashes.list.clashes.get(place).cloned() else { return Ok(()) };
        self.clashes.open = Some(place);
        self.events.push(Event::Clash(clash.clone().into()));
        let size = self.size;
        self.ask(move |model, keep_going| {
            let (camera, presentation) = clashes::view_of(model, &[clash], size, keep_going)?;
            let view = StartingView { presentation, camera: Some(camera), warnings: Vec::new() };
            Ok(Answer::Resolved(view.into(), Selection::default()))
        })
    }

    pub(super) fn step_clash(&mut self, is_forwards: bool) -> Result<(), Error> {
        let count = self.clashes.list.clashes.len();
        let start = self.clashes.open.unwrap_or(if is_forwards { count.saturating_sub(1) } else { 0 });
        let mut places = (1..=count).map(|steps| (start + if is_forwards { steps } else { count - steps }) % count);
        match places.find(|&place| self.clashes.is_listed(place)) {
            Some(place) => self.open_clash(place)?,
            None => self.say("No clash is left to look at."),
        }
        Ok(())
    }

    /// The note shows at once. If it cannot be saved, it waits for the next one, and for the end of the review.
    pub(super) fn note_clashes(
        &mut self,
        places: &[usize],
        status: Option<String>,
        comment: Option<String>,
    ) -> Result<(), Error> {
        let ids = places.iter().filter_map(|&place| Some(self.clashes.list.clashes.get(place)?.id.clone())).collect();
        let comment = comment.map(|text| Remark { text, ..Remark::signature(&self.author) });
        let note = Note { ids, status, comment };
        Arc::make_mut(&mut self.clashes.list).apply(&note);
        self.clashes.unsaved.push(note);
        let save = self.clash_saver();
        self.run_to_completion(move |_| save())
    }

    pub(super) fn clash_saver(&self) -> impl FnOnce() -> Result<Answer, Error> + use<> {
        let file = self.files.clashes.clone();
        let notes = self.clashes.unsaved.clone();
        let shown = self.clashes.list.clone();
        move || {
            let list = ClashList::replace(&file, || {
                let mut list = ClashList::read_if_present(&file)?.unwrap_or_else(|| Arc::unwrap_or_clone(shown));
                notes.iter().for_each(|note| list.apply(note));
                Ok(list)
            })?;
            Ok(Answer::Clashes(list, Some(notes.len())))
        }
    }
}
