//! A tileset of 3D Tiles, with one tile beside it.
#![no_main]

const TILE: &[u8] = br#"{"asset":{"version":"2.0"},"meshes":[{"primitives":[{"attributes":{"POSITION":0}}]}],
"accessors":[{"bufferView":0,"componentType":5121,"type":"VEC3","count":3}],
"bufferViews":[{"buffer":0,"byteLength":9}],"buffers":[{"uri":"data:;base64,AAECAwQFBgcI"}]}"#;

libfuzzer_sys::fuzz_target!(|data: &[u8]| catwalk_fuzz::import_files(&[("a.json", data), ("a.gltf", TILE)]));
