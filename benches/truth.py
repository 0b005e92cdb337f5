"""What a ray tracer sees of the source model, by judge.py from the shared folder. Results are kept between runs."""

import hashlib
import importlib.util
import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import meshes
import numpy as np
from cameras import View
from harness import FOV_DEGREES, Bench, Size, fingerprint, note, whole

# Depth complexity is a mean over this many rows of rays.
COMPLEXITY_ROWS = 54
# After a hit, a ray goes on from this share of its distance further. Surfaces closer than that count as one.
STEP_SHARE = 1e-4


class Truth:
    """Every figure is None where there is no judge."""

    def __init__(self, bench: Bench, source: Path, is_z_up: bool = False) -> None:
        self.bench, self.source = bench, source
        # The judge has Y up, so this turns the source's points for it.
        self.upright = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]) if is_z_up else np.identity(3)
        self.script = bench.shared / "judge.py"

    @cached_property
    def judge(self) -> ModuleType | None:
        spec = importlib.util.spec_from_file_location("judge", self.script)
        if not (self.script.is_file() and spec and spec.loader):
            self.bench.skip("Pictures are not judged: there is no judge.py in the shared folder.")
            return None
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    @cached_property
    def reference(self) -> Any:
        vertices, faces = meshes.read(meshes.welded(self.bench, self.source))
        note(f"Tracing {self.source.name}")
        return self.judge and self.judge.Reference(vertices @ self.upright, faces)

    def kept(self, what: str, view: View, size: Size, trace: Callable[[], Any]) -> Any:
        key = repr((fingerprint(self.source), fingerprint(self.script), view, size, FOV_DEGREES))
        path = self.bench.work / "truth" / f"{what}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.npy"
        if not path.exists():
            with whole(path) as partial:
                np.save(partial, trace())
        return np.load(path)

    def wrong_share(self, depth: Path, view: View) -> float | None:
        if not self.judge:
            return None
        image = self.judge.read_pfm(str(depth))
        size, (eye, target) = (image.shape[1], image.shape[0]), np.array([view.eye, view.target]) @ self.upright
        traced = self.kept("depth", view, size, lambda: self.reference.depth(eye, target, *size, FOV_DEGREES))
        return float(self.judge.wrong_share(image, traced))

    def depth_complexity(self, view: View) -> float | None:
        """The mean number of surfaces, front and back, that a ray passes if it meets any."""
        if not self.judge:
            return None
        size = (round(COMPLEXITY_ROWS * self.bench.size[0] / self.bench.size[1]), COMPLEXITY_ROWS)
        return float(self.kept("layers", view, size, lambda: self.count_layers(view, size)))

    def count_layers(self, view: View, size: Size) -> float:
        ahead = np.subtract(view.target, view.eye) / math.dist(view.target, view.eye)
        side = np.array([-ahead[2], 0, ahead[0]]) / math.hypot(ahead[0], ahead[2])
        spacing = 2 * math.tan(math.radians(FOV_DEGREES / 2)) / size[1]
        grid = (np.array(list(np.ndindex(size))) - np.subtract(size, 1) / 2) * spacing
        rays = ahead + grid @ np.array([side, np.cross(side, ahead)])
        eye = view.eye - self.reference.origin
        # Near the eye, a step must still be more than single precision resolves.
        least_step = STEP_SHARE * 0.1 * np.linalg.norm(eye)
        travelled, survivors = np.zeros(len(rays)), []
        while len(rays):
            hits = self.reference.scene.run((eye + rays * travelled[:, None]).astype("f4"), rays.astype("f4"), output=1)
            met = hits["primID"] >= 0
            rays, travelled = rays[met], (travelled + hits["tfar"])[met] * (1 + STEP_SHARE) + least_step
            survivors.append(len(rays))
        return sum(survivors) / max(1, survivors[0])
