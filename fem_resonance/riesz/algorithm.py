"""Algorithm 1 of Binkowski, Zschiedrich and Burger, J. Comput. Phys. 419, 109678 (2020)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fem_resonance.riesz.api import MatrixFunction
from fem_resonance.riesz.contours import Circle, Contour
from fem_resonance.riesz.fit import PoleFit, Samples, fit_poles
from fem_resonance.riesz.locate import clusters
from fem_resonance.riesz.parallel import SharedMap
from fem_resonance.riesz.sampling import Integrand, Projection, Source, integrate, project


@dataclass(frozen=True)
class RieszResult:
    """The fit on the large contour, and one projection for each of its poles or clusters."""

    fit: PoleFit
    projections: tuple[Projection, ...]
    samples: Samples
    converged: bool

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
    """The poles of G(T(λ)⁻¹y) from N = `points` solves and m = `poles` unknowns.

    `source` is y, or a function of λ, and `observable` any function of the field; both default to
    seeded random unit vectors. With T = None, `observable` is a black box of λ. m is raised while
    the misfit or the projections are off by more than `tolerance`, unless `restart` is false.
    `projection_points` = 0 skips the projections. With one contour the `executor` works on its
    points; with a list of contours, on the contours. The other arguments go to `fit_poles`.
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
                projections, confirmed = self._projections(integrand, spread, fit, contour)
                checks_left -= 1
                converged = confirmed and fit.misfit <= self.tolerance
                if converged or last or not checks_left:
                    return RieszResult(fit, projections, samples, converged)
            orders.append(1)
            fit = self.fit(samples, orders=orders)

    def _projections(
        self, integrand: Integrand, spread: SharedMap, fit: PoleFit, contour: Contour
    ) -> tuple[tuple[Projection, ...], bool]:
        """Small circles, and whether each holds the residue that the fit put there."""
        if not self.projection_points:
            return (), True
        projections, confirmed = [], True
        for group in clusters(fit.poles, 1e-3 * contour.scale):
            center = complex(fit.poles[group].mean())
            others = np.abs(np.delete(fit.poles, group) - center).min(initial=contour.scale)
            radius = max(0.05 * others, 5 * np.abs(fit.poles[group] - center).max())
            samples, vector = integrate(spread, Circle(center, radius), self.projection_points)
            mismatch = abs(samples.weights @ samples.values - fit.residues[group].sum())
            size = np.abs(samples.weights) @ np.abs(samples.values)
            confirmed &= bool(mismatch <= np.sqrt(self.tolerance) * size)
            if integrand.T is not None:
                projections.append(project(integrand.T, samples, vector))
        return tuple(projections), confirmed
