"""Each kind of IFC solid, with random sizes. A kind gives its item, and its exact shape where IfcOpenShell's is not."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random

import numpy as np
from ifc_writer import ORIGIN, Point, Writer, X, Y, Z, listed, real
from numpy.typing import NDArray

Array = NDArray[np.float64]
# The sections of an exact shape have this many points, and there are this many on a bend.
FINE = 256


@dataclass
class Solid:
    item: str
    # Rings of points, one after another along the solid.
    sections: Array | None = None
    has_ends: bool = True


Kind = Callable[[Writer, Random], Solid]
KINDS: dict[str, Kind] = {}


def kind(make: Kind) -> Kind:
    KINDS[make.__name__.replace("_", "-")] = make
    return make


def parameterised(name: str, shares: Sequence[float], slopes: Sequence[int], ifc: Writer, random: Random) -> Solid:
    """`shares` are typical sizes as shares of the first, and the attributes at `slopes` are angles."""
    size = random.uniform(0.2, 2)
    sizes = [ifc.lengths(size * share * random.uniform(0.9, 1.1)) for share in shares]
    for place in slopes:
        sizes[place] = ifc.angle(shares[place] * random.uniform(0.5, 1))
    axes = ifc.flat_axes((random.uniform(-2, 2), random.uniform(-2, 2)), random.uniform(0, 6))
    along = (random.uniform(-0.3, 0.3), random.uniform(-0.3, 0.3), 1)
    return Solid(ifc.extruded(ifc.profile(name, axes, *sizes), random.uniform(1, 4), along=along))


PROFILES: dict[str, tuple[str, Sequence[float], Sequence[int]]] = {
    "rectangle": ("Rectangle", [1, 0.5], []),
    "rounded-rectangle": ("RoundedRectangle", [1, 0.6, 0.2], []),
    "hollow-rectangle": ("RectangleHollow", [1, 0.6, 0.05, 0.05, 0.1], []),
    "circle": ("Circle", [20], []),
    "hollow-circle": ("CircleHollow", [1, 0.1], []),
    "ellipse": ("Ellipse", [3, 1], []),
    "trapezium": ("Trapezium", [1, 0.7, 0.5, 0.6], []),
    "i": ("IShape", [0.6, 1, 0.04, 0.08, 0.05, 0.02, 0], []),
    "sloping-i": ("IShape", [0.6, 1, 0.04, 0.08, 0.05, 0.02, 0.14], [6]),
    "asymmetric-i": ("AsymmetricIShape", [0.6, 1, 0.04, 0.08, 0.05, 0.4, 0.06, 0.03, 0.02, 0, 0.01, 0], []),
    "l": ("LShape", [1, 0.6, 0.1, 0.08, 0.03, 0.06], [5]),
    "u": ("UShape", [1, 0.4, 0.05, 0.08, 0.05, 0.02, 0.1], [6]),
    "t": ("TShape", [1, 0.8, 0.1, 0.1, 0.06, 0.02, 0.015, 0.03, 0], [7]),
    "c": ("CShape", [1, 0.5, 0.03, 0.2, 0.05], []),
    "z": ("ZShape", [1, 0.4, 0.04, 0.06, 0.05, 0.02], []),
}
KINDS.update({name: partial(parameterised, *row) for name, row in PROFILES.items()})


def polar(radius: float, angle: float) -> tuple[float, float]:
    return radius * math.cos(angle), radius * math.sin(angle)


def revolved(outline: Sequence[Point], turn: float = 2 * math.pi) -> Array:
    """The rings that some radii and heights leave as they go round z."""
    return np.array([[(*polar(radius, angle), z) for radius, z in outline] for angle in np.linspace(0, turn, 2 * FINE)])


def ring(centre: Point, radius: float) -> Array:
    angles = np.linspace(0, 2 * math.pi, 2 * FINE, endpoint=False)
    return np.array([np.add(polar(radius, angle), centre) for angle in angles])


def lofted(bottom: Array, top: Array, height: float) -> Array:
    return np.array([np.insert(bottom, 2, 0, axis=1), np.insert(top, 2, height, axis=1)])


def closed(ifc: Writer, curve: str) -> str:
    return ifc.profile("ArbitraryClosed", curve)


@kind
def indexed_arcs(ifc: Writer, random: Random) -> Solid:
    radius, turn = random.uniform(2, 90), random.uniform(0.3, 4)
    points = [polar(radius, turn * step / 2) for step in (0, 1, 2)] + [polar(radius - 0.3, turn * step / 2) for step in (2, 1, 0)]
    segments = "(IFCARCINDEX((1,2,3)),IFCLINEINDEX((3,4)),IFCARCINDEX((4,5,6)),IFCLINEINDEX((6,1)))"
    return Solid(ifc.extruded(closed(ifc, ifc.add("IndexedPolyCurve", ifc.point_list(points), segments, ".F.")), 3))


@kind
def trimmed_conics(ifc: Writer, random: Random) -> Solid:
    a, b, start, end = random.uniform(1, 30), random.uniform(1, 30), random.uniform(0, 2), random.uniform(3, 6)
    is_forward = random.random() < 0.5
    arc = ifc.arc(ifc.add("Ellipse", ifc.flat_axes(), ifc.lengths(a, b)), start, end, is_forward)
    chord = ifc.polyline([(a * math.cos(angle), b * math.sin(angle)) for angle in (end, start)])
    return Solid(ifc.extruded(closed(ifc, ifc.composite([arc, chord])), 2))


@kind
def voids(ifc: Writer, random: Random) -> Solid:
    radius = random.uniform(2, 40)
    holes = [ifc.add("Circle", ifc.flat_axes((radius / 2, 0)), ifc.lengths(radius / 4))]
    holes.append(ifc.polyline([(-radius / 2, 0), (0, radius / 3), (-radius / 9, -radius / 4)], is_closed=True))
    outline = ifc.add("Circle", ifc.flat_axes(), ifc.lengths(radius))
    return Solid(ifc.extruded(ifc.add("ArbitraryProfileDefWithVoids", ".AREA.,$", outline, listed(holes)), 1))


def spline(ifc: Writer, points: Sequence[Point], weights: Sequence[float] = ()) -> str:
    inner = len(points) - 4
    head = [3, listed(map(ifc.point, points)), ".UNSPECIFIED.,.F.,.F.", listed([4, *[1] * inner, 4])]
    head += [listed(map(real, range(inner + 2))), ".UNSPECIFIED."]
    if weights:
        return ifc.add("RationalBSplineCurveWithKnots", *head, listed(map(real, weights)))
    return ifc.add("BSplineCurveWithKnots", *head)


def bernstein(t: Array) -> Array:
    """The weights of a cubic Bézier curve's points."""
    return np.stack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3], axis=1)


