"""Reads and checks a study."""

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fem_resonance.base import units
from fem_resonance.base.errors import suggest
from fem_resonance.base.parameters import Parameters
from fem_resonance.base.text import read_toml
from fem_resonance.base.validation import Where, validated
from fem_resonance.geometry.groups import BACKGROUND, Groups
from fem_resonance.materials.load import MaterialLoader
from fem_resonance.spec import potentials, waveguide
from fem_resonance.spec.checks import check_combinations, with_polarization
from fem_resonance.spec.gain import with_room_for_gain
from fem_resonance.spec.geometry import GeometryInput, read_geometry
from fem_resonance.spec.model import Goals, Search, Study
from fem_resonance.spec.periodic import check_periodic, lattice_of
from fem_resonance.spec.schema import StudyTable
from fem_resonance.spec.search import Axis, read_search, read_spectrum

StudyLike = Study | Mapping[str, Any] | str | PathLike[str]
_SHORT_LIST = 12  # points of a spectrum


def load_study(study: StudyLike, overrides: Mapping[str, Any] | None = None) -> Study:
    """Loads a study from its file or from a dict. `app.study` documents the arguments."""
    if isinstance(study, Study):
        if not overrides:
            return study
        raw, name, where, folder = study.raw, study.name, study.where, study.folder
    elif isinstance(study, Mapping):
        raw = dict(study)
        name = "study"
        where = Where("study")
        folder = Path.cwd()
    else:
        path = Path(study)
        raw = read_toml(path)
        name = path.stem
        where = Where(str(path))
        folder = path.parent
    return _resolve(_overridden(raw, overrides or {}, where), name, where, folder)


def _overridden(raw: dict[str, Any], overrides: Mapping[str, Any], where: Where) -> dict[str, Any]:
    raw = dict(raw)
    for name, value in overrides.items():
        is_key = (
            "." in name
            or name in StudyTable.model_fields
            and not isinstance(value, int | float | str)
        )
        *tables, key = name.split(".") if is_key else ("parameters", name)
        target = raw
        for step in tables:
            inner = target.get(step, {})
            if not isinstance(inner, Mapping):
                (where / name).refuse(value, f"{step} is not a table. Set it as a whole")
            target[step] = target = dict(inner)
        if tables == ["parameters"] and key not in target:
            hint = suggest(key, target) if target else "Add it there."
            (where / name).refuse(value, f"[parameters] has no such name. {hint}")
        target[key] = value
        if value is None:
            del target[key]
    return raw


def _parameters(raw: dict[str, Any], where: Where) -> Parameters:
    values = raw.get("parameters", {})
    if not isinstance(values, Mapping):
        where.refuse(values, "this should be a table of names and values")
    values = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in values.items()
    }
    for name, value in values.items():
        if not re.fullmatch(r"[A-Za-z_]\w*", str(name), re.ASCII):
            (where / str(name)).refuse(value, "a name has only letters, digits and _. Rename it")
        if not isinstance(value, str):
            (where / name).parse(lambda number: units.real(units.bare(number)), value)
    return Parameters.derived(values, where)


