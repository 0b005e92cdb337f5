//! The names of files as users have them, above all on Windows.

use std::fs;
use std::path::PathBuf;

use more_asserts::assert_gt;

use crate::common::process::Finish;
use crate::common::{Folder, stderr};

/// Writes an OBJ file with this many triangles, and the folders above it.
fn write_triangles(file: PathBuf, count: usize) {
    fs::create_dir_all(file.parent().unwrap()).unwrap();
    let triangle = |at| format!("v {at} 0 {count}\nv {at} 1 {count}\nv {at}.5 0 {count}\nf -3 -2 -1\n");
    fs::write(file, String::from_iter((0..count).map(triangle))).unwrap();
}

#[test]
fn wildcards_in_inputs_are_expanded() {
    let folder = Folder::new();
    for (name, count) in
        [("in/a.obj", 1), ("in/B[1].OBJ", 2), ("in/.hidden.obj", 4), ("in/deck/c.obj", 8), ("in/hull/c.obj", 16)]
    {
        write_triangles(folder.path(name), count);
    }
    for (pattern, count) in [("in/*.obj", 3), ("in/?.obj", 1), ("in/b[1].*", 2), ("i?/*/c.obj", 24), ("in/d*", 8)] {
        let pattern = pattern.replace('/', std::path::MAIN_SEPARATOR_STR);
        assert_eq!(folder.json(&format!("build {pattern} -o m.hlod"))["triangles"], count, "{pattern}");
    }
    for command in ["build -o m.hlod", "view"] {
        let text = folder.fails(&format!("{command} in/*.rvm"), 1);
        assert!(text.contains("*.rvm: no file matches it"), "{text}");
    }
    let text = folder.fails("build in/*.obj -o in/a.obj", 2);
    assert!(text.contains("would replace an input"), "{text}");
}

#[test]
fn long_paths_with_spaces_and_other_scripts_work_in_every_role() {
    let folder = Folder::new();
    let deep = PathBuf::from_iter(["Цех № 3, 储罐区 (revision B) of the northern site"; 7]);
    assert_gt!(deep.to_str().unwrap().chars().count(), 260);
    write_triangles(folder.path("").join(&deep).join("泵 1.obj"), 5);
    let (model, picture) = (deep.join("насос 1.hlod"), deep.join("εικόνα 1.png"));
    let run = |words: &str, input: PathBuf, output: &PathBuf| {
        let done = folder.command(words).arg(input).arg("-o").arg(output).finish();
        assert!(done.status.success(), "{words}: {}", stderr(&done));
    };
    // The second build replaces the first, and is given a whole path, with its drive letter where there is one.
    run("build", deep.join("*.obj"), &model);
    run("build", folder.path("").join(&deep), &model);
    run("render --size 64x64", model.clone(), &picture);
    assert_gt!(fs::metadata(folder.path("").join(picture)).unwrap().len(), 0);
    let model = catwalk_format::Model::open(&folder.path("").join(model)).unwrap();
    assert_eq!(model.header().source_triangles, 5);
    let name = model.part(0).unwrap().name;
    assert!(name.contains("泵 1"), "{name}");
}

#[test]
fn a_first_word_that_is_no_path_is_a_misspelt_command() {
    let text = Folder::new().fails("biuld", 2);
    assert!(text.contains("'build'"), "{text}");
}

#[test]
fn a_folder_named_like_a_command_does_not_hide_the_command() {
    let folder = Folder::new();
    write_triangles(folder.path("build/a.obj"), 1);
    assert_eq!(folder.json("build build -o m.hlod")["triangles"], 1);
}
