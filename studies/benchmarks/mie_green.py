"""The dyadic Green function of a sphere, by the addition theorem. Lengths are in nm."""

import numpy as np
from closed_forms import Particle
from numpy.polynomial import Legendre


def free(k: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Returns G of an unbounded host, with shape (frequencies, 3, 3)."""
    r = np.linalg.norm(offset)
    x, dyad = (k * r)[:, None, None], np.outer(offset, offset) / r**2
    tensor = (1 + 1j / x - 1 / x**2) * np.eye(3) + (3 / x**2 - 3j / x - 1) * dyad
    return np.exp(1j * x) / (4 * np.pi * r) * tensor


def _degree(n: int, electric: bool, there: tuple, here: tuple) -> np.ndarray:
    """Sums the vector harmonics of one degree. Each point is its direction, f/x² and f′/x."""
    (a, fa, ga), (b, fb, gb), size = there, here, n * (n + 1)
    mu, legendre = a @ b, Legendre.basis(n)
    p, slope, bend = (legendre.deriv(k)(mu) for k in range(3))
    ta, tb = b - mu * a, a - mu * b
    both = bend * np.outer(ta, tb) + slope * (np.eye(3) - np.outer(a, a)) @ (
        np.eye(3) - np.outer(b, b)
    )
    terms = [(ga * gb, np.cross(a, np.cross(b, both), axisb=0).T)]
    if electric:
        terms = [
            (fa * fb, size**2 * p * np.outer(a, b)),
            (fa * gb, size * slope * np.outer(a, tb)),
            (ga * fb, size * slope * np.outer(ta, b)),
            (ga * gb, both),
        ]
    return (2 * n + 1) / size * sum(np.multiply.outer(*term) for term in terms)


def _point(particle: Particle, n: int, electric: bool, omega: np.ndarray, r: np.ndarray) -> tuple:
    _, f, slope, x = particle._reflection(n, electric, omega, np.linalg.norm(r))
    return r / np.linalg.norm(r), f / x**2, (slope if electric else f) / x


def host_wavenumber(particle: Particle, omega: np.ndarray, r: np.ndarray) -> np.ndarray:
    inside = np.linalg.norm(r) < particle.radii[0]
    return particle.wavenumber(particle.media[0](omega + 0j) if inside else particle.host, omega)


def scattered(
    particle: Particle, omega: np.ndarray, there: np.ndarray, here: np.ndarray, degrees=range(1, 46)
) -> np.ndarray:
    """Returns what the sphere adds to G(there, here), for two points on one side of its surface."""
    total = sum(
        particle._reflection(n, electric, omega, np.linalg.norm(here))[0][:, None, None]
        * _degree(n, electric, *(_point(particle, n, electric, omega, r) for r in (there, here)))
        for n in degrees
        for electric in (True, False)
    )
    return -1j * host_wavenumber(particle, omega, here)[:, None, None] / (4 * np.pi) * total


def under_a_wave(
    particle: Particle, omega: np.ndarray, r: np.ndarray, heading: np.ndarray, field: np.ndarray
) -> np.ndarray:
    """Returns the total E outside the sphere. The wave is that of a dipole at infinity."""
    k = particle.wavenumber(particle.host, omega)
    total = np.outer(np.exp(1j * k * (heading @ r)), field)
    for n in range(1, 25):
        for electric in (True, False):
            far = -heading, 0 * k, (-1j) ** (n + (not electric)) + 0 * k
            tensor = _degree(n, electric, _point(particle, n, electric, omega, r), far)
            total -= 1j * particle.coefficient(n, electric, omega + 0j)[:, None] * (tensor @ field)
    return total


def residue(particle: Particle, pole: complex, r: np.ndarray, u: np.ndarray) -> complex:
    """Returns that of u*·G·u at a mode, in rad/s per nm."""
    ring = 1e-3 * pole.imag * np.exp(0.25j * np.pi * np.arange(8))
    return np.mean(ring * (scattered(particle, pole + ring, r, r, range(1, 16)) @ u @ u.conj()))


def mode_volume(particle: Particle, pole: complex, r: np.ndarray, u: np.ndarray) -> complex:
    """Returns it in m³, for all orders m together. Res G = −ω / (2k²V)."""
    [k] = host_wavenumber(particle, np.array([pole]), r)
    return -1e-27 * pole / (2 * k**2 * residue(particle, pole, r, u))
