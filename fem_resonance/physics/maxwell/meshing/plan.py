"""What a first mesh must resolve, and the rules that every kind of mesh shares."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NoReturn

import numpy as np

from fem_resonance.base import units
from fem_resonance.base.errors import suggest
from fem_resonance.base.validation import Where
from fem_resonance.geometry.layers import heights
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.moving import Triangulation
from fem_resonance.physics.maxwell.excitations.ball import Ball, Sensor
from fem_resonance.physics.maxwell.excitations.excitation import Excitation, Surroundings
from fem_resonance.physics.maxwell.excitations.placement import Placement
from fem_resonance.physics.maxwell.stack.cutoffs import Cutoff
from fem_resonance.physics.resolution import first_order, phase_per_cell
from fem_resonance.physics.start import Origin
from fem_resonance.spec.model import Geometry, Study

_SMALLEST_BODY = 1e-6  # in wavelengths
_FINEST_TOLERANCE = 1e-11  # rounding errors take over below it
# A coarser first mesh would move nonlocal plasmons across the band's edge, where no estimate looks.
_LOOSEST_IF_HYDRODYNAMIC = 3e-4
# Of the tolerance, without a source and with one. A unit cell is small, and a second search dearer
# than more cells.
_CELL_SHARES = 0.5, 0.1
_DISPERSION_SHARE = 1 / 6  # of the tolerance; corners, curves and the PML need the rest
_GOOD_CONDUCTOR = 30  # Im k over the vacuum's: the skin is then far thinner than any cell
_BRAGG_STACK = 12  # layers of less than half a wave
# Such stretches are enough for waves within 20° of the layers' normal, and within 30°.
_IN_A_STACK, _IN_A_PILLAR = 3.0, 2.0
_FLAT, _STEEP_ORDER = 3, 2  # a mirror's radius over a layer's height; the last |m| with no gallery
_TRAVELS = 0.7  # Re k over Im k. What decays faster than it oscillates lives at the surface only


@dataclass(frozen=True)
class FirstMesh:
    """Holds a mesh that is not yet graded.

    `stretch` is the PML's. `unreliable` are real frequencies for which the sides reflect. A mesh
    that `is_refined` like a similar study's needs no grading.
    """

    mesh: CurvedMesh
    order: int
    stretch: complex = 1
    ball: Ball | None = None
    hides_modes: bool = False
    cutoffs: list[Cutoff] = field(default_factory=list)
    unreliable: list[tuple[float, float, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sensors: tuple[Sensor, ...] = ()
    origin: Origin | None = None
    is_refined: bool = False


def length_scale(geometry: Geometry, highest: float, where: Where) -> float:
    """Returns about the bodies' radius in the study's unit. Gmsh needs lengths near 1."""
    assert geometry.metres is not None
    wavelength = 2 * np.pi * units.LIGHT_SPEED / highest / geometry.metres
    points = geometry.points
    if geometry.lattice:
        points = np.array([0, max(map(abs, geometry.lattice))])
    if not len(points):
        return wavelength / 4
    size = float(max(np.ptp(points.real), np.ptp(points.imag))) / 2
    if size <= _SMALLEST_BODY * wavelength or np.abs(points).max() > 1e5 * size:
        where.refuse(
            None,
            f"the bodies are {2 * size:g} {geometry.unit} across, which is too small beside the "
            f"wavelength, {wavelength:.4g} {geometry.unit}, or their distance from the origin. "
            "Check the units",
        )
    return size


class MeshPlan:
    """Holds all that decides the first mesh. `omega` samples the contour and the spectrum.

    Lengths are in units of `scale`. If it `follows_layers`, the mesh has edges along their faces
    within the bodies too, where the bare stack's field has a kink. `triangulation` is that of a
    similar study, until the plan has its own.
    """

    def __init__(
        self,
        study: Study,
        excitation: Excitation,
        around: Surroundings,
        omega: np.ndarray,
        most_mirrors: int,
    ) -> None:
        self.study, self.excitation, self.around, self.omega = study, excitation, around, omega
        self.where, self.geometry, self.accuracy = study.where, study.geometry, study.table.accuracy
        self.triangulation: Triangulation | None = None
        self.names, self.media, self.scale = around.names, around.stack.media, around.scale
        self.most_mirrors = most_mirrors * self.accuracy.symmetry * study.goals.driven
        self.along_wire = study.table.problem.polarization == "Ez"
        self.follows_layers = study.table.far_field is not None or excitation.follows_layers
        self.dipole = None if excitation.position is None else excitation.position / self.scale
        self.lowest_order = 0 if study.goals.driven else min(map(abs, excitation.orders or [0]))
        share = 1.0 if not self.geometry.lattice else _CELL_SHARES[study.goals.driven]
        loosest = _LOOSEST_IF_HYDRODYNAMIC if self.media.hydrodynamic else np.inf
        self.tolerance = max(min(share * self.accuracy.tolerance, loosest), _FINEST_TOLERANCE)

    @cached_property
    def probes(self) -> np.ndarray:
        """Gives the probes' places in the cross-section."""
        x, y, z = np.reshape([[*p.position, 0][:3] for p in self.study.table.probes], (-1, 3)).T
        return ((np.hypot(x, z) if self.geometry.axisymmetric else x) + 1j * y) / self.scale

    def placement(self, position: complex, largest: float = np.inf) -> Placement:
        return Placement(
            position,
            min(self.largest_ball, largest),
            self.geometry.axisymmetric,
            dict(zip(self.names, self.media.materials, strict=True)),
            [name for region, name in enumerate(self.names) if self.media.is_wall(region)],
            self.omega,
            self.tolerance,
        )

    @cached_property
    def stretch(self) -> complex | None:
        """Gives the PML's stretch, if the user has set one."""
        if (given := self.accuracy.pml_stretch) is None:
            return None
        where = self.where / "accuracy" / "pml_stretch"
        stretch = where.parse(units.bare, given)
        if min(stretch.real, stretch.imag) <= 0 or not 1e-3 < abs(stretch) < 1e4:
            where.refuse(given, 'both parts must be positive, and near 1. Try "1+3j"')
        return stretch

    @cached_property
    def paraxial_stretch(self) -> float:
        """Gives by how much cells may be longer in x, since fields cross a mirror's layers steeply.

        In a Bragg stack, what runs sideways leaves, so modes lie near a cutoff. In a pillar it
        leaves too, unless it circles along the wall. A dipole sends light every way.
        """
        if self.study.goals.driven or self.geometry.lattice:
            return 1.0

        def is_a_mirror(levels: Sequence[float]) -> bool:
            phases = np.diff(np.unique(levels)) / self.scale * np.abs(self.wavenumbers).max()
            return bool(np.sum(phases < np.pi) >= _BRAGG_STACK)

        if is_a_mirror(heights(self.geometry.layers)):
            return _IN_A_STACK
        outlines = [body.outline for body in self.geometry.bodies]
        disks = [
            z.imag for z in outlines if z.real.min() <= 0 and z.real.max() > _FLAT * np.ptp(z.imag)
        ]
        is_steep = (
            self.geometry.axisymmetric and np.abs(self.excitation.orders or 0).max() <= _STEEP_ORDER
        )
        return (
            _IN_A_PILLAR
            if is_steep and is_a_mirror([y.max() for y in disks] + [y.min() for y in disks])
            else 1.0
        )

    @property
    def orders(self) -> range:
        """Gives the element orders from what the tolerance asks to what the largest body would."""
        if order := self.accuracy.order:
            return range(order, order + 1)
        least = first_order(self.tolerance, 0)
        phase = max((k * min(x, y) for k, x, y in self.resonators), default=0)
        return range(least, first_order(self.tolerance, phase) + 1)

    def phase(self, order: int) -> float:
        return phase_per_cell(order, _DISPERSION_SHARE * self.tolerance)

    @cached_property
    def wavenumbers(self) -> np.ndarray:
        """Gives the wavenumbers for each region, at all frequencies and along all axes."""
        return np.array(
            [self.media.wavenumbers(k, self.omega).ravel() for k in range(len(self.names))]
        )

    @cached_property
    def resonators(self) -> list[tuple[float, float, float]]:
        """Gives, for each body in which waves travel, their largest wavenumber and its
        half-widths.
        """
        found = []
        for body in self.geometry.bodies:
            k, z = self.wavenumbers[self.names.index(body.region)], body.outline / self.scale
            k = np.abs(k[np.abs(k.imag) < 0.3 * np.abs(k.real)])
            width = z.real.max() if self.geometry.axisymmetric else np.ptp(z.real) / 2
            if len(k):
                found.append((k.max(), width, np.ptp(z.imag) / 2))
        return found

    @property
    def largest_ball(self) -> float:
        """Gives a radius at which no wave's mean over the ball comes near zero."""
        k = self.wavenumbers
        return 1.5 / np.abs(k[np.abs(k.real) > 1.5 * np.abs(k.imag)]).max(initial=np.abs(k).min())

    def changes_sign(self, a: int, b: int, within: float) -> bool:
        """Says whether ε(a) / ε(b) comes between −within and −1 / within, for a field that feels
        it.
        """
        first, second = (self.media.materials[k].mean_epsilon(self.omega) for k in (a, b))
        with np.errstate(all="ignore"):
            ratio = first / second
            near = (ratio.real < 0) & (np.abs(np.log(np.abs(ratio))) < np.log(within))
        return not self.along_wire and bool(near.any())

    def resolutions(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        """Gives, for each region, the largest cell, and the thickness of a layer at its surface."""
        vacuum = np.abs(self.media.vacuum_wavenumber(self.omega)).max()
        phase = self.phase(order)
        sizes, skins = [], []
        for name, material, k in zip(
            self.names, self.media.materials, self.wavenumbers, strict=True
        ):
            if material.hydrodynamic:
                k = np.append(k, material.longitudinal_wavenumber(self.omega) * self.media.metres)
            travels = np.abs(k.real) > _TRAVELS * np.abs(k.imag)
            travels &= (np.abs(k.imag) < _GOOD_CONDUCTOR * vacuum) | (
                np.abs(k.imag) < 0.3 * np.abs(k)
            )
            travels |= self.media.is_wall(self.names.index(name))
            size = phase / np.abs(k[travels]).max(initial=vacuum)
            skin = phase / np.abs(k[~travels]).max() if not travels.all() else np.inf
            sizes.append(size)
            skins.append(max(skin, 1e-6) if skin < size else np.inf)
        return self.as_chosen(np.array(sizes)), np.array(skins)

    def as_chosen(self, sizes: np.ndarray) -> np.ndarray:
        """Returns the regions' cell sizes, with those that the user has set."""
        given = self.accuracy.cell_size
        chosen = (
            given if isinstance(given, dict) else dict.fromkeys(self.names * bool(given), given)
        )
        for name in (name for name in chosen if name not in self.names):
            (self.where / "accuracy" / "cell_size" / name).refuse(
                None, f"no such region. {suggest(name, self.names)}"
            )
        own = np.array([chosen.get(name) for name in self.names], float) / self.scale
        return np.where(np.isnan(own), sizes, own)

    def require_affordable(self, cells: float, order: int) -> None:
        unknowns = cells * order**2 * (1.5 if self.geometry.axisymmetric else 1)
        if not unknowns <= self.accuracy.max_unknowns:
            self.refuse_size(
                f"about {unknowns:.2g} unknowns, over the limit of {self.accuracy.max_unknowns:,}"
            )

    def refuse_size(self, need: str) -> NoReturn:
        unit, wavelength = self.geometry.unit, units.nanometres(np.abs(self.omega).max())
        (self.where / "geometry").refuse(
            None,
            f"a structure {2 * self.scale:g} {unit} across, at a wavelength of {wavelength:.4g} "
            f"nm, would need {need}. Check the units and the dipole's position, or loosen the "
            "tolerance",
        )
