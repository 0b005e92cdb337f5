"""Catwalk beside its peers, on the same models and views in one run: frames, building, file size and decoding.

Frames are timed on the models of --scenes, and builds on those of --built.

A quick trial: --scenes plant --built plant --triangles 300k --size 640x360 --frames 10
"""

import argparse
import json
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import fmean, median
from subprocess import PIPE, Popen

import harness
import meshes
import scenes
from cameras import View, drift
from harness import FOV_DEGREES, ROOT, Bench, Failure, figure, note, print_table, ratio
from scenes import Scene
from truth import Truth

WARM_UP_FRAMES = 10
# The ways in which Catwalk draws each view, with their flags. Vulkan takes the best device, or else a software one.
WAYS = {
    "processor": ["--device", "cpu"],
    "shaded": ["--device", "cpu", "--shading", "full"],
    "one-thread": ["--device", "cpu", "--draw-threads", "1"],
    "vulkan": ["--device", ""],
}
FRAME_PARTS = (*WAYS, "embree", "f3d")
BUILD_PARTS = ("build", "threads", "clusterlod", "decode")
PARTS = (*FRAME_PARTS, *BUILD_PARTS)


@dataclass
class Frames:
    """A drift through one view. What was not run is missing."""

    view: str
    # The median frame of each program or way, as the median of the rounds.
    ms: dict[str, float]
    rounds: dict[str, list[float]]
    wrong: dict[str, float | None]
    # Of the first way that was run.
    frame_thread_ms: float
    triangles: float


@cache
def peer(bench: Bench, name: str) -> Path | None:
    try:
        return bench.cargo_build(ROOT / "benches" / "peers", name)
    except Failure as failure:
        note(str(failure))
        bench.skip(f"{name} is left out: it did not compile.")
        return None


@contextmanager
def drawing(bench: Bench, scene: Scene, program: Sequence[object]) -> Iterator[Callable[[str], float]]:
    """Starts a peer, and gives a function that sends it one frame's line and returns that frame's milliseconds."""
    command = [str(word) for word in (*program, meshes.welded(bench, scene.source), *bench.size, FOV_DEGREES)]
    with Popen(command, stdin=PIPE, stdout=PIPE, bufsize=0) as process:

        def draw(frame: str) -> float:
            assert process.stdin and process.stdout
            with suppress(BrokenPipeError):
                process.stdin.write(f"{frame}\n".encode())
            for printed in process.stdout:
                # A peer may log there too.
                with suppress(ValueError):
                    return float(printed)
            raise Failure(f"`{' '.join(command)}` ended with status {process.wait()}")

        yield draw


def line(view: View) -> str:
    return " ".join(map(str, view.eye + view.target))


def measure_view(
    bench: Bench, args: argparse.Namespace, scene: Scene, name: str, embree: Callable[[str], float] | None, truth: Truth
) -> Frames:
    """The programs take turns, so that a change in the machine's speed falls on all of them."""
    note(f"Frames of the {scene.name}, {name}")
    model, judged = scenes.model(bench, scene), WARM_UP_FRAMES + args.frames // 2
    views, traced = drift(scene.views[name], WARM_UP_FRAMES + args.frames, judged), bench.scratch / "embree.pfm"
    lines = [f"{line(view)} {traced}" if frame == judged else line(view) for frame, view in enumerate(views)]
    ways = [way for way in WAYS if way in args.parts] or ["processor"]
    rounds: dict[str, list[float]] = defaultdict(list)
    wrong: dict[str, float | None] = {}
    first_rows: list[harness.Row] = []
    if embree:
        # It answers once it has built its tree, and would take the cores from Catwalk until then.
        embree(lines[0])
    for _ in range(args.rounds):
        for way in ways:
            played = bench.play(model, views, WARM_UP_FRAMES, judged, WAYS[way])
            rounds[way].append(median(played.column("frame_ms")))
            if way in ("processor", "vulkan") and way not in wrong:
                wrong[way] = truth.wrong_share(played.depth, views[judged])
            if way == ways[0]:
                first_rows += played.rows
        if embree:
            rounds["embree"].append(median([embree(frame) for frame in lines][WARM_UP_FRAMES:]))
    if embree:
        wrong["embree"] = truth.wrong_share(traced, views[judged])
    return Frames(
        name,
        ms={way: median(times) for way, times in rounds.items()},
        rounds=rounds,
        wrong=wrong,
        frame_thread_ms=median(row["frame_thread_ms"] for row in first_rows),
        triangles=fmean(row["triangles"] for row in first_rows),
    )


def measure_frames(bench: Bench, args: argparse.Namespace, scene: Scene) -> list[Frames]:
    program, truth = peer(bench, "embree") if "embree" in args.parts else None, Truth(bench, scene.source)
    with drawing(bench, scene, [program]) if program else nullcontext() as embree:
        results = [measure_view(bench, args, scene, name, embree, truth) for name in scene.views]

    if "f3d" in args.parts:
        note(f"F3D on the {scene.name}")
        try:
            with drawing(bench, scene, [sys.executable, "-u", Path(__file__).with_name("f3d_frames.py")]) as f3d:
                for result, view in zip(results, scene.views.values(), strict=True):
                    result.ms["f3d"] = median(f3d(line(moved)) for moved in drift(view, args.f3d_frames, 0))
        except Failure as failure:
            note(str(failure))
            bench.skip(f"F3D is left out for the {scene.name}: it did not run.")
    return results


