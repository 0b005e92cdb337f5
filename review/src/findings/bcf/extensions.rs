//! The lists of the types, statuses, priorities and people that a BCF file's topics may name.

use std::collections::BTreeSet;

use super::markup::Markup;
use super::tree::Element;

pub(super) const FILE_IN_2: &str = "extensions.xsd";
pub(super) const FILE_IN_3: &str = "extensions.xml";
const ORDER: &str = "TopicTypes TopicStatuses Priorities TopicLabels Users SnippetTypes Stages";
/// Each has its list and its item in version 3.0, and its type in version 2.
const KINDS: [[&str; 3]; 7] = [
    ["TopicTypes", "TopicType", "TopicType"],
    ["TopicStatuses", "TopicStatus", "TopicStatus"],
    ["Priorities", "Priority", "Priority"],
    ["TopicLabels", "TopicLabel", "TopicLabel"],
    ["Users", "User", "UserIdType"],
    ["SnippetTypes", "SnippetType", "SnippetType"],
    ["Stages", "Stage", "Stage"],
];

/// The values of each kind that must be listed.
#[derive(Default)]
pub(super) struct Extensions([BTreeSet<String>; KINDS.len()]);

impl Extensions {
    pub fn add(&mut self, markup: &Markup) {
        let topic = markup.topic();
        let labels = topic.named("Labels").flat_map(|it| it.children.iter().chain([it])).map(|label| label.text.trim());
        let values = [
            vec![topic.attribute("TopicType")],
            vec![topic.attribute("TopicStatus")],
            vec![topic.value("Priority")],
            labels.collect(),
            ["CreationAuthor", "ModifiedAuthor", "AssignedTo"].map(|name| topic.value(name)).into(),
            topic.named("BimSnippet").map(|snippet| snippet.attribute("SnippetType")).collect(),
            vec![topic.value("Stage")],
        ];
        for (known, values) in self.0.iter_mut().zip(values) {
            known.extend(values.into_iter().filter(|value| !value.trim().is_empty()).map(String::from));
        }
    }

    /// Adds what the document of version 3.0 lacks.
    pub fn complete_list(&self, document: &mut Element) {
        for ([list, item, _], values) in KINDS.into_iter().zip(&self.0).filter(|(_, values)| !values.is_empty()) {
            let list = document.child(list, ORDER);
            let known = BTreeSet::from_iter(list.children.iter().map(|it| it.text.trim().to_owned()));
            list.children.extend(values.difference(&known).map(|value| Element::leaf(item, value)));
        }
    }

    /// The same for the schema of version 2. A type that it does not restrict stays open.
    pub fn complete_schema(&self, document: &mut Element) {
        document.visit(&mut |element| {
            let Some(kind) = KINDS.iter().position(|kind| kind[2] == element.attribute("name")) else { return };
            let Some(restriction) = element.children.iter_mut().find(|it| it.name.ends_with("restriction")) else {
                return;
            };
            let Some(pattern) = restriction.children.iter().find(|it| it.name.ends_with("enumeration")) else { return };
            let pattern = Element::new(&pattern.name);
            let known = BTreeSet::from_iter(restriction.children.iter().map(|it| it.attribute("value").to_owned()));
            restriction
                .children
                .extend(self.0[kind].difference(&known).map(|value| pattern.clone().with("value", value)));
        });
    }
}
