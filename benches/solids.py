"""How true IFC's solids are, and how fast real files are read.

Each kind of solid is written with random sizes, units and placements, half of them at survey coordinates. Its triangles
are compared with its exact shape, or with a fine mesh by IfcOpenShell, from points on each to the surface of the other.
"""

import argparse
import gzip
import importlib
import multiprocessing
import os
import subprocess
import time
from pathlib import Path
from random import Random
from typing import Any

import harness
import numpy as np
from harness import Bench, Failure, note, print_table
from ifc_kinds import KINDS, Array, Solid
from ifc_writer import UNITS, Writer

TOLERANCE = 0.002
# The reference lies within this of the true surface, and the model's lattice is finer still.
REFERENCE_ERROR = 0.0001
PEER_LIMIT_SECONDS = 30
SAMPLES = 300
SEARCH_METRES = 0.01

ifcopenshell: Any = importlib.import_module("ifcopenshell")
trimesh: Any = importlib.import_module("trimesh")
geometry: Any = importlib.import_module("ifcopenshell.geom")


def peer_triangles(text: str) -> Array:
    settings = geometry.settings()
    settings.set("use-world-coords", True)
    settings.set("mesher-linear-deflection", REFERENCE_ERROR)
    file = ifcopenshell.file.from_string(text)
    shape = geometry.create_shape(settings, file.by_type("IfcBuildingElementProxy")[0])
    return np.reshape(shape.geometry.verts, (-1, 3))[np.reshape(shape.geometry.faces, (-1, 3))]


def skin(sections: Array, has_ends: bool) -> Array:
    """The triangles between convex rings, and those that close the first and the last."""
    beside = np.roll(sections, -1, axis=1)
    sides = [np.stack(corners, axis=2) for corners in ((sections[:-1], beside[:-1], beside[1:]), (sections[:-1], beside[1:], sections[1:]))]
    ends = [np.stack([np.broadcast_to(ring[0], ring[2:].shape), ring[1:-1], ring[2:]], axis=1) for ring in sections[[0, -1]]]
    return np.concatenate([triangles.reshape(-1, 3, 3) for triangles in sides + ends * has_ends])


def farthest(source: Array, target: Array, seed: int) -> float:
    """The greatest distance from some points on `source` to `target`. Corners and the middles of edges are among them."""
    random = np.random.default_rng(seed)
    areas = trimesh.triangles.area(source)
    chosen = np.concatenate([random.choice(len(source), SAMPLES, p=areas / areas.sum()), random.choice(len(source), SAMPLES)])
    weights = random.dirichlet([1, 1, 1], len(chosen))
    weights[::3], weights[1::3] = (1, 0, 0), (0, 0.5, 0.5)
    target = target[trimesh.triangles.area(target) > 0]
    low, high = target.min(axis=1).T.copy(), target.max(axis=1).T.copy()
    worst = 0.0
    for point in np.einsum("ij,ijk->ik", weights, source[chosen]):
        is_near = np.all((low <= point[:, None] + SEARCH_METRES) & (high >= point[:, None] - SEARCH_METRES), axis=0)
        near = target[is_near] if is_near.any() else target
        # The library's thresholds are absolute, so it works in millimetres.
        nearest = trimesh.triangles.closest_point((near - point) * 1000, np.zeros((len(near), 3)))
        worst = max(worst, float(np.nanmin(np.linalg.norm(nearest, axis=1))) / 1000)
    return worst


def own_triangles(bench: Bench, text: str) -> Array:
    source, model, mesh = (bench.scratch / f"solid.{ending}" for ending in ("ifc", "hlod", "ply"))
    source.write_text(text)
    build = [bench.program, "build", source, "-o", model, f"--precision={REFERENCE_ERROR / 10}"]
    warnings = subprocess.run([str(word) for word in build], capture_output=True, text=True, check=False).stderr
    if warnings:
        raise Failure(warnings)
    bench.catwalk("export", model, "-o", mesh)
    loaded: Any = trimesh.load(mesh, process=False)
    return np.array(loaded.triangles)


