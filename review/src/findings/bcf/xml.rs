//! The little XML that BCF needs, and what its reader and writer agree on.

use glam::DVec3;
use roxmltree::Node;
use serde::{Deserialize, Serialize};

use crate::findings::viewpoint::Extras;

/// The `OriginatingSystem` of a component whose `AuthoringToolId` is a part's name in JSON.
pub(super) const SYSTEM: &str = "Catwalk";
/// Added to the name of a .bcfv file, it names the file of [`Supplement`]. Other programs ignore that.
pub(super) const SUPPLEMENT_SUFFIX: &str = ".catwalk.json";

/// What Catwalk keeps of a viewpoint beyond BCF.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Supplement {
    /// From the eye to the target, in the model's units.
    pub target_distance: Option<f64>,
    #[serde(flatten)]
    pub extras: Extras,
}

/// A document that is being written.
pub(super) struct Xml {
    pub text: String,
    depth: usize,
}

impl Xml {
    pub fn new() -> Self {
        Self { text: "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".into(), depth: 0 }
    }

    pub fn element(&mut self, name: &str, attributes: &[(&str, &str)], content: impl FnOnce(&mut Self)) {
        self.line(&opening(name, attributes));
        let empty_length = self.text.len();
        self.depth += 1;
        content(self);
        self.depth -= 1;
        if self.text.len() == empty_length {
            self.text.insert(empty_length - ">\n".len(), '/');
        } else {
            self.line(&format!("</{name}>"));
        }
    }

    pub fn value(&mut self, name: &str, value: impl ToString) {
        self.leaf(name, &[], &value.to_string());
    }

    pub fn leaf(&mut self, name: &str, attributes: &[(&str, &str)], text: &str) {
        self.line(&format!("{}{}</{name}>", opening(name, attributes), escaped(text)));
    }

    pub fn vector(&mut self, name: &str, vector: DVec3) {
        // Adding zero turns a negative zero into a plain one.
        let coordinates = ["X", "Y", "Z"].into_iter().zip((vector + 0.0).to_array());
        self.element(name, &[], |xml| {
            for (axis, value) in coordinates {
                xml.value(axis, value);
            }
        });
    }

    fn line(&mut self, line: &str) {
        self.text.extend(std::iter::repeat_n("  ", self.depth).chain([line, "\n"]));
    }
}

fn opening(name: &str, attributes: &[(&str, &str)]) -> String {
    let attributes = attributes.iter().map(|(key, value)| format!(" {key}=\"{}\"", escaped(value)));
    format!("<{name}{}>", String::from_iter(attributes))
}

/// XML 1.0 has no way to write most control characters, so they become the replacement character.
fn escaped(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '"' => out.push_str("&quot;"),
            '\r' => out.push_str("&#13;"),
            '\t' | '\n' => out.push(letter),
            ..' ' | '\u{fffe}' | '\u{ffff}' => out.push(char::REPLACEMENT_CHARACTER),
            _ => out.push(letter),
        }
    }
    out
}

/// The elements that a path of names leads to.
pub(super) fn all<'a, 'text>(node: Node<'a, 'text>, path: &str) -> Vec<Node<'a, 'text>> {
    path.split('/').fold(vec![node], |nodes, name| {
        nodes.iter().flat_map(Node::children).filter(|child| child.tag_name().name() == name).collect()
    })
}

pub(super) fn first<'a, 'text>(node: Node<'a, 'text>, path: &str) -> Option<Node<'a, 'text>> {
    all(node, path).first().copied()
}

/// Empty if the element is not there.
pub(super) fn text(node: Node, path: &str) -> String {
    let pieces = first(node, path).into_iter().flat_map(|element| element.children()).filter(Node::is_text);
    String::from_iter(pieces.filter_map(|piece| piece.text())).trim().into()
}

pub(super) fn number(node: Node, path: &str) -> Result<f64, String> {
    let text = text(node, path);
    text.parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or_else(|| fault(node, &format!("{path} is {text:?}, not a number")))
}

pub(super) fn vector(node: Node, name: &str) -> Result<DVec3, String> {
    let [x, y, z] = ["X", "Y", "Z"].map(|axis| number(node, &format!("{name}/{axis}")));
    Ok(DVec3::new(x?, y?, z?))
}

pub(super) fn direction(node: Node, name: &str) -> Result<DVec3, String> {
    vector(node, name)?.try_normalize().ok_or_else(|| fault(node, &format!("{name} has no length")))
}

pub(super) fn flag(node: Node, attribute: &str) -> Option<bool> {
    node.attribute(attribute).map(|value| value.trim() == "1" || value.trim().eq_ignore_ascii_case("true"))
}

pub(super) fn fault(node: Node, cause: &str) -> String {
    format!("line {}: {}: {cause}", node.document().text_pos_at(node.range().start).row, node.tag_name().name())
}
