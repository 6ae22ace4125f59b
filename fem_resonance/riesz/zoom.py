"""Verifies fitted poles on small circles, and looks closer wherever that fails."""

from dataclasses import dataclass, field

import numpy as np

from fem_resonance.riesz.contours import Circle, Contour
from fem_resonance.riesz.groups import clusters
from fem_resonance.riesz.locate import Candidate, Sampler, locate, ring_noise, sizes_of
from fem_resonance.riesz.moments import hankel_pencil, moments

_BLOCKS = 7
_RING = 32  # points
_FINEST = 1e-5  # the smallest circle, relative to the contour, unless it shows several poles
_CLUSTER = 4e-3  # of the contour: how far rounding may scatter the members of a multiple pole
_ISOLATION = 5  # a ring's neighbours are this many radii away, and add 5⁻¹⁶ to its noise
_CLOSER = 12  # how much smaller the part is in which a doubtful pole is sought again
_DEEPEST = 9  # such steps
_BUDGET = 12_000  # evaluations to locate poles, and half as many again at each closer look
_SIGNIFICANT = 1e3  # a fitted residue this far above the noise must be found again


@dataclass(frozen=True)
class Pole:
    """Describes a verified pole.

    laurent[k] multiplies (z − value)^−(k+1); `rank` is the algebraic multiplicity.
    """

    value: complex
    laurent: np.ndarray
    rank: int
    error: float


@dataclass
class Verified:
    """Holds the poles by real part, and the parts of the contour for which they are not all."""

    poles: list[Pole] = field(default_factory=list)
    unresolved: list[Contour] = field(default_factory=list)
    not_finite: list[Contour] = field(default_factory=list)

    def add(self, poles: list[Pole]) -> None:
        known = list(self.poles)
        for pole in poles:
            if not any(abs(pole.value - p.value) <= 10 * (pole.error + p.error) for p in known):
                self.poles.append(pole)


def verified_poles(sampler: Sampler, contour: Contour) -> Verified:
    """Returns the poles in the contour, and perhaps some just outside."""
    result = _Zoom(sampler, contour).poles_in(contour, 0)
    result.poles.sort(key=lambda pole: (pole.value.real, pole.value.imag))
    return result


