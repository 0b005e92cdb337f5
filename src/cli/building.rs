//! The flags of importing and building.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Result, bail};
use catwalk_format::{Tree, Unit, Up, remote};
use catwalk_preprocess::BuildOptions;
use catwalk_preprocess::import::{CodePage, ImportOptions};

use super::flags::one_of;
use super::lengths::UNITS;
use super::values;

const TREES: &[(&str, Tree)] =
    &[("hybrid", Tree::Hybrid), ("tight-octree", Tree::TightOctree), ("nearest-pair", Tree::NearestPair)];

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Importing")]
pub struct ImportFlags {
    /// How far the curved surfaces of RVM, IFC and STEP may be from their true shape, in metres
    #[arg(long, value_name = "LENGTH", default_value_t = ImportOptions::default().tolerance, value_parser = values::positive)]
    pub tolerance: f64,
    /// Keeps RVM's insulation and obstruction volumes, and IFC's spaces and clearances
    #[arg(long)]
    pub volumes: bool,
    /// Reads every scene of a glTF file, not only its default one
    #[arg(long)]
    pub all_scenes: bool,
    /// The code page of names that are not UTF-8, such as gbk or windows-1251 [default: guessed for each file]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<CodePage>,
    /// The unit of files that state none (OBJ, PLY, STL, OFF), to convert them to metres [default: keep their numbers]
    #[arg(long, value_parser = one_of(UNITS))]
    pub unit: Option<Unit>,
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Building")]
pub struct BuildFlags {
    /// Bounds the peak resident memory
    #[arg(long, value_name = "SIZE", default_value = "1GiB", value_parser = values::bytes)]
    pub memory: u64,
    /// [default: all cores]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// Orients the camera and moves nothing [default: z for RVM, IFC and STEP, otherwise y]
    #[arg(long, value_parser = one_of(&[("y", Up::Y), ("z", Up::Z)]))]
    pub up: Option<Up>,
    /// How the vertex tree is built
    #[arg(long, default_value = "hybrid", value_parser = one_of(TREES))]
    pub tree: Tree,
    /// Coordinates are kept to within this [default: fitted to the geometry's edges]
    #[arg(long, value_name = "LENGTH", value_parser = values::positive)]
    pub precision: Option<f64>,
    /// Where scratch files go [default: beside the output]
    #[arg(long, value_name = "FOLDER")]
    pub scratch: Option<PathBuf>,
    /// About how many triangles a page holds
    #[arg(long, value_name = "N", default_value_t = BuildOptions::default().page_triangles, value_parser = clap::value_parser!(u32).range(16..=16_384))]
    pub page_triangles: u32,
}

impl BuildFlags {
    pub fn options(&self) -> BuildOptions {
        let mut options = BuildOptions::default();
        options.memory_bytes = self.memory;
        options.threads = self.threads;
        options.scratch_dir = self.scratch.clone();
        options.up = self.up;
        options.tree = self.tree;
        options.precision = self.precision;
        options.page_triangles = self.page_triangles;
        options
    }
}

impl ImportFlags {
    pub fn options(&self) -> ImportOptions {
        let mut options = ImportOptions::default();
        options.tolerance = self.tolerance;
        options.volumes = self.volumes;
        options.all_scenes = self.all_scenes;
        options.encoding = self.encoding;
        options.unit = self.unit;
        options
    }
}

pub fn refuse_urls(inputs: &[PathBuf]) -> Result<()> {
    match inputs.iter().filter_map(|input| input.to_str()).find(|input| remote::is_url(input)) {
        Some(url) => {
            bail!("{}: source files cannot be read from a server; download it first", remote::display_name(url))
        }
        None => Ok(()),
    }
}
