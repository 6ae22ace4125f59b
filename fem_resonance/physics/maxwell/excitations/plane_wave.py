"""A plane wave: on bodies, on a grating, or on bare layers."""

from collections.abc import Iterator

import numpy as np

from fem_resonance.geometry.mirror import Mirror
from fem_resonance.physics.maxwell import support
from fem_resonance.physics.maxwell.excitations.drive import Drive, Setting
from fem_resonance.physics.maxwell.excitations.excitation import Excitation, Surroundings
from fem_resonance.physics.maxwell.excitations.illumination import OfOrder, illumination
from fem_resonance.physics.maxwell.excitations.port_drive import PortDrive
from fem_resonance.physics.maxwell.excitations.wave_drive import WaveDrive
from fem_resonance.physics.maxwell.exteriors.exterior import MaxwellExterior
from fem_resonance.physics.maxwell.exteriors.floquet import FloquetPorts
from fem_resonance.physics.maxwell.formulations.azimuthal import of_order
from fem_resonance.physics.maxwell.formulations.formulation import Formulation
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.observables.diffraction import Diffraction
from fem_resonance.physics.maxwell.observables.powers import Powers
from fem_resonance.physics.maxwell.stack.contrast import Bodies, points_by_layer
from fem_resonance.physics.maxwell.stack.cutoffs import oblique_resonances
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.maxwell.stack.waves import StackWave
from fem_resonance.physics.observable import Observable, Unmeshed
from fem_resonance.physics.quantity import Quantity
from fem_resonance.physics.singularity import Singularity
from fem_resonance.spec.model import Study

_ROUNDING = 2e-13  # of an efficiency, for each layer


class PlaneWave(Excitation):
    """The wave has the amplitude 1 V/m and the phase 0 at the origin."""

    @property
    def side(self) -> int:
        return 1 if self.direction[1] < 0 else -1

    @property
    def sines(self) -> tuple[float, float]:
        return self.direction[0], 0.0

    @property
    def follows_layers(self) -> bool:
        return True

    @property
    def is_s(self) -> bool:
        """Says whether E is normal to the plane of the ray and the y axis."""
        assert self.source is not None
        return self.problem.polarization == "Ez" or self.source.polarization == "s"

    @property
    def azimuth(self) -> float:
        return np.pi / 2 if self.orders and self.is_s else 0.0

    def reach(self, around: Surroundings, wavenumbers: np.ndarray, radius: float) -> float:
        k = np.abs(wavenumbers[around.stack.half_space(self.side)]).max()
        return k * abs(self.direction[0]) * radius

    def mirrors(self, centre: complex, position: complex | None) -> Iterator[Mirror]:
        yield Mirror(centre, 1j * complex(*self.direction[:2]))

    def parity(self, mirror: Mirror) -> int:
        return 1 if self.is_s else -1

    def of_order(self, m: int, media: Media, mirrors: tuple[Mirror, ...]) -> list[Formulation]:
        return [of_order(m, np.pi / 2 * self.is_s, media, ())]

    def check(self, study: Study, bodies: Bodies, host: int) -> list[str]:
        stack = bodies.stack
        if study.geometry.lattice:
            support.check_wave(study, stack.half_spaces)
            return []
        support.check_open(study.where / "source" / "type", "a plane wave", study, bodies)
        support.check_wave(study, stack)
        if not bodies.contrasts:
            (study.where / "materials").refuse(
                None, "every body has the material around it, so nothing scatters. Change one"
            )
        material = stack.media.materials[host]
        return support.host_notes(study, bodies.mesh.names[host], material, support.CROSS_SECTION)

    def singularities(self, stack: Stack, omega: np.ndarray) -> list[Singularity]:
        if stack.media.wave.is_periodic or not self.sines[0]:  # then they are the stack's cutoffs
            return []
        return oblique_resonances(self._on(stack, omega))

    def _on(self, stack: Stack, omega: np.ndarray) -> StackWave:
        return StackWave(stack, omega, np.hypot(*self.sines), self.side, not self.is_s)

    def drive(self, setting: Setting) -> Drive:
        if isinstance(setting.exterior, FloquetPorts):
            return PortDrive(setting, setting.exterior, self.side)
        (x, y, _), bodies, m = (
            self.direction,
            setting.bodies,
            setting.form.formulation.azimuthal_order,
        )
        # Along an axis, the formulation's angle turns the wave. Its own E points to +x.
        amplitude = np.array([0, 0, 1.0] if self.is_s and not self.orders else [-y, x, 0])
        amplitude *= -1 if m is not None and amplitude[0] < 0 else 1
        points = points_by_layer(bodies.mesh, bodies.stack, bodies.scattering)
        given = bodies.stack, complex(x, y), amplitude, points, bodies.omega
        return WaveDrive(setting, illumination(*given) if m is None else OfOrder(*given, m))

    def observables(
        self, study: Study, bodies: Bodies, exterior: MaxwellExterior
    ) -> tuple[list[Observable], list[str]]:
        if isinstance(exterior, FloquetPorts):
            return Diffraction.of(study, exterior, self.side)
        return Powers.of(study, bodies, self.azimuth)

    def on_bare_stack(self, study: Study, around: Surroundings) -> Unmeshed:
        stack, points = around.stack, study.goals.points
        support.check_wave(study, stack)
        wave = self._on(stack, points)
        reflected, passed = wave.efficiencies()
        is_clear = -self.side in stack.open_sides(points)
        parts = {"reflectance": reflected, "transmittance": passed * is_clear}
        parts["absorptance"] = 1 - reflected - parts["transmittance"]
        doubt = wave.doubt + _ROUNDING * len(stack.regions)
        for layer, heat in enumerate(wave.absorbed()):
            if stack.media.absorbs(region := stack.regions[layer], points):
                name = f"absorption_{around.names[region]}"
                is_far = layer == (0 if self.side > 0 else len(stack.heights))
                parts[name] = parts.get(name, 0) + heat * (not (is_far and is_clear))
        for probe in study.table.probes:
            y = np.array([probe.position[1] / around.scale])
            field = wave.vectors(stack.layer_at(y[0]), y)[0]
            parts[f"enhancement_{probe.name}"] = np.sum(np.abs(field) ** 2, axis=(0, 2))
        note = "The far half space absorbs, so what goes there counts as absorptance."
        return Unmeshed(
            "transfer matrices",
            {
                name: Quantity.split("1", total, doubt * np.maximum(total, 1))
                for name, total in parts.items()
            },
            oblique_resonances(self._on(stack, study.search.outline())),
            [] if is_clear or stack.conducts(0 if self.side > 0 else -1) else [note],
            0 * points,
        )
