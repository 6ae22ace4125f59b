"""The angular functions of the vector spherical harmonics."""

from math import factorial

import numpy as np


def angular_functions(degree: int, m: int, cosine: np.ndarray) -> np.ndarray:
    """Returns P, π = mP / sin θ and τ = dP/dθ, scaled so that ∫ (π² + τ²) sin θ dθ = 1.

    P is the Legendre function of an order m ≥ 0, with the Condon-Shortley phase.
    """
    from scipy.special import lpmv

    def legendre(n: int, order: int) -> np.ndarray:
        return lpmv(order, n, cosine) if order <= n else 0 * cosine

    n = degree
    pi, tau = 0 * cosine, legendre(n, 1)
    if m:
        pi = -(legendre(n - 1, m + 1) + (n + m) * (n + m - 1) * legendre(n - 1, m - 1)) / 2
        tau = (legendre(n, m + 1) - (n + m) * (n - m + 1) * legendre(n, m - 1)) / 2
    size = (2 * n + 1) / (2 * n * (n + 1)) * factorial(n - m) / factorial(n + m)
    return np.sqrt(size) * np.array([legendre(n, m), pi, tau])
