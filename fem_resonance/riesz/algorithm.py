"""Algorithm 1 of Binkowski, Zschiedrich and Burger, J. Comput. Phys. 419, 109678 (2020)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fem_resonance.riesz.contours import Circle, Contour
from fem_resonance.riesz.fit import ON_THE_CONTOUR, PoleFit, Samples, fit_poles
from fem_resonance.riesz.groups import clusters
from fem_resonance.riesz.matrices import MatrixFunction
from fem_resonance.riesz.parallel import SharedMap
from fem_resonance.riesz.sampling import Integrand, Projection, Source, integrate, project

_FAINT = 1e-3  # of the integrand's size on a small circle


@dataclass(frozen=True)
class RieszResult:
    """Holds the fit on the large contour, and one projection for each of its poles or clusters."""

    fit: PoleFit
    projections: tuple[Projection, ...]
    samples: Samples
    converged: bool
    warnings: tuple[str, ...] = ()

    @property
    def eigenvalues(self) -> np.ndarray:
        return self.fit.poles


def riesz_method(
    T: MatrixFunction | None,
    contour: Contour | Sequence[Contour],
    points: int,
    poles: int | None = None,
    *,
    source: Source = None,
    observable: Callable[[Any], complex] | None = None,
    orders: Sequence[int] | None = None,
    weight_functions: Sequence[Callable[[Any], Any]] | None = None,
    guess: Any = None,
    seed: int = 0,
    tolerance: float = 1e-8,
    restart: bool = True,
    projection_points: int = 16,
    reuse_factorization: bool = False,
    executor: Any = None,
) -> RieszResult | list[RieszResult]:
    """Runs Algorithm 1 of the paper: it fits the poles of G(T(λ)⁻¹y) to samples on a contour.

    Parameters
    ----------
    T : callable or None
        With None, `observable` is a black box of λ.
    contour : Circle, Ellipse, Rectangle, or a list of them
    points : int
        N, the number of solves.
    poles : int, optional
        m, the number of poles. By default it is the numerical rank of the moments.
    source, observable : optional
        y or a function of λ, and any function G of the field. By default both are random, seeded.
    tolerance : float
        m is raised while the misfit or the projections are off by more, unless `restart` is false.
    projection_points : int
        The solves on the small circle around each pole. 0 skips the projections.
    reuse_factorization : bool
        Whether one LU preconditions the solves at neighbouring points.
    executor : optional
        It works on the points of one contour, or on the contours of a list.
    orders, weight_functions, guess, seed
        As for `fit_poles`.

    Returns
    -------
    RieszResult, or a list of them
        It has `eigenvalues` in the unit of λ, the `fit`, the `projections` and `converged`.

    Examples
    --------
    >>> T = lambda z: np.diag([z - 1, z**2 - 4])
    >>> riesz_method(T, Circle(2, 1.5), 64, 2).eigenvalues.real.round(6)
    array([1., 2.])
    """
    single = isinstance(contour, Contour)
    contours = [contour] if isinstance(contour, Contour) else list(contour)
    if not contours:
        return []
    integrand = Integrand.of(T, contours[0], source, observable, reuse_factorization, seed)
    fit = partial(
        fit_poles, weight_functions=weight_functions, seed=seed, tolerance=tolerance / 100
    )
    most = points // 2 - 1 if weight_functions is None else len(weight_functions) // 2
    plan = _Plan(points, poles, orders, guess, fit, tolerance, most * restart, projection_points)
    spread = SharedMap(executor, integrand)
    if single:
        return plan.run(integrand, contours[0], spread)
    return spread(plan.run, contours)


@dataclass(frozen=True)
class _Plan:
    points: int
    poles: int | None
    orders: Sequence[int] | None
    guess: Any
    fit: Callable[..., PoleFit]
    tolerance: float
    most_unknowns: int
    projection_points: int

    def run(
        self, integrand: Integrand, contour: Contour, spread: SharedMap | None = None
    ) -> RieszResult:
        spread = spread or SharedMap(None, integrand)
        samples, _ = integrate(spread, contour, self.points)
        fit = self.fit(samples, self.poles, orders=self.orders, guess=self.guess)
        orders = list(self.orders or [1] * fit.unknowns)
        checks_left = 3
        while True:
            last = sum(orders) >= min(self.most_unknowns, 40)
            if fit.misfit <= self.tolerance or last:
                kept, projections, confirmed = self._projections(integrand, spread, fit, contour)
                checks_left -= 1
                if confirmed and fit.misfit <= self.tolerance or last or not checks_left:
                    warnings = self._warnings(kept, confirmed)
                    return RieszResult(kept, projections, samples, not warnings, warnings)
            orders.append(1)
            fit = self.fit(samples, orders=orders)

    def _warnings(self, fit: PoleFit, confirmed: bool) -> tuple[str, ...]:
        texts = [
            f"A pole lies on the contour, at its node {value:.9g}: move the contour."
            for value, reason in fit.set_aside
            if reason == ON_THE_CONTOUR
        ]
        if fit.misfit > self.tolerance:
            texts.append(
                f"The fit misses by {fit.misfit:.1e}: raise `points`, `poles` or `tolerance`."
            )
        if not confirmed:
            texts.append("A small circle does not hold the residue that the fit put there.")
        return tuple(texts)

    def _projections(
        self, integrand: Integrand, spread: SharedMap, fit: PoleFit, contour: Contour
    ) -> tuple[PoleFit, tuple[Projection, ...], bool]:
        """Returns the fit less what small circles refute; those circles; and whether they confirm
        it.
        """
        if not self.projection_points:
            return fit, (), True
        projections, confirmed, real = [], True, np.ones(len(fit.poles), bool)
        for group in clusters(fit.poles, 1e-3 * contour.scale):
            center = complex(fit.poles[group].mean())
            others = np.abs(np.delete(fit.poles, group) - center).min(initial=contour.scale)
            radius = max(0.05 * others, 5 * np.abs(fit.poles[group] - center).max())
            samples, vector = integrate(spread, Circle(center, radius), self.projection_points)
            residue, fitted = samples.weights @ samples.values, fit.residues[group].sum()
            size = np.abs(samples.weights) @ np.abs(samples.values)
            agrees = bool(abs(residue - fitted) <= np.sqrt(self.tolerance) * size)
            # Noise gives poles so weak that the circle hardly notices, but it does not hold them.
            if abs(residue - fitted) > 0.5 * abs(fitted) and abs(residue) < _FAINT * size:
                real[group] = abs(fitted) < _FAINT * np.abs(fit.residues[group]).max()
                real[group] |= fit.orders[group].max() > 1
            if real[group].any():
                confirmed &= agrees
                if integrand.T is not None:
                    projections.append(project(integrand.T, samples, vector))
        refuted = [(complex(z), "not found on a small circle") for z in fit.poles[~real]]
        kept = replace(
            fit,
            poles=fit.poles[real],
            residues=fit.residues[real],
            orders=fit.orders[real],
            laurent=tuple(fit.laurent[k] for k in np.flatnonzero(real)),
            set_aside=(*fit.set_aside, *refuted),
        )
        return kept, tuple(projections), confirmed
