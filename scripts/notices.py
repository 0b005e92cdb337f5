"""Collects the licences of all the crates that are linked into a program."""

import json
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
LICENCE_NAME = re.compile(r"licen[cs]e|copying|copyright|notice|^(ofl|ufl|hack-regular)\.txt$", re.IGNORECASE)
NOT_LICENCES = {".rs", ".py", ".sh", ".toml", ".json", ".yml", ".hbs", ".c", ".h"}
NOT_LINKED = {"tests", "examples", "benches", ".github"}
# Bundled code whose licence is the last comment of a source file.
IN_SOURCE = {"meshopt": "vendor/src/meshoptimizer.h"}
RULE = "=" * 100


@dataclass(frozen=True, order=True)
class Crate:
    """A crate from a registry."""

    name: str
    version: str
    licence: str
    authors: str
    folder: Path

    def heading(self) -> str:
        """Its name, its terms and where its source is, which the MPL asks to be told."""
        by = f", by {self.authors}" if self.authors else ""
        return f"{self.name} {self.version} ({self.licence}){by}\n  Source: https://crates.io/crates/{self.name}/{self.version}"


def cargo(manifest: Path, *words: str) -> str:
    """What a Cargo command prints."""
    command = ["cargo", *words, "--locked", "--manifest-path", str(manifest)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def linked_crates(manifest: Path, target: str) -> set[Crate]:
    """The crates of others in a package's program, without those that only run during the build."""
    tree = cargo(manifest, "tree", "--target", target, "--edges", "normal,no-proc-macro", "--prefix", "none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    packages = json.loads(cargo(manifest, "metadata", "--format-version", "1", "--filter-platform", target))["packages"]
    return {
        Crate(
            package["name"],
            package["version"],
            package["license"] or "see its text",
            ", ".join(re.sub(r"\s*<.*>", "", author) for author in package["authors"]),
            Path(package["manifest_path"]).parent,
        )
        for package in packages
        if package["source"] and (package["name"], f"v{package['version']}") in linked
    }


def read(file: Path) -> str:
    """A text, with one kind of line end."""
    return file.read_text(encoding="utf-8", errors="replace").strip()


def licence_texts(crate: Crate) -> list[str]:
    """The licences in a crate's package, including those of the code and fonts that it bundles."""
    files = [file.relative_to(crate.folder) for file in sorted(crate.folder.rglob("*")) if file.is_file()]
    texts = [
        read(crate.folder / file)
        for file in files
        if any(map(LICENCE_NAME.search, file.parts)) and file.suffix not in NOT_LICENCES and NOT_LINKED.isdisjoint(file.parts)
    ]
    return texts


def bundled_texts(crate: Crate) -> list[str]:
    """The licences that a crate holds only as comments."""
    if crate.name not in IN_SOURCE:
        return []
    _, mark, terms = read(crate.folder / IN_SOURCE[crate.name]).rpartition("Copyright")
    if "Permission" not in terms:
        raise SystemExit(f"dist: {crate.name} no longer has its licence at the end of {IN_SOURCE[crate.name]}")
    return [re.sub(r"(?m)^ \*/? ?", "", mark + terms).strip()]


def standard_text(crate: Crate, crates: set[Crate]) -> str:
    """The text of one of the licences that a crate offers, for a package that holds none."""
    choices = [choice.strip() for choice in re.split(r" OR |/", crate.licence)]
    if "Apache-2.0" in choices or "Apache-2.0 WITH LLVM-exception" in choices:
        return read(PROJECT / "LICENSE-APACHE")
    if "MIT" in choices:
        terms = read(PROJECT / "LICENSE-MIT").partition("Permission is hereby")
        return "Copyright (c) the authors of the crates named above\n\n" + "".join(terms[1:])
    for choice in choices:
        file = Path("/usr/share/common-licenses") / choice
        if file.is_file():
            return read(file)
    # The copy in another crate of the same project serves. The Boost licence names no holder, so any copy serves.
    for other in sorted(crates):
        is_kin = other.name == f"{crate.name}-sys" or (crate.authors and other.authors == crate.authors)
        is_same_holder = is_kin or crate.licence == "BSL-1.0"
        if other.licence == crate.licence and is_same_holder and (texts := licence_texts(other)):
            return texts[0]
    raise SystemExit(f"dist: {crate.name} {crate.version} holds no licence, and {crate.licence!r} has no known text")


def notices(crates: set[Crate]) -> str:
    """One text with each distinct licence, under the crates that it covers."""
    covered: dict[str, dict[Crate, None]] = {}
    for crate in sorted(crates):
        for text in (licence_texts(crate) or [standard_text(crate, crates)]) + bundled_texts(crate):
            covered.setdefault(text, {})[crate] = None
    sections = [
        "\n".join([RULE, *(crate.heading() for crate in its_crates), RULE, "", text, ""])
        for text, its_crates in covered.items()
    ]
    return "\n".join([f"The programs contain these {len(crates)} crates, unchanged.\n", *sections])
