"""Projects: their frames beside one model's, the time of an update, and a walk among ten billion triangles.

The plant and the ship are written as many files that overlap. With `areas`, each file is one stretch of a system. With
`scattered`, each spans the whole model.

A quick trial: --plant 500k --ship 1M --files 50 --placed 10M --rounds 1
"""

import argparse
import json
import math
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean, median

import harness
import scenes
from cameras import drift, stretches
from harness import ROOT, Bench, Failure, figure, note, print_table
from truth import Truth

PARTS = ("frames", "updates", "placed")
WARM_UP_FRAMES = 6
TIMED_FRAMES = 30
MIB = 1 << 20
# Placed plants stand this share of their own size apart.
SPACING = 1.15


@contextmanager
def exports(bench: Bench, kind: str, triangles: str, files: int, layout: str) -> Iterator[Path]:
    folder = bench.scratch / "exports"
    note(f"Writing the {kind} as {files} files ({layout})")
    count = int(float(triangles.replace("k", "e3").replace("M", "e6")))
    bench.cargo("run", ROOT / "datasets", "--example", "split", kind, count, files, layout, folder)
    yield folder
    shutil.rmtree(folder)


def frames(bench: Bench, args: argparse.Namespace) -> None:
    scene = scenes.generate(bench, "plant", args.plant)
    assert scene.walk
    truth = Truth(bench, scene.source)
    count = WARM_UP_FRAMES + TIMED_FRAMES
    paths = {name: drift(view, count, count - 1) for name, view in scene.views.items()}
    paths["walk"] = stretches(scene.walk, 1, count)[0]
    rows = []
    for layout in ("areas", "scattered"):
        single, project = bench.scratch / "single.hlod", bench.scratch / f"{layout}.catwalk"
        with exports(bench, "plant", args.plant, args.files, layout) as folder:
            for model in (single, project):
                bench.catwalk("build", folder, "-o", model)
        for name, views in paths.items():
            times: dict[Path, list[float]] = {single: [], project: []}
            for model in [single, project] * args.rounds:
                played = bench.play(model, views, WARM_UP_FRAMES, count - 1, [])
                times[model].append(fmean(played.column("frame_ms")))
            ratio = median(ours / one for one, ours in zip(*times.values(), strict=True))
            cells = [f"{median(times[model]):.1f}" for model in times]
            rows.append([layout, name, *cells, f"{ratio:.2f}", figure(truth.wrong_share(played.depth, views[-1]), ".2%")])
    head = ["Files", "View", "One model, ms", "Project, ms", "Ratio", "Wrong pixels"]
    print_table(f"The {scene.name} as {args.files} files", head, rows, names=2)


def seconds_to_first_picture(bench: Bench, folder: Path) -> float:
    """Until the viewer has finished a picture of the first models, with an empty cache."""
    command = ["xvfb-run", "-a", str(bench.program), "view", str(folder), "--events"]
    variables = os.environ | {"XDG_CACHE_HOME": str(bench.scratch / "cache")}
    start = time.perf_counter()
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, start_new_session=True) as viewer:
        assert viewer.stdout
        has_rested = any(json.loads(line)["event"] == "rest" for line in viewer.stdout)
        seconds = time.perf_counter() - start
        if not has_rested:
            raise Failure("the viewer ended without a picture")
        os.killpg(viewer.pid, signal.SIGTERM)
    return seconds


