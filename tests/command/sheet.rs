//! `catwalk sheet`, and every finished picture on it against its plain one.

use more_asserts::{assert_gt, assert_le};
use serde_json::Value;

use crate::common::Folder;

const SIZE: [usize; 2] = [160, 96];
/// The rows that a caption takes.
const CAPTION_ROWS: usize = 24;
/// Pictures are compared by the means of squares with this side, so that antialiasing makes no difference.
const SQUARE: usize = 8;
/// Antialiasing can move two edges in a square by half a pixel each, and colours differ by up to 200 levels.
const ANTIALIASING_LEVELS: f64 = 200.0 / SQUARE as f64;

struct Sheet {
    rgb: Vec<u8>,
    width: usize,
    pictures: Vec<Value>,
}

impl Sheet {
    fn of(folder: &Folder, flags: &str) -> Self {
        let printed = folder.json(&format!("sheet m.hlod -o s.png --size {}x{} {flags}", SIZE[0], SIZE[1]));
        let file = std::io::BufReader::new(std::fs::File::open(folder.path("s.png")).unwrap());
        let mut reader = png::Decoder::new(file).read_info().unwrap();
        let mut rgb = vec![0; reader.output_buffer_size().unwrap()];
        let width = reader.next_frame(&mut rgb).unwrap().width as usize;
        Self { rgb, width, pictures: printed["pictures"].as_array().unwrap().clone() }
    }

    /// The mean brightness of each square below the caption.
    fn squares(&self, picture: &Value) -> Vec<f64> {
        let [left, top] = ["x", "y"].map(|axis| picture[axis].as_u64().unwrap() as usize);
        let mut squares = vec![0.0; SIZE[0] / SQUARE * (SIZE[1] - CAPTION_ROWS) / SQUARE];
        for (x, y) in (0..SIZE[1] - CAPTION_ROWS).flat_map(|y| (0..SIZE[0]).map(move |x| (x, y))) {
            let pixel = &self.rgb[3 * ((top + CAPTION_ROWS + y) * self.width + left + x)..][..3];
            let sum: f64 = pixel.iter().copied().map(f64::from).sum();
            squares[y / SQUARE * (SIZE[0] / SQUARE) + x / SQUARE] += sum / (3 * SQUARE * SQUARE) as f64;
        }
        squares
    }
}

fn largest_difference(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[test]
fn every_finished_picture_on_a_sheet_shows_what_its_plain_one_does() {
    for kind in ["open-plant", "ship"] {
        let folder = Folder::new();
        folder.json(&format!("generate {kind} --triangles 30k -o m.hlod"));
        // Edges and ambient shade may darken a square by a third, and brighten it by a tenth.
        for (flags, [darkest, brightest]) in [("--shading plain", [1.0, 1.0]), ("", [0.67, 1.1])] {
            let sheet = Sheet::of(&folder, flags);
            assert_eq!(sheet.pictures.len(), 2 * (7 * 2 * 2 + 7));
            let mut plain_pictures = Vec::new();
            for [plain, finished] in sheet.pictures.as_chunks().0 {
                assert_eq!([&plain["finished"], &finished["finished"]], [false, true]);
                let squares = sheet.squares(plain);
                let finished = sheet.squares(finished);
                assert_ne!(finished, squares, "{kind} {flags}: {plain}");
                for (found, square) in finished.into_iter().zip(&squares) {
                    let allowed = found.clamp(square * darkest, square * brightest);
                    assert_le!((found - allowed).abs(), ANTIALIASING_LEVELS, "{kind} {flags}: {plain}");
                }
                plain_pictures.push(squares);
            }
            // A section or another projection changes the view from the corner.
            let corners = [6, 13, 20, 27].map(|shot| &plain_pictures[shot]);
            for (index, picture) in corners.iter().enumerate().skip(1) {
                assert_gt!(largest_difference(picture, corners[index - 1]), 5.0, "{kind}");
            }
        }
    }
}

#[test]
fn a_sheet_that_cannot_be_made_is_refused() {
    let folder = Folder::new();
    folder.json("generate rock --triangles 2k -o m.hlod");
    let sections = "--section 1,0,0,9 ".repeat(8);
    for (flags, cause) in [
        ("-o s.png --size 3840x2160", "1920x1080"),
        (&format!("-o s.png {sections}"), "at most 7"),
        ("-o m.hlod", "replace an input"),
    ] {
        let message = folder.fails(&format!("sheet m.hlod {flags}"), 2);
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(folder.names(), ["m.hlod"]);
}
