//! BCF files of other programs: what they show, and how they go back.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use catwalk_engine::pick::PartSet;
use catwalk_engine::review::{Presentation, bcf};
use catwalk_format::Model;
use glam::dvec3;
use serde_json::json;

use crate::common::boxes::Boxes;
use crate::common::window::Picture;
use crate::common::{Folder, stderr};

const TOPIC: &str = "11111111-2222-4333-8444-555555555555";
/// The `GlobalId`s of the room's parts 1 to 4. The first is a group, which is made a space.
const IDS: [&str; 4] =
    ["0000000000000000000001", "0000000000000000000002", "0000000000000000000003", "0000000000000000000004"];
const JPEG: &[u8] = b"\xff\xd8\xff\xe0 marked by its author";

type Files = BTreeMap<String, Vec<u8>>;

fn room() -> (Folder, Model) {
    let (folder, mut room) = (Folder::new(), Boxes::room());
    for (part, id) in (1..).zip(IDS) {
        room.parts[part].attributes.push(("GlobalId".into(), id.into()));
    }
    room.parts[3].attributes.push(("Class".into(), "IfcSpace".into()));
    let model = room.build(&folder.path("m.hlod"));
    (folder, model)
}

fn view(components: &str, fov_degrees: u32, more: &str) -> String {
    let vector = |name: &str, [x, y, z]: [i32; 3]| format!("<{name}><X>{x}</X><Y>{y}</Y><Z>{z}</Z></{name}>");
    let camera = [
        vector("CameraViewPoint", [0, -8, 1]),
        vector("CameraDirection", [0, 1, 0]),
        vector("CameraUpVector", [0, 0, 1]),
    ];
    let camera =
        format!("<PerspectiveCamera>{}<FieldOfView>{fov_degrees}</FieldOfView></PerspectiveCamera>", camera.concat());
    format!("<VisualizationInfo><Components>{components}</Components>{camera}{more}</VisualizationInfo>")
}

fn markup(guid: &str, title: &str) -> String {
    let comment = |number: u32| {
        let words = format!(
            "<Date>2026-02-0{number}T08:00:00+01:00</Date><Author>writer{number}</Author><Comment>Words {number}</Comment>"
        );
        format!("<Comment Guid=\"{number}{}\">{words}</Comment>", &guid[1..])
    };
    let view = |number: u32, name: &str| {
        format!(
            "<Viewpoints Guid=\"{number}{}\"><Viewpoint>{name}.bcfv</Viewpoint><Snapshot>{name}.jpg</Snapshot></Viewpoints>",
            &guid[1..]
        )
    };
    format!(
        "<Markup xmlns:v=\"urn:vendor\"><Header><File isExternal=\"true\"><Filename>a.ifc</Filename></File></Header>\
         <Topic Guid=\"{guid}\" TopicType=\"Clash\" TopicStatus=\"Active\"><Title>{title}</Title><Priority>Low</Priority>\
         <Labels>MEP</Labels><Labels>Steel</Labels><CreationDate>2026-01-31T08:00:00Z</CreationDate>\
         <CreationAuthor>maker</CreationAuthor><DueDate>2026-06-01T00:00:00Z</DueDate><Description>It hits</Description>\
         <v:Cost v:unit=\"EUR\">900</v:Cost></Topic>{}{}{}{}</Markup>",
        comment(2),
        comment(3),
        view(4, "a"),
        view(5, "b")
    )
}

/// One topic with two views, two comments and attachments.
fn files(version: &str, view: &str) -> Files {
    let in_topic = [
        ("markup.bcf", markup(TOPIC, "Pipe").into_bytes()),
        ("a.bcfv", view.into()),
        ("b.bcfv", view.into()),
        ("a.jpg", JPEG.into()),
        ("b.jpg", JPEG.into()),
        ("notes/site.txt", "An attachment".into()),
    ];
    let at_root = [
        ("bcf.version".into(), format!("<Version VersionId=\"{version}\"/>").into()),
        ("drawing.pdf".into(), "%PDF".into()),
    ];
    in_topic.into_iter().map(|(name, bytes)| (format!("{TOPIC}/{name}"), bytes)).chain(at_root).collect()
}

