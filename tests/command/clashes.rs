//! What `catwalk clashes` finds, against answers that follow from the coordinates.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::FRAC_PI_2;
use std::path::Path;

use glam::{DQuat, DVec3, dvec3};
use more_asserts::{assert_gt, assert_le, assert_lt};
use serde_json::Value;

use crate::common::boxes::point;
use crate::common::{Folder, seeds};
use crate::shapes::{Mesh, any_turn, ball, block, build, placed, rod, sheet, shifted, tube};

const SURVEY: DVec3 = dvec3(512_345.0, 6_712_345.0, 120.0);
const MILLIMETRE: f64 = 1e-3;

/// Two parts, and the kind and the length that a test with a clearance of 50 mm must give.
type Case = (&'static str, Mesh, Mesh, &'static str, f64);

fn length(clash: &Value) -> f64 {
    clash["depth"].as_f64().or(clash["gap"].as_f64()).unwrap()
}

/// Each case stands apart from the others at survey coordinates. All but the first seed turn them anyhow.
fn assert_cases(seed: u64, cases: &[Case]) {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut parts = Vec::new();
    for (number, (_, a, b, ..)) in cases.iter().enumerate() {
        let turn = if seed == 0 { DQuat::IDENTITY } else { any_turn(&mut random) };
        let place = SURVEY + dvec3((number % 3) as f64, (number / 3 % 3) as f64, (number / 9) as f64) * 8.0;
        parts.extend([("A", a), ("B", b)].map(|(side, mesh)| (format!("{side}{number}"), placed(mesh, turn, place))));
    }
    let folder = Folder::new();
    build(&folder, "m.hlod", &parts);
    let list = folder.json("clashes m.hlod --from Name=A* --to Name=B* --clearance 0.05");
    let clashes = list["clashes"].as_array().unwrap();
    let mut faults = Vec::new();
    for (number, (name, _, _, kind, wanted)) in cases.iter().enumerate() {
        let clash = clashes.iter().find(|clash| clash["a"]["part"] == format!("A{number}"));
        let found = clash.map_or(("", 0.0), |clash| (clash["kind"].as_str().unwrap(), length(clash)));
        if found.0 != *kind || (found.1 - wanted).abs() > MILLIMETRE {
            faults.push(format!("{name}: {found:?} instead of {kind} {wanted}"));
        }
    }
    assert!(faults.is_empty(), "seed {seed}: {faults:#?}");
}

#[test]
fn touches_are_told_from_clashes_where_faces_are_flush() {
    let cube = || block([0.0; 3], [1.0; 3]);
    let inside_out = |mesh: Mesh| Vec::from_iter(mesh.into_iter().map(|[a, b, c]| [a, c, b]));
    let angle = |thickness: f64| {
        [block([1.0 - thickness, 0.0, 0.0], [1.5, 1.5, 1.0]), block([0.0, 1.0 - thickness, 0.0], [0.9, 1.5, 1.0])]
            .concat()
    };
    for seed in seeds(0..4) {
        assert_cases(
            seed,
            &[
                ("faces touch", cube(), block([1.0, 0.2, 0.2], [2.0, 0.8, 0.8]), "clearance", 0.0),
                ("end to end", cube(), shifted(&cube(), [1.0, 0.0, 0.0]), "clearance", 0.0),
                ("1 mm deep", cube(), block([0.999, 0.2, 0.2], [2.0, 0.8, 0.8]), "clearance", 0.0),
                ("1 mm deep and flush", cube(), shifted(&cube(), [0.999, 0.0, 0.0]), "clearance", 0.0),
                ("a long graze", cube(), block([-1.0, 0.3, 0.999], [2.0, 0.6, 1.4]), "clearance", 0.0),
                ("a graze on two sides", cube(), angle(0.001), "clearance", 0.0),
                ("4 mm on two sides", cube(), angle(0.004), "hard", 0.004),
                ("flush sides", cube(), shifted(&cube(), [0.95, 0.0, 0.0]), "hard", 0.05),
                ("inside out", inside_out(cube()), shifted(&cube(), [0.97, 0.0, 0.0]), "hard", 0.03),
                ("right through", cube(), block([-1.0, 0.3, 0.3], [2.0, 0.5, 0.6]), "hard", 0.2),
                ("inside", cube(), block([0.2; 3], [0.5, 0.6, 0.7]), "inside", 0.3),
                ("inside and flush", block([0.0; 3], [0.5, 0.1, 1.0]), cube(), "inside", 0.1),
                (
                    "one shell inside",
                    cube(),
                    [block([0.4; 3], [0.5; 3]), block([2.0; 3], [2.1; 3])].concat(),
                    "hard",
                    0.1,
                ),
                ("duplicate", cube(), cube(), "duplicate", 1.0),
                (
                    "in a hollow",
                    [cube(), inside_out(block([0.1; 3], [0.9; 3]))].concat(),
                    block([0.3; 3], [0.7; 3]),
                    "",
                    0.0,
                ),
                ("apart", cube(), shifted(&cube(), [1.02, 0.3, 0.0]), "clearance", 0.02),
                ("far apart", cube(), shifted(&cube(), [1.04, 1.04, 0.0]), "", 0.0),
            ],
        );
    }
}

