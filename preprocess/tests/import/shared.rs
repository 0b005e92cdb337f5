//! Other people's files, which are not part of the project. They are looked for in `../shared`, so these tests
//! run only under `make test-shared`.

use std::io;
use std::path::{Path, PathBuf};

use catwalk_format::{Part, PartId, Sink, SourceTriangle};
use catwalk_preprocess::import::{ImportOptions, import};
use glam::DVec3;
use more_asserts::assert_gt;

use crate::support::*;

fn shared(name: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared").join(name);
    assert!(path.exists(), "there is no {}", path.display());
    path
}

fn rows(table: &Path, separator: char) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(table).unwrap();
    assert_gt!(text.lines().count(), 1, "{} has no rows", table.display());
    text.lines().skip(1).map(|line| line.split(separator).map(|cell| cell.trim().to_owned()).collect()).collect()
}

#[test]
#[ignore = "needs the files in ../shared"]
fn awkward_inputs_give_their_expected_results() {
    let folder = shared("inputs");
    for row in rows(&folder.join("expected.tsv"), '\t') {
        match read_path(&folder.join(&row[0]), &options(|_| {})) {
            Ok(scene) => {
                assert_eq!(scene.triangles.len().to_string(), row[1], "{}", row[0]);
                assert_near(scene.area(), row[2].parse().unwrap(), 1e-6);
            }
            Err(message) => {
                assert!(!row[3].is_empty(), "{message}");
                assert!(message.contains(&row[3]), "{message}");
            }
        }
    }
}

#[test]
#[ignore = "needs the files in ../shared"]
fn other_projects_files_give_their_counts() {
    let folder = shared("formats");
    for row in rows(&folder.join("triangles.tsv"), '\t') {
        match read_path(&folder.join(&row[0]), &options(|_| {})) {
            Ok(scene) => assert_eq!(scene.triangles.len().to_string(), row[1], "{}", row[0]),
            Err(message) => {
                assert_eq!(row[1], "0", "{message}");
                assert!(message.contains("no triangles"), "{message}");
            }
        }
    }
}

#[derive(Default)]
struct Totals {
    triangles: usize,
    area: f64,
}

impl Sink for Totals {
    fn part(&mut self, _: Part) -> io::Result<PartId> {
        Ok(0)
    }

    fn triangles(&mut self, triangles: &[SourceTriangle]) -> io::Result<()> {
        self.triangles += triangles.len();
        self.area += triangles.iter().map(SourceTriangle::area).sum::<f64>();
        Ok(())
    }
}

#[test]
#[ignore = "needs the files in ../shared"]
fn real_models_give_their_counts() {
    let folder = shared("models");
    let totals = |name: &str| {
        let mut totals = Totals::default();
        import(&[folder.join(name)], &options(|it| it.all_scenes = true), &mut totals).unwrap();
        totals
    };
    let hospital = totals("hospital.glb");
    assert_eq!(hospital.triangles, 7_380_395);
    assert_near(hospital.area, 103_457.0, 1e-5);
    let others = ["CG-57.obj", "LHCb_light-draco.glb", "bun_zipper.ply"];
    assert_eq!(others.map(|name| totals(name).triangles), [180_063, 747_729, 69_451]);
}

#[test]
#[ignore = "needs the files in ../shared"]
fn huldra_agrees_with_another_reader() {
    let folder = shared("models");
    let table = rows(&folder.join("README.md"), '|');
    let file = |row: &Vec<String>| folder.join(format!("huldra/{}.RVM", row[1]));
    let table: Vec<_> = table.iter().filter(|row| row.len() == 7 && file(row).exists()).collect();
    assert_eq!(table.len(), 8);
    for row in table {
        let scene = read_path(&file(row), &options(|it| it.tolerance = 0.0005)).unwrap();
        let numbers = |cell: &str| cell.split(' ').filter_map(|word| word.parse().ok()).collect::<Vec<f64>>();
        for (found, cell) in bounds(&scene).iter().zip(&row[4..6]) {
            assert!(found.abs_diff_eq(DVec3::from_slice(&numbers(cell)), 0.01), "{}: {found}", row[1]);
        }
        assert_near(scene.area(), *numbers(&row[3]).last().unwrap(), 0.005);
    }
}

#[test]
#[ignore = "needs the files in ../shared, and catwalk-step"]
fn ifc_and_step_files_agree_with_other_readers() {
    let folder = shared("cad");
    let more = rows(&folder.join("more/truth.tsv"), '\t').into_iter().filter(|row| row[0].contains(".ifc"));
    let more = more.map(|row| [&[format!("more/{}", row[0])], &row[1..]].concat());
    for row in rows(&folder.join("truth.tsv"), '\t').into_iter().chain(more) {
        let (name, is_ifc) = (&row[0], row[0].contains(".ifc"));
        let scene = read_path(&folder.join(name), &ImportOptions::default()).unwrap();
        println!("{name}: area {}, wanted {}; {:?}", scene.area(), row[5], scene.warnings);
        assert_near(scene.area(), row[5].parse().unwrap(), if is_ifc { 0.01 } else { 0.03 });
        let numbers = |cell: &str| Vec::from_iter(cell.split(',').filter_map(|word| word.parse::<f64>().ok()));
        let [low, high] = [6, 7].map(|cell| DVec3::from_slice(&numbers(&row[cell])));
        assert_bounds(&scene, [low.into(), high.into()], 0.002 * low.distance(high));

        let probe = Vec::from_iter(row[9].split('|').map(str::trim));
        if let [global_id, class, part_name, property] = probe[..] {
            let has = |part: &Part, (key, value): (&str, &str)| {
                part.attributes.iter().any(|found| (&*found.0, found.1.trim()) == (key, value.trim()))
            };
            let part = scene.parts.iter().find(|part| has(part, ("GlobalId", global_id))).unwrap();
            assert_eq!(part.name, part_name);
            assert!(
                has(part, ("Class", class)) && property.split_once('=').is_none_or(|pair| has(part, pair)),
                "{part:?}"
            );
        } else {
            let is_probe = |triangle: &SourceTriangle| {
                let mut channels = triangle.colour.iter().zip(numbers(probe[1]));
                channels.all(|(&found, wanted)| (f64::from(found) - 255.0 * wanted).abs() < 1.5)
                    && path(&scene, triangle.part).split(" > ").any(|name| name == probe[0])
            };
            assert!(scene.triangles.iter().any(is_probe), "{name} has no {probe:?} among {:?}", paths(&scene));
        }
    }
}