fn pack(file: &Path, files: &Files) {
    let mut zip = zip::ZipWriter::new(File::create(file).unwrap());
    for (name, bytes) in files {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap();
}

fn unpack(file: &Path) -> Files {
    let mut zip = zip::ZipArchive::new(File::open(file).unwrap()).unwrap();
    let names = Vec::from_iter(zip.file_names().flatten().filter(|name| !name.ends_with('/')).map(String::from));
    let read = |name: String| {
        let mut bytes = Vec::new();
        zip.by_name(&name).unwrap().read_to_end(&mut bytes).unwrap();
        (name, bytes)
    };
    names.into_iter().map(read).collect()
}

fn assert_goes_back_whole(folder: &Folder, sent: &Path) {
    std::fs::copy(sent, folder.path("in.bcf")).unwrap();
    folder.json("viewpoints m.hlod in.bcf -o direct.bcf");
    folder.json("viewpoints m.hlod in.bcf -o between.json --size 16x16");
    std::fs::remove_file(folder.path("in.bcf")).unwrap();
    folder.json("viewpoints m.hlod between.json -o indirect.bcf");
    for back in ["direct.bcf", "indirect.bcf"] {
        assert!(unpack(&folder.path(back)) == unpack(sent), "{back} differs from {}", sent.display());
    }
}

#[test]
fn a_topic_goes_back_byte_for_byte_also_by_way_of_json() {
    let (folder, _) = room();
    for version in ["2.0", "2.1"] {
        pack(&folder.path("sent.bcf"), &files(version, &view("", 50, "")));
        assert_goes_back_whole(&folder, &folder.path("sent.bcf"));
    }
}

#[test]
#[ignore = "needs the files in ../shared"]
fn shared_bcf_files_go_back_byte_for_byte() {
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/bcf")).unwrap() {
        assert_goes_back_whole(&room().0, &file.unwrap().path());
    }
}

#[test]
fn an_answer_is_added_to_a_topic_and_nothing_is_taken_from_it() {
    let (folder, _) = room();
    let sent = files("2.1", &view("", 50, ""));
    pack(&folder.path("sent.bcf"), &sent);
    folder.json("viewpoints m.hlod sent.bcf -o a.json");
    let mut saved = folder.read_json("a.json");
    let first = &mut saved["viewpoints"][0];
    assert_eq!([&first["priority"], &first["thread"][1]["author"]], ["Low", "writer3"]);
    first["status"] = "Resolved".into();
    first["assignee"] = "Ann & Bob".into();
    first["thread"].as_array_mut().unwrap().push(json!({"author": "me", "date": "last week", "text": "Moved <5 cm"}));
    folder.write("a.json", saved.to_string());

    for (version, labels) in [("2.1", "<Labels>Steel</Labels>"), ("3.0", "<Label>Steel</Label>")] {
        folder.json(&format!("viewpoints m.hlod a.json -o back.bcf --bcf-version {version}"));
        let back = unpack(&folder.path("back.bcf"));
        let markup = String::from_utf8(back[&format!("{TOPIC}/markup.bcf")].clone()).unwrap();
        let in_order = [
            "a.ifc",
            "TopicType=\"Clash\" TopicStatus=\"Resolved\"",
            labels,
            "<DueDate>",
            "Ann &amp; Bob",
            "<Description>It hits<",
        ];
        let comments = ["Words 2", "2026-02-03T08:00:00+01:00", "writer3", "Moved &lt;5 cm", "b.bcfv"];
        let places = Vec::from_iter(in_order.iter().chain(&comments).map(|text| markup.find(text)));
        assert!(places[0].is_some() && places.is_sorted(), "{places:?} in {markup}");
        assert!(markup.contains("<v:Cost v:unit=\"EUR\">900</v:Cost>") && !markup.contains("last week"), "{markup}");
        let is_rewritten = |name: &str| {
            name.ends_with("markup.bcf") || version == "3.0" && (name.ends_with("bcfv") || name == "bcf.version")
        };
        assert!(sent.iter().all(|(name, bytes)| is_rewritten(name) || back[name] == *bytes));
        assert_eq!(back.keys().filter(|name| name.ends_with("markup.bcf")).count(), 1);
    }
}

