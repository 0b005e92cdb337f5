//! Lists of clashes from run to run, and the files that hand them on.

use serde_json::{Value, json};

use crate::common::Folder;
use crate::common::window::Picture;
use crate::shapes::{block, build};

const TEST: &str = "clashes m.hlod --from !Beam --to Beam";

/// A long beam, and a pipe through it at each of some places.
fn export(folder: &Folder, pipes: &[(&str, f64)]) {
    let pipe = |&(name, x): &(&str, f64)| (name.to_owned(), block([x, -2.0, 0.1], [x + 0.1, 2.0, 0.3]));
    let beam = ("Beam".into(), block([0.0; 3], [40.0, 0.3, 0.4]));
    build(folder, "m.hlod", &Vec::from_iter(pipes.iter().map(pipe).chain([beam])));
}

/// Of each clash, from left to right.
fn column(list: &Value, field: &str) -> Value {
    let mut clashes = Vec::from_iter(list["clashes"].as_array().unwrap());
    clashes.sort_by_key(|clash| (clash["point"][0].as_f64().unwrap() * 100.0) as u32);
    clashes.into_iter().map(|clash| clash[field].clone()).collect()
}

fn edit(folder: &Folder, file: &str, change: impl Fn(&mut Value)) {
    let mut list = folder.read_json(file);
    list["clashes"].as_array_mut().unwrap().iter_mut().for_each(change);
    folder.write(file, list.to_string());
}

#[test]
fn statuses_and_comments_survive_moves_new_names_and_new_identifiers() {
    let folder = Folder::new();
    export(
        &folder,
        &[("Moves#1", 1.0), ("Post", 8.0), ("Post", 12.0), ("Old name#2", 16.0), ("Old id#3", 20.0), ("All#4", 24.0)],
    );
    assert!(folder.fails(&format!("{TEST} -o 1.json --fail-on-new"), 1).contains("6 new clashes"));
    edit(&folder, "1.json", |clash| {
        let place = clash["point"][0].as_f64().unwrap() as u32;
        clash["status"] = json!("approved");
        clash["comments"] = json!([format!("at {place}")]);
        clash["own field"] = json!(place);
    });

    let pipes =
        [("Other#9", 24.0), ("Old id#8", 20.3), ("New name#2", 16.0), ("Post", 12.2), ("Moves#1", 5.0), ("Post", 30.0)];
    export(&folder, &pipes);
    let second = folder.json(&format!("{TEST} --previous 1.json -o 2.json"));
    assert_eq!(
        column(&second, "status"),
        json!(["approved", "resolved", "approved", "approved", "approved", "approved", "new"])
    );
    assert_eq!(column(&second, "own field"), json!([1, 8, 12, 16, 20, 24, null]));
    assert_eq!(column(&second, "comments")[2], json!(["at 12"]));
    assert_eq!(second, folder.read_json("2.json"));

    // What returns has its status back, and a list that has been worked on is not overwritten blindly.
    export(&folder, &[&pipes[..], &[("Post", 8.0)]].concat());
    let third = folder.json(&format!("{TEST} -o 2.json --fail-on-new"));
    assert_eq!(
        column(&third, "status"),
        json!(["approved", "approved", "approved", "approved", "approved", "approved", "active"])
    );
    assert_eq!(column(&third, "id"), column(&second, "id"));
    folder.json(&format!("{TEST} --previous 1.json -o 2.json"));
    assert_eq!(folder.read_json("2.old-1.json"), third);
}

#[test]
fn clashes_are_grouped_by_place_or_by_part() {
    let folder = Folder::new();
    export(&folder, &[("P1", 1.0), ("P2", 1.5), ("P3", 9.0)]);
    let groups = column(&folder.json(TEST), "group");
    assert!(groups[0] == groups[1] && groups[1] != groups[2], "{groups}");
    assert_eq!(column(&folder.json(&format!("{TEST} --group-by part")), "group"), json!([1, 1, 1]));
}

#[test]
fn the_reports_have_a_picture_for_each_group_and_keep_text_as_text() {
    let folder = Folder::new();
    export(&folder, &[("=1+<script>é", 1.0), ("P2#7", 9.0)]);
    folder.json(&format!("{TEST} -o a.html -o a.bcf --csv a.csv --size 160x120 --device cpu"));
    let [page, table] = ["a.html", "a.csv"].map(|name| std::fs::read_to_string(folder.path(name)).unwrap());
    assert_eq!((page.matches("data:image/png").count(), page.contains("<script")), (2, false));
    assert!(table.starts_with("\u{feff}group,status,kind,depth") && table.contains(",'=1+<script>é,"), "{table}");

    let topics = folder.json("viewpoints m.hlod a.bcf -o back.json");
    assert!(
        topics["viewpoints"].as_array().unwrap().iter().any(|topic| topic["name"] == "Clash: P2 × Beam"),
        "{topics}"
    );
    folder.json("render m.hlod --viewpoints a.bcf --viewpoint 1 --size 120x120 -o again.png");
    for file in ["back.pictures/1.png", "again.png"] {
        let picture = Picture::read_png(&folder.path(file));
        let pixels = Vec::from_iter((0..120 * 120).map(|at| picture.at([at % 120, at / 120]).map(u32::from)));
        let counts = [[0, 2], [2, 0]].map(|[more, less]| pixels.iter().filter(|it| it[more] > 3 * it[less]).count());
        assert!(counts.iter().all(|&count| count > 200), "{file} has {counts:?} red and blue pixels");
    }
}

#[test]
fn bad_requests_and_lists_are_refused_before_anything_is_lost() {
    let folder = Folder::new();
    export(&folder, &[]);
    folder.write("newer.json", r#"{"version": 2, "clashes": []}"#);
    folder.write("other.json", r#"{"version": 1, "viewpoints": []}"#);
    for (words, status, cause) in [
        ("", 1, "only one file"),
        ("--from Beam", 2, "--to"),
        ("--from Beam --to Pump", 1, "no part matches \"Pump\""),
        ("--tolerance=-1", 2, "--tolerance"),
        ("-o a.png", 2, "must end in"),
        ("--previous newer.json", 1, "newer.json: cannot read the clashes: version 2"),
        ("-o other.json", 1, "missing field `clashes`"),
    ] {
        let message = folder.fails(&format!("clashes m.hlod {words}"), status);
        assert!(message.contains(cause), "{words}: {message}");
    }
    assert_eq!(folder.read_json("other.json")["viewpoints"], json!([]));
}
