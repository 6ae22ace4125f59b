"""Derivatives by parameters, as columns and as a table for people."""

from collections.abc import Iterable
from typing import Any

from fem_resonance.output.own_units import OwnUnit, axis_name
from fem_resonance.solve.results import Mode, Results


def derivative_columns(mode: Mode | None, names: Iterable[str], own: OwnUnit) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name in names:
        titles = [
            f"d {axis_name(own.axis)}_{part} / d {name} [{own.axis}]" for part in ("real", "imag")
        ]
        titles += [f"d {own.quantity} / d {name} [{own.name}]", f"d q / d {name}"]
        values: list[Any] = [None] * len(titles)
        if mode is not None and name in mode.sensitivities:  # `max_seconds` may have cut them
            slope = mode.sensitivities[name]
            values = [slope.real, slope.imag, *_slopes(mode, slope, own)]
        columns |= zip(titles, values, strict=True)
    return columns


def _slopes(mode: Mode, slope: complex, own: OwnUnit) -> tuple[float, float | None]:
    """Returns the slopes of the position in the study's own unit, and of Q.

    A bound on Q has none.
    """
    value = mode.eigenvalue
    shift = slope.real / value.real
    q = None if mode.q_is_lower_bound else mode.q * (shift - slope.imag / value.imag)
    return own(value) * shift * (-1 if own.quantity == "wavelength" else 1), q


def readable_derivatives(results: Results, own: OwnUnit) -> list[list[str]]:
    """Returns a row for each mode and parameter, and for each branch of a degenerate set."""
    rows = []
    for number, mode in enumerate(results.modes, start=1):
        for name, mean in mode.sensitivities.items():
            slopes = mode.branch_sensitivities.get(name, (mean,))
            for k, slope in enumerate(slopes, start=1):
                position, q = _slopes(mode, slope, own)
                label = f"{number}, branch {k}" if len(slopes) > 1 else str(number)
                rows.append(
                    [
                        label,
                        name,
                        f"{slope:.5g}",
                        f"{position:.5g}",
                        "" if q is None else f"{q:.4g}",
                    ]
                )
    header = [
        "mode",
        "per unit of",
        f"d {axis_name(own.axis)} [{own.axis}]",
        f"d {own.quantity} [{own.name}]",
        "d Q",
    ]
    return [header, *rows] if rows else []
