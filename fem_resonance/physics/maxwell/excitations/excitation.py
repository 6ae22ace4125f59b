"""The type of a source: what it asks of the mesh, and what it gives once there is one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fem_resonance.geometry.mirror import Mirror
from fem_resonance.physics.maxwell.excitations.drive import Drive, Setting
from fem_resonance.physics.maxwell.exteriors.exterior import MaxwellExterior
from fem_resonance.physics.maxwell.formulations.azimuthal import of_order
from fem_resonance.physics.maxwell.formulations.formulation import Formulation
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.stack.contrast import Bodies
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.observable import Observable, Unmeshed
from fem_resonance.physics.singularity import Singularity
from fem_resonance.spec.checks import azimuthal_orders, unit_direction
from fem_resonance.spec.model import Study
from fem_resonance.spec.schema import ProblemTable, SourceTable


@dataclass(frozen=True)
class Surroundings:
    """Holds the regions' `names`, their bare `stack`, and the mesh's unit of length in the
    study's.
    """

    names: tuple[str, ...]
    stack: Stack
    scale: float


@dataclass(frozen=True)
class Excitation:
    """Serves as the base of all sources.

    By itself it is none, and asks for every mode in the contour.

    A new kind of source is a subclass with a `Drive` of its own, and an entry in
    `setup.EXCITATIONS`. The first group of members is used before meshing, and the rest after it.

    Attributes
    ----------
    problem, source
        The study's tables of these names.
    """

    problem: ProblemTable
    source: SourceTable | None
    sees_fields = False  # whether it always has a quantity of first order in the field's error

    @property
    def direction(self) -> tuple[float, float, float]:
        return unit_direction(self.source) if self.source else (0.0, 0.0, 0.0)

    @property
    def position(self) -> complex | None:
        """Gives the point that the mesh must resolve with a ball, as x + iy in the study's unit."""
        return complex(*self.source.position) if self.source and self.source.position else None

    @property
    def is_coherent(self) -> bool:
        """Says whether the channels' fields add up, rather than only their powers."""
        return not (self.source and self.source.is_average)

    @property
    def side(self) -> int:
        """Gives the half space in which angles are measured: 1 for the upper, −1 for the lower."""
        return 1

    @property
    def sines(self) -> tuple[float, float]:
        """Gives the kx and the kz of all fields, over the wavenumber of that half space."""
        return float(np.sin(np.radians(self.problem.angle or 0))), 0.0

    @property
    def follows_layers(self) -> bool:
        """Says whether the mesh needs edges along the layers' faces, within the bodies too."""
        return False

    @property
    def orders(self) -> list[int] | None:
        """Gives the azimuthal orders that are solved, or None for an endless series of them."""
        if self.source is None or self.problem.type != "axisymmetric":
            return self.problem.orders
        return azimuthal_orders(self.source)

    @property
    def wave_kinds(self) -> tuple[bool, ...]:
        """Gives the guided waves that occur: False stands for TE ones, and True for TM ones."""
        return (self.problem.polarization == "Hz",) if self.problem.polarization else (False, True)

    def reach(self, around: Surroundings, wavenumbers: np.ndarray, radius: float) -> float:
        """Returns the x for which a series' order m goes as Jₘ(x), on bodies within `radius`."""
        raise NotImplementedError

    def mirrors(self, centre: complex, position: complex | None) -> Iterator[Mirror]:
        """Yields the mirrors of a planar source that bodies around `centre` might share."""
        return iter(())

    def parity(self, mirror: Mirror) -> int:
        """Returns 1 if the driven E is its own mirror image, and −1 if it is minus that."""
        raise NotImplementedError

    def check(self, study: Study, bodies: Bodies, host: int) -> list[str]:
        """Refuses what this source cannot be combined with, and returns notes for the user."""
        return []

    def singularities(self, stack: Stack, omega: np.ndarray) -> list[Singularity]:
        """Returns the poles of the load, around the frequencies `omega`."""
        return []

    def of_order(self, m: int, media: Media, mirrors: tuple[Mirror, ...]) -> list[Formulation]:
        """Returns the formulations that are driven at one azimuthal order."""
        return [of_order(m, angle, media, ()) for angle in ([0] if m else [0, np.pi / 2])]

    def drive(self, setting: Setting) -> Drive:
        """Returns the load and the readout of one channel."""
        return Drive(setting)

    def observables(
        self, study: Study, bodies: Bodies, exterior: MaxwellExterior
    ) -> tuple[list[Observable], list[str]]:
        """Returns what is computed beyond the readout, and notes for the user."""
        if not study.table.far_field:
            return [], []
        from fem_resonance.physics.maxwell.observables.powers import Powers

        return Powers.of(study, bodies, self.azimuth)

    @property
    def azimuth(self) -> float:
        """Gives the φ from which radiation patterns are measured."""
        return 0.0

    def on_bare_stack(self, study: Study, around: Surroundings) -> Unmeshed:
        """Solves a study of layers with no body."""
        raise NotImplementedError
