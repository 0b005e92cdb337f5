//! The texture of an OBJ file.
#![no_main]

const MODEL: &[u8] = b"mtllib a.mtl\nusemtl a\nv 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nvt 1 0\nvt 0 1\nf 1/1 2/2 3/3";

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    catwalk_fuzz::import_files(&[("a.obj", MODEL), ("a.mtl", b"newmtl a\nmap_Kd a.png"), ("a.png", data)]);
});
