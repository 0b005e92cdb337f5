"""What the benchmarks share: their options, the programs that they run, and their tables."""

import argparse
import csv
import hashlib
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from cameras import FPS, View

ROOT = Path(__file__).resolve().parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
FOV_DEGREES = 60

Size = tuple[int, int]
Row = dict[str, float]


class Failure(Exception):
    """Ends a benchmark with a message."""


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def run(*words: object, stdin: str = "") -> str:
    """Runs a program and returns what it printed."""
    command = [str(word) for word in words]
    try:
        done = subprocess.run(command, input=stdin, capture_output=True, text=True, check=False)
    except OSError as error:
        raise Failure(f"{command[0]}: {error.strerror}") from error
    if done.returncode:
        raise Failure(f"`{' '.join(command)}` ended with status {done.returncode}:\n{done.stderr[-2000:].strip()}")
    return done.stdout


@cache
def fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Gives a name to write to, so that an interrupted run leaves no half of a file to be reused."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"partial-{path.name}")
    yield partial
    partial.replace(path)


def size(text: str) -> Size:
    match = re.fullmatch(r"([1-9]\d*)x([1-9]\d*)", text)
    if not match:
        raise argparse.ArgumentTypeError("expected WIDTHxHEIGHT")
    return int(match[1]), int(match[2])


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("expected a whole number above 0")
    return int(text)


def add_subset(parser: argparse.ArgumentParser, flag: str, known: Sequence[str], default: Sequence[str] = ()) -> None:
    """Adds an option that takes some of the names in `known`, parted by commas."""

    def parse(text: str) -> list[str]:
        if not set(text.split(",")) <= set(known):
            raise argparse.ArgumentTypeError(f"expected some of {','.join(known)}")
        return list(dict.fromkeys(text.split(",")))

    chosen = ",".join(default or known)
    parser.add_argument(flag, type=parse, default=chosen, metavar="A,B", help=f"of {', '.join(known)} ({chosen})")


def options(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--size", type=size, default="1280x720", metavar="WxH")
    parser.add_argument("--work", type=Path, default=TARGET / "bench", help="where work files are kept")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="holds judge.py and models/")
    parser.add_argument("--catwalk", type=Path, help="the program to measure (built from this tree)")
    parser.add_argument("--profile", default="release", help="the Cargo profile of what is built (release)")
    return parser


@dataclass
class Played:
    """The frames of a run after its warm-up, and the depth picture of one of them."""

    rows: list[Row]
    depth: Path

    def column(self, name: str) -> list[float]:
        return [row[name] for row in self.rows]


class Bench:
    """One run of a benchmark."""

    def __init__(self, args: argparse.Namespace, scratch: Path) -> None:
        self.size: Size = args.size
        self.work: Path = args.work
        self.shared: Path = args.shared
        self.profile: str = args.profile
        self.scratch = scratch
        self.program: Path = args.catwalk.resolve() if args.catwalk else self.cargo_build(ROOT, "catwalk")
        self.devices: dict[str, None] = {}
        self.notes: list[str] = []
        # Whatever an older program made may differ from what this one makes.
        self.made: Path = self.work / f"made-by-{fingerprint(self.program)}"
        for stale in set(self.work.glob("made-by-" + "[0-9a-f]" * 16)) - {self.made}:
            shutil.rmtree(stale)
        self.made.mkdir(exist_ok=True)

    def cargo(self, command: str, crate: Path, *words: object) -> str:
        where = ["--manifest-path", crate / "Cargo.toml", "--target-dir", TARGET]
        return run("cargo", command, "--quiet", "--profile", self.profile, *where, *words)

    def cargo_build(self, crate: Path, name: str) -> Path:
        note(f"Compiling {name}")
        self.cargo("build", crate, "--bin", name)
        return TARGET / ("debug" if self.profile == "dev" else self.profile) / name

    def skip(self, text: str) -> None:
        """Says what was left out, at once and again under the tables."""
        if text not in self.notes:
            note(text)
            self.notes.append(text)

    def catwalk(self, *words: object) -> dict[str, Any]:
        fields: dict[str, Any] = json.loads(run(self.program, *words, "--json"))
        if "device" in fields:
            self.devices[fields["device"]] = None
        return fields

    def draw(self, command: str, model: Path, picture: Size, *words: object) -> dict[str, Any]:
        return self.catwalk(command, model, f"--size={picture[0]}x{picture[1]}", f"--fov={FOV_DEGREES}", *words)

    def play(self, model: Path, views: Sequence[View], warm_up: int, judged: int, flags: Sequence[str]) -> Played:
        """Plays a frame for each view, with no waiting after the first. The depth picture lasts until the next."""
        path, table = self.scratch / "path.json", self.scratch / "frames.csv"
        keys = [{"time": frame / FPS, "eye": view.eye, "target": view.target} for frame, view in enumerate(views)]
        path.write_text(json.dumps({"fps": FPS, "keys": keys}))
        outputs = ["--csv", table, "--dump", self.scratch, "--dump-every", judged]
        self.draw("bench", model, self.size, "--path", path, "--warm", *outputs, *flags)
        with table.open() as file:
            rows = [{name: float(cell) for name, cell in row.items() if cell} for row in csv.DictReader(file)]
        return Played(rows[warm_up:], self.scratch / f"frame-{judged:05}.pfm")

    def footer(self) -> str:
        info = Path("/proc/cpuinfo")
        model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
        machine = f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}"
        facts = [machine, *self.devices, f"{self.size[0]}×{self.size[1]}"]
        return "\n".join([f"Measured on {'; '.join(filter(None, facts))}.", *self.notes])


def main(parser: argparse.ArgumentParser, benchmark: Callable[[Bench, argparse.Namespace], None]) -> None:
    args = parser.parse_args()
    try:
        args.work.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=args.work) as scratch:
            bench = Bench(args, Path(scratch))
            benchmark(bench, args)
            print(bench.footer())
    except (Failure, OSError) as failure:
        sys.exit(f"{parser.prog}: {failure}")
    except KeyboardInterrupt:
        sys.exit(f"{parser.prog}: interrupted")


def figure(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)


def ratio(value: float | None, other: float | None) -> float | None:
    return value / other if value is not None and other else None


def print_table(title: str, head: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> None:
    """Prints Markdown. The first `names` columns are text, and the others figures."""
    lines = [f"| {' | '.join(cells)} |" for cells in rows]
    if lines:
        rule = "|" + "---|" * names + "---:|" * (len(head) - names)
        print(f"### {title}\n", f"| {' | '.join(head)} |", rule, *lines, "", sep="\n", flush=True)
