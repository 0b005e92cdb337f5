//! A topic's markup: reading its words, adding to them, and turning one version's layout into another's.

use super::tree::Element;
use super::version::Version;
use super::xml::SYSTEM;
use crate::findings::issue::{Remark, derived_guid, is_guid, now, time_of};
use crate::findings::viewpoint::Viewpoint;

pub(super) const DEFAULT_TYPE: &str = "Issue";
pub(super) const DEFAULT_STATUS: &str = "Open";
/// The order of the children in all versions.
const MARKUP_ORDER: &str = "Header Topic Comment Viewpoints";
const TOPIC_ORDER: &str = "ReferenceLink ReferenceLinks Title Priority Index Labels CreationDate CreationAuthor ModifiedDate \
    ModifiedAuthor DueDate AssignedTo Stage Description BimSnippet DocumentReference DocumentReferences RelatedTopic \
    RelatedTopics Comments Viewpoints";
/// The lists of a topic: an item's name in version 2.1, and the names of the list and of an item in version 3.0.
const LISTS: [[&str; 3]; 4] = [
    ["ReferenceLink", "ReferenceLinks", "ReferenceLink"],
    ["Labels", "Labels", "Label"],
    ["DocumentReference", "DocumentReferences", "DocumentReference"],
    ["RelatedTopic", "RelatedTopics", "RelatedTopic"],
];
/// The same for the lists that version 2.1 has beside the topic.
const OUTER_LISTS: [[&str; 3]; 2] = [["Comment", "Comments", "Comment"], ["Viewpoints", "Viewpoints", "ViewPoint"]];

/// It has a `Topic`.
#[derive(Clone, PartialEq)]
pub(super) struct Markup(pub Element);

fn or<'a>(text: &'a str, otherwise: &'a str) -> &'a str {
    if text.trim().is_empty() { otherwise } else { text }
}

fn date_or_now(date: &str) -> String {
    if time_of(date).is_some() { date.into() } else { now() }
}

impl Markup {
    pub fn of(root: Element) -> Result<Self, String> {
        if root.named("Topic").next().is_some() { Ok(Self(root)) } else { Err("it has no Topic".into()) }
    }

    /// A topic of version 2.1 with one view, whose files have these names.
    pub fn new(viewpoint: &Viewpoint, topic: &str, view: &str, [view_file, snapshot]: [&str; 2]) -> Self {
        let date = date_or_now(&viewpoint.date);
        let author = or(&viewpoint.author, SYSTEM);
        let words = [("Title", "Viewpoint"), ("CreationDate", &date), ("CreationAuthor", author)];
        let topic_element = Element::holding("Topic", words.map(|(name, text)| Element::leaf(name, text)).into());
        let topic_element =
            topic_element.with("Guid", topic).with("TopicType", DEFAULT_TYPE).with("TopicStatus", DEFAULT_STATUS);
        let files = vec![Element::leaf("Viewpoint", view_file), Element::leaf("Snapshot", snapshot)];
        let mut markup = Self(Element::holding(
            "Markup",
            vec![topic_element, Element::holding("Viewpoints", files).with("Guid", view)],
        ));
        // Programs differ in whether they show the description or the comments, so the text is both.
        let text = viewpoint.description();
        if !text.trim().is_empty() {
            let guid = derived_guid(format!("{topic} comment"));
            let remark = Remark { guid, date, author: author.into(), text: text.into(), ..Remark::default() };
            markup.add_comment(&remark, Version::V2_1).children.push(Element::new("Viewpoint").with("Guid", view));
        }
        markup
    }

    pub fn topic(&self) -> &Element {
        self.0.named("Topic").next().unwrap_or(&self.0)
    }

    fn topic_mut(&mut self) -> &mut Element {
        self.0.child("Topic", MARKUP_ORDER)
    }

