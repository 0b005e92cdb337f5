//! Strands: what is drawn in place of thin and small things.
//!
//! - `pieces` divides a leaf into the tubes, bars and small parts that become strands.
//! - `fit` finds the box of one piece, and the error at which it may be drawn as that box.
//! - `merging` builds a node's tree of strands, and `continuations` tells it which of them lie end to end.
//!
//! The triangles of a piece go on folding after its strand is born, so every cut is also a whole surface of triangles.

mod continuations;
mod fit;
mod merging;
mod pieces;

pub(super) use merging::StrandTree;
pub(super) use pieces::{Piece, arrange, find_pieces};
