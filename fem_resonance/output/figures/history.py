"""Q or the Purcell factor, the mode's position and the parameters, solve by solve."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fem_resonance.base import units
from fem_resonance.output.figures.canvas import COLORS, plain_log_labels, png, shortened


@png
def history_plot(
    header: list[str], rows: list[list[Any]], label: str, target: float | None
) -> Figure:
    """Draws an optimisation from the rows of history.csv."""
    columns, has_fraction = list(zip(*rows, strict=True)), header[-1] != "taken_back"
    fraction = columns.pop() if has_fraction else ()
    solves, *parameters, _, position, q, purcell, best, failures = columns
    figure = Figure((6.8, 6.4), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True)
    merit = ("Purcell factor", purcell) if any(purcell) else ("Q", q)
    merit = (header[-1].replace("_", " ").capitalize(), fraction) if has_fraction else merit
    for axes, (name, values) in ((top, merit), (middle, (label, position))):
        numbers = np.array(values, float)
        axes.plot(solves, numbers, "o-", ms=3, color=COLORS[0])
        axes.plot(
            solves[best.index(True)],
            numbers[best.index(True)],
            "o",
            ms=10,
            mfc="none",
            color="black",
            label="best",
        )
        axes.set_ylabel(name)
    if np.nanmax(numbers := np.array(merit[1], float)) > 20 * np.nanmin(numbers) > 0:
        top.set_yscale("log")
        plain_log_labels(top)
    if target:
        middle.axhline(target, color="0.5", lw=0.8, ls="--")
    for k, (name, values) in enumerate(zip(header[1:], parameters, strict=False)):
        numbers = np.array([units.split(value)[0].real for value in values])
        change = 100 * (numbers - numbers[0]) / (abs(numbers[0]) or np.abs(numbers).max() or 1)
        bottom.plot(
            solves,
            change,
            "o-",
            ms=3,
            color=COLORS[k % len(COLORS)],
            label=" " + shortened(name, 16),
        )
    for k, solve in enumerate(
        solve for solve, failure in zip(solves, failures, strict=True) if failure
    ):
        bottom.axvline(solve, color="0.8", lw=3, zorder=0, label=None if k else "taken back")
    bottom.set(xlabel="Solve", ylabel="Change (%)")
    bottom.locator_params(axis="x", integer=True)
    for axes in (top, bottom):
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    return figure
