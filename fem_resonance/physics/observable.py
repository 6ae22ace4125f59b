"""The type of everything that a spectrum reports beyond a source's own readout."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fem_resonance.physics.patterns import Pattern
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.quantity import Quantity
from fem_resonance.physics.response import Response
from fem_resonance.physics.singularity import Singularity
from fem_resonance.riesz.domain import Domain


@dataclass(frozen=True)
class Driven:
    """Holds what a solved problem knows of its driven field, from which observables are computed.

    Attributes
    ----------
    points : numpy.ndarray
        The real frequencies of the spectrum.
    responses : sequence of Response
        For each channel, the reduced models that give its solutions at any frequency.
    modes : sequence of PoleSet
        The listed modes, in the order of the results.
    readout : Quantity
        The quantity that the refinement aimed at, summed over the channels.
    readings, doubt : numpy.ndarray
        The first channel's `Readout.readings`, and the absolute error of each.
    steady : numpy.ndarray
        The readout's error if the poles were in their right places.
    shifts : numpy.ndarray
        By how much each mode may lie elsewhere, as seen from each point. A point that stands for
        a mode's resonance moves with it.
    estimates : sequence of Estimate
        For each channel, what the observable's own `estimate` gave.
    """

    points: np.ndarray
    responses: Sequence[Response]
    modes: Sequence[PoleSet]
    readout: Quantity
    readings: np.ndarray
    doubt: np.ndarray
    steady: np.ndarray
    shifts: np.ndarray
    estimates: Sequence["Estimate"] = ()
    is_dense: bool = False  # whether the points resolve every peak

    def moved(self, values: np.ndarray) -> np.ndarray:
        """Returns what the poles' shifts may do to a spectrum; NaN if its slope is not known."""
        distinct, index, inverse = np.unique(self.points, return_index=True, return_inverse=True)
        if not self.is_dense or len(distinct) < 3:
            return np.full(len(values), np.nan)
        slope = np.abs(np.gradient(values[index], distinct)[inverse])
        return 2 * slope * self.shifts.max(axis=0, initial=0)


@dataclass(frozen=True)
class Estimate:
    """Holds one channel's errors of an observable's readings, as (readings, frequencies, cells).

    `weights` (points, frequencies) take them to the points of the spectrum.
    """

    cells: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Demand:
    """Says by how much a reading misses its goal, in units of what is allowed.

    `cells` splits the discretisation's part. `cut_off` is that of the orders which are left out.
    """

    name: str
    cells: np.ndarray
    cut_off: float
    model: float

    @property
    def total(self) -> float:
        return float(self.cells.sum() + self.cut_off + self.model)


class Observable(ABC):
    """Computes named quantities of the spectrum, with their errors and modal shares.

    Attributes
    ----------
    label : str
        What the progress line calls it.
    """

    label: str
    has_own_errors = False  # if so, `estimate` and `demands` steer the refinement

    def estimate(self, response: Response, points: np.ndarray, solutions: np.ndarray) -> np.ndarray:
        """Returns the `Estimate.cells` of one channel, while it still has its matrices."""
        raise NotImplementedError

    def demands(self, driven: Driven, allowed: np.ndarray) -> list[Demand]:
        """Compares its errors with the relative error that the readout is `allowed`."""
        return []

    def prepared(self, driven: Driven) -> "Observable":
        """Returns a copy in which whatever the user left open is chosen for this solution."""
        return self

    def findings(self, driven: Driven, domain: Domain) -> tuple[dict[str, Any], list[str]]:
        """Returns further keys of the results, and warnings on them."""
        return {}, []

    @abstractmethod
    def quantities(self, driven: Driven) -> dict[str, Quantity]:
        """Returns the quantities by their names in the results."""

    def patterns(
        self, responses: Sequence[Response], modes: Sequence[PoleSet], fields_at: np.ndarray
    ) -> list[Pattern]:
        """Returns the radiation patterns of the modes, and of the driven field at `fields_at`."""
        return []

    def remarks(self, quantities: Mapping[str, Quantity], tolerance: float) -> list[str]:
        """Returns warnings about the finished spectrum."""
        return []


@dataclass(frozen=True)
class Unmeshed:
    """Holds the answer to a study that needs no mesh.

    `errors` are relative, one for each frequency.
    """

    method: str
    quantities: dict[str, Quantity]
    singularities: list[Singularity]
    remarks: list[str]
    errors: np.ndarray
    patterns: Sequence[Pattern] = field(default_factory=list)
    findings: dict[str, Any] = field(default_factory=dict)
