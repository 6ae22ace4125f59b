"""Fits absorption of any shape: sharp lines, interband edges, and tails over many decades.

The tail of a Lorentz line falls far more slowly than a band edge, so no sum of positive lines can
follow one. Here the absorption is written as a ratio of squares,

    Im ε(x) = c·x · Π |x² − zⱼ|² / Π |x² − pₖ²|²,

which cannot be negative. Its residues at the poles pₖ give skewed Lorentz terms, and so the Re ε
that causality demands. A constant, a Drude term and one undamped line on each side of the band
stand for all that lies far away.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares, nnls

from fem_resonance.materials.measured import CLEARANCE, Measured
from fem_resonance.materials.model import Drude, Lorentz, Material

MAX_LINES = 16
_FAR = 5  # numbers for what lies far away; then come ln c, and the poles with their zeros
_AMPLITUDES = [0, 1, 3]
_LOSS_UNIT = 0.07  # a relative error of Im ε that counts as much as the present misfit of ε
_ANY_MISFIT = 2.0
_WALL = 300.0  # weight of the distance by which a pole is too near the rows or the contour
_CANCELLING = 0.05  # weight of strengths beyond |ε|, which would only cancel each other
_ROWS_PER_LINE = 2.3  # a line has four numbers and a row two, so this is short of interpolation


@dataclass(frozen=True)
class _Problem:
    """Holds a fit of lines.

    Frequencies are in units of the band's top. Arrays of parameters are (trials, numbers).
    """

    rows: Measured
    base: Material
    depth: float | None
    misfit: float

    @cached_property
    def x(self) -> np.ndarray:
        return self.rows.omega / self.rows.band[1]

    @cached_property
    def wanted(self) -> np.ndarray:
        return self.rows.epsilon - self.base.epsilon(self.rows.omega)

    @cached_property
    def span(self) -> tuple[float, float]:
        bottom = min(self.rows.band[0] / self.rows.band[1], self.x[0])
        return bottom / CLEARANCE, max(1, self.x[-1]) * CLEARANCE

    @cached_property
    def metallic(self) -> bool:
        return bool(self.rows.epsilon[0].real < 0)

    def far_terms(self, theta: np.ndarray) -> tuple[np.ndarray, ...]:
        """Gives ε∞; strength and position of the line above; amplitude and γ or position below."""
        constant, strength, above, amplitude, below = theta[:, :_FAR, None].swapaxes(0, 1)
        lower = below**2 if self.metallic else self.span[0] * (0.5 + 0.35 * np.sin(below))
        upper = self.span[1] / (0.5 + 0.4 * np.sin(above))
        return constant**2 - self.base.constant.real, strength**2, upper, amplitude**2, lower

    @np.errstate(all="ignore")
    def lines(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the poles, the residues of ε at them, and Im ε at the rows."""
        scale = np.exp(np.clip(theta[:, _FAR, None], -200, 200))
        numbers = np.pad(theta[:, _FAR + 1 :], ((0, 0), (0, 2))).reshape(len(theta), -1, 4)
        re, im = np.exp(np.clip(numbers[..., :2], -14, 5)).transpose(2, 0, 1)
        poles, (a, b) = re - 1j * im, numbers[:, :-1, None, 2:].transpose(3, 0, 1, 2)
        u = np.hstack([poles**2, np.broadcast_to(self.x**2, (len(theta), len(self.x)))])[:, None]
        squares, count = poles[..., None] ** 2, poles.shape[1]
        gaps = u - squares
        gaps[:, np.arange(count), np.arange(count)] = 1
        shape = scale * np.prod((u - a) ** 2 + b**2, axis=1)
        shape /= np.prod(gaps * (u - squares.conj()), axis=1)
        return poles, 1j * shape[:, :count], self.x * shape[:, count:].real

    @np.errstate(all="ignore")
    def residuals(self, theta: np.ndarray) -> np.ndarray:
        x = self.x
        rows = self.rows
        constant, strength, upper, amplitude, lower = self.far_terms(theta)
        poles, residues, loss = self.lines(theta)
        p, r = poles[..., None], residues[..., None]
        real = np.sum((r / (x - p) - r.conj() / (x + p.conj())).real, axis=1)
        far = amplitude / (-x * (x + 1j * lower) if self.metallic else lower**2 - x**2)
        model = real + 1j * loss + constant + strength / (1 - (x / upper) ** 2) + far
        miss = (model - self.wanted) / (rows.size * self.misfit)
        level = np.arcsinh(model.imag / rows.loss_floor)
        level -= np.arcsinh(np.maximum(self.wanted.imag, 0) / rows.loss_floor)
        level /= max(_LOSS_UNIT, rows.loss_noise)
        excess = np.abs(residues / poles) / rows.size.max()
        fit = np.hstack([miss.real, miss.imag, level])
        penalties = [_WALL * self._intrusion(poles), _CANCELLING * excess, 1e-4 * theta]
        return np.nan_to_num(np.hstack([fit / np.sqrt(len(x)), *penalties]), nan=1e9).clip(
            -1e9, 1e9
        )

    def _intrusion(self, poles: np.ndarray) -> np.ndarray:
        """Returns how far each pole lies in the contour, or nearer to the axis than the rows can
        show.
        """
        low, high = self.x[[0, -1]]
        least = 0.15 * np.interp(poles.real, self.x, np.gradient(self.x))
        if self.depth is not None:
            low, high = self.span
            least = np.maximum(least, min(1.25 * self.depth + 0.02, 14))
        distances = [poles.real - low, high - poles.real, least + poles.imag]
        return np.maximum(np.min(distances, axis=0), 0)

    def improved(self, theta: np.ndarray, steps: int) -> tuple[float, np.ndarray]:
        def jacobian(at: np.ndarray) -> np.ndarray:
            step = 1e-7
            values = self.residuals(np.vstack([at, at + step * np.eye(len(at))]))
            return (values[1:] - values[0]).T / step

        best = least_squares(
            lambda at: self.residuals(at[None])[0],
            theta,
            jacobian,
            method="lm",
            x_scale=1.0,
            ftol=1e-3,
            max_nfev=steps,
        )
        return float(best.cost), best.x

    def with_far_terms(self, theta: np.ndarray) -> np.ndarray:
        """Returns the same lines, with the best amplitudes of what lies far away."""
        trials = np.tile(theta, (4, 1))
        trials[:, _AMPLITUDES] = np.eye(4, 3, -1)
        misses = self.residuals(trials)[:, : 2 * len(self.x)]
        trials[0, _AMPLITUDES] = np.sqrt(nnls((misses[1:] - misses[0]).T, -misses[0])[0] + 1e-6)
        return trials[0]

    def grown(self, theta: np.ndarray | None) -> tuple[float, np.ndarray]:
        starts = self.first_starts() if theta is None else self.next_starts(theta)
        best = min((self.improved(start, 25) for start in starts), key=lambda trial: trial[0])
        return self.improved(best[1], 60)

    def _places(self, worst: float) -> list[complex]:
        """Returns where a further pole might go."""
        low, high = self.span
        spacing = float(np.interp(worst, self.x, np.gradient(self.x)))
        widths = [1.5 * spacing, 0.3 * (high - low)]
        if self.depth is not None:
            widths = [1.4 * self.depth + 0.03]
        return [*(worst - 1j * w for w in widths), high * (1.1 - 0.1j), low * (0.9 - 0.1j)]

    def first_starts(self) -> Iterator[np.ndarray]:
        peak = self.wanted.imag.argmax()
        height, mean = self.wanted.imag[peak], max(self.wanted.real.mean(), 1)
        plasma = np.sqrt(abs(self.wanted[0].real)) * self.x[0] if self.metallic else 0.03
        share = np.sqrt(mean / 3)
        far = [np.sqrt(mean / 3 + self.base.constant.real), share, 0, plasma, 0.1]
        if self.base.lorentz:
            far = [np.sqrt(self.base.constant.real), 1e-3, 0, 1e-3, 0]
        for pole in self._places(self.x[peak]):
            scale = height * abs(self.x[peak] ** 2 - pole**2) ** 2 / self.x[peak]
            yield np.array([*far, *np.log([scale, pole.real, -pole.imag])])

    def next_starts(self, theta: np.ndarray) -> Iterator[np.ndarray]:
        """Returns starts with one more pole, with a zero that all but cancels it."""
        misses = self.residuals(theta[None])[0, : 3 * len(self.x)].reshape(3, -1) ** 2
        worst = self.x[[misses[:2].sum(axis=0).argmax(), misses[2].argmax()]]
        for pole in dict.fromkeys(place for x in worst for place in self._places(x)):
            zero = pole**2
            yield np.array([*theta, zero.real, 1.05 * zero.imag, *np.log([pole.real, -pole.imag])])

    def material(self, theta: np.ndarray) -> Material:
        unit = self.rows.band[1]
        constant, strength, upper, amplitude, lower = (
            t.item() for t in self.far_terms(theta[None])
        )
        lines = [Lorentz(strength, upper * unit, 0.0)]
        if not self.metallic:
            lines.append(Lorentz(amplitude / lower**2, lower * unit, 0.0))
        lines = [t for t in lines if np.abs(t(self.rows.omega) / self.rows.size).max() > 1e-8]
        poles, residues, _ = self.lines(theta[None])
        for p, r in zip(poles[0].tolist(), residues[0].tolist(), strict=True):
            lines.append(
                Lorentz(-2 * (r / p).real, abs(p) * unit, -2 * p.imag * unit, 2 * r.imag / abs(p))
            )
        drude = (Drude(np.sqrt(amplitude) * unit, lower * unit),) * (
            self.metallic and amplitude > 0
        )
        return Material(self.base.constant + constant, drude, (*self.base.lorentz, *lines))


def ever_more_lines(
    rows: Measured, depth: float | None, exact: Material | None, precision: float
) -> Iterator[Material]:
    """Yields models of 1, 2, … lines. With a `depth`, their poles stay out of a contour that deep.

    `exact` is Re ε, if a model gives that. No misfit below `precision` is sought.
    """
    relative_depth = None if depth is None else depth / rows.band[1]
    floor = max(precision, rows.noise)
    problem = _Problem(
        rows, exact or Material(0), relative_depth, floor if exact else max(floor, 0.012)
    )
    # Lines that follow the absorption alone lead out of many a false minimum.
    loose, theta, shape = replace(problem, misfit=_ANY_MISFIT), None, None
    for _ in range(min(MAX_LINES, max(1, int(len(rows.omega) / _ROWS_PER_LINE)))):
        shape = loose.grown(shape)[1]
        trials = problem.grown(theta), problem.improved(problem.with_far_terms(shape), 60)
        theta = min(trials, key=lambda trial: trial[0])[1]
        for _ in range(2):
            misfit = min(max(floor, 0.5 * rows.misfit(problem.material(theta))), problem.misfit)
            problem = replace(problem, misfit=misfit)
            theta = problem.improved(theta, 60)[1]
        yield problem.material(theta)
