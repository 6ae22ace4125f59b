"""Verifies fitted poles on small circles, and tells a close pair from a double pole."""

from dataclasses import dataclass

import numpy as np

from fem_resonance.riesz.contours import Circle, Contour
from fem_resonance.riesz.locate import (
    Candidate,
    Sampler,
    clusters,
    locate,
    ring_noise,
    sizes_of,
)
from fem_resonance.riesz.moments import hankel_pencil, moments

_BLOCKS = 7
_FINEST = 1e-5  # the smallest circle, relative to the contour, unless it shows several poles


@dataclass(frozen=True)
class Pole:
    """laurent[k] multiplies (z − value)^−(k+1); `rank` is the algebraic multiplicity."""

    value: complex
    laurent: np.ndarray
    rank: int
    error: float


class _Unresolved(Exception):
    pass


def verified_poles(sampler: Sampler, contour: Contour) -> tuple[list[Pole], list[str]]:
    """The poles inside the contour by real part, and the reasons to doubt that list."""
    located = locate(sampler, contour)
    problems = list(located.problems)
    values = np.array([candidate.value for candidate in located.inside], complex)
    groups = clusters(values, 4e-3 * contour.scale)
    poles: list[Pole] = []
    for group in groups:
        sampler.forget()
        members = [located.inside[k] for k in group]
        center = complex(values[group].mean())
        spread = np.abs(values[group] - center).max()
        others = np.concatenate([np.delete(values, group), located.nearby])
        gaps = np.abs(others - center)
        room = gaps[gaps > 2 * spread + 2e-3 * contour.scale].min(initial=contour.scale)
        # Stay inside where possible: the function need not be holomorphic beyond the contour.
        edge = max(float(contour.depth(center)), 2e-3 * contour.scale)
        radius = max(min(0.2 * room, edge, 0.05 * contour.scale), 4 * spread)
        try:
            new = _plainly_simple(sampler, members, contour.scale) or _resolve(
                sampler, center, radius, contour.scale
            )
            if not new and max(m.size / m.noise for m in members) > 1e3:
                raise _Unresolved
        except _Unresolved:
            problems.append(
                f"The fit has a singularity near {center:.6g} that is not an isolated pole. "
                "Check the function for a branch cut or noise there."
            )
            continue
        poles += [p for p in new if not any(_same(p, known) for known in poles)]
    kept = []
    for pole in sorted(poles, key=lambda p: (p.value.real, p.value.imag)):
        depth, doubt = contour.depth(pole.value), max(10 * pole.error, 1e-13 * contour.scale)
        if abs(depth) <= doubt:
            problems.append(f"The pole {pole.value:.12g} lies on the contour: move the contour.")
        if depth >= -doubt:
            kept.append(pole)
    return kept, problems


def _same(a: Pole, b: Pole) -> bool:
    return abs(a.value - b.value) <= 10 * (a.error + b.error)


def _ring(
    sampler: Sampler, center: complex, radius: float, n: int
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Unit nodes, samples, their noise and their size."""
    nodes = Circle(0, 1).quadrature(n)[0] * np.exp(0.1j)
    values = sampler(center + radius * nodes)
    size = float(sizes_of(values).max())
    if not np.isfinite(size):
        raise _Unresolved
    return nodes, values, ring_noise(values) + 4e-16 * size * (1 + abs(center) / radius), size


def _plainly_simple(sampler: Sampler, members: list[Candidate], scale: float) -> list[Pole]:
    """A cheap proof for the usual case: one tiny circle holds the whole fitted residue."""
    if len(members) > 1:
        return []
    center, radius = members[0].value, _FINEST * scale
    nodes, values, noise, size = _ring(sampler, center, radius, 8)
    mu = moments(nodes, nodes / 8, values, 3)
    strength = float(np.linalg.norm(mu[0]))
    if noise >= 1e-7 * size or abs(strength * radius - members[0].size) > 1e-3 * strength * radius:
        return []
    offset = np.vdot(mu[0], mu[1]) / strength**2
    if max(np.linalg.norm(mu[k] - offset**k * mu[0]) for k in (1, 2)) > 1e-7 * strength:
        return []
    return [Pole(center + radius * offset, radius * mu[:1], 1, radius * noise / strength)]


def _resolve(
    sampler: Sampler, center: complex, radius: float, scale: float, level: int = 0
) -> list[Pole]:
    """The poles in the middle of a circle."""
    if level > 12:
        raise _Unresolved
    nodes, values, noise, size = _ring(sampler, center, radius, 32)
    weights = nodes / 32
    pencil = hankel_pencil(moments(nodes, weights, values, 2 * _BLOCKS), 4 * _BLOCKS * noise)
    offsets = np.linalg.eigvals(pencil.matrix)
    offsets = offsets[np.abs(offsets) < 0.8]
    if not len(offsets):
        if noise > 1e-2 * size:
            raise _Unresolved
        return []
    rank, mean = len(offsets), complex(offsets.mean())
    central = moments(nodes - mean, weights, values, min(rank, _BLOCKS) + 2)
    strengths = sizes_of(central)
    visible = np.flatnonzero(strengths > 20 * noise)
    order = int(visible[-1]) + 1 if len(visible) else 1
    if order <= min(rank, _BLOCKS):
        laurent = central[:order] * radius ** np.arange(1, order + 1)[:, None, None]
        error = radius * noise / strengths[order - 1]
        pole = Pole(center + radius * mean, laurent, rank, error)
        if radius < 3 * _FINEST * scale or noise > 1e-4 * size:
            return [pole]
        try:
            closer = _resolve(sampler, pole.value, radius / 30, scale, level + 1)
        except _Unresolved:
            return [pole]
        split = len(closer) > 1 and sum(p.rank for p in closer) >= rank
        sharper = len(closer) == 1 and closer[0].rank == rank == 1 and closer[0].error < error
        return closer if split or sharper else [pole]
    spread = float(np.abs(offsets - mean).max())
    if spread < 0.02:
        return _resolve(
            sampler, center + radius * mean, radius * max(8 * spread, 0.03), scale, level + 1
        )
    distance = 0.3 * spread
    while len(groups := clusters(offsets, distance)) == 1:
        distance /= 2
    poles: list[Pole] = []
    for group in groups:
        middle = complex(offsets[group].mean())
        room = np.abs(np.delete(offsets, group) - middle).min()
        reach = max(0.2 * room, 2 * np.abs(offsets[group] - middle).max())
        new = _resolve(sampler, center + radius * middle, radius * reach, scale, level + 1)
        poles += [p for p in new if not any(_same(p, known) for known in poles)]
    return poles
