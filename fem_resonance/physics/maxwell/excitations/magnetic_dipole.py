"""A magnetic dipole, which is the electric one with the roles of E and H, and of ε and µ, swapped.

Its magnetic current M enters as curl E = iωµH − M, so its load is −∫ curl v · µ⁻¹M.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from fem_resonance.base.units import EPSILON_0, MU_0
from fem_resonance.fem.space import Frame
from fem_resonance.geometry.mirror import Mirror
from fem_resonance.physics.maxwell.excitations.bare_dipole import on_bare_stack
from fem_resonance.physics.maxwell.excitations.dipole import Dipole
from fem_resonance.physics.maxwell.excitations.dipole_drive import DipoleDrive
from fem_resonance.physics.maxwell.excitations.drive import Drive, Setting
from fem_resonance.physics.maxwell.excitations.excitation import Surroundings
from fem_resonance.physics.maxwell.excitations.ring import RingDrive
from fem_resonance.physics.observable import Unmeshed
from fem_resonance.physics.patterns import Harmonic
from fem_resonance.spec.model import Study


class MagneticDrive(DipoleDrive):
    """Drives with a moment of 1 V·m, or a line of 1 V. The detector reads H along it, in A/m."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.media, self._mu = replace(self.media, is_dual=True), self.media.materials[self.host].mu

    def current(self, frame: Frame) -> tuple[str, np.ndarray]:
        # Where the radial H varies as cos, the azimuthal one has the sign opposite to that of E.
        factors = np.divide([1, 1, -1 if self.m else 1], self._mu)
        return "curl", (factors[:, None, None] * self.density(frame))[..., None]

    def per_green(self, omega: np.ndarray) -> np.ndarray:
        return super().per_green(omega) * EPSILON_0 / MU_0

    def reading(self, omega: np.ndarray) -> np.ndarray:
        return 1 / (1j * omega * MU_0 * self.media.metres)

    def strength(self, omega: np.ndarray) -> np.ndarray:
        return np.full(len(omega), -(self.media.metres ** (1 - self.dimension)) + 0j)

    @cached_property
    def _contact(self) -> float:
        space = self.setting.form.space
        frame, _, volume = space.at_quadrature(
            np.flatnonzero(self.current_cells), degree=self.degree
        )
        return float(np.sum(np.abs(self.density(frame)) ** 2 * volume).real)

    def own_field(self, k: np.ndarray) -> np.ndarray:
        """Within the ball, curl E holds the current itself beside H."""
        return super().own_field(k) + self._contact / k**2

    def mode_volume(self, value: complex, residue: complex) -> complex:
        """For a unit moment, Res H = −i / (2µ₀µV)."""
        return complex(-1j / (2 * MU_0 * (np.square(self.direction) @ self._mu) * residue))


class MagneticRingDrive(MagneticDrive, RingDrive):
    """Drives one azimuthal order of a magnetic dipole off the axis."""


class MagneticDipole(Dipole):
    """A magnetic dipole is an axial vector, and its E is like an electric dipole's H."""

    @property
    def wave_kinds(self) -> tuple[bool, ...]:
        return (False,) if self.orders == [0] else super().wave_kinds

    def parity(self, mirror: Mirror) -> int:
        return -super().parity(mirror)

    def parity_of_order(self, m: int) -> int:
        return -super().parity_of_order(m)

    def angles(self, m: int) -> list[float]:
        return [angle + np.pi / 2 for angle in super().angles(m)]

    def drive(self, setting: Setting) -> Drive:
        formulation = setting.form.formulation
        amplitude = self.amplitude(formulation, formulation.angle - np.pi / 2)
        kind = MagneticRingDrive if self.orders is None else MagneticDrive
        return kind(setting, amplitude, self.direction)

    def on_bare_stack(self, study: Study, around: Surroundings) -> Unmeshed:
        """This is an electric dipole in the dual stack, with s and p swapped in its patterns."""
        stack = replace(around.stack, media=replace(around.stack.media, is_dual=True))
        kinds = tuple(not kind for kind in self.wave_kinds)
        dual = on_bare_stack(study, replace(around, stack=stack), kinds)
        patterns = [
            replace(one, parts=[Harmonic(m, pair[::-1], a - np.pi / 2) for m, pair, a in one.parts])
            for one in dual.patterns
        ]
        return replace(dual, patterns=patterns)
