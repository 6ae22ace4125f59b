"""The built-in materials: models for common bands, and the measured rows behind them."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fem_resonance.base.text import read_toml
from fem_resonance.materials.columns import to_omega
from fem_resonance.materials.data import OpticalData, Series

_FOLDER = Path(__file__).with_name("built_in")
ALIASES = {
    "Ag": "silver",
    "Al": "aluminium",
    "Al2O3": "sapphire",
    "aluminum": "aluminium",
    "Au": "gold",
    "C": "diamond",
    "H2O": "water",
    "Na": "sodium",
    "Si": "silicon",
    "SiO2": "silica",
}


@cache
def built_in() -> dict[str, list[dict[str, Any]]]:
    """Returns, for each name, its entries in the order in which they are tried."""
    return read_toml(_FOLDER / "models.toml")


def canonical(spelling: str) -> str | None:
    """Returns the built-in name that is meant, in any letter case."""
    names = {name: name for name in built_in()} | ALIASES
    return {key.lower(): name for key, name in names.items()}.get(spelling.lower())


@cache
def measured_rows(name: str) -> OpticalData | None:
    path = _FOLDER / f"{name}.txt"
    if not path.is_file():
        return None
    nanometres, n, k = np.loadtxt(path, encoding="utf-8").T
    omega = to_omega(nanometres, "nm")
    return OpticalData(name, {"n": Series.of(omega, n, name), "k": Series.of(omega, k, name)})
