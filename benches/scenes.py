"""The models that are measured, with their views."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import meshes
from cameras import View
from harness import Bench, note, whole

GENERATED = ("plant", "open-plant", "ship", "rock")
# The plant as a PLY file with vertex colours and no parts.
BARE_PLANT = "bare-plant"
SHARED = {
    "hospital": (
        "hospital.glb",
        {
            "outside": View((-30, 215, -10), (40, 178, -95)),
            "far": View((-250, 330, 220), (40, 178, -95)),
            "inside": View((20, 177.3, -112), (70, 177.8, -100)),
            "ceiling": View((55, 181, -88), (70, 183, -70)),
        },
    ),
    "huldra": (
        "huldra",
        {
            "outside": View((40, 250, 60), (100, 300, 25)),
            "far": View((-350, -100, 400), (100, 300, 20)),
            "deck": View((84, 292, 33), (110, 305, 31)),
            "side": View((100, 255, 32), (100, 300, 28)),
        },
    ),
    "bunny": (
        "bun_zipper.ply",
        {
            # From the first, the bunny nearly fills the picture's height.
            "near": View((-0.017, 0.11, 0.175), (-0.017, 0.11, 0)),
            "far": View((-0.017, 0.11, 1.5), (-0.017, 0.11, 0)),
        },
    ),
}


@dataclass
class Scene:
    name: str
    source: Path
    views: dict[str, View]
    walk: Path | None = None


def find(bench: Bench, name: str, triangles: str = "") -> Scene | None:
    """`triangles` is the size of a generated scene. A shared one may be absent."""
    if name == BARE_PLANT:
        plant, source = generate(bench, "plant", triangles), bench.made / f"{name}-{triangles}.ply"
        if not source.exists():
            meshes.write_without_parts(plant.source, source)
        return Scene(f"{name} {triangles}", source, plant.views, plant.walk)
    if name in GENERATED:
        return generate(bench, name, triangles)
    file, views = SHARED[name]
    source = bench.shared / "models" / file
    if not source.exists():
        bench.skip(f"The {name} is left out: there is no models/{file} in the shared folder.")
        return None
    return Scene(name, source, views)


def generate(bench: Bench, kind: str, triangles: str) -> Scene:
    source, walk, facts = (bench.made / f"{kind}-{triangles}{end}" for end in (".ply", "-walk.json", ".json"))
    if not facts.exists():
        note(f"Generating the {kind}")
        fields = bench.catwalk("generate", kind, "--triangles", triangles, "-o", source, "--path", walk)
        with whole(facts) as partial:
            partial.write_text(json.dumps(fields))
    listed = json.loads(facts.read_text())["views"]
    views = {name: View(tuple(view["eye"]), tuple(view["target"])) for name, view in listed.items()}
    return Scene(f"{kind} {triangles}", source, views, walk)


def model_path(bench: Bench, scene: Scene, tree: str) -> Path:
    return bench.made / f"{scene.source.stem}-{tree}.hlod"


def build(bench: Bench, scene: Scene, tree: str = "hybrid", flags: Sequence[str] = ()) -> float:
    """Builds afresh, and returns the seconds from starting the program to its end."""
    note(f"Building the {scene.name} ({tree})")
    start = time.perf_counter()
    bench.catwalk("build", scene.source, "-o", model_path(bench, scene, tree), "--tree", tree, *flags)
    return time.perf_counter() - start


def model(bench: Bench, scene: Scene, tree: str = "hybrid") -> Path:
    """The built model, which is reused if it is there."""
    path = model_path(bench, scene, tree)
    if not path.exists():
        build(bench, scene, tree)
    return path
