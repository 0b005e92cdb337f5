//! The products of a STEP file, and the other files in which it says that their shapes are.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::import::error::ReadResult;
use crate::import::output::Output;
use crate::import::part21::{Id, Statement, attribute, references, string};

pub(in crate::import) fn is_step_name(name: &str) -> bool {
    let name = name.to_lowercase();
    [".stp", ".step", ".stpz"].iter().any(|ending| name.trim_end_matches(".gz").ends_with(ending))
}

/// A product's definition, and the representation of its shape.
#[derive(Clone, Copy)]
pub(super) struct Product {
    pub definition: Id,
    pub representation: Id,
}

#[derive(Default)]
pub(super) struct Assembly {
    pub largest_id: Id,
    definitions: FxHashSet<Id>,
    /// The definitions that are used within another.
    components: FxHashSet<Id>,
    /// What each `PRODUCT_DEFINITION_SHAPE` is the shape of.
    owners: FxHashMap<Id, Id>,
    /// Pairs of such a shape and its representation.
    shapes: Vec<(Id, Id)>,
    /// The names by which each document may be found.
    file_names: FxHashMap<Id, Vec<String>>,
    /// Pairs of a document and the definition that it is attached to.
    attachments: Vec<(Id, Id)>,
}

impl Assembly {
    pub fn take(&mut self, statement: &Statement, out: &mut Output) -> ReadResult {
        let Some((id, keyword)) = statement.entity()? else { return Ok(()) };
        self.largest_id = self.largest_id.max(id);
        let ids = |index| references(attribute(statement.text, index));
        let first = |index| ids(index).next();
        match keyword {
            b"PRODUCT_DEFINITION" | b"PRODUCT_DEFINITION_WITH_ASSOCIATED_DOCUMENTS" => {
                self.definitions.insert(id);
                self.attachments.extend(ids(4).map(|document| (document, id)));
            }
            b"NEXT_ASSEMBLY_USAGE_OCCURRENCE" => self.components.extend(first(4)),
            b"PRODUCT_DEFINITION_SHAPE" => self.owners.extend(first(2).map(|owner| (id, owner))),
            b"SHAPE_DEFINITION_REPRESENTATION" => self.shapes.extend(first(0).zip(first(1))),
            b"APPLIED_DOCUMENT_REFERENCE" => self.attachments.extend(ids(2).filter_map(|item| Some((first(0)?, item)))),
            b"DOCUMENT_FILE" | b"APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT" => {
                let name = string(attribute(statement.text, 0), out);
                // Other documents, such as drawings, are attached to products in the same way.
                if is_step_name(&name) {
                    let documents = if keyword == b"DOCUMENT_FILE" { vec![id] } else { ids(3).collect() };
                    documents.into_iter().for_each(|id| self.file_names.entry(id).or_default().push(name.clone()));
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn products(&self) -> impl Iterator<Item = Product> {
        let mut seen = FxHashSet::default();
        self.shapes.iter().filter_map(move |&(shape, representation)| {
            let definition = *self.owners.get(&shape).filter(|owner| self.definitions.contains(owner))?;
            seen.insert(definition).then_some(Product { definition, representation })
        })
    }

    /// The products that are not part of another.
    pub fn roots(&self) -> impl Iterator<Item = Product> {
        self.products().filter(|product| !self.components.contains(&product.definition))
    }

    /// The products whose shapes are in other files, each with the names that its file may have.
    pub fn external(&self) -> Vec<(Product, &[String])> {
        let named = |(document, definition): &(Id, Id)| Some((*definition, &self.file_names.get(document)?[..]));
        let names: FxHashMap<_, _> = self.attachments.iter().filter_map(named).collect();
        self.products().filter_map(|product| Some((product, *names.get(&product.definition)?))).collect()
    }
}
