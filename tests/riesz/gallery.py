"""Problems from outside, written from their published formulas, each with an independent answer.

Most are in NLEVP (Betcke, Higham, Mehrmann, Schröder and Tisseur, ACM TOMS 39, 7 (2013)).
Polynomial ones are answered by the QZ algorithm on the companion form, the others in closed form.
"""

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.optimize import brentq
from scipy.special import jn_zeros, jv, lambertw

from fem_resonance import Circle, Ellipse, Rectangle, SplitOperator


def polynomial(*matrices):
    return SplitOperator(matrices, [lambda z, k=k: z**k for k in range(len(matrices))])


def companion(T):
    *low, top = (a.toarray() if sp.issparse(a) else a for a in T.matrices)
    n, size = len(top), len(top) * len(low)
    a, b = np.eye(size, k=n, dtype=complex), np.eye(size, dtype=complex)
    a[-n:], b[-n:, -n:] = -np.hstack(low), top
    values = scipy.linalg.eigvals(a, b)
    return values[np.isfinite(values)]


def band(n, below, diagonal, above):
    return sp.diags([below, diagonal, above], [-1, 0, 1], (n, n), "csr", dtype=float)


def corner(n):
    return sp.csr_matrix(([1.0], ([n - 1], [n - 1])), (n, n))


def acoustic_wave_1d(n, impedance=1.0):
    mass = -4 * np.pi**2 / n * (sp.eye(n) - corner(n) / 2)
    return polynomial(
        n * (band(n, -1, 2, -1) - corner(n)), 2j * np.pi / impedance * corner(n), mass
    )


def acoustic_wave_2d(n):
    h, one, half = 1 / n, sp.eye(n - 1), sp.eye(n) - corner(n) / 2
    stiffness = sp.kron(one, band(n, -1, 4, -1) - 2 * corner(n)) - sp.kron(
        band(n - 1, 1, 0, 1), half
    )
    damping = 2j * np.pi * h * sp.kron(one, corner(n))
    mass = -((2 * np.pi * h) ** 2) * sp.kron(one, half)
    return polynomial(stiffness, damping, mass)


def butterfly(m):
    even, odd = band(m, 1, 4, 1) / 6, band(m, 1, 0, -1)
    parts = [even, odd, band(m, 1, -2, 1), odd, band(m, -1, 2, -1)]
    weights = [(0.6, 1.3), (1.3, 0.1), (0.1, 1.2), (1, 1), (1, 1)]
    one = sp.eye(m)
    return polynomial(
        *(
            a * sp.kron(one, p) + b * sp.kron(p, one)
            for p, (a, b) in zip(parts, weights, strict=True)
        )
    )


def spring(n, damping=10):
    return polynomial(5 * band(n, -1, 3, -1), damping * band(n, -1, 3, -1), sp.eye(n))


def sleeper(n):
    a = band(n, 1, -2, 1).toarray()
    a[0, -1] = a[-1, 0] = 1
    return polynomial(np.eye(n) + a + a @ a, np.eye(n) + a @ a, np.eye(n))


def wiresaw(n, speed=0.01, viscosity=0.0):
    j, k = np.mgrid[1 : n + 1, 1 : n + 1]
    gyroscopic = np.where((j + k) % 2, 4 * j * k * speed / np.where(j == k, 1, j**2 - k**2), 0)
    stiffness = np.diag(j[:, 0] ** 2 * np.pi**2 * (1 - speed**2) / 2)
    return polynomial(
        stiffness + viscosity * gyroscopic, gyroscopic + viscosity * np.eye(n), np.eye(n) / 2
    )


def damped_beam(cells):
    h = 1 / cells
    k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) * 7.29 / h**3
    m = (
        np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
        * 0.674
        * h
        / 420
    )
    stiffness, damping, mass = np.zeros((3, 2 * cells + 2, 2 * cells + 2))
    for j in range(0, 2 * cells, 2):
        stiffness[j : j + 4, j : j + 4] += k
        mass[j : j + 4, j : j + 4] += m
    damping[cells, cells] = 5
    free = np.ix_(*[np.delete(np.arange(2 * cells + 2), [0, 2 * cells])] * 2)
    return polynomial(stiffness[free] / 1e4, damping[free] / 1e2, mass[free])


def orr_sommerfeld(n, reynolds=500):
    """Plane Poiseuille flow by finite differences: linear, and far from normal."""
    y, second = np.linspace(-1, 1, n + 2)[1:-1], band(n, 1, -2, 1).toarray() * ((n + 1) / 2) ** 2
    laplace = second - np.eye(n)
    return polynomial(
        (1 - y**2)[:, None] * laplace + 2 * np.eye(n) + 1j / reynolds * laplace @ laplace, -laplace
    )


def disc_drive(n):
    """Like cd_player: damping over six decades, which crowds half the eigenvalues at 0."""
    rng = np.random.default_rng(1)
    turn = np.linalg.qr(rng.standard_normal((n, n)))[0]
    return polynomial(
        turn * rng.uniform(0.5, 2, n) @ turn.T, np.diag(np.geomspace(1, 1e5, n)), np.eye(n)
    )


