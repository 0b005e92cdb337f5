//! Compiles each entry point of each WGSL file in `src` to SPIR-V, and records the layout of its structs.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

use naga::back::spv;
use naga::valid::{Capabilities, ValidationFlags, Validator};

type Spirv = Vec<u32>;

/// Here it defines a function that declares the constants in WGSL.
macro_rules! shared_constants {
    ($($(#[$doc:meta])* $name:ident: $kind:ty = $value:expr;)*) => {
        fn constants_in_wgsl() -> String {
            [$(format!("const {} = {};\n", stringify!($name), <$kind as Literal>::in_wgsl($value))),*].concat()
        }
    };
}
include!("src/constants.rs");

trait Literal {
    fn in_wgsl(self) -> String;
}

impl Literal for u32 {
    fn in_wgsl(self) -> String {
        format!("{self}u")
    }
}

impl Literal for f32 {
    fn in_wgsl(self) -> String {
        format!("{self:?}f")
    }
}

impl<const N: usize> Literal for [f32; N] {
    fn in_wgsl(self) -> String {
        format!("vec{N}({})", self.map(f32::in_wgsl).join(", "))
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=src");
    let mut modules = String::new();
    let mut offsets = String::new();
    let mut paths = fs::read_dir("src")?.map(|entry| entry.map(|entry| entry.path())).collect::<Result<Vec<_>, _>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "wgsl"));
    paths.sort();
    // A file such as `scene.strands.wgsl` continues `scene.wgsl`, since WGSL has no imports.
    let module_of = |path: &PathBuf| path.file_prefix().map(ToOwned::to_owned);
    for files in paths.chunk_by(|a, b| module_of(a) == module_of(b)) {
        let path = &files[files.len() - 1];
        let source = files.iter().rev().map(fs::read_to_string).collect::<Result<String, _>>()?;
        let (module, compiled) = compile(&(source + &constants_in_wgsl()), path)?;
        for (entry, words) in module.entry_points.iter().zip(compiled) {
            let name = &entry.name;
            let fields = format!("entry: c{name:?}, words: &{words:?}");
            writeln!(modules, "pub const {}: Shader = Shader {{ {fields} }};", name.to_uppercase())?;
        }
        for (_, kind) in module.types.iter() {
            if let (Some(name), naga::TypeInner::Struct { members, span }) = (&kind.name, &kind.inner) {
                let fields: Vec<_> =
                    members.iter().map(|field| (field.name.as_deref().unwrap_or(""), field.offset)).collect();
                writeln!(offsets, "({name:?}, {span}, &{fields:?}),")?;
            }
        }
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("modules.rs"), modules)?;
    fs::write(out.join("layouts.rs"), format!("&[{offsets}]"))?;
    Ok(())
}

/// The module, and the SPIR-V of each of its entry points.
fn compile(source: &str, path: &Path) -> Result<(naga::Module, Vec<Spirv>), Box<dyn Error>> {
    let explained = |report: String| {
        eprintln!("{report}");
        format!("{} does not compile", path.display())
    };
    let module = naga::front::wgsl::parse_str(source).map_err(|error| explained(error.emit_to_string(source)))?;
    let info = Validator::new(ValidationFlags::all(), Capabilities::IMMEDIATES | Capabilities::CLIP_DISTANCES)
        .validate(&module)
        .map_err(|error| explained(error.emit_to_string(source)))?;
    // No flags: the projection already points Y down.
    let options = spv::Options { flags: spv::WriterFlags::empty(), force_loop_bounding: false, ..Default::default() };
    let mut compiled = Vec::new();
    for entry in &module.entry_points {
        let chosen = spv::PipelineOptions { shader_stage: entry.stage, entry_point: entry.name.clone() };
        compiled.push(spv::write_vec(&module, &info, &options, Some(&chosen))?);
    }
    Ok((module, compiled))
}
