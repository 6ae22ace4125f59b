"""The history of an optimisation, as a table and a plot."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from fem_resonance.output.tables import as_csv
from fem_resonance.results.mode import Mode
from fem_resonance.results.own_units import OwnUnit


@dataclass(frozen=True)
class Step:
    """Describes one solve. The followed `mode` had that `number` in its list."""

    parameters: dict[str, Any]
    number: int
    mode: Mode | None
    purcell: float | None
    failure: str | None
    is_best: bool
    fractions: dict[str, float | None]  # β or an efficiency, if that is the goal


def history_files(
    steps: list[Step], own: OwnUnit, target: float | None, figures: bool
) -> Iterator[tuple[str, bytes]]:
    header = [
        "solve",
        *steps[0].parameters,
        "mode",
        own.header,
        "q",
        "purcell",
        "best",
        "taken_back",
        *steps[0].fractions,
    ]
    rows = [
        [
            k,
            *step.parameters.values(),
            *([step.number, own(step.mode.eigenvalue), step.mode.q] if step.mode else [None] * 3),
            step.purcell,
            step.is_best,
            step.failure,
            *step.fractions.values(),
        ]
        for k, step in enumerate(steps, start=1)
    ]
    yield "history.csv", as_csv(header, rows)
    if figures:
        from fem_resonance.output.figures.history import history_plot

        yield "history.png", history_plot(header, rows, own.label, target and own(target))
