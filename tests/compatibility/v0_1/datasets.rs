//! Every public path of `catwalk-datasets`.

use std::error::Error;
use std::fmt::Debug;
use std::io;
use std::path::{Path, PathBuf};

use catwalk_datasets::{CameraPath, Dataset, Key, Kind, PathError, View};
use catwalk_format::{Sink, Up};
use glam::DVec3;
use serde::Serialize;
use serde::de::DeserializeOwned;

has_only_fields!(View { name: &'static str, eye: DVec3, target: DVec3 });
has_only_fields!(Key { time: f64, eye: DVec3, target: DVec3 });
has_variants!(Kind: Plant, Ship, Rock);
has_variants!(PathError:
    Invalid(String),
    Content { file: PathBuf, cause: String },
    Io { file: PathBuf, cause: io::Error },
);
implements!(Kind: Copy + Debug + Eq);
implements!(View: Copy + Debug + PartialEq);
implements!(Dataset: Clone + Debug);
implements!(Key: Copy + Debug + PartialEq + Serialize + DeserializeOwned);
implements!(CameraPath: Clone + Debug + PartialEq + Serialize + DeserializeOwned);
implements!(PathError: Error);
has_type! {
    Dataset::new => fn(Kind, u64, u64) -> Dataset;
    Dataset::stream => fn(&Dataset, &mut dyn Sink) -> io::Result<()>;
    Dataset::walk => fn(&Dataset) -> CameraPath;
    Dataset::views => fn(&Dataset) -> Vec<View>;
    CameraPath::new => fn(f64, Vec<Key>) -> Result<CameraPath, PathError>;
    CameraPath::read => fn(&Path) -> Result<CameraPath, PathError>;
    CameraPath::write => fn(&CameraPath, &Path) -> Result<(), PathError>;
    CameraPath::fps => fn(&CameraPath) -> f64;
    CameraPath::keys => fn(&CameraPath) -> &[Key];
    CameraPath::frames => fn(&CameraPath) -> usize;
    CameraPath::at_frame => fn(&CameraPath, usize) -> (DVec3, DVec3);
    CameraPath::tour => fn(DVec3, DVec3, Up) -> CameraPath;
}

#[test]
fn a_program_finds_the_standard_views_by_name() {
    let views = [
        (Kind::Plant, "outside far aisle bay"),
        (Kind::Ship, "deck far inside outside"),
        (Kind::Rock, "outside far close"),
    ];
    for (kind, names) in views {
        let found: Vec<_> = Dataset::new(kind, 100_000, 1).views().iter().map(|view| view.name).collect();
        for name in names.split(' ') {
            assert!(found.contains(&name), "{kind:?} has {found:?}, but no {name}");
        }
    }
}
