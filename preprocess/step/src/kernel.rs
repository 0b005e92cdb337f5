//! Open CASCADE as a WebAssembly module: compiled for this computer at its first use, and kept in the user's cache.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

use occt_wasm::OcctKernel;
use occt_wasm::wasmtime::{Engine, Module, StoreLimitsBuilder};

use crate::Result;

/// The version of `occt-wasm`, which Cargo.toml pins. The compiled module's name must change with it.
const KERNEL_VERSION: &str = "7.0.0";
/// The module starts with a heap of this size, of which it touches only what it uses.
const LEAST_HEAP_BYTES: usize = 128 << 20;

pub fn start(module: &Module, heap_bytes: usize) -> Result<OcctKernel> {
    let limits = StoreLimitsBuilder::new().memory_size(heap_bytes.max(LEAST_HEAP_BYTES)).build();
    Ok(OcctKernel::from_module_with_limiter(module, limits)?)
}

pub fn module() -> Result<Module> {
    let mut config = OcctKernel::engine_config();
    // This table only serves backtraces, and is much of the compiled module's size.
    config.generate_address_map(false);
    let engine = Engine::new(&config).map_err(|error| error.to_string())?;
    let mut hasher = DefaultHasher::new();
    engine.precompile_compatibility_hash().hash(&mut hasher);
    let folder = cache_folder().ok_or("there is no cache folder; set CATWALK_STEP_CACHE to one")?;
    let path = folder.join(format!("occt-{KERNEL_VERSION}-{:016x}.cwasm", hasher.finish()));
    if let Some(module) = load(&engine, &path) {
        return Ok(module);
    }
    let unwritable =
        |error| format!("cannot write to {}: {error}; set CATWALK_STEP_CACHE to another folder", folder.display());
    fs::create_dir_all(&folder).map_err(unwritable)?;
    // Programs that start together wait for one of them to compile.
    let lock = fs::File::create(path.with_extension("lock")).map_err(unwritable)?;
    let _ = lock.lock();
    if let Some(module) = load(&engine, &path) {
        return Ok(module);
    }
    eprintln!("note: preparing the STEP reader for this computer, which takes a minute or two and happens only once");
    let module = OcctKernel::compile(&engine)?;
    let bytes = module.serialize().map_err(|error| error.to_string())?;
    let partial = path.with_extension("partial");
    let written = fs::File::create(&partial).and_then(|mut file| file.write_all(&bytes).and_then(|()| file.sync_all()));
    written.and_then(|()| fs::rename(&partial, &path)).map_err(unwritable)?;
    Ok(module)
}

#[allow(unsafe_code)]
fn load(engine: &Engine, path: &Path) -> Option<Module> {
    // SAFETY: The file is machine code, which must be what Wasmtime wrote and must not change while it is mapped.
    // It lies in the user's own cache, gets its name only once it is whole, and is never written again. Wasmtime
    // itself refuses a file from another version or configuration.
    unsafe { Module::deserialize_file(engine, path) }.ok()
}

fn cache_folder() -> Option<PathBuf> {
    let folder = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let system = || match env::consts::OS {
        "windows" => folder("LOCALAPPDATA"),
        "macos" => Some(folder("HOME")?.join("Library/Caches")),
        _ => Some(folder("HOME")?.join(".cache")),
    };
    // Beside Catwalk's own folder and not in it, since Catwalk trims that.
    folder("CATWALK_STEP_CACHE").or_else(|| Some(folder("XDG_CACHE_HOME").or_else(system)?.join("catwalk-step")))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_cache_is_named_after_the_kernel_that_is_built_in() {
        assert!(include_str!("../Cargo.toml").contains(&format!("occt-wasm = \"={}\"", super::KERNEL_VERSION)));
    }
}