@dataclass
class _Zoom:
    sampler: Sampler
    whole: Contour

    def poles_in(self, part: Contour, level: int) -> Verified:
        located = locate(self.sampler, part, _BUDGET // (1 + level))
        result = Verified([], located.unresolved, located.not_finite)
        candidates = _without_doubles(located.inside, part.scale)
        values = np.array([candidate.value for candidate in candidates], complex)
        others = np.concatenate([values, located.nearby])
        doubtful = []
        for group in clusters(values, _CLUSTER * part.scale):
            self.sampler.forget()
            members = [candidates[k] for k in group]
            poles = self._one_by_one(members, part.scale)
            if poles is None:
                poles = self._as_one(members, np.delete(others, group), part.scale)
            if poles is None:
                doubtful += members
            result.add(poles or [])
        while doubtful:
            doubtful = self._look_closer(doubtful, part, level, result)
        return result

    def _look_closer(
        self, doubtful: list[Candidate], part: Contour, level: int, result: Verified
    ) -> list[Candidate]:
        """Searches a small box around the first candidate anew, and returns those beyond it."""
        center, half = doubtful[0].value, part.scale / _CLOSER
        # It stays in the contour: the function need not be meromorphic beyond.
        box: Contour | None = self.whole
        for way in (1, -1, 1j, -1j):
            box = box and box.clipped(center + way * half * (1.07 if way.imag else 1), way)
        if box is not None and (level == _DEEPEST or len(result.unresolved) > 8):
            result.unresolved.append(box)
        elif box is not None:
            closer = self.poles_in(box, level + 1)
            result.add(closer.poles)
            result.unresolved += closer.unresolved
            result.not_finite += closer.not_finite
        return [candidate for candidate in doubtful if abs(candidate.value - center) > 0.8 * half]

    def _ring(
        self, center: complex, radius: float, n: int
    ) -> tuple[np.ndarray, np.ndarray, float, float]:
        """Returns unit nodes, samples, their noise and their size."""
        nodes = Circle(0, 1).quadrature(n)[0] * np.exp(0.1j)
        values = self.sampler(center + radius * nodes)
        size = float(sizes_of(values).max())
        return nodes, values, ring_noise(values) + 4e-16 * size * (1 + abs(center) / radius), size

    def _one_by_one(self, members: list[Candidate], scale: float) -> list[Pole] | None:
        """Tries a cheap proof for the usual case: a tiny circle holds all of each fitted
        residue.
        """
        poles, values = [], np.array([member.value for member in members])
        for k, member in enumerate(members):
            gap = np.abs(np.delete(values, k) - member.value).min(initial=np.inf)
            radius = min(_FINEST * scale, gap / 300)
            if radius < 1e-9 * scale:
                return None
            nodes, samples, noise, size = self._ring(member.value, radius, 8)
            mu = moments(nodes, nodes / 8, samples, 3)
            strength = float(np.linalg.norm(mu[0]))
            if (
                not noise < 1e-7 * size
                or abs(strength * radius - member.size) > 1e-3 * strength * radius
            ):
                return None
            offset = np.vdot(mu[0], mu[1]) / strength**2
            if max(np.linalg.norm(mu[k] - offset**k * mu[0]) for k in (1, 2)) > 1e-7 * strength:
                return None
            if min(mu.shape[1:]) > 1 and np.linalg.norm(mu[0], 2) < (1 - 1e-12) * strength:
                return None  # its residue has a rank above 1
            poles.append(
                Pole(member.value + radius * offset, radius * mu[:1], 1, radius * noise / strength)
            )
        return poles

    def _as_one(
        self, members: list[Candidate], others: np.ndarray, scale: float
    ) -> list[Pole] | None:
        """Returns one pole of any order, or none at all, if a ring around the whole group shows
        that.
        """
        values = np.array([member.value for member in members])
        center = complex(values.mean())
        spread, gaps = np.abs(values - center).max(), np.abs(others - center)
        room = gaps[gaps > 2 * spread + 1e-7 * scale].min(initial=scale)
        edge = max(abs(float(self.whole.depth(center))), _CLUSTER * scale / 2)
        radius = min(room / _ISOLATION, edge, 0.05 * scale)
        if radius < 3 * spread:
            return None
        poles = self._in_ring(center, radius)
        if poles == [] and max(member.size / member.noise for member in members) > _SIGNIFICANT:
            return None
        return poles

    def _in_ring(self, center: complex, radius: float) -> list[Pole] | None:
        """Returns a pole, or None unless the Laurent series about one point ends, on ever smaller
        rings.
        """
        nodes, values, noise, size = self._ring(center, radius, _RING)
        if not np.isfinite(size) or noise > 1e-12 * size and self._is_signal(center, radius, noise):
            return None
        weights = nodes / _RING
        pencil = hankel_pencil(moments(nodes, weights, values, 2 * _BLOCKS), 4 * _BLOCKS * noise)
        offsets = np.linalg.eigvals(pencil.matrix)
        if not len(offsets := offsets[np.abs(offsets) < 0.8]):
            return None if noise > 1e-2 * size else []
        rank, mean = len(offsets), complex(offsets.mean())
        central = moments(nodes - mean, weights, values, min(rank, _BLOCKS) + 2)
        strengths = sizes_of(central)
        visible = np.flatnonzero(strengths > 20 * noise)
        order = int(visible[-1]) + 1 if len(visible) else 1
        if order > min(rank, _BLOCKS):
            return None
        laurent = central[:order] * radius ** np.arange(1, order + 1)[:, None, None]
        pole = Pole(center + radius * mean, laurent, rank, radius * noise / strengths[order - 1])
        if radius < 3 * _FINEST * self.whole.scale or noise > 1e-4 * size:
            return [pole]
        # From afar, a close pair looks like one pole of a higher order.
        _, _, closer_noise, closer_size = self._ring(pole.value, radius / 30, _RING)
        if not closer_noise < 1e-4 * closer_size:
            return None if self._is_signal(pole.value, radius / 30, closer_noise) else [pole]
        closer = self._in_ring(pole.value, radius / 30)
        sharper = closer and closer[0].rank == rank == 1 and closer[0].error < pole.error
        return closer if closer is None or sharper else [pole]

    def _is_signal(self, center: complex, radius: float, noise: float) -> bool:
        """Says whether what looks like noise on a ring is a neighbour: noise stays on a tiny
        circle.
        """
        places = center + radius * np.exp(1j * np.array([0.7, 2.9, 4.6]))
        rings = [self.sampler(Circle(z, 1e-3 * radius).quadrature(12)[0]) for z in places]
        rounding = 4e-16 * sizes_of(rings[0]).max() * (1 + abs(center) / radius)
        return not noise < 30 * (max(map(ring_noise, rings)) + rounding)


def _without_doubles(candidates: list[Candidate], scale: float) -> list[Candidate]:
    """A pole on the line between two parts is found in both."""
    kept: list[Candidate] = []
    for new in candidates:
        near = (old for old in kept if abs(old.value - new.value) < 1e-8 * scale)
        if not any(old.noise != new.noise and abs(old.size / new.size - 1) < 1e-3 for old in near):
            kept.append(new)
    return kept
