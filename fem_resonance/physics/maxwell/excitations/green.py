"""The Green function of an unbounded isotropic host, between points or between balls.

It is G = a·1 + b·d̂d̂ for the distance d, and solves curl curl G − k²G = δ. In a plane, its zz entry
is a third function.
"""

from functools import lru_cache
from math import gamma

import numpy as np

from fem_resonance.physics.maxwell.excitations.ball import Ball

_REACH = 60  # K times the radius, beyond which a ball's spectrum holds nothing
_MOST_RATIO = 8  # of the radii; a smaller ball is a point to the larger one


def between_points(k: np.ndarray, distances: np.ndarray, dimension: int) -> np.ndarray:
    """Returns a, b and the scalar function, with shape (3, wavenumbers, distances)."""
    x = np.outer(k, distances)
    if dimension == 3:
        scalar = np.exp(1j * x) / (4 * np.pi * distances)
        return scalar * np.array([1 + 1j / x - 1 / x**2, 3 / x**2 - 3j / x - 1, 1 + 0 * x])
    from scipy.special import hankel1

    h0, h1 = hankel1(0, x), hankel1(1, x) / x
    return 0.25j * np.array([h0 - h1, 2 * h1 - h0, h0])


def between_balls(
    balls: tuple[Ball, Ball], k: np.ndarray, distances: np.ndarray, dimension: int, magnetic: bool
) -> np.ndarray:
    """Returns the same as the mean over two balls, which may overlap.

    If `magnetic` it is that of curl E, which holds the current itself beside H.
    """
    near = distances < balls[0].radius + balls[1].radius
    found = np.zeros((3, len(k), len(distances)), complex)
    means = balls[0].mean_of_wave(k, dimension) * balls[1].mean_of_wave(k, dimension)
    found[..., ~near] = between_points(k, distances[~near], dimension) * means[:, None]
    if near.any():
        big_k, (scalar, plain, turned) = _spectra(balls, tuple(distances[near]), dimension)
        poles, squared = 1 / (big_k**2 - k[:, None] ** 2), k[:, None] ** 2
        whole = poles @ scalar + magnetic * scalar.sum(axis=0) / squared
        found[..., near] = whole - poles @ plain / squared, poles @ turned / squared, whole
    return found


@lru_cache(maxsize=4)
def _spectra(
    balls: tuple[Ball, Ball], distances: tuple[float, ...], dimension: int
) -> tuple[np.ndarray, np.ndarray]:
    """The field between two balls is an integral over K, on a path below the pole at k.

    Returns the K, and the weights (3, K, distances) of its scalar part and of its two tensors.
    """
    from scipy.special import jv

    small, large = sorted(ball.radius for ball in balls)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    last = _REACH * min(large / small, _MOST_RATIO)
    ends = np.concatenate([[0], np.geomspace(1e-5, 2, 18), np.arange(3, last, 1.5)])
    ends = ends - 0.5j * np.minimum(ends, 2) * (ends < 8)
    big_k = (ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2).ravel() / large
    steps, half = np.outer(np.diff(ends) / 2, weights).ravel() / large, dimension / 2
    steps = steps * big_k ** (dimension - 1) / (2 * np.pi ** (dimension - 1))

    def mean(order: float, x: np.ndarray) -> np.ndarray:
        return gamma(order + 1) * (2 / x) ** order * jv(order, x)

    for ball in balls:
        x = big_k * ball.radius
        steps = steps * sum(share * mean(p + half, x) for share, p in ball.mixture(dimension))
    x, squares = np.outer(big_k, np.maximum(distances, 1e-8 * small)), big_k[:, None] ** 2
    scalar, plain = mean(half - 1, x), mean(half, x) / dimension
    parts = [scalar, squares * plain, squares * (dimension * plain - scalar)]
    return big_k, np.array(parts) * steps[:, None]


def coupling(
    functions: np.ndarray,
    offsets: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    dimension: int,
) -> np.ndarray:
    """Returns second·G·first as (wavenumbers, n), for offsets and `second` of shape (n, 3)."""
    a, b, scalar = functions
    way = offsets / (np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-300)
    along_wire = second[:, 2] * first[2] * (dimension == 2)
    across = (way @ first) * np.sum(way * second, axis=1)
    return a * (second @ first - along_wire) + b * across + scalar * along_wire


def round_the_axis(
    balls: tuple[Ball, Ball],
    directions: tuple[np.ndarray, np.ndarray],
    k: np.ndarray,
    highest: int,
    magnetic: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns azimuths, and the coupling as the second ball and its direction turn through them.

    They are enough for the Fourier series up to the order `highest`.
    """
    (one, other), (x, y, z) = balls, directions[1]
    radius = min(one.center.real, other.center.real)
    waves = highest + np.abs(k).max() * radius + 10 * radius / min(one.radius, other.radius)
    count = 2 ** int(16 + 4 * waves).bit_length()
    psi = 2 * np.pi * (np.arange(count) + 0.5) / count
    cosine, sine, r = np.cos(psi), np.sin(psi), other.center.real
    offsets = np.transpose(
        [r * cosine - one.center.real, 0 * psi + (other.center - one.center).imag, r * sine]
    )
    turned = np.transpose([x * cosine - z * sine, 0 * psi + y, x * sine + z * cosine])
    functions = between_balls(balls, k, np.linalg.norm(offsets, axis=1), 3, magnetic)
    return psi, coupling(functions, offsets, directions[0], turned, 3)
