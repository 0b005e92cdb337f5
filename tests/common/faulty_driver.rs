//! A Vulkan driver with faults on demand. `faulty_driver.c` says how to ask for them.

use std::path::Path;
use std::process::Command;

use serde_json::json;

use super::process::Finish;

const MANIFEST: &str = "driver.json";

pub fn install(folder: &Path) {
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/common/faulty_driver.c");
    let library = folder.join("driver.so");
    let compiled =
        Command::new("cc").args(["-shared", "-fPIC", "-Wall", "-Werror", source, "-o"]).arg(&library).finish();
    assert!(compiled.status.success(), "{}", String::from_utf8_lossy(&compiled.stderr));
    let manifest =
        json!({ "file_format_version": "1.0.0", "ICD": { "library_path": library, "api_version": "1.3.0" } });
    std::fs::write(folder.join(MANIFEST), manifest.to_string()).unwrap();
}

/// Leaves a command with no driver but the one in this folder, if that has one.
pub fn choose<'a>(command: &'a mut Command, folder: &Path) -> &'a mut Command {
    command.envs(["VK_ICD_FILENAMES", "VK_DRIVER_FILES"].map(|name| (name, folder.join(MANIFEST))))
}
