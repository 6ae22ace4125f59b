"""The far field of currents in a stack, by reciprocity.

The amplitude towards a direction is the overlap of the currents with the stack's response to a wave
from there. The flux through a surface would do as well, but around a small body it is a tiny part
of the near field, and so far more sensitive to errors.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fem_resonance.base.bessel import around_the_axis
from fem_resonance.base.quadrature import integrals
from fem_resonance.physics.maxwell.media import outgoing_root
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.maxwell.stack.waves import StackWave

# For each layer, the loads of T on a grid of points: (frequencies, 3, x nodes, y nodes).
# At one frequency there may be several sets of them, along a further axis in front.
Currents = Mapping[int, np.ndarray]
# How a wave varies along the layers: s for the currents along x and z, then p for x, y and z.
_Factors = tuple[np.ndarray | None, ...]
# A panel's points, and the radians that they integrate to about 1e-6 before it is halved.
_SHORT_RULE, _LONG_RULE = (8, 7), (20, 32)
_FAINT = 1e-6  # of the strongest: a fainter range of angles needs no accuracy of its own


@dataclass(frozen=True)
class Radiator:
    """Turns currents into far fields.

    `grids` has the x and y nodes in each layer. The azimuthal order `m` is None if planar.
    """

    stack: Stack
    grids: Mapping[int, tuple[np.ndarray, np.ndarray]]
    m: int | None
    kinds: tuple[bool, ...] = (False, True)  # the waves that count: False for s, True for p

    def amplitudes(
        self, omega: np.ndarray, sine: np.ndarray, side: int, currents: Currents
    ) -> np.ndarray:
        """Returns the amplitudes (s and p, frequencies, angles) for sines (frequencies, angles) on
        the side 1 or −1.

        The square is the power per radian, or per steradian before the factor −sin mφ or cos mφ.
        """
        lateral = self._lateral_index(omega[:, None], side)
        sine_z = self.stack.media.over_k0("z", omega[:, None])
        heading = -sine
        if self.stack.media.wave.sine_z:  # the sine is that in the plane, on a cone about z
            heading = np.sqrt(((sine * lateral) ** 2 + sine_z**2) / (lateral**2 + sine_z**2))
        s, p = (
            StackWave(self.stack, omega[:, None], heading, side, tm, True) for tm in (False, True)
        )
        total = np.zeros((2, *_sets(currents), *sine.shape), complex)
        known: dict[bytes, _Factors] = {}
        for layer, (x, y) in self.grids.items():
            px, py, pz = np.moveaxis(currents[layer], -3, 0)
            if x.tobytes() not in known:  # the layers of a mirror share their nodes
                known[x.tobytes()] = self._along_the_layers(
                    p if self.kinds[0] else s, x, sine * lateral
                )
            s_x, s_z, p_x, p_y, p_z = known[x.tobytes()]
            if False in self.kinds and (pz.any() or s_x is not None):
                e = s.fields(layer, y)[0].swapaxes(1, 2)
                total[0] += _summed(s_z, pz, e) + _summed(s_x, px, e)
            if True in self.kinds and (px.any() or py.any() or p_z is not None):
                ex, ey = (e.swapaxes(1, 2) for e in p.in_plane(layer, y)[:2])
                total[1] += _summed(p_x, px, ex) + _summed(p_y, py, ey) + _summed(p_z, pz, ex)
        # In an anisotropic medium the sine is not that of a ray, but the powers are right.
        total[0] *= (s.home.xx * s.home.yy) ** 0.25
        total[1] *= np.sqrt(p.home.zz * p.home.slant)
        if self.m is None:
            return total / np.sqrt(8 * np.pi)
        k = (p if self.kinds[0] else s).index * self.stack.media.vacuum_wavenumber(omega[:, None])
        return total * np.sqrt(k) / (4 * np.pi) * (2 if self.m else 1) * (-1j) ** (abs(self.m) - 1)

    def _lateral_index(self, omega: np.ndarray, side: int) -> np.ndarray:
        """Returns a half space's wavenumber across z, over k₀."""
        index, media = (
            StackWave(self.stack, omega, 0, side, self.kinds[0], True).index,
            self.stack.media,
        )
        return (
            outgoing_root(index**2 - media.over_k0("z", omega) ** 2) if media.wave.sine_z else index
        )

    def _along_the_layers(self, wave: StackWave, x: np.ndarray, sideways: np.ndarray) -> _Factors:
        """The wave runs against the light, whose kx over k₀ is `sideways`."""
        media, beta, x = self.stack.media, wave.beta[:, None], x[:, None]
        if media.wave.sine_z:
            kx = -(media.vacuum_wavenumber(wave.omega) * sideways)[:, None]
            kz, phase = media.along("z", wave.omega)[:, None], np.exp(1j * kx * x)
            tilted = phase / beta  # the currents along z act on Ez / (−ikz)
            return kz * tilted, 1j * kx / kz * tilted, kx * tilted, phase, -1j * tilted
        if self.m is None:
            return None, (phase := np.exp(1j * beta * x)), phase, phase, None
        across, along, crossed = around_the_axis(abs(self.m), -beta * x)
        unlike = crossed if self.m else None
        return unlike, across, across, -along, unlike

    def powers(
        self,
        omega: np.ndarray,
        side: int,
        aperture: float | None,
        currents: Currents,
        conjugate: Currents | None,
        tolerance: float,
    ) -> np.ndarray:
        """Returns the power in that half space, its part within the aperture, and the quadrature's
        error.

        With the currents at the `conjugate` frequencies it is continued to complex ω. Several
        sets of currents give, in place of each number, the Gram matrix of their far fields.
        """
        if len(self.kinds) > 1 and not all(map(self.stack.is_isotropic, (1, -1))):
            first, second = (
                replace(self, kinds=(kind,)).powers(
                    omega, side, aperture, currents, conjugate, tolerance
                )
                for kind in self.kinds
            )
            return first + second
        edges, rim = self._edges(omega.real, side, aperture)
        owners, pieces = np.nonzero(np.diff(edges) > 0)
        result = np.zeros((3, len(omega), *_sets(currents) * 2), complex)
        if not len(owners):
            return result
        start, width = edges[owners, pieces], np.diff(edges)[owners, pieces]

        def integrand(which: np.ndarray, t: np.ndarray) -> np.ndarray:
            # The change of variable takes out the square root at a critical angle.
            angle = start[which] + width[which] * np.sin(np.pi * t / 2) ** 2
            weight = width[which] * np.pi / 2 * np.sin(np.pi * t)
            if _sets(currents):
                return self._gram_density(omega, np.sin(angle), weight, side, currents)
            index = owners[which[:, 0]]
            return weight * self._density(omega, index, np.sin(angle), side, currents, conjugate)

        def size(totals: np.ndarray) -> np.ndarray:
            return np.abs(totals) + _FAINT * np.abs(totals).max()

        phases = self._phases(omega.real + 0j, side, edges)[owners, pieces]
        order, per_panel = _LONG_RULE if phases.max() > _LONG_RULE[1] / 2 else _SHORT_RULE
        breaks = [np.linspace(0, 1, 2 + int(phase / per_panel)) for phase in phases]
        nodes = max(len(x) * len(y) for x, y in self.grids.values())
        values, errors = integrals(integrand, breaks, tolerance, size, nodes * order // 8, order)
        within = values.T * (start < rim[owners])
        for total, parts in zip(result, (values.T, within, errors + 0 * within), strict=True):
            np.add.at(total, owners, parts.T)
        return result

    def _phases(self, omega: np.ndarray, side: int, edges: np.ndarray) -> np.ndarray:
        """Returns how far the phase between any two currents moves from one edge to the next."""
        stack, omega = self.stack, omega[:, None]
        x = np.concatenate([x for x, _ in self.grids.values()])
        lateral = np.abs(stack.media.vacuum_wavenumber(omega) * self._lateral_index(omega, side))
        total = (np.ptp(x) if self.m is None else 2 * x.max()) * np.diff(lateral * np.sin(edges))
        home = np.abs(stack.media.wavenumber(stack.half_space(side), omega))
        depths = dict.fromkeys(stack.regions, 0.0)
        for layer, region in enumerate(stack.regions):
            y = self.grids[layer][1] if layer in self.grids else np.zeros(0)
            y = np.append(y, stack.heights[max(layer - 1, 0) : layer + 1])
            depths[region] += np.ptp(y) if len(y) and not stack.conducts(layer) else 0
        for region in filter(depths.get, depths):
            k = stack.media.wavenumber(region, omega)
            upwards = np.sqrt(k**2 - home**2 + (lateral * np.cos(edges)) ** 2 + 0j).real
            total += depths[region] * np.abs(np.diff(upwards))
        return total

    def _edges(
        self, omega: np.ndarray, side: int, aperture: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gives the angles between which the integrand is smooth, and the aperture's among them."""
        indices = [StackWave(self.stack, omega, 0, s, self.kinds[0]).index for s in (side, -side)]
        if self.stack.media.wave.sine_z:
            indices = [self._lateral_index(omega + 0j, s) for s in (side, -side)]
        near, far = np.real(indices) + 1e-300
        rim, critical = np.arcsin(np.clip([(aperture or near) / near, far / near], 0, 1))
        critical[far < indices[1].imag] = np.pi / 2  # a metal has none
        edges = np.sort([0 * rim, rim, critical, 0 * rim + np.pi / 2], axis=0)
        return (edges * (near > np.abs(indices[0].imag))).T, rim  # kz may leave no wave to travel

    def _density(
        self,
        omega: np.ndarray,
        index: np.ndarray,
        sine: np.ndarray,
        side: int,
        currents: Currents,
        conjugate: Currents | None,
    ) -> np.ndarray:
        """Returns the power per radian from the normal, summed around it."""
        sines = np.hstack([sine, -sine]) if self.m is None else sine

        def at(omega: np.ndarray, currents: Currents) -> np.ndarray:
            return self.amplitudes(
                omega[index], sines, side, {k: c[index] for k, c in currents.items()}
            )

        first = at(omega, currents)
        second = first if conjugate is None else at(omega.conj(), conjugate)
        product = np.sum(first * second.conj(), axis=0)
        if self.m is None:
            return np.add(*np.hsplit(product, 2))
        return product * self._round_the_axis(sine)

    def _round_the_axis(self, sine: np.ndarray) -> np.ndarray:
        return sine * np.pi * (1 if self.m else 2)

    def _gram_density(
        self, omega: np.ndarray, sine: np.ndarray, weight: np.ndarray, side: int, currents: Currents
    ) -> np.ndarray:
        """Returns the same with a weight, between each two sets of currents at one frequency."""
        sines = np.array([sine, -sine] if self.m is None else [sine])
        weight = weight if self.m is None else weight * self._round_the_axis(sine)
        amplitudes = self.amplitudes(omega, sines.reshape(1, -1), side, currents)
        rows = amplitudes.reshape(2, -1, *sines.shape).transpose(3, 4, 0, 2, 1)
        rows = rows.reshape(*sine.shape, -1, rows.shape[-1])
        return (rows.conj() * weight[..., None, None]).swapaxes(2, 3) @ rows


def _sets(currents: Currents) -> tuple[int, ...]:
    return next(iter(currents.values())).shape[:-4] if currents else ()


def _summed(factor: np.ndarray | None, current: np.ndarray, wave: np.ndarray) -> np.ndarray | float:
    if factor is None:
        return 0.0
    if current.ndim == 3:
        return np.einsum("nxa,nxa->na", factor, current @ wave)
    products = current.reshape(-1, wave.shape[1]) @ wave[0]  # all sets as one matrix
    return np.einsum("nxa,snxa->sna", factor, products.reshape(len(current), *factor.shape))
