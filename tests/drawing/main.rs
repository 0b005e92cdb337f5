//! What the engine draws and picks, against answers that are known independently.

#[path = "../common/mod.rs"]
mod common;

mod back_ends;
mod caps;
mod coarse;
mod colours;
mod culling;
mod flush;
mod gpu_tuning;
mod limits;
mod measure;
mod pick;
mod pictures;
mod polish;
mod projects;
mod sections;
mod see_through;
mod skins;
mod strays;
mod thin;
mod walk;
