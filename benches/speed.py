"""Catwalk beside its peers, on the same models and views in one run: frames, building, file size and decoding.

A quick trial: --scenes plant --triangles 300k --size 640x360 --frames 10
"""

import argparse
import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import fmean, median

import harness
import meshes
import scenes
from cameras import View, drift
from harness import FOV_DEGREES, ROOT, Bench, Failure, figure, note, print_table, ratio
from scenes import Scene
from truth import Truth

WARM_UP_FRAMES = 10
PARTS = ("frames", "replay", "embree", "f3d", "build", "clusterlod", "decode")


@dataclass
class Frames:
    """Medians and means over a drift through one view. What was not run is None."""

    view: str
    catwalk_ms: float
    frame_thread_ms: float
    submits: float
    triangles: float
    wrong: float | None
    replay_ms: float | None = None
    embree_ms: float | None = None
    embree_wrong: float | None = None
    f3d_ms: float | None = None


@cache
def peer(bench: Bench, name: str) -> Path | None:
    try:
        return bench.cargo_build(ROOT / "benches" / "peers", name)
    except Failure as failure:
        note(str(failure))
        bench.skip(f"{name} is left out: it did not compile.")
        return None


def peer_times(bench: Bench, scene: Scene, program: Sequence[object], lines: Sequence[str]) -> list[float]:
    mesh = meshes.welded(bench, scene.source)
    printed = harness.run(*program, mesh, *bench.size, FOV_DEGREES, stdin="\n".join(lines))
    return [float(ms) for ms in printed.splitlines()[-len(lines) :]]


def line(view: View) -> str:
    return " ".join(map(str, view.eye + view.target))


def measure_frames(bench: Bench, args: argparse.Namespace, scene: Scene) -> list[Frames]:
    model, truth = scenes.model(bench, scene), Truth(bench, scene.source)
    count, judged = WARM_UP_FRAMES + args.frames, WARM_UP_FRAMES + args.frames // 2
    drifts = {name: drift(view, count, judged) for name, view in scene.views.items()}
    results = []
    for name, views in drifts.items():
        note(f"Catwalk on the {scene.name}, {name}")
        played = bench.play(model, views, WARM_UP_FRAMES, judged, [])
        means = [fmean(played.column(column)) for column in ("frame_thread_ms", "submits", "triangles")]
        wrong = truth.wrong_share(played.depth, views[judged])
        results.append(Frames(name, median(played.column("frame_ms")), means[0], means[1], means[2], wrong))
        # In a run of its own, because replays give the prefetch threads time that real frames do not.
        if "replay" in args.parts:
            replayed = bench.play(model, views, WARM_UP_FRAMES, judged, ["--replay"])
            results[-1].replay_ms = median(replayed.column("replay_ms"))

    if "embree" in args.parts and (embree := peer(bench, "embree")):
        note(f"Embree on the {scene.name}")
        lines = [
            f"{line(view)} {bench.scratch / name}.pfm" if frame == judged else line(view)
            for name, views in drifts.items()
            for frame, view in enumerate(views)
        ]
        times = peer_times(bench, scene, [embree], lines)
        for index, result in enumerate(results):
            result.embree_ms = median(times[index * count :][WARM_UP_FRAMES:count])
            result.embree_wrong = truth.wrong_share(bench.scratch / f"{result.view}.pfm", drifts[result.view][judged])

    if "f3d" in args.parts:
        note(f"F3D on the {scene.name}")
        few = min(args.f3d_frames, count - judged)
        lines = [line(view) for views in drifts.values() for view in views[judged:][:few]]
        try:
            times = peer_times(bench, scene, [sys.executable, Path(__file__).with_name("f3d_frames.py")], lines)
        except Failure as failure:
            note(str(failure))
            bench.skip(f"F3D is left out for the {scene.name}: it did not run.")
        else:
            for index, result in enumerate(results):
                result.f3d_ms = median(times[index * few :][:few])
    return results


