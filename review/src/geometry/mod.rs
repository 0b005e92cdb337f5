//! Plain geometry for measuring and walking. It knows nothing of models.

pub mod circle;
pub mod clip;
pub mod closest;
