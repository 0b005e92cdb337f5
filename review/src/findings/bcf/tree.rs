//! XML as a tree that can be changed, so that a document can be added to without losing what is not understood.

use roxmltree::Node;

use super::xml::Xml;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Element {
    /// With any prefix, as the attributes' names are.
    pub name: String,
    pub attributes: Vec<(String, String)>,
    /// It counts only where there are no children.
    pub text: String,
    pub children: Vec<Element>,
}

impl Element {
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    pub fn leaf(name: &str, text: &str) -> Self {
        Self { text: text.into(), ..Self::new(name) }
    }

    pub fn holding(name: &str, children: Vec<Self>) -> Self {
        Self { children, ..Self::new(name) }
    }

    pub fn of(node: Node) -> Self {
        let qualified = |space: Option<&str>, name: &str| match space.and_then(|uri| node.lookup_prefix(uri)) {
            Some(prefix) => format!("{prefix}:{name}"),
            None => name.into(),
        };
        let inherited = Vec::from_iter(node.parent_element().iter().flat_map(Node::namespaces));
        let declared = node
            .namespaces()
            .filter(|space| !inherited.contains(space))
            .map(|space| (space.name().map_or("xmlns".into(), |prefix| format!("xmlns:{prefix}")), space.uri().into()));
        let own = node.attributes().map(|it| (qualified(it.namespace(), it.name()), it.value().into()));
        Self {
            name: qualified(node.tag_name().namespace(), node.tag_name().name()),
            attributes: declared.chain(own).collect(),
            text: node.children().filter(Node::is_text).filter_map(|piece| piece.text()).collect(),
            children: node.children().filter(Node::is_element).map(Self::of).collect(),
        }
    }

    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.set_attribute(name, value);
        self
    }

    pub fn attribute(&self, name: &str) -> &str {
        self.attributes.iter().find(|it| it.0 == name).map_or("", |it| &it.1)
    }

    /// An empty value removes it.
    pub fn set_attribute(&mut self, name: &str, value: &str) {
        match self.attributes.iter_mut().find(|it| it.0 == name) {
            Some(known) => known.1 = value.into(),
            None => self.attributes.push((name.into(), value.into())),
        }
        self.attributes.retain(|it| it.0 != name || !it.1.is_empty());
    }

    pub fn named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// The text of the first child with this name. Empty if there is none.
    pub fn value<'a>(&'a self, name: &'a str) -> &'a str {
        self.named(name).next().map_or("", |child| child.text.trim())
    }

    /// Removes the children with this name, and returns them.
    pub fn take(&mut self, name: &str) -> Vec<Self> {
        self.children.extract_if(.., |child| child.name == name).collect()
    }

    /// Adds a child after those that come no later in `order`, which lists names with spaces between them.
    pub fn insert(&mut self, child: Self, order: &str) -> &mut Self {
        let rank = |element: &Self| order.split_whitespace().position(|name| name == element.name);
        let before = self.children.iter().rposition(|other| rank(other).is_some() && rank(other) <= rank(&child));
        let place = before.map_or(0, |before| before + 1);
        self.children.insert(place, child);
        &mut self.children[place]
    }

    /// The first child with this name, which is added if there is none.
    pub fn child(&mut self, name: &str, order: &str) -> &mut Self {
        match self.children.iter().position(|child| child.name == name) {
            Some(place) => &mut self.children[place],
            None => self.insert(Self::new(name), order),
        }
    }

    /// An empty text removes the child.
    pub fn set_value(&mut self, name: &str, text: &str, order: &str) {
        if text.trim().is_empty() { drop(self.take(name)) } else { self.child(name, order).text = text.into() }
    }

    pub fn visit(&mut self, change: &mut dyn FnMut(&mut Self)) {
        change(self);
        self.children.iter_mut().for_each(|child| child.visit(change));
    }

    pub fn document(&self) -> String {
        let mut xml = Xml::new();
        self.write(&mut xml);
        xml.text
    }

    fn write(&self, xml: &mut Xml) {
        let attributes = Vec::from_iter(self.attributes.iter().map(|(name, value)| (&**name, &**value)));
        match self.children.is_empty() && !self.text.trim().is_empty() {
            true => xml.leaf(&self.name, &attributes, &self.text),
            false => {
                xml.element(&self.name, &attributes, |xml| self.children.iter().for_each(|child| child.write(xml)))
            }
        }
    }
}
