"""The three vertex-tree builders compared, and the bunny beside the figures of Luebke's thesis.

A quick trial: --scenes bunny
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import harness
import scenes
from cameras import View
from harness import Bench, Size, figure, print_table
from scenes import Scene
from truth import Truth

TREES = ("hybrid", "tight-octree", "nearest-pair")

THESIS_SIZE = (640, 480)
THESIS_NODES = 50_856
# The error and the silhouette error in per cent of the vertical field of view, and the faces that the thesis drew.
THESIS_FACES = ((1, None, 19_598), (5, None, 2_901), (5, 1, 13_135))


def picture(bench: Bench, truth: Truth, model: Path, view: View, size: Size, flags: Sequence[str] = ()) -> str:
    """A settled picture's triangles, and its wrong pixels."""
    colour, depth = bench.scratch / "picture.png", bench.scratch / "picture.pfm"
    drawn = bench.draw("render", model, size, *view.flags(), "-o", colour, "--depth", depth, *flags)
    return f"{drawn['triangles']:,} ({figure(truth.wrong_share(depth, view), '.2%')})"


def compare(bench: Bench, scene: Scene, trees: Sequence[str]) -> None:
    truth, rows, nodes = Truth(bench, scene.source), [], []
    for tree in trees:
        seconds, model = scenes.build(bench, scene, tree), scenes.model(bench, scene, tree)
        info = bench.catwalk("info", model, "--levels")
        nodes.append(f"{sum(level['nodes'] for level in info['vertex_tree']):,}")
        pictures = [picture(bench, truth, model, view, bench.size) for view in scene.views.values()]
        rows.append([tree, f"{seconds:.2f}", nodes[-1], f"{info['file_bytes'] / info['triangles']:.1f}", *pictures])
    head = ["Builder", "Build s", "Tree nodes", "Bytes a triangle", *scene.views]
    print_table(f"{scene.name}: triangles (wrong pixels) with default flags", head, rows)
    if scene.name == "bunny":
        beside_thesis(bench, truth, scene, trees, nodes)


def beside_thesis(bench: Bench, truth: Truth, scene: Scene, trees: Sequence[str], nodes: Sequence[str]) -> None:
    rows = [["Vertex-tree nodes", f"{THESIS_NODES:,}", *nodes]]
    models = [scenes.model(bench, scene, tree) for tree in trees]
    for error, silhouette, faces in THESIS_FACES:
        # The thesis has no occlusion queries.
        name, flags = f"{error}% error", ["--culling=frustum", "--metric=plain", f"--error={pixels(error)}"]
        if silhouette:
            name += f", {silhouette}% on silhouettes"
            flags.append(f"--silhouette-error={pixels(silhouette)}")
        ours = [picture(bench, truth, model, scene.views["near"], THESIS_SIZE, flags) for model in models]
        rows.append([name, f"{faces:,}", *ours])
    title = f"The bunny at {THESIS_SIZE[0]}×{THESIS_SIZE[1]}: triangles (wrong pixels)"
    print_table(title, ["", "Thesis (tight octree)", *trees], rows)
    print("The thesis does not give its camera. Here the bunny nearly fills the picture's height.\n")


def pixels(per_cent: float) -> float:
    return per_cent * THESIS_SIZE[1] / 100


def benchmark(bench: Bench, args: argparse.Namespace) -> None:
    for scene in filter(None, (scenes.find(bench, name, args.triangles) for name in args.scenes)):
        compare(bench, scene, args.trees)


if __name__ == "__main__":
    parser = harness.options(__doc__)
    harness.add_subset(parser, "--scenes", [*scenes.SHARED, *scenes.GENERATED], ["bunny", "hospital"])
    harness.add_subset(parser, "--trees", TREES)
    parser.add_argument("--triangles", default="2M", metavar="N", help="the size of a generated scene (2M)")
    harness.main(parser, benchmark)