def over_views(results: Sequence[Frames]) -> Frames:
    def of(field: str, combine: Callable[[list[float]], float]) -> float | None:
        values = [getattr(result, field) for result in results]
        return None if None in values else combine(values)

    return Frames(
        "**all**",
        catwalk_ms=sum(result.catwalk_ms for result in results),
        frame_thread_ms=fmean(result.frame_thread_ms for result in results),
        submits=fmean(result.submits for result in results),
        triangles=fmean(result.triangles for result in results),
        wrong=of("wrong", max),
        replay_ms=of("replay_ms", sum),
        embree_ms=of("embree_ms", sum),
        embree_wrong=of("embree_wrong", max),
        f3d_ms=of("f3d_ms", sum),
    )


def print_frames(scene: Scene, results: Sequence[Frames]) -> None:
    head = ["View", "Catwalk ms", "Embree ms", "F3D ms", "Replay ms", "÷ Embree", "÷ F3D", "÷ replay"]
    head += ["Wrong", "Embree wrong", "Triangles", "Frame thread ms", "Submissions"]
    rows = [
        [
            row.view,
            *(figure(ms, ",.1f") for ms in (row.catwalk_ms, row.embree_ms, row.f3d_ms, row.replay_ms)),
            figure(ratio(row.catwalk_ms, row.embree_ms), ".2f"),
            figure(ratio(row.catwalk_ms, row.f3d_ms), ".4f"),
            figure(ratio(row.catwalk_ms, row.replay_ms), ".2f"),
            *(figure(share, ".2%") for share in (row.wrong, row.embree_wrong)),
            f"{row.triangles:,.0f}",
            f"{row.frame_thread_ms:.2f}",
            f"{row.submits:.1f}",
        ]
        for row in [*results, over_views(results)]
    ]
    print_table(f"Median frame in motion: {scene.name}", head, rows)


def measure_model(bench: Bench, parts: Sequence[str], scene: Scene) -> list[str]:
    seconds = scenes.build(bench, scene) if "build" in parts else None
    model, peer_seconds, decoded_a_second = scenes.model(bench, scene), None, None
    if "clusterlod" in parts and (clusterlod := peer(bench, "clusterlod")):
        mesh = meshes.welded(bench, scene.source)
        note(f"clusterlod on the {scene.name}")
        peer_seconds = float(harness.run(clusterlod, mesh))
    if "decode" in parts:
        note(f"Decoding the {scene.name}")
        decoded = json.loads(bench.cargo("bench", ROOT, "--bench", "decode", "--", "--json", model.resolve()))
        decoded_a_second = decoded["triangles"] / decoded["seconds"]
    info = bench.catwalk("info", model)
    return [
        scene.name,
        f"{info['triangles']:,}",
        figure(seconds, ".1f"),
        figure(peer_seconds, ".1f"),
        figure(ratio(peer_seconds, seconds), ".2f"),
        f"{info['file_bytes'] / info['triangles']:.1f}",
        figure(ratio(decoded_a_second, 1e6), ".0f"),
    ]


def benchmark(bench: Bench, args: argparse.Namespace) -> None:
    models = []
    for scene in filter(None, (scenes.find(bench, name, args.triangles) for name in args.scenes)):
        models.append(measure_model(bench, args.parts, scene))
        if {"frames", "replay", "embree", "f3d"} & set(args.parts):
            print_frames(scene, measure_frames(bench, args, scene))
    head = ["Model", "Triangles", "Catwalk s", "clusterlod s", "Times as fast", "Bytes a triangle", "Decoding, M/s"]
    print_table("Building, file size and page decoding", head, models)
    print("In the rows for all views, frame times are summed, wrong pixels are the worst, and the rest are means.")
    print("Catwalk's build runs from reading to writing on all cores; clusterlod's is in memory, welded, on one.")


if __name__ == "__main__":
    parser = harness.options(__doc__)
    harness.add_subset(parser, "--scenes", [*scenes.SHARED, *scenes.GENERATED], ["hospital", "plant"])
    harness.add_subset(parser, "--parts", PARTS)
    parser.add_argument("--triangles", default="13M", metavar="N", help="the size of a generated scene (13M)")
    parser.add_argument("--frames", type=harness.positive, default=40, metavar="N", help="timed for each view (40)")
    parser.add_argument("--f3d-frames", type=harness.positive, default=2, metavar="N", help="the same for F3D (2)")
    harness.main(parser, benchmark)