@kind
def spline_outline(ifc: Writer, random: Random) -> Solid:
    points = np.array([(0, 0), (random.uniform(-2, 2), 5), (random.uniform(6, 9), 4), (8, 0)])
    weights = np.array([random.uniform(0.5, 2) for _ in points])
    basis = bernstein(np.linspace(0, 1, 4 * FINE)) * weights
    outline = basis @ points / basis.sum(axis=1, keepdims=True)
    curve = ifc.composite([spline(ifc, points.tolist(), weights.tolist()), ifc.polyline([(8, 0), (0, 0)])])
    return Solid(ifc.extruded(closed(ifc, curve), 1), lofted(outline, outline, 1))


@kind
def derived_profile(ifc: Writer, random: Random) -> Solid:
    radius, axis = random.uniform(0.2, 1), polar(1, random.uniform(0, 6))
    scales = [random.uniform(0.5, 9) for _ in range(2)]
    parent = ifc.profile("Circle", ifc.flat_axes((1, 0)), ifc.lengths(radius))
    frame = [ifc.direction(axis), "$", ifc.point((1, 2)), *map(real, scales)]
    operator = ifc.add("CartesianTransformationOperator2DnonUniform", *frame)
    outline = (ring((1, 0), radius) * scales) @ np.array([axis, (-axis[1], axis[0])]) + (1, 2)
    return Solid(ifc.extruded(ifc.profile("Derived", parent, operator, "$"), 1), lofted(outline, outline, 1))