def over_views(results: Sequence[Frames]) -> Frames:
    def worst(way: str) -> float | None:
        return max((share for result in results if (share := result.wrong[way]) is not None), default=None)

    return Frames(
        "**all**",
        ms={way: sum(result.ms[way] for result in results) for way in results[-1].ms},
        rounds={way: list(map(sum, zip(*(it.rounds[way] for it in results), strict=True))) for way in results[-1].rounds},
        wrong={way: worst(way) for way in results[-1].wrong},
        frame_thread_ms=sum(result.frame_thread_ms for result in results),
        triangles=fmean(result.triangles for result in results),
    )


def print_frames(scene: Scene, results: Sequence[Frames]) -> None:
    head = ["View", "Processor ms", "Shaded ms", "Vulkan ms", "Embree ms", "F3D ms"]
    head += ["Processor ÷ Embree", "Shaded ÷ Embree", "Vulkan ÷ Embree", "One thread ÷ all", "Frame thread ms"]
    head += ["Processor wrong", "Vulkan wrong", "Embree wrong", "Triangles"]
    rows = [
        [
            row.view,
            *(figure(row.ms.get(way), ",.1f") for way in ("processor", "shaded", "vulkan", "embree", "f3d")),
            spread(ratios(row.rounds.get("processor", []), row.rounds.get("embree", [])), ".2f"),
            *(figure(ratio(row.ms.get(way), row.ms.get("embree")), ".2f") for way in ("shaded", "vulkan")),
            figure(ratio(row.ms.get("one-thread"), row.ms.get("processor")), ".2f"),
            f"{row.frame_thread_ms:.2f}",
            *(figure(row.wrong.get(way), ".2%") for way in ("processor", "vulkan", "embree")),
            f"{row.triangles:,.0f}",
        ]
        for row in [*results, over_views(results)]
    ]
    print_table(f"Median frame in motion: {scene.name}", head, rows)


def spread(values: Sequence[float], form: str) -> str:
    """The median, and the range if there is one."""
    if len(values) < 2:
        return figure(values[0] if values else None, form)
    return f"{median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def ratios(values: Sequence[float], others: Sequence[float]) -> list[float]:
    """Those of each round. There are none if either was not run."""
    return [value / other for value, other in zip(values, others, strict=False)]


def measure_model(bench: Bench, args: argparse.Namespace, scene: Scene) -> list[str]:
    parts = args.parts
    clusterlod = peer(bench, "clusterlod") if "clusterlod" in parts else None
    seconds, alone_seconds, peer_seconds = [], [], []
    for _ in range(args.rounds):
        if "threads" in parts:
            alone_seconds.append(scenes.build(bench, scene, flags=["--threads", "1"]))
        if "build" in parts:
            seconds.append(scenes.build(bench, scene))
        if clusterlod:
            mesh = meshes.welded(bench, scene.source)
            note(f"clusterlod on the {scene.name}")
            peer_seconds.append(float(harness.run(clusterlod, mesh)))
    model, decoded_a_second = scenes.model(bench, scene), None
    if "decode" in parts:
        note(f"Decoding the {scene.name}")
        decoded = json.loads(bench.cargo("bench", ROOT, "--bench", "decode", "--", "--json", model.resolve()))
        decoded_a_second = decoded["triangles"] / decoded["seconds"]
    info = bench.catwalk("info", model)
    return [
        scene.name,
        f"{info['triangles']:,}",
        spread(seconds, ".1f"),
        spread(ratios(alone_seconds, seconds), ".2f"),
        spread(peer_seconds, ".1f"),
        spread(ratios(peer_seconds, seconds), ".2f"),
        f"{info['file_bytes'] / info['triangles']:.1f}",
        figure(ratio(decoded_a_second, 1e6), ".0f"),
    ]


def benchmark(bench: Bench, args: argparse.Namespace) -> None:
    def found(names: Sequence[str]) -> Iterator[Scene]:
        sizes = [args.rock_triangles if name == "rock" else args.triangles for name in names]
        return filter(None, (scenes.find(bench, name, size) for name, size in zip(names, sizes, strict=True)))

    if set(FRAME_PARTS) & set(args.parts):
        for scene in found(args.scenes):
            print_frames(scene, measure_frames(bench, args, scene))
    built = args.built if set(BUILD_PARTS) & set(args.parts) else []
    models = [measure_model(bench, args, scene) for scene in found(built)]
    head = ["Model", "Triangles", "Catwalk s", "Times as fast as one thread", "clusterlod s", "Times as fast"]
    head += ["Bytes a triangle", "Decoding, M/s"]
    print_table("Building, file size and page decoding", head, models)
    print("In the rows for all views, times are summed, wrong pixels are the worst, and triangles are the mean.")
    print("A range in brackets is that of the rounds, and follows their median.")
    print("Catwalk's build runs from reading to writing on all cores; clusterlod's is in memory, welded, on one.")


if __name__ == "__main__":
    parser = harness.options(__doc__)
    known = [*scenes.SHARED, *scenes.GENERATED, scenes.BARE_PLANT]
    harness.add_subset(parser, "--scenes", known, ["hospital", "plant", "open-plant", "ship"])
    harness.add_subset(parser, "--built", known, ["hospital", "plant", scenes.BARE_PLANT, "rock"])
    harness.add_subset(parser, "--parts", PARTS)
    parser.add_argument("--triangles", default="13M", metavar="N", help="the size of a generated scene (13M)")
    parser.add_argument("--rock-triangles", default="8M", metavar="N", help="that of the rock, which is a scan (8M)")
    parser.add_argument("--frames", type=harness.positive, default=40, metavar="N", help="timed for each view (40)")
    parser.add_argument("--rounds", type=harness.positive, default=3, metavar="N", help="of those, and of builds (3)")
    parser.add_argument("--f3d-frames", type=harness.positive, default=2, metavar="N", help="for F3D, in one round (2)")
    harness.main(parser, benchmark)
