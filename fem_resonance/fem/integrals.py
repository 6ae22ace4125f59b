"""Cell matrices as matrix products of geometric coefficients with tabulated basis functions.

On a straight cell the coefficients are polynomials of low degree, in the PML too. Its matrix is
then a short sum of fixed ones, which costs a fraction of the quadrature that a curved cell needs.
"""

from functools import cache, lru_cache
from itertools import product

import numpy as np

from fem_resonance.fem.elements import quadrature_table, rule
from fem_resonance.fem.space import Component, Space

Pairs = dict[tuple[int, int], np.ndarray]  # coefficients (cells, points) by reference components
_DEGREE = 3  # about an axis, r enters through both fields and the volume element
_ROUNDING = 2e-14  # of a cell's largest coefficient
_FEWEST_STRAIGHT = 8  # cells; for fewer, gathering the fixed matrices costs more than it saves


def coefficients(
    test: list[Component], trial: list[Component], volume: np.ndarray
) -> dict[tuple[int, int], Pairs]:
    """Returns what multiplies each pair of fields. Of a symmetric term it gives one triangle."""
    blocks: dict[tuple[int, int], Pairs] = {}
    for left, right in zip(test, trial, strict=True):
        weighted = {key: value * volume for key, value in left.items()}
        for (f, a), (g, b) in product(left, right):
            if f <= g or test is not trial:
                pairs, value = blocks.setdefault((f, g), {}), weighted[f, a] * right[g, b]
                pairs[a, b] = pairs[a, b] + value if (a, b) in pairs else value
    return blocks


def integrated(
    space: Space,
    edge: int | None,
    test: list[Component],
    trial: list[Component],
    volume: np.ndarray,
) -> tuple[slice, np.ndarray]:
    """Returns the local functions that a term acts on, and its matrices (cells, n, n)."""
    blocks, offsets = coefficients(test, trial, volume), space.offsets.tolist()
    start, stop = offsets[min(map(min, blocks))], offsets[max(map(max, blocks)) + 1]
    values = np.zeros((len(volume), stop - start, stop - start), volume.dtype)
    for (f, g), pairs in blocks.items():
        i, j = (slice(offsets[k] - start, offsets[k + 1] - start) for k in (f, g))
        left, right = ((space.fields[k].kind, space.order, space.degree, edge) for k in (f, g))
        _fill(values[:, i, j], left, right, pairs)
        if f != g and test is trial:
            values[:, j, i] = values[:, i, j].swapaxes(1, 2)
    return slice(start, stop), values


@cache
def _polynomials(degree: int, edge: int | None) -> np.ndarray:
    """Returns orthonormal columns that span the rule's weights times the polynomials."""
    points, weights = rule(degree, edge)
    x, y = (points - 1 / 3).T
    powers = [x ** (d - k) * y**k for d in range(_DEGREE + 1) for k in range(d + 1)]
    return np.linalg.qr(np.transpose(weights * powers))[0]


@lru_cache(maxsize=128)
def _fixed_matrices(left: tuple, right: tuple, a: int, b: int) -> np.ndarray:
    """Returns a flat matrix for each of those polynomials, between two reference components."""
    polynomials = _polynomials(*left[2:]).T[:, None]
    matrices = (polynomials * quadrature_table(*left)[a].T) @ quadrature_table(*right)[b]
    return matrices.reshape(len(matrices), -1)


def _fill(block: np.ndarray, left: tuple, right: tuple, pairs: Pairs) -> None:
    """Writes the matrices between two fields, each given by the arguments of its table."""
    curved: np.ndarray | slice = slice(None)
    if len(block) >= _FEWEST_STRAIGHT:
        values, polynomials = np.array(list(pairs.values())), _polynomials(*left[2:])
        amounts = values @ polynomials
        sizes = np.abs(amounts)
        noise = _ROUNDING * sizes.max(axis=(0, 2))
        straight = np.abs(values - amounts @ polynomials.T).max(axis=(0, 2)) <= noise
        if straight.sum() >= _FEWEST_STRAIGHT:
            used = np.any(sizes[:, straight] > noise[straight, None], axis=1)
            rows = zip(pairs, used, strict=True)
            fixed = np.vstack([_fixed_matrices(left, right, *ab)[own] for ab, own in rows])
            weights = amounts.swapaxes(0, 1)[:, used]
            block.real = (np.ascontiguousarray(weights.real) @ fixed).reshape(block.shape)
            if np.iscomplexobj(weights):
                block.imag = (np.ascontiguousarray(weights.imag) @ fixed).reshape(block.shape)
            if not len(curved := np.flatnonzero(~straight)):
                return
    tables = quadrature_table(*left), quadrature_table(*right)
    block[curved] = _by_quadrature(*tables, {key: one[curved] for key, one in pairs.items()})


def _by_quadrature(left: np.ndarray, right: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Returns the matrices between two fields' tables, as one product for all the cells."""
    rows, columns = (sorted(set(side)) for side in zip(*pairs, strict=True))
    cells, points = next(iter(pairs.values())).shape
    weights = np.zeros((len(rows), points, cells, len(columns)), np.result_type(*pairs.values()))
    for (a, b), coefficient in pairs.items():
        weights[rows.index(a), :, :, columns.index(b)] = coefficient.T
    if is_complex := np.iscomplexobj(weights):
        weights = np.concatenate([weights.real, weights.imag], axis=2)
    trial = (weights @ right[columns].swapaxes(0, 1)).reshape(len(rows) * points, -1)
    values = left[rows].reshape(len(trial), -1).T @ trial
    values = values.reshape(len(values), -1, right.shape[2]).swapaxes(0, 1)
    return values[:cells] + 1j * values[cells:] if is_complex else values
