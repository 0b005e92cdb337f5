//! Zip, gzip, UTF-16, and finding the format from the content.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| catwalk_fuzz::import_files(&[("model", data)]));
