//! RVM attributes find their element and their file.

use catwalk_format::Scene;
use catwalk_preprocess::import::{import, source_files};

use crate::files::{gzip, zip};
use crate::rvm::Rvm;
use crate::support::*;

const HEADER: &str = "CADC_Attributes_File v1.0 , start: NEW , end: END , name_end: := , sep: &end&\n";

/// A model from an outline such as `/A( x y )`. Each name without a bracket is a group with a box.
fn model(outline: &str) -> Vec<u8> {
    let add = |rvm: Rvm, word: &str| match word.strip_suffix('(') {
        Some(name) => rvm.open(name, 2),
        None if word == ")" => rvm.close(),
        None => rvm.open(word, 2).cuboid("PRIM").close(),
    };
    outline.split(' ').fold(Rvm::new(), add).end()
}

/// A dump from an outline such as `/A( x=1 y=2 )`. The values are those of the attribute `Bore`.
fn dump(outline: &str) -> Vec<u8> {
    let lines = |word: &str| match (word.strip_suffix('('), word.split_once('=')) {
        (Some(name), _) => format!("NEW {name}\n"),
        (_, Some((name, bore))) => format!("NEW {name}\nBore:= {bore}\nEND\n"),
        _ => "END\n".to_owned(),
    };
    (HEADER.to_owned() + &String::from_iter(outline.split(' ').map(lines))).into()
}

/// The bore of each box, or a dash.
fn bores(scene: &Scene) -> String {
    let bore = |text: &String| text.strip_prefix("Bore=").map_or("-", |rest| rest.trim_end_matches(';')).to_owned();
    Vec::from_iter(attributes(scene).iter().map(bore)).join(" ")
}

#[test]
fn namesakes_get_their_own_attributes() {
    let plant = "/SITE( /A( VALVE ) /B( VALVE ) )";
    let cases = [
        (plant, "/SITE( /A( VALVE=50 ) /B( VALVE=200 ) )", "50 200"),
        // In another order, from another level, and with more than the model has.
        (plant, "/SITE( /B( VALVE=200 ) /A( VALVE=50 ) )", "50 200"),
        (plant, "/B( VALVE=200 ) /A( VALVE=50 )", "50 200"),
        (plant, "/WORLD( /SITE( /C( VALVE=9 ) /A( VALVE=50 ) /B( VALVE=200 ) ) )", "50 200"),
        (plant, "VALVE=50 VALVE=200", "50 200"),
        // One valve is missing from the dump or from the model.
        (plant, "/SITE( /A( ) /B( VALVE=200 ) )", "- 200"),
        (plant, "/SITE( /B( VALVE=200 ) )", "- 200"),
        ("/SITE( /B( VALVE ) )", "/SITE( /A( VALVE=50 ) /B( VALVE=200 ) )", "200"),
        // The parents are namesakes too, or the valves are siblings.
        ("/A( SUB( VALVE ) ) /B( SUB( VALVE ) )", "/B( SUB( VALVE=200 ) ) /A( SUB( VALVE=50 ) )", "50 200"),
        ("/A( VALVE( ) VALVE VALVE )", "/A( VALVE=1 VALVE=50 VALVE=200 )", "50 200"),
        ("/A( /V ) /B( /V )", "/B( /V=200 ) /A( /V=50 )", "50 200"),
    ];
    for (groups, elements, wanted) in cases {
        let scene = read_first(&[("a.rvm", &model(groups)), ("a.att", &dump(elements))]);
        assert_eq!(bores(&scene), wanted, "{groups} with {elements}");
    }
}

#[test]
fn a_namesake_that_cannot_be_told_apart_gets_nothing_and_a_warning() {
    let scene = read_first(&[("a.rvm", &model("/A( VALVE ) /B( VALVE )")), ("a.att", &dump("VALVE=50"))]);
    assert_eq!(bores(&scene), "- -");
    assert_warnings(&scene, &["2 groups whose name is not unique"]);
}

#[test]
fn a_dump_is_found_wherever_it_lies_among_the_inputs() {
    let (rvm, att) = (model("/P-101 /P-102"), dump("/P-101=1 /P-102=2"));
    let wide = utf16(str::from_utf8(&att).unwrap(), false);
    let layouts: [&[(&str, &[u8])]; 8] = [
        &[("plant.rvm.gz", &gzip(&rvm)), ("plant.att.gz", &gzip(&att))],
        &[("plant.rvm", &rvm), ("PLANT.TXT.gz", &gzip(&wide))],
        &[("a/plant.rvm", &rvm), ("z/plant.att", &att)],
        &[("z/plant.rvm", &rvm), ("a/plant.txt", &att)],
        &[("plant.rvm", &rvm), ("plant-tags.att", &att)],
        &[("plant.rvm", &rvm), ("x.att", &dump("/P-101=1")), ("y.txt", &dump("/P-102=2"))],
        &[("plant.rvm", &rvm), ("tags.zip", &zip(&[("plant.att", &att)]))],
        &[("models.zip", &zip(&[("plant.rvm", &rvm)])), ("plant.att", &att)],
    ];
    for files in layouts {
        let names = Vec::from_iter(files.iter().map(|file| file.0));
        let (folder, mut named) = (folder(files), Scene::default());
        import(&Vec::from_iter(names.iter().map(|it| folder.path().join(it))), &options(|_| {}), &mut named).unwrap();
        for scene in [named, read_folder(files)] {
            assert_eq!(bores(&scene), "1 2", "{names:?}");
            assert_warnings(&scene, &[]);
        }
        // An archive within another is not opened before its turn.
        let scene = read("all.zip", zip(files));
        match names[1] {
            "tags.zip" => assert_warnings(&scene, &["tags.zip/plant.att: found no RVM group"]),
            _ => assert_eq!(bores(&scene), "1 2", "{names:?} in an archive"),
        }
    }
}

#[test]
fn a_gzipped_dump_beside_a_model_is_one_of_its_sources() {
    let files: [(&str, &[u8]); 2] = [("a.rvm.gz", &gzip(&model("/P"))), ("a.att.gz", &gzip(&dump("/P=1")))];
    assert_eq!(bores(&read_first(&files)), "1");
    let folder = folder(&files);
    let found = source_files(&[folder.path().join("a.rvm.gz")]).unwrap();
    assert_eq!(found, ["a.att.gz", "a.rvm.gz"].map(|name| folder.path().join(name)));
}

#[test]
fn each_model_keeps_to_its_own_dump() {
    let (rvm, first, second) = (model("/P"), dump("/P=1"), dump("/P=2"));
    let layouts = [
        ["a.rvm", "a.att", "b.rvm", "b.att"],
        ["a/m.rvm", "a/m.att", "b/m.rvm", "b/m.att"],
        ["rvm/a.rvm", "att/a.att", "rvm/b.rvm", "att/b.att"],
        ["a/rvm/m.rvm", "a/att/m.att", "b/rvm/m.rvm", "b/att/m.att"],
    ];
    for [a, a_dump, b, b_dump] in layouts {
        assert_eq!(bores(&read_folder(&[(a, &rvm), (a_dump, &first), (b, &rvm), (b_dump, &second)])), "1 2", "{a}");
    }
    assert_eq!(bores(&read_folder(&[("a.rvm", &rvm), ("a.att", &first), ("b.rvm", &rvm)])), "1 -");
}

#[test]
fn a_dump_that_fits_no_model_is_named() {
    let scene = read_folder(&[("a.rvm", &model("/P")), ("other.att", &dump("/Q=1"))]);
    assert_warnings(&scene, &["other.att: found no RVM group"]);
}
