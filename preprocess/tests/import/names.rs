//! Names and archives from other systems.

use catwalk_format::Scene;
use catwalk_preprocess::import::CodePage;
use encoding_rs::{BIG5, EUC_KR, Encoding, GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};

use crate::files::zip;
use crate::rvm::Rvm;
use crate::support::*;

const RED: [u8; 3] = [204, 51, 51];
const LIBRARY: &[u8] = b"newmtl red\nKd 0.8 0.2 0.2\n";
const STORED: u16 = 0;
const DEFLATE64: u16 = 9;

fn encoded(text: &str, encoding: &'static Encoding) -> Vec<u8> {
    encoding.encode(text).0.into_owned()
}

fn red_box(library: &[u8]) -> Vec<u8> {
    [b"mtllib ", library, b"\nusemtl red\n", box_obj().as_bytes()].concat()
}

/// A member's name, its method, its packed bytes and its content.
type Member<'a> = (&'a [u8], u16, &'a [u8], &'a [u8]);

/// An archive that does not say that its names are UTF-8.
fn raw_zip(members: &[Member]) -> Vec<u8> {
    let (short, long) = (|value: usize| (value as u16).to_le_bytes(), |value: usize| (value as u32).to_le_bytes());
    let (mut body, mut directory) = (Vec::new(), Vec::new());
    for &(name, method, packed, content) in members {
        let mut checksum = flate2::Crc::new();
        checksum.update(content);
        let sizes = [checksum.sum() as usize, packed.len(), content.len()].map(long).concat();
        let fields =
            [&[21, 0, method.into(), 0, 33].map(short).concat()[..], &sizes, &short(name.len()), &[0; 2]].concat();
        directory.extend([b"PK\x01\x02\x15\0", &fields[..], &[0; 10], &long(body.len()), name].concat());
        body.extend([b"PK\x03\x04", &fields[..], name, packed].concat());
    }
    let counts = [0, 0, members.len(), members.len()].map(short).concat();
    [&body[..], &directory, b"PK\x05\x06", &counts, &long(directory.len()), &long(body.len()), &[0; 2]].concat()
}

fn named_boxes(names: &[&str], encoding: &'static Encoding) -> [(&'static str, Vec<u8>); 2] {
    let groups = names.iter().fold(Rvm::new(), |rvm, it| rvm.open(encoded(it, encoding), 2).cuboid("PRIM").close());
    let objects = String::from_iter(names.iter().map(|name| format!("o {name}\n{}", box_obj())));
    [("a.rvm", groups.end()), ("a.obj", encoded(&objects, encoding))]
}

#[test]
fn all_the_names_of_a_file_together_tell_their_code_page() {
    let cases: [(&[&str], _); 6] = [
        (&["/泵-101", "/阀-7", "/冷却水管"], GBK),
        (&["/閥-7", "/冷卻水管", "/蒸汽鍋爐設備"], BIG5),
        (&["/弁-7", "/冷却水ポンプ", "/配管サポート"], SHIFT_JIS),
        (&["/관-7", "/냉각수 펌프", "/배관 지지대"], EUC_KR),
        (&["/Н-1", "/Насос охлаждения", "/Задвижка"], WINDOWS_1251),
        (&["/Ø50", "/90°", "/Kühler"], WINDOWS_1252),
    ];
    for (names, encoding) in cases {
        for (file, bytes) in named_boxes(names, encoding) {
            let scene = read(file, bytes);
            assert_eq!(paths(&scene), names, "{file}");
            assert_warnings(&scene, &[encoding.name()]);
        }
    }
}

#[test]
fn a_chosen_code_page_replaces_the_guess_and_leaves_utf8_alone() {
    let chosen = options(|it| it.encoding = "gbk".parse().ok());
    // The bytes of the second name are valid UTF-8 too.
    for (names, encoding) in [(&["/泵", "/炉", "/阀"][..], GBK), (&["/Kühler", "/泵"], encoding_rs::UTF_8)] {
        for (file, bytes) in named_boxes(names, encoding) {
            let scene = try_read(&[(file, &bytes)], &chosen).unwrap();
            assert_eq!(paths(&scene), names, "{file}");
            assert_warnings(&scene, &[]);
        }
    }
}

