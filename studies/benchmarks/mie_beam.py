"""A focused beam on a sphere, by Mie theory with the beam's shape coefficients."""

import numpy as np
from closed_forms import Particle
from scipy.special import eval_legendre

DEGREES = 12


def beam_on_a_sphere(
    sphere: Particle, omega: np.ndarray, gaussian_na: float, aperture: float, focus: float
) -> dict[str, np.ndarray]:
    """Fractions of the uncut Gaussian's power. The focus lies `focus` nm beyond the centre."""
    index = sphere.host**0.5
    nodes, weights = np.polynomial.legendre.leggauss(200)
    theta = np.arcsin(aperture / index) * (nodes + 1) / 2
    weights = weights * np.arcsin(aperture / index) / 2 * np.sin(theta)
    c, width = np.cos(theta), gaussian_na / index
    mode = 2 / width * np.sqrt(c) * np.exp(-((np.sin(theta) / width) ** 2))
    mode = mode * np.exp(-1j * np.outer(sphere.wavenumber(sphere.host, omega), c) * focus)
    extinction, scattering, back = np.zeros((3, len(omega)), complex)
    for n in range(1, DEGREES):
        pi = n * (eval_legendre(n - 1, c) - c * eval_legendre(n, c)) / (1 - c**2)
        tau = n * (n + 1) * eval_legendre(n, c) - c * pi
        shape = mode @ (weights * (pi + tau)) * np.sqrt(2 * n + 1) / (2 * n * (n + 1))
        a, b = (sphere.coefficient(n, electric, omega + 0j) for electric in (True, False))
        extinction += 2 * np.abs(shape) ** 2 * (a + b).real
        scattering += 2 * np.abs(shape) ** 2 * (np.abs(a) ** 2 + np.abs(b) ** 2)
        back += (-1) ** n * shape**2 * (a - b)
    return {
        "extinction": 2 * extinction.real,
        "scattering": 2 * scattering.real,
        "absorption": 2 * (extinction - scattering).real,
        "fibre_reflectance": np.abs(2 * back) ** 2,
    }
