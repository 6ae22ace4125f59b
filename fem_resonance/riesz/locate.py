"""Locates all poles of a matrix-valued function in a contour, adding points and splitting."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from fem_resonance.riesz.contours import Circle, Contour
from fem_resonance.riesz.moments import (
    Pencil,
    exact_on_polynomials,
    filter_value,
    hankel_pencil,
    moments,
)

_MAX_SPLITS = 9
_MAX_BLOCKS = 10
_MARGIN = 1e-3  # poles this far outside a part are kept: a cut may run right through one


class Sampler:
    """Evaluates z ↦ matrix at most once per point. A singular point gives NaN."""

    def __init__(self, function: Callable[[complex], np.ndarray], shape: tuple[int, int]) -> None:
        self._function, self.shape = function, shape
        self._known: dict[complex, np.ndarray] = {}
        self.evaluations = 0

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.array([self._at(complex(z)) for z in points])

    def forget(self) -> None:
        self._known.clear()

    def _at(self, z: complex) -> np.ndarray:
        if z not in self._known:
            self.evaluations += 1
            try:
                with np.errstate(all="ignore"):
                    self._known[z] = np.reshape(self._function(z), self.shape).astype(complex)
            except (np.linalg.LinAlgError, ZeroDivisionError, OverflowError):
                self._known[z] = np.full(self.shape, np.nan, complex)
        return self._known[z]


@dataclass(frozen=True)
class Candidate:
    """A pole of the fit. `size` is the norm of its residue, `noise` that of an invisible one."""

    value: complex
    column: np.ndarray
    size: float
    noise: float


@dataclass
class Located:
    inside: list[Candidate] = field(default_factory=list)
    nearby: list[complex] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def sizes_of(values: np.ndarray) -> np.ndarray:
    """The Frobenius norm of each sample."""
    flat = np.ascontiguousarray(values).reshape(len(values), -1).view(float)
    return np.sqrt(np.einsum("ij,ij->i", flat, flat))


def ring_noise(values: np.ndarray) -> float:
    """The noise of one Fourier coefficient on a circle, from those that should have died out."""
    n = len(values)
    middle = np.fft.fft(values, axis=0)[n // 2 - n // 16 : n // 2 + n // 16 + 1] / n
    return float(sizes_of(middle).max())


def locate(
    sampler: Sampler, contour: Contour, precision: float = 1e-14, budget: int = 20_000
) -> Located:
    """Every pole in the contour. `precision` is the relative accuracy assumed of the samples.

    It gives up once the sampler has made `budget` evaluations.
    """
    found = Located()
    parts = [(contour, 0)]
    while parts and not found.problems:
        part, splits = parts.pop()
        if _fit_part(sampler, part, precision, found):
            continue
        if splits == _MAX_SPLITS or sampler.evaluations > budget:
            found.problems.append(
                f"Near {part.center:.6g} the function is not a sum of isolated poles. "
                "A branch cut or a point where poles accumulate may lie there: move the contour."
            )
        parts += [(half, splits + 1) for half in part.halves()]
    return found


def _fit_part(sampler: Sampler, part: Contour, precision: float, found: Located) -> bool:
    """Adds the part's poles to `found`, or returns False if it needs splitting."""
    sampler.forget()
    width = min(sampler.shape)
    inner = part.center + np.array([0.37, 0.53, 0.61]) * (
        part.outline(7)[[2, 10, 19]] - part.center
    )
    probes = sampler(inner)
    measured = 0.0
    for n in (32, 64, 128):
        points, weights = part.quadrature(n)
        values = sampler(points)
        sizes = sizes_of(values)
        finite = np.isfinite(sizes)
        if np.sum(~finite) > 2 or not np.isfinite(probes).all():
            where = np.concatenate([points[~finite], inner])[0]
            found.problems.append(
                f"The function is NaN, infinite or singular at several points near {where:.6g}. "
                "Mend it or move the contour."
            )
            return True
        # A node that all but hits a pole would drown the other poles.
        usable = finite & (np.where(finite, sizes, 0) <= 1e4 * np.quantile(sizes[finite], 0.9))
        if not usable.all():
            points, weights, values = points[usable], weights[usable], values[usable]
        nodes = (points - part.center) / part.scale
        weights = exact_on_polynomials(nodes, weights / part.scale)
        rounding = precision + 2e-16 * abs(part.center) / part.scale
        if n == 64:
            measured = _measured_noise(sampler, part, inner)
        noise = max(rounding * float(np.abs(weights) @ sizes[usable]), measured)
        most = min(_MAX_BLOCKS, len(nodes) // 5)
        counts = [most] if width <= 4 else [1, 2] if width > 32 else [2, min(4, most)]
        sequence = moments(nodes, weights, values, 2 * counts[-1])
        scaled = (inner - part.center) / part.scale
        for blocks in counts:
            pencil = hankel_pencil(sequence[: 2 * blocks], 4 * blocks * noise)
            if not _obeys_cauchy(pencil, nodes, weights, values, scaled, probes, noise):
                continue
            inside, nearby = _candidates(pencil, part, nodes, weights, noise)
            # A weak pole may only mimic steep growth, so look right beside the weakest ones.
            weak = [c.value for c in sorted(inside, key=lambda c: c.size) if c.size < 1e7 * c.noise]
            beside = 0.97 * (np.array(weak[:3], complex) - part.center) / part.scale + 0.01j
            checks = [
                sampler(part.center + part.scale * beside[[k]])[0] for k in range(len(beside))
            ]
            if _obeys_cauchy(pencil, nodes, weights, values, beside, checks, 30 * noise):
                found.inside += inside
                found.nearby += nearby
                return True
    return False


def _measured_noise(sampler: Sampler, part: Contour, centers: np.ndarray) -> float:
    """The scatter of the samples on tiny circles, where a smooth function has none."""
    rings = [sampler(Circle(z, 1e-3 * part.scale).quadrature(12)[0]) for z in centers[:2]]
    levels = [ring_noise(ring) for ring in rings]
    return 2 * min(levels) if np.isfinite(levels).all() else 0.0


def _obeys_cauchy(
    pencil: Pencil,
    nodes: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    inner: np.ndarray,
    probes: Iterable[np.ndarray],
    noise: float,
) -> bool:
    """Whether poles and Cauchy integral predict the function at inner points the fit never saw."""
    for z, probe, gain in zip(inner, probes, filter_value(nodes, weights, inner), strict=True):
        kernel = weights / (nodes - z)
        predicted = np.tensordot(kernel, values, axes=1) + pencil.principal_part(z)
        if not np.linalg.norm(predicted - gain * probe) <= 300 * noise * np.abs(kernel).sum():
            return False
    return True


def _candidates(
    pencil: Pencil, part: Contour, nodes: np.ndarray, weights: np.ndarray, noise: float
) -> tuple[list[Candidate], list[complex]]:
    """The pencil's poles in the part, and those outside."""
    scaled, columns, rows = pencil.poles()
    values = part.center + part.scale * scaled
    inside = part.depth(values) > -_MARGIN * part.scale
    with np.errstate(all="ignore"):
        gains = np.nan_to_num(np.abs(filter_value(nodes, weights, scaled)), nan=np.inf)
    sizes = np.linalg.norm(columns, axis=0) * np.linalg.norm(rows, axis=1) / (gains + 1e-300)
    candidates = [
        Candidate(values[k], columns[:, k], float(sizes[k] * part.scale), noise * part.scale)
        for k in np.flatnonzero(inside)
    ]
    return candidates, list(values[~inside])


def clusters(values: np.ndarray, distance: float | np.ndarray) -> list[np.ndarray]:
    """Indices of the groups that form when values within `distance` are linked."""
    return linked_groups(np.abs(values[:, None] - values) <= distance)


def linked_groups(linked: np.ndarray) -> list[np.ndarray]:
    """Indices of the connected groups of a square table of links."""
    if not len(linked):
        return []
    labels = np.arange(len(linked))
    for i, j in zip(*np.nonzero(np.triu(linked | linked.T, 1)), strict=True):
        labels[labels == labels[j]] = labels[i]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
