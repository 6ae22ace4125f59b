"""The nonlinear system μₖ = Σⱼ Σₙ aⱼₙ fₖ⁽ⁿ⁾(λⱼ) / n! for poles and Laurent coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from fem_resonance.riesz.contours import Contour
from fem_resonance.riesz.locate import usable_nodes
from fem_resonance.riesz.moments import exact_on_polynomials, filter_value, hankel_pencil, moments
from fem_resonance.riesz.operators import ScalarFunction, evaluate

Taylor = Callable[[np.ndarray, int], np.ndarray]
ON_THE_CONTOUR = "on the contour"
_FARTHEST = 30  # contour radii: a root beyond is noise, and its powers may overflow


@dataclass(frozen=True)
class Samples:
    """Holds an observable at the nodes of a quadrature rule for (1 / 2πi) ∮ … dλ."""

    contour: Contour
    points: np.ndarray
    weights: np.ndarray
    values: np.ndarray
    factorizations: int
    solves: int


@dataclass(frozen=True)
class PoleFit:
    """Holds the solutions inside the contour, by real part, and those set aside with their reasons.

    laurent[i][k] multiplies (λ − poles[i])^−(k+1). `unknowns` is m. `misfit` is the relative error
    with which the solution predicts two further moments: it is large when m is too small.
    """

    poles: np.ndarray
    residues: np.ndarray
    orders: np.ndarray
    laurent: tuple[np.ndarray, ...]
    set_aside: tuple[tuple[complex, str], ...]
    unknowns: int
    misfit: float


def fit_poles(
    samples: Samples,
    poles: int | None = None,
    *,
    orders: Sequence[int] | None = None,
    weight_functions: Sequence[ScalarFunction] | None = None,
    guess: ArrayLike | str | None = None,
    seed: int = 0,
    tolerance: float = 1e-10,
) -> PoleFit:
    """Fits poles to samples by their moments and least squares, with no new solve.

    Parameters
    ----------
    samples : Samples
        From `sample_contour`.
    poles : int, optional
        m; by default the numerical rank of the moments.
    orders : sequence of int, optional
        The order of each pole.
    weight_functions : sequence of callable, optional
        Your own fₖ(λ), in place of scaled monomials.
    guess : array_like or "random", optional
        m starting values; by default those of the Hankel pencil. `seed` seeds the random ones.
    tolerance : float
        Residues below this times the size of the integrand count as negligible.

    Returns
    -------
    PoleFit
        Its `poles` are in the unit of λ. It also has their `residues`, and what was `set_aside`.

    Examples
    --------
    >>> samples = sample_contour(None, Circle(1, 1), 64, observable=np.tan)
    >>> fit_poles(samples, 1).poles.real.round(6)
    array([1.570796])
    """
    center, scale = samples.contour.center, samples.contour.scale
    nodes, weights = (samples.points - center) / scale, samples.weights / scale
    if np.sum(~np.isfinite(samples.values)) > min(2, len(nodes) // 8):
        bad = samples.points[~np.isfinite(samples.values)][0]
        raise ValueError(f"The observable is not finite at {bad:.6g}: move the contour.")
    usable = usable_nodes(np.abs(samples.values))
    if not usable.all():
        nodes, weights = nodes[usable], exact_on_polynomials(nodes[usable], weights[usable])
    size = float(np.abs(weights) @ np.abs(samples.values[usable])) or 1.0
    values = samples.values[usable] / size
    if poles is None and orders is None and guess is not None and not isinstance(guess, str):
        poles = np.size(guess)
    if orders is None:
        orders = [1] * (
            _numerical_rank(nodes, weights, values, tolerance) if poles is None else poles
        )
    if (poles is not None and poles != len(orders)) or min(orders, default=1) < 1:
        raise ValueError(
            f"poles = {poles} and orders = {orders}: give one order ≥ 1 for each pole."
        )
    total = sum(orders)
    if 2 * total > len(nodes):
        raise ValueError(f"{total} poles need {2 * total} points or more, not {len(nodes)}.")
    monomial = moments(nodes, weights, values, 2 * total + 2)
    if weight_functions is None:
        taylor, mu = _monomials(2 * total), monomial[:-2]
    elif len(weight_functions) < total + len(orders):
        raise ValueError(
            f"Got {len(weight_functions)} weight functions for {total + len(orders)} unknowns: "
            "give at least one for each."
        )
    else:
        taylor = _by_cauchy(weight_functions, samples)
        mu = taylor(nodes, 0) @ (weights * values)
    rng = np.random.default_rng(seed)
    best = (np.inf, np.zeros(0, complex), np.zeros(0, complex))
    for _ in range(20 if isinstance(guess, str) else 1 if total else 0):
        start = _initial(guess, orders, monomial[:-2], samples.contour, rng)
        best = min(best, _least_squares(start, orders, taylor, mu), key=lambda result: result[0])
        if best[0] < 1e-13:
            break
    _, found, coefficients = best
    predicted = _design(found, orders, _monomials(2 * total + 2)) @ coefficients if total else 0
    misfit = float(np.abs(predicted - monomial).max())
    kept, set_aside = [], [(complex(z), ON_THE_CONTOUR) for z in samples.points[~usable]]
    gains = filter_value(nodes, weights, found)
    for k, laurent in enumerate(np.split(coefficients, np.cumsum(orders))[:-1]):
        value = complex(center + scale * found[k])
        if np.any(np.abs(samples.points[~usable] - value) < 1e-4 * scale):
            continue
        if not samples.contour.contains(value):
            set_aside.append((value, "outside the contour"))
        elif np.abs(laurent).max() < tolerance:
            set_aside.append((value, "negligible residue"))
        else:
            kept.append(
                (value, laurent / gains[k] * size * scale ** np.arange(1, len(laurent) + 1))
            )
    kept.sort(key=lambda pole: pole[0].real)
    return PoleFit(
        np.array([value for value, _ in kept], complex),
        np.array([laurent[0] for _, laurent in kept], complex),
        np.array([len(laurent) for _, laurent in kept], int),
        tuple(laurent for _, laurent in kept),
        tuple(set_aside),
        len(orders),
        misfit,
    )


def _numerical_rank(
    nodes: np.ndarray, weights: np.ndarray, values: np.ndarray, noise: float
) -> int:
    sequence = moments(nodes, weights, values, 2 * min(len(nodes) // 4, 24) or 2)
    return hankel_pencil(sequence[:, None, None], noise).rank


def _monomials(count: int) -> Taylor:
    """Returns Taylor coefficients fₖ⁽ⁿ⁾(z) / n! of fₖ = zᵏ, with shape (count, points)."""

    def taylor(z: np.ndarray, n: int) -> np.ndarray:
        binomials = np.array([comb(k, n) for k in range(count)], float)
        return binomials[:, None] * z ** np.maximum(np.arange(count) - n, 0)[:, None]

    return taylor


def _by_cauchy(functions: Sequence[ScalarFunction], samples: Samples) -> Taylor:
    """Returns the Taylor coefficients of the user's functions of λ, each scaled to size 1 on the
    contour.
    """
    center, scale = samples.contour.center, samples.contour.scale
    sizes = np.array([np.abs(evaluate(f, samples.points)).max() for f in functions])
    ring = 0.02 * np.exp(2j * np.pi * np.arange(16) / 16)

    def taylor(z: np.ndarray, n: int) -> np.ndarray:
        points = center + scale * (z[:, None] + (ring if n else 0))
        table = np.array([evaluate(f, points) for f in functions])
        return (table / ring**n if n else table).mean(axis=2) / sizes[:, None]

    return taylor


def _design(poles: np.ndarray, orders: Sequence[int], taylor: Taylor, shift: int = 0) -> np.ndarray:
    """Returns ∂F/∂a; with shift = 1, the derivative of each column with respect to its pole."""
    tables = [taylor(poles, n + shift) * (n + 1) ** shift for n in range(max(orders))]
    return np.array([tables[n][:, j] for j, order in enumerate(orders) for n in range(order)]).T


def _initial(
    guess: ArrayLike | str | None,
    orders: Sequence[int],
    monomial: np.ndarray,
    contour: Contour,
    rng: np.random.Generator,
) -> np.ndarray:
    count = len(orders)
    rim = (rng.choice(contour.outline(), count) - contour.center) / contour.scale
    random = rim * np.sqrt(rng.uniform(0, 0.9, count))
    if isinstance(guess, str):
        if guess != "random":
            raise ValueError(f"guess = {guess!r}: give m values, 'random' or None.")
        return random
    if guess is not None:
        if np.size(guess) != count:
            raise ValueError(
                f"guess has {np.size(guess)} values: give one for each of {count} poles."
            )
        if not np.isfinite(guess).all():
            raise ValueError(f"guess = {guess!r}: give finite values, 'random' or None.")
        return (np.asarray(guess, complex).ravel() - contour.center) / contour.scale
    roots = list(np.linalg.eigvals(hankel_pencil(monomial[:, None, None], 1e-15).matrix))
    roots = [root for root in roots if abs(root) < _FARTHEST]
    # A pole of order p shows as the tightest group of p roots.
    for j in np.argsort(orders)[::-1]:
        if len(roots) >= orders[j]:
            groups = [sorted(roots, key=lambda r, z=z: abs(r - z))[: orders[j]] for z in roots]  # type: ignore[misc]
            group = min(groups, key=lambda g: abs(g[-1] - g[0]))
            random[j] = np.mean(group)
            for root in group:
                roots.remove(root)
    return random


def _least_squares(
    start: np.ndarray, orders: Sequence[int], taylor: Taylor, mu: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    from scipy.optimize import least_squares

    count = len(orders)
    firsts = np.cumsum([0, *orders[:-1]])

    def residual(x: np.ndarray) -> np.ndarray:
        z = np.ascontiguousarray(x).view(complex)
        return (_design(z[:count], orders, taylor) @ z[count:] - mu).view(float)

    def jacobian(x: np.ndarray) -> np.ndarray:
        z = np.ascontiguousarray(x).view(complex)
        by_pole = np.add.reduceat(_design(z[:count], orders, taylor, 1) * z[count:], firsts, axis=1)
        full = np.hstack([by_pole, _design(z[:count], orders, taylor)])
        return np.kron(full.real, np.eye(2)) + np.kron(full.imag, [[0, -1], [1, 0]])

    with np.errstate(all="ignore"):
        design = _design(start, orders, taylor)
    if not np.isfinite(design).all():
        raise ValueError(
            "A weight function or a power is not finite at a starting value: give a `guess` in the "
            "contour, and weight functions that are finite there."
        )
    lengths = np.linalg.norm(design, axis=0) + 1e-300
    first = np.concatenate([start, np.linalg.lstsq(design / lengths, mu)[0] / lengths])
    with np.errstate(all="ignore"):
        solution = least_squares(
            residual, first.view(float), jacobian, method="lm", x_scale="jac",
            xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=500,
        )  # fmt: skip
    z = np.ascontiguousarray(solution.x).view(complex)
    return float(np.linalg.norm(solution.fun)), z[:count], z[count:]
