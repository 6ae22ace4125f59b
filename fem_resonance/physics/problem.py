"""What the solver needs of a discretised problem, whatever its physics."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fem_resonance.physics.singularity import Singularity
from fem_resonance.riesz.domain import Domain
from fem_resonance.riesz.operators import Operator, SplitVector
from fem_resonance.riesz.pairs import Eigenpairs
from fem_resonance.riesz.subspace import Span, Subspace

Basis = Subspace | Span


@dataclass(frozen=True)
class Shortfall:
    """What one more step should mend, in units of what is allowed: 1 is just acceptable.

    `cells` (goals, cells) splits the error of each goal among the cells. `at_interfaces` asks for
    smaller cells where ε changes sign, which moves mesh-bound modes away from the true ones.
    """

    cells: np.ndarray
    pml: float
    at_interfaces: bool = False


@dataclass(frozen=True)
class Grid:
    """Points (n, 2) and linear cells that resolve the high-order fields, with their regions."""

    points: np.ndarray
    cells: np.ndarray
    regions: np.ndarray
    names: tuple[str, ...]


class Channel(ABC):
    """One operator: a polarisation or an azimuthal order. The observable is detector(ω)ᵀu."""

    operator: Operator
    weights: np.ndarray
    source: SplitVector | None = None
    detector: SplitVector | None = None
    azimuthal_order: int | None = None
    quantity = ""
    is_linear = False  # whether the quantity is linear in the field, so that modes have shares
    may_be_degenerate = False
    solves_cheaply = False  # whether the spectrum needs no reduced model
    has_long_states = False  # whether its functions make a Krylov step cost about a factorisation
    least_error = 1e-14  # relative; what rounding in geometry and assembly adds, unseen otherwise

    branch_points: np.ndarray = np.zeros(0, complex)
    angle = 0.0  # a driven field of the order m varies as cos(mφ − angle)
    negligible = 0.0  # a value of `quantity` that is lost among the other channels'
    size_of_readings: float | None = None  # what their errors are held against, if not `quantity`
    bias = 0.0  # a relative error of `quantity` that no estimate sees

    def free(self) -> None:  # noqa: B027
        """Drops the matrices. They are assembled again if they are needed."""

    @property
    def loads(self) -> list[SplitVector]:
        """The right-hand sides that excite the modes which are sought."""
        return [] if self.source is None else [self.source]

    def exact_spectrum(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`quantity` and its error from full solves. Only if `solves_cheaply`."""
        raise NotImplementedError

    @abstractmethod
    def errors(
        self, pairs: Eigenpairs, points: np.ndarray, solutions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's part of the errors of the eigenvalues (modes, cells), and of what `error_of`
        turns into errors of `quantity` at real points (points, cells).
        """

    def error_of(self, points: np.ndarray, changes: np.ndarray) -> np.ndarray:
        return np.abs(changes)

    def spectrum(self, points: np.ndarray, basis: Basis, coordinates: np.ndarray) -> np.ndarray:
        """This channel's part of `quantity`, for the solutions basis.lift(coordinates)."""
        raise NotImplementedError

    def readings(self, points: np.ndarray, basis: Basis, coordinates: np.ndarray) -> np.ndarray:
        """The rows of numbers that a spectrum's error is about."""
        return self.spectrum(points, basis, coordinates)[None]

    def may_be_bound(self, values: np.ndarray) -> np.ndarray:
        """Which poles are to be listed even if the source leaves them dark."""
        return np.zeros(len(values), bool)

    def observed(self, points: np.ndarray, basis: Basis, coordinates: np.ndarray) -> np.ndarray:
        assert self.detector is not None
        overlaps = basis.project(self.detector.vectors)[: len(coordinates)].T @ coordinates
        return np.sum(self.detector.coefficients(points + 0j) * overlaps, axis=0)

    def probe_count(self) -> int:
        """Random loads to search with; one more than the members of the usual degenerate set."""
        return 0 if self.source else 3

    def probe_sizes(self) -> np.ndarray | float:
        """How strongly a random load should drive each unknown."""
        return 1.0

    def linear(self, points: np.ndarray, observable: np.ndarray) -> np.ndarray:
        """The part of `quantity` that a part of the observable gives."""
        raise NotImplementedError

    def modal_detection(self, value: complex, points: np.ndarray) -> np.ndarray:
        """The detector's coefficients at real points, for the field of the mode at `value`."""
        raise NotImplementedError

    def pml_errors(self, values: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """|dω / d ln s| for the stretch s, and the error of ω that this implies."""
        return np.zeros(len(values)), np.zeros(len(values))

    def driven_pml_errors(self, points: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return np.zeros(len(points))

    def of_the_continuum(
        self, values: np.ndarray, vectors: np.ndarray, errors: np.ndarray
    ) -> np.ndarray:
        """Which poles, with these errors (poles, cells), the surroundings alone account for."""
        return np.zeros(len(values), bool)

    def is_mesh_bound(self, value: complex, errors: np.ndarray) -> bool:
        """Whether an unresolved mode with these cell errors may belong to the mesh alone."""
        return False

    @abstractmethod
    def fields(
        self, z: complex, vector: np.ndarray, where: Any, with_incident: bool = False
    ) -> dict[str, np.ndarray]:
        """Named fields at points, or on the problem's grid if `where` is None.

        About an axis they are the amplitudes of exp(imφ).
        """

    def shape(self, z: complex, vector: np.ndarray, where: np.ndarray) -> np.ndarray:
        """Samples of a mode, by which it is known again in a like study."""
        return next(iter(self.fields(z, vector, where).values())).ravel()


@dataclass
class Problem(ABC):
    """A study on one mesh with one order."""

    domain: Domain
    order: int
    singularities: list[Singularity] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unreliable: list[tuple[float, float, str]] = field(default_factory=list)  # for modes too

    @property
    @abstractmethod
    def channels(self) -> list[Channel]: ...

    @property
    def is_series(self) -> bool:
        """Whether the channels go on for ever, as ever smaller parts of the response."""
        return False

    @property
    def measures_powers(self) -> bool:
        """Whether the spectrum needs the driven fields themselves, not only the observable."""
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
    def grid(self) -> Grid: ...

    @abstractmethod
    def search_accuracy(self) -> float:
        """The relative field amplitude down to which no mode may be missed."""

    @abstractmethod
    def refined(self, shortfall: Shortfall) -> Problem | str:
        """A better discretisation, or the reason why there is none."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """What was chosen, for results.json."""

    @abstractmethod
    def landmarks(self) -> np.ndarray:
        """Points spread over the bodies, which move with them from one sweep point to the next."""

    def doubtful_ranges(self) -> list[tuple[float, float, str]]:
        """Real frequencies between which no refinement makes the spectrum right, and why."""
        spoilt = (one for one in self.singularities if one.spoils_spectrum)
        return [
            *self.unreliable,
            *((one.box.low.real, one.box.high.real, one.description) for one in spoilt),
        ]

    def near_field_channels(self) -> Iterator[tuple[Channel, np.ndarray]]:
        """Further terms of a series that only driven fields need, each with two weights.

        The first gives the field. Where the second gives another, the sum has not converged.
        """
        return iter(())

    def advice(self) -> list[str]:
        """What in the structure may have kept a run from its tolerance."""
        return []

    def binding(self, value: complex, q: float) -> str | None:
        """What kind of bound state a mode is, if its Q is known only to be over `q`."""
        return None

    def mode_volume(self, value: complex, residue: complex) -> complex | None:
        return None
