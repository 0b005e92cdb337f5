"""Views, and short paths made of them. Y is up."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

FPS = 30
# A drift covers this share of the way to its target each second: indoors, about a walking pace.
DRIFT_SHARE_A_SECOND = 0.03
DRIFT_DEGREES_A_SECOND = 5.0


@dataclass(frozen=True)
class View:
    eye: tuple[float, ...]
    target: tuple[float, ...]

    def flags(self) -> list[str]:
        return [f"--eye={','.join(map(str, self.eye))}", f"--target={','.join(map(str, self.target))}"]


def drift(view: View, frames: int, through: int) -> list[View]:
    """Moves forward while turning, and is exactly at `view` in the frame `through`."""
    x, y, z = ahead = np.subtract(view.target, view.eye)

    def at(seconds: float) -> View:
        eye = view.eye + ahead * DRIFT_SHARE_A_SECOND * seconds
        angle = math.radians(DRIFT_DEGREES_A_SECOND * seconds)
        turned = (x * math.cos(angle) + z * math.sin(angle), y, z * math.cos(angle) - x * math.sin(angle))
        return View(tuple(eye.tolist()), tuple((eye + turned).tolist()))

    return [at((frame - through) / FPS) for frame in range(frames)]


def stretches(path: Path, count: int, frames: int) -> list[list[View]]:
    """Evenly spaced excerpts of a path file, at its own speed."""
    keys = json.loads(path.read_text())["keys"]
    times = [key["time"] for key in keys]

    def point(name: str, seconds: float) -> tuple[float, ...]:
        return tuple(float(np.interp(seconds, times, [key[name][axis] for key in keys])) for axis in range(3))

    def stretch(middle_seconds: float) -> list[View]:
        moments = [middle_seconds + (frame - frames / 2) / FPS for frame in range(frames)]
        return [View(point("eye", seconds), point("target", seconds)) for seconds in moments]

    return [stretch(times[-1] * (index + 0.5) / count) for index in range(count)]
