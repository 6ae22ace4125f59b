"""Turns `[search]` and `[spectrum]` into a contour and real frequencies."""

from typing import Any

import numpy as np

from fem_resonance.base import units
from fem_resonance.base.validation import Where
from fem_resonance.riesz.contours import Circle, Polygon
from fem_resonance.spec.model import Search
from fem_resonance.spec.schema import SearchTable, SpectrumTable


class Axis:
    """Reads values on the spectral axis, whose unit is rad/s, eV, or 1 for λ."""

    def __init__(self, unit: str) -> None:
        self.unit = unit

    def point(self, value: Any) -> complex:
        if self.unit == "rad/s":
            return units.frequency(value)
        return units.bare(value) if self.unit == "1" else units.measure(value, units.ENERGIES)

    def real_point(self, value: Any) -> float:
        return (units.positive if self.unit == "rad/s" else units.real)(self.point(value))

    def width(self, value: Any) -> float:
        return units.positive(units.width(value) if self.unit == "rad/s" else self.point(value))

    def points(self, values: Any, where: Where) -> np.ndarray:
        return np.array([(where / k).parse(self.real_point, v) for k, v in enumerate(values)])

    def range(self, ends: Any, where: Where) -> tuple[float, float]:
        low, high = np.sort(self.points(ends, where))
        if high - low <= 1e-10 * max(abs(low), abs(high)):
            where.refuse(list(ends), "the two ends are the same. Give a range")
        return float(low), float(high)

    def written(self, value: complex) -> Any:
        return units.written(value, "" if self.unit == "1" else self.unit)


def read_search(table: SearchTable, axis: Axis, where: Where) -> Search:
    squared = table.plane == "omega^2"
    if squared and (axis.unit != "rad/s" or table.band is not None):
        (where / "plane").refuse(
            table.plane, "this is for a circle in a Maxwell study. Leave it out"
        )
    if table.band is not None:
        for key in ("center", "radius"):
            if getattr(table, key) is not None:
                (where / key).refuse(getattr(table, key), "there is a `band` too. Keep one of them")
        low, high = axis.range(table.band, where / "band")
        # Re / (2Q) means nothing for energies that change sign.
        left = abs(low) if low * high > 0 else max(-low, high)
        right = abs(high) if low * high > 0 else left
        top = 0.1j * min(high - low, 2 * max(min(left, right), 0.1 * (high - low)))
        corners = [low - 0.5j * left / table.min_q, high - 0.5j * right / table.min_q]
        may_stop = axis.unit == "rad/s" and "min_q" not in table.model_fields_set
        contour = Polygon([*corners, high + top, low + top])
        unit = units.split(table.band[0])[1]
        return Search(contour, False, (low, high), table.min_q, may_stop, unit)
    if table.center is None or table.radius is None:
        where.refuse(None, "give a `band`, or a circle's `center` and `radius`")
    if "min_q" in table.model_fields_set:
        (where / "min_q").refuse(table.min_q, "this is for a `band`. Leave it out")

    def square(value: Any) -> complex:
        return units.measure(value, units.SQUARED_RATES)

    center = (where / "center").parse(square if squared else axis.point, table.center)
    radius = (where / "radius").parse(
        (lambda value: units.positive(square(value))) if squared else axis.width, table.radius
    )
    if radius < 1e-10 * abs(center):
        (where / "radius").refuse(table.radius, "this is lost in rounding. Check its unit")
    reach = (
        abs(center.imag) if squared and center.real < 0 else abs(center) if squared else center.real
    )
    if axis.unit == "rad/s" and reach <= radius * (1 + 1e-6):
        (where / "radius").refuse(
            table.radius,
            "the circle reaches Re ω = 0, where static solutions accumulate. Make it smaller",
        )
    circle = Circle(center, radius)
    half_chord = np.sqrt(max(radius**2 - center.imag**2, 0))
    if half_chord > 0.2 * radius:
        covered = center.real + np.array([-half_chord, half_chord]) + 0j
    else:
        covered = circle.outline()
    covered = (np.sqrt(covered) if squared else covered).real
    ends = float(covered.min()), float(covered.max())
    return Search(circle, squared, ends, written_in=units.split(table.center)[1])


def read_spectrum(table: SpectrumTable, search: Search, axis: Axis, where: Where) -> np.ndarray:
    if table.at is not None:
        for key in sorted(table.model_fields_set - {"at", "resolve_peaks"}):
            (where / key).refuse(getattr(table, key), "there is an `at` too. Keep one of them")
        return axis.points(table.at, where / "at")
    ends = search.real_range if table.range is None else axis.range(table.range, where / "range")
    return np.linspace(*ends, table.points)
