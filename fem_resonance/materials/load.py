"""A material from a built-in name, a file, a table of keys or a Python function."""

import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fem_resonance.base.errors import InputError, suggest
from fem_resonance.base.parameters import Parameters
from fem_resonance.base.text import read_toml
from fem_resonance.base.validation import Where, validated
from fem_resonance.materials.catalogue import ALIASES, built_in, canonical, measured_rows
from fem_resonance.materials.data import OpticalData
from fem_resonance.materials.keys import (
    Band,
    axes_of,
    flow_of,
    model_of,
    parse_band,
    permeability,
    require_alone,
)
from fem_resonance.materials.model import (
    CONDUCTOR,
    Fit,
    Material,
    band_text,
)
from fem_resonance.materials.schema import MaterialTable

_MOST_FITS = 32
_FITS: dict[bytes, Material] = {}
_NEVER_FILES = {
    "vacuum",
    "air",
    "water",
    "silica",
    "diamond",
    "silicon",
    "gold",
    "silver",
    "sodium",
}


def load_material(
    path: str | PathLike[str] | Mapping[str, Any],
    band: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
) -> Material:
    """Loads a material, and fits it if it is measured data.

    Parameters
    ----------
    path : path, str or dict
        A material file, a table of optical constants, a built-in name, or a material file's keys.
    band : pair of str, optional
        Two frequencies with units, between which data is fitted.
    columns : sequence of str, optional
        Names the columns of a table with no header, such as ["nm", "n", "k"].

    Returns
    -------
    Material
        Its `epsilon(omega)` is the relative permittivity at real or complex ω in rad/s.

    Examples
    --------
    >>> gold = load_material("gold", ["600 nm", "900 nm"])
    >>> round(gold.epsilon(2.4e15).real)
    -23
    """
    where = Where("load_material")
    limits = None if band is None else parse_band(band, where / "band")
    entry: Any = path if columns is None else {"file": str(path), "columns": list(columns)}
    return MaterialLoader(limits, limits[1] / 4 if limits else 0).load(entry, where, Path())


