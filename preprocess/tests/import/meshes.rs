//! OBJ, PLY, STL and OFF.

use std::fmt::Write;

use catwalk_format::{Colour, DEFAULT_COLOUR, Scene};
use glam::{DVec3, dvec3};

use crate::support::*;

fn text_boxes() -> [(&'static str, String); 4] {
    [("a.obj", box_obj()), ("a.ply", box_text_ply()), ("a.stl", box_text_stl()), ("a.off", box_off())]
}

fn colours(scene: &Scene) -> Vec<Colour> {
    scene.triangles.iter().map(|triangle| triangle.colour).collect()
}

const TRIANGLE: &str = "v 0 0 0\nv 1 0 0\nv 0 1 0\n";

#[test]
fn text_is_read_however_it_was_saved() {
    for (name, text) in text_boxes() {
        let marked = format!("\u{feff}{text}");
        let forms: [Vec<u8>; 17] = [
            text.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            text.replace('\n', "\r\r\n").into(),
            text.replace('\n', " \n\n\t").into(),
            text.replace(' ', "\t").into(),
            text.replace(".5 ", ".5\u{a0}").into(),
            text.replace(".5", ",5").into(),
            text.replace(".5 ", ".5, ").into(),
            text.replace(".5", ".50D+00").into(),
            text.replace(".5 ", ".5 \\\r\n  ").into(),
            text.to_uppercase().into(),
            text.trim_end().into(),
            format!("{text}\u{1a}").into(),
            marked.clone().into(),
            utf16(&marked, false),
            utf16(&marked, true),
            utf16(&text, false),
        ];
        for (number, form) in forms.iter().enumerate() {
            let scene = try_read(&[(name, form)], &options(|_| {})).unwrap_or_else(|error| panic!("{number}: {error}"));
            assert_boxes(&scene, 1);
            assert_warnings(&scene, &[]);
        }
    }
}

#[test]
fn formats_without_statements_may_wrap_anywhere() {
    for (name, text) in &text_boxes()[1..] {
        assert_boxes(&read(name, text.replace(".5 ", ".5\n")), 1);
    }
    let one_line = read("a.stl", box_text_stl().replace('\n', " "));
    assert_boxes(&one_line, 1);
    assert_eq!(paths(&one_line), ["box"]);
}

#[test]
fn a_comma_that_may_separate_thousands_needs_proof() {
    assert_refused("a.obj", "v 0 0 0\nv 1,250 0.5 0\nv 0 1 0\nf 1 2 3", &["line 2", "1,250", "thousands"]);
    assert_refused("a.obj", "v 0 0 0\nv 1,250.5 0 0", &["line 2", "not a number"]);
    assert_refused("a.obj", "v 1,2,3", &["line 1", "not a number"]);
    assert_eq!(read("a.obj", "v 0 0 0\nv 1,250 0 0\nv 0 0,5 0\nf 1 2 3").area(), 1.25 * 0.5 / 2.0);
}

#[test]
fn survey_coordinates_keep_every_digit() {
    for (name, text) in text_boxes() {
        let scene = read(name, text.replace("0.5", "6712345.6781").replace("2.5", "6712345.6783"));
        assert_eq!(bounds(&scene)[1].x, 6_712_345.678_3, "{name}");
    }
}

#[test]
fn triangles_that_are_not_finite_are_counted_and_flat_ones_are_sent() {
    for spelling in ["nan", "-inf", "1.#QNAN0", "-1.#IND", "-nan(ind)", "1e999"] {
        for (name, text) in text_boxes() {
            let scene = read(name, text.replace("0.5 0.5 0.5", &format!("{spelling} 0.5 0.5")));
            let lost = 12 - scene.triangles.len();
            assert!((3..=6).contains(&lost), "{name} lost {lost}");
            assert_warnings(&scene, &[&format!("{lost} triangles with a corner that is not finite")]);
        }
    }
    assert_eq!(read("a.obj", format!("{TRIANGLE}f 1 1 2")).triangles.len(), 1);
}

#[test]
fn errors_name_the_line_for_any_ending() {
    for ending in ["\n", "\r\n", "\r"] {
        for ((name, text), line) in text_boxes().into_iter().zip([3, 12, 5, 5]) {
            let broken = text.replace("0.5 3.5 0.5", "0.5 3.x 0.5").replace('\n', ending);
            assert_refused(name, broken, &[&format!("line {line}:"), "\"3.x\" is not a number"]);
        }
        assert_refused("a.obj", format!("v 0 0 0{ending}v 1 2{ending}v 1 2 3"), &["line 2:", "missing"]);
    }
}

#[test]
fn a_corner_that_is_no_vertex_is_refused() {
    for corner in ["99", "0", "-4", "1.5"] {
        assert_refused("a.obj", format!("{TRIANGLE}f 1 2 {corner}"), &["line 4", corner]);
    }
    for corner in ["8", "-1"] {
        let broken = |text: String| text.replace("4 1 3 7 5", &format!("4 1 3 {corner} 5"));
        assert_refused("a.ply", broken(box_text_ply()), &["line 23", "face 5", &format!("no vertex {corner}")]);
        assert_refused("a.off", broken(box_off()), &["line 16", "face 5", &format!("no vertex {corner}")]);
    }
    let mut binary = box_binary_ply();
    let last = binary.len() - 4;
    binary[last] = 99;
    assert_refused("a.ply", binary, &[&format!("byte {}", last - 13), "no vertex 99"]);
}

#[test]
fn obj_corners_come_in_every_form() {
    let faces = "vt 0 0\nvn 0 0 1\nf 1/1 2/1 3/1\nf 1//1 2//1 3//1\nf 1/1/1 2/1/1 3/1/1 # a note\nf -3 -2/ -1//\n";
    let scene = read("a.obj", format!("f 1 2 \\\n3\n{TRIANGLE}{faces}v 9 9 9\n# C:\\models\\\nf -4 -3 -2\n"));
    assert_eq!(scene.triangles.len(), 6);
    for triangle in &scene.triangles {
        assert!(triangle.corners == [DVec3::ZERO, DVec3::X, DVec3::Y], "{triangle:?}");
    }
}

#[test]
fn obj_objects_and_groups_are_parts() {
    let statements = ["", "o pump #1", "g shaft", "g case", "g shaft", "o tank", "g tank", "g shaft"];
    let scene = read("a.obj", TRIANGLE.to_owned() + &statements.map(|line| format!("{line}\nf 1 2 3\n")).concat());
    let wanted = ["a.obj", "pump #1", "pump #1 > shaft", "pump #1 > case", "pump #1 > shaft", "tank", "tank > shaft"];
    assert_eq!(paths(&scene), wanted);
    assert_eq!(scene.parts.len(), 6);
    assert_eq!(paths(&read("a.obj", format!("{TRIANGLE}g #12 valve\nf 1 2 3"))), ["#12 valve"]);
}

#[test]
fn names_in_legacy_code_pages_are_decoded() {
    use encoding_rs::*;
    let names = [
        (WINDOWS_1252, "Kühler Ø50 90°"),
        (WINDOWS_1251, "Трубопровод горячей воды"),
        (GBK, "冷却水管道阀门"),
        (EUC_KR, "냉각수 배관 밸브"),
        (SHIFT_JIS, "冷却水ポンプの配管"),
    ];
    for (encoding, name) in names {
        let scene = read("a.obj", encoding.encode(&format!("{TRIANGLE}o {name}\nf 1 2 3")).0);
        assert_eq!(paths(&scene), [name]);
        assert_warnings(&scene, &[encoding.name()]);
    }
}

#[test]
fn obj_materials_give_colours() {
    let library = "newmtl red paint\nKa 0 0 1\nKd 1 0 0,2\nd 0.5\nNEWMTL grey\nKd 0.2\nmap_Kd a.png\n";
    let faces = ["red paint", "grey", "absent"].map(|name| format!("usemtl {name}\nf 1 2 3\n")).concat();
    for reference in ["My Paints.mtl", "my paints.MTL", "C:\\export\\My Paints.mtl", "\"My Paints.mtl\""] {
        let obj = format!("mtllib {reference}\n{TRIANGLE}{faces}");
        let scene = read_first(&[("a.obj", obj.as_bytes()), ("My Paints.mtl", &utf16(library, false))]);
        assert_eq!(colours(&scene), [[255, 0, 51], [51; 3], DEFAULT_COLOUR]);
        assert_warnings(&scene, &["1 texture", "no definition of 1 material"]);
    }
}

#[test]
fn what_an_obj_loses_is_counted() {
    let rest = "mtllib a.mtl b.mtl\nusemtl x\np 1 2 3\nl 1 2\nl 2 3\nf 1 2\nsurf 0 1 0 1 1 2 3\nwhat 1\nf 1 2 3";
    let wanted = ["2 material files", "3 points", "2 lines", "1 face with fewer", "1 free-form", "1 unknown statement"];
    assert_warnings(&read("a.obj", format!("{TRIANGLE}{rest}")), &wanted);
    assert_refused("a.obj", TRIANGLE, &["no triangles", "3 points"]);
    assert_refused("a.obj", format!("{TRIANGLE}v1 0 0\nf 1 2 3"), &["line 4", "lacks a space"]);
    let zeroed = format!("{}{TRIANGLE}{}1 0\nv 1 1 1\nf 1 2 4", "# padding\n".repeat(2000), "\0".repeat(64));
    assert_refused("a.obj", zeroed, &["line 2004", "damaged"]);
}

#[test]
fn vertex_colours_are_averaged() {
    let header = |kind: &str| {
        let channels = ["red", "green", "blue"].map(|name| format!("property {kind} {name}\n")).concat();
        let faces = "element face 1\nproperty list uchar int vertex_index\nend_header\n";
        format!("element vertex 3\nproperty float x\nproperty float y\nproperty float z\n{channels}{faces}")
    };
    for (kind, full) in [("uchar", 255.0), ("ushort", 65_535.0), ("float", 1.0)] {
        let rows = [[0.0, 0.0, 0.0, full, 0.0, 0.0], [1.0, 0.0, 0.0, full, full, 0.0], [0.0, 1.0, 0.0, full, 0.0, 0.0]];
        let lines =
            |start: &str| rows.map(|row| format!("{start}{}\n", row.map(|it| it.to_string()).join(" "))).concat();
        let mut binary = format!("ply\nformat binary_big_endian 1.0\n{}", header(kind)).into_bytes();
        for (at, &value) in rows.as_flattened().iter().enumerate() {
            binary.extend(encode(value, if at % 6 < 3 { "float" } else { kind }, true));
        }
        binary.extend([3, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 2]);
        let mut scenes = vec![
            read("a.ply", binary),
            read("a.ply", format!("ply\nformat ascii 1.0\n{}{}3 0 1 2", header(kind), lines(""))),
        ];
        if kind != "ushort" {
            scenes.push(read("a.obj", lines("v ") + "f 1 2 3"));
            scenes.push(read("a.off", format!("COFF\n3 1 0\n{}3 0 1 2", lines(""))));
        }
        scenes.iter().for_each(|scene| assert_eq!(colours(scene), [[255, 85, 0]], "{kind}"));
    }
}

#[test]
fn binary_ply_comes_in_every_type_order_and_ending() {
    let integers = "char uchar short ushort int uint int8 uint8 int16 uint16 int32 uint32 int64 uint64 float";
    let mut random = fastrand::Rng::with_seed(1);
    for index in integers.split(' ') {
        for (big_endian, ending) in [(false, "\n"), (true, "\n"), (false, "\r\n"), (true, "\r")] {
            let position = random.choice(["float", "float32", "double", "float64"]).unwrap();
            let length = random.choice(integers.split(' ').collect::<Vec<_>>()).unwrap();
            assert_boxes(&read("a.ply", binary_ply(position, length, index, big_endian, ending)), 1);
        }
    }
}

#[test]
fn binary_data_may_start_with_a_line_feed() {
    for ending in ["\n", "\r", "\r\n"] {
        let mut bytes = binary_ply("float", "uchar", "int", false, ending);
        let body = bytes.len() - 8 * 12 - 6 * 17;
        bytes[body] = b'\n';
        assert_near(read("a.ply", bytes).area(), 52.0, 1e-5);
    }
}

#[test]
fn ply_elements_come_in_any_order_with_any_extras() {
    let header = "element note 2\nproperty list uchar short words\nelement face 3\nproperty uint part\n\
        property list uchar float texcoord\nproperty list uchar uint vertex_indices\nproperty uchar red\n\
        property uchar green\nproperty uchar blue\nelement nothing 99999999999\nelement vertex 3\nproperty short z\n\
        property list uchar uchar faces\nproperty double y\nproperty float x\nelement edge 1\nproperty int vertex1\n";
    let face =
        |part: u32| format!("uint:{part} uchar:1 float:0.5 uchar:3 uint:0 uint:1 uint:2 uchar:9 uchar:8 uchar:7");
    let vertex = |x: u8, y: u8| format!("short:-2 uchar:2 uchar:0 uchar:1 double:{y} float:{x}");
    let notes = "uchar:0\nuchar:1 short:5".to_owned();
    let records = [notes, face(4_000_000_000), face(7), face(4_000_000_000), vertex(0, 0), vertex(3, 0), vertex(0, 4)];
    let (mut text, mut binary) = (String::new(), Vec::new());
    for line in (records.join("\n") + "\nint:0").lines() {
        for (kind, value) in line.split(' ').map(|field| field.split_once(':').unwrap()) {
            write!(text, "{value} ").unwrap();
            binary.extend(encode(value.parse().unwrap(), kind, false));
        }
        text.push('\n');
    }
    for (format, body) in [("ascii", text.into_bytes()), ("binary_little_endian", binary)] {
        let scene =
            read("a.ply", [format!("ply\nformat {format} 1.0\n{header}end_header\n").into_bytes(), body].concat());
        assert_eq!(paths(&scene), ["part 4000000000", "part 7", "part 4000000000"]);
        assert_eq!(scene.parts.len(), 2);
        assert_eq!(colours(&scene), [[9, 8, 7]; 3]);
        assert_eq!(scene.triangles[2].corners, [dvec3(0.0, 0.0, -2.0), dvec3(3.0, 0.0, -2.0), dvec3(0.0, 4.0, -2.0)]);
        assert_warnings(&scene, &["1 line"]);
    }
}

#[test]
fn ply_strips_keep_their_winding() {
    let text = box_text_ply().replace("face 6", "tristrips 1");
    let strips = QUADS.map(|[a, b, c, d]| format!("{a} {b} {d} {c} -1 ")).concat();
    assert_boxes(&read("a.ply", format!("{}30 {strips}", &text[..text.find("4 0 2").unwrap()])), 1);
}

#[test]
fn counts_that_disagree_with_the_body_are_reported() {
    assert_refused("a.ply", box_text_ply().replace("face 6", "face 99999999999"), &["face 6 of", "ends too early"]);
    assert_refused("a.off", box_off().replace("8 6", "8 7"), &["face 6 of 7", "ends too early"]);
    assert_refused("a.ply", box_text_ply().replace("2.5 0.5 0.5", "2.5 0.5"), &["line 11", "fewer values"]);
    assert_refused("a.off", box_off().replace("2.5 0.5 0.5", "2.5 0.5"), &["line 4", "fewer"]);
    assert_warnings(&read("a.ply", box_text_ply().replace("face 6", "face 5")), &["10 bytes after the end"]);
    assert_warnings(&read("a.off", box_off().replace("8 6", "8 5")), &["10 bytes after the end"]);
    let header = ply_header("binary_little_endian", "float", "uchar", "int").replace("0008", &u64::MAX.to_string());
    assert_refused("a.ply", header, &["ends after 0 of"]);
}

#[test]
fn binary_stl_is_known_by_its_length() {
    for title in [&b"solid box"[..], b"solid facet endsolid", b"ply\n", b"glTF", &utf16("\u{feff}model", false)] {
        assert_boxes(&read("a", binary_stl(title, 0, false)), 1);
    }
    assert_boxes(&read("a.stl", binary_stl(b"", 0, true)), 1);
    let whole = binary_stl(b"solid box", 0, false);
    assert_boxes(&read("a.stl", [&whole[..80], &[0; 4], &whole[84..]].concat()), 1);
    assert_warnings(&read("a.stl", [&whole[..], b"end"].concat()), &["3 bytes after the end"]);
    assert_refused("a.stl", &whole[..400], &["byte 400", "after 6 of the 12 triangles"]);
}

#[test]
fn stl_has_colours_and_solids() {
    let colour = |title: &[u8], attribute| read("a.stl", binary_stl(title, attribute, false)).triangles[0].colour;
    assert_eq!(colour(b"", 0), DEFAULT_COLOUR);
    assert_eq!(colour(b"", 0x801f), [0, 0, 255]);
    assert_eq!(colour(b"COLOR=\x01\x02\x03\xff", 0x001f), [255, 0, 0]);
    assert_eq!(colour(b"COLOR=\x01\x02\x03\xff", 0x801f), [1, 2, 3]);

    let text = box_text_stl();
    let scene = read("a.stl", text.clone() + &text.replace("box", "Second Solid").replace("0 0 0", "-nan 1.#IND"));
    assert_eq!(paths(&scene), ["box", "Second Solid"]);
    assert_warnings(&read("a.stl", text.replace("endsolid box", "")), &["no closing mark"]);
    assert_refused("a.stl", text.replacen("  vertex 0.5 0.5 0.5\n", "", 1), &["line 6", "2 vertices"]);
}

#[test]
fn off_headers_come_in_every_form() {
    for start in ["OFF8 6", "8 6", "# a box\nOFF # note\n\n8 6", "OFF 8 6", "nOFF\n3\n8 6"] {
        assert_boxes(&read("a.off", box_off().replace("OFF\n8 6", start)), 1);
    }
    let scene = read(
        "a.off",
        "CN4OFF\n3 2 0\n0 0 0 1 0 0 1 0 1 0 1\n4 0 0 2 0 0 1 0 1 0 1\n0 1 0 1 0 0 1 0 1 0 1\n3 0 1 2\n3 0 1 2 10 20 30",
    );
    assert_eq!((scene.area(), colours(&scene)), (2.0, vec![[0, 255, 0], [10, 20, 30]]));
    assert_refused("a.off", "OFF BINARY\n", &["binary OFF"]);
}

#[test]
fn vertices_beyond_the_cache_come_back_in_any_order() {
    let mut random = fastrand::Rng::with_seed(2);
    let points: Vec<_> = (0..40_000).map(|_| dvec3(random.f64(), random.f64(), random.f64())).collect();
    let faces: Vec<[usize; 3]> = (0..5_000).map(|_| [(); 3].map(|()| random.usize(..points.len()))).collect();
    let vertex_lines: String = points.iter().map(|it| format!("v {} \\\r\n{} {}\r\n", it.x, it.y, it.z)).collect();
    let face_lines: String = faces.iter().map(|[a, b, c]| format!("f {} {} {}\r\n", a + 1, b + 1, c + 1)).collect();
    let header = ply_header("binary_little_endian", "double", "uchar", "uint");
    let mut ply = header.replace("0008", "40000").replace("face 6", "face 5000").into_bytes();
    ply.extend(points.iter().flat_map(|point| point.to_array()).flat_map(f64::to_le_bytes));
    ply.extend(faces.iter().flat_map(|face| [vec![3], face.map(|at| (at as u32).to_le_bytes()).concat()].concat()));

    let wanted: Vec<_> = faces.iter().map(|face| face.map(|at| points[at])).collect();
    for file in [ply, (vertex_lines.clone() + &face_lines).into(), (face_lines + &vertex_lines).into()] {
        let name = if file[0] == b'p' { "a.ply" } else { "a.obj" };
        let scene = try_read(&[(name, &file)], &options(|it| it.memory_bytes = 256 << 10)).unwrap();
        assert!(scene.triangles.iter().map(|triangle| triangle.corners).eq(wanted.iter().copied()), "{name}");
    }
}
