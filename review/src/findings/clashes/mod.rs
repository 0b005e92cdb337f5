//! The list of clashes that people work through, from one run of a test to the next.
//!
//! - `list` is what it holds and its file, and `making` turns a test's results into one.
//! - `carrying` takes statuses and comments over from the run before, and `grouping` puts clashes that belong together in order.
//! - `showing` finds a view of some clashes, and makes a finding of it.

mod carrying;
mod grouping;
mod list;
mod making;
mod showing;

pub use list::{Clash, ClashList, Comment, Grouping, Note, Request, STATUSES};
pub use showing::{COLOURS, finding, view_of};
