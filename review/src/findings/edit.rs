//! Changes to a file of findings. They are applied to whatever the file holds by then, and doing one twice does no harm.

use serde::{Deserialize, Serialize};

use super::issue::{Change, Remark, derived_guid, new_guid, now};
use super::saved::Saved;
use super::viewpoint::Viewpoint;

/// Which finding is meant. The eye tells apart those that were copied with their identifier.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Key {
    guid: String,
    eye: [f32; 3],
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Edit {
    /// Without a place, it goes at the end.
    Add {
        viewpoint: Box<Viewpoint>,
        place: Option<usize>,
    },
    /// Takes over one that has come in a BCF file, in place of any older state of it.
    Adopt(Box<Viewpoint>),
    Amend {
        key: Key,
        change: Box<Change>,
        signature: Remark,
    },
    Delete(Key),
    /// An empty query removes the name.
    NameQuery {
        name: String,
        query: String,
    },
}

impl Viewpoint {
    /// Its identifier. One that has none gets the same one each time.
    pub(super) fn identity(&self) -> String {
        match self.guid.is_empty() {
            true => derived_guid(format!("{:?} {:?}", self.name, self.camera())),
            false => self.guid.to_lowercase(),
        }
    }

    #[doc(hidden)]
    pub fn key(&self) -> Key {
        Key { guid: self.identity(), eye: self.camera().eye.as_vec3().into() }
    }

    /// The views of one BCF topic share its words, but for their titles.
    fn topic(&self) -> Option<&str> {
        self.original.as_ref().map(|original| &*original.topic).filter(|topic| !topic.is_empty())
    }

    /// Gives a new finding its words and its author.
    #[doc(hidden)]
    pub fn start(&mut self, words: &Change, signature: &Remark) {
        self.amend(words, signature);
        self.author.clone_from(&signature.author);
        self.modified = None;
    }

    /// `signature` gives the author, the date, and the identifier of any reply.
    fn amend(&mut self, change: &Change, signature: &Remark) {
        self.guid = self.identity();
        let name = change.name.as_ref().filter(|name| !name.trim().is_empty());
        let comment = change.comment.as_ref().filter(|comment| comment.trim() != self.description());
        let mut is_modified = false;
        for (field, new) in [
            (&mut self.name, name),
            (&mut self.comment, comment),
            (&mut self.status, change.status.as_ref()),
            (&mut self.priority, change.priority.as_ref()),
            (&mut self.assignee, change.assignee.as_ref()),
        ] {
            if let Some(new) = new.map(|new| new.trim()).filter(|new| new != field) {
                new.clone_into(field);
                is_modified = true;
            }
        }
        if is_modified {
            self.modified = Some([signature.date.clone(), signature.author.clone()]);
        }
        if let Some(text) = change.reply.as_ref().filter(|text| !text.trim().is_empty()) {
            self.add_to_thread([Remark { text: text.trim().into(), ..signature.clone() }]);
        }
    }
}

impl Remark {
    /// Who is writing now.
    pub fn signature(author: &str) -> Self {
        Self { guid: new_guid(), date: now(), author: author.trim().into(), ..Self::default() }
    }
}

impl Edit {
    pub fn apply(&self, saved: &mut Saved) {
        let list = &mut saved.viewpoints;
        let find = |list: &[Viewpoint], key: &Key| list.iter().position(|viewpoint| viewpoint.key() == *key);
        match self {
            Self::Add { viewpoint, .. } if find(list, &viewpoint.key()).is_some() => {}
            Self::Add { viewpoint, place } => {
                let mut viewpoint = Viewpoint::clone(viewpoint);
                if viewpoint.name.is_empty() {
                    viewpoint.name = format!("Viewpoint {}", list.len() + 1);
                }
                list.insert(place.unwrap_or(usize::MAX).min(list.len()), viewpoint);
            }
            Self::Adopt(received) => match list.iter_mut().find(|own| own.identity() == received.identity()) {
                Some(own) => *own = received.merged_with(own),
                None => list.push(Viewpoint::clone(received)),
            },
            Self::Amend { key, change, signature } => {
                let Some(place) = find(list, key) else { return };
                list[place].amend(change, signature);
                let Some(topic) = list[place].topic().map(String::from) else { return };
                let shared = Change { name: None, ..Change::clone(change) };
                list.iter_mut().filter(|it| it.topic() == Some(&topic)).for_each(|it| it.amend(&shared, signature));
            }
            Self::Delete(key) => _ = find(list, key).map(|place| list.remove(place)),
            Self::NameQuery { name, query } if query.is_empty() => _ = saved.queries.remove(name),
            Self::NameQuery { name, query } => _ = saved.queries.insert(name.clone(), query.clone()),
        }
    }

    /// The finding that it brings.
    pub fn viewpoint_mut(&mut self) -> Option<&mut Viewpoint> {
        match self {
            Self::Add { viewpoint, .. } | Self::Adopt(viewpoint) => Some(viewpoint),
            _ => None,
        }
    }
}

/// The findings of a topic that has come in a BCF file, of which `one` is one.
pub fn views_of_topic<'a>(one: &'a Viewpoint, all: &'a [Viewpoint]) -> impl Iterator<Item = &'a Viewpoint> {
    all.iter().filter(move |other| *other == one || other.topic().is_some() && other.topic() == one.topic())
}

/// The findings that go into a BCF file. One that is both saved and received goes once, with what both say.
pub fn outgoing(saved: &[Viewpoint], received: &[Viewpoint]) -> Vec<Viewpoint> {
    let mut all = saved.to_vec();
    let mut places = std::collections::HashMap::<_, _>::from_iter(saved.iter().map(Viewpoint::identity).zip(0..));
    for viewpoint in received {
        let place = *places.entry(viewpoint.identity()).or_insert(all.len());
        match all.get_mut(place) {
            Some(own) => *own = viewpoint.merged_with(own),
            None => all.push(viewpoint.clone()),
        }
    }
    all
}

/// Whether replacing `old` by `new` would lose a finding, a comment, or newer words.
pub fn would_lose(old: &[Viewpoint], new: &[Viewpoint]) -> bool {
    let by_identity = std::collections::HashMap::<_, _>::from_iter(new.iter().map(|it| (it.identity(), it)));
    let is_kept = |old: &Viewpoint| {
        let Some(&new) = by_identity.get(&old.identity()) else { return false };
        let merged = new.merged_with(old);
        merged.thread == new.thread && merged.modified == new.modified
    };
    !old.iter().all(is_kept)
}