def updates(bench: Bench, args: argparse.Namespace) -> None:
    project = bench.scratch / "ship.catwalk"
    with exports(bench, "ship", args.ship, args.files, "areas") as folder:

        def build() -> tuple[float, int]:
            start = time.perf_counter()
            built = bench.catwalk("build", folder, "-o", project)["built"]
            return time.perf_counter() - start, built

        note("Building the ship")
        steps = {"The first build": build()}
        files = sorted(folder.rglob("*.glb"))
        for file in files:
            file.touch()
        steps["New dates, the same bytes"] = build()
        steps["No change"] = build()
        changes = []
        for file in files[:: math.ceil(len(files) / 20)]:
            # The name of its first part changes.
            file.write_bytes(file.read_bytes().replace(b'"name":"', b'"namf":"', 1))
            changes.append(build())
        steps[f"One file changed, median of {len(changes)}"] = sorted(changes)[len(changes) // 2]
        steps["One file changed, at worst"] = max(changes)
        whole = steps["The first build"][0]
        rows = [[name, f"{seconds:.2f}", f"{seconds / whole:.1%}", str(built)] for name, (seconds, built) in steps.items()]
        first = seconds_to_first_picture(bench, folder)
        rows.append(["The viewer's first finished picture", f"{first:.2f}", f"{first / whole:.1%}", "–"])
    print_table(f"The ship {args.ship} as {args.files} files", ["Step", "Seconds", "Share", "Files built"], rows)


def placed(bench: Bench, args: argparse.Namespace) -> None:
    scene = scenes.generate(bench, "plant", args.plant)
    model = scenes.model(bench, scene)
    facts = bench.catwalk("info", model)
    wanted = float(args.placed.replace("M", "e6").replace("G", "e9"))
    side = math.ceil(math.sqrt(wanted / facts["triangles"]))
    step = SPACING * math.dist(*([corner[0], corner[2]] for corner in facts["bounds"]))
    places = [(column - side // 2, row - side // 2) for column in range(side) for row in range(side)]
    # The walk goes through the one in the middle, which is not turned.
    entries = [
        {"path": str(model), "turn_degrees": 37 * (x + side * z) % 360, "offset": [x * step, 0, z * step]}
        for x, z in places
    ]
    project, flight = bench.scratch / "site.catwalk", bench.scratch / "flight.json"
    project.write_text(json.dumps({"version": 1, "models": entries}))
    reach = side * step / 2
    keys = [(0, [-2 * reach, reach, -2 * reach]), (5, [-reach / 2, step / 2, -reach / 2]), (15, [0, step / 4, -step])]
    flight.write_text(json.dumps({"fps": 30, "keys": [{"time": at, "eye": eye, "target": [0, 0, 0]} for at, eye in keys]}))
    rows = []
    for name, path in (("Through one plant", scene.walk), ("Flying in over all", flight)):
        flags = ["--path", path, "--cold", "--ram-budget=64MiB", "--gpu-budget=128MiB"]
        run = bench.draw("bench", project, bench.size, *flags)
        times = [run["first_frame_ms"], run["frame_ms"]["mean"], run["frame_ms"]["p99"], run["error_pixels_p50"]]
        peaks = [run[f"{kind}_peak_bytes"] / MIB for kind in ("ram", "gpu", "resident")]
        rows.append([name, *(f"{value:.1f}" for value in times), *(f"{peak:.0f}" for peak in peaks)])
    head = ["Path", "First frame, ms", "Mean, ms", "99th, ms", "Error, pixels", "RAM, MiB", "GPU, MiB", "Process, MiB"]
    title = f"{len(places)} places of one {scene.name}: {len(places) * facts['triangles'] / 1e9:.1f} G triangles"
    print_table(title, head, rows)


def benchmark(bench: Bench, args: argparse.Namespace) -> None:
    for name in args.parts:
        {"frames": frames, "updates": updates, "placed": placed}[name](bench, args)


if __name__ == "__main__":
    parser = harness.options(__doc__)
    harness.add_subset(parser, "--parts", PARTS)
    parser.add_argument("--plant", default="13M", metavar="N", help="its triangles (13M)")
    parser.add_argument("--ship", default="82M", metavar="N", help="its triangles (82M)")
    parser.add_argument("--placed", default="10G", metavar="N", help="the least triangles of the placed plants (10G)")
    parser.add_argument("--files", type=harness.positive, default=500, metavar="N", help="of each model (500)")
    parser.add_argument("--rounds", type=harness.positive, default=5, metavar="N", help="for each view (5)")
    harness.main(parser, benchmark)
