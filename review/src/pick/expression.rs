//! Queries that combine others with `&&`, `||` and `!`, or that stand for one by its name.
//!
//! Each term finds its parts and all below them, and the operators then work on those sets. So `Class=IfcDoor && Level 1`
//! finds the doors of a storey, although no part fits both terms itself.

use std::collections::BTreeMap;
use std::ops::Range;

use catwalk_format::{Model, PartId, PartRef};

use super::query::{Match, Term};
use super::set::{PartSet, add};
use crate::Error;
use crate::style::holds;

/// Saved queries by their names. `@NAME` stands for one.
pub type NamedQueries = BTreeMap<String, String>;

/// Saved queries can refer to one another, and to themselves, without end.
const MAX_TERMS: usize = 256;

/// The parts that `query` finds, and all below them.
///
/// A term is text that a part's name or an attribute's value contains, or `KEY=VALUE`, which must fit a whole attribute,
/// or `KEY>NUMBER` or `KEY<NUMBER`. `*` stands for any text, and case matters only in a `GlobalId`. The key `Name` also
/// stands for the part's name, and `Class` finds the subtypes of an IFC class too. A key also fits `SET.KEY` and `KEY.1`.
/// Terms combine with `!`, `&&` and `||`, of which the first binds tightest.
pub fn select(model: &Model, query: &str, keep_going: &dyn Fn() -> bool) -> Result<PartSet, Error> {
    Query::new(query, &NamedQueries::new())?.select(model, keep_going)
}

enum Expression {
    /// Its number among the query's terms.
    Term(usize),
    Not(Box<Expression>),
    All(Vec<Expression>),
    Any(Vec<Expression>),
}

impl Expression {
    fn is_true(&self, terms: &[TermState]) -> bool {
        match self {
            Self::Term(number) => terms[*number].holds_part,
            Self::Not(inner) => !inner.is_true(terms),
            Self::All(operands) => operands.iter().all(|operand| operand.is_true(terms)),
            Self::Any(operands) => operands.iter().any(|operand| operand.is_true(terms)),
        }
    }
}

struct TermState {
    term: Term,
    /// The parts so far that it finds, or that lie below one of those.
    found: Vec<Range<PartId>>,
    holds_part: bool,
}

pub struct Query {
    expression: Expression,
    terms: Vec<TermState>,
}

impl Query {
    pub fn new(text: &str, named: &NamedQueries) -> Result<Self, Error> {
        let mut query = Self { expression: Expression::All(Vec::new()), terms: Vec::new() };
        query.expression = query.parse(text, named)?;
        Ok(query)
    }

    fn term(&mut self, text: &str) -> Result<Expression, Error> {
        if self.terms.len() == MAX_TERMS {
            return Err(Error::Setting(format!(
                "a query has more than {MAX_TERMS} terms, or a saved one names itself"
            )));
        }
        self.terms.push(TermState { term: Term::new(text), found: Vec::new(), holds_part: false });
        Ok(Expression::Term(self.terms.len() - 1))
    }

    /// Names hold all the operators' signs too, so the whole text is always a term as well.
    fn parse(&mut self, text: &str, named: &NamedQueries) -> Result<Expression, Error> {
        let mut alternatives = vec![self.term(text)?];
        let is_plain = !text.contains("&&") && !text.contains("||") && !text.trim_start().starts_with(['!', '@']);
        for alternative in text.split("||").filter(|_| !is_plain) {
            let mut operands = Vec::new();
            for operand in alternative.split("&&") {
                let bare = operand.trim_start_matches(|letter: char| letter == '!' || letter.is_whitespace());
                let is_negated = operand[..operand.len() - bare.len()].matches('!').count() % 2 == 1;
                let found = match bare.trim().strip_prefix('@').and_then(|name| named.get(name.trim())) {
                    Some(saved) => self.parse(saved, named)?,
                    // What is still being typed counts for nothing.
                    None if bare.is_empty() => continue,
                    None => self.term(bare)?,
                };
                operands.push(if is_negated { Expression::Not(found.into()) } else { found });
            }
            alternatives.extend((!operands.is_empty()).then_some(Expression::All(operands)));
        }
        Ok(Expression::Any(alternatives))
    }

    /// Takes the parts in their order. Returns whether this one is found, and how well it fits any term itself.
    pub(super) fn test(&mut self, part: &PartRef, ranks: bool) -> (bool, Option<Match>) {
        let mut best = None;
        for TermState { term, found, holds_part } in &mut self.terms {
            // A group comes before all that it holds.
            let is_below = part.parent.is_some_and(|parent| holds(found, parent));
            let own = if is_below && !ranks { None } else { term.test(part) };
            *holds_part = is_below || own.is_some();
            if *holds_part {
                add(found, part.id);
            }
            best = best.into_iter().chain(own).min();
        }
        (self.expression.is_true(&self.terms), best)
    }

    pub fn select(mut self, model: &Model, keep_going: &dyn Fn() -> bool) -> Result<PartSet, Error> {
        let mut found = Vec::new();
        model.scan_parts(keep_going, |part| {
            if self.test(&part, false).0 {
                add(&mut found, part.id);
            }
        })?;
        Ok(PartSet::new(found))
    }
}
