//! The public paths for strands, and for builds on several threads.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use catwalk_datasets::Kind;
use catwalk_format::{
    ErrorLevel, Header, ModelWriter, Node, Page, Scene, Sink, SourceTriangle, Strand, StrandCut, Triangle,
};
use catwalk_preprocess::import::ImportOptions;
use catwalk_preprocess::{BuildError, BuildOptions, Observer, build_files};
use glam::{DVec3, Vec3};

has_variants!(Kind: OpenPlant);
has_fields!(Strand { centre: DVec3, axes: [Vec3; 3], cover: Vec3, is_round: bool, is_enclosed: bool });
has_fields!(Strand { part: u32, colour: [u8; 3], birth: ErrorLevel, triangles: Range<u32> });
has_fields!(Strand { parent: u32, level: ErrorLevel, child: u8 });
has_fields!(StrandCut { strands: Vec<Strand>, replaces: Vec<bool> });
has_fields!(Page { strands: Vec<Strand> });
has_fields!(Header { most_strands: u32 });
has_fields!(BuildOptions { trace: Option<PathBuf> });
has_type! {
    Triangle::STRANDED => u8;
    Triangle::is_on_top => fn(&Triangle) -> bool;
    Triangle::set_on_top => fn(&mut Triangle);
    Node::max_strands => fn(&Node) -> u32;
    Strand::new => fn(DVec3, [Vec3; 3], Vec3, Vec3) -> Strand;
    Strand::half_sides => fn(&Strand) -> Vec3;
    Strand::areas => fn(&Strand) -> Vec3;
    Strand::distance => fn(&Strand, DVec3) -> f64;
    |strand, others| strand.merged(others.iter()) => fn(&Strand, &[Strand]) -> Strand;
    |page, level| page.cut_strands(|_| level, |_| true) => fn(&Page, ErrorLevel) -> StrandCut;
    |page, proxies| page.cut_numbered(proxies, |_, _| true, |_| ()) => fn(&Page, &[u32]) -> Vec<Triangle>;
    <Scene as Sink>::flat_triangles => fn(&mut Scene, &[SourceTriangle]) -> io::Result<()>;
    ModelWriter::hold_pages => fn(&mut ModelWriter, &Path) -> io::Result<()>;
    ModelWriter::place_pages => fn(&mut ModelWriter, Node, u64, &Path, &dyn Fn() -> bool) -> io::Result<Node>;
    build_files => fn(&[PathBuf], &Path, &ImportOptions, &BuildOptions, &dyn Observer) -> Result<Header, BuildError>;
}
