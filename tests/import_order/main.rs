//! Imports run one way: no modules of a folder form a circle, and each crate's top-level modules keep the order that
//! its opening doc comment states.

mod modules;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use modules::Crate;

const CRATE_ROOTS: [&str; 6] = [
    "src/main.rs",
    "datasets/src/lib.rs",
    "engine/src/lib.rs",
    "format/src/lib.rs",
    "preprocess/src/lib.rs",
    "review/src/lib.rs",
];
/// It is followed by groups of modules, each in backticks, and a full stop.
const ORDER_HEADING: &str = "Imports run leftwards only:";
/// Stands for the items that a folder's own `mod.rs`, `lib.rs` or `main.rs` defines.
const OWN_FILE: &str = "(its own file)";

/// What each module of one folder imports from, with one such import as an example.
type Graph = BTreeMap<String, BTreeMap<String, String>>;

/// An import counts in the innermost folder that holds both its ends.
fn graphs_by_folder(source: &Crate) -> BTreeMap<String, Graph> {
    let mut graphs = BTreeMap::<String, Graph>::new();
    for (from, to) in source.imports() {
        let depth = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
        let sibling = |path: &[String]| path.get(depth).map_or(OWN_FILE, String::as_str).to_string();
        let example = format!("crate::{} uses crate::{}", from.join("::"), to.join("::"));
        let graph = graphs.entry(from[..depth].join("/")).or_default();
        graph.entry(sibling(from)).or_default().insert(sibling(&to), example);
    }
    graphs
}

/// The imports that lie on a circle.
fn circular_imports(graph: &Graph) -> Vec<&str> {
    let leads_to = |start: &String, goal: &String| {
        let (mut seen, mut waiting) = (BTreeSet::from([start]), vec![start]);
        while let Some(module) = waiting.pop() {
            waiting.extend(graph.get(module).into_iter().flat_map(BTreeMap::keys).filter(|&next| seen.insert(next)));
        }
        seen.contains(goal)
    };
    let imports = graph.iter().flat_map(|(from, targets)| targets.iter().map(move |target| (from, target)));
    imports.filter(|(from, (to, _))| leads_to(to, from)).map(|(_, (_, example))| example.as_str()).collect()
}

/// The place of each top-level module in the stated order.
fn stated_order(source: &Crate) -> BTreeMap<&str, usize> {
    let sentence = source.doc.split_once(ORDER_HEADING).map_or("", |(_, rest)| rest.split('.').next().unwrap());
    let groups = sentence.split('`').skip(1).step_by(2).enumerate();
    groups.flat_map(|(place, group)| group.split_whitespace().map(move |module| (module, place))).collect()
}

fn faults(root: &Path) -> Vec<String> {
    let source = Crate::read(root);
    let (graphs, order) = (graphs_by_folder(&source), stated_order(&source));
    let mut faults = Vec::new();
    for module in source.top_level_modules().symmetric_difference(&order.keys().copied().collect()) {
        faults.push(format!("`{module}` is in only one of the crate and its stated order"));
    }
    for (folder, graph) in &graphs {
        faults.extend(circular_imports(graph).iter().map(|import| format!("a circle in ./{folder}: {import}")));
    }
    for (from, targets) in graphs.get("").into_iter().flatten() {
        let is_later = |to: &str| order.get(to).zip(order.get(from.as_str())).is_some_and(|(to, from)| to > from);
        let against = targets.iter().filter(|(to, _)| is_later(to));
        faults.extend(against.map(|(_, import)| format!("against the stated order: {import}")));
    }
    faults
}

#[test]
fn imports_run_one_way_in_every_crate() {
    let of_crate = |root| faults(Path::new(root)).into_iter().map(move |fault| format!("{root}: {fault}"));
    let faults: Vec<_> = CRATE_ROOTS.into_iter().flat_map(of_crate).collect();
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

fn faults_of(modules: &str) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().join("lib.rs");
    std::fs::write(&root, format!("//! {ORDER_HEADING} `a b` <\n//! `c`.\n{modules}")).unwrap();
    faults(&root)
}

#[test]
fn a_circle_is_found_through_a_re_export_and_inside_a_macro_call() {
    let faults = faults_of(
        "pub use a::A; mod a { use crate::b::B; } mod b { fn f() { assert!(crate::A::new()); } } mod c { use crate::A; }",
    );
    assert_eq!(faults, ["a circle in ./: crate::a uses crate::b", "a circle in ./: crate::b uses crate::a"]);
}

#[test]
fn a_circle_is_found_within_a_folder_but_not_in_test_code() {
    let with = |y: &str| {
        faults_of(&format!(
            "mod a {{}} mod b {{}} mod c {{ mod x {{ pub(super) fn f(_: super::y::Y) {{}} }} use x::f; {y} }}"
        ))
    };
    assert_eq!(with("mod y { use super::x::X; }").len(), 2);
    assert_eq!(with("mod y { #[cfg(test)] mod tests { use crate::c::x::X; } }"), [""; 0]);
}

#[test]
fn an_import_against_the_order_and_an_unlisted_module_are_found() {
    let faults = faults_of("mod a { use crate::c::{self, C}; } mod b {} mod c {} mod d {}");
    let expected =
        ["`d` is in only one of the crate and its stated order", "against the stated order: crate::a uses crate::c"];
    assert_eq!(faults, expected);
}
