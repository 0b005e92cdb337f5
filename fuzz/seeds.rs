//! Fills `corpus/` with valid inputs for every target: `cargo run --example seeds`.
#![allow(dead_code, unused_imports, reason = "only the files of the tests are wanted, not the tests")]

#[path = "../preprocess/tests/import/features.rs"]
mod features;
#[path = "../preprocess/tests/import/files.rs"]
mod files;
#[path = "../preprocess/tests/import/finishes.rs"]
mod finishes;
#[path = "../preprocess/tests/import/gltf.rs"]
mod gltf;
#[path = "../preprocess/tests/import/gltf_exporters.rs"]
mod gltf_exporters;
#[path = "../preprocess/tests/import/ifc.rs"]
mod ifc;
#[path = "../preprocess/tests/import/ifc_damage.rs"]
mod ifc_damage;
#[path = "../preprocess/tests/import/ifc_shapes.rs"]
mod ifc_shapes;
#[path = "../preprocess/tests/import/rvm.rs"]
mod rvm;
#[path = "../preprocess/tests/import/support.rs"]
mod support;
#[path = "../preprocess/tests/import/tiles.rs"]
mod tiles;

use std::path::Path;

use support::{box_obj, box_text_ply, utf16};

const OBJ: &str = "mtllib a.mtl\no a\ng b\nusemtl c\nf 1/1/1 2//1 \\\n3 4 5 6\nv 0 0 0 1 0 0\nv 2,5 0 0\nv 2 2 0\nv 1 1 0\n\
    v 0 2 1.#INF\nv 0 1 0\nf -1 -2 -3\nl 1 2\np 1\n";
const PLY: &str = "ply\nformat ascii 1.0\nelement tristrips 1\nproperty list int int vertex_indices\nproperty uint part\n\
    element vertex 1\nproperty float x\nproperty float y\nproperty float z\nproperty uchar red\nproperty uchar green\n\
    property uchar blue\nproperty uchar alpha\nend_header\n4 0 0 0 -1 5\n1 2 3 4 5 6 7\n";
const OFF: &str = "STCN4OFF\n1 1 0\n0 0 0 1 0 0 1 1 1 1 1 0 0\n5 0 0 0 0 0 1 0 0 0.5\n";
const MTL: &str = "newmtl a\nKd 1 0,5 0\nd 0.5\nTr 0.5\nmap_Kd a.png\nnewmtl b\nKd 1\n";
const ATTRIBUTES: &str = "CADC_Attributes_File v1.0 , start: NEW , end: END , name_end: := , sep: &end&\n\
    NEW /A\n  Type:= 'SITE' &end& Size:= 2\n  NEW /B\n  END\nEND\n";
const GLTF: &str = r#"{"asset":{"version":"2.0"},"scenes":[{"nodes":[0]},{"name":"b","nodes":[1]}],
"nodes":[{"name":"a","children":[1],"extras":{"a":{"b":1}},"rotation":[0,0,0,1],"scale":[1,-1,1]},
{"mesh":0,"extensions":{"EXT_mesh_gpu_instancing":{"attributes":{"TRANSLATION":0,"ROTATION":1,"SCALE":0}}}}],
"meshes":[{"primitives":[{"attributes":{"POSITION":0,"COLOR_0":1},"mode":5,"material":0}]}],"materials":[{}],
"accessors":[{"componentType":5122,"type":"VEC3","count":3,"sparse":{"count":2,"indices":{"bufferView":0,
"componentType":5121},"values":{"bufferView":0}}},{"bufferView":0,"byteOffset":0,"componentType":5121,"type":"VEC4",
"count":3,"normalized":true}],"bufferViews":[{"buffer":0,"byteLength":12,"byteStride":4}],
"buffers":[{"uri":"data:;base64,AAECAwQFBgcICQoL"}]}"#;
const PAINTED_OBJ: &[u8] = b"o \xb1\xc3\nv 0 0 0\nv 1 0 0\nv 0 1 0\n#MRGB ffcc3333ffcc3333ff3333cc\nusemtl a\nf 1 2 3\n\
    mtllib \xb9\xde.mtl\n";
const TILESET: &str = r#"{"asset":{"gltfUpAxis":"Z"},"geometricError":1,"root":{"refine":"ADD","content":{"uri":"a.gltf"},
"transform":[1,0,0,0,0,1,0,0,0,0,1,0,5,0,0,1],"children":[{"contents":[{"uri":"a.gltf"},{"url":"a.gltf?v"}]}]}}"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut seeds: Vec<(&str, Vec<u8>)> = files::boxes();
    let texts = [("obj", OBJ), ("ply", PLY), ("off", OFF), ("mtl", MTL), ("attributes", ATTRIBUTES), ("gltf", GLTF)];
    seeds.extend(texts.map(|(target, text)| (target, text.into())));
    seeds.extend([
        ("gltf", gltf::Asset::with_draco().glb()),
        ("gltf", gltf::Asset::with_meshopt().glb()),
        ("gltf", features::with_doors().glb()),
        ("gltf", gltf_exporters::skinned().glb()),
        ("gltf", tiles::b3dm()),
        ("gltf", GLTF.replace("[{}]", r#"[{"a":NaN,"name":1,"b":null,"b":"\x",}]"#).into()),
        ("ifc", ifc_damage::wall_with_everything()),
        ("image", finishes::flag(8)),
        ("obj", PAINTED_OBJ.into()),
        ("tileset", TILESET.into()),
        ("rvm", rvm::Rvm::with_everything()),
        ("archive", files::zip(&[("a.rvm", &catwalk_fuzz::rvm_with_group()), ("b/c.att", ATTRIBUTES.as_bytes())])),
        ("archive", files::gzip(box_text_ply().as_bytes())),
        ("archive", files::zip(&[("a/a.obj", OBJ.as_bytes()), ("a/a.mtl", MTL.as_bytes())])),
        ("archive", utf16(&box_obj(), false)),
    ]);

    seeds.extend(ifc_shapes::kinds().iter().map(|kind| ("ifc", ifc_shapes::file_of(&kind.item))));

    let folder = tempfile::tempdir()?;
    let path = folder.path().join("a.hlod");
    let model = catwalk_fuzz::small_model(&path);
    seeds.push(("hlod_file", std::fs::read(&path)?));
    let mut stream = Vec::new();
    catwalk_format::slod::encode(&model, &Default::default(), &mut stream, &mut |_| Ok(()))?;
    seeds.push(("slod", stream));
    model.walk(|node, _, page| {
        let counts = [node.vertices, node.triangles, node.coarse_triangles].map(|count| (count as u16).to_le_bytes());
        let stored = model.read_pages(node.page.offset..node.page.end())?;
        let raw = lz4_flex::block::decompress_size_prepended(&stored).unwrap();
        let rest = [node.children, node.level.0, node.coarse_level.0];
        seeds.push(("hlod_page", [counts.as_flattened(), &rest, &raw].concat()));
        Ok(page?.children)
    })?;

    for (number, (target, bytes)) in seeds.into_iter().enumerate() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target.replace("glb", "gltf"));
        std::fs::create_dir_all(&folder)?;
        std::fs::write(folder.join(format!("seed-{number}")), bytes)?;
    }
    Ok(())
}