#[test]
fn code_pages_go_by_their_usual_names() {
    let names = ["GBK", "cp936", "gb2312", "Shift-JIS", "932", "windows_1251", "latin1", "cp850", "utf-8"];
    let wanted = ["GBK", "GBK", "GBK", "Shift_JIS", "Shift_JIS", "windows-1251", "windows-1252", "cp850", "UTF-8"];
    assert_eq!(names.map(|name| name.parse::<CodePage>().unwrap().to_string()), wanted);
    let message = "klingon".parse::<CodePage>().unwrap_err().to_string();
    assert!(message.contains("klingon"), "{message}");
}

#[test]
fn a_model_and_its_dump_may_differ_in_code_page() {
    let dump = "NEW /冷却水泵\n用途:= 冷却水循环\nEND\n";
    for (of_model, of_dump) in [(GBK, GBK), (GBK, encoding_rs::UTF_8), (encoding_rs::UTF_8, GBK)] {
        let [(_, rvm), _] = named_boxes(&["/冷却水泵"], of_model);
        let scene = read_first(&[("a.rvm", &rvm), ("a.att", &encoded(dump, of_dump))]);
        assert_eq!(attributes(&scene), ["用途=冷却水循环;"], "{of_model:?} and {of_dump:?}");
    }
}

#[test]
fn a_reference_finds_its_file_however_either_is_spelt() {
    let (composed, decomposed) = ("K\u{fc}hler.mtl", "Ku\u{308}hler.mtl");
    let cases = [
        (encoded("储罐材质.mtl", GBK), "储罐材质.mtl"),
        (encoded("C:\\模型\\罐.mtl", GBK), "罐.mtl"),
        // The second byte of this character is a backslash.
        (encoded("表.mtl", SHIFT_JIS), "表.mtl"),
        (encoded("НАСОС.MTL", WINDOWS_1251), "насос.mtl"),
        (composed.into(), decomposed),
        (decomposed.into(), composed),
        (encoded(composed, WINDOWS_1252), decomposed),
    ];
    for (reference, name) in cases {
        let files: [(&str, &[u8]); 2] = [("a.obj", &red_box(&reference)), (name, LIBRARY)];
        for scene in [read_first(&files), read("a.zip", zip(&files))] {
            assert_eq!(colours(&scene), [RED], "{name}");
        }
    }
}

#[test]
fn the_names_in_an_archive_may_be_in_a_code_page() {
    let read_pair = |stem: &[u8], reference: &[u8]| -> Scene {
        let [obj_name, library_name] = [b".obj", b".mtl"].map(|extension| [stem, extension].concat());
        let (obj, other) = (red_box(&[reference, b".mtl"].concat()), box_off());
        let members: [Member; 3] = [
            (&obj_name, STORED, &obj, &obj),
            (&library_name, STORED, LIBRARY, LIBRARY),
            (b"0.off", STORED, other.as_bytes(), other.as_bytes()),
        ];
        read("a.zip", raw_zip(&members))
    };
    let chinese = encoded("冷却水泵", GBK);
    let cases: [(&[u8], &[u8], _); 3] = [
        (&chinese, &chinese, "冷却水泵.obj"),
        // Western Windows writes archives in a page of DOS, and text in its own.
        (b"K\x81hler", b"K\xfchler", "Kühler.obj"),
        ("Ku\u{308}hler".as_bytes(), "K\u{fc}hler".as_bytes(), "K\u{fc}hler.obj"),
    ];
    for (stem, reference, wanted) in cases {
        let scene = read_pair(stem, reference);
        assert_eq!(paths(&scene), ["0.off", wanted]);
        assert_eq!(colours(&scene)[1], RED, "{wanted}");
    }
}

#[test]
fn deflate64_is_unpacked() {
    const RUN: usize = 60_000;
    let start = box_obj() + "#-";
    let length = start.len() as u16;
    let stored_block = [&[0][..], &length.to_le_bytes(), &(!length).to_le_bytes(), start.as_bytes()].concat();
    // A last block of fixed codes. In Deflate64 alone, code 285 is followed by a length of 16 bits.
    let last_block = 0b011 | u64::from(0b1100_0101u8.reverse_bits()) << 3 | (RUN as u64 - 3) << 11;
    let packed = [&stored_block[..], &last_block.to_le_bytes()[..5]].concat();
    let content = start + &"-".repeat(RUN);
    assert_boxes(&read("a.zip", raw_zip(&[(b"a.obj", DEFLATE64, &packed, content.as_bytes())])), 1);
}
