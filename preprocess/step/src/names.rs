//! Chooses the name of each part. Open CASCADE would use the name of its place in the assembly, which is often just
//! `NAUO17`, where people know a part by the name of its product.

use occt_wasm::{DocumentHandle, OcctKernel};

use crate::Result;

/// Starts the name of a label that has been visited, and is followed by its number.
const MARK: &str = "catwalk#";

/// What Open CASCADE calls a shape that the file does not name.
const SHAPE_KINDS: [&str; 9] =
    ["ASSEMBLY", "COMPOUND", "COMPSOLID", "SOLID", "SHELL", "FACE", "WIRE", "EDGE", "VERTEX"];

pub struct Name {
    /// None if the shape is just a piece of its parent.
    pub product: Option<String>,
    /// The name of this use of the product, if that says more.
    pub instance: Option<String>,
}

pub struct Names(Vec<Name>);

impl Names {
    /// The name behind a mark that `mark` gave to a label.
    pub fn get(&self, marked: &str) -> Option<&Name> {
        self.0.get(marked.strip_prefix(MARK)?.parse::<usize>().ok()?)
    }
}

/// None for the names that programs make up.
pub fn meaningful(name: &str) -> Option<&str> {
    let name = name.trim();
    let is_made_up = name.is_empty() || name.starts_with("=>[") || SHAPE_KINDS.contains(&name);
    (!is_made_up).then_some(name)
}

fn is_serial_number(name: &str) -> bool {
    let stem = name.trim_end_matches(|letter: char| letter.is_ascii_digit()).trim_end();
    ["", "NAUO", "Next assembly relationship"].iter().any(|known| stem.eq_ignore_ascii_case(known))
}

/// Renames each component of an assembly to a mark, which the exported node then carries.
pub fn mark(kernel: &mut OcctKernel, document: DocumentHandle) -> Result<Names> {
    let mut names = Vec::new();
    let mut assemblies = kernel.xcaf_get_root_labels(document)?;
    while let Some(assembly) = assemblies.pop() {
        for component in kernel.xcaf_get_child_labels(document, assembly)? {
            let own = kernel.xcaf_get_label_info(document, component)?;
            // An assembly that is used twice is reached twice.
            if !own.is_component || own.name.starts_with(MARK) {
                continue;
            }
            let referred = kernel.xcaf_get_referred_label(document, component)?;
            let product = meaningful(&kernel.xcaf_get_label_info(document, referred)?.name).map(str::to_owned);
            let instance = meaningful(&own.name).filter(|name| !is_serial_number(name)).map(str::to_owned);
            kernel.xcaf_set_name(document, component, &format!("{MARK}{}", names.len()))?;
            names.push(match product {
                Some(_) => Name { instance: instance.filter(|name| Some(name) != product.as_ref()), product },
                None => Name { product: instance, instance: None },
            });
            assemblies.push(referred);
        }
    }
    Ok(Names(names))
}
