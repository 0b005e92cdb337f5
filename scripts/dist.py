"""Builds Catwalk for Linux and Windows, and packs each with its manual, licences and checksums into target/dist."""

import argparse
import hashlib
import json
import re
import shutil
import subprocess
import tarfile
import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from notices import PROJECT, cargo, linked_crates, notices

# Each program, and the folder of its package. A folder `licences` in a package is shipped too.
PROGRAMS = {"catwalk": PROJECT, "catwalk-step": PROJECT / "preprocess/step"}
DOCUMENTS = ["README.md", "CONTRIBUTING.md", "LICENSE-APACHE", "LICENSE-MIT"]
# MinGW links these as DLLs unless it is told otherwise, and Windows has none of them.
MINGW_DLL = re.compile(r"DLL Name: (lib\S+)")


@dataclass(frozen=True)
class System:
    """A system to build for."""

    target: str
    tool_prefix: str = ""
    program_suffix: str = ""
    archive_suffix: str = ".tar.gz"
    # The Debian packages whose run-time code is linked in.
    runtimes: tuple[str, ...] = ()


SYSTEMS = {
    "linux": System("x86_64-unknown-linux-gnu"),
    "windows": System(
        "x86_64-pc-windows-gnu", "x86_64-w64-mingw32-", ".exe", ".zip", ("mingw-w64-common", "gcc-mingw-w64-base")
    ),
}


def run(*command: str | Path) -> str:
    """What a command prints."""
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout.strip()


def build(name: str, system: System, profile: str) -> Path:
    """Compiles one program, and returns where it is."""
    words = ["build", "--bin", name, "--profile", profile, "--message-format", "json-render-diagnostics"]
    if system.target != run("rustc", "--print", "host-tuple"):
        if not Path(run("rustc", "--print", "target-libdir", "--target", system.target)).is_dir():
            run("rustup", "target", "add", system.target)
        words += ["--target", system.target]
    messages = map(json.loads, cargo(PROGRAMS[name] / "Cargo.toml", *words).splitlines())
    return Path(next(message["executable"] for message in messages if message.get("executable")))


def add_program(folder: Path, name: str, system: System, profile: str) -> None:
    """Puts a program in the folder, with any licences that its package keeps for it."""
    program = folder / f"{name}{system.program_suffix}"
    run(f"{system.tool_prefix}strip", "--strip-debug", "-o", program, build(name, system, profile))
    if missing := MINGW_DLL.findall(run(f"{system.tool_prefix}objdump", "--private-headers", program)):
        raise SystemExit(f"dist: {program.name} would not start without {', '.join(missing)}")
    if (PROGRAMS[name] / "licences").is_dir():
        shutil.copytree(PROGRAMS[name] / "licences", folder / "licences" / name)


def crate_notices(names: list[str], system: System) -> str:
    """The licences of the crates in some programs."""
    return notices({crate for name in names for crate in linked_crates(PROGRAMS[name] / "Cargo.toml", system.target)})


def add_licences(folder: Path, names: list[str], system: System) -> None:
    """Adds the licences of the crates, of Rust's standard library and of the compiler's run-time code."""
    licences = folder / "licences"
    licences.mkdir(exist_ok=True)
    (licences / "crates.txt").write_text(crate_notices(names, system), encoding="utf-8")
    rust = Path(run("rustc", "--print", "sysroot")) / "share/doc/rust/COPYRIGHT-library.html"
    shutil.copyfile(rust, licences / "rust-standard-library.html")
    for package in system.runtimes:
        shutil.copyfile(f"/usr/share/doc/{package}/copyright", licences / f"{package}.txt")


def write_checksums(folder: Path, files: list[Path]) -> None:
    """Writes SHA256SUMS as `sha256sum --check` reads it."""
    lines = [f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.relative_to(folder)}\n" for file in sorted(files)]
    (folder / "SHA256SUMS").write_text("".join(lines), encoding="utf-8")


def without_owner(member: tarfile.TarInfo) -> tarfile.TarInfo:
    """Leaves the packer's account out of an archive."""
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


def pack(folder: Path, archive: Path) -> None:
    """Writes an archive that unpacks to the folder. It appears whole or not at all."""
    partial = folder.with_name(archive.name)
    if archive.suffix == ".zip":
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as zip_file:
            for file in sorted(folder.rglob("*")):
                zip_file.write(file, file.relative_to(folder.parent))
    else:
        with tarfile.open(partial, "w:gz") as tar_file:
            tar_file.add(folder, folder.name, filter=without_owner)
    partial.replace(archive)


def main() -> None:
    """Writes the archives, and prints their names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--system", choices=SYSTEMS, action="append", help="only this system")
    parser.add_argument("--without-step", action="store_true", help="leave out catwalk-step, which is slow to compile")
    parser.add_argument("--profile", default="dist", help="Cargo's profile; dev is for trying this script")
    parser.add_argument("--check", action="store_true", help="only check that every crate's licence can be found")
    options = parser.parse_args()
    if options.check:
        for system in SYSTEMS.values():
            print(f"{system.target}: {crate_notices(list(PROGRAMS), system).splitlines()[0]}")
        return

    metadata: dict[str, Any] = json.loads(cargo(PROJECT / "Cargo.toml", "metadata", "--format-version=1", "--no-deps"))
    version = next(package["version"] for package in metadata["packages"] if package["name"] == "catwalk")
    out = Path(metadata["target_directory"]) / "dist"
    out.mkdir(parents=True, exist_ok=True)
    names = ["catwalk"] if options.without_step else list(PROGRAMS)
    for system_name in options.system or SYSTEMS:
        system = SYSTEMS[system_name]
        with tempfile.TemporaryDirectory(dir=out) as scratch:
            folder = Path(scratch) / f"catwalk-{version}-{system_name}-x86_64"
            shutil.copytree(PROJECT / "docs", folder / "docs")
            for document in DOCUMENTS:
                shutil.copyfile(PROJECT / document, folder / document)
            for name in names:
                add_program(folder, name, system, options.profile)
            add_licences(folder, names, system)
            write_checksums(folder, [file for file in folder.rglob("*") if file.is_file()])
            archive = out / f"{folder.name}{system.archive_suffix}"
            pack(folder, archive)
            print(archive)
    write_checksums(out, list(out.glob(f"catwalk-{version}-*")))


if __name__ == "__main__":
    main()
