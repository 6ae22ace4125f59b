"""Fits data with Drude and Lorentz terms of positive strength, which are causal and passive."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares, nnls

from fem_resonance.materials.data import OpticalData
from fem_resonance.materials.model import Drude, Fit, Lorentz, Material, band_text

MAX_POLES = 8
_CLEARANCE = 1.08  # poles keep this factor away from the band
_POOR = 0.03


@dataclass(frozen=True)
class _Pole:
    """At re − i·im, in units of the band's top, within bounds. A Drude term has no `re`."""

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
    """Values at x = ω / unit, with the scales against which real and imaginary errors count."""

    x: np.ndarray
    values: np.ndarray
    scales: np.ndarray

    def stacked(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([values.real, values.imag], axis=-1) / self.scales

    def amplitudes(self, poles: list[_Pole]) -> tuple[np.ndarray, np.ndarray]:
        """The best ε∞ and strengths ≥ 0, and the residual."""
        columns = [np.ones(len(self.x), complex)] + [p.term(1, 1)(self.x) for p in poles]
        design, wanted = self.stacked(np.array(columns)).T, self.stacked(self.values)
        lengths = np.linalg.norm(design, axis=0)
        amplitudes = nnls(design / lengths, wanted, maxiter=500)[0] / lengths
        return amplitudes, (design @ amplitudes - wanted) / np.sqrt(len(self.x))

    def cost(self, poles: list[_Pole]) -> float:
        return float(np.linalg.norm(self.amplitudes(poles)[1]))

    def part_costs(self, poles: list[_Pole]) -> np.ndarray:
        """The costs of the real and of the imaginary part."""
        return np.linalg.norm(self.amplitudes(poles)[1].reshape(2, -1), axis=1)

    def noise(self) -> float:
        """The cost of a perfect model: how far rows lie from the cubic through their neighbours."""
        misses = []
        for k in range(2, len(self.x) - 2):
            near = k + np.array([-2, -1, 1, 2])
            t = (self.x[near] - self.x[k]) / np.ptp(self.x[near])
            weights = np.linalg.pinv(np.vander(t))[-1]
            miss = (weights @ self.values[near] - self.values[k]) / np.sqrt(1 + weights @ weights)
            misses.append(
                (miss.real / self.scales[k]) ** 2 + (miss.imag / self.scales[len(self.x) + k]) ** 2
            )
        return float(np.sqrt(1.5 * np.median(misses))) if misses else 0.0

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
    """Starting points above, below and deep beneath the band."""
    widths = (0.003, 0.05, 0.2, 0.6) if lossy else (0.0,)
    deepest = 30.0 if lossy else 0.0
    above, below = max(1, x[-1]) * _CLEARANCE, min(bottom, x[0]) / _CLEARANCE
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


def _in_absorption_band(x: np.ndarray, loss: np.ndarray, noise: np.ndarray) -> list[_Pole]:
    """Starting points within the band, from where the absorption rises; a free electron's falls."""
    risen = loss > 1.3 * np.minimum.accumulate(loss) + 8 * noise
    if not risen.any():
        return []
    left, floor = x[risen.argmax()], 2 * float(np.median(np.diff(x)))  # as narrow as the rows show
    return [
        _Pole(False, (re, floor * f), (left, floor), (50, 30))
        for re in np.linspace(left, _CLEARANCE * x[-1], 12)[1:]
        for f in (1.1, 3, 9)
    ]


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
        fit for fit, cost in zip(fits, costs, strict=True) if np.all(cost <= 1.25 * costs[-1])
    )


def fit_material(data: OpticalData, band: tuple[float, float], depth: float) -> Material:
    """A model over the band, with its poles clear of a contour that reaches `depth` below it."""
    omega, unit, warnings = data.frequencies(band), band[1], []
    measured = data.epsilon(omega)
    size = np.maximum(np.abs(measured), 0.1)
    # Noise around k = 0 is no sign of the convention, so judge by the whole file.
    absorption = data.series.get("k") or data.series.get("eps2")
    if absorption and absorption.values.max() < -0.1 * absorption.values.min():
        measured = measured.conj()
        warnings.append(
            "the data shows gain (k or Im ε below 0), as in the other time convention, exp(+iωt). "
            "It was read as loss. Flip the sign in the file to confirm that."
        )
    elif np.min(measured.imag / size) < -0.05:
        warnings.append(
            "some rows show gain (k or Im ε below 0), which the passive fit leaves out."
        )
    loss = np.abs(measured.imag)
    lossy = bool(measured.imag.max() > 0)
    base = data.exact or Material(0)
    if data.exact:
        # Only the absorption is left to fit, with as little change to the formula as it allows.
        base = replace(base, constant=base.constant - 100 * loss.max())
        scales = [np.full(len(omega), 100 * loss.max()), np.maximum(loss, 0.1 * loss.max())]
    else:
        # Q depends on Im ε, so weak absorption must not drown in a large Re ε.
        scales = [size, np.clip(5 * np.maximum(loss, 0.2 * loss.mean()), 0.03 * size, size)]
    target = _Target(omega / unit, measured - base.epsilon(omega), np.concatenate(scales) + 1e-30)
    enough = 0.1 if data.exact else 1e-6 if data.formula else max(1.5 * target.noise(), 1e-4)

    def model(inside: list[_Pole]) -> Material:
        candidates = _candidates(target.x, band[0] / unit, depth / unit, lossy) + inside
        poles = _fewest_poles(target, candidates, enough)
        constant, *strengths = target.amplitudes(poles)[0]
        terms = [pole.term(s, unit) for pole, s in zip(poles, strengths, strict=True) if s > 0]
        material = Material(
            base.constant + constant,
            tuple(term for term in terms if isinstance(term, Drude)),
            (*base.lorentz, *(term for term in terms if isinstance(term, Lorentz))),
        )
        miss = material.epsilon(omega) - measured
        loss_misfit = np.linalg.norm(miss.imag) / np.linalg.norm(loss) if loss.any() else 0.0
        misfit = np.sqrt(np.mean(np.abs(miss / size) ** 2))
        return replace(material, fit=Fit(omega, measured, float(misfit), float(loss_misfit)))

    material = model([])
    assert material.fit is not None
    if lossy and material.fit.misfit > max(_POOR, 2 * enough):
        inside = _in_absorption_band(target.x, measured.imag, enough * scales[1])
        resonant = model(inside) if inside else material
        if resonant.fit is not None and resonant.fit.misfit < 0.4 * material.fit.misfit:
            material = resonant
            warnings.append(
                f"the data itself has a resonance or an absorption edge within {band_text(band)}, "
                "so the fit has a pole "
                "there. Modes close to it depend on the fit."
            )
    assert material.fit is not None
    if material.fit.misfit > _POOR:
        warnings.append(
            f"the fit misses the data by {material.fit.misfit:.1%} rms. Narrow the band."
        )
    if material.fit.loss_misfit > 0.3:
        warnings.append(
            f"the fit misses the absorption Im ε by {material.fit.loss_misfit:.0%} rms, so a Q "
            "that "
            "this absorption limits is as uncertain. Narrow the band."
        )
    return replace(material, warnings=tuple(f"{data.label}: {text}" for text in warnings))
