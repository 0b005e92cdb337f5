//! The public paths of `catwalk-datasets` that `strands.rs` does not have.

use catwalk_datasets::{CameraPath, Dataset, Kind};
use glam::DVec3;

has_type! {
    catwalk_datasets::glam::DVec3::ZERO => DVec3;
    CameraPath::seconds => fn(&CameraPath) -> f64;
    CameraPath::at_time => fn(&CameraPath, f64) -> (DVec3, DVec3);
}

#[test]
fn a_program_finds_the_standard_views_of_the_open_plant_by_name() {
    let found: Vec<_> = Dataset::new(Kind::OpenPlant, 100_000, 1).views().iter().map(|view| view.name).collect();
    for name in ["outside", "far", "aisle", "bay"] {
        assert!(found.contains(&name), "the open plant has {found:?}, but no {name}");
    }
}
