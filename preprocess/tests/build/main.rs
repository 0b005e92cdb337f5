//! The builder's invariants, for all three vertex trees.

mod files;
mod finishes;
mod folds;
mod precision;
mod repeats;
mod scenes;
mod skins;

use std::collections::{BTreeSet, HashMap, HashSet};

use catwalk_format::{Census, Level, Model, Node, Page, Scene, Tree, Triangle};
use fastrand::Rng;
use glam::{DVec3, dvec3};
use more_asserts::{assert_le, assert_lt};
use scenes::{TREES, add, built, grid, options, torus, troubled};

type Point = [i64; 3];

fn lattice(corners: [DVec3; 3]) -> [Point; 3] {
    corners.map(|corner| (corner + 0.5).floor().as_i64vec3().to_array())
}

fn extracted(model: &Model, most: Option<u64>) -> Scene {
    let mut scene = Scene::default();
    model.extract(most, &mut scene).unwrap();
    scene
}

fn each_page(model: &Model, mut visit: impl FnMut(&Node, &Page)) {
    model.walk(|node, _, page| page.inspect(|page| visit(node, page)).map(|page| page.children)).unwrap();
}

fn assert_nothing_lost(scene: &Scene, model: &Model) {
    let listed = |scene: &Scene| {
        let on_lattice = |corners: [DVec3; 3]| lattice(corners.map(|corner| corner / model.header().step));
        let mut list: Vec<_> =
            scene.triangles.iter().map(|each| (on_lattice(each.corners), each.part, each.colour)).collect();
        list.retain(|([a, b, c], ..)| a != b && b != c && c != a);
        list.sort_unstable();
        list
    };
    let back = extracted(model, None);
    assert_eq!(listed(&back), listed(scene));
    assert_eq!(back.parts, scene.parts);
    assert_lt!((back.area() / scene.area() - 1.0).abs(), 1e-3);
    assert_eq!(model.header().source_triangles, scene.triangles.len() as u64);
}

#[test]
fn the_leaves_hold_every_triangle_with_its_part_colour_and_winding() {
    for (seed, tree) in (0..).zip(TREES.into_iter().chain(TREES)) {
        let scene = troubled(seed);
        assert_nothing_lost(&scene, &built(&scene, &options(tree)));
    }
}

#[test]
fn precision_follows_the_edges_not_the_box() {
    let mut scene = Scene::default();
    add(&mut scene, torus(dvec3(512_345.0, 6_700_123.0, 80.0), 0.01, 60, 20));
    add(&mut scene, [[DVec3::ZERO, DVec3::X * 0.001, DVec3::Y * 0.001]]);
    let model = built(&scene, &options(Tree::Hybrid));
    assert_lt!(model.header().step, 5e-5);
    assert_eq!(model.header().leaf_triangles, scene.triangles.len() as u64);
    assert_nothing_lost(&scene, &model);

    let mut coarse = options(Tree::Hybrid);
    coarse.precision = Some(3e-4);
    assert_eq!(built(&scene, &coarse).header().step, 1.0 / 4096.0);
}

#[test]
fn a_node_is_its_childrens_coarsest_states_and_errors_grow_towards_the_root() {
    for tree in TREES {
        let model = built(&troubled(2), &options(tree));
        each_page(&model, |node, page| {
            let described = |page: &Page, triangles: &[Triangle]| -> Vec<_> {
                let flags = |each: &Triangle| each.flags & !Triangle::STRANDED;
                triangles.iter().map(|each| (page.positions(each), each.part, each.colour, flags(each))).collect()
            };
            for (number, (child, slice)) in (0..).zip(page.child_slices()) {
                let below = model.page(child).unwrap();
                let inherited = page.strands.iter().filter(|it| it.child == number && it.birth == Level::EXACT);
                assert_eq!(below.cut_strands(|_| child.coarse_level, |_| true).strands.len(), inherited.count());
                assert_eq!(described(&below, &below.cut_at(child.coarse_level)), described(page, slice));
                assert_le!(child.level, child.coarse_level);
                assert_le!(child.coarse_level, node.level);
            }
            for vertex in &page.vertices {
                assert_le!(node.level, vertex.level, "{vertex:?}");
                assert_le!(vertex.level, page.vertices[vertex.parent as usize].level, "{vertex:?}");
            }
        });
    }
}