@kind
def mirrored_and_composite(ifc: Writer, random: Random) -> Solid:
    angle = closed(ifc, ifc.polyline([(0.2, 0), (random.uniform(1, 3), 0.3), (0.4, 1)], is_closed=True))
    return Solid(ifc.extruded(ifc.profile("Composite", listed([angle, ifc.profile("Mirrored", angle, "*,$")]), "$"), 2))


@kind
def centre_line(ifc: Writer, random: Random) -> Solid:
    radius, turn, half = random.uniform(1, 20), random.uniform(0.5, 4), random.uniform(0.01, 0.2)
    arc = ifc.arc(ifc.add("Circle", ifc.flat_axes(), ifc.lengths(radius)), 0, turn)
    sections = revolved([(radius - half, 0), (radius + half, 0), (radius + half, 2), (radius - half, 2)], turn)
    return Solid(ifc.extruded(ifc.profile("CenterLine", arc, ifc.lengths(2 * half)), 2), sections)


@kind
def tapered_extrusion(ifc: Writer, random: Random) -> Solid:
    circles = [((random.random(), 0), random.uniform(0.2, 5)) for _ in range(2)]
    start, end = [ifc.profile("Circle", ifc.flat_axes(centre), ifc.lengths(radius)) for centre, radius in circles]
    item = ifc.add("ExtrudedAreaSolidTapered", start, ifc.axes(), ifc.direction(Z), ifc.lengths(3), end)
    return Solid(item, lofted(ring(*circles[0]), ring(*circles[1]), 3))


def about_y(ifc: Writer) -> str:
    return ifc.add("Axis1Placement", ifc.point(ORIGIN), ifc.direction(Y))


@kind
def revolution(ifc: Writer, random: Random) -> Solid:
    radius, thickness = random.uniform(0.5, 8), random.uniform(0.05, 0.4)
    profile = ifc.profile("Circle", ifc.flat_axes((radius, 0)), ifc.lengths(thickness))
    turn = random.choice([random.uniform(0.2, 6), 2 * math.pi])
    sections = revolved(ring((radius, 0), thickness)[::4].tolist(), turn)[:, :, [0, 2, 1]] * (1, 1, -1)
    return Solid(ifc.add("RevolvedAreaSolid", profile, ifc.axes(), about_y(ifc), ifc.angle(turn)), sections, turn < 2 * math.pi)


