"""The bodies that a Gmsh .geo file draws."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from fem_resonance.errors import InputError
from fem_resonance.geometry.curves import Body, Curve, through
from fem_resonance.geometry.geo_script import Script, read_script
from fem_resonance.geometry.gmsh_runner import SCRIPT_NAME, GmshFailure, run_gmsh
from fem_resonance.geometry.groups import group_names, region_of
from fem_resonance.geometry.msh_format import MshFile, parse_msh
from fem_resonance.validation import Parameters

TIME_LIMIT = 30.0
# Gmsh only samples the curves, evenly in arc length; the program meshes them like its own shapes.
_SAMPLING = """
Delete Meshes; Mesh.ElementOrder = 1; Mesh.ScalingFactor = 1; Mesh.FlexibleTransfinite = 0;
Mesh.RecombineAll = 0; Mesh.SaveParametric = 1; Mesh.LcIntegrationPrecision = 1e-5;
Mesh.ToleranceEdgeLength = 0; Transfinite Curve{:} = 601; Mesh 1;"""


@dataclass(frozen=True)
class Drawing:
    bodies: tuple[Body, ...]
    groups: set[str]
    script: str


def read_drawing(path: Path, parameters: Parameters, materials: Collection[str]) -> Drawing:
    script = read_script(path)
    try:
        file = _sampled(_constants(script, parameters) + script.text + _SAMPLING, TIME_LIMIT)
    except GmshFailure as failure:
        raise InputError(_located(str(failure), script, path)) from None
    if any(dimension == 3 for dimension, _ in file.groups) or np.any(
        np.abs(file.coordinates[:, 2]) > 1e-9 * np.abs(file.coordinates).max(initial=0)
    ):
        raise InputError(
            f"{path}: the drawing is 3D. Draw only the cross-section, in the plane z = 0."
        )
    curves = {
        block.entity: _curve(file, block.entity, block.nodes)
        for block in file.blocks
        if block.kind == 1
    }
    bodies, groups = [], set()
    for (dimension, surface), tags in sorted(file.groups.items()):
        if dimension == 2 and tags:
            names = group_names(file, tags, materials)
            groups.update(names)
            outline = [c for tag in file.boundaries[2, surface] for c in curves.get(abs(tag), [])]
            if not outline:
                raise InputError(
                    f"{path}: surface {surface} is too small for Gmsh. Draw in nm or µm."
                )
            bodies.append(Body(region_of(names, materials, str(path)) or names[0], tuple(outline)))
    if not bodies:
        raise InputError(
            f"{path}: there is no physical surface. "
            'Name each body: Physical Surface("disk") = {1};'
        )
    return Drawing(tuple(bodies), groups, script.text)


@lru_cache(maxsize=8)
def _sampled(text: str, time_limit: float) -> MshFile:
    return parse_msh(run_gmsh(text, time_limit))


def _constants(script: Script, parameters: Parameters) -> str:
    """Definitions of the numeric parameters, all on the script's first line."""
    definitions = []
    code = re.sub(r'"[^"\n]*"', '""', script.text)
    # These two forms give way to an earlier definition; a plain assignment would override it.
    guarded = r"DefineConstant\s*\[.*?\]\s*;|If\s*\(\s*!\s*Exists\b.*?EndIf"
    unguarded = re.sub(guarded, lambda match: "\n" * match[0].count("\n"), code, flags=re.DOTALL)
    for name, value in parameters.values.items():
        if isinstance(value, str) or not re.search(rf"(?<![\w.]){name}\b", code):
            continue
        if match := re.search(rf"(?<![\w.]){name}\s*=(?!=)", unguarded):
            file, line = script.origins[unguarded.count("\n", 0, match.start())]
            raise InputError(
                f"{file}, line {line}: this assignment would override the parameter {name} = "
                f"{value}. "
                f"Write DefineConstant[ {name} = … ]; instead."
            )
        parameters.used.add(name)
        definitions.append(f"{name} = {float(value)!r}; ")
    return "".join(definitions)


def _located(message: str, script: Script, path: Path) -> str:
    def origin(match: re.Match[str]) -> str:
        file, line = script.origins[min(max(int(match[1]), 1), len(script.origins)) - 1]
        return f"{file}, line {line}"

    message = re.sub(rf"'[^']*{re.escape(SCRIPT_NAME)}', line (\d+)\s*", origin, message)
    return f"{path}: Gmsh cannot draw this: {message}. Open the file in Gmsh and mend it."


def _curve(file: MshFile, entity: int, segments: np.ndarray) -> list[Curve]:
    xyz = file.coordinates[file.rows(np.append(segments[:, 0], segments[-1, 1]))]
    points = xyz[:, 0] + 1j * xyz[:, 1]
    if len(points) < 10 or not np.all(np.diff(points)):
        return []
    return through(file.parameters[entity], points)
