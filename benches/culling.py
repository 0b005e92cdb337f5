"""Table 1 of the coherent HLOD culling paper on scenes of low, middle and high depth complexity, with wrong pixels.

Each scene's walk is sampled in stretches at its own speed. The configurations take turns on each stretch, so that
a change in the machine's speed falls on all of them.

A quick trial: --triangles 200k --size 640x360 --stretches 1 --frames 10
"""

import argparse
from dataclasses import dataclass, field
from statistics import fmean

import harness
import scenes
from cameras import stretches
from harness import Bench, Row, figure, note, print_table, ratio
from truth import Truth

WARM_UP_FRAMES = 6
LEVELS = ("low", "middle", "high")


@dataclass(frozen=True)
class Configuration:
    name: str
    flags: str
    # The paper's frames a second and drawn nodes at each level, and its nodes refined again.
    paper_fps: tuple[float, ...] = ()
    paper_nodes: tuple[float, ...] = ()
    paper_rerefined: tuple[float, ...] = ()


def as_in_paper(culling: str, metric: str) -> str:
    return f"--culling {culling} --metric {metric} --queries paper --visibility-floor 0"


BASE = Configuration("Coherent, ε", as_in_paper("coherent", "plain"), (61.57, 34.99, 47.69), (110.69, 193.92, 200.9))
CONFIGURATIONS = {
    "coherent-visibility": Configuration(
        "Coherent, ε·μ",
        as_in_paper("coherent", "visibility"),
        (72.3, 40.56, 62.49),
        (94.82, 166.54, 159.32),
        (0.85, 1.97, 2.95),
    ),
    "coherent-plain": BASE,
    "wait-visibility": Configuration(
        "Stop and wait, ε·μ", as_in_paper("stop-and-wait", "visibility"), (53.23, 28.48, 43.27), (75.71, 141.25, 103.8)
    ),
    "wait-plain": Configuration(
        "Stop and wait, ε", as_in_paper("stop-and-wait", "plain"), (40.39, 22.24, 28.19), (107.24, 180.56, 199.48)
    ),
    "default": Configuration("Catwalk's defaults", ""),
    "default-plain": Configuration("Catwalk's defaults, ε", "--metric plain"),
}


@dataclass
class Result:
    rows: list[Row] = field(default_factory=list)
    wrong: list[float] = field(default_factory=list)

    def mean(self, column: str) -> float:
        return fmean(row[column] for row in self.rows)


@dataclass
class Measured:
    scene: str
    depth_complexity: float | None
    results: dict[Configuration, Result]


def measure(bench: Bench, args: argparse.Namespace, kind: str) -> Measured:
    scene = scenes.generate(bench, kind, args.triangles or ("4M" if kind == "rock" else "13M"))
    assert scene.walk
    model, truth = scenes.model(bench, scene), Truth(bench, scene.source)
    results = {CONFIGURATIONS[name]: Result() for name in args.configurations}
    layers = []
    for index, views in enumerate(stretches(scene.walk, args.stretches, WARM_UP_FRAMES + args.frames)):
        note(f"The {scene.name}, stretch {index + 1} of {args.stretches}")
        layers += [truth.depth_complexity(view) for view in (views[0], views[-1])]
        for configuration, result in results.items():
            played = bench.play(model, views, WARM_UP_FRAMES, len(views) - 1, configuration.flags.split())
            result.rows += played.rows
            if (wrong := truth.wrong_share(played.depth, views[-1])) is not None:
                result.wrong.append(wrong)
    known = [count for count in layers if count is not None]
    return Measured(scene.name, fmean(known) if known else None, results)


def print_scene(measured: Measured, level: int | None) -> None:
    def paper(figures: tuple[float, ...], over: tuple[float, ...]) -> float | None:
        return figures[level] / over[level] if figures and level is not None else None

    base = measured.results.get(BASE)
    base_ms, base_nodes = (base.mean("frame_ms"), base.mean("nodes")) if base else (None, None)
    rows = [
        [
            configuration.name,
            f"{1e3 / result.mean('frame_ms'):.1f}",
            figure(ratio(base_ms, result.mean("frame_ms")), ".2f"),
            figure(paper(configuration.paper_fps, BASE.paper_fps), ".2f"),
            f"{result.mean('nodes'):.0f}",
            figure(ratio(result.mean("nodes"), base_nodes), ".2f"),
            figure(paper(configuration.paper_nodes, BASE.paper_nodes), ".2f"),
            figure(ratio(result.mean("rerefined"), result.mean("nodes")), ".2%"),
            figure(paper(configuration.paper_rerefined, configuration.paper_nodes), ".2%"),
            f"{result.mean('triangles'):,.0f}",
            figure(max(result.wrong, default=None), ".2%"),
        ]
        for configuration, result in measured.results.items()
    ]
    head = ["Configuration", "Frames/s", "Ratio", "Paper's", "Drawn nodes", "Ratio", "Paper's", "Refined again"]
    title = f"{measured.scene}: depth complexity {figure(measured.depth_complexity, '.1f')}"
    title += "" if level is None else f" ({LEVELS[level]})"
    print_table(title, [*head, "Paper's", "Triangles", "Wrong, at worst"], rows)


def benchmark(bench: Bench, args: argparse.Namespace) -> None:
    measured = [measure(bench, args, kind) for kind in args.scenes]
    measured.sort(key=lambda scene: scene.depth_complexity or 0)
    ranked = len(measured) == len(LEVELS) and all(scene.depth_complexity is not None for scene in measured)
    for level, scene in enumerate(measured):
        print_scene(scene, level if ranked else None)
    print(f"Ratios are to “{BASE.name}”. Depth complexity is the mean number of surfaces on a ray that meets any.")
    if not ranked:
        bench.skip("The paper's figures need all three scenes, ranked by their measured depth complexity.")


if __name__ == "__main__":
    parser = harness.options(__doc__)
    harness.add_subset(parser, "--scenes", scenes.GENERATED, ["plant", "ship", "rock"])
    harness.add_subset(parser, "--configurations", list(CONFIGURATIONS))
    parser.add_argument("--triangles", metavar="N", help="the size of every scene (13M, and 4M for the rock)")
    parser.add_argument("--stretches", type=harness.positive, default=3, metavar="N", help="of each walk (3)")
    parser.add_argument("--frames", type=harness.positive, default=24, metavar="N", help="timed in each stretch (24)")
    harness.main(parser, benchmark)
