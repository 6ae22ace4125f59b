"""Hierarchical shape functions and quadrature on the triangle (0, 0), (1, 0), (0, 1).

Edges run from the lower to the higher local vertex. The H(curl) space is Nédélec's first family;
it holds the gradients of the H¹ functions as basis functions, so their curl is exactly zero.
"""

from functools import cache, lru_cache

import numpy as np

EDGES = ((0, 1), (1, 2), (0, 2))
CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
_SLOPES = np.array([[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])
_STEP = 1e-30  # an imaginary step differentiates a polynomial exactly


def _scaled_legendre(count: int, x: np.ndarray, t: np.ndarray | float) -> list[np.ndarray]:
    """Returns tⁿ Pₙ(x / t) for n < count."""
    values = [np.ones_like(x), x]
    for n in range(2, count):
        values.append(((2 * n - 1) * x * values[-1] - (n - 1) * t * t * values[-2]) / n)
    return values[:count]


def _jacobi(count: int, a: int, x: np.ndarray) -> list[np.ndarray]:
    """Returns the Jacobi polynomials Pₙ^(a, 0)(x) for n < count."""
    values = [np.ones_like(x), ((a + 2) * x + a) / 2]
    for n in range(2, count):
        c = 2 * n + a
        first, second = (c - 1) * (c * (c - 2) * x + a * a), 2 * (n + a - 1) * (n - 1) * c
        values.append((first * values[-1] - second * values[-2]) / (2 * n * (n + a) * (c - 2)))
    return values[:count]


def edge_functions(order: int, first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
    """Returns integrated Legendre polynomials of degree 2 to `order` in two barycentric
    coordinates.
    """
    t = first + second
    p = _scaled_legendre(order + 1, second - first, t)
    return [(p[n] - t * t * p[n - 2]) / np.sqrt(4 * n - 2) for n in range(2, order + 1)]


def _bubble_factors(order: int, bary: np.ndarray) -> dict[tuple[int, int], tuple[np.ndarray, ...]]:
    """Returns pairs of polynomials of degrees (i, j), i + j ≤ order, whose product is zero on all
    edges.
    """
    factors: dict[tuple[int, int], tuple[np.ndarray, ...]] = {}
    for i, along in enumerate(edge_functions(order - 1, bary[0], bary[1]), start=2):
        for j, across in enumerate(_jacobi(order - i, 2 * i - 1, 2 * bary[2] - 1), start=1):
            factors[i, j] = along, bary[2] * across
    return factors


def _barycentric(points: np.ndarray) -> np.ndarray:
    """Returns the coordinates (3, 2, n) after an imaginary step in ξ, and after one in η."""
    xi, eta = points[:, 0] + [[1j * _STEP], [0]], points[:, 1] + [[0], [1j * _STEP]]
    return np.array([1 - xi - eta, xi, eta])


def _with_gradient(values: np.ndarray) -> np.ndarray:
    return np.array([values[0].real, values[0].imag / _STEP, values[1].imag / _STEP])


def _h1_functions(order: int, bary: np.ndarray) -> np.ndarray:
    functions = list(bary)
    for i, j in EDGES:
        functions += edge_functions(order, bary[i], bary[j])
    factors = _bubble_factors(order, bary)
    functions += [np.multiply(*factors[key]) for key in sorted(factors, key=sum)]
    return np.stack(functions, axis=-1)


def h1_table(order: int, points: np.ndarray) -> np.ndarray:
    """Returns (value, ∂ξ, ∂η) at points (n, 2), with shape (3, n, functions)."""
    return _with_gradient(_h1_functions(order, _barycentric(points)))


def h1_values(order: int, points: np.ndarray) -> np.ndarray:
    """Returns the values alone, in a fraction of the time."""
    return _h1_functions(order, np.array([1 - points[:, 0] - points[:, 1], *points.T]))


def shared_table(order: int, points: np.ndarray) -> np.ndarray:
    """Returns `h1_table` for points that recur, such as a quadrature's. It must not be changed."""
    return _remembered(order, np.asarray(points, float).tobytes())


@lru_cache(maxsize=64)
def _remembered(order: int, points: bytes) -> np.ndarray:
    return h1_table(order, np.frombuffer(points).reshape(-1, 2))


def hcurl_table(order: int, points: np.ndarray) -> np.ndarray:
    """Returns (ξ component, η component, curl) at points (n, 2), with shape (3, n, functions)."""
    bary = _barycentric(points)

    def gradient(function: np.ndarray) -> np.ndarray:
        return np.vstack([_with_gradient(function)[1:], np.zeros(len(points))])

    def times_whitney(function: np.ndarray, i: int, j: int) -> np.ndarray:
        q, dx, dy = _with_gradient(function)
        x, y = np.outer(_SLOPES[j], bary[i, 0].real) - np.outer(_SLOPES[i], bary[j, 0].real)
        curl = 2 * (_SLOPES[i, 0] * _SLOPES[j, 1] - _SLOPES[i, 1] * _SLOPES[j, 0])
        return np.array([q * x, q * y, dx * y - dy * x + q * curl])

    def rotational(i: int, j: int) -> np.ndarray:
        # These weights make the part of top degree normal to (ξ, η), as the first family demands.
        (u, ux, uy), (v, vx, vy) = map(_with_gradient, factors[i, j])
        x, y = j * ux * v - i * u * vx, j * uy * v - i * u * vy
        return np.array([x, y, (i + j) * (vx * uy - vy * ux)]) / (i + j)

    functions = []
    for i, j in EDGES:
        functions.append(times_whitney(np.ones_like(bary[0]), i, j))
        functions += map(gradient, edge_functions(order, bary[i], bary[j]))
    factors = _bubble_factors(order + 1, bary)
    for degree, across in enumerate(_jacobi(order - 1, 1, 2 * bary[2] - 1), start=2):
        functions += [gradient(np.multiply(*factors[i, degree - i])) for i in range(2, degree)]
        functions += [rotational(i, degree + 1 - i) for i in range(2, degree + 1)]
        functions.append(times_whitney(bary[2] * across, 0, 1))
    return np.stack(functions, axis=-1)


def _gauss(count: int, a: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the Gauss rule on [0, 1] for the weight (1 − x)ᵃ."""
    # The nodes are the eigenvalues of the recurrence's matrix. SciPy's take long to import.
    n = np.arange(count)
    c = 2 * n + a
    beside = 2 * n[1:] * (n[1:] + a) / (c[1:] * np.sqrt(c[1:] ** 2 - 1))
    diagonal = -(a**2) / np.maximum(c * (c + 2), 1)
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    return (nodes + 1) / 2, vectors[0] ** 2 / (a + 1)


@cache
def quadrature(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns points (n, 2) inside the triangle and positive weights, exact up to the degree."""
    u, wu = _gauss(degree // 2 + 1, 0)
    v, wv = _gauss(degree // 2 + 1, 1)
    points = np.column_stack([np.outer(1 - v, u).ravel(), np.repeat(v, len(u))])
    return points, np.outer(wv, wu).ravel()


@cache
def lobatto(order: int) -> np.ndarray:
    """Returns the order + 1 Gauss–Lobatto points of [0, 1]."""
    inner = np.sort(np.polynomial.Legendre.basis(order).deriv().roots().real)
    return np.concatenate([[0], (inner + 1) / 2, [1]])


def lattice(divisions: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns evenly spaced points on the triangle, and the small triangles between them."""
    pairs = [(i, j) for j in range(divisions + 1) for i in range(divisions + 1 - j)]
    number = {pair: k for k, pair in enumerate(pairs)}
    upright = [((i, j), (i + 1, j), (i, j + 1)) for i, j in pairs if i + j < divisions]
    inverted = [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i, j in pairs if i + j < divisions - 1]
    triangles = [[number[corner] for corner in triangle] for triangle in upright + inverted]
    return np.array(pairs) / divisions, np.array(triangles)


@cache
def interpolation(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns nodes with Lobatto points on the edges, and the matrix from values there to
    coefficients.
    """
    i, j = np.rint(lattice(order)[0] * order).astype(int).T
    a, b, c = lobatto(order)[[i, j, order - i - j]]
    nodes = np.column_stack([1 + 2 * a - b - c, 1 + 2 * b - a - c]) / 3
    return nodes, np.linalg.inv(h1_table(order, nodes)[0])
