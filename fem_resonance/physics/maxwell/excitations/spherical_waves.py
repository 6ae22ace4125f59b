"""Regular spherical waves about the origin, and the T-matrix that their scattering gives.

The waves are M = jₗ(kr) Xₗₘ and N = curl M / k, with X = L Yₗₘ / √(l(l + 1)). They are written in a
right-handed frame whose z is the study's y. Each order has one reduced model for all its waves.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_resonance.base.harmonics import angular_functions
from fem_resonance.base.interpolation import Grid, Interval
from fem_resonance.physics.maxwell.excitations.drive import Drive, Setting
from fem_resonance.physics.maxwell.excitations.excitation import Excitation
from fem_resonance.physics.maxwell.excitations.illumination import FittedWave
from fem_resonance.physics.maxwell.excitations.plane_wave import PlaneWave
from fem_resonance.physics.maxwell.excitations.wave_drive import WaveDrive
from fem_resonance.physics.maxwell.exteriors.exterior import MaxwellExterior
from fem_resonance.physics.maxwell.stack.contrast import Bodies, points_by_layer
from fem_resonance.physics.observable import Observable
from fem_resonance.physics.response import Response
from fem_resonance.riesz.operators import SplitVector
from fem_resonance.spec.model import Study

Wave = tuple[int, bool]  # the degree, and whether it is the electric wave N


@dataclass
class _Spherical(FittedWave):
    """Gives the sum of the `waves` of the order m. Its profiles span each of them."""

    m: int
    waves: list[Wave]

    def _grid(self, layer: int, z: np.ndarray) -> Grid:
        """A wave of the degree l starts as rˡ."""
        k, degree = np.abs(self.wavenumber(self.omega)).max(), self.waves[-1][0]
        return Grid.around(z, *(k + degree / np.abs(z).max() for _ in "xy"))

    def field(self, layer: int, z: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from scipy.special import spherical_jn

        k, radius = self.wavenumber(omega + 0j)[:, None], np.abs(z) + 1e-12
        x, sine, cosine = k * radius, z.real / radius, z.imag / radius
        signs = np.where(sine < 0, -1, 1) ** (self.m + np.array([[0], [1], [1]]))  # beyond the axis
        total = np.zeros((2, 3, *x.shape), complex)
        for n, electric in self.waves:
            p, pi, tau = angular_functions(n, self.m, cosine) * signs / np.sqrt(2 * np.pi)
            j = spherical_jn(n, x)
            slope, outward = spherical_jn(n - 1, x) - n * j / x, n * (n + 1) * j / x * p
            # The third component is that along φ, over i.
            of_n = [outward * sine + slope * tau * cosine, outward * cosine - slope * tau * sine]
            both = [1j * j * np.array([pi * cosine, -pi * sine, tau])[:, None], [*of_n, slope * pi]]
            # With the factor −i the magnetic waves are real too, so errors cannot cancel in a sum.
            total += np.array(both[::-1] if electric else both) * (1 if electric else -1j)
        return total[0], k * total[1] * np.reshape([1j, 1j, -1j], (3, 1, 1))

    def _snapshots(self, layer: int, z: np.ndarray) -> list[np.ndarray]:
        few = replace(self, omega=self.omega[:: 1 + len(self.omega) // self._frequencies(z)])
        each = (FittedWave._snapshots(few.alone(wave), layer, z) for wave in self.waves)
        return [np.hstack(parts) for parts in zip(*each, strict=True)]

    def _frequencies(self, z: np.ndarray) -> int:
        """Returns how many span a wave all over the band."""
        return Interval(0, np.abs(z).max(), np.abs(self.wavenumber(self.omega)).max()).count

    def alone(self, wave: Wave) -> "_Spherical":
        return replace(self, waves=[wave])


class SphericalDrive(WaveDrive):
    """The sum of the waves steers the refinement, and each is a further load."""

    wave: _Spherical

    def _series(self, wave: Wave, layer: int, omega: np.ndarray) -> np.ndarray:
        return self.wave._series_of(self.wave.alone(wave), layer, omega)

    def _load(self, wave: Wave, omega: np.ndarray) -> np.ndarray:
        return self._weighted(partial(self._series, wave), omega)

    @property
    def further_loads(self) -> list[SplitVector]:
        """With the sum they span all waves."""
        return [self._each(wave) for wave in self.wave.waves[1:]]

    def _each(self, wave: Wave) -> SplitVector:
        return SplitVector(self.source.vectors, partial(self._load, wave))

    def per_extinction(self, omega: np.ndarray) -> np.ndarray:
        """Returns what takes the readout to the scale of the T-matrix."""
        factor = self.wave.wavenumber(omega) ** 2 / self.wave.admittance(omega)
        return (2 if self.wave.m else 1) * (factor / self._per_intensity(omega)).real

    def t_matrix(self, response: Response, points: np.ndarray, earlier: bool) -> np.ndarray:
        """Returns T = ikµ ∫ conj(W) · load, as (frequencies, waves, waves)."""
        omega, waves, columns = points + 0j, self.wave.waves, []
        for wave in waves:
            series = self._series(wave, 0, omega)
            overlaps = np.vstack([gram @ series for gram in self._grams])
            for piece in response.pieces(points, earlier, self._each(wave)):
                overlaps[:, piece.index] += (
                    piece.basis.project(self.source.vectors).T @ piece.coordinates
                )
            columns.append(overlaps)
        rows = [
            self._weighted(lambda k, z, wave=wave: self._series(wave, k, z).conj(), omega)  # type: ignore[misc]
            for wave in waves
        ]
        scale = 1j * self.per_extinction(omega) * self._per_intensity(omega)
        phases = np.array([1 if electric else 1j for _, electric in waves])
        return np.einsum("j,k,jpn,kpn,n->njk", phases.conj(), phases, rows, columns, scale)


class SphericalWaves(PlaneWave):
    @property
    def orders(self) -> list[int]:
        return self.problem.orders

    of_order = Excitation.of_order

    def check(self, study: Study, bodies: Bodies, host: int) -> list[str]:
        if bodies.stack.media.absorbs(host, study.goals.points):
            (study.where / "materials" / bodies.mesh.names[host]).refuse(
                None, "a T-matrix in a host that absorbs is not supported. Give it a real ε"
            )
        return super().check(study, bodies, host)

    def drive(self, setting: Setting) -> Drive:
        bodies, formulation = setting.bodies, setting.form.formulation
        m = formulation.azimuthal_order or 0
        kinds = (True, False) if m else (formulation.has_divergence,)
        waves = [(n, kind) for n in range(max(m, 1), self.orders[-1] + 1) for kind in kinds]
        points = points_by_layer(bodies.mesh, bodies.stack, bodies.scattering)
        given = bodies.stack, -1j, np.array([1.0, 0, 0]), points, bodies.omega
        return SphericalDrive(setting, _Spherical(*given, m, waves))

    def observables(
        self, study: Study, bodies: Bodies, exterior: MaxwellExterior
    ) -> tuple[list[Observable], list[str]]:
        return [], []
