//! Plain geometry for measuring, walking and clashes. It knows nothing of models.

pub mod cell;
pub mod circle;
pub mod clip;
pub mod closest;
pub mod crossing;
pub mod oriented_box;
pub mod oriented_tree;
