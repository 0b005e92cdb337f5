//! Transparency, and textures that become colours.

use catwalk_format::{Part, Sink, SourceTriangle};
use serde_json::json;

use crate::gltf::{Asset, floats};
use crate::rvm::Rvm;
use crate::support::*;

const RED: [u8; 3] = [204, 51, 51];
const BLUE: [u8; 3] = [51, 51, 204];

fn png(side: u32, texel: impl Fn(u32, u32) -> ([u8; 3], u8)) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, side, side);
    encoder.set_color(png::ColorType::Rgba);
    let texels = (0..side * side).map(|at| texel(at % side, at / side));
    let rows = Vec::from_iter(texels.flat_map(|([red, green, blue], alpha)| [red, green, blue, alpha]));
    encoder.write_header().unwrap().write_image_data(&rows).unwrap();
    bytes
}

/// Red above and blue below.
pub fn flag(side: u32) -> Vec<u8> {
    png(side, |_, y| (if y < side / 2 { RED } else { BLUE }, 255))
}

/// Two triangles, laid on the image at these coordinates.
fn textured(image: &[u8], coordinates: &[f64; 12], mode: &str) -> Asset {
    let mut asset = Asset::with_box();
    let corners = [0., 0., 0., 1., 0., 0., 0., 1., 0., 5., 0., 0., 6., 0., 0., 5., 1., 0.];
    let positions = asset.accessor(&floats(&corners), 5126, "VEC3", 6);
    let (coordinates, view) = (asset.accessor(&floats(coordinates), 5126, "VEC2", 6), asset.view(image));
    *asset.primitive() = json!({"attributes": {"POSITION": positions, "TEXCOORD_0": coordinates}, "material": 0});
    asset.json["materials"] = json!([{"alphaMode": mode, "pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}]);
    asset.json["textures"] = json!([{"source": 0}]);
    asset.json["images"] = json!([{"bufferView": view, "mimeType": "image/png"}]);
    asset
}

const NEAR_THEN_FAR: [f64; 12] = [0.1, 0.1, 0.9, 0.1, 0.1, 0.4, 0.1, 0.6, 0.9, 0.6, 0.1, 0.9];
const WHOLE_IMAGE: [f64; 12] = [0., 0., 1., 0., 0., 1., 1., 1., 0., 1., 1., 0.];

#[test]
fn each_format_s_texture_colours_its_triangles() {
    assert_eq!(colours(&textured(&flag(8), &NEAR_THEN_FAR, "OPAQUE").read()), [RED, BLUE]);

    // OBJ and PLY count from the bottom of the image.
    let pairs = NEAR_THEN_FAR.as_chunks::<2>().0;
    let each = |line: &dyn Fn(usize, [f64; 2]) -> String| String::from_iter((0..6).map(|at| line(at, pairs[at])));
    let obj = each(&|at, [u, v]| format!("v {at} {} 0\nvt {u} {v}\n", at % 2));
    let obj = format!("mtllib a.mtl\n{obj}usemtl m\nf 1/1 2/2 3/3\nf 4/4 5/5 6/6\n");
    let library = b"newmtl m\nKd 1 1 1\nmap_Kd -clamp on the flag.png\n";
    let scene = read_first(&[("a.obj", obj.as_bytes()), ("a.mtl", library), ("the flag.png", &flag(8))]);
    assert_eq!(colours(&scene), [BLUE, RED]);

    let properties = String::from_iter(["x", "y", "z", "s", "t"].map(|name| format!("property float {name}\n")));
    let ply = format!(
        "ply\nformat ascii 1.0\ncomment TextureFile f.png\nelement vertex 6\n{properties}element face 2\n\
         property list uchar int vertex_indices\nend_header\n{}3 0 1 2\n3 3 4 5\n",
        each(&|at, [u, v]| format!("{at} {} 0 {u} {v}\n", at % 2))
    );
    assert_eq!(colours(&read_first(&[("a.ply", ply.as_bytes()), ("f.png", &flag(8))])), [BLUE, RED]);
}

#[test]
fn faces_with_one_normal_are_sent_as_flat() {
    /// Counts the triangles that are not flat, and those that are.
    #[derive(Default)]
    struct Counts([usize; 2]);
    impl Sink for Counts {
        fn part(&mut self, _: Part) -> std::io::Result<u32> {
            Ok(0)
        }
        fn triangles(&mut self, triangles: &[SourceTriangle]) -> std::io::Result<()> {
            self.0[0] += triangles.len();
            Ok(())
        }
        fn flat_triangles(&mut self, triangles: &[SourceTriangle]) -> std::io::Result<()> {
            self.0[1] += triangles.len();
            Ok(())
        }
    }
    let counts = |name: &str, bytes: &[u8]| {
        let (folder, mut counts) = (folder(&[(name, bytes)]), Counts::default());
        catwalk_preprocess::import::import(&[folder.path().join(name)], &options(|_| ()), &mut counts).unwrap();
        counts.0
    };
    let obj = "v 0 0 0\nv 1 0 0\nv 0 1 0\nvn 0 0 1\nvn 0 1 1\nf 1//1 2//1 3//1\nf 1//1 2//2 3//1\nf 1 2 3\n";
    assert_eq!(counts("a.obj", obj.as_bytes()), [2, 1]);
    // With its positions for normals, no face of a box is flat.
    let mut asset = Asset::with_box();
    asset.primitive()["attributes"]["NORMAL"] = asset.primitive()["attributes"]["POSITION"].clone();
    assert_eq!(counts("a.glb", &asset.glb()), [12, 0]);
    let upwards = asset.accessor(&floats(&[0.0, 1.0, 0.0].repeat(8)), 5126, "VEC3", 8);
    asset.primitive()["attributes"]["NORMAL"] = upwards.into();
    assert_eq!(counts("a.glb", &asset.glb()), [0, 12]);
}

#[test]
fn texels_are_averaged_in_linear_light() {
    let stripes = png(64, |x, _| ([255 * (x % 2) as u8; 3], 255));
    for triangle in textured(&stripes, &WHOLE_IMAGE, "OPAQUE").read().triangles {
        // Half of white is 188 in sRGB, and the mean of the bytes would be 128. The mean is sampled.
        assert!(triangle.colour[0].abs_diff(188) <= 8, "{:?}", triangle.colour);
    }
}

#[test]
fn an_image_larger_than_the_memory_is_reduced_while_it_is_read() {
    let scene = textured(&flag(3000), &NEAR_THEN_FAR, "OPAQUE").read();
    assert_eq!(colours(&scene), [RED, BLUE]);
    assert_warnings(&scene, &[]);
}

#[test]
fn a_mask_becomes_an_opacity_and_its_holes_have_no_colour() {
    let fence = png(64, |x, _| if x % 4 == 0 { (RED, 255) } else { (BLUE, 0) });
    let recording = record_first(&[("a.glb", &textured(&fence, &WHOLE_IMAGE, "MASK").glb())]);
    assert_eq!(colours(&recording.scene), [RED]);
    assert!(recording.opacities.iter().all(|opacity| (opacity - 0.25).abs() < 0.03), "{:?}", recording.opacities);
    assert_eq!(opacities(&record_first(&[("a.glb", &textured(&fence, &WHOLE_IMAGE, "OPAQUE").glb())])), [100]);
}

#[test]
fn a_damaged_image_costs_only_its_colours() {
    let scene = textured(&flag(8)[..50], &NEAR_THEN_FAR, "OPAQUE").read();
    assert_eq!(scene.triangles.len(), 2);
    assert_warnings(&scene, &["left out 1 texture"]);
}

#[test]
fn glass_keeps_its_opacity() {
    let pane = |mode: &str| {
        let mut asset = Asset::with_box();
        asset.primitive()["material"] = 0.into();
        asset.json["materials"] =
            json!([{"alphaMode": mode, "pbrMetallicRoughness": {"baseColorFactor": [1, 1, 1, 0.25]}}]);
        opacities(&record_first(&[("a.glb", &asset.glb())]))
    };
    assert_eq!([pane("BLEND"), pane("OPAQUE")], [[25], [100]]);
    let obj = format!("mtllib a.mtl\nusemtl m\n{}", box_obj());
    for statement in ["d 0.25", "Tr 0.75"] {
        let library = format!("newmtl m\nKd 1 1 1\n{statement}\n");
        assert_eq!(opacities(&record_first(&[("a.obj", obj.as_bytes()), ("a.mtl", library.as_bytes())])), [25]);
    }
}

#[test]
fn an_rvm_group_that_states_no_transparency_has_that_of_the_group_around_it() {
    let within = Rvm::new().open_translucent("/GLASS", 60).open("/PANE", 2).cuboid("PRIM").close().close();
    let rvm = within.open("/STEEL", 2).cuboid("PRIM").close().end();
    assert_eq!(opacities(&record_first(&[("a.rvm", &rvm)])), [40, 100]);
}

#[test]
fn a_texture_that_cannot_be_read_costs_only_its_colours() {
    let obj = b"mtllib a.mtl\nusemtl m\nv 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nf 1/1 2/1 3/1\n";
    let scene =
        read_first(&[("a.obj", obj), ("a.mtl", b"newmtl m\nmap_Kd a.png\n"), ("a.png.gz", b"\x1f\x8b\x08 broken")]);
    assert_eq!(scene.triangles.len(), 1);
    assert_warnings(&scene, &["1 texture"]);
}
