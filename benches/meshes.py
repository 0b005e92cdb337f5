"""A source model as one welded mesh, for the peers and the ray tracer. Catwalk has no part in making it."""

import importlib
import re
from itertools import takewhile
from pathlib import Path
from typing import BinaryIO

import numpy as np
from harness import Bench, fingerprint, note, whole
from numpy.typing import NDArray

Positions = NDArray[np.float32]
Triangles = NDArray[np.int32]

FACE = np.dtype([("corners", "u1"), ("indices", "<i4", 3)])
HEADER = """ply
format binary_little_endian 1.0
element vertex {}
property float x
property float y
property float z
element face {}
property list uchar int vertex_indices
end_header
"""


def welded(bench: Bench, source: Path) -> Path:
    """A binary PLY file with positions and triangles only, which is kept for as long as the source is the same."""
    path = bench.work / "meshes" / f"{source.stem}-{fingerprint(source)}.ply"
    if not path.exists():
        note(f"Welding {source.name}")
        for stale in path.parent.glob(f"{source.stem}-{'[0-9a-f]' * 16}.ply"):
            stale.unlink()
        mesh = importlib.import_module("trimesh").load(source, force="mesh", process=False)
        positions, renumbered = weld(np.asarray(mesh.vertices, np.float32))
        faces = np.empty(len(mesh.faces), FACE)
        faces["corners"], faces["indices"] = 3, renumbered[mesh.faces]
        with whole(path) as partial, partial.open("wb") as file:
            file.writelines([HEADER.format(len(positions), len(faces)).encode(), positions.data, faces.tobytes()])
    return path


def weld(positions: Positions) -> tuple[Positions, Triangles]:
    """The distinct positions in their first order, which keeps neighbours together, and where each old one went."""
    # Adding zero turns -0.0 into 0.0, whose bits differ.
    bits = (positions + np.float32(0)).view(np.uint32).astype(np.uint64)
    _, pairs = np.unique(bits[:, 0] << np.uint64(32) | bits[:, 1], return_inverse=True)
    keys = pairs.astype(np.uint64) << np.uint64(32) | bits[:, 2]
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    kept = np.zeros(len(positions), bool)
    kept[first] = True
    return positions[kept], (np.cumsum(kept, dtype=np.int32) - np.int32(1))[first[group]]


def read_header(file: BinaryIO) -> tuple[int, int]:
    """The numbers of vertices and of faces in a PLY file."""
    header = b"".join(takewhile(lambda line: line != b"end_header\n", file))
    vertices, faces = map(int, re.findall(rb"element \w+ (\d+)", header))
    return vertices, faces


def write_without_parts(generated: Path, path: Path) -> None:
    """Writes a generated PLY file as many exporters would: with colours at the vertices, and with no parts."""
    with generated.open("rb") as file:
        vertex_count, face_count = read_header(file)
        vertices = np.zeros(vertex_count, [("position", "<f4", 3), ("colour", "u1", 3)])
        vertices["position"] = np.fromfile(file, "<f4", 3 * vertex_count).reshape(-1, 3)
        source = np.fromfile(file, [*FACE.descr, ("colour", "u1", 3), ("part", "<u4")], face_count)
    vertices["colour"][source["indices"]] = source["colour"][:, np.newaxis]
    faces = np.empty(face_count, FACE)
    faces["corners"], faces["indices"] = 3, source["indices"]
    colours = "".join(f"property uchar {channel}\n" for channel in ("red", "green", "blue"))
    text = HEADER.format(vertex_count, face_count).replace("element face", f"{colours}element face")
    with whole(path) as partial, partial.open("wb") as file:
        file.writelines([text.encode(), vertices.tobytes(), faces.tobytes()])


def read(path: Path) -> tuple[Positions, Triangles]:
    with path.open("rb") as file:
        vertices, faces = read_header(file)
        return np.fromfile(file, "<f4", 3 * vertices).reshape(-1, 3), np.fromfile(file, FACE, faces)["indices"]