def _resolve(raw: dict[str, Any], name: str, where: Where, folder: Path) -> Study:
    parameters = _parameters(raw, where / "parameters")
    filled = parameters.fill({k: v for k, v in raw.items() if k != "parameters"}, where)
    table = validated(StudyTable, {**filled, "parameters": parameters.values}, where)
    check_combinations(table, where)
    table = with_polarization(table)
    drawn = read_geometry(table, where / "geometry", folder, parameters)
    table = table.model_copy(update={"geometry": drawn.table})
    lattice = lattice_of(drawn.table, drawn.geometry, where / "geometry")
    check_periodic(table, lattice, where)
    if table.search.zeros is not None and not (len(lattice) == 1 and table.source):
        (where / "search" / "zeros").refuse(
            table.search.zeros, "these are for a grating under a plane wave. Leave this out"
        )
    quantum = table.problem.type == "schroedinger"
    axis = Axis("rad/s" if not quantum else "1" if drawn.geometry.metres is None else "eV")
    frequency = waveguide.frequency_of(table, where) if table.problem.type == "waveguide" else None
    spectrum = np.zeros(0)
    if frequency is None:
        search = read_search(table.search, axis, where / "search")
        spectrum = read_spectrum(table.spectrum, search, axis, where / "spectrum")
    fields_at = axis.points(table.output.fields_at, where / "output" / "fields_at")
    entries = _entries(table, drawn, where / "materials")
    materials: dict[str, Any]
    if quantum:
        materials = {
            region: potentials.read_potential(
                entry, axis, where / "materials" / key, folder, parameters
            )
            for region, (key, entry) in entries.items()
        }
        written = {region: potentials.as_table(p, axis) for region, p in materials.items()}
        warnings = []
    else:
        if frequency:
            loader = MaterialLoader(waveguide.band_of_fits(frequency), 0.0, parameters)
        else:
            loader = _loader(search, np.concatenate([spectrum, fields_at]), parameters)
        materials = {
            region: loader.load(entry, where / "materials" / key, folder)
            for region, (key, entry) in entries.items()
        }
        written = {region: material.as_table() for region, material in materials.items()}
        warnings = [text for material in materials.values() for text in material.warnings]
    if frequency:
        axis = Axis(units.INDEX)
        search = waveguide.index_search(table, drawn.geometry, materials, frequency, where)
    length = sum(segment.length for segment in table.geometry.segments)
    search, too_much_gain = with_room_for_gain(search, materials.values(), length)
    warnings += too_much_gain
    warnings += [
        f"{where / 'parameters' / unused} is used nowhere."
        for unused in parameters.values
        if unused not in parameters.used
    ]
    return Study(
        name=name,
        where=where,
        table=table,
        geometry=replace(
            drawn.geometry, axisymmetric=table.problem.type == "axisymmetric", lattice=lattice
        ),
        materials=materials,
        search=search,
        goals=Goals(
            table.accuracy.tolerance,
            table.search.min_coupling,
            table.source is not None,
            axis.unit,
            spectrum,
            table.spectrum.at is not None and len(spectrum) <= _SHORT_LIST,
            fields_at,
            table.far_field is not None,
            table.search.zeros is not None,
            search.most_imag,
        ),
        warnings=tuple(dict.fromkeys(drawn.warnings + warnings)),
        resolved=_with_defaults(table, drawn, written, spectrum, axis),
        attachments=drawn.attachments,
        raw=raw,
        folder=folder,
        used_parameters=frozenset(parameters.used),
        frequency=frequency,
    )


def _loader(search: Search, real_points: np.ndarray, parameters: Parameters) -> MaterialLoader:
    outline = search.outline()
    reach = np.concatenate([outline.real, real_points])
    band = float(reach.min()), float(reach.max())
    return MaterialLoader(band, max(0.0, -outline.imag.min()), parameters)


def _entries(table: StudyTable, drawn: GeometryInput, where: Where) -> dict[str, tuple[str, Any]]:
    """Returns, for each region, the key in `[materials]` that gives its material, and that key's
    value.
    """
    given, keys = dict(table.materials), {region: region for region in drawn.regions}
    if table.problem.type == "schroedinger":
        keys |= {lead: lead if lead in given else BACKGROUND for lead in potentials.LEADS}
    elif drawn.geometry.mesh is None:
        given.setdefault(BACKGROUND, "vacuum")
        keys[BACKGROUND] = drawn.host
    known = [*dict.fromkeys([*keys.values(), *drawn.unused_names, BACKGROUND])]
    for key, value in table.materials.items():
        if key not in known:
            (where / key).refuse(value, f"the geometry has no such region. {suggest(key, known)}")
    for key in keys.values():
        if key not in given:
            (where / key).refuse(None, "this region has no material. Add one")
    return {region: (key, given[key]) for region, key in keys.items()}


def _with_defaults(
    table: StudyTable,
    drawn: GeometryInput,
    materials: dict[str, Any],
    spectrum: np.ndarray,
    axis: Axis,
) -> dict[str, Any]:
    """Returns the study as TOML data that needs no file beyond its attachments."""

    def toml(value: Any) -> Any:
        if isinstance(value, dict):
            return {
                key: toml(item) for key, item in value.items() if item is not None and item != []
            }
        if isinstance(value, list | tuple):
            return [toml(item) for item in value]
        return units.written(value) if isinstance(value, complex) else value

    data = toml(table.model_dump(exclude={"materials", "sweep", "sensitivity", "optimize"}))
    if not table.spectrum.resolve_peaks:
        del data["spectrum"]["resolve_peaks"]
    data["materials"] = materials | dict.fromkeys(Groups.of(table.materials).absorbing, "pml")
    data["geometry"].pop("file", None)
    if drawn.attachments:
        [data["geometry"]["file"]] = drawn.attachments
    if "min_q" not in table.search.model_fields_set:  # written out, it would be a demand
        del data["search"]["min_q"]
    if not len(spectrum):
        del data["spectrum"], data["search"]["plane"]
    elif table.spectrum.at is not None:
        del data["spectrum"]["points"]
    elif table.spectrum.range is None:
        data["spectrum"]["range"] = [axis.written(spectrum[0]), axis.written(spectrum[-1])]
    if "resolved_geometry.geo" not in drawn.attachments:
        del data["parameters"]
    return data