#[test]
fn a_bad_topic_costs_only_itself() {
    let (folder, model) = room();
    let mut all = files("2.1", &view("", 0, ""));
    let deep = format!("{}{}", "<a>".repeat(100_000), "</a>".repeat(100_000));
    for (number, bad) in [(6, None), (7, Some(view("", 50, "").replace("<Y>1</Y>", "<Y>0</Y>"))), (8, Some(deep))] {
        let guid = format!("{number}{}", &TOPIC[1..]);
        all.insert(format!("{guid}/markup.bcf"), markup(&guid, "Bad").into());
        all.extend(
            bad.into_iter().flat_map(|bad| ["a", "b"].map(|name| (format!("{guid}/{name}.bcfv"), bad.clone().into()))),
        );
    }
    let declared = format!("<?xml version='1.0' encoding='ISO-8859-1'?>{}", markup(TOPIC, "Tür"));
    all.insert(format!("{TOPIC}/markup.bcf"), declared.chars().map(|letter| letter as u8).collect());
    pack(&folder.path("a.bcf"), &all);
    let contents = bcf::read(File::open(folder.path("a.bcf")).unwrap(), &model, false).unwrap();
    assert_eq!(Vec::from_iter(contents.findings.iter().map(|it| &it.viewpoint.name)), ["Tür", "Tür (2)"]);
    let count = |words: &str| contents.warnings.iter().filter(|warning| warning.contains(words)).count();
    assert_eq!([count("left out a topic"), count("field of view of 0")], [3, 2], "{:?}", contents.warnings);
}

fn shown(version: &str, components: &str) -> Presentation {
    let (folder, model) = room();
    pack(&folder.path("a.bcf"), &files(version, &view(components, 50, "")));
    let contents = bcf::read(File::open(folder.path("a.bcf")).unwrap(), &model, false).unwrap();
    contents.findings[0].viewpoint.presentation(&model, &|| true).unwrap().0
}

#[test]
fn visibility_follows_the_agreements_of_each_version() {
    let component = |part: usize, more: &str| format!("<Component IfcGuid=\"{}\" {more}/>", IDS[part - 1]);
    assert_eq!(shown("2.0", &component(2, "Visible=\"true\"")).hidden, PartSet::from_iter([2]).complement());
    assert_eq!(shown("2.0", &component(2, "Visible=\"true\" Selected=\"true\"")).hidden, PartSet::default());
    assert_eq!(
        shown("2.0", &(component(2, "Visible=\"true\"") + &component(4, "Visible=\"false\""))).hidden,
        PartSet::from_iter([4])
    );
    let hint = "<ViewSetupHints SpacesVisible=\"false\"/>";
    assert_eq!(
        shown("2.1", &format!("{hint}<Visibility DefaultVisibility=\"true\"/>")).hidden,
        PartSet::from_iter([3])
    );
    let excepted = format!(
        "<Visibility DefaultVisibility=\"true\">{hint}<Exceptions>{}</Exceptions></Visibility>",
        component(3, "")
    );
    assert_eq!(shown("3.0", &excepted).hidden, PartSet::default());
}

#[test]
fn a_viewpoints_colours_and_lines_are_drawn() {
    let (folder, _) = room();
    let colours = format!("<Coloring><Color Color=\"FF2020E0\"><Component IfcGuid=\"{}\"/></Color></Coloring>", IDS[1]);
    let end = |name: &str, x: i32| format!("<{name}><X>{x}</X><Y>-2</Y><Z>3</Z></{name}>");
    let lines = format!("<Lines><Line>{}{}</Line></Lines>", end("StartPoint", -1), end("EndPoint", 1));
    pack(&folder.path("a.bcf"), &files("2.1", &view(&colours, 60, &lines)));
    folder.json("render m.hlod --viewpoints a.bcf --viewpoint 1 --size 320x240 -o a.png");
    let camera = crate::common::boxes::TestCamera {
        eye: dvec3(0.0, 1.0, 8.0),
        target: dvec3(0.0, 1.0, 0.0),
        size: [320, 240],
        orthographic: false,
    };
    let picture = Picture::read_png(&folder.path("a.png"));
    let places = [dvec3(-2.0, 1.0, 1.0), dvec3(2.0, 1.0, 1.0), dvec3(0.0, 3.0, 2.0)];
    assert_eq!(places.map(|place| picture.hue(camera.pixel(place))), ['b', 'g', 'r']);
}

#[test]
fn an_output_with_other_findings_is_not_lost() {
    let (folder, _) = room();
    pack(&folder.path("a.bcf"), &files("2.1", &view("", 50, "")));
    let mine =
        r#"{"version": 1, "viewpoints": [{"name": "Mine", "eye": [0, 0, 9], "target": [0, 0, 0], "fov_degrees": 50}]}"#;
    folder.write("b.json", mine);
    let warnings = [(); 2].map(|()| stderr(&folder.command("viewpoints m.hlod a.bcf -o b.json").output().unwrap()));
    assert_eq!(warnings.map(|text| text.contains("now in b.old-1.json") || text.contains("old-2")), [true, false]);
    assert_eq!(std::fs::read_to_string(folder.path("b.old-1.json")).unwrap(), mine);
}
