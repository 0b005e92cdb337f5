//! An IFC file.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| catwalk_fuzz::import_files(&[("a.ifc", data)]));