#[test]
fn pipes_beams_and_vessels_have_their_analytic_depths_and_gaps() {
    for seed in seeds(1..7) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut cases = Vec::<Case>::new();
        for sign in [1.0, -1.0] {
            let [small, large] = [0.04 + 0.1 * random.f64(), 0.2 + 0.15 * random.f64()];
            let depth = sign * (0.004 + 0.03 * random.f64());
            let across = DQuat::from_rotation_z(0.4 + random.f64());
            let above = |mesh: Mesh, height: f64| placed(&mesh, across, [0.0, 0.0, height - depth]);
            let beam = block([-1.5, -0.3, -0.3], [1.5, 0.3, 0.0]);
            let on_edge =
                placed(&block([-1.0, 0.0, 0.0], [1.0, 0.3, 0.3]), DQuat::from_rotation_x(FRAC_PI_2 / 2.0), [0.0; 3]);
            let under = placed(&on_edge, DQuat::from_rotation_x(2.0 * FRAC_PI_2), [0.0; 3]);
            let kind = if depth > 0.0 { "hard" } else { "clearance" };
            let pairs = [
                ("pipes", rod(large, 3.0), above(rod(small, 3.0), large + small)),
                ("pipe and beam", beam.clone(), above(rod(small, 3.0), small)),
                ("vessels", ball(large), above(ball(0.3), large + 0.3)),
                ("vessel and pipe", ball(large), above(rod(small, 2.0), large + small)),
                ("edges", under, above(on_edge, 0.0)),
                ("open pipes", tube(large, 3.0), above(tube(small, 3.0), large + small)),
                ("open pipe and beam", beam, above(tube(small, 3.0), small)),
            ];
            cases.extend(pairs.map(|(name, a, b)| (name, a, b, kind, depth.abs())));
        }
        assert_cases(seed, &cases);
    }
}

#[test]
fn open_surfaces_and_sheet_metal_are_judged_by_how_far_they_pass_through() {
    let floor = || sheet([-1.0, -1.0, 0.0], [2.0, 0.0, 0.0], [0.0, 2.0, 0.0]);
    let upright = |depth: f64| sheet([-0.4, 0.1, -depth], [0.9, 0.0, 0.0], [0.0, 0.0, 1.0]);
    let wall = |thickness: f64| block([0.0, -1.0, -1.0], [thickness, 1.0, 1.0]);
    for seed in seeds(0..4) {
        assert_cases(
            seed,
            &[
                ("a sheet stands on a sheet", floor(), upright(0.001), "clearance", 0.0),
                ("a sheet passes through a sheet", floor(), upright(0.04), "hard", 0.04),
                ("a sheet lies on a sheet", floor(), shifted(&floor(), [0.3, 0.2, 0.0]), "clearance", 0.0),
                ("a sheet twice", floor(), floor(), "duplicate", 0.0),
                ("a pipe ends at a wall", wall(0.2), shifted(&tube(0.1, 1.0), [0.699, 0.0, 0.0]), "clearance", 0.0),
                ("a pipe ends in a wall", wall(0.2), shifted(&tube(0.1, 1.0), [0.67, 0.0, 0.0]), "hard", 0.03),
                ("a pipe through a plate", wall(0.006), tube(0.1, 1.0), "hard", 0.006),
                ("a rod through sheet metal", wall(0.001), rod(0.05, 1.0), "hard", 0.1),
                ("a rod ends at sheet metal", wall(0.001), shifted(&rod(0.05, 1.0), [0.5, 0.0, 0.0]), "clearance", 0.0),
                (
                    "a sheet within a wall",
                    wall(0.2),
                    sheet([0.1, 0.0, 0.0], [0.0, 0.2, 0.0], [0.0, 0.0, 0.2]),
                    "inside",
                    0.1,
                ),
            ],
        );
    }
}

#[test]
fn scattered_boxes_clash_as_brute_force_says_with_any_threads_and_budget() {
    seeds(30..31).for_each(assert_scattered_boxes);
}

