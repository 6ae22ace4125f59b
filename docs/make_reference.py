"""Writes reference.md from the schema: python docs/make_reference.py"""

import json
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from fem_resonance.base import units
from fem_resonance.materials import schema as material
from fem_resonance.materials.catalogue import ALIASES, built_in
from fem_resonance.spec import schema as study

PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """\
# Study and material reference

<!-- Written by make_reference.py. Edit the schema, and run that again. -->

Files are TOML, in UTF-8, UTF-16 or a Windows code page. Paths are relative to the file that names
them. Unknown keys are refused.

## Values and units

A value with a unit is a string: `"454 nm"`, `"660 THz"`, `"2.7 eV"`, `"4.1e15-0.1e15j rad/s"`.
`i` may stand for `j`, and `µ` for `u`. A range may be given in either order. A width (a radius in
the complex plane, a damping) cannot be a wavelength. Hz counts cycles; `1/s` means rad/s.

Wherever a number stands, a formula in quotes may: `"$wavelength / 4 / 2.95"`, or
`"$centre + 25 nm"` with one unit for the whole. It may use `+ - * / ** ( )`, `sqrt`, `sin`, `cos`,
`tan` (in radians), `pi`, and the `[parameters]`, which may be formulas too.
"""
UNITS = {
    "frequency or width": units.RATES,
    "length or vacuum wavelength": units.LENGTHS,
    "ω²": units.SQUARED_RATES,
    "energy (Schrödinger)": units.ENERGIES,
    "speed": units.SPEEDS,
    "diffusion": units.DIFFUSIVITIES,
}
STUDY: dict[str, type[BaseModel]] = {
    "`[problem]`": study.ProblemTable,
    "`[geometry]`": study.GeometryTable,
    "`shapes`: rectangle": study.RectangleTable,
    "`shapes`: circle": study.CircleTable,
    "`shapes`: ellipse": study.EllipseTable,
    "`shapes`: polygon": study.PolygonTable,
    "`shapes`: spline": study.SplineTable,
    "`shapes`: `repeat`": study.RepeatTable,
    "`layers`": study.LayerTable,
    "`layers`: `repeat`": study.LayerRepeatTable,
    "`segments`": study.SegmentTable,
    "`[source]`": study.SourceTable,
    "`[search]`": study.SearchTable,
    "`[spectrum]`": study.SpectrumTable,
    "`[far_field]`": study.FarFieldTable,
    "`[accuracy]`": study.AccuracyTable,
    "`[solver]`": study.SolverTable,
    "`[output]`": study.OutputTable,
    "`[sensitivity]`": study.SensitivityTable,
    "`[optimize]`": study.OptimizeTable,
}
MATERIAL: dict[str, type[BaseModel]] = {
    "`drude`": material.DrudeTable,
    "`lorentz`": material.LorentzTable,
    "`hydrodynamic`": material.HydrodynamicTable,
    "Potentials": material.PotentialTable,
}
_BOUNDS = {"ge": "≥", "le": "≤", "max_length": "entries ≤"}


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _number(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:g}"


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    kinds = (annotation, *get_args(annotation))
    return [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]


def _row(key: str, info: FieldInfo) -> list[str]:
    kinds = (info.annotation, *get_args(info.annotation))
    choices = [f'`"{c}"`' for kind in kinds if get_origin(kind) is Literal for c in get_args(kind)]
    bounds = [
        f"{sign} {_number(getattr(rule, name))}"
        for rule in info.metadata
        for name, sign in _BOUNDS.items()
        if hasattr(rule, name) and info.annotation is not str
    ]
    default = "required" if info.is_required() else ""
    if not default and not info.default_factory and info.default not in (None, [], {}, ""):
        default = f"`{json.dumps(info.default)}`"
    meaning = info.description or "".join(m.__doc__ or "" for m in _models_in(info.annotation))
    return [f"`{key}`", ", ".join(choices + bounds), default, meaning]


def _section(title: str, model: type[BaseModel]) -> str:
    rows = [_row(key, info) for key, info in model.model_fields.items()]
    return f"{title}\n\n{model.__doc__}\n\n" + _table(["key", "values", "default", "meaning"], rows)


def page() -> str:
    named = [
        [
            ", ".join(f"`{n}`" for n in (name, *(a for a in ALIASES if ALIASES[a] == name))),
            " to ".join(model.get("range", ["any"])),
            model["source"],
        ]
        for name, models in built_in().items()
        for model in models
    ]
    parts = [
        INTRODUCTION,
        _table(["kind", "units"], [[k, ", ".join(f"`{u}`" for u in v)] for k, v in UNITS.items()]),
        _section("## Study file", study.StudyTable),
        *(_section(f"### {title}", model) for title, model in STUDY.items()),
        _section("## Material file", material.MaterialTable),
        *(_section(f"### {title}", model) for title, model in MATERIAL.items()),
        "## Built-in materials\n",
        "A study gets the first entry of a name that covers its band, in any letter case.\n",
        _table(["name", "range", "source"], named),
    ]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
