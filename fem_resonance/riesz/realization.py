"""A small state-space form for sampled scalar functions: f(t) = f(0) + t·C(I − tA)⁻¹b."""

from dataclasses import dataclass

import numpy as np

_CLOSE_ENOUGH = 2e-14  # some hundred roundings
_MOST_STATES = 60  # a square root takes about six for each decade of distance from its branch point
_USELESS_STATES = 4  # in a row that gain nothing, after which only noise is left to fit


@dataclass(frozen=True)
class Realization:
    """Holds functions in state-space form.

    `error` is the largest misfit at the samples, in the units of the values.
    """

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    error: float

    def resolvent(self, t: np.ndarray | complex) -> np.ndarray:
        return np.linalg.inv(np.eye(len(self.b)) - np.multiply.outer(t, self.a))

    def states(self, t: np.ndarray) -> np.ndarray:
        """Returns (I − tA)⁻¹b, with shape (points, states)."""
        return self.resolvent(t) @ self.b


def realize(t: np.ndarray, changes: np.ndarray, misfit: float = 0.0) -> Realization:
    """Makes a realisation from f(t) − f(0), with shape (functions, points), at points that are not
    0.
    """
    misfit = max(misfit, _CLOSE_ENOUGH)
    _, sizes, directions = np.linalg.svd(changes, full_matrices=False)
    needed = max(1, int(np.sum(sizes > 0.1 * misfit)))
    support, weights, error = _barycentric(t, sizes[:needed, None] * directions[:needed], misfit)
    # With φᵢ the barycentric basis, the states φᵢ / t obey a linear equation in t.
    b = -weights[1:] / (weights[0] * t[support])
    plain = Realization(np.diag(1 / t[support]) - b[:, None], b, changes[:, support], error)
    return _balanced(plain, t)


def _barycentric(
    t: np.ndarray, values: np.ndarray, misfit: float
) -> tuple[list[int], np.ndarray, float]:
    """Runs the AAA algorithm for several functions at once. The first weight is that of t = 0."""
    support: list[int] = []
    misses = np.abs(values).max(axis=0) + 1e-300
    best = ([0], np.array([1, -1 + 0j]), np.inf)
    while len(support) < min(_MOST_STATES, len(t) // 2):
        support.append(int(misses.argmax()))
        rest = np.flatnonzero(np.abs(t[:, None] - t[support]).min(axis=1) > 0)
        cauchy = 1 / (t[rest, None] - np.append(0, t[support]))
        known = np.pad(values[:, support], ((0, 0), (1, 0)))
        loewner = ((values[:, rest, None] - known[:, None]) * cauchy).reshape(-1, len(support) + 1)
        lengths = np.linalg.norm(cauchy, axis=0)
        weights = np.linalg.svd(np.linalg.qr(loewner / lengths, "r"))[2][-1].conj() / lengths
        misses = np.zeros(len(t))
        with np.errstate(all="ignore"):
            miss = (loewner @ weights).reshape(len(values), -1) / (cauchy @ weights)
        misses[rest] = np.nan_to_num(np.abs(miss).max(axis=0), nan=1e300)
        if misses.max() < best[2] and abs(weights[0]) > 1e-13 * np.abs(weights).max():
            best = support.copy(), weights, float(misses.max())
        stalled = best[2] < 1e-10 and len(support) - len(best[0]) >= _USELESS_STATES
        if best[2] < misfit or stalled:
            break
    return best


def _balanced(form: Realization, t: np.ndarray) -> Realization:
    """Makes the states as large as their effect, so that slight dispersion costs a Krylov method
    little.
    """
    resolvents = form.resolvent(t) / np.sqrt(len(t))
    reached = np.transpose(np.linalg.qr(resolvents @ form.b, "r"))
    seen = np.linalg.qr((form.c @ resolvents).reshape(-1, len(form.b)), "r")
    u, singular, vh = np.linalg.svd(seen @ reached, full_matrices=False)
    if not singular[0]:
        return Realization(np.zeros((1, 1)), np.ones(1), np.zeros((len(form.c), 1)), form.error)
    keep = singular > 0.1 * _CLOSE_ENOUGH * singular[0]
    root = np.sqrt(singular[keep])
    into = (u[:, keep].conj().T @ seen) / root[:, None]
    back = reached @ vh[keep].conj().T / root
    return Realization(into @ form.a @ back, into @ form.b, form.c @ back, form.error)