/// Where each source vertex below `node` ends up when its page is cut by `proxies`.
fn moves(model: &Model, page: &Page, proxies: &[u32]) -> Vec<(Point, Point)> {
    let point = |vertex: usize| page.vertices[vertex].position().as_i64vec3().to_array();
    let here: HashMap<_, _> =
        (0..proxies.len()).map(|vertex| (point(vertex), point(proxies[vertex] as usize))).collect();
    let below = page.children.iter().flat_map(|child| {
        let page = model.page(child).unwrap();
        moves(model, &page, &page.proxies(|_| false))
    });
    let onward = below.map(|(from, to)| (from, *here.get(&to).unwrap_or(&to)));
    if page.children.is_empty() { here.clone().into_iter().collect() } else { onward.collect() }
}

/// The edges that are not matched by their reverse.
fn open_edges(triangles: &[[Point; 3]]) -> usize {
    let mut balance: HashMap<_, i32> = HashMap::new();
    for (from, to) in triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]) {
        *balance.entry((from.min(to), from.max(to))).or_default() += from.cmp(&to) as i32;
    }
    balance.values().filter(|&&sum| sum != 0).count()
}

/// If every page moves a source vertex to the same place, and the cut is all the source's triangles so moved, then
/// whatever touched in the source still touches.
#[test]
fn any_cut_is_the_source_with_its_vertices_moved_so_it_has_no_cracks() {
    for (seed, tree) in (0..).zip(TREES) {
        let (scene, random) = (troubled(seed), &mut Rng::with_seed(seed));
        let model = built(&scene, &options(tree));
        for _ in 0..6 {
            let (mut moved, mut cut, eagerness) = (HashMap::new(), HashSet::new(), random.f64().sqrt());
            let walked = model.walk(|node, depth, page| {
                let page = page?;
                if node.children > 0 && (depth == 0 || random.f64() < eagerness) {
                    return Ok(page.children);
                }
                let share = random.f64().powi(3);
                let proxies = page.proxies(|_| random.f64() < share);
                assert!(
                    moves(&model, &page, &proxies).into_iter().all(|(from, to)| *moved.entry(from).or_insert(to) == to)
                );
                cut.extend(
                    page.cut(&proxies, |_| true).iter().map(|each| BTreeSet::from(lattice(page.positions(each)))),
                );
                Ok(Vec::new())
            });
            walked.unwrap();
            let corners =
                scene.triangles.iter().map(|each| lattice(each.corners.map(|corner| corner / model.header().step)));
            let expected =
                corners.map(|corners| BTreeSet::from(corners.map(|corner| *moved.get(&corner).unwrap_or(&corner))));
            assert!(cut == expected.filter(|corners| corners.len() == 3).collect(), "{tree:?}");
        }
    }
}

#[test]
fn cuts_of_a_closed_surface_are_closed_and_come_near_the_count_asked() {
    let mut scene = Scene::default();
    add(&mut scene, torus(DVec3::ZERO, 1.0, 120, 60));
    let mut options = options(Tree::Hybrid);
    options.page_triangles = 512;
    let model = built(&scene, &options);
    for most in [300, 1000, 3000, 10_000] {
        let cut: Vec<_> = extracted(&model, Some(most))
            .triangles
            .iter()
            .map(|each| lattice(each.corners.map(|corner| corner / model.header().step)))
            .collect();
        // A node's seams unlock all at once, which is a large step where there are only a page or two.
        let least = if most <= 1024 { most * 3 / 4 } else { most * 9 / 10 };
        assert_eq!(open_edges(&cut), 0, "{most}: {}", cut.len());
        assert!((least..=most).contains(&(cut.len() as u64)), "{most}: {}", cut.len());
    }
}

fn distance_to_triangle(point: DVec3, [a, b, c]: [DVec3; 3]) -> f64 {
    let (normal, edges) = ((b - a).cross(c - a), [(a, b), (b, c), (c, a)]);
    if edges.iter().all(|&(from, to)| (to - from).cross(point - from).dot(normal) > 0.0) {
        return (point - a).dot(normal.normalize()).abs();
    }
    let to_edge = |(from, to): (DVec3, DVec3)| {
        point.distance(from.lerp(to, ((point - from).dot(to - from) / to.distance_squared(from)).clamp(0.0, 1.0)))
    };
    edges.map(to_edge).into_iter().fold(f64::MAX, f64::min)
}

