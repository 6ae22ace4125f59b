"""What an excitation puts on one channel: its load, continued to complex ω, and its readout."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fem_resonance.fem.space import Frame, Space
from fem_resonance.physics.channel import Basis, Readout
from fem_resonance.physics.maxwell.excitations.ball import Ball
from fem_resonance.physics.maxwell.exteriors.exterior import Columns, MaxwellExterior
from fem_resonance.physics.maxwell.formulations.formulation import WeakForm
from fem_resonance.physics.maxwell.stack.contrast import Bodies, Values
from fem_resonance.riesz.operators import Operator, SplitVector


@dataclass(frozen=True)
class Setting:
    """Holds all that a drive acts on. A dipole has a `ball`, in the region `host`."""

    form: WeakForm
    bodies: Bodies
    exterior: MaxwellExterior
    ball: Ball | None
    host: int


@dataclass(eq=False)
class Drive(Readout):
    """Serves as the base of all drives.

    By itself it is no drive at all, as in a search for every mode.
    """

    setting: Setting
    probes: list[Any] = field(default_factory=list, init=False, repr=False)
    degree: ClassVar[int | None] = None  # of the rule that integrates a current, if not the usual

    def random_loads(self) -> int:
        """Returns one more than the size of the usual degenerate set, or 0 if the load will do."""
        return 2 if self.setting.form.formulation.azimuthal_order is not None else 3

    def estimated_at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the readings whose errors count, as indices of rows and of points."""
        return np.zeros(len(points), int), np.arange(len(points))

    def duals(self, operator: Operator, omega: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Solves the transposed problem for these readings, unless it is the same problem."""
        return np.zeros((operator.size, 0), complex)

    def residual(self, columns: Columns, space: Space, cells: np.ndarray) -> np.ndarray | None:
        """Returns the local loads of the columns on cells of a finer space; None if all vanish."""
        return None

    def incident_strength(self, omega: np.ndarray) -> np.ndarray:
        """Returns the |E| of the incident wave alone, to which an enhancement refers."""
        return np.ones(len(omega))

    def left_out(self, cells: np.ndarray, frame: Frame, omega: complex) -> Values:
        """Returns the part of the total field that the unknown leaves out."""
        return {}

    def incident(self, layer: int, cells: np.ndarray, frame: Frame) -> Values:
        """Returns the same as profiles, whose coefficients `series` gives."""
        return {}

    @property
    def current_cells(self) -> np.ndarray:
        """Gives cells among which are all that carry an impressed current."""
        return np.zeros(len(self.setting.form.space.mesh.triangles), bool)

    def current(self, frame: Frame) -> tuple[str, np.ndarray]:
        """Returns the quantity that it acts on, and its profile (3, cells, points, 1)."""
        raise NotImplementedError

    def series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        """Returns the coefficients (profiles, frequencies) of the incident field or the current."""
        raise NotImplementedError


class VolumeDrive(Drive, ABC):
    """Stands for a load within the mesh, whose readout is its own reaction: a Purcell factor or an
    extinction.

    The load is Σ coefficients(ω) · profiles, and the detector is Σ detection(ω) · profiles.
    """

    is_linear = True
    profile_count = 1

    @abstractmethod
    def profiles(self, space: Space, cells: np.ndarray) -> np.ndarray | None:
        """Returns local loads (cells, functions, profiles) in one region; None if all vanish."""

    @abstractmethod
    def coefficients(self, omega: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def detection(self, omega: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def direct(self, omega: np.ndarray) -> np.ndarray:
        """Returns the part of the quantity that is known without solving."""

    @abstractmethod
    def power_scale(self, omega: np.ndarray) -> np.ndarray:
        """Returns what takes a power in the units of T to the scale of the quantity."""

    @cached_property
    def _assembled(self) -> np.ndarray:
        space = self.setting.form.space
        total = np.zeros((space.size, self.profile_count), complex)
        for cells in (c for part in self.setting.form.parts for c in space.chunks(part.cells)):
            if (local := self.profiles(space, cells)) is not None:
                total += space.assembled(cells, local)
        return total

    @cached_property
    def source(self) -> SplitVector:  # type: ignore[override]
        return SplitVector(self._assembled, self.coefficients)

    @cached_property
    def detector(self) -> SplitVector:  # type: ignore[override]
        vectors = self._assembled if self.is_own_dual else self._assembled.conj()
        return SplitVector(vectors, self.detection)

    def duals(self, operator: Operator, omega: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return transposed_solutions(
            operator, omega, self.detector.vectors @ self.coefficients(omega)
        )

    def random_loads(self) -> int:
        return 0

    def values(self, points: np.ndarray, basis: Basis, coordinates: np.ndarray) -> np.ndarray:
        return self.linear(points, self.observed(points, basis, coordinates)) + self.direct(points)

    def residual(self, columns: Columns, space: Space, cells: np.ndarray) -> np.ndarray | None:
        if not len(columns.rows) or (local := self.profiles(space, cells)) is None:
            return None
        coefficients = self.coefficients(columns.omega[columns.modes :])
        sides = [local] if columns.left is None else [local, local.conj()]
        return np.concatenate(sides, axis=2) @ np.kron(
            np.eye(len(sides)), np.pad(coefficients, ((0, 0), (columns.modes, 0)))
        )


def transposed_solutions(operator: Operator, omega: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """Solves with Tᵀ for each column, at its own frequency."""
    found = np.zeros(loads.shape, complex)
    for point in np.unique(omega).tolist():
        found[:, omega == point] = operator.factorize(point)(loads[:, omega == point], True)
    return found
