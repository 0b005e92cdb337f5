//! Every public path of `catwalk-format`.

use std::error::Error as StdError;
use std::fmt::Debug;
use std::fs::File;
use std::hash::Hash;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use catwalk_format::export::{GlbWriter, ObjWriter, PlyWriter};
use catwalk_format::remote::{self, Download, RemoteFile, RemoteOptions};
use catwalk_format::slod::{self, DecodeError, Decoder, Detail, EncodeError, EncodeOptions, Encoded, StreamHeader};
use catwalk_format::{
    Bounds, Census, Colour, DEFAULT_COLOUR, Error, Extent, FORMAT_VERSION, Header, Level, MAX_CHILDREN,
    MAX_COORDINATE_STEPS, Malformed, Model, ModelWriter, Node, Normal, OctreeRow, Page, Part, PartId, PendingFile,
    Scene, Sink, Source, SourceTriangle, Summary, Tree, Triangle, Up, Vertex, VertexTreeRow,
};
use glam::{DVec3, Vec3};

// Scenes.
has_only_fields!(Bounds { min: DVec3, max: DVec3 });
has_only_fields!(Part { name: String, parent: Option<u32>, attributes: Vec<(String, String)> });
has_only_fields!(SourceTriangle { corners: [DVec3; 3], part: u32, colour: [u8; 3] });
has_only_fields!(Scene { parts: Vec<Part>, triangles: Vec<SourceTriangle>, warnings: Vec<String> });
implements!(Bounds, SourceTriangle: Copy + Debug + PartialEq);
implements!(Part: Clone + Debug + Default + Eq);
implements!(Up: Copy + Debug + Default + Eq);
implements!(Scene: Clone + Debug + Default + Sink);
has_type! {
    [0_u8; 3] => Colour;
    0_u32 => PartId;
    DEFAULT_COLOUR => [u8; 3];
    Bounds::EMPTY => Bounds;
    Bounds::around => fn(Vec<DVec3>) -> Bounds;
    Bounds::around => fn(std::iter::Once<DVec3>) -> Bounds;
    Bounds::union => fn(Bounds, Bounds) -> Bounds;
    Bounds::size => fn(&Bounds) -> DVec3;
    Bounds::centre => fn(&Bounds) -> DVec3;
    Bounds::padded => fn(&Bounds, f64) -> Bounds;
    Bounds::scaled => fn(&Bounds, f64) -> Bounds;
    Bounds::contains => fn(&Bounds, DVec3) -> bool;
    Bounds::distance => fn(&Bounds, DVec3) -> f64;
    Bounds::farthest => fn(&Bounds, DVec3) -> f64;
    Bounds::corners => fn(&Bounds) -> [DVec3; 8];
    Part::new => fn(String, Option<PartId>) -> Part;
    Part::new => fn(&'static str, Option<PartId>) -> Part;
    SourceTriangle::area => fn(&SourceTriangle) -> f64;
    |up| match up { Up::Y | Up::Z => () } => fn(Up);
    Up::vector => fn(Up) -> DVec3;
    Scene::area => fn(&Scene) -> f64;
    Scene::replay => fn(&Scene, &mut dyn Sink) -> io::Result<()>;
    <Counter as Sink>::warn => fn(&mut Counter, String);
    <Counter as Sink>::progress => fn(&mut Counter, f64);
}

// Pages and nodes.
has_only_fields!(Triangle { corners: [u32; 3], part: u32, colour: [u8; 3], flags: u8 });
has_fields!(Vertex { parent: u32, level: Level, normals: [Normal; 2] });
has_fields!(Page { vertices: Vec<Vertex>, triangles: Vec<Triangle>, children: Vec<Node> });
has_fields!(Extent { offset: u64, bytes: u32, checksum: u32 });
has_fields!(Node { bounds: Bounds, page: Extent, vertices: u32, triangles: u32, coarse_triangles: u32 });
has_fields!(Node { children: u8, level: Level, coarse_level: Level });
implements!(Level: Copy + Debug + Default + Ord + Hash);
implements!(Normal, Triangle: Copy + Debug + Default + Eq);
implements!(Extent: Copy + Debug + Default + Eq + Hash);
implements!(Vertex, Node: Copy + Debug + PartialEq);
implements!(Page: Clone + Debug + Default + PartialEq);
has_type! {
    MAX_CHILDREN => usize;
    MAX_COORDINATE_STEPS => f64;
    Level => fn(u8) -> Level;
    [Level::EXACT, Level::FINEST, Level::COARSEST, Level::NEVER] => [Level; 4];
    Level::steps => fn(Level) -> f64;
    Level::at_most => fn(f64) -> Level;
    Level::at_least => fn(f64) -> Level;
    Normal => fn([u8; 2]) -> Normal;
    Normal::NONE => Normal;
    Normal::new => fn(Vec3) -> Normal;
    Normal::vector => fn(Normal) -> Vec3;
    Vertex::new => fn(DVec3, [Normal; 2], u32) -> Vertex;
    Vertex::position => fn(&Vertex) -> DVec3;
    [Triangle::SMOOTH, Triangle::CLOSED] => [u8; 2];
    Triangle::is => fn(&Triangle, u8) -> bool;
    Extent::end => fn(&Extent) -> u64;
    Node::page_memory_bytes => fn(&Node) -> u64;
    Node::raw_bytes_limit => fn(&Node) -> u64;
    Page::positions => fn(&Page, &Triangle) -> [DVec3; 3];
    |page| page.child_slices().collect() => fn(&Page) -> Vec<(&Node, &[Triangle])>;
    Page::encode => fn(&Page) -> Result<Vec<u8>, Malformed>;
    Page::decode => fn(&Node, &[u8]) -> Result<Page, Malformed>;
    |page, unfolded| page.proxies(unfolded) => fn(&Page, &mut dyn FnMut(usize) -> bool) -> Vec<u32>;
    Page::cut_at => fn(&Page, Level) -> Vec<Triangle>;
    |page, proxies, wanted| page.cut(proxies, wanted) => fn(&Page, &[u32], &mut dyn FnMut(&Triangle) -> bool) -> Vec<Triangle>;
}

// Reading a model.
has_variants!(Tree: Hybrid, TightOctree, NearestPair, Other);
has_variants!(Error:
    Open { file: String, cause: io::Error },
    Read { file: String, what: &'static str, offset: u64, cause: io::Error },
    Damaged { file: String, what: &'static str, offset: u64, cause: Malformed },
    NotAModel { file: String },
    Newer { file: String, found: u32, supported: u32 },
    Truncated { file: String, found: u64, expected: u64 },
    NoSuchPart { file: String, part: u32, parts: u64 },
    Sink(io::Error),
);
has_fields!(Header { format_version: u32, file_bytes: u64, step: f64, source_triangles: u64, leaf_triangles: u64 });
has_fields!(Header {
    nodes: u64,
    parts: u64,
    largest_page: (u32, u32),
    bounds: Bounds,
    up: Up,
    tree: Tree,
    root: Node
});
has_fields!(Census { octree: Vec<OctreeRow>, vertex_tree: Vec<VertexTreeRow>, faults: Vec<Error> });
has_fields!(OctreeRow { nodes: u64, leaves: u64, triangles: u64, bytes: u64, level: Level });
has_fields!(VertexTreeRow { nodes: u64, leaves: u64, children: u64, children_squared: u64, tris: u64, subtris: u64 });
implements!(Tree: Copy + Debug + Default + Eq);
implements!(Error: StdError);
implements!(Malformed: Copy + Eq + StdError);
implements!(Header: Clone + Debug + PartialEq);
implements!(Model: Clone);
implements!(Census: Debug + Default);
implements!(OctreeRow, VertexTreeRow: Copy + Debug + Default);
implements!(Vec<u8>, RemoteFile: Source);
type Visitor<'a> = &'a mut dyn FnMut(&Node, usize, Result<Page, Error>) -> Result<Vec<Node>, Error>;
has_type! {
    FORMAT_VERSION => u32;
    Tree::name => fn(Tree) -> &'static str;
    Model::open => fn(&Path) -> Result<Model, Error>;
    Model::from_source => fn(&str, Arc<dyn Source>) -> Result<Model, Error>;
    Model::name => fn(&Model) -> &str;
    Model::header => fn(&Model) -> &Header;
    Model::source => fn(&Model) -> &dyn Source;
    Model::page => fn(&Model, &Node) -> Result<Page, Error>;
    Model::read_pages => fn(&Model, Range<u64>) -> Result<Vec<u8>, Error>;
    Model::decode_page => fn(&Model, &Node, &[u8]) -> Result<Page, Error>;
    |model, visit| model.walk(visit) => fn(&Model, Visitor) -> Result<(), Error>;
    Model::part => fn(&Model, PartId) -> Result<Part, Error>;
    |model| model.parts().collect() => fn(&Model) -> Vec<Result<Part, Error>>;
    Model::extract => fn(&Model, Option<u64>, &mut dyn Sink) -> Result<u64, Error>;
    Census::of => fn(&Model) -> Result<Census, Error>;
    <InMemory as Source>::change => fn(&InMemory) -> Option<String>;
    <InMemory as Source>::distrust => fn(&InMemory, Range<u64>) -> bool;
    <InMemory as Source>::evict_from_system_cache => fn(&InMemory) -> io::Result<()>;
}

// Writing and exporting.
has_fields!(Summary { root: Node, step: f64, source_triangles: u64, bounds: Bounds, up: Up, tree: Tree });
implements!(Summary: Copy + Debug);
implements!(ModelWriter, PendingFile: Sized);
implements!(GlbWriter, ObjWriter, PlyWriter: Sink);
has_type! {
    Summary::new => fn(Node, f64, u64) -> Summary;
    PendingFile::create => fn(&Path) -> io::Result<PendingFile>;
    PendingFile::file => fn(&PendingFile) -> &File;
    PendingFile::commit => fn(PendingFile) -> io::Result<()>;
    ModelWriter::create => fn(&Path) -> io::Result<ModelWriter>;
    ModelWriter::parts => fn(&ModelWriter) -> u64;
    ModelWriter::add_part => fn(&mut ModelWriter, &Part) -> io::Result<PartId>;
    ModelWriter::add_siblings => fn(&ModelWriter, &[(&Page, usize)]) -> io::Result<Vec<Node>>;
    ModelWriter::finish => fn(ModelWriter, Summary) -> io::Result<Header>;
    GlbWriter::new => fn(File, &Path) -> io::Result<GlbWriter>;
    GlbWriter::finish => fn(GlbWriter) -> io::Result<u64>;
    ObjWriter::new => fn(File, &Path) -> io::Result<ObjWriter>;
    ObjWriter::finish => fn(ObjWriter) -> io::Result<u64>;
    PlyWriter::new => fn(File, &Path, bool) -> io::Result<PlyWriter>;
    PlyWriter::finish => fn(PlyWriter) -> io::Result<u64>;
}

// Models at URLs.
has_fields!(RemoteOptions { cache_dir: Option<PathBuf>, cache_bytes: u64, timeout: Duration });
implements!(RemoteOptions: Clone + Debug + Default);
implements!(Download: Read);
has_type! {
    remote::is_url => fn(&str) -> bool;
    remote::display_name => fn(&str) -> String;
    remote::open => fn(&str, &RemoteOptions) -> Result<Model, Error>;
    RemoteFile::open => fn(&str, &RemoteOptions) -> io::Result<RemoteFile>;
    RemoteFile::fetched_bytes => fn(&RemoteFile) -> u64;
    Download::open => fn(&str, &RemoteOptions) -> io::Result<Download>;
    Download::total_bytes => fn(&Download) -> Option<u64>;
}

// Streams.
has_fields!(StreamHeader { vertices: u64, triangles: u64, parts: u64, step: f64, up: Up });
has_fields!(EncodeOptions { max_triangles: Option<u64>, precision: Option<f64>, memory_bytes: u64 });
has_fields!(Encoded { header: StreamHeader, bytes: u64, part_bytes: u64, flattened_triangles: u64 });
has_variants!(Detail: Finest, Vertices(u64), Triangles(u64), Error(f64));
has_variants!(DecodeError:
    NotAStream,
    Newer { found: u32, supported: u32 },
    Damaged { offset: u64, cause: Malformed },
    TooLarge { offset: u64, needed_bytes: u64, memory_bytes: u64 },
);
has_variants!(EncodeError:
    Model(Error),
    TooLarge { file: String, triangles: u64, memory_bytes: u64, fitting_triangles: u64 },
    Empty { file: String },
    Precision(f64),
    Write(io::Error),
);
implements!(StreamHeader: Clone + Debug + PartialEq);
implements!(EncodeOptions: Clone + Debug + Default);
implements!(Encoded: Clone + Debug);
implements!(Detail: Copy + Debug + Default + PartialEq);
implements!(DecodeError: Clone + Eq + StdError);
implements!(EncodeError: StdError + From<Error> + From<io::Error>);
implements!(Decoder: Sized);
type Progress<'a> = dyn FnMut(f64) -> io::Result<()> + 'a;
has_type! {
    slod::SIGNATURE => [u8; 8];
    slod::STREAM_VERSION => u32;
    slod::encode => fn(&Model, &EncodeOptions, &mut dyn Write, &mut Progress) -> Result<Encoded, EncodeError>;
    StreamHeader::bounds => fn(&StreamHeader) -> Bounds;
    Decoder::new => fn(u64) -> Decoder;
    Decoder::push => fn(&mut Decoder, &[u8]) -> Result<(), DecodeError>;
    Decoder::header => fn(&Decoder) -> Option<&StreamHeader>;
    Decoder::is_complete => fn(&Decoder) -> bool;
    Decoder::set_detail => fn(&mut Decoder, Detail);
    Decoder::vertices => fn(&Decoder) -> u64;
    Decoder::triangles => fn(&Decoder) -> u64;
    Decoder::error => fn(&Decoder) -> f64;
    Decoder::send => fn(&Decoder, &mut dyn Sink) -> io::Result<()>;
}

/// A caller's sink, with only the methods that were required.
#[derive(Debug, Default, PartialEq)]
struct Counter {
    parts: u32,
    triangles: usize,
}

impl Sink for Counter {
    fn part(&mut self, _: Part) -> io::Result<PartId> {
        self.parts += 1;
        Ok(self.parts - 1)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        self.triangles += triangles.len();
        Ok(())
    }
}

/// A caller's source, with only the methods that were required.
struct InMemory(&'static [u8]);

impl Source for InMemory {
    fn bytes(&self) -> u64 {
        self.0.len() as u64
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        (&self.0[offset as usize..]).read_exact(out)
    }
}

#[test]
fn a_program_reads_a_model_from_its_own_source_into_its_own_sink() {
    let model = Model::from_source("site", Arc::new(InMemory(include_bytes!("files/site.hlod")))).unwrap();
    let mut counter = Counter::default();
    model.extract(None, &mut counter).unwrap();
    assert_eq!(counter, Counter { parts: 7, triangles: 48 });
}

#[test]
fn constants_that_callers_may_have_stored_keep_their_values() {
    assert_eq!([Level::EXACT, Level::FINEST, Level::COARSEST, Level::NEVER], [0, 1, 254, 255].map(Level));
    assert_eq!([Triangle::SMOOTH, Triangle::CLOSED], [1, 2]);
    assert_eq!(Normal::NONE, Normal([0, 0]));
    assert_eq!(&slod::SIGNATURE, b"\x89SLOD\r\n\x1a");
    assert_eq!(MAX_CHILDREN, 8);
}