/// The triangles of the coarsest cut that states at most this error.
fn cut_within(model: &Model, error: f64) -> Vec<[DVec3; 3]> {
    let (step, mut cut) = (model.header().step, Vec::new());
    let level = Level::at_most(error / step);
    let walked = model.walk(|node, _, page| {
        let page = page?;
        if node.level > level {
            return Ok(page.children);
        }
        cut.extend(page.cut_at(level).iter().map(|each| page.positions(each).map(|corner| corner * step)));
        Ok(Vec::new())
    });
    walked.unwrap();
    cut
}

#[test]
fn the_stated_error_holds_for_surfaces_slabs_and_borders() {
    let mut scene = Scene::default();
    add(&mut scene, torus(DVec3::ZERO, 1.0, 60, 24));
    // A quadric alone would let both shrink within their plane for free.
    add(&mut scene, grid(20, 20, |x, y| dvec3(f64::from(x) * 0.1 + 2.0, f64::from(y) * 0.1, 0.0)));
    add(
        &mut scene,
        torus(DVec3::ZERO, 1.0, 40, 12)
            .into_iter()
            .map(|corners| corners.map(|corner| corner * dvec3(1.0, 1.0, 0.01) - DVec3::X * 3.0)),
    );
    for tree in TREES {
        let model = built(&scene, &options(tree));
        for error in [0.01, 0.03, 0.1] {
            let cut = cut_within(&model, error);
            let gap =
                |point| cut.iter().map(|&triangle| distance_to_triangle(point, triangle)).fold(f64::MAX, f64::min);
            let mut gaps: Vec<_> = scene.triangles.iter().step_by(7).map(|each| gap(each.corners[0]) / error).collect();
            gaps.sort_by(f64::total_cmp);
            // The hybrid's error is an estimate, not a bound.
            let (typical, worst) = (gaps[gaps.len() * 95 / 100], gaps[gaps.len() - 1]);
            assert_le!(typical, 0.67, "{tree:?} at {error}");
            assert_le!(worst, 1.25, "{tree:?} at {error}");
        }
    }
}

#[test]
fn only_closed_outward_shells_may_lose_their_back_faces() {
    let mut scene = Scene::default();
    let shell = |x: f64| torus(DVec3::X * x, 1.0, 4, 3);
    add(&mut scene, shell(0.0));
    add(&mut scene, shell(3.0).into_iter().skip(1));
    add(&mut scene, shell(6.0).into_iter().map(|[a, b, c]| [a, c, b]));
    add(&mut scene, (0..).zip(shell(9.0)).map(|(index, [a, b, c])| if index == 5 { [a, c, b] } else { [a, b, c] }));
    each_page(&built(&scene, &options(Tree::Hybrid)), |node, page| {
        for each in page.triangles.iter().filter(|_| node.children == 0) {
            assert_eq!(each.is(Triangle::CLOSED), each.part == 0, "{each:?}");
        }
    });
}

#[test]
fn the_file_is_the_same_on_any_number_of_threads() {
    // No split in space divides triangles that coincide.
    let mut heap = Scene::default();
    add(&mut heap, vec![[DVec3::ZERO, DVec3::X, DVec3::Y]; 40_000]);
    let mut plant = Scene::default();
    catwalk_datasets::Dataset::new(catwalk_datasets::Kind::Plant, 300_000, 1).stream(&mut plant).unwrap();
    let bars = repeats::bars(2);
    // With full pages, the least memory is what limits the size of a chunk.
    for (scene, page_triangles, memory_bytes) in
        [(&troubled(3), 64, 1 << 30), (&heap, 64, 1 << 30), (&bars, 48, 1 << 30), (&plant, 4096, 96 << 20)]
    {
        let [one, two, many] = [1, 2, 16].map(|threads| {
            let (folder, mut options) = (tempfile::tempdir().unwrap(), options(Tree::Hybrid));
            (options.page_triangles, options.memory_bytes) = (page_triangles, memory_bytes);
            options.threads = std::num::NonZeroUsize::new(threads);
            let file = folder.path().join("m.hlod");
            catwalk_preprocess::build(&file, &options, &(), |sink, _| scene.replay(sink).map(|()| Default::default()))
                .unwrap();
            std::fs::read(file).unwrap()
        });
        assert!(one == two && one == many, "{} triangles", scene.triangles.len());
    }
}

