"""Clash tests: on real IFC files beside IfcOpenShell, and on a ship that is larger than the budget."""

import argparse
import csv
import gzip
import importlib
import json
import os
import shutil
import subprocess
import time
from pathlib import Path

import harness
from harness import Bench, Failure, note, print_table

TOLERANCE_METRES = 0.002
PIPING = "Size=* || Name=*-DN*"
STRUCTURE = "Name=Hull || Name=Structure"
SHIP_BUDGET = "256MiB"

Pairs = set[frozenset[str]]


def measured(bench: Bench, *words: object) -> tuple[str, float, float]:
    """What a command prints, its seconds, and its peak resident memory in MiB."""
    start = time.perf_counter()
    with subprocess.Popen([str(word) for word in (bench.program, *words, "--json")], stdout=subprocess.PIPE) as child:
        printed = child.stdout.read().decode() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise Failure(f"`catwalk {words[0]}` failed")
    return printed, time.perf_counter() - start, usage.ru_maxrss / 1024


def peer(files: list[Path]) -> tuple[Pairs, float, float]:
    """What IfcOpenShell finds between all the files, its seconds in all, and those of its tree and its test."""
    shell = importlib.import_module("ifcopenshell")
    geom = importlib.import_module("ifcopenshell.geom")
    start = time.perf_counter()
    models = [shell.open(file) for file in files]
    tree = geom.tree(backend="opencascade.trianglebvh")
    testing = 0.0
    sets = []
    for model in models:
        left_out = model.by_type("IfcFeatureElement") + model.by_type("IfcSpace")
        shapes = geom.iterator(geom.settings(), model, os.cpu_count(), exclude=left_out or None)
        elements = []
        has_more = shapes.initialize()
        while has_more:
            shape = shapes.get()
            elements.append(model.by_id(shape.id))
            added = time.perf_counter()
            tree.add_element(shape)
            testing += time.perf_counter() - added
            has_more = shapes.next()
        sets.append(elements)
    found: Pairs = set()
    tested = time.perf_counter()
    for place, ours in enumerate(sets[:-1]):
        theirs = [element for elements in sets[place + 1 :] for element in elements]
        for clash in tree.clash_intersection_many(ours, theirs, tolerance=TOLERANCE_METRES, check_all=True):
            found.add(frozenset(side.get_argument(0) for side in (clash.a, clash.b)))
    end = time.perf_counter()
    return found, end - start, testing + end - tested


def real(bench: Bench) -> None:
    folder = bench.shared / "clash"
    with (folder / "pairs.tsv").open() as table:
        answers = list(csv.DictReader(table, delimiter="\t"))
    names = sorted({answer[column] for answer in answers for column in ("file_a", "file_b")})
    projects = {
        "Duplex": [name for name in names if name.startswith("duplex")],
        "Flats": [name for name in names if not name.startswith("duplex")],
    }
    rows = []
    for title, members in projects.items():
        note(title)
        sources = bench.scratch / title
        sources.mkdir()
        files = [sources / f"{name}.ifc" for name in members]
        for file in files:
            file.write_bytes(gzip.decompress((folder / f"{file.name}.gz").read_bytes()))
        project = bench.scratch / f"{title}.catwalk"
        _, building, _ = measured(bench, "build", sources, "-o", project)
        printed, testing, _ = measured(bench, "clashes", project)
        ours = {frozenset(clash[side]["global_id"] for side in "ab") for clash in json.loads(printed)["clashes"]}
        for program, (found, in_all, test) in [("Catwalk", (ours, building + testing, testing)), ("IfcOpenShell", peer(files))]:
            scores = []
            for verdicts in (("hard", "inside"), ("touch",)):
                own = [it for it in answers if it["file_a"] in members and it["verdict"] in verdicts]
                scores.append(f"{sum(frozenset((it['id_a'], it['id_b'])) in found for it in own)} of {len(own)}")
            rows.append([title, program, *scores, f"{in_all:.2f}", f"{test:.3f}"])
        shutil.rmtree(sources)
    head = ["Project", "Program", "Clashes found", "Touches reported", "From the files to the list, s", "The test alone, s"]
    print_table("Each file against the others, on all cores", head, rows, names=2)


def ship(bench: Bench) -> None:
    rows = []
    model = bench.scratch / "ship.hlod"
    for triangles in ("8.2M", "82M"):
        note(f"A ship of {triangles}")
        _, building, _ = measured(bench, "generate", "ship", "--triangles", triangles, "-o", model)
        printed, testing, peak = measured(bench, "clashes", model, "--from", PIPING, "--to", STRUCTURE, "--ram-budget", SHIP_BUDGET)
        count = len(json.loads(printed)["clashes"])
        rows.append([triangles, f"{count:,}", f"{building:.1f}", f"{testing:.1f}", f"{peak:.0f}"])
    head = ["Triangles", "Clashes", "Build, s", "Test, s", "Peak memory, MiB"]
    print_table(f"A ship's piping against its structure, within {SHIP_BUDGET}", head, rows)


def benchmark(bench: Bench, args: argparse.Namespace) -> None:
    for name in args.parts:
        {"real": real, "ship": ship}[name](bench)


if __name__ == "__main__":
    parser = harness.options(__doc__)
    harness.add_subset(parser, "--parts", ["ship", "real"])
    harness.main(parser, benchmark)
