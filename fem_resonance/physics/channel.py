"""One operator T(ω) with its loads and its error estimate, whatever the physics behind it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fem_resonance.physics.field import Field, Hosts
from fem_resonance.physics.sampling import Arrays
from fem_resonance.riesz.operators import Operator, SplitVector
from fem_resonance.riesz.pairs import Eigenpairs
from fem_resonance.riesz.subspace import Span, Subspace

Basis = Subspace | Span
CellErrors = tuple[np.ndarray, np.ndarray]  # of modes, and of driven solutions


class Unestimated(NamedTuple):
    """Holds a channel's modes, and its driven `solutions` at some real `points`."""

    channel: Channel
    pairs: Eigenpairs
    points: np.ndarray
    solutions: np.ndarray


class Readout:
    """Defines the load y(ω) of a channel, and the quantity that is read off the solution of Tu = y.

    The quantity, such as the Purcell factor, follows from the number detector(ω)ᵀu. Its poles rank
    the modes, and its error steers the refinement. This base class stands for no load at all.

    Attributes
    ----------
    name, unit : str
        Those of the quantity in the results.
    is_linear : bool
        Whether the quantity is linear in the field, so that each mode has a share of it.
    is_own_dual : bool
        Whether the detector is the load, up to a factor.
    is_exact : bool
        Whether full solves are so cheap that the spectrum needs no reduced model.
    full_scale : float or None
        What errors of the `readings` are held against, if not the quantity itself.
    dark : float
        The value below which an error counts as absolute.
    negligible : float
        A value that is lost among those of the other channels.
    bias : float
        A relative error that no estimate sees.
    """

    name, unit = "", "1"
    source: SplitVector | None = None
    detector: SplitVector | None = None
    is_linear, is_own_dual, is_exact = False, True, False
    full_scale: float | None = None
    dark, negligible, bias = 1e-300, 0.0, 0.0

    @property
    def further_loads(self) -> list[SplitVector]:
        """Gives other loads that the reduced model must solve for too."""
        return []

    def observed(self, points: np.ndarray, basis: Basis, coordinates: np.ndarray) -> np.ndarray:
        """Returns detectorᵀu at real frequencies, for the solutions u = basis.lift(coordinates)."""
        assert self.detector is not None
        overlaps = basis.project(self.detector.vectors)[: len(coordinates)].T @ coordinates
        return np.sum(self.detector.coefficients(points + 0j) * overlaps, axis=0)

    def heights(self, values: np.ndarray, residues: np.ndarray) -> np.ndarray:
        """Returns the heights of the poles' peaks, by which they are ranked."""
        # Without any loss the width is rounding noise, which must not rank the modes.
        return np.abs(residues) / np.maximum(np.abs(values.imag), 1e-12 * np.abs(values))

    def values(self, points: np.ndarray, basis: Basis, coordinates: np.ndarray) -> np.ndarray:
        """Returns this channel's part of the quantity, for the same solutions."""
        raise NotImplementedError

    def readings(self, points: np.ndarray, basis: Basis, coordinates: np.ndarray) -> np.ndarray:
        """Returns the rows of numbers whose errors must be small."""
        return self.values(points, basis, coordinates)[None]

    def exact(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the quantity and its error from full solves, if `is_exact`."""
        raise NotImplementedError

    def linear(self, points: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """Returns the part of the quantity that a part of detectorᵀu gives, if `is_linear`."""
        raise NotImplementedError

    def modal_detection(self, value: complex, points: np.ndarray) -> np.ndarray:
        """Returns the detector's coefficients at real points, for the mode at `value`."""
        raise NotImplementedError

    def error_of(self, points: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """Turns estimated changes of the solution (points, …) into errors of the readings."""
        return np.abs(changes)

    def decay_rate(self, omega: float, moment: float) -> float | None:
        """Returns the rate at which an emitter of this moment would decay in its bare host."""
        return None

    def cubic_wavelength(self, omega: float) -> float | None:
        """Returns (λ/n)³ in a dipole's host, or (λ/n)² for a line, in the unit of `mode_volume`."""
        return None

    def mode_volume(self, value: complex, residue: complex) -> complex | None:
        """Returns the volume that a mode's residue implies, if the source defines one."""
        return None


class Exterior:
    """Says how a channel's domain is closed, and what that does to its poles and errors.

    This base class stands for a closure with no error of its own, such as a wall or exact leads.

    Attributes
    ----------
    branch_points : numpy.ndarray
        The frequencies about which the modes of a PML turn when its stretch changes.
    has_long_states : bool
        Whether its functions of ω make a Krylov step cost about as much as a factorisation.
    """

    branch_points: np.ndarray = np.zeros(0, complex)
    has_long_states = False

    def errors(self, values: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns |dω / d ln s| of modes for a PML's stretch s, and the error of ω this implies."""
        return np.zeros(len(values)), np.zeros(len(values))

    def echo(self, points: np.ndarray, solutions: np.ndarray) -> np.ndarray:
        """Returns by how much the closure's reflection changes loadᵀu, with an unknown phase."""
        return np.zeros(len(points))

    def of_the_continuum(
        self, values: np.ndarray, vectors: np.ndarray, errors: np.ndarray
    ) -> np.ndarray:
        """Says which poles, with these errors (poles, cells), belong to the surroundings alone."""
        return np.zeros(len(values), bool)

    def guides_plasmons(self, values: np.ndarray) -> np.ndarray:
        """Says at which frequencies a metal layer runs on into the closure."""
        return np.zeros(len(values), bool)

    def is_lossless(self, value: complex) -> bool:
        """Says whether a pole is known to lie on the real axis."""
        return False

    def may_be_bound(self, values: np.ndarray) -> np.ndarray:
        """Says which poles may be bound states, which are listed even if they are dark."""
        return np.zeros(len(values), bool)

    def binding(self, value: complex, q: float) -> str | None:
        """Names the kind of bound state that a mode is, if its Q is only known to be over `q`."""
        return None


class Channel(ABC):
    """Stands for one independent part of a problem: a polarisation, or an azimuthal order.

    Attributes
    ----------
    weights : numpy.ndarray
        The size of each unknown's basis function, which defines the norm of a field.
    angle : float
        A driven field of the azimuthal order m varies as cos(mφ − angle).
    least_error : float
        The relative error that rounding in the geometry and the assembly adds.
    """

    operator: Operator
    weights: np.ndarray
    readout, exterior = Readout(), Exterior()
    azimuthal_order: int | None = None
    angle, least_error, may_be_degenerate = 0.0, 1e-14, False

    @property
    def loads(self) -> list[SplitVector]:
        """Gives the right-hand sides that excite the modes which are sought."""
        source = self.readout.source
        return [] if source is None else [source, *self.readout.further_loads]

    def random_loads(self) -> tuple[int, np.ndarray | float]:
        """Returns how many random loads the search needs, and how hard they drive each unknown."""
        return 0 if self.readout.source else 3, 1.0

    @abstractmethod
    def errors(
        self, pairs: Eigenpairs, points: np.ndarray, solutions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Estimates each cell's part of the discretisation error.

        Returns
        -------
        tuple
            The errors of the eigenvalues (modes, cells), and the changes (points, cells) that
            `readout.error_of` turns into errors at the real frequencies `points`.
        """

    @property
    def is_symmetric(self) -> bool:
        """Says whether T is its own transpose. That needs no matrices."""
        return False

    def prolonged(self, earlier: Channel, vectors: np.ndarray) -> np.ndarray | None:
        """Returns fields of the same channel on the mesh before as its own, if they fit."""
        return None

    def is_spurious(self, value: complex, errors: np.ndarray) -> bool:
        """Says whether an unresolved mode with these cell errors may belong to the mesh alone."""
        return False

    @abstractmethod
    def fields(self, z: np.ndarray, vectors: np.ndarray, driven: bool = False) -> Sequence[Field]:
        """Returns the fields of the columns. If they are `driven`, any incident wave is added."""

    def normalisation(self, value: complex) -> complex | None:
        """Returns what makes a vector with vᵀT′v = 1 a normalised mode, if there is such a one."""
        return None

    def hosts(self, value: complex) -> Hosts | None:
        """Returns what turns a normalised mode into mode volumes and Purcell factors."""
        return None

    def absorption_rates(self, z: np.ndarray, left: np.ndarray, right: np.ndarray) -> Arrays | None:
        """Returns the part of each mode's −Im ω that each region absorbs, if that is defined."""
        return None

    def te_fraction(self, field: Field) -> float | None:
        """Returns the part of a field's in-plane intensity, within the bodies, that is along x."""
        return None

    def further_numbers(self, value: complex, vectors: np.ndarray) -> dict[str, Any]:
        """Returns the attributes of `Mode` that only this kind of channel knows."""
        return {}

    def free(self) -> None:  # noqa: B027
        """Drops the matrices. They are assembled again if they are needed."""
