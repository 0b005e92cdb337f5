//! Turns a STEP file into triangles. `catwalk` runs this program, which is apart from it because Open CASCADE takes
//! long to compile and is under the LGPL.
//!
//! It reads STEP as UTF-8 on standard input, and writes GLB on standard output, in metres and in the file's own axes.
//! A line on standard error is a remark for the user if it starts with `note: `, and otherwise the cause of a failure.
//!
//! - `kernel` compiles Open CASCADE from WebAssembly, once, and starts it.
//! - `names` chooses the name of each part.
//! - `glb` puts those names into the kernel's output.

mod glb;
mod kernel;
mod names;

use std::error::Error;
use std::io::{self, Write};
use std::process::ExitCode;

use occt_wasm::OcctError;

use glb::Glb;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const USAGE: &str = "\
Catwalk runs this program by itself to read STEP files. Keep it beside catwalk, or on the PATH.

Usage: catwalk-step TOLERANCE SHARE MEMORY < model.step > model.glb
       catwalk-step --prepare

  TOLERANCE  How far triangles may lie from the true surface, in metres
  SHARE      The same as a share of the largest part's diagonal; the smaller of the two holds
  MEMORY     The most memory to use, in bytes
  --prepare  Compiles Open CASCADE for this computer now, and not at its first use";

/// `catwalk` knows this status, and tells the user how much memory to give.
const OUT_OF_MEMORY: u8 = 3;
/// The largest angle between neighbouring facets, in radians. It keeps a small bolt round in a large assembly.
const ANGULAR_DEFLECTION: f64 = 0.5;
/// Open CASCADE works in millimetres, whatever the file's unit.
const MILLIMETRES_PER_METRE: f64 = 1000.0;
/// Open CASCADE refuses a deflection near its own precision.
const FINEST_DEFLECTION_MILLIMETRES: f64 = 1e-5;
const COARSEST_DEFLECTION_MILLIMETRES: f64 = 1e6;
/// The resident memory beside the kernel's heap: the machine code that a conversion touches, and this program.
const FIXED_BYTES: usize = 48 << 20;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
    let numbers: Option<Vec<f64>> =
        arguments.iter().map(|word| word.parse().ok().filter(|&number| number > 0.0)).collect();
    let outcome = match (&arguments[..], numbers.as_deref()) {
        (_, Some(&[tolerance, share, memory_bytes])) => convert(tolerance, share, memory_bytes as usize),
        ([flag], _) if flag == "--prepare" => kernel::module().map(drop),
        ([flag], _) if flag == "--version" => {
            writeln!(io::stdout(), "catwalk-step {}", env!("CARGO_PKG_VERSION")).map_err(Into::into)
        }
        ([flag], _) if flag == "--help" || flag == "-h" => writeln!(io::stdout(), "{USAGE}").map_err(Into::into),
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    eprintln!("{}", error.to_string().lines().next().unwrap_or_default());
    match error.downcast_ref() {
        Some(OcctError::MemoryLimit { .. }) => OUT_OF_MEMORY.into(),
        _ => ExitCode::FAILURE,
    }
}

fn convert(tolerance: f64, share: f64, memory_bytes: usize) -> Result<()> {
    let module = kernel::module()?;
    let text = io::read_to_string(io::stdin())?;
    // The text, and later the result, are held both inside the kernel and outside it.
    let mut kernel = kernel::start(&module, memory_bytes.saturating_sub(FIXED_BYTES + text.len()))?;
    let document = kernel.xcaf_import_step(&text)?;
    drop(text);
    let names = names::mark(&mut kernel, document)?;
    let mut deflection = tolerance;
    if share < 1.0 {
        // Faces that are fine enough after this first pass are not meshed again.
        let coarse = kernel.xcaf_export_glb(document, COARSEST_DEFLECTION_MILLIMETRES, ANGULAR_DEFLECTION)?;
        deflection = tolerance.min(share * Glb::parse(&coarse)?.largest_diagonal());
    }
    let deflection = (deflection * MILLIMETRES_PER_METRE).max(FINEST_DEFLECTION_MILLIMETRES);
    let exported = kernel.xcaf_export_glb(document, deflection, ANGULAR_DEFLECTION)?;
    drop(kernel);
    let mut glb = Glb::parse(&exported)?;
    glb.tidy(&names);
    glb.write(&mut io::stdout().lock())
}
