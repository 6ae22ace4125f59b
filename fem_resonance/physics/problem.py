"""What the solver needs of a discretised problem, whatever its physics."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fem_resonance.physics.channel import Channel
from fem_resonance.physics.observable import Observable
from fem_resonance.physics.singularity import Singularity
from fem_resonance.physics.views import CrossSection, Landscape
from fem_resonance.riesz.domain import Domain


@dataclass(frozen=True)
class Shortfall:
    """Says what one more step should mend, in units of what is allowed: 1 is just acceptable.

    `cells` (goals, cells) splits the error of each goal among the cells. `at_interfaces` asks for
    smaller cells where ε changes sign, which moves spurious modes away from the true ones.
    """

    cells: np.ndarray
    pml: float
    at_interfaces: bool = False


@dataclass(kw_only=True)
class Problem(ABC):
    """Stands for a study on one mesh, with elements of one order.

    Attributes
    ----------
    domain : Domain
        Where modes are sought: the contour, less the `singularities`.
    search_accuracy : float
        The relative field amplitude down to which no mode may be missed.
    unreliable : list
        Ranges of real frequencies in which modes and spectra may be wrong, each with its reason.
    observables : list of Observable
        What the spectrum reports beyond the channels' readout.
    """

    domain: Domain
    order: int
    search_accuracy: float
    singularities: list[Singularity] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unreliable: list[tuple[float, float, str]] = field(default_factory=list)
    observables: list[Observable] = field(default_factory=list)

    @property
    @abstractmethod
    def channels(self) -> list[Channel]: ...

    @property
    def is_series(self) -> bool:
        """Says whether the channels go on for ever, as ever smaller parts of the response."""
        return False

    def further_channels(self) -> list[Channel]:
        """Adds the next ones of a series to `channels`."""
        return []

    def free(self) -> None:  # noqa: B027
        """Drops what the channels share."""

    @property
    @abstractmethod
    def unknowns(self) -> int: ...

    @property
    @abstractmethod
    def view(self) -> CrossSection | Landscape: ...

    @abstractmethod
    def refined(self, shortfall: Shortfall) -> Problem | str:
        """Returns a better discretisation, or the reason why there is none."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Returns what was chosen, for results.json."""

    @abstractmethod
    def sample_points(self) -> np.ndarray:
        """Returns points spread over the bodies, which move with them from one sweep point to the
        next.
        """

    def doubtful_ranges(self) -> list[tuple[float, float, str]]:
        """Gives real frequencies between which no refinement makes the spectrum right, and why."""
        spoilt = (one for one in self.singularities if one.spoils_spectrum)
        return [
            *self.unreliable,
            *((one.box.low.real, one.box.high.real, one.description) for one in spoilt),
        ]

    def near_field_channels(self) -> Iterator[tuple[Channel, np.ndarray]]:
        """Returns further terms of a series that only driven fields need, each with two weights.

        The first gives the field. Where the second gives another, the sum has not converged.
        """
        return iter(())

    def advice(self) -> list[str]:
        """Returns what in the structure may have kept a run from its tolerance."""
        return []
