"""What a Maxwell channel needs of its exterior, beyond what the solver does."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fem_resonance.fem.forms import Forms
from fem_resonance.fem.ports import Port
from fem_resonance.fem.space import Space
from fem_resonance.physics.channel import Exterior
from fem_resonance.physics.maxwell.formulations.formulation import WeakForm
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.singularity import Singularity
from fem_resonance.riesz.domain import Domain


@dataclass(frozen=True)
class Columns:
    """Holds the fields whose errors are estimated: first modes, then one solution for each of the
    `rows`.

    A row says which of the drive's readings the column stands for. `left` holds the solutions of
    the transposed problem, and is None where they are the same.
    """

    omega: np.ndarray
    right: np.ndarray
    left: np.ndarray | None
    rows: np.ndarray

    @property
    def modes(self) -> int:
        return len(self.omega) - len(self.rows)


class MaxwellExterior(Exterior):
    """Closes the mesh of a Maxwell problem. As it stands, it does so with a conducting wall.

    Attributes
    ----------
    form : WeakForm
        That of the channel which `on` has made this copy for.
    open_heights : tuple of float
        Where the mesh has no wall, since ports close it.
    is_self_adjoint : bool
        Whether a driven solution is its own dual in the error estimate.
    """

    form: WeakForm
    open_heights: tuple[float, ...] = ()
    is_self_adjoint = True

    def on(self, form: WeakForm) -> Self:
        """Returns a copy for one channel."""
        other = copy(self)
        other.form = form
        return other

    def clear_of_cuts(self, domain: Domain, band: np.ndarray) -> tuple[Domain, list[Singularity]]:
        """Returns the search's domain without the exterior's branch cuts, and those that it met."""
        return domain, []

    def notes(self, omega: np.ndarray) -> list[str]:
        """Returns warnings for a search among these frequencies."""
        return []

    def ports(self) -> Sequence[Port]:
        """Returns the terms of T that act on the boundary as a whole."""
        return ()

    def residual(self, columns: Columns, space: Space, cells: np.ndarray) -> np.ndarray | None:
        """Returns what those terms add to the residual on cells of a finer space."""
        return None

    def form_value(self, forms: Forms, media: Media, lattice: np.ndarray) -> np.ndarray | float:
        """Returns wᵀTv of those terms, as they would be for other media and lattice vectors."""
        return 0.0

    def summary(self) -> dict[str, Any]:
        return {}
