"""What surrounds a waveguide's core: its branch points, and the PML that follows from them.

The index of each half space and of each slab mode starts a continuum of waves. A PML whose stretch
has the angle 45° turns these into cuts that run straight up in the plane of n².
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem_resonance.materials.model import Material
from fem_resonance.physics.maxwell.exteriors.pml import Pml
from fem_resonance.physics.maxwell.stack.cutoffs import distinct, zeros
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.singularity import Singularity
from fem_resonance.riesz.contours import Polygon
from fem_resonance.riesz.domain import Window

BRANCH_POINT = "index of the cladding"
TURN = complex(np.exp(0.25j * np.pi))
_TIP = 3e-4  # of the range of indices: what is left out around a branch point
_OPENING = 0.45  # the half-width of what is left out around a cut, over the way along it
_STARTS_PER_MODE = 6


@dataclass(frozen=True)
class Cladding:
    """Knows the bare `stack`, for a search in a `box` of indices. Walls may close it."""

    stack: Stack
    box: Window
    curvature: float
    is_open: bool
    has_range: bool  # whether the user has given one

    @property
    def k0(self) -> float:
        return float(self.stack.media.vacuum_wavenumber(np.zeros(1))[0])

    @property
    def tip(self) -> float:
        return _TIP * (self.box.high - self.box.low).real

    def indices(self, region: int) -> np.ndarray:
        """Returns those of a region's waves that run along z."""
        return self.stack.media.wavenumbers(region, np.ones(1, complex))[:2, 0] / self.k0

    @property
    def densest(self) -> float:
        return float(max(self.indices(region).real.max() for region in self.stack.regions))

    @cached_property
    def _slab_modes(self) -> np.ndarray:
        stack, media = self.stack, self.stack.media
        if not stack.heights:
            return np.zeros(0, complex)
        # The stack's own waves run along x, so a crystal is turned.
        turned = tuple(
            Material.along(one.principal[::-1], one.mu[::-1]) if not one.is_isotropic else one
            for one in media.materials
        )
        still = replace(media, materials=turned, wave=replace(media.wave, sine_z=0.0))
        densest = self.densest
        count = _STARTS_PER_MODE * (8 + int(self.k0 * densest * np.ptp(stack.heights)))
        starts = densest * np.cos(np.linspace(0, np.pi / 2, count)[1:-1])
        starts = np.append(starts, np.geomspace(densest, max(self.box.high.real, densest), 24))
        found = [
            zeros(
                lambda n, tm=tm: replace(stack, media=still).mismatch(  # type: ignore[misc]
                    n, self.k0 * n, tm, bound=True, turn=TURN
                ),
                starts + 1j * self.tip,
                starts / _STARTS_PER_MODE / 4,
            )
            for tm in (False, True)
        ]
        return distinct(np.concatenate(found))

    @cached_property
    def branch_points(self) -> np.ndarray:
        ends = {self.stack.half_space(side) for side in (1, -1)} if self.is_open else ()
        clear = [self.indices(k) for k in ends if not self.stack.media.is_wall(k)]
        points = distinct(np.concatenate([self._slab_modes, *clear]))
        points = np.where(np.abs(points.imag) < 1e-12, points.real, points)
        return points[points.real > np.abs(points.imag)]

    @property
    def last_branch_point(self) -> float:
        return self.branch_points.real.max(initial=0)

    @property
    def light_line(self) -> float:
        """Gives the index above which nothing leaks."""
        return np.inf if self.curvature and self.is_open else self.last_branch_point

    @property
    def guided_only(self) -> bool:
        """Says whether leaky modes are left out. All leak into a substrate like the core."""
        return not self.has_range and self.last_branch_point < self.box.high.real - 2 * self.tip

    def singularities(self) -> list[Singularity]:
        """Returns a wedge around each cut. A bend has none, since it leaks at every index.

        The PML's own modes also crowd above the bulk index of each layer that runs into it.
        """
        found, tip, box = [], self.tip, self.box
        top = box.high.imag + 2 * tip
        clear = [k for k in self.stack.regions if self.is_open and not self.stack.media.is_wall(k)]
        bulk = [n for k in clear for n in self.indices(k) if n.real > abs(n.imag)]
        points = np.append(self.branch_points, [] if self.guided_only else bulk)
        for point in distinct(points).tolist():
            way = max(top - point.imag, tip)
            foot, head = point - 1j * tip, point + 1j * way
            width = tip + _OPENING * way
            corners = [foot - tip, foot + tip, head + width, head - width]
            if self.guided_only and point.real == self.last_branch_point:
                low = box.low - tip * (1 + 1j)
                corners = [low, complex(point.real + tip, low.imag), head + width]
                corners.append(complex(low.real, head.imag))
            elif self.curvature:
                continue
            text = f"{point.real:.8g}, or of a slab's mode; a continuum of waves starts here"
            cut = np.array([point, head])
            found.append(Singularity(point, Polygon(corners), text, BRANCH_POINT, cuts=(cut,)))
        return found

    def transverse(self, n: np.ndarray) -> np.ndarray:
        """Returns the outgoing wavenumbers across z, as (branch points, indices)."""
        squares = (self.branch_points[:, None] ** 2 - n**2) * TURN**2
        return self.k0 * 1j * np.sqrt(-squares) / TURN


@dataclass
class GuidePml(Pml):
    cladding: Cladding

    def __post_init__(self) -> None:
        self.branch_points = self.cladding.branch_points

    def _slowest(self, omega: np.ndarray) -> np.ndarray:
        return np.abs(self.cladding.transverse(omega)).min(axis=0, initial=np.inf)

    def is_lossless(self, value: complex) -> bool:
        media, regions = self.stack.media, range(len(self.stack.media.materials))
        absorbs = any(
            media.absorbs(k, np.ones(1)) for k in regions if not media.materials[k].is_conductor
        )
        is_real = abs(value.imag) < self.cladding.tip / 10  # metals may have complex pairs
        return is_real and not absorbs and value.real > self.cladding.light_line
