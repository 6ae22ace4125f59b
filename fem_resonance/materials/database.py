"""Reads the YAML files of the refractiveindex.info database."""

import html
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from fem_resonance.base.errors import InputError
from fem_resonance.base.text import read_text
from fem_resonance.base.units import LIGHT_SPEED, plain
from fem_resonance.base.validation import Where
from fem_resonance.materials.data import OpticalData, Series
from fem_resonance.materials.model import Lorentz, Material

_OMEGA_MICRON = 2e6 * np.pi * LIGHT_SPEED  # ω = this / (λ in µm)
_TABLES = {"tabulated nk": ("n", "k"), "tabulated n": ("n",), "tabulated k": ("k",)}
_FORMULAS = {f"formula {number}": number for number in range(1, 10)}
_AIR = 1.000272  # at 20 °C and 590 nm; from 350 nm to the infrared it is within 1e-5 of this
_SAME_INDEX = 0.01  # a formula that is farther from a table describes another sample


def read_database_file(path: Path) -> OpticalData:
    try:
        document = yaml.load(read_text(path), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        problem = " ".join(str(error).split())
        raise InputError(f"{path}: this is not valid YAML: {problem}. Download it again.") from None
    where = Where(str(path), "DATA")
    entries = document.get("DATA") if isinstance(document, dict) else None
    entries = [entries] if isinstance(entries, dict) else entries  # the layout before 2015
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        where.refuse(None, "this list is missing. Use a data file from refractiveindex.info")
    references = document.get("REFERENCES")
    references = re.sub(r"<[^<>]*>", "", references[:5000]) if isinstance(references, str) else ""
    data = OpticalData(str(path), source=" ".join(html.unescape(references).split()))
    for index, entry in enumerate(entries):
        here, kind = where / index, entry.get("type")
        kind = " ".join(kind.lower().split()) if isinstance(kind, str) else None
        kind = f"tabulated {kind}" if f"tabulated {kind}" in _TABLES else kind
        if kind not in _TABLES and kind not in _FORMULAS:
            (here / "type").refuse(
                kind, f"not supported. Use {', '.join(_TABLES)} or formula 1 to 9"
            )
        for name in _TABLES.get(kind, ("n",)):
            if name in data.series if kind in _TABLES else data.formula:
                (here / "type").refuse(kind, f"{name} is given twice. Keep one entry for it")
        if kind in _TABLES:
            _add_table(data, entry, _TABLES[kind], here / "data")
        else:
            _add_formula(data, entry, _FORMULAS[kind], here)
    if "n" not in data.series and not data.formula:
        where.refuse(None, "there is no refractive index n. Use a file that has one")
    if "n" in data.series and data.formula:
        _keep_one_index(data, where)
    return _in_vacuum(data, document)


def _in_vacuum(data: OpticalData, document: dict[str, Any]) -> OpticalData:
    """Glass makers give the index relative to air, at the wavelength in air."""
    tables = [document.get(name) for name in ("SPECS", "CONDITIONS", "PROPERTIES")]
    specs = {k: v for table in tables if isinstance(table, dict) for k, v in table.items()}

    def factor(*keys: str) -> float:
        values = [str(specs[key]).lower() for key in keys if key in specs]
        if not set(values) <= {"true", "false"}:
            Where(data.label, keys[0]).refuse(values[0], "write true or false")
        return _AIR if "false" in values else 1.0

    denser = factor("n_is_absolute", "n_absolute")
    longer = factor("wavelength_is_vacuum", "wavelength_vacuum")
    if denser == longer == 1:
        return data
    for name, one in data.series.items():
        data.series[name] = Series(one.omega / longer, one.values * denser)
    if (formula := data.formula) and data.formula_range:
        data.formula = lambda omega: denser * formula(omega * longer)
        data.formula_range = data.formula_range[0] / longer, data.formula_range[1] / longer
    if exact := data.exact:
        lines = (Lorentz(t.strength * denser**2, t.resonance / longer, 0.0) for t in exact.lorentz)
        data.exact = Material(exact.constant * denser**2, lorentz=tuple(lines))
    return data


def _keep_one_index(data: OpticalData, where: Where) -> None:
    """Handles a formula beside the table that it was fitted to. It gives n, and the table k."""
    assert data.formula and data.formula_range
    table, (low, high) = data.series.pop("n"), data.formula_range
    common = (table.omega >= low * (1 - 1e-9)) & (table.omega <= high * (1 + 1e-9))
    apart = np.abs(data.formula(table.omega[common]) / table.values[common] - 1)
    if not common.any() or not apart.max() < _SAME_INDEX:
        where.refuse(None, "the formula and the table give different n. Keep one entry for it")


def _numbers(text: Any, where: Where) -> np.ndarray:
    words = text if isinstance(text, list) else [text]
    if not all(isinstance(word, str) for word in words):
        where.refuse(None, "this is missing. Give numbers with spaces between them")
    try:
        numbers = np.array(plain(" ".join(words)).split(), float)
    except ValueError:
        where.refuse(text, "these are not numbers. Use decimal points, and spaces between numbers")
    if not np.all(np.abs(numbers) < 1e30):
        where.refuse(text, "a number is not finite. Correct it")
    return numbers


def _add_table(data: OpticalData, entry: dict, names: tuple[str, ...], where: Where) -> None:
    if not isinstance(text := entry.get("data"), str):
        where.refuse(None, "the table is missing. Add its rows")
    rows = []
    for line in filter(str.strip, text.splitlines()):
        rows.append(_numbers(line, where))
        if len(rows[-1]) != len(names) + 1:
            where.refuse(line, f"a row needs a wavelength in µm and {' and '.join(names)}. Mend it")
    table = np.reshape(rows, (-1, len(names) + 1))
    for column, name in enumerate(names, start=1):
        with np.errstate(all="ignore"):
            data.series[name] = Series.of(_OMEGA_MICRON / table[:, 0], table[:, column], str(where))


def _add_formula(data: OpticalData, entry: dict, number: int, where: Where) -> None:
    given = _numbers(entry.get("coefficients"), where / "coefficients")
    most = {7: 6, 8: 4, 9: 6, 4: 17}.get(number, 41)
    if not 0 < len(given) <= most:
        (where / "coefficients").refuse(
            given.tolist(), f"formula {number} takes 1 to {most} of them"
        )
    limits = _numbers(entry.get("wavelength_range", entry.get("range")), where / "wavelength_range")
    if len(limits) != 2 or not 1e-9 < limits.min() < limits.max():
        (where / "wavelength_range").refuse(limits.tolist(), "give two different wavelengths in µm")
    c = np.pad(given, (0, 41 - len(given)))
    data.formula = partial(_index, number, c)
    data.formula_range = (_OMEGA_MICRON / limits.max(), _OMEGA_MICRON / limits.min())
    data.exact = _pole_model(number, c)


def _index(number: int, c: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Evaluates the database's dispersion formulas; x is the wavelength in µm."""
    x = _OMEGA_MICRON / omega
    pairs = [(a, b) for a, b in zip(c[1::2], c[2::2], strict=True) if a]
    zero = 0 * x
    with np.errstate(all="ignore"):
        if number in (1, 2):
            power = 2 if number == 1 else 1
            return np.sqrt(1 + c[0] + sum((a * x**2 / (x**2 - b**power) for a, b in pairs), zero))
        if number in (3, 5):
            series = c[0] + sum((a * x**b for a, b in pairs), zero)
            return np.sqrt(series) if number == 3 else series
        if number == 4:
            poles = (c[k] * x ** c[k + 1] / (x**2 - c[k + 2] ** c[k + 3]) for k in (1, 5) if c[k])
            return np.sqrt(
                c[0] + sum(poles, zero) + sum(c[k] * x ** c[k + 1] for k in (9, 11, 13, 15))
            )
        if number == 6:
            return 1 + c[0] + sum((a / (b - x**-2) for a, b in pairs), zero)
        if number == 7:
            herzberger = 1 / (x**2 - 0.028)
            return (
                c[0]
                + c[1] * herzberger
                + c[2] * herzberger**2
                + c[3] * x**2
                + c[4] * x**4
                + c[5] * x**6
            )
        if number == 8:
            ratio = c[0] + c[1] * x**2 / (x**2 - c[2]) + c[3] * x**2
            return np.sqrt((1 + 2 * ratio) / (1 - ratio))
        return np.sqrt(c[0] + c[1] / (x**2 - c[2]) + c[3] * (x - c[4]) / ((x - c[4]) ** 2 + c[5]))


def _pole_model(number: int, c: np.ndarray) -> Material | None:
    """A Sellmeier term B λ² / (λ² − C) is an undamped Lorentz term."""
    constant, terms = 1 + c[0], []
    if number in (1, 2):
        terms = list(zip(c[1::2], c[2::2] ** (2 if number == 1 else 1), strict=True))
    elif number == 4 and not c[9:17:2].any():
        constant = c[0]
        for strength, power, base, exponent in (row for row in c[1:9].reshape(2, 4) if row[0]):
            if power not in (0, 2) or base <= 0 or abs(exponent) > 4:
                return None
            if power == 0:  # B / (λ² − C) = (B / C) λ² / (λ² − C) − B / C
                strength /= base**exponent
                constant -= strength
            terms.append((strength, base**exponent))
    else:
        return None
    if any(strength and square < 0 for strength, square in terms):
        return None
    constant += sum(strength for strength, square in terms if not square)
    lorentz = (
        Lorentz(b, _OMEGA_MICRON / np.sqrt(square), 0.0) for b, square in terms if b and square
    )
    return Material(constant, lorentz=tuple(lorentz))
