#!/usr/bin/env python3
"""Writes format/src/ifc_classes.txt from the schemas of IFC, as IfcOpenShell has them.

Run it with the Python that scripts/bench-venv.sh installs. format/src/ifc_classes.rs explains the columns.
"""

import importlib
from dataclasses import dataclass, field
from pathlib import Path

SCHEMAS = ["IFC2X3", "IFC4", "IFC4X3_ADD2"]
# The attributes that every property set starts with.
COMMON_ATTRIBUTES = 4


@dataclass
class Row:
    parents: set[str] = field(default_factory=set)
    counts: list[str] = field(default_factory=lambda: ["-"] * len(SCHEMAS))
    predefined: list[str] = field(default_factory=lambda: ["-"] * len(SCHEMAS))
    properties: list[str] = field(default_factory=list)


def read_rows() -> dict[str, Row]:
    wrapper = importlib.import_module("ifcopenshell.ifcopenshell_wrapper")
    rows: dict[str, Row] = {}
    for index, schema in enumerate(SCHEMAS):
        for declaration in wrapper.schema_by_name(schema).declarations():
            entity = declaration.as_entity()
            if entity is None:
                if declaration.as_select_type() is None:
                    rows.setdefault(declaration.name(), Row())
                continue
            row = rows.setdefault(entity.name(), Row())
            names = [attribute.name() for attribute in entity.all_attributes()]
            ancestors = []
            while entity := entity.supertype():
                ancestors.append(entity.name())
            row.parents.update(ancestors[:1])
            row.counts[index] = str(len(names))
            if "PredefinedType" in names:
                row.predefined[index] = str(names.index("PredefinedType"))
            if "IfcPropertySetDefinition" in ancestors:
                row.properties = names[COMMON_ATTRIBUTES:]
    return rows


def main() -> None:
    lines = []
    for name, row in sorted(read_rows().items(), key=lambda item: item[0].upper()):
        lists = [sorted(row.parents), row.counts, row.predefined, row.properties]
        columns = [name, *(",".join(items) or "-" for items in lists)]
        while not columns[-1].strip("-,"):
            columns.pop()
        lines.append(" ".join(columns) + "\n")
    (Path(__file__).parent.parent / "format/src/ifc_classes.txt").write_text("".join(lines))


if __name__ == "__main__":
    main()