@dataclass(frozen=True)
class MaterialLoader:
    """Loads materials for a band, with a contour that reaches `depth` below the real axis."""

    band: Band | None
    depth: float
    parameters: Parameters = field(default_factory=lambda: Parameters({}))

    def load(self, entry: Any, where: Where, folder: Path, nested: bool = False) -> Material:
        if isinstance(entry, Material):
            return self._within_range(entry, where, None)
        if callable(entry):
            return Material(function=entry, source="a Python function")
        if isinstance(entry, Mapping):
            return self._from_table(entry, where, folder, nested)
        if not isinstance(entry, str | PathLike):
            where.refuse(entry, "give a built-in name, a file, or a table such as { index = 1.5 }")
        if str(entry).lower() == "pec" and not existing_file(folder, entry):
            return CONDUCTOR
        name = canonical(str(entry))
        # A file keeps its meaning even if a later release has a material of its name.
        if name and (str(entry).lower() in _NEVER_FILES or not existing_file(folder, entry)):
            return self._built_in(name, where)
        return self._from_file(entry, MaterialTable(), where, folder, nested)

    def _built_in(self, name: str, where: Where) -> Material:
        entries, data = built_in()[name], measured_rows(name)
        ranges = [parse_band(e["range"], where) if "range" in e else None for e in entries]
        index = next((k for k, valid in enumerate(ranges) if self._covers(valid)), -1)
        entry = entries[index]
        self._within_range(Material(valid=ranges[index]), where, name)
        if set(entry) == {"source", "range"}:
            assert self.band is not None
            return _fitted_built_in(name, entry["source"], self.band, self.depth)
        material = model_of(validated(MaterialTable, entry, where), where)
        if data and self.band and material.source.startswith("Fitted"):
            return data.measured(self.band).judged(material, name)
        return material

    def _from_file(
        self, name: Any, layout: MaterialTable, where: Where, folder: Path, nested: bool
    ) -> Material:
        path = existing_file(folder, name)
        if path is None:
            where.refuse(
                str(name),
                f"there is no such file in {folder.resolve()}, and no such built-in material. "
                + suggest(str(name), [*built_in(), *ALIASES, "pec"]),
            )
        suffix = path.suffix.lower()
        if (layout.columns or layout.data_set) and suffix in (".toml", ".yml", ".yaml"):
            where.refuse(
                str(name), "only a table of numbers has columns or a `data_set`. Leave them out"
            )
        if suffix == ".toml":
            if nested:
                where.refuse(str(name), "a material file cannot name another one. Name its data")
            table = self.parameters.fill(read_toml(path), Where(str(path)))
            return self._from_table(table, Where(str(path)), path.parent, nested=True)
        if suffix in (".yml", ".yaml"):
            from fem_resonance.materials.database import read_database_file

            return self._from_data(read_database_file(path))
        from fem_resonance.materials.tables import read_table

        return self._from_data(read_table(path, layout.columns, layout.data_set))

    def _from_table(self, keys: Mapping, where: Where, folder: Path, nested: bool) -> Material:
        table = validated(MaterialTable, keys, where)
        if table.pec:
            require_alone(keys, "pec", where)
            return CONDUCTOR
        if table.mu is not None:
            if table.index is not None:
                (where / "index").refuse(table.index, "with `mu` this is unclear. Give `epsilon`")
            rest = {key: value for key, value in keys.items() if key != "mu"}
            plain = self._from_table(rest or {"epsilon": 1}, where, folder, nested)
            if plain.is_conductor or plain.mu != (1, 1, 1):
                (where / "mu").refuse(table.mu, "this material has its own. Leave it out")
            return replace(plain, mu=permeability(table.mu, where / "mu"))
        if entries := axes_of(table, keys, where):
            return Material.along([self._axis(*entry, folder, nested) for entry in entries])
        if table.file is not None:
            if others := sorted(set(keys) - {"file", "columns", "data_set", "hydrodynamic"}):
                (where / others[0]).refuse(
                    keys[others[0]], "`file` gives this. Leave out one of them"
                )
            material = self._from_file(table.file, table, where / "file", folder, nested)
        else:
            material = self._within_range(model_of(table, where), where / "range", table.range)
        if table.hydrodynamic is None:
            return material
        if len(material.drude) != 1:
            (where / "hydrodynamic").refuse(
                None, f"this acts on one Drude term, but there are {len(material.drude)}. Give one"
            )
        return replace(material, hydrodynamic=flow_of(table.hydrodynamic, where / "hydrodynamic"))

    def _axis(self, entry: Any, where: Where, folder: Path, nested: bool) -> Material:
        axis = self.load(entry, where, folder, nested)
        if axis.axes or axis.mu != (1, 1, 1) or axis.hydrodynamic or axis.is_conductor:
            where.refuse(
                None,
                "an axis has one local ε, so it cannot be a crystal, magnetic, hydrodynamic or a "
                "perfect conductor. Give a plain material, and `mu` beside `axes`",
            )
        return axis

    def _covers(self, valid: Band | None) -> bool:
        if valid is None or self.band is None:
            return True
        return valid[0] * (1 - 1e-8) <= self.band[0] and self.band[1] <= valid[1] * (1 + 1e-8)

    def _within_range(self, material: Material, where: Where, value: Any) -> Material:
        if material.valid and self.band and not self._covers(material.valid):
            where.refuse(
                value,
                f"the data covers {band_text(material.valid)}, and the band {band_text(self.band)} "
                "reaches outside that range. Narrow the search and the spectrum, or use other data",
            )
        return material

    def _from_data(self, data: OpticalData) -> Material:
        where = Where(data.label)
        if data.covered[0] >= data.covered[1]:
            where.refuse(
                None, "its real and imaginary parts have no range in common. Use other data"
            )
        self._within_range(Material(valid=data.covered), where, None)
        if data.exact and self.band is None and not data.series:
            return replace(data.exact, source=data.source, valid=data.covered)
        if self.band is None:
            raise InputError(
                f'{where}: data needs a band to be fitted over, such as ("500 nm", "900 nm").'
            )
        rows = data.measured(self.band)
        index = data.series["n"].at(rows.omega) if "n" in data.series else np.zeros(1)
        if not np.isfinite(rows.epsilon).all() or index.min() < 0:
            where.refuse(
                None, f"n is negative or undefined within {band_text(self.band)}. Check the file"
            )
        if data.exact and not rows.epsilon.imag.any():
            valid = self.band if data.series else data.covered
            fit = Fit(rows.omega, rows.epsilon, 0, 0)
            return replace(data.exact, source=data.source, valid=valid, fit=fit)
        from fem_resonance.materials.fitting import fit_material

        material = _remembered(
            partial(fit_material, data, self.band, self.depth),
            rows.omega,
            rows.epsilon,
            self.band,
            self.depth,
            data.label,
            data.covered,
        )
        if not data.formula and len(data.series) == 1:
            note = f"{where}: there is no k or eps2, so the material is taken as lossless."
            material = replace(material, warnings=(*material.warnings, note))
        assert material.fit is not None
        source = (
            f"Fitted with a misfit of {material.fit.misfit:.2%} rms. Data: "
            f"{data.source or data.label}"
        )
        return replace(material, source=source, valid=self.band)


def _remembered(fit: Callable[[], Material], *given: Any) -> Material:
    """Sweeps and derivatives read the same data again and again."""
    key = pickle.dumps(given)
    if (material := _FITS.get(key)) is None:
        if len(_FITS) >= _MOST_FITS:
            _FITS.clear()
        material = _FITS[key] = fit()
    return material


@lru_cache(maxsize=32)
def _fitted_built_in(name: str, source: str, band: Band, depth: float) -> Material:
    data = measured_rows(name)
    assert data is not None
    return MaterialLoader(band, depth)._from_data(replace(data, source=source))


def existing_file(folder: Path, name: Any) -> Path | None:
    """Returns the named file, also if the path was written with Windows' backslashes."""
    for spelling in (str(name), str(name).replace("\\", "/")):
        try:
            if (folder / spelling).is_file():
                return folder / spelling
        except (OSError, ValueError):
            break
    return None
