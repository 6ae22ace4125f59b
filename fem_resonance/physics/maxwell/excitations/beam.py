"""A focused beam along the axis: a fibre's mode, sent through a lens.

By reciprocity it is the mode that `observables.fibre` collects. It has 1 V/m at its focus.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_resonance.physics.maxwell import support
from fem_resonance.physics.maxwell.excitations.drive import Drive, Setting
from fem_resonance.physics.maxwell.excitations.excitation import Surroundings
from fem_resonance.physics.maxwell.excitations.illumination import FittedWave, part_of_order
from fem_resonance.physics.maxwell.excitations.plane_wave import PlaneWave
from fem_resonance.physics.maxwell.excitations.wave_drive import WaveDrive
from fem_resonance.physics.maxwell.observables.fibre import MOST_ANGLES, Fibre
from fem_resonance.physics.maxwell.observables.request import beam_fibre, check_beam
from fem_resonance.physics.maxwell.stack.contrast import Bodies, points_by_layer
from fem_resonance.physics.maxwell.stack.cutoffs import oblique_resonances
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.maxwell.stack.waves import StackWave
from fem_resonance.physics.observable import Unmeshed
from fem_resonance.physics.quantity import Quantity
from fem_resonance.spec.model import Study

_ENTRIES = 300_000  # of frequencies, angles and points, at a time
_ROUNDING = 1e-12


def beam_field(
    fibre: Fibre, count: int, layer: int, z: np.ndarray, omega: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns E and its curl (3, frequencies, points), from `count` angles."""
    stack, side, omega = fibre.stack, fibre.side, omega + 0j
    if not len(omega):
        return np.zeros((3, 0, len(z)), complex), np.zeros((3, 0, len(z)), complex)
    (radii, across), (heights, up) = (np.unique(x, return_inverse=True) for x in (z.real, z.imag))
    angles, weights = fibre.rule(omega, count)
    weights = weights * fibre.mode(omega, angles)
    at_focus = np.sum(weights * (1 + np.cos(angles)), axis=1, keepdims=True)
    weights = weights / at_focus * fibre.delay(omega, angles)
    total = np.zeros((2, 3, len(omega), len(z)), complex)
    batches = min(1 + weights.size * len(z) // _ENTRIES, angles.shape[1])
    for some in np.array_split(np.arange(angles.shape[1]), batches):
        for is_s, sign in ((True, 1), (False, side)):
            wave = StackWave(stack, omega[:, None], -np.sin(angles[:, some]), side, not is_s, True)
            on_axis = [one[..., up] for one in wave.vectors(layer, heights)]
            parts = part_of_order(1, wave.beta[..., None] * radii, across, on_axis, is_s)
            total += sign * np.einsum("qkfap,fa->qkfp", np.array(parts), weights[:, some])
    return total[0], total[1]


@dataclass
class _Focused(FittedWave):
    fibre: Fibre

    @cached_property
    def _count(self) -> int:
        """Gives enough angles for the field at the bodies' far corners."""
        real = np.linspace(self.omega.real.min(), self.omega.real.max(), 7)
        corners = {k: z.real.max() + 1j * np.sort(z.imag)[[0, -1]] for k, z in self.points.items()}

        def fields(count: int) -> np.ndarray:
            return np.ravel(
                [beam_field(self.fibre, count, *one, real)[0] for one in corners.items()]
            )

        return self.fibre.settled(fields, floor=1)[2]

    def _steepness(self, z: np.ndarray) -> float:
        return float(np.abs(self.wavenumber(self.omega)).max())

    def field(self, layer: int, z: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return beam_field(self.fibre, self._count, layer, z, omega)


class _BeamDrive(WaveDrive):
    """Its powers are fractions of the uncut Gaussian's."""

    wave: _Focused

    def __post_init__(self) -> None:
        super().__post_init__()
        self.unit = "1"

    def _per_intensity(self, omega: np.ndarray) -> np.ndarray:
        return self.wave.fibre.field_at_focus(omega) ** 2


class Beam(PlaneWave):
    sees_fields = True

    def _fibre(self, stack: Stack) -> Fibre:
        assert self.source is not None
        return beam_fibre(self.source, stack)

    def check(self, study: Study, bodies: Bodies, host: int) -> list[str]:
        notes, fibre = super().check(study, bodies, host), self._fibre(bodies.stack)
        check_beam(study, bodies.stack)
        band = study.goals.real_points(40)
        if fibre.settled(lambda count: fibre.reflection(band, count), 1)[2] >= MOST_ANGLES:
            (study.where / "source" / "type").refuse(
                "beam",
                "the layers have a resonance that is too narrow in angle for a beam on bodies. "
                "Draw the mirrors as shapes, or lower `gaussian_na`",
            )
        return notes

    def drive(self, setting: Setting) -> Drive:
        bodies = setting.bodies
        points = points_by_layer(bodies.mesh, bodies.stack, bodies.scattering)
        given = bodies.stack, -1j * self.side, np.array([1.0, 0, 0]), points, bodies.omega
        return _BeamDrive(setting, _Focused(*given, self._fibre(bodies.stack)))

    def on_bare_stack(self, study: Study, around: Surroundings) -> Unmeshed:
        stack, points = around.stack, study.goals.points
        support.check_wave(study, stack)
        check_beam(study, stack)
        fibre = self._fibre(stack)
        back, doubt, count = fibre.settled(lambda count: fibre.reflection(points, count), 1)
        doubt += _ROUNDING + self._on(stack, points).doubt
        found = {"fibre_reflectance": np.abs(back) ** 2}
        for probe in study.table.probes:
            x, y, z = np.array([*probe.position, 0][:3]) / around.scale
            place, phi = np.array([np.hypot(x, z) + 1j * y]), np.arctan2(z, x)
            field = beam_field(fibre, 2 * count, stack.layer_at(y), place, points)[0][..., 0]
            around_the_axis = np.array([np.cos(phi), np.cos(phi), np.sin(phi)]) ** 2
            found[f"enhancement_{probe.name}"] = around_the_axis @ np.abs(field) ** 2
        return Unmeshed(
            "transfer matrices",
            {k: Quantity.split("1", v, 2 * doubt * np.maximum(v, 1)) for k, v in found.items()},
            oblique_resonances(self._on(stack, study.search.outline())),
            [],
            doubt,
        )
