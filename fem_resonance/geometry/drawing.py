"""The bodies that a Gmsh .geo file draws."""

import re
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from fem_resonance.base.errors import InputError
from fem_resonance.geometry.curves import Body, Curve, through
from fem_resonance.geometry.geo_script import Script, read_script
from fem_resonance.geometry.geo_translation import MOST_ARGUMENTS, MOST_QUESTIONS
from fem_resonance.geometry.gmsh_runner import SCRIPT_NAME, GmshFailure, GmshStall, run_gmsh
from fem_resonance.geometry.groups import PML, Groups
from fem_resonance.geometry.msh_format import MshFile, parse_msh

TIME_LIMIT = 30.0
# Gmsh only samples the curves, evenly in arc length; the program meshes them like its own shapes.
_SAMPLING = """
Delete Meshes; Mesh.ElementOrder = 1; Mesh.Format = 1; Mesh.FlexibleTransfinite = 0;
Mesh.RecombineAll = 0; Mesh.SaveParametric = 1; Mesh.LcIntegrationPrecision = 1e-5;
Mesh.ToleranceEdgeLength = 0; Transfinite Curve{:} = 601; Mesh 1;"""
# OpenCASCADE takes points within 1e-7 for one. Drawings of these sizes lose 1% and 0.01% to that.
_TOO_SMALL, _DOUBTFUL = 1e-5, 1e-3
_IN_METRES = (
    "OpenCASCADE joins all that is closer than 1e-7, which is 100 nm in a drawing in metres. Draw "
    'in nm or µm, and set `unit` to match; Mesh.ScalingFactor = 1e-9; exports metres for "m"'
)


@dataclass(frozen=True)
class Drawing:
    """The absorber's surfaces have the region PML."""

    bodies: tuple[Body, ...]
    groups: set[str]
    script: Script
    warnings: tuple[str, ...]


def read_drawing(
    path: Path,
    parameters: Mapping[str, float],
    groups: Groups,
    spare: Collection[str],
    metres: bool,
) -> Drawing:
    """Reads a drawing's bodies.

    `spare` are the materials that nothing else uses. `metres` says that the unit is "m".
    """
    script = read_script(path, parameters)
    advice = f" {_IN_METRES}." if script.open_cascade and metres else ""
    try:
        file = _sampled(script, _SAMPLING)
    except GmshFailure as failure:
        advice += " Look for an endless loop." * isinstance(failure, GmshStall)
        raise InputError(_located(str(failure), script, path) + advice) from None
    if any(dimension == 3 for dimension, _ in file.groups) or np.any(
        np.abs(file.coordinates[:, 2]) > 1e-9 * np.abs(file.coordinates).max(initial=0)
    ):
        raise InputError(
            f"{path}: the drawing is 3D. Draw only the cross-section, in the plane z = 0."
        )
    surfaces = {tag: groups.names(file, g) for (d, tag), g in sorted(file.groups.items()) if d == 2}
    if not surfaces:
        raise InputError(f"{path}: the drawing leaves no surface. Draw each body as one.{advice}")
    warnings = script.warnings + _scale_warnings(file, script, path)
    if not any(surfaces.values()):
        surfaces = _ungrouped(list(surfaces), groups, spare, path)
    curves = {b.entity: _curve(file, b.entity, b.nodes) for b in file.blocks if b.kind == 1}
    bodies = []
    for surface, names in surfaces.items():
        if not names:
            continue
        outline = [c for tag in file.boundaries[2, surface] for c in curves.get(abs(tag), [])]
        if not outline:
            raise InputError(f"{path}: surface {surface} is too small for Gmsh. Draw in nm or µm.")
        region = PML if groups.is_pml(names) else groups.region(names, str(path)) or names[0]
        bodies.append(Body(region, tuple(outline)))
    return Drawing(tuple(bodies), set().union(*surfaces.values()), script, warnings)


_run_gmsh = lru_cache(maxsize=8)(run_gmsh)  # a sweep reads the same drawing again and again


def _sampled(script: Script, finish: str) -> MshFile:
    """Runs the script until it has been given the right answers to all its questions."""
    given: list[float] = []
    end = time.monotonic() + TIME_LIMIT
    while True:
        outcome = _run_gmsh(script.code(given), TIME_LIMIT, finish)
        answers = script.symbols.answers(_questions(outcome.questions), given)
        if answers == given[: len(answers)]:
            break
        if time.monotonic() > end:
            raise GmshStall(TIME_LIMIT)
        given = answers
    file = parse_msh(outcome.mesh())
    names = {group: script.symbols.restored(name) for group, name in file.names.items()}
    return replace(file, names={group: name for group, name in names.items() if name})


def _questions(text: str) -> list[list[float]]:
    rows = [[float(word) for word in line.split()] for line in text.splitlines()]
    if len(rows) >= MOST_QUESTIONS or any(row[0] > MOST_ARGUMENTS + 1 for row in rows):
        raise GmshFailure(
            f"it calls functions of strings {MOST_QUESTIONS:,} times, or with over "
            f"{MOST_ARGUMENTS} arguments"
        )
    return [row[1 : int(row[0]) + 1] for row in rows]


def _scale_warnings(file: MshFile, script: Script, path: Path) -> tuple[str, ...]:
    if not script.open_cascade or not len(file.coordinates):
        return ()
    size = np.ptp(file.coordinates, axis=0).max()
    if "Mesh . ScalingFactor" in script.text:  # what counts is the size before scaling
        unscaled = _sampled(script, _SAMPLING + " Mesh.ScalingFactor = 1;")
        size = np.ptp(unscaled.coordinates, axis=0).max()
    text = f"{path}: the drawing is only {size:.2g} across. {_IN_METRES}."
    if size < _TOO_SMALL and script.has_booleans:
        raise InputError(text)
    return (text,) if size < _DOUBTFUL else ()


def _ungrouped(
    surfaces: list[int], groups: Groups, spare: Collection[str], path: Path
) -> dict[int, list[str]]:
    """Surfaces go by their numbers, or are all of the one material that is left."""
    if any(str(tag) in {*groups.filled, *groups.absorbing} for tag in surfaces):
        return {tag: [str(tag)] for tag in surfaces}
    if len(spare) != 1:
        raise InputError(
            f"{path}: there is no physical surface, so its surfaces {surfaces} have no names. Name "
            f'each body, as in Physical Surface("disk") = {{{surfaces[0]}}}; or give [materials] '
            f'by number, as in "{surfaces[0]}" = "gold".'
        )
    return {tag: list(spare) for tag in surfaces}


def _located(message: str, script: Script, path: Path) -> str:
    def origin(match: re.Match[str]) -> str:
        file, line = script.origins[min(max(int(match[1]), 1), len(script.origins)) - 1]
        return f"{file}, line {max(line, 1)}"

    place = rf"'[^']*{re.escape(SCRIPT_NAME)}', line (\d+)\s*"
    message = re.sub(place, origin, script.symbols.restored(message))
    return f"{path}: Gmsh cannot draw this: {message}. Open the file in Gmsh and mend it."


def _curve(file: MshFile, entity: int, segments: np.ndarray) -> list[Curve]:
    xyz = file.coordinates[file.rows(np.append(segments[:, 0], segments[-1, 1]))]
    points = xyz[:, 0] + 1j * xyz[:, 1]
    if len(points) < 10 or not np.all(np.diff(points)):
        return []
    return through(file.parameters[entity], points)