fn assert_scattered_boxes(seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    // In whole tenths, many faces are flush.
    let mut corner = |tenths: u32| DVec3::from([(); 3].map(|()| f64::from(random.u32(..tenths)) / 10.0));
    let boxes = Vec::from_iter(
        (0..900).map(|_| corner(70)).collect::<Vec<_>>().into_iter().map(|min| [min, min + corner(9) + 0.1]),
    );
    let turn = any_turn(&mut random);
    let mesh = |[min, max]: &[DVec3; 2]| placed(&block((*min).into(), (*max).into()), turn, SURVEY);
    let folder = Folder::new();
    build(
        &folder,
        "m.hlod",
        &Vec::from_iter(boxes.iter().enumerate().map(|(number, it)| (number.to_string(), mesh(it)))),
    );

    let list = folder.json("clashes m.hlod --from * --to *");
    assert_eq!(list, folder.json("clashes m.hlod --from * --to * --threads 1 --ram-budget 600KiB"));
    assert_eq!(list["clashes"], folder.json("clashes m.hlod")["clashes"], "each outermost part counts as a file");
    let number = |side: &Value| side["part"].as_str().unwrap().parse::<usize>().unwrap();
    let clashes = list["clashes"].as_array().unwrap();
    let mut found =
        BTreeMap::from_iter(clashes.iter().map(|clash| ([number(&clash["a"]), number(&clash["b"])], clash)));
    assert_eq!(found.len(), clashes.len());
    assert_gt!(found.len(), 500);
    for (a, b) in (0..boxes.len()).flat_map(|a| (a + 1..boxes.len()).map(move |b| (a, b))) {
        let [min, max] = [boxes[a][0].max(boxes[b][0]), boxes[a][1].min(boxes[b][1])];
        if (max - min).min_element() > 0.05 {
            let clash = found.remove(&[a, b]).unwrap_or_else(|| panic!("{a} and {b} are missing"));
            assert_lt!((length(clash) - (max - min).min_element()).abs(), MILLIMETRE, "{clash}");
            let at = turn.inverse() * (point(&clash["point"]) - SURVEY);
            assert!(at.cmpgt(min).all() && at.cmplt(max).all(), "{clash}");
        }
    }
    assert_eq!(found, BTreeMap::new(), "seed {seed}");
}

#[test]
fn a_part_within_a_solid_is_at_no_distance_from_it() {
    let folder = Folder::new();
    let parts = [("Tank", ball(2.0)), ("Valve", block([0.2; 3], [0.5; 3])), ("Cup", tube(1.0, 1.5))];
    build(&folder, "m.hlod", &parts.map(|(name, mesh)| (name.into(), mesh)));
    let distance =
        |from: &str, to: &str| folder.json(&format!("distance m.hlod --from {from} --to {to}"))["distance"].as_f64();
    assert_eq!([distance("Valve", "Tank"), distance("Tank", "Valve")], [Some(0.0); 2]);
    assert_lt!((distance("Valve", "Cup").unwrap() - (1.0 - 0.5f64.sqrt())).abs(), MILLIMETRE);
}

fn shared_table(name: &str) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(shared(name)).unwrap();
    text.lines().skip(1).map(|line| line.split('\t').map(String::from).collect()).collect()
}

pub fn shared(name: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/clash").join(name).display().to_string()
}

#[test]
#[ignore = "needs the files in ../shared"]
fn shared_cases_and_real_pairs_have_their_answers() {
    let folder = Folder::new();
    let list = folder.json(&format!("clashes {} --from Name=A* --to Name=B*", shared("cases.ifc")));
    for case in shared_table("cases.tsv") {
        let found =
            list["clashes"].as_array().unwrap().iter().find(|clash| clash["a"]["part"] == format!("A {}", case[0]));
        let wanted = Some(&*case[1]).filter(|kind| !["touch", "near"].contains(kind));
        assert_eq!(found.and_then(|clash| clash["kind"].as_str()), wanted, "{}", case[0]);
    }
    let pairs = shared_table("pairs.tsv");
    let mut found = BTreeSet::new();
    for files in BTreeSet::from_iter(pairs.iter().map(|pair| [&pair[0], &pair[3]])) {
        let [a, b] = files.map(|name| shared(&format!("{name}.ifc.gz")));
        folder.json(&format!("build {a} {b} -o m.hlod"));
        for clash in folder.json("clashes m.hlod")["clashes"].as_array().unwrap() {
            found.insert(BTreeSet::from(["a", "b"].map(|side| clash[side]["global_id"].as_str().unwrap().to_owned())));
        }
    }
    let reported = |verdicts: &[&str]| {
        let own = pairs.iter().filter(|pair| verdicts.contains(&&*pair[6]));
        own.partition::<Vec<_>, _>(|pair| found.contains(&BTreeSet::from([pair[1].clone(), pair[4].clone()])))
    };
    assert_eq!(reported(&["hard", "inside"]).1, Vec::<&Vec<String>>::new());
    let (wrong, right) = reported(&["touch", "near"]);
    assert_le!(wrong.len() * 200, right.len(), "{wrong:?}");
}
