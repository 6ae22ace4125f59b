"""Writes reference.md from the schema: python docs/make_reference.py"""

import json
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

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
`tan` (in radians), `exp`, `log`, `abs`, `min`, `max`, `pi`, and the `[parameters]`,
which may be formulas too.

In the tables, the unit *length* is the geometry's `unit`, and *written* means that the value
carries its own, as above. A dash marks a key that has none.
"""
UNITS = {
    "frequency or width": units.RATES,
    "length or vacuum wavelength": units.LENGTHS,
    "ω²": units.SQUARED_RATES,
    "energy (Schrödinger)": units.ENERGIES,
    "speed": units.SPEEDS,
    "diffusion": units.DIFFUSIVITIES,
    "loss": units.LOSSES,
    "dipole moment": units.MOMENTS,
}
STUDY: dict[str, type[BaseModel]] = {
    "`[problem]`": study.ProblemTable,
    "`[geometry]`": study.GeometryTable,
    "`shapes`: rectangle": study.RectangleTable,
    "`shapes`: circle": study.CircleTable,
    "`shapes`: ellipse": study.EllipseTable,
    "`shapes`: polygon": study.PolygonTable,
    "`shapes`: spline": study.SplineTable,
    "`shapes`: profile": study.ProfileTable,
    "`shapes`: `repeat`": study.RepeatTable,
    "`layers`": study.LayerTable,
    "`layers`: `repeat`": study.LayerRepeatTable,
    "`segments`": study.SegmentTable,
    "`[source]`": study.SourceTable,
    "`[[probes]]`": study.ProbeTable,
    "`[search]`": study.SearchTable,
    "`[spectrum]`": study.SpectrumTable,
    "`[far_field]`": study.FarFieldTable,
    "`[far_field]`: `fibre`": study.FibreTable,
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
LENGTH_KEYS = ["x", "y", "corner_radius", "center", "radius", "radii", "points", "step", "bottom"]
LENGTH_KEYS += ["top", "length", "period", "lattice", "position", "focus", "cell_size", "padding"]
LENGTH_KEYS += ["pml_thickness", "bend_radius"]
UNIT_OF = dict.fromkeys(LENGTH_KEYS, "length") | {
    "bloch": "2π / period",
    "angle": "degrees",
    "max_seconds": "s",
    "mass": "electron masses",
    "vary": "each parameter's",
}
# The keys whose type the schema does not spell out, because a function of ours reads them.
WRITTEN = {
    "band": "two frequencies",
    "range": "two frequencies",
    "at": "list of frequencies",
    "fields_at": "list of frequencies",
    "center": "complex frequency",
    "radius": "width",
    "wavelength": "frequency",
    "plasma": "frequency",
    "resonance": "frequency",
    "damping": "width",
    "max_loss": "loss",
    "moment": "dipole moment",
    "fermi_velocity": "speed",
    "beta": "speed",
    "diffusion": "diffusion constant",
    "potential": "energy, or two",
}
BARE = dict.fromkeys(("epsilon", "index", "mu"), "complex number, or three") | {
    "pml_stretch": "complex number",
    "axes": "three materials",
    "direction": "list of numbers",
    "azimuthal_order": "integer, list or range",
}
NAMES = {bool: "boolean", int: "integer", float: "number", str: "text", dict: "table"}
_BOUNDS = {"ge": "≥", "le": "≤", "max_length": "entries ≤"}


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _number(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:g}"


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    kinds = (annotation, *get_args(annotation))
    return [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]


def _type(annotation: Any) -> str:
    origin, inner = get_origin(annotation) or annotation, get_args(annotation)
    if origin is Annotated:
        return _type(inner[0])
    if origin is Literal:
        return ", ".join(f'`"{choice}"`' for choice in inner)
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(_type(one) for one in inner if one is not NoneType))
    if origin is tuple:
        return f"[{', '.join(map(_type, inner))}]"
    if origin is list:
        return f"list of {_type(inner[0])}"
    return "table" if issubclass(origin, BaseModel) else NAMES[origin]


def _type_and_unit(key: str, info: FieldInfo) -> tuple[str, str]:
    if key in WRITTEN and "Any" in str(info.annotation):
        return WRITTEN[key], "written"
    kind = BARE.get(key) or _type(info.annotation)
    return kind, "–" if kind.startswith("integer") else UNIT_OF.get(key, "–")


def _row(key: str, info: FieldInfo) -> list[str]:
    kind, unit = _type_and_unit(key, info)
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
    return [f"`{key}`", ", ".join([kind, *bounds]), unit, default, meaning]


def _section(title: str, model: type[BaseModel]) -> str:
    rows = [_row(key, info) for key, info in model.model_fields.items()]
    header = ["key", "type", "unit", "default", "meaning"]
    return f"{title}\n\n{model.__doc__}\n\n" + _table(header, rows)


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
