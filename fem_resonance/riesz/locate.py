"""Locates all poles of a matrix-valued function in a contour, adding points and splitting."""

from collections import deque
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

_PRECISION = 1e-14  # assumed of the samples, unless they show more noise
_SMALLEST_PART = 1e-7
_PER_POLE = 300  # evaluations
_DROWNING = 1e4  # a sample this far above the others all but hits a pole
_NEAR_THE_EDGE = 0.15  # of the size of a part: a few spacings of its nodes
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
    """Describes a pole of the fit.

    `size` is the norm of its residue, `noise` that of an invisible one.
    """

    value: complex
    column: np.ndarray
    size: float
    noise: float


@dataclass
class Located:
    whole: float  # the size of the contour
    inside: list[Candidate] = field(default_factory=list)
    nearby: list[complex] = field(default_factory=list)
    unresolved: list[Contour] = field(default_factory=list)
    not_finite: list[Contour] = field(default_factory=list)


def sizes_of(values: np.ndarray) -> np.ndarray:
    """Returns the Frobenius norm of each sample."""
    flat = np.ascontiguousarray(values).reshape(len(values), -1).view(float)
    return np.sqrt(np.einsum("ij,ij->i", flat, flat))


def usable_nodes(sizes: np.ndarray) -> np.ndarray:
    """Leaves out the nodes that all but hit a pole, and would drown the other poles."""
    finite = np.isfinite(sizes)
    return finite & (np.where(finite, sizes, 0) <= _DROWNING * np.quantile(sizes[finite], 0.9))


def ring_noise(values: np.ndarray) -> float:
    """Returns the noise of one Fourier coefficient on a circle, from those that should have died
    out.
    """
    n = len(values)
    middle = np.fft.fft(values, axis=0)[n // 2 - n // 16 : n // 2 + n // 16 + 1] / n
    return float(sizes_of(middle).max())


def locate(sampler: Sampler, contour: Contour, budget: int) -> Located:
    """Returns every pole in the contour.

    Large parts go first, so that a hard spot spoils only itself.

    Splitting ends after `budget` evaluations, and more for each pole that is found.
    """
    found, start = Located(contour.scale), sampler.evaluations
    parts = deque([contour])
    while parts:
        part = parts.popleft()
        spent = sampler.evaluations - start > budget + _PER_POLE * len(found.inside)
        if spent or part.scale < _SMALLEST_PART * contour.scale + 1e-13 * abs(part.center):
            found.unresolved.append(part)
        elif not _fit_part(sampler, part, found):
            parts += part.halves()
    return found


def _fit_part(sampler: Sampler, part: Contour, found: Located) -> bool:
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
            if finite.any() and part.scale > found.whole / 5:
                return False
            found.not_finite.append(part)
            return True
        usable = usable_nodes(sizes)
        if not usable.all():
            points, weights, values = points[usable], weights[usable], values[usable]
        nodes = (points - part.center) / part.scale
        weights = exact_on_polynomials(nodes, weights / part.scale)
        rounding = _PRECISION + 2e-16 * abs(part.center) / part.scale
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
            beside = (_doubtful_places(part, inside, nearby) - part.center) / part.scale
            checks = (sampler(np.array([part.center + part.scale * z]))[0] for z in beside)
            if _obeys_cauchy(pencil, nodes, weights, values, beside, checks, 30 * noise):
                found.inside += inside
                found.nearby += nearby
                return True
    return False


def _doubtful_places(part: Contour, inside: list[Candidate], nearby: list[complex]) -> np.ndarray:
    """A weak pole may only mimic steep growth, and poles just outside may stand for one within."""
    weak = [c.value for c in sorted(inside, key=lambda c: c.size) if c.size < 1e7 * c.noise][:3]
    places = [part.center + 0.97 * (z - part.center) + 0.01j * part.scale for z in weak]
    rim, outside = part.outline(500), np.array(nearby, complex)
    for z in outside[np.argsort(-part.depth(outside))[:3]]:
        foot = rim[np.abs(rim - z).argmin()]
        if abs(foot - z) < _NEAR_THE_EDGE * part.scale:
            places.append(foot + (part.center - foot) * (0.3 * abs(foot - z) / part.scale + 1e-4))
    return np.array(places, complex)


def _measured_noise(sampler: Sampler, part: Contour, centers: np.ndarray) -> float:
    """Returns the scatter of the samples on tiny circles, where a smooth function has none."""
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
    """Says whether poles and Cauchy integral predict the function at inner points the fit never
    saw.
    """
    for z, probe, gain in zip(inner, probes, filter_value(nodes, weights, inner), strict=True):
        kernel = weights / (nodes - z)
        predicted = np.tensordot(kernel, values, axes=1) + pencil.principal_part(z)
        if not np.linalg.norm(predicted - gain * probe) <= 300 * noise * np.abs(kernel).sum():
            return False
    return True


def _candidates(
    pencil: Pencil, part: Contour, nodes: np.ndarray, weights: np.ndarray, noise: float
) -> tuple[list[Candidate], list[complex]]:
    """Returns the pencil's poles in the part, and those outside."""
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
