//! Colours as exporters write them.

use crate::support::*;

const RED: [u8; 3] = [204, 51, 51];
const BLUE: [u8; 3] = [51, 51, 204];

/// One triangle for each of `colours`, in every place where a file leaves the scale of its colours open.
fn files(colours: &[&str]) -> Vec<Vec<(&'static str, String)>> {
    let count = colours.len();
    let each =
        |line: &dyn Fn(usize, &str) -> String| String::from_iter((0..).zip(colours).map(|(at, it)| line(at, it)));
    let corners = |before: &str, after: &str| ["0 0 0", "1 0 0", "0 1 0"].map(|it| format!("{before}{it} {after}\n"));
    let vertices = each(&|_, colour| corners("", colour).concat());
    let faces = each(&|at, _| format!("3 {} {} {}\n", 3 * at, 3 * at + 1, 3 * at + 2));
    let (plain, coloured_faces) = (corners("", "").concat(), each(&|_, colour| format!("3 0 1 2 {colour}\n")));
    let floats = |names: &str| String::from_iter(names.split(' ').map(|name| format!("property float {name}\n")));
    let ply = |vertices: usize, of_vertex: &str, of_face: &str| {
        let faces = format!("element face {count}\nproperty list uchar int vertex_indices\n{of_face}");
        format!("ply\nformat ascii 1.0\nelement vertex {vertices}\n{}{faces}end_header\n", floats(of_vertex))
    };
    let facet = format!("facet normal 0 0 1\nouter loop\n{}endloop\nendfacet\n", corners("vertex ", "").concat());
    let painted = corners("v ", "").concat() + &each(&|at, _| format!("usemtl m{at}\nf 1 2 3\n"));
    vec![
        vec![("a.obj", each(&|_, colour| corners("v ", colour).concat() + "f -3 -2 -1\n"))],
        vec![
            ("b.obj", format!("mtllib b.mtl\n{painted}")),
            ("b.mtl", each(&|at, colour| format!("newmtl m{at}\nKd {colour}\n"))),
        ],
        vec![("a.off", format!("COFF\n{} {count} 0\n{vertices}{faces}", 3 * count))],
        vec![("b.off", format!("OFF\n3 {count} 0\n{plain}{coloured_faces}"))],
        vec![("a.ply", ply(3 * count, "x y z red green blue", "") + &vertices + &faces)],
        vec![("b.ply", ply(3, "x y z", &floats("red green blue")) + &plain + &coloured_faces)],
        vec![("a.stl", each(&|at, colour| format!("solid s{at}\ncolor {colour}\n{facet}endsolid\n")))],
    ]
}

#[test]
fn the_whole_file_tells_the_scale_of_its_colours() {
    let long_dark = [vec!["1 1 1"; 20_000], vec!["204 51 51"]].concat();
    let cases: [(&[&str], &[[u8; 3]]); 7] = [
        (&["1 1 1", "204 51 51"], &[[1; 3], RED]),
        (&long_dark, &[[1; 3], RED]),
        (&["1.0 0.0 1.0", "204.0 51.0 51.0"], &[[1, 0, 1], RED]),
        (&["1 1 1", "0.8 0.2 0.2"], &[[255; 3], RED]),
        (&["1 1 1", "0 1 0"], &[[255; 3], [0, 255, 0]]),
        // Baked light.
        (&["0.8 0.2 0.2", "2.25 2.25 2.25"], &[RED, [255; 3]]),
        (&["3 3 3", "0.8 0.2 0.2", "1.5 -0.1 0.2"], &[[255; 3], RED, [255, 0, 51]]),
    ];
    for (written, wanted) in cases {
        for files in files(written) {
            let files = Vec::from_iter(files.iter().map(|(name, text)| (*name, text.as_bytes())));
            assert_eq!(colours(&read_first(&files)), wanted, "{}: {:?}", files[0].0, &written[..2]);
        }
    }
}

#[test]
fn colours_of_eight_bits_may_lie_in_fields_of_sixteen() {
    for colour in ["204 51 51", "52428 13107 13107"] {
        let ply = files(&[colour])[4][0].1.clone();
        let ply = ["red", "green", "blue"]
            .iter()
            .fold(ply, |ply, it| ply.replace(&format!("float {it}"), &format!("ushort {it}")));
        assert_eq!(colours(&read("a.ply", ply)), [RED]);
    }
}

#[test]
fn polypaint_colours_its_own_vertices() {
    let vertices = |count: usize| "v 0 0 0\nv 1 0 0\nv 0 1 0\n".repeat(count);
    let (red, blue) = ("ffcc3333".repeat(3), "003333CC".repeat(3));
    let grey = catwalk_format::DEFAULT_COLOUR;
    // ZBrush's lines hold 64 vertices, so a triangle may span two.
    let (first, second) = (red.repeat(21) + &blue[..8], &blue[8..]);
    let cases: [(String, &[[u8; 3]]); 5] = [
        (format!("{}#MRGB {red}{blue}\n# End of MRGB block\nf 1 2 3\nf 4 5 6\n", vertices(2)), &[RED, BLUE]),
        (format!("{}#MRGB {first}\r\n#MRGB {second}\r\nf 1 2 3\nf 64 65 66\n", vertices(22)), &[RED, BLUE]),
        (format!("{}f 1 2 3\nf 4 5 6\n#MRGB {red}{blue}\n", vertices(2)), &[RED, BLUE]),
        (format!("{0}#MRGB {red}\nf 1 2 3\n{0}#MRGB {blue}\nf 4 5 6\n", vertices(1)), &[RED, BLUE]),
        (format!("{0}f 1 2 3\n{0}#MRGB {blue}\nf 4 5 6\n", vertices(1)), &[grey, BLUE]),
    ];
    for (obj, wanted) in cases {
        // A long file is read in one pass, and a short one in two.
        let padding = if obj.ends_with("6\n") { "# nothing\n".repeat(150_000) } else { String::new() };
        for scene in [read("a.obj", &obj), read("a.obj", obj.clone() + &padding)] {
            assert_eq!(colours(&scene), wanted, "{obj}");
            assert_warnings(&scene, &[]);
        }
    }
    assert_warnings(&read("a.obj", format!("{}#MRGB ffcc33\nf 1 2 3\n", vertices(1))), &["1 line of ZBrush"]);
}

#[test]
fn a_library_may_be_named_after_the_faces_that_use_it() {
    let obj = format!("mtllib a.mtl\nusemtl blue\n{}usemtl red\nf 1 2 3\nmtllib late.mtl\n", box_obj());
    let scene = read_first(&[
        ("m.obj", obj.as_bytes()),
        ("a.mtl", b"newmtl blue\nKd 0.2 0.2 0.8"),
        ("late.mtl", b"newmtl red\nKd 0.8 0.2 0.2"),
    ]);
    assert_eq!(colours(&scene), [BLUE, RED]);
    assert_warnings(&scene, &[]);
}
