//! The attribute dump beside an RVM file.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    catwalk_fuzz::import_files(&[("a.rvm", &catwalk_fuzz::rvm_with_group()), ("a.att", data)]);
});
