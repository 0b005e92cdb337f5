//! glTF and GLB, with Draco and meshopt.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| catwalk_fuzz::import_files(&[("a.gltf", data)]));