def convection(m, drift=8.0):
    """A damped membrane in a flow, with its eigenvalues in closed form."""
    h, one = 1 / (m + 1), sp.eye(m)
    across = band(m, -1, 2, -1) / h**2
    along = band(m, -1, 2, -1) / h**2 + band(m, -1, 0, 1) * drift / (2 * h)
    stiffness = sp.kron(one, along) + 1.37 * sp.kron(across, one)
    cosines = np.cos(np.pi * h * np.arange(1, m + 1))
    mu = (
        np.add.outer(
            2 - 2 * np.sqrt(1 - (drift * h / 2) ** 2) * cosines, 1.37 * (2 - 2 * cosines)
        ).ravel()
        / h**2
    )
    damping = 0.5 + 1e-3 * mu
    roots = [(-damping + sign * np.sqrt(damping**2 - 4 * mu + 0j)) / 2 for sign in (1, -1)]
    identity = sp.eye(m * m)
    return polynomial(stiffness, 0.5 * identity + 1e-3 * stiffness, identity), np.concatenate(roots)


def delayed_heat(n):
    """SLEPc's delay equation with constant coefficients, by Lambert's function."""
    laplace = band(n, 1, -2, 1) * ((n + 1) / np.pi) ** 2 + 20 * sp.eye(n)
    T = SplitOperator(
        [sp.eye(n), laplace, sp.eye(n)],
        [lambda z: -z, lambda z: 1, lambda z: -4.1 * np.exp(-0.2 * z)],
    )
    mu = 20 - (2 * (n + 1) / np.pi * np.sin(np.arange(1, 50) * np.pi / (2 * n + 2))) ** 2
    return T, np.concatenate(
        [mu + 5 * lambertw(-0.82 * np.exp(-0.2 * mu), k) for k in range(-3, 4)]
    )


def square_root():
    turn = np.random.default_rng(0).standard_normal((6, 6))
    roots = np.array([1 + 0.3j, 1.5, 2 - 0.5j, 0.6, 2.4, 5])
    return lambda z: turn @ np.diag(roots) @ np.linalg.inv(turn) - np.sqrt(z) * np.eye(6), roots**2


def tangent():
    roots = [
        brentq(lambda x: x * np.sin(x) - np.cos(x), k * np.pi, (k + 0.5) * np.pi) for k in range(4)
    ]
    return lambda z: [[z * np.tan(z) - 1]], np.concatenate([roots, np.negative(roots)])


def _with_qz(T, contour):
    return T, companion(T), contour


_QEP1 = [np.eye(3), [[1, -6, 0], [2, -7, 0], [0, 0, 0]], [[0, 6, 0], [0, 6, 0], [0, 0, 1]]]
_BICYCLE = [
    9.81 * np.array([[-80.95, -2.5995], [-2.5995, -0.8033]])
    + 25 * np.array([[0, 76.597], [0, 2.6543]]),
    5 * np.array([[0, 33.866], [-0.8504, 1.6854]]),
    [[80.817, 2.3194], [2.3194, 0.2978]],
]
_WILKINSON = np.diag(np.abs(np.arange(-7.0, 8))) + np.eye(15, k=1) + np.eye(15, k=-1)
# name: () → T, its eigenvalues (repeated if multiple), a contour
GALLERY = {
    "acoustic_wave_1d": lambda: _with_qz(acoustic_wave_1d(20), Circle(1.5 + 0.5j, 1.3)),
    "acoustic_wave_1d, large": lambda: _with_qz(acoustic_wave_1d(200, 1.5), Circle(4, 3.9)),
    "acoustic_wave_2d": lambda: _with_qz(acoustic_wave_2d(6), Circle(1.2, 1.1)),
    "acoustic_wave_2d, pairs": lambda: _with_qz(acoustic_wave_2d(9), Circle(2.5 - 0.8j, 1.4)),
    "acoustic_wave_2d, large": lambda: _with_qz(acoustic_wave_2d(14), Circle(2.5 - 0.8j, 1.4)),
    "bicycle": lambda: _with_qz(polynomial(*_BICYCLE), Circle(-5, 15)),
    "butterfly": lambda: _with_qz(butterfly(8), Circle(0, 3)),
    "butterfly, large": lambda: _with_qz(butterfly(11), Rectangle(0.1 + 0.1j, 2 + 2j)),
    "convection": lambda: (*convection(30), Circle(20j, 8)),
    "damped_beam": lambda: _with_qz(damped_beam(20), Ellipse(0, 1, 30)),
    "delayed heat": lambda: (*delayed_heat(400), Circle(0, 25)),
    "disc drive": lambda: _with_qz(disc_drive(30), Circle(0, 0.3)),
    "orr_sommerfeld": lambda: _with_qz(orr_sommerfeld(60), Rectangle(0.1 - 0.6j, 1 + 0.1j)),
    "qep1": lambda: (polynomial(*_QEP1), np.array([1 / 3, 1 / 2, 1, 1j, -1j]), Circle(0, 2)),
    "sleeper": lambda: _with_qz(sleeper(10), Circle(-1, 2.5)),
    "spring": lambda: _with_qz(spring(50), Circle(-25, 30)),
    "spring, light damping": lambda: _with_qz(spring(150, 0.6), Rectangle(-2 + 1j, 5j)),
    "square root": lambda: (*square_root(), Circle(3.3, 3.2)),
    "tangent": lambda: (*tangent(), Ellipse(0, 10, 2)),
    "wilkinson": lambda: _with_qz(polynomial(_WILKINSON, -np.eye(15)), Circle(3, 6)),
    "wiresaw1": lambda: _with_qz(wiresaw(10), Circle(0, 40)),
    "wiresaw2": lambda: _with_qz(wiresaw(120, 0.3, 0.8), Circle(40j, 30)),
    "zeros of J₀": lambda: (lambda z: [[jv(0, z)]], jn_zeros(0, 20) + 0j, Rectangle(-1j, 50 + 1j)),
}
