"""Turns `[geometry]` into bodies or a mesh."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fem_resonance import units
from fem_resonance.errors import suggest
from fem_resonance.geometry import curves
from fem_resonance.materials.load import existing_file
from fem_resonance.study import schema
from fem_resonance.study.model import BACKGROUND, Geometry
from fem_resonance.text import MAX_MESH_BYTES, read_bytes, read_toml
from fem_resonance.validation import Parameters, Where, validated


@dataclass
class GeometryInput:
    """The geometry, its table with any geometry file merged in, and what a rerun needs."""

    geometry: Geometry
    table: schema.GeometryTable
    regions: list[str]
    attachments: dict[str, bytes] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    unused_names: Collection[str] = ()


def read_geometry(
    study: schema.StudyTable, where: Where, folder: Path, parameters: Parameters
) -> GeometryInput:
    table, path = study.geometry, _file(study.geometry, where, folder)
    if path is not None and path.suffix.lower() == ".toml":
        table, where = _merged(table, where, path, parameters), Where(str(path))
        path = _file(table, where, path.parent)
    kind = study.problem.type
    unit, metres = _unit(table, kind, where)
    for key in ("shapes", "layers", "file") if kind == "schroedinger" else ("segments",):
        if getattr(table, key):
            (where / key).refuse(None, f"a {kind} problem has no {key}. Leave this out")
    if kind == "schroedinger":
        if not table.segments:
            (where / "segments").refuse(None, "this is missing. Add at least one segment")
        return GeometryInput(Geometry(unit, metres), table, [s.region for s in table.segments])
    for k, layer in enumerate(table.layers):
        if not min(layer.y) < max(layer.y) or any(1e30 < abs(y) < math.inf for y in layer.y):
            (where / "layers" / k / "y").refuse(list(layer.y), "give two different heights")
    if path is not None and path.suffix.lower() == ".msh":
        return _finished_mesh(study, table, path, Geometry(unit, metres), where)
    result = GeometryInput(Geometry(unit, metres), table, [])
    bodies = []
    if path is not None:
        if path.suffix.lower() != ".geo":
            (where / "file").refuse(table.file, "use a Gmsh .geo or .msh file")
        from fem_resonance.geometry.drawing import read_drawing

        drawing = read_drawing(path, parameters, study.materials)
        bodies, result.unused_names = list(drawing.bodies), drawing.groups
        result.attachments = {"resolved_geometry.geo": drawing.script.encode()}
    for k, shape in enumerate(table.shapes):
        try:
            bodies.append(curves.Body(shape.region, _outline(shape, kind == "axisymmetric")))
        except ValueError as error:
            (where / "shapes" / k).refuse(shape.region, str(error))
    for body in bodies:
        if kind == "axisymmetric" and body.outline.real.max() <= 1e-9 * abs(body.outline).max():
            where.refuse(
                body.region, "this body lies at x ≤ 0, but x is the radius. Move it to x > 0"
            )
    if sum(len(body.curves) for body in bodies) > 2 * schema.MAX_CORNERS:
        where.refuse(None, f"the outlines have over {2 * schema.MAX_CORNERS} pieces. Simplify them")
    if not bodies and (study.source is None or study.source.type != "dipole"):
        where.refuse(None, "there is no body. Add `shapes` or a `file`")
    result.geometry = Geometry(unit, metres, tuple(bodies))
    result.regions = [
        BACKGROUND,
        *(part.region for part in table.layers),
        *(b.region for b in bodies),
    ]
    return result


def _file(table: schema.GeometryTable, where: Where, folder: Path) -> Path | None:
    if table.file is None:
        return None
    path = existing_file(folder, table.file)
    if path is None:
        (where / "file").refuse(
            table.file, f"there is no such file in {folder.resolve()}. Correct the path"
        )
    return path


def _merged(
    table: schema.GeometryTable, where: Where, path: Path, parameters: Parameters
) -> schema.GeometryTable:
    here = Where(str(path))
    keys: Any = read_toml(path)
    keys = keys["geometry"] if list(keys) == ["geometry"] else keys
    inner = validated(schema.GeometryTable, parameters.fill(keys, here), here)
    added = {key: getattr(table, key) for key in table.model_fields_set - {"file"}}
    for key in sorted(inner.model_fields_set & set(added)):
        if getattr(inner, key) != added[key]:
            (where / key).refuse(None, f"{path} gives this too. Keep one of them")
    return inner.model_copy(update=added)


def _unit(table: schema.GeometryTable, kind: str, where: Where) -> tuple[str, float | None]:
    if table.unit is None:
        (where / "unit").refuse(
            None, 'this is missing. Add the unit of length, such as unit = "nm"'
        )
    unit = units.plain(table.unit)
    if unit == "1" and kind == "schroedinger":
        return unit, None
    if unit not in units.LENGTHS:
        (where / "unit").refuse(table.unit, f"not a unit of length. {suggest(unit, units.LENGTHS)}")
    return unit, units.LENGTHS[unit]


def _outline(shape: schema.Shape, axisymmetric: bool) -> tuple[curves.Curve, ...]:
    if isinstance(shape, schema.CircleTable):
        return curves.ellipse(complex(*shape.center), shape.radius, shape.radius)
    if isinstance(shape, schema.EllipseTable):
        return curves.ellipse(complex(*shape.center), *shape.radii)
    if isinstance(shape, schema.RectangleTable):
        if shape.x[0] == shape.x[1] or shape.y[0] == shape.y[1]:
            raise ValueError(
                f"x = {list(shape.x)} and y = {list(shape.y)} enclose nothing. Part the edges"
            )
        corners = curves.box(
            complex(min(shape.x), min(shape.y)), complex(max(shape.x), max(shape.y))
        )
    else:
        corners = [complex(*point) for point in shape.points]
    if axisymmetric and shape.corner_radius and min(z.real for z in corners) == 0:
        # Round the whole body, not its half: a side on the axis is no surface.
        on_axis = [k for k, z in enumerate(corners) if z.real == corners[k - 1].real == 0]
        if len(on_axis) == 1:
            half = corners[on_axis[0] :] + corners[: on_axis[0]]
            whole = half + [-z.conjugate() for z in half[-2:0:-1]]
            flat = [
                z
                for z, next_to in ((half[0], half[1]), (half[-1], half[-2]))
                if z.imag == next_to.imag
            ]
            corners = [z for z in whole if z not in flat]
    return curves.polygon(corners, shape.corner_radius)


def _finished_mesh(
    study: schema.StudyTable, table: schema.GeometryTable, path: Path, empty: Geometry, where: Where
) -> GeometryInput:
    from fem_resonance.geometry.mesh_import import import_mesh

    for key in ("shapes", "layers"):
        if getattr(table, key):
            (where / key).refuse(
                None, f"a .msh is the whole domain. Draw the {key} in it, or use a .geo"
            )
    content = read_bytes(path, MAX_MESH_BYTES)
    mesh, groups, warnings = import_mesh(
        content, str(path), study.materials, study.problem.type == "axisymmetric"
    )
    geometry = Geometry(empty.unit, empty.metres, mesh=mesh)
    return GeometryInput(
        geometry, table, list(mesh.names), {"resolved_geometry.msh": content}, warnings, groups
    )
