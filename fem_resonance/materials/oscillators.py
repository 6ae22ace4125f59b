"""Fits data with Drude and Lorentz terms of positive strength, which are causal and passive."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares, nnls

from fem_resonance.materials.measured import CLEARANCE, Measured, off_the_curve
from fem_resonance.materials.model import Drude, Lorentz, Material

MAX_POLES = 8
_NEARLY_AS_GOOD = 1.25  # a further term must gain more than this


@dataclass(frozen=True)
class _Pole:
    """Describes a pole at re − i·im, in units of the band's top, within bounds.

    A Drude term has no `re`.
    """

    drude: bool
    position: tuple[float, float]
    low: tuple[float, float]
    high: tuple[float, float]

    def term(self, amplitude: float, unit: float) -> Drude | Lorentz:
        re, im = self.position
        if self.drude:
            return Drude(np.sqrt(amplitude) * unit, 2 * im * unit)
        return Lorentz(amplitude, np.hypot(re, im) * unit, 2 * im * unit)


@dataclass(frozen=True)
class _Target:
    """Holds values at x = ω / unit, with the scales against which real and imaginary errors
    count.
    """

    x: np.ndarray
    values: np.ndarray
    scales: np.ndarray

    def stacked(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([values.real, values.imag], axis=-1) / self.scales

    def amplitudes(self, poles: list[_Pole]) -> tuple[np.ndarray, np.ndarray]:
        """Returns the best ε∞ and strengths ≥ 0, and the residual."""
        columns = [np.ones(len(self.x), complex)] + [p.term(1, 1)(self.x) for p in poles]
        design = self.stacked(np.array(columns)).T
        wanted = self.stacked(self.values)
        lengths = np.linalg.norm(design, axis=0)
        amplitudes = nnls(design / lengths, wanted, maxiter=500)[0] / lengths
        return amplitudes, (design @ amplitudes - wanted) / np.sqrt(len(self.x))

    def cost(self, poles: list[_Pole]) -> float:
        return float(np.linalg.norm(self.amplitudes(poles)[1]))

    def part_costs(self, poles: list[_Pole]) -> np.ndarray:
        """Returns the costs of the real and of the imaginary part."""
        return np.linalg.norm(self.amplitudes(poles)[1].reshape(2, -1), axis=1)

    def noise(self) -> float:
        """Returns the cost of a perfect model."""
        misses = off_the_curve(self.x, self.values)
        real, imag = np.reshape(self.scales, (2, -1))[:, 2:-2]
        squares = (misses.real / real) ** 2 + (misses.imag / imag) ** 2
        return float(np.sqrt(1.5 * np.median(squares))) if len(misses) else 0.0

    def polished(self, poles: list[_Pole]) -> list[_Pole]:
        start, low, high = (
            np.ravel([getattr(p, a) for p in poles]) for a in ("position", "low", "high")
        )
        free = low < high

        def moved(values: np.ndarray) -> list[_Pole]:
            flat = start.copy()
            flat[free] = values
            return [
                replace(p, position=tuple(flat[2 * k : 2 * k + 2])) for k, p in enumerate(poles)
            ]

        if not free.any():
            return poles
        size = self.cost(poles) + 1e-300
        best = least_squares(
            lambda values: self.amplitudes(moved(values))[1] / size,
            start[free],
            bounds=(low[free], high[free]),
            x_scale=np.maximum(start[free], 0.01),
            ftol=1e-4,
            max_nfev=60,
        )
        return moved(best.x)


def _candidates(x: np.ndarray, bottom: float, depth: float, lossy: bool) -> list[_Pole]:
    """Returns starting points above, below and deep beneath the band."""
    widths = (0.003, 0.05, 0.2, 0.6) if lossy else (0.0,)
    deepest = 30.0 if lossy else 0.0
    above, below = max(1, x[-1]) * CLEARANCE, min(bottom, x[0]) / CLEARANCE
    poles = [_Pole(True, (0, im / 4), (0, 0), (0, deepest)) for im in widths]
    for im in widths:
        poles += [
            _Pole(False, (above * f, im), (above, 0), (50, deepest)) for f in (1.02, 1.15, 1.5, 2.5)
        ]
        poles += [
            _Pole(False, (below * f, im * below), (0.01 * below, 0), (below, deepest))
            for f in (0.4, 0.8, 0.97)
        ]
    if lossy:
        floor = min(1.25 * depth + 0.02, 14)
        poles += [
            _Pole(False, (re, floor * f), (0.01, floor), (50, deepest))
            for re in np.linspace(bottom, above, 4)
            for f in (1.1, 2)
        ]
    return poles


def _fewest_poles(target: _Target, candidates: list[_Pole], enough: float) -> list[_Pole]:
    """Adds poles one by one, then keeps the fewest that do nearly as well as the most."""
    fits: list[list[_Pole]] = [[]]
    # Real and imaginary parts count apart, or an absorption edge would hide gains in the other.
    costs = [np.maximum(target.part_costs([]), enough)]
    # Stay well short of as many numbers as the data has.
    while len(fits) <= min(MAX_POLES, max(1, len(target.x) // 3)) and costs[-1].max() > enough:
        has_drude = any(pole.drude for pole in fits[-1])
        trials = [[*fits[-1], pole] for pole in candidates if not (pole.drude and has_drude)]
        best_of_kind = {
            trial[-1].low: trial for trial in sorted(trials, key=target.cost, reverse=True)
        }
        fits.append(min(map(target.polished, best_of_kind.values()), key=target.cost))
        costs.append(np.maximum(target.part_costs(fits[-1]), enough))
        if len(costs) > 3 and np.all(costs[-1] > 0.8 * costs[-3]):
            break
    return next(
        fit
        for fit, cost in zip(fits, costs, strict=True)
        if np.all(cost <= _NEARLY_AS_GOOD * costs[-1])
    )


def _target(rows: Measured, base: Material, exact: bool) -> _Target:
    loss = np.abs(rows.epsilon.imag)
    if exact:
        # Only the absorption is left to fit, with as little change to the formula as it allows.
        scales = [np.full(len(loss), 100 * loss.max()), np.maximum(loss, 0.1 * loss.max())]
    else:
        # Q depends on Im ε, so weak absorption must not drown in a large Re ε.
        weak = 5 * np.maximum(loss, 0.2 * loss.mean())
        scales = [rows.size, np.clip(weak, 0.03 * rows.size, rows.size)]
    values = rows.epsilon - base.epsilon(rows.omega)
    return _Target(rows.omega / rows.band[1], values, np.concatenate(scales) + 1e-30)


def _model(target: _Target, poles: list[_Pole], base: Material, unit: float) -> Material:
    constant, *strengths = target.amplitudes(poles)[0]
    terms = [pole.term(s, unit) for pole, s in zip(poles, strengths, strict=True) if s > 0]
    return Material(
        base.constant + constant,
        tuple(term for term in terms if isinstance(term, Drude)),
        (*base.lorentz, *(term for term in terms if isinstance(term, Lorentz))),
    )


def clear_of_contour(
    rows: Measured, depth: float, exact: Material | None, is_formula: bool
) -> Material:
    """Returns a model with no pole near the band, down to `depth`.

    `exact` is Re ε, if a model gives that.
    """
    base, (bottom, unit) = Material(0), rows.band
    if exact:
        base = replace(exact, constant=exact.constant - 100 * np.abs(rows.epsilon.imag).max())
    target = _target(rows, base, bool(exact))
    enough = 0.1 if exact else 1e-6 if is_formula else max(1.5 * target.noise(), 1e-4)
    candidates = _candidates(target.x, bottom / unit, depth / unit, rows.lossy)
    return _model(target, _fewest_poles(target, candidates, enough), base, unit)


def without_skew(rows: Measured, start: Material) -> Material:
    """Returns the nearest model of plain terms, without those that it does not need."""
    target, unit = _target(rows, Material(0), False), rows.band[1]
    poles = [_Pole(True, (0, t.damping / 2 / unit), (0, 0), (0, np.inf)) for t in start.drude]
    for term in start.lorentz:
        position = max(term.pole.real / unit, 1e-3), term.damping / 2 / unit
        poles.append(_Pole(False, position, (0, 0), (np.inf, np.inf)))
    poles = target.polished(poles)
    for _ in range(len(poles) - 1):
        fewer = min(([*poles[:k], *poles[k + 1 :]] for k in range(len(poles))), key=target.cost)
        if (
            target.cost(fewer := target.polished(fewer))
            > _NEARLY_AS_GOOD * target.cost(poles) + 1e-7
        ):
            break
        poles = fewer
    return _model(target, poles, Material(0), unit)