#[test]
fn the_census_counts_every_vertex_as_a_leaf_and_every_child_as_a_node() {
    let mut scene = Scene::default();
    add(&mut scene, torus(DVec3::ZERO, 1.0, 60, 30));
    for tree in TREES {
        let model = built(&scene, &options(tree));
        let Census { octree, vertex_tree: rows, .. } = Census::of(&model).unwrap();
        assert_eq!(octree.iter().map(|row| row.nodes).sum::<u64>(), model.header().nodes);
        assert_eq!(rows.iter().map(|row| row.leaves).sum::<u64>(), 60 * 30, "{tree:?}");
        assert!(rows.windows(2).all(|pair| pair[0].children == pair[1].nodes), "{tree:?}: {rows:?}");
    }
}

/// The largest page of 40 tubes with long straights between tight bends. Splitting them by size, or across the bundle,
/// would lock many rings of each.
fn largest_page_of_a_bundle(bend_rings: u32, passes: u32) -> u32 {
    let centre = |ring: u32| {
        let pass = ring / bend_rings;
        let turn = f64::from(ring % bend_rings) / f64::from(bend_rings - 1) * std::f64::consts::PI;
        let end = if pass.is_multiple_of(2) { 1.0 } else { -1.0 };
        dvec3(end * (5.0 + 0.05 * turn.sin()), f64::from(pass) * 0.1 + 0.001 - 0.049 * turn.cos(), 0.0)
    };
    let round = |side: u32| glam::DVec2::from_angle(f64::from(side % 8) * std::f64::consts::FRAC_PI_4) * 0.01;
    let mut scene = Scene::default();
    for z in (0..40).map(|tube| f64::from(tube) * 0.1) {
        let point = |side, ring| centre(ring) + dvec3(0.0, round(side).x, round(side).y + z);
        add(&mut scene, grid(8, bend_rings * passes, point));
    }
    let mut options = options(Tree::Hybrid);
    options.page_triangles = 512;
    built(&scene, &options).header().largest_page.1
}

#[test]
fn a_bundle_of_bent_tubes_is_not_cut_through_every_tube() {
    // In the second, a bend alone is more than a piece may hold.
    let largest = [largest_page_of_a_bundle(8, 20), largest_page_of_a_bundle(32, 8)];
    assert!(largest.iter().all(|&triangles| triangles < 4 * 512), "{largest:?}");
}

/// Closed and wound outward, with bumps of several sizes.
fn bumpy_sphere(random: &mut fastrand::Rng, around: u32) -> Vec<[DVec3; 3]> {
    let waves = [4.0, 9.0, 23.0].map(|frequency| (dvec3(random.f64(), random.f64(), random.f64()) + 0.5) * frequency);
    let rings = around / 2;
    grid(around, rings, |x, y| {
        let [longitude, latitude] = [x % around, y].map(|at| f64::from(at) / f64::from(around) * std::f64::consts::TAU);
        let width = if y % rings == 0 { 0.0 } else { latitude.sin() };
        let point = dvec3(longitude.cos() * width, longitude.sin() * width, -latitude.cos());
        let bumps = waves.map(|wave| (point * wave).map(f64::sin).element_product() / wave.length());
        point * (1.0 + 0.6 * bumps.iter().sum::<f64>())
    })
}

#[test]
fn an_export_of_a_smooth_closed_surface_is_a_manifold_and_fills_its_count() {
    let random = &mut fastrand::Rng::with_seed(8);
    let shapes = [torus(DVec3::ZERO, 5.0, 200, 80), bumpy_sphere(random, 160), bumpy_sphere(random, 240)];
    for (shape, page_triangles) in shapes.into_iter().zip([1024, 256, 1024]) {
        let mut scene = Scene::default();
        add(&mut scene, shape);
        let mut options = options(Tree::Hybrid);
        options.page_triangles = page_triangles;
        let model = built(&scene, &options);
        for count in [40, 100, 300, 1000, 2345, 5000, 11_000] {
            let triangles = extracted(&model, Some(count)).triangles;
            assert!((count * 95 / 100..=count).contains(&(triangles.len() as u64)), "{} for {count}", triangles.len());
            let mut edges = HashSet::new();
            for [a, b, c] in
                triangles.iter().map(|each| lattice(each.corners.map(|corner| corner / model.header().step)))
            {
                assert!([(a, b), (b, c), (c, a)].into_iter().all(|edge| edges.insert(edge)), "a fin among {count}");
            }
            assert!(edges.iter().all(|&(from, to)| edges.contains(&(to, from))), "a hole among {count}");
        }
    }
}