    fn listed(&self, [in_2, list, in_3]: [&'static str; 3]) -> impl Iterator<Item = &Element> {
        self.0.named(in_2).chain(self.topic().named(list).flat_map(move |list| list.named(in_3)))
    }

    /// In the order in which they are to be shown.
    pub fn views(&self) -> Vec<&Element> {
        let mut views = Vec::from_iter(self.listed(OUTER_LISTS[1]));
        views.sort_by_key(|view| view.value("Index").parse().unwrap_or(i64::MAX));
        views
    }

    fn remarks(&self) -> impl Iterator<Item = Remark> {
        self.listed(OUTER_LISTS[0]).map(|comment| {
            let [date, author, text] = ["Date", "Author", "Comment"].map(|name| comment.value(name).into());
            Remark { guid: comment.attribute("Guid").into(), date, author, text, ..Remark::default() }
        })
    }

    /// A viewpoint with the topic's words and no view, and the topic's description. The viewpoint's `comment` is that
    /// with the whole thread.
    pub fn words(&self) -> (Viewpoint, String) {
        let topic = self.topic();
        let description = topic.value("Description");
        let mut words = Viewpoint::default();
        words.name = topic.value("Title").into();
        words.author = topic.value("CreationAuthor").into();
        words.guid = topic.attribute("Guid").into();
        words.date = topic.value("CreationDate").into();
        words.status = topic.attribute("TopicStatus").into();
        words.priority = topic.value("Priority").into();
        words.assignee = topic.value("AssignedTo").into();
        words.modified = Some(["ModifiedDate", "ModifiedAuthor"].map(|name| topic.value(name).to_owned()))
            .filter(|it| !it[0].is_empty());
        words.thread = self.remarks().filter(|remark| !remark.text.is_empty() && remark.text != description).collect();
        let signed =
            words.thread.iter().map(|Remark { author, text, .. }| match author.is_empty() || *author == words.author {
                true => text.clone(),
                false => format!("{author}: {text}"),
            });
        let paragraphs = (!description.is_empty()).then(|| description.to_owned()).into_iter().chain(signed);
        words.comment = Vec::from_iter(paragraphs).join("\n\n");
        (words, description.into())
    }

    /// Gives the topic the words in which a viewpoint differs from it, and the comments that it lacks.
    pub fn update(&mut self, viewpoint: &Viewpoint, version: Version) {
        let (old, description) = self.words();
        let is_first_view = viewpoint.original.as_ref().is_none_or(|original| original.number == 0);
        let name = if is_first_view { or(&viewpoint.name, &old.name) } else { &old.name };
        let topic = self.topic_mut();
        for (field, old, new) in [
            ("Title", &*old.name, name),
            ("Priority", &old.priority, &viewpoint.priority),
            ("AssignedTo", &old.assignee, &viewpoint.assignee),
            ("Description", &description, viewpoint.description()),
        ] {
            if old != new.trim() {
                topic.set_value(field, new, TOPIC_ORDER);
            }
        }
        topic.set_attribute("TopicStatus", or(&viewpoint.status, &old.status));
        if let Some([date, author]) = viewpoint.modified.as_ref().filter(|_| viewpoint.modified != old.modified) {
            topic.set_value("ModifiedDate", &date_or_now(date), TOPIC_ORDER);
            topic.set_value("ModifiedAuthor", or(author, SYSTEM), TOPIC_ORDER);
        }
        let known = std::collections::HashSet::<_>::from_iter(self.remarks().map(|it| it.guid.to_lowercase()));
        for remark in
            viewpoint.thread.iter().filter(|it| !known.contains(&it.guid.to_lowercase()) && !it.text.trim().is_empty())
        {
            self.add_comment(remark, version);
        }
    }

    fn add_comment(&mut self, remark: &Remark, version: Version) -> &mut Element {
        let topic = self.topic().attribute("Guid").to_owned();
        let guid = match is_guid(&remark.guid) {
            true => remark.guid.to_lowercase(),
            false => derived_guid(format!("{topic} {remark:?}")),
        };
        let date = date_or_now(&remark.date);
        let fields = [("Date", &*date), ("Author", or(&remark.author, SYSTEM)), ("Comment", &remark.text)];
        let mut comment = Element::holding("Comment", fields.map(|(name, text)| Element::leaf(name, text)).into())
            .with("Guid", &guid);
        if version == Version::V2_0 {
            comment.children.insert(0, Element::leaf("Status", "Unknown"));
            comment.children.push(Element::new("Topic").with("Guid", &topic));
        }
        match version {
            Version::V3_0 => self.topic_mut().child("Comments", TOPIC_ORDER).insert(comment, "Comment"),
            _ => self.0.insert(comment, MARKUP_ORDER),
        }
    }

    /// `to` is 2.1 or 3.0.
    pub fn convert(&mut self, from: Version, to: Version) {
        match from {
            _ if from == to => return,
            Version::V2_0 => self.leave_2_0(),
            Version::V3_0 => self.leave_3_0(),
            Version::V2_1 => {}
        }
        if to == Version::V3_0 {
            self.enter_3_0();
        }
    }

    fn leave_2_0(&mut self) {
        for comment in self.0.children.iter_mut().filter(|child| child.name == "Comment") {
            comment.children.retain(|it| !["VerbalStatus", "Status", "Topic", "ReplyToComment"].contains(&&*it.name));
        }
        let topic = self.topic_mut();
        for child in
            topic.children.iter_mut().filter(|it| it.name == "DocumentReferences" || it.name == "RelatedTopics")
        {
            child.name.pop();
        }
        for (name, otherwise) in [("CreationDate", &*now()), ("CreationAuthor", SYSTEM)] {
            let value = or(topic.value(name), otherwise).to_owned();
            topic.set_value(name, &value, TOPIC_ORDER);
        }
    }

    fn rename_external(&mut self, from: &str, to: &str) {
        self.0.visit(&mut |element| {
            element.attributes.iter_mut().filter(|it| it.0 == from).for_each(|it| it.0 = to.into())
        });
    }

    fn leave_3_0(&mut self) {
        self.rename_external("IsExternal", "isExternal");
        for header in self.0.children.iter_mut().filter(|child| child.name == "Header") {
            header.children = header.take("Files").into_iter().flat_map(|files| files.children).collect();
        }
        self.0.children.retain(|child| child.name != "Header" || !child.children.is_empty());
        let unwrapped = |topic: &mut Element, [in_2, list, _]: [&str; 3]| {
            let items = topic.take(list).into_iter().flat_map(|list| list.children);
            Vec::from_iter(items.map(|item| Element { name: in_2.into(), ..item }))
        };
        for names in OUTER_LISTS {
            for mut item in unwrapped(self.topic_mut(), names) {
                if item.name == "Comment" {
                    item.child("Comment", "Date Author Comment");
                }
                self.0.insert(item, MARKUP_ORDER);
            }
        }
        let topic = self.topic_mut();
        topic.set_attribute("ServerAssignedId", "");
        for names in LISTS {
            for mut item in unwrapped(topic, names) {
                let urls = item.take("Url").into_iter().map(|url| (url.text, "true"));
                let inner =
                    item.take("DocumentGuid").into_iter().map(|it| (format!("../Documents/{}", it.text), "false"));
                for (place, is_external) in urls.chain(inner) {
                    item.children.insert(0, Element::leaf("ReferencedDocument", &place));
                    item.set_attribute("isExternal", is_external);
                }
                topic.insert(item, TOPIC_ORDER);
            }
        }
    }

    fn enter_3_0(&mut self) {
        self.rename_external("isExternal", "IsExternal");
        for header in self.0.children.iter_mut().filter(|child| child.name == "Header") {
            header.children = vec![Element::holding("Files", header.take("File"))];
        }
        let outer = OUTER_LISTS.map(|names| (names, self.0.take(names[0])));
        let topic = self.topic_mut();
        let inner = LISTS.map(|names| (names, topic.take(names[0])));
        for ([_, list, in_3], items) in inner.into_iter().chain(outer).filter(|(_, items)| !items.is_empty()) {
            let items = items.into_iter().map(|item| Element { name: in_3.into(), ..item });
            topic.insert(Element::holding(list, items.collect()), TOPIC_ORDER);
        }
        for (name, otherwise) in [("TopicType", DEFAULT_TYPE), ("TopicStatus", DEFAULT_STATUS)] {
            let value = or(topic.attribute(name), otherwise).to_owned();
            topic.set_attribute(name, &value);
        }
        let topic_guid = topic.attribute("Guid").to_owned();
        // Version 3.0 allows no blank text, and only small letters in identifiers.
        self.0.visit(&mut |element| {
            element
                .children
                .retain(|it| !it.text.trim().is_empty() || !it.children.is_empty() || !it.attributes.is_empty());
            if element.name == "DocumentReference" {
                element
                    .children
                    .iter_mut()
                    .filter(|it| it.name == "ReferencedDocument")
                    .for_each(|it| it.name = "Url".into());
                element.set_attribute("IsExternal", "");
                let guid = or(element.attribute("Guid"), &derived_guid(format!("{topic_guid} {element:?}"))).to_owned();
                element.set_attribute("Guid", &guid);
            }
            element.set_attribute("Guid", &element.attribute("Guid").to_lowercase());
        });
    }
}