def error(bench: Bench, name: str, seed: int) -> tuple[float, bool]:
    """The distance between the two surfaces, and whether the reference is exact."""
    random = Random(f"{name} {seed}")
    unit, in_degrees = random.choice(list(UNITS)), random.random() < 0.5
    turn = trimesh.transformations.random_rotation_matrix(np.array([random.random() for _ in range(3)]))[:3, :3]
    place = np.array([random.uniform(0, reach) for reach in ((8e5, 7e6, 900) if seed % 2 else (50, 50, 50))])

    def written(is_placed: bool) -> tuple[str, Solid]:
        ifc = Writer(unit, in_degrees)
        solid = KINDS[name](ifc, Random(f"sizes {seed}"))
        axes = ifc.axes(place.tolist(), turn[:, 2], turn[:, 0]) if is_placed else ifc.axes()
        return ifc.text(solid.item, axes), solid

    text, solid = written(is_placed=False)
    truth = peer_triangles(text) if solid.sections is None else skin(solid.sections, solid.has_ends)
    own = (own_triangles(bench, written(is_placed=True)[0]) - place) @ turn
    return max(farthest(own, truth, seed), farthest(truth, own, seed)), solid.sections is not None


def shapes(bench: Bench, args: argparse.Namespace) -> None:
    rows = []
    for name in args.kinds:
        errors = [error(bench, name, seed) for seed in range(args.seed, args.seed + args.count)]
        worst = max(distance for distance, _ in errors)
        verdict = "yes" if worst <= TOLERANCE + REFERENCE_ERROR else "NO"
        rows.append([name, "exact" if errors[0][1] else "IfcOpenShell", f"{worst * 1000:.2f}", verdict])
        note(" ".join(rows[-1]))
    print_table(f"{args.count} solids of each kind", ["Kind", "Reference", "Worst, mm", "Within tolerance"], rows, names=2)
    if any(row[-1] == "NO" for row in rows):
        raise Failure("some solids are not within the tolerance")


def peer_seconds(file: Path) -> float:
    """It gives up after `PEER_LIMIT_SECONDS`, and then returns those."""
    process = multiprocessing.get_context("fork").Process(target=mesh_with_peer, args=[file])
    start = time.perf_counter()
    process.start()
    process.join(PEER_LIMIT_SECONDS)
    seconds = time.perf_counter() - start
    if process.exitcode:
        raise Failure("IfcOpenShell has failed")
    process.kill()
    return seconds


def mesh_with_peer(file: Path) -> None:
    # It prints much that would spoil the tables.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    model = ifcopenshell.open(str(file))
    iterator = geometry.iterator(geometry.settings(), model, os.cpu_count(), exclude=["IfcSpace", "IfcOpeningElement"])
    is_left = iterator.initialize()
    while is_left:
        iterator.get()
        is_left = iterator.next()


def speed(bench: Bench, _args: argparse.Namespace) -> None:
    rows = []
    totals = np.zeros(2)
    file = bench.scratch / "real.ifc"
    for packed in sorted(path for folder in ("cad", "clash") for path in (bench.shared / folder).rglob("*.ifc.gz")):
        # IfcOpenShell knows this schema only by the name of its second addendum.
        file.write_bytes(gzip.decompress(packed.read_bytes()).replace(b"('IFC4X3')", b"('IFC4X3_ADD2')", 1))
        built = bench.catwalk("build", file, "-o", bench.scratch / "real.hlod")
        seconds = np.array([built["seconds"], peer_seconds(file)])
        totals += seconds
        rows.append([packed.name.removesuffix(".ifc.gz"), *(f"{value:.2f}" for value in seconds), f"{seconds[1] / seconds[0]:.1f}"])
        note(" ".join(rows[-1]))
    if rows:
        rows.append(["All", *(f"{value:.2f}" for value in totals), f"{totals[1] / totals[0]:.1f}"])
    print_table("Real files, on all cores", ["File", "Catwalk's whole build, s", "IfcOpenShell's triangles, s", "Ratio"], rows)


def benchmark(bench: Bench, args: argparse.Namespace) -> None:
    for name in args.parts:
        {"speed": speed, "shapes": shapes}[name](bench, args)


if __name__ == "__main__":
    parser = harness.options(__doc__)
    harness.add_subset(parser, "--parts", ["speed", "shapes"])
    harness.add_subset(parser, "--kinds", list(KINDS))
    parser.add_argument("--count", type=harness.positive, default=6, help="solids of each kind (6)")
    parser.add_argument("--seed", type=int, default=0, help="of the first solid (0)")
    harness.main(parser, benchmark)
