"""Writes IFC files of one element, in any unit, from sizes in metres and angles in radians."""

import math
from collections.abc import Iterable, Sequence

Point = Sequence[float]
UNITS = {"m": 1.0, "mm": 0.001, "ft": 0.3048}
X, Y, Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
ORIGIN = (0.0, 0.0, 0.0)


def real(number: float) -> str:
    return f"{number:.16E}"


def listed(items: Iterable[object]) -> str:
    return f"({','.join(map(str, items))})"


class Writer:
    def __init__(self, unit: str, in_degrees: bool) -> None:
        self.lines: list[str] = []
        self.metres = UNITS[unit]
        self.radians = math.pi / 180 if in_degrees else 1.0
        self.openings: list[str] = []
        length = self.add("SIUnit", "*", ".LENGTHUNIT.", ".MILLI." if unit == "mm" else "$", ".METRE.")
        angle = self.add("SIUnit", "*", ".PLANEANGLEUNIT.", "$", ".RADIAN.")
        if unit == "ft":
            length = self.converted(length, "LENGTH", "FOOT", self.metres)
        if in_degrees:
            angle = self.converted(angle, "PLANEANGLE", "DEGREE", self.radians)
        self.context = self.add("GeometricRepresentationContext", "$,'Model',3,1.E-6", self.axes(), "$")
        self.rooted("Project", "$,$,$", listed([self.context]), self.add("UnitAssignment", listed([length, angle])))

    def add(self, name: str, *attributes: object) -> str:
        self.lines.append(f"#{len(self.lines) + 1}=IFC{name.upper()}{listed(attributes)};")
        return f"#{len(self.lines)}"

    def rooted(self, name: str, *attributes: object) -> str:
        return self.add(name, f"'{len(self.lines):022}'", "$", f"'{name}'", "$", *attributes)

    def converted(self, base: str, kind: str, name: str, factor: float) -> str:
        dimensions = self.add("DimensionalExponents", int(kind == "LENGTH"), "0,0,0,0,0,0")
        measure = self.add("MeasureWithUnit", f"IFC{kind}MEASURE({real(factor)})", base)
        return self.add("ConversionBasedUnit", dimensions, f".{kind}UNIT.", f"'{name}'", measure)

    def lengths(self, *metres: float) -> str:
        return ",".join(real(length / self.metres) for length in metres)

    def angle(self, radians: float) -> str:
        return real(radians / self.radians)

    def point(self, at: Point) -> str:
        return self.add("CartesianPoint", f"({self.lengths(*at)})")

    def point_list(self, points: Sequence[Point]) -> str:
        return self.add(f"CartesianPointList{len(points[0])}D", listed(f"({self.lengths(*at)})" for at in points), "$")

    def direction(self, along: Point) -> str:
        return self.add("Direction", listed(map(real, along)))

    def axes(self, at: Point = ORIGIN, z: Point = Z, x: Point = X) -> str:
        return self.add("Axis2Placement3D", self.point(at), self.direction(z), self.direction(x))

    def flat_axes(self, at: Point = (0.0, 0.0), turn: float = 0.0) -> str:
        return self.add("Axis2Placement2D", self.point(at), self.direction((math.cos(turn), math.sin(turn))))

    def polyline(self, points: Sequence[Point], is_closed: bool = False) -> str:
        references = [self.point(at) for at in points]
        return self.add("Polyline", listed(references + references[:is_closed]))

    def composite(self, curves: Sequence[str]) -> str:
        segments = [self.add("CompositeCurveSegment", ".CONTINUOUS.,.T.", curve) for curve in curves]
        return self.add("CompositeCurve", listed(segments), ".F.")

    def arc(self, conic: str, start: float, end: float, is_forward: bool = True) -> str:
        ends = [f"(IFCPARAMETERVALUE({self.angle(angle)}))" for angle in (start, end)]
        return self.add("TrimmedCurve", conic, *ends, ".T." if is_forward else ".F.", ".PARAMETER.")

    def profile(self, name: str, *attributes: object) -> str:
        return self.add(f"{name}ProfileDef", ".AREA.,$", *attributes)

    def extruded(self, profile: str, depth: float, axes: str = "", along: Point = Z) -> str:
        return self.add("ExtrudedAreaSolid", profile, axes or self.axes(), self.direction(along), self.lengths(depth))

    def box(self, size: Point, axes: str = "") -> str:
        """It stands on the origin of its axes."""
        return self.extruded(self.profile("Rectangle", self.flat_axes(), self.lengths(*size[:2])), size[2], axes)

    def representation(self, item: str) -> str:
        return self.add("ShapeRepresentation", self.context, "'Body','SolidModel'", listed([item]))

    def text(self, item: str, axes: str) -> str:
        """The file, in which the element and its openings stand at `axes`."""
        placement = self.add("LocalPlacement", "$", axes)

        def product(name: str, solid: str) -> str:
            shape = self.add("ProductDefinitionShape", "$,$", listed([self.representation(solid)]))
            return self.rooted(name, "$", placement, shape, "$,$")

        element = product("BuildingElementProxy", item)
        for opening in self.openings:
            self.rooted("RelVoidsElement", element, product("OpeningElement", opening))
        header = "FILE_DESCRIPTION((''),'2;1');\nFILE_NAME('','',(''),(''),'','','');\nFILE_SCHEMA(('IFC4X3_ADD2'));"
        return "\n".join(["ISO-10303-21;\nHEADER;", header, "ENDSEC;\nDATA;", *self.lines, "ENDSEC;\nEND-ISO-10303-21;\n"])