@kind
def tapered_revolution(ifc: Writer, random: Random) -> Solid:
    radius, turn, sides = random.uniform(1, 9), random.uniform(0.5, 3), [random.uniform(0.1, 0.8) for _ in range(2)]
    start, end = [ifc.profile("Rectangle", ifc.flat_axes((radius, 0)), ifc.lengths(side, side)) for side in sides]
    sections = []
    for share in np.linspace(0, 1, FINE):
        half = (sides[0] + (sides[1] - sides[0]) * share) / 2
        corners = [(polar(radius + x * half, -turn * share), y * half) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
        sections.append([(x, y, z) for (x, z), y in corners])
    return Solid(ifc.add("RevolvedAreaSolidTapered", start, ifc.axes(), about_y(ifc), ifc.angle(turn), end), np.array(sections))


def tube(path: Array, radius: float) -> Array:
    """The rings of a mitred pipe along a polyline: each is the one before, moved along a leg to the next joint."""
    legs = np.diff(path, axis=0)
    legs /= np.linalg.norm(legs, axis=1, keepdims=True)
    across = np.cross(legs[0], (0.3, 0.5, 0.8))
    across /= np.linalg.norm(across)
    angles = np.linspace(0, 2 * math.pi, FINE // 2, endpoint=False)[:, None]
    rings = [path[0] + radius * (np.cos(angles) * across + np.sin(angles) * np.cross(legs[0], across))]
    for index, leg in enumerate(legs):
        normal = leg + legs[min(index + 1, len(legs) - 1)]
        rings.append(rings[-1] + leg * ((path[index + 1] - rings[-1]) @ normal / (leg @ normal))[:, None])
    return np.array(rings)


def zigzag(random: Random) -> Array:
    return np.array([(4 * step, random.uniform(-2, 2), random.uniform(-2, 2)) for step in range(5)])


@kind
def mitred_pipe(ifc: Writer, random: Random) -> Solid:
    path, radius = zigzag(random), random.uniform(0.02, 0.5)
    return Solid(ifc.add("SweptDiskSolid", ifc.polyline(path.tolist()), ifc.lengths(radius), "$,$,$"), tube(path, radius))


@kind
def filleted_pipe(ifc: Writer, random: Random) -> Solid:
    radius, bend = random.uniform(0.02, 0.4), random.uniform(0.5, 2)
    path = [(0.0, 0.0, 0.0), *((3 - bend + y, bend - x, 0.0) for x, y in (polar(bend, at) for at in np.linspace(0, math.pi / 2, FINE))), (3.0, 4.0, 0.0)]
    corners = ifc.polyline([(0, 0, 0), (3, 0, 0), (3, 4, 0)])
    return Solid(ifc.add("SweptDiskSolidPolygonal", corners, ifc.lengths(radius), "$,$,$", ifc.lengths(bend)), tube(np.array(path), radius))


@kind
def spline_pipe(ifc: Writer, random: Random) -> Solid:
    points, radius = zigzag(random)[:4], random.uniform(0.02, 0.3)
    # Short legs at the ends give the exact end faces.
    path = bernstein(np.concatenate([[0, 1e-6], np.linspace(0, 1, FINE)[1:-1], [1 - 1e-6, 1]])) @ points
    return Solid(ifc.add("SweptDiskSolid", spline(ifc, points.tolist()), ifc.lengths(radius), "$,$,$"), tube(path, radius))


def bend(ifc: Writer, random: Random) -> tuple[str, Array]:
    """A line and then an arc, in the plane of x and y, and points along them."""
    radius, turn = random.uniform(2, 20), random.uniform(0.5, 3)
    arc = ifc.arc(ifc.add("Circle", ifc.axes(), ifc.lengths(radius)), 0, turn)
    angles = [*np.linspace(0, turn, 2 * FINE)[:-1], turn - 1e-6, turn]
    points = np.array([(radius, -3, 0), *((*polar(radius, angle), 0) for angle in angles)])
    return ifc.composite([ifc.polyline([(radius, -3, 0), (radius, 0, 0)]), arc]), points


@kind
def hollow_bent_pipe(ifc: Writer, random: Random) -> Solid:
    radius = random.uniform(0.05, 0.3)
    curve, path = bend(ifc, random)
    outer, inner = tube(path, radius), tube(path, 0.8 * radius)
    sections = np.concatenate([outer, inner[::-1], outer[:1]])
    return Solid(ifc.add("SweptDiskSolid", curve, ifc.lengths(radius, 0.8 * radius), "$,$"), sections, has_ends=False)


def angle_section(ifc: Writer) -> str:
    return ifc.profile("LShape", ifc.flat_axes(), ifc.lengths(0.6, 0.3, 0.05), "$,$,$")


@kind
def surface_curve_sweep(ifc: Writer, random: Random) -> Solid:
    plane = ifc.add("Plane", ifc.axes())
    return Solid(ifc.add("SurfaceCurveSweptAreaSolid", angle_section(ifc), ifc.axes(), bend(ifc, random)[0], "$,$", plane))


@kind
def fixed_reference_sweep(ifc: Writer, random: Random) -> Solid:
    path = bend(ifc, random)[0]
    return Solid(ifc.add("FixedReferenceSweptAreaSolid", angle_section(ifc), ifc.axes(), path, "$,$", ifc.direction(Z)))


def primitive(name: str, count: int, ifc: Writer, random: Random) -> Solid:
    sizes = [random.uniform(0.1, 3) for _ in range(count)]
    outlines = {
        "RightCircularCone": [(0, 0), (sizes[-1], 0), (0, sizes[0])],
        "RightCircularCylinder": [(0, 0), (sizes[-1], 0), (sizes[-1], sizes[0]), (0, sizes[0])],
        "Sphere": [polar(sizes[0], angle) for angle in np.linspace(-math.pi / 2, math.pi / 2, FINE)],
    }
    sections = revolved(outlines[name]).swapaxes(0, 1)[:, :, [1, 2, 0]] + (1, 2, 3) if name in outlines else None
    return Solid(ifc.add("CsgSolid", ifc.add(name, ifc.axes((1, 2, 3), Y, Z), ifc.lengths(*sizes))), sections, has_ends=False)


PRIMITIVES = {"Block": 3, "RectangularPyramid": 3, "RightCircularCone": 2, "RightCircularCylinder": 2, "Sphere": 1}
for word, (name, count) in zip(["block", "pyramid", "cone", "cylinder", "sphere"], PRIMITIVES.items(), strict=True):
    KINDS[word] = partial(primitive, name, count)


def askew(ifc: Writer, random: Random, at: Point) -> str:
    return ifc.axes(at, (random.uniform(-0.6, 0.6), random.uniform(-0.6, 0.6), 1), X)


def boolean(operator: str, ifc: Writer, random: Random) -> Solid:
    result = ifc.box((3, 2, 1))
    for _ in range(3):
        at = (random.uniform(-0.3, 0.3), random.uniform(-0.3, 0.3), -0.5)
        other = ifc.box((random.uniform(1.2, 2), random.uniform(1.2, 3), 2), askew(ifc, random, at))
        result = ifc.add("BooleanResult", operator, result, other)
    return Solid(result)


KINDS.update({name: partial(boolean, f".{name.upper()}.") for name in ("union", "intersection", "difference")})


@kind
def half_spaces(ifc: Writer, random: Random) -> Solid:
    roof = ifc.add("HalfSpaceSolid", ifc.add("Plane", askew(ifc, random, (0, 0, 3))), ".F.")
    boundary = ifc.polyline([(-1, -1), (random.uniform(0, 1), -1), (0.3, 1), (-1, 1)], is_closed=True)
    notch = ifc.add("PolygonalBoundedHalfSpace", ifc.add("Plane", askew(ifc, random, (0, 0, 1))), ".T.", ifc.axes((0, 0, -2)), boundary)
    clipped = ifc.add("BooleanClippingResult", ".DIFFERENCE.", ifc.box((4, 0.3, 4)), roof)
    return Solid(ifc.add("BooleanClippingResult", ".DIFFERENCE.", clipped, notch))


@kind
def openings(ifc: Writer, random: Random) -> Solid:
    """Openings that overlap, that end flush with the faces, and that are round."""
    thickness = random.uniform(0.1, 0.5)
    for x in (-1.5, -1, 2.5):
        ifc.openings.append(ifc.box((1, random.uniform(0.5, 3), thickness), ifc.axes((x, random.uniform(-1, 1), 0))))
    duct = ifc.profile("Circle", ifc.flat_axes(), ifc.lengths(random.uniform(0.1, 0.5)))
    ifc.openings.append(ifc.extruded(duct, 3, ifc.axes((0.7, 0, -1))))
    return Solid(ifc.box((6, 4, thickness)))


@kind
def scaled_map(ifc: Writer, random: Random) -> Solid:
    drum = ifc.extruded(ifc.profile("Circle", ifc.flat_axes((0.2, 0)), ifc.lengths(0.5)), 1)
    source = ifc.add("RepresentationMap", ifc.axes((1, 0, 0), X, Y), ifc.representation(drum))
    scales = [random.uniform(0.3, 9) for _ in range(3)]
    axes = [ifc.direction(Y), ifc.direction(X), ifc.point((1, 2, 3)), real(scales[0]), ifc.direction(Z), *map(real, scales[1:])]
    in_map = lofted(ring((0.2, 0), 0.5), ring((0.2, 0), 0.5), 1)[:, :, [2, 0, 1]] + (1, 0, 0)
    sections = (in_map * scales)[:, :, [1, 0, 2]] + (1, 2, 3)
    return Solid(ifc.add("MappedItem", source, ifc.add("CartesianTransformationOperator3DnonUniform", *axes)), sections)


def prism_faces(random: Random) -> tuple[list[Point], list[list[int]]]:
    """The points and the faces of a prism on a star."""
    star = [polar(random.uniform(0.5, 3), step * math.pi / 4) for step in range(8)]
    sides = [[step, (step + 1) % 8, (step + 1) % 8 + 8, step + 8] for step in range(8)]
    return [(*at, z) for z in (0, 1) for at in star], [list(range(7, -1, -1)), list(range(8, 16)), *sides]


@kind
def faceted_brep(ifc: Writer, random: Random) -> Solid:
    points, rings = prism_faces(random)
    corners = [ifc.point(at) for at in points]
    loops = [ifc.add("PolyLoop", listed(corners[at] for at in ring)) for ring in rings]
    faces = [ifc.add("Face", listed([ifc.add("FaceOuterBound", loop, ".T.")])) for loop in loops]
    return Solid(ifc.add("FacetedBrep", ifc.add("ClosedShell", listed(faces))))


@kind
def polygonal_face_set(ifc: Writer, random: Random) -> Solid:
    points, rings = prism_faces(random)
    faces = [ifc.add("IndexedPolygonalFace", listed(at + 1 for at in ring)) for ring in rings]
    return Solid(ifc.add("PolygonalFaceSet", ifc.point_list(points), ".T.", listed(faces), "$"))


@kind
def advanced_brep(ifc: Writer, random: Random) -> Solid:
    """A vessel with a flat base, a cylinder for a wall, and half a sphere for a head."""
    radius, height = random.uniform(0.2, 3), random.uniform(1, 4)
    rims = []
    for z in (0, height):
        vertex = ifc.add("VertexPoint", ifc.point((radius, 0, z)))
        rims.append(ifc.add("EdgeCurve", vertex, vertex, ifc.add("Circle", ifc.axes((0, 0, z)), ifc.lengths(radius)), ".T."))

    def face(surface: str, *edges: tuple[int, str]) -> str:
        loops = [ifc.add("EdgeLoop", listed([ifc.add("OrientedEdge", "*,*", rims[rim], sense)])) for rim, sense in edges]
        return ifc.add("AdvancedFace", listed(ifc.add("FaceBound", loop, ".T.") for loop in loops), surface, ".T.")

    faces = [
        face(ifc.add("Plane", ifc.axes(ORIGIN, (0, 0, -1))), (0, ".F.")),
        face(ifc.add("CylindricalSurface", ifc.axes(), ifc.lengths(radius)), (0, ".T."), (1, ".F.")),
        face(ifc.add("SphericalSurface", ifc.axes((0, 0, height)), ifc.lengths(radius)), (1, ".T.")),
    ]
    outline = [(radius, 0.0), *((x, height + z) for x, z in (polar(radius, at) for at in np.linspace(0, math.pi / 2, FINE // 2)))]
    return Solid(ifc.add("AdvancedBrep", ifc.add("ClosedShell", listed(faces))), revolved(outline).swapaxes(0, 1))


@kind
def spline_face(ifc: Writer, random: Random) -> Solid:
    grid = [[(x, y, random.uniform(-0.7, 0.7)) for y in range(4)] for x in range(4)]
    rows = listed(listed(map(ifc.point, row)) for row in grid)
    surface = ifc.add("BSplineSurfaceWithKnots", "3,3", rows, ".UNSPECIFIED.,.F.,.F.,.F.,(4,4),(4,4),(0.,1.),(0.,1.),.UNSPECIFIED.")
    sides = [[row[0] for row in grid], grid[3], [row[3] for row in grid[::-1]], grid[0][::-1]]
    vertices = [ifc.add("VertexPoint", ifc.point(side[0])) for side in sides]
    edges = [ifc.add("EdgeCurve", vertices[at], vertices[(at + 1) % 4], spline(ifc, sides[at]), ".T.") for at in range(4)]
    loop = ifc.add("EdgeLoop", listed(ifc.add("OrientedEdge", "*,*", edge, ".T.") for edge in edges))
    face = ifc.add("AdvancedFace", listed([ifc.add("FaceOuterBound", loop, ".T.")]), surface, ".T.")
    return Solid(ifc.add("ShellBasedSurfaceModel", listed([ifc.add("OpenShell", listed([face]))])))


@kind
def bounded_plane(ifc: Writer, random: Random) -> Solid:
    outline = ifc.polyline([(-3, -2), (4, -2), (random.uniform(0, 4), 3), (-3, 2)], is_closed=True)
    hole = ifc.add("Circle", ifc.flat_axes(), ifc.lengths(random.uniform(0.3, 1)))
    return Solid(ifc.add("CurveBoundedPlane", ifc.add("Plane", askew(ifc, random, (1, 2, 3))), outline, listed([hole])))


def segment(ifc: Writer, at: Point, turn: float, start: float, length: float, parent: str) -> str:
    measures = [f"IFCLENGTHMEASURE({ifc.lengths(value)})" for value in (start, length)]
    return ifc.add("CurveSegment", ".CONTINUOUS.", ifc.flat_axes(at, turn), *measures, parent)


@kind
def road(ifc: Writer, random: Random) -> Solid:
    """A section that widens along a clothoid, on a gradient."""
    constant, start, slope = random.choice([-1, 1]) * random.uniform(40, 90), random.uniform(0, 30), random.uniform(-0.1, 0.1)
    clothoid = ifc.add("Clothoid", ifc.flat_axes(), ifc.lengths(constant))
    line = ifc.add("Line", ifc.point((0, 0)), ifc.add("Vector", ifc.direction((1, 0)), "1."))
    trace = ifc.add("CompositeCurve", listed([segment(ifc, (5, 7), 1, start, 30, clothoid)]), ".F.")
    path = ifc.add("GradientCurve", listed([segment(ifc, (0, 2), slope, 0, 31, line)]), ".F.", trace, "$")
    profiles = [closed(ifc, ifc.polyline([(0, 0), (width, 0), (width, 0.3), (0, 1)], is_closed=True)) for width in (2, 3)]
    stations = [ifc.add("PointByDistanceExpression", f"IFCLENGTHMEASURE({ifc.lengths(at)})", "$,$,$", path) for at in (2, 28)]
    positions = [ifc.add("Axis2PlacementLinear", station, "$,$") for station in stations]
    along = np.linspace(0, 28, 2801)
    heading = np.exp(1j * (1 + ((start + along) ** 2 - start**2) / (2 * constant * abs(constant))))
    trace_points = 5 + 7j + np.concatenate([[0], np.cumsum((heading[1:] + heading[:-1]) / 2 * np.diff(along))])
    sections = []
    for distance, at, ahead in list(zip(along, trace_points, heading, strict=True))[200::10]:
        width = 2 + (distance - 2) / 26
        corners = [(at + ahead * (1j * x - y * math.sin(slope)), y) for x, y in ((0, 0), (width, 0), (width, 0.3), (0, 1))]
        sections.append([(flat.real, flat.imag, 2 + distance * math.tan(slope) + y * math.cos(slope)) for flat, y in corners])
    return Solid(ifc.add("SectionedSolidHorizontal", path, listed(profiles), listed(positions)), np.array(sections))
