//! The material library of an OBJ file.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    catwalk_fuzz::import_files(&[("a.obj", b"mtllib a.mtl\nusemtl a\nv 0 0 0\nf 1 1 1"), ("a.mtl", data)]);
});
