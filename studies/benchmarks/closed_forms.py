"""Mie series and transfer matrices: answers that share no code with fem_resonance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.special import hankel1, jv, jve, yv

LIGHT_SPEED = 299_792_458.0
KINETIC = 0.0380998211097  # ħ² / 2mₑ in eV nm²
Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Medium:
    """ε = constant − plasma² / (ω² + i·damping·ω); hydrodynamic if beta is given. SI units."""

    constant: complex
    plasma: float = 0.0
    damping: float = 0.0
    beta: float = 0.0
    diffusion: float = 0.0
    mu: complex = 1.0

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        return self.constant - self.plasma**2 / (omega * (omega + 1j * self.damping))

    def table(self) -> dict:
        """The same material as fem-resonance reads it."""
        if self is CONDUCTOR:
            return {"pec": True}
        table: dict = {"epsilon": str(complex(self.constant))}
        if self.plasma:
            table["drude"] = [
                {"plasma": f"{self.plasma} rad/s", "damping": f"{self.damping} rad/s"}
            ]
        if self.mu != 1:
            table["mu"] = str(complex(self.mu))
        if self.beta:
            table["hydrodynamic"] = {
                "beta": f"{self.beta} m/s",
                "diffusion": f"{self.diffusion} m^2/s",
            }
        return table


CONDUCTOR = Medium(-1e30)


@dataclass(frozen=True)
class Particle:
    """Concentric cylinders or spheres: radii in nm and media from the core out, in a real host.

    Only the core may be magnetic, hydrodynamic or the CONDUCTOR.
    """

    sphere: bool
    radii: Sequence[float]
    media: Sequence[Function]
    host: float = 1.0

    def study(self, polarization: str = "Hz", **tables: dict) -> dict:
        names = [f"layer {k}" for k in range(len(self.radii))]
        shapes = [
            {"region": n, "type": "circle", "radius": r}
            for n, r in zip(names, self.radii, strict=True)
        ]
        materials = {
            n: m.table() if isinstance(m, Medium) else m
            for n, m in zip(names, self.media, strict=True)
        }
        problem = (
            {"type": "axisymmetric"}
            if self.sphere
            else {"type": "planar", "polarization": polarization}
        )
        return {
            **tables,
            "problem": problem | tables.get("problem", {}),
            "geometry": {"unit": "nm", "shapes": shapes[::-1]},
            "materials": {"background": {"epsilon": self.host}, **materials},
        }

    def radial(self, kind: Callable, n: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A Bessel function and its derivative; for a sphere, the Riccati form."""
        order = n + 0.5 * self.sphere
        value = kind(order, x)
        slope = kind(order - 1, x) - n * value / x
        factor = np.sqrt(np.pi * x / 2) if self.sphere else 1
        return factor * value, factor * slope

    def wavenumber(self, epsilon: np.ndarray | float, omega: np.ndarray) -> np.ndarray:
        """In 1/nm."""
        return np.sqrt(epsilon + 0j) * omega / LIGHT_SPEED * 1e-9

    def _surface(self, n: int, electric: bool, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F and F′/p at the surface for the regular solution; p = ε for electric (Hz) modes."""
        core, radius = self.media[0], self.radii[0]
        epsilon = core(omega)
        epsilon = 1 + 0 * omega if core is CONDUCTOR else epsilon
        mu = getattr(core, "mu", 1)
        k = self.wavenumber(epsilon * mu, omega)
        value, slope = self.radial(jv, n, k * radius) / (k * radius) ** (n + self.sphere)
        flux = k * slope / (epsilon if electric else mu)
        if core is CONDUCTOR:
            value, flux = np.full_like(value, electric), np.full_like(value, not electric)
        elif electric and getattr(core, "beta", 0):
            assert isinstance(core, Medium)
            x = self._longitudinal(omega)
            # The scaling keeps the Bessel functions of a thin screening layer finite.
            bessel, derivative = self.radial(jve, n, x) / (x / np.abs(x)) ** (n + self.sphere)
            derivative = derivative - self.sphere * bessel / x  # of jₙ itself, in its Riccati form
            pressure = (
                n
                * (n + self.sphere)
                * (epsilon - core.constant)
                / (core.constant * epsilon)
                * bessel
                / radius
            )
            value, flux = value * x * derivative, flux * x * derivative + pressure * value
            if n == 0:
                value, flux = value / epsilon, flux / epsilon  # a zero at ε = 0 that is no mode
        elif electric and n:
            value, flux = value * epsilon, flux * epsilon
        for medium, outer in zip(self.media[1:], self.radii[1:], strict=True):
            k, p = self.wavenumber(medium(omega), omega), medium(omega) if electric else 1
            (j, dj), (y, dy) = (self.radial(kind, n, k * radius) for kind in (jv, yv))
            a, b = np.array([value * dy - flux * p / k * y, flux * p / k * j - value * dj]) / (
                j * dy - dj * y
            )
            (j, dj), (y, dy) = (self.radial(kind, n, k * outer) for kind in (jv, yv))
            value, flux, radius = a * j + b * y, k / p * (a * dj + b * dy), outer
            if electric and n:
                value, flux = value * p, flux * p
        return value, flux

    def _matched(self, kind: Callable, n: int, electric: bool, omega: np.ndarray) -> np.ndarray:
        value, flux = self._surface(n, electric, omega)
        k = self.wavenumber(self.host, omega)
        outside, slope = self.radial(kind, n, k * self.radii[-1])
        return value * k * slope / (self.host if electric else 1) - flux * outside

    def breathing(self, omega: np.ndarray) -> np.ndarray:
        """Its zeros are the modes of a hydrodynamic sphere that have no field outside."""
        x = self._longitudinal(omega)
        return jve(1.5, x) * np.sqrt(x) / x**2

    def _longitudinal(self, omega: np.ndarray) -> np.ndarray:
        """The core's radius times the wavenumber of its pressure waves."""
        core = self.media[0]
        speed = core.beta**2 + core.diffusion * (core.damping - 1j * omega)
        squared = omega * (omega + 1j * core.damping) * core(omega) / core.constant / speed
        return np.sqrt(squared) * self.radii[0] * 1e-9

    def determinant(self, n: int, electric: bool) -> Function:
        """Its zeros are the modes of order n."""
        return lambda omega: self._matched(hankel1, n, electric, omega)

    def coefficient(self, n: int, electric: bool, omega: np.ndarray) -> np.ndarray:
        """Mie's aₙ or bₙ."""
        return self._matched(jv, n, electric, omega) / self._matched(hankel1, n, electric, omega)

    def weight(self, n: int, omega: np.ndarray) -> np.ndarray:
        """Of order n in the cross sections, in m or m²."""
        k = self.wavenumber(self.host, omega) * 1e9
        return 2 * np.pi * (2 * n + 1) / k**2 if self.sphere else 4 * (2 if n else 1) / k

    def cross_sections(
        self, omega: np.ndarray, electric: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Extinction and scattering."""
        highest = int(np.abs(self.wavenumber(self.host, omega)).max() * self.radii[-1] * 1.3) + 10
        terms = [
            (self.weight(n, omega).real, self.coefficient(n, kind, omega + 0j))
            for n in range(self.sphere, highest)
            for kind in ((True, False) if self.sphere else (electric,))
        ]
        return sum(w * a.real for w, a in terms), sum(w * abs(a) ** 2 for w, a in terms)

    def _reflection(self, n: int, electric: bool, omega: np.ndarray, r: float) -> tuple:
        """The coefficient of the reflected wave at a dipole, its radial functions, and k·r."""
        if r > self.radii[-1]:
            x = self.wavenumber(self.host, omega) * r
            return self.coefficient(n, electric, omega + 0j), *self.radial(hankel1, n, x), x
        epsilon, radius = self.media[0](omega + 0j), self.radii[0]
        k, outer = self.wavenumber(epsilon, omega), self.wavenumber(self.host, omega)
        h, dh = self.radial(hankel1, n, outer * radius)
        ratio = outer * dh / h / k * (epsilon / self.host if electric else 1)
        (j, dj), (h, dh) = (self.radial(kind, n, k * radius) for kind in (jv, hankel1))
        return (dh - ratio * h) / (dj - ratio * j), *self.radial(jv, n, k * r), k * r

    def reflected(
        self, n: int, electric: bool, omega: np.ndarray, r: float, direction: str
    ) -> np.ndarray:
        """What one multipole takes from the Purcell factor, before the real part is taken."""
        a, f, df, x = self._reflection(n, electric, omega, r)
        if not self.sphere:
            field = {"axial": f**2, "radial": 2 * (n * f / x) ** 2, "tangential": 2 * df**2}
            return (2 if n else 1) * a * field[direction]
        if direction == "radial":
            return 1.5 * n * (n + 1) * (2 * n + 1) * a * f**2 / x**4
        return 0.75 * (2 * n + 1) * a * (df if electric else f) ** 2 / x**2

    def radiated(self, omega: np.ndarray, r: float, direction: str, orders: int = 45) -> np.ndarray:
        """The part of the Purcell factor that reaches infinity, for a dipole outside."""
        total, both = 0, self.sphere and direction == "tangential"
        for n in range(self.sphere, orders):
            for electric in (True, False) if both else (direction != "axial",):
                a, f, df, x = self._reflection(n, electric, omega, r)
                k = int(electric and direction == "tangential")
                outgoing, regular = (f, df)[k], self.radial(jv, n, x)[k]
                weight = (
                    self.reflected(n, electric, omega, r, direction) / (a * outgoing) / outgoing
                )
                total += np.nan_to_num(weight.real) * np.abs(regular - a * outgoing) ** 2
        return total

    def purcell(self, omega: np.ndarray, r: float, direction: str, orders: int = 45) -> np.ndarray:
        """Of a "radial", "tangential" or (cylinder) "axial" dipole, outside or in a solid body."""
        both = self.sphere and direction == "tangential"
        return 1 - sum(
            self.reflected(n, electric, omega, r, direction).real
            for n in range(self.sphere, orders)
            for electric in ((True, False) if both else (direction != "axial",))
        )


@dataclass(frozen=True)
class Stack:
    """Constant layers (length in nm, potential in eV, mass) between leads (potential, mass)."""

    layers: Sequence[tuple[float, float, float]]
    left: tuple[float, float]
    right: tuple[float, float]

    def study(self, **tables: dict) -> dict:
        regions = {f"layer {k}": layer[1:] for k, layer in enumerate(self.layers)}
        segments = [
            {"region": name, "length": layer[0]}
            for name, layer in zip(regions, self.layers, strict=True)
        ]
        regions |= {"left": self.left, "right": self.right}
        materials = {name: {"potential": f"{v} eV", "mass": m} for name, (v, m) in regions.items()}
        return {
            "problem": {"type": "schroedinger"},
            "geometry": {"unit": "nm", "segments": segments},
            "materials": materials,
            **tables,
        }

    def _velocities(self, energy: np.ndarray) -> list[np.ndarray]:
        """k / m in both leads: outgoing above a threshold, decaying below it."""
        return [
            np.where(energy.real > v, np.sqrt(energy - v + 0j), 1j * np.sqrt(v - energy + 0j))
            / np.sqrt(m * KINETIC)
            for v, m in (self.left, self.right)
        ]

    def determinant(self, energy: np.ndarray) -> np.ndarray:
        first, last = self._velocities(energy)
        psi, flux = np.ones_like(first), -1j * first
        for length, potential, mass in self.layers:
            k = np.sqrt(mass * (energy - potential + 0j) / KINETIC)
            cosine, sine = np.cos(k * length), length * np.sinc(k * length / np.pi)
            psi, flux = cosine * psi + mass * sine * flux, cosine * flux - k**2 * sine / mass * psi
        return flux - 1j * last * psi

    def transmission(self, energy: np.ndarray) -> np.ndarray:
        first, last = self._velocities(energy)
        return 4 * first.real * last.real / np.abs(self.determinant(energy)) ** 2


def band_corners(low: float, high: float, min_q: float = 2) -> list[complex]:
    """The part of the complex plane that a band stands for, anticlockwise."""
    top = 0.05j * (high - low)
    return [low * (1 - 0.5j / min_q), high * (1 - 0.5j / min_q), high + top, low + top]


def _winding(function: Function, corners: Sequence[complex]) -> int:
    t = np.linspace(0, 4, 161)
    for _ in range(40):
        values = function(np.interp(t, range(5), [*corners, corners[0]]))
        turns = np.angle(values[1:] / values[:-1])
        if not np.isfinite(turns).all():
            break
        if not np.any(fast := np.abs(turns) > 0.5):
            return round(turns.sum() / (2 * np.pi))
        t = np.sort(np.concatenate([t, (t[1:] + t[:-1])[fast] / 2]))
    raise ArithmeticError("the function vanishes or overflows on the contour")


def zeros(function: Function, corners: Sequence[complex], level: int = 0) -> list[complex]:
    """All zeros in a quadrilateral: the argument principle isolates them, Newton's method ends."""
    count = _winding(function, corners)
    if count == 0:
        return []
    a, b, c, d = corners
    if count == 1:
        z = np.array([np.mean(corners)])
        with np.errstate(all="ignore"):
            for _ in range(30):
                h = 1e-7 * abs(z)
                step = 2 * h * function(z) / (function(z + h) - function(z - h))
                z = z - step
                inside = all(
                    ((z[0] - p) / (q - p)).imag >= 0 for p, q in ((a, b), (b, c), (c, d), (d, a))
                )
                if not inside:
                    break
                if abs(step[0]) < 1e-13 * abs(z[0]):
                    return [complex(z[0])]
    if level > 70 or count < 0:
        raise ArithmeticError("the zeros could not be separated")
    if abs(b - a) < abs(d - a):
        a, b, c, d = b, c, d, a
    p, q = a + 0.487 * (b - a), d + 0.487 * (c - d)
    return zeros(function, [a, p, q, d], level + 1) + zeros(function, [p, b, c, q], level + 1)


def modes(
    particle: Particle,
    corners: Sequence[complex],
    orders: Sequence[int],
    electric: bool | None = None,
) -> list[tuple[complex, int, bool]]:
    """(eigenvalue, order, electric) of every mode; of both kinds if `electric` is None."""
    kinds = (True, False) if electric is None else (electric,)
    return [
        (z, n, kind)
        for n in orders
        for kind in kinds
        for z in zeros(particle.determinant(n, kind), corners)
    ]


def oblique_cylinder(
    radius: float, epsilon: complex, mu: complex, k0: complex, sine: float, n: int
) -> tuple[np.ndarray, np.ndarray]:
    """Matches Ez, Z₀Hz, Eφ and Z₀Hφ of the order n on a cylinder in vacuum, with kz = k₀·`sine`.

    Returns the matrix for the inner and the scattered Ez and Z₀Hz, and the columns of a regular
    wave outside. Wait, Can. J. Phys. 33, 189 (1955), first solved this.
    """

    def columns(e: complex, m: complex, value: Callable, slope: Callable) -> np.ndarray:
        across = k0 * np.sqrt(e * m - sine**2 + 0j)
        f, g = value(n, across * radius), slope(n, across * radius)
        twist, turn = -n * k0 * sine * f / (across**2 * radius), 1j * k0 * g / across
        return np.array([[f, 0], [0, f], [twist, -m * turn], [e * turn, twist]])

    inner = columns(epsilon, mu, special.jv, special.jvp)
    scattered = columns(1, 1, special.hankel1, special.h1vp)
    return np.hstack([inner, -scattered]), columns(1, 1, special.jv, special.jvp)


def oblique_cross_sections(
    radius: float, epsilon: complex, mu: complex, k0: float, sine: float, incident: np.ndarray
) -> tuple[float, float]:
    """Returns the extinction and the scattering width, for the wave's Ez and Z₀Hz at |E| = 1."""
    orders = (oblique_cylinder(radius, epsilon, mu, k0, sine, n) for n in range(-25, 26))
    waves = np.array(
        [np.linalg.solve(matrix, regular @ incident)[2:] for matrix, regular in orders]
    )
    scale = 4 / (k0 * (1 - sine**2))
    return -scale * np.sum(waves @ incident).real, scale * np.sum(np.abs(waves) ** 2)
