"""How pictures look, in colour, beside the same views at full detail. It uses flip.py from the shared folder.

A quick trial: --scenes hospital
"""

import argparse
import json
import sys

import harness
import numpy as np
import scenes
from cameras import View
from harness import Bench, figure, note, print_table
from scenes import Scene
from truth import Truth

# flip.py draws at this size.
SIZE = (1280, 720)
# In the far view, the model's main part is about this many pixels wide.
FAR_PIXELS = 100


def far_view(bench: Bench, scene: Scene) -> View:
    """The scene's own far view, moved along its line of sight."""
    view, depth = scene.views["far"], bench.scratch / "far.pfm"
    bench.draw("render", scenes.model(bench, scene), SIZE, *view.flags(), "-o", bench.scratch / "far.png", "--depth", depth)
    covered = np.frombuffer(depth.read_bytes()[-4 * SIZE[0] * SIZE[1] :], "<f4").reshape(SIZE[::-1]) > 0
    width = np.ptp(np.flatnonzero(covered.any(0))) + 1
    return View(tuple((view.target + np.subtract(view.eye, view.target) * width / FAR_PIXELS).tolist()), view.target)


def judge(bench: Bench, scene: Scene) -> list[list[str]]:
    model, depth, source = scenes.model(bench, scene), bench.scratch / "picture.pfm", scene.source
    # The judge of depth reads one mesh, so a folder is judged against its own export.
    if source.is_dir():
        source = bench.made / f"{scene.name}.ply"
        bench.catwalk("export", model, "-o", source)
    is_z_up = bench.catwalk("info", model)["up"] == "z"
    truth, rows, sums = Truth(bench, source, is_z_up), [], np.zeros(2)
    for name, view in (scene.views | {"far": far_view(bench, scene)}).items():
        note(f"Judging the {scene.name}, {name}")
        flip = [sys.executable, bench.shared / "flip.py", model, "--catwalk", bench.program, *view.flags()]
        looks = json.loads(harness.run(*flip, "--sheet", bench.work / f"looks-{model.stem}-{name}.png"))
        bench.draw("render", model, SIZE, *view.flags(), "-o", bench.scratch / "picture.png", "--depth", depth)
        sums += looks["flip"], looks["full_detail_flip"]
        wrong = figure(truth.wrong_share(depth, view), ".2%")
        rows.append([f"{scene.name}, {name}", f"{looks['ratio']:.2f}", f"{looks['contrast']:.3f}", wrong])
        rows[-1].append(f"{looks['triangles']:,}")
    return [*rows, [f"**{scene.name}: all**", f"**{sums[0] / sums[1]:.2f}**", "", "", ""]]


def benchmark(bench: Bench, args: argparse.Namespace) -> None:
    if not (bench.shared / "flip.py").is_file():
        raise harness.Failure("there is no flip.py in the shared folder")
    found = filter(None, (scenes.find(bench, name, args.triangles) for name in args.scenes))
    rows = [row for scene in found for row in judge(bench, scene)]
    print_table("Pictures with default flags", ["View", "FLIP ÷ full detail's", "Contrast", "Wrong", "Triangles"], rows)


if __name__ == "__main__":
    parser = harness.options(__doc__)
    known = [*scenes.SHARED, *scenes.GENERATED]
    harness.add_subset(parser, "--scenes", known, ["hospital", "huldra", "plant", "open-plant", "ship"])
    parser.add_argument("--triangles", default="13M", metavar="N", help="the size of a generated scene (13M)")
    harness.main(parser, benchmark)
