"""What the solver needs of a discretised problem, whatever its physics."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fem_resonance.physics.channel import CellErrors, Channel, Unestimated
from fem_resonance.physics.observable import Observable
from fem_resonance.physics.singularity import Singularity
from fem_resonance.physics.start import MeshStart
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
    narrowest : float
        The half width of the narrowest mode that this is meant for.
    field_accuracy : float
        The relative error that a reduced model may leave in a driven field.
    unreliable : list
        Ranges of real frequencies in which modes and spectra may be wrong, each with its reason.
    observables : list of Observable
        What the spectrum reports beyond the channels' readout.
    is_moved : bool
        Whether it has the cells of the study that it started from, so that their fields fit.
    """

    domain: Domain
    order: int
    search_accuracy: float
    narrowest: float = np.inf
    field_accuracy: float = 1e-10
    singularities: list[Singularity] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unreliable: list[tuple[float, float, str]] = field(default_factory=list)
    observables: list[Observable] = field(default_factory=list)
    is_moved: bool = False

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

    def errors(self, solved: Sequence[Unestimated]) -> list[CellErrors]:
        """Returns `Channel.errors` for several channels, which may share the work."""
        return [one.channel.errors(*one[1:]) for one in solved]

    def orders_per_band(self, m: int) -> float:
        """Returns in how many neighbouring orders, at least, a family of modes lies in the band."""
        return 0.0

    def mesh_start(self) -> MeshStart | None:
        """Returns what a similar study may take over of this discretisation."""
        return None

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
