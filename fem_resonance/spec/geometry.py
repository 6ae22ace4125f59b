"""Turns `[geometry]` into bodies or a mesh."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fem_resonance.base import units
from fem_resonance.base.errors import suggest
from fem_resonance.base.parameters import Parameters
from fem_resonance.base.text import MAX_MESH_BYTES, read_bytes, read_toml
from fem_resonance.base.validation import Where, validated
from fem_resonance.geometry.groups import BACKGROUND, PML, Groups
from fem_resonance.geometry.layers import heights
from fem_resonance.geometry.snapping import snapped
from fem_resonance.materials.load import existing_file
from fem_resonance.spec import schema
from fem_resonance.spec.model import Geometry
from fem_resonance.spec.shapes import bodies_of, layers_of, require_few_pieces, with_tables_read

_UNNOTICED = 1e-7  # of the coordinates: closing less than single precision needs no warning


@dataclass
class GeometryInput:
    """Holds the geometry, its table with any geometry file merged in, and what a rerun needs."""

    geometry: Geometry
    table: schema.GeometryTable
    regions: list[str]
    attachments: dict[str, bytes] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    unused_names: Collection[str] = ()
    host: str = BACKGROUND  # the entry of `[materials]` that fills the background


def read_geometry(
    study: schema.StudyTable, where: Where, folder: Path, parameters: Parameters
) -> GeometryInput:
    table = with_tables_read(study.geometry, where, folder)
    path = _file(table, where, folder)
    if path is not None and path.suffix.lower() == ".toml":
        table = _merged(table, where, path, parameters)
        where = Where(str(path))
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
    if path is not None and path.suffix.lower() == ".msh":
        return _finished_mesh(study, table, path, Geometry(unit, metres), where)
    layers = layers_of(table.layers, where / "layers")
    result = GeometryInput(Geometry(unit, metres, layers=layers), table, [])
    if path is not None:
        if path.suffix.lower() != ".geo":
            (where / "file").refuse(table.file, "use a Gmsh .geo or .msh file")
        _add_drawing(result, study, path, parameters)
    shapes = bodies_of(table.shapes, kind == "axisymmetric", where / "shapes")
    bodies = [*result.geometry.bodies, *shapes]
    for body in bodies:
        if kind == "axisymmetric" and body.outline.real.max() <= 1e-9 * abs(body.outline).max():
            where.refuse(
                body.region, "this body lies at x ≤ 0, but x is the radius. Move it to x > 0"
            )
    require_few_pieces(sum(len(body.curves) for body in bodies), where)
    if not bodies and not (table.period or table.lattice):
        _check_without_bodies(study, bool(result.geometry.layers), where)
    joined, layers, moved = snapped(bodies, result.geometry.layers, kind == "axisymmetric")
    reach = [abs(body.outline).max() for body in bodies] + [abs(y) for y in heights(layers)]
    if moved > _UNNOTICED * max(reach, default=0):
        result.warnings.append(
            f"{where}: edges up to {moved:.2g} {unit} apart were taken to differ by rounding, and "
            "were joined."
        )
    result.geometry = Geometry(unit, metres, joined, layers)
    result.regions = [BACKGROUND, *result.geometry.regions, result.host]
    return result


def _check_without_bodies(study: schema.StudyTable, has_layers: bool, where: Where) -> None:
    is_wave = study.source is not None and not study.source.is_dipole
    if study.source is None or is_wave and not has_layers:
        where.refuse(None, "there is no body. Add `shapes` or a `file`")
    if is_wave and study.far_field is not None:
        where.refuse(
            None, "there is no body to scatter the wave. Add one, or leave out [far_field]"
        )
    if is_wave and study.output.fields_at:
        where.refuse(
            None,
            "the field of a wave on bare layers is drawn over one period of a planar study. Give "
            "any short `period`, or leave out `fields_at`",
        )


def _add_drawing(
    result: GeometryInput, study: schema.StudyTable, path: Path, parameters: Parameters
) -> None:
    from fem_resonance.geometry.drawing import read_drawing
    from fem_resonance.geometry.opening import opened

    groups, table = Groups.of(study.materials), result.table
    taken = {BACKGROUND, *(part.region for part in (*table.shapes, *table.layers))}
    numbers = {k: v for k, v in parameters.values.items() if not isinstance(v, str)}
    spare = [name for name in groups.filled if name not in taken]
    drawing = read_drawing(path, numbers, groups, spare, result.geometry.unit == "m")
    parameters.used.update(drawing.script.parameters)
    result.warnings += drawing.warnings
    result.unused_names = drawing.groups
    result.attachments = {"resolved_geometry.geo": drawing.script.text.encode()}
    result.geometry = replace(result.geometry, bodies=drawing.bodies)
    if not any(body.region == PML for body in drawing.bodies):
        return
    axisymmetric = study.problem.type == "axisymmetric"
    whole = Where(str(path)).parse(
        lambda _: opened(drawing.bodies, axisymmetric, table.period), None
    )
    if whole.host != BACKGROUND and any(body.region == BACKGROUND for body in whole.bodies):
        Where(str(path)).refuse(
            None, f"{whole.host!r} surrounds a body that is called {BACKGROUND!r}. Rename the body"
        )
    result.host = whole.host
    result.geometry = replace(
        result.geometry, bodies=whole.bodies, layers=whole.layers + result.geometry.layers
    )
    media = [study.materials.get(name) for name in (whole.host, *(p.region for p in whole.layers))]
    for name in groups.filled:
        ignored = name == BACKGROUND or name in drawing.groups and groups.is_pml([name])
        if ignored and study.materials[name] not in media and any(media):
            result.warnings.append(
                f"{path}: the regions that reach the PML go on for ever, so the material of "
                f"{name!r} is not used."
            )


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
    inner = with_tables_read(inner, here, path.parent)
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
        content, str(path), Groups.of(study.materials), study.problem.type == "axisymmetric"
    )
    geometry = Geometry(empty.unit, empty.metres, mesh=mesh)
    return GeometryInput(
        geometry, table, list(mesh.names), {"resolved_geometry.msh": content}, warnings, groups
    )
