"""A Fourier modal method for one layer of strips: it shares no code with fem_resonance.

For Hz it uses Li's inverse rule. Lengths are in nm.
"""

from dataclasses import dataclass, replace

import numpy as np
from closed_forms import LIGHT_SPEED, Medium, zeros
from scipy.linalg import toeplitz


@dataclass(frozen=True)
class Grating:
    """Bars of `width` in vacuum on a substrate. kx is 2π·`bloch` / period, or k₀·`sine`."""

    period: float
    width: float
    height: float
    bar: Medium
    substrate: float
    magnetic: bool
    bloch: float = 0.0
    sine: float = 0.0
    highest: int = 20

    def study(self, start: float = 0.0, **tables: dict) -> dict:
        bar = {
            "region": "bar",
            "type": "rectangle",
            "x": [start, start + self.width],
            "y": [0, self.height],
        }
        problem = {"type": "planar", "polarization": "Hz" if self.magnetic else "Ez"}
        if "source" not in tables:
            problem |= (
                {"angle": np.degrees(np.arcsin(self.sine))} if self.sine else {"bloch": self.bloch}
            )
        return {
            "problem": problem,
            "geometry": {
                "unit": "nm",
                "period": self.period,
                "shapes": [bar],
                "layers": [{"region": "substrate", "y": [-np.inf, 0]}],
            },
            "materials": {"bar": self.bar.table(), "substrate": {"epsilon": self.substrate}},
            **tables,
        }

    @property
    def wave(self) -> dict:
        return {"type": "plane_wave", "direction": [self.sine, -np.sqrt(1 - self.sine**2)]}

    @property
    def orders(self) -> np.ndarray:
        return np.arange(-self.highest, self.highest + 1)

    def _along(self, k0: complex) -> np.ndarray:
        return k0 * self.sine + 2 * np.pi * (self.bloch + self.orders) / self.period

    def anomalies(self) -> np.ndarray:
        step = 2e9 * np.pi * LIGHT_SPEED * (self.bloch + self.orders) / self.period
        found = np.ravel(
            [step / (s * n - self.sine) for n in (1, self.substrate**0.5) for s in (1, -1)]
        )
        return np.unique(found[found > 0])

    def _admittance(self, k0: complex, epsilon: float) -> np.ndarray:
        squared = epsilon * k0**2 - self._along(k0) ** 2
        travels = epsilon * k0.real**2 > self._along(k0.real) ** 2
        q = np.where(travels, np.sqrt(squared + 0j), 1j * np.sqrt(-squared + 0j))
        return q / (epsilon if self.magnetic else 1)

    def _system(self, omega: complex) -> tuple[np.ndarray, ...]:
        """The matrix for the even and odd waves of the layer, their values at its top and bottom,
        the admittances above and below, and the waves' profiles.
        """
        k0, fill = complex(omega) / LIGHT_SPEED * 1e-9, self.width / self.period
        step = toeplitz(fill * np.sinc(fill * np.arange(2 * self.highest + 1)))
        unit, epsilon, along = np.eye(len(step)), complex(self.bar(omega)), self._along(k0)
        direct = unit + (epsilon - 1) * step
        weight = unit + (1 / epsilon - 1) * step if self.magnetic else unit
        if self.magnetic:
            matrix = np.linalg.solve(
                weight, k0**2 * unit - along[:, None] * np.linalg.solve(direct, np.diag(along))
            )
        else:
            matrix = k0**2 * direct - np.diag(along**2)
        is_real = not (self.magnetic or matrix.imag.any())
        squares, profiles = np.linalg.eigh(matrix.real) if is_real else np.linalg.eig(matrix)
        q = np.sqrt(squares + 0j)
        up, down = (np.exp((s * 1j * q - np.abs(q.imag)) * self.height / 2) for s in (1, -1))
        cosine, sine = (up + down) / 2, (up - down) / 2j
        scale = np.abs(q) + 1 / self.height
        even, odd, fluxes = profiles * cosine, profiles * sine / q * scale, weight @ profiles
        top, bottom = np.hstack([even, odd]), np.hstack([even, -odd])
        rises = [np.hstack([-s * fluxes * q * sine, fluxes * cosine * scale]) for s in (1, -1)]
        above, below = self._admittance(k0, 1), self._admittance(k0, self.substrate)
        system = np.vstack(
            [rises[0] - 1j * above[:, None] * top, rises[1] + 1j * below[:, None] * bottom]
        )
        return system, top, bottom, above, below, profiles

    def efficiencies(self, omega: float) -> dict[str, float]:
        system, top, bottom, above, below, _ = self._system(omega)
        incident = self.orders == 0
        waves = np.linalg.solve(system, np.append(-2j * above * incident, 0 * below))
        found = {}
        for name, field, admittance in (
            ("reflectance", top @ waves - incident, above),
            ("transmittance", bottom @ waves, below),
        ):
            shares = np.abs(field) ** 2 * admittance.real / above[self.highest].real
            found[name] = shares.sum()
            found |= {f"{name}_{n}": one for n, one in zip(self.orders, shares, strict=True) if one}
        return found

    def amplitudes(self, omega: complex) -> dict[str, complex]:
        """Of the field along z at the origin, for a bar centred on x = 0."""
        system, top, bottom, above, below, _ = self._system(omega)
        incident, k0 = self.orders == 0, complex(omega) / LIGHT_SPEED * 1e-9
        waves = np.linalg.solve(system, np.append(-2j * above * incident, 0 * below))
        delays = np.exp(-1j * above * self.height)
        return {
            f"{name}_{n}": one * delays[self.highest]
            for name, field, epsilon in (
                ("reflection", (top @ waves - incident) * delays, 1),
                ("transmission", bottom @ waves, self.substrate),
            )
            for n, one, kx in zip(self.orders, field, self._along(k0.real), strict=True)
            if kx**2 < epsilon * k0.real**2
        }

    def determinant(self, omega: np.ndarray) -> np.ndarray:
        """Holomorphic but for a positive factor."""
        values = []
        for z in omega:
            system, *_, profiles = self._system(z)
            sizes = np.tile(
                np.hypot(self._along(abs(z) / LIGHT_SPEED * 1e-9), 2 * np.pi / self.period), 2
            )
            values.append(np.linalg.det(system / sizes[:, None]) / np.linalg.det(profiles) ** 2)
        return np.array(values)

    def polished(self, guess: complex) -> complex:
        """By the secant method."""
        z = guess * np.array([1, 1 + 1e-6])
        f = self.determinant(z)
        for _ in range(12):
            new = z[1] - f[1] * (z[1] - z[0]) / (f[1] - f[0])
            if abs(new / z[1] - 1) < 1e-10:
                break
            z, f = np.array([z[1], new]), np.append(f[1], self.determinant([new]))
        return complex(new)

    def poles(self, low: float, high: float, min_q: float) -> list[complex]:
        """Counted with few orders between the cuts, and then polished with all."""
        rough, cuts = replace(self, highest=min(self.highest, 7)), self.anomalies()
        ends, found = [low, *cuts[(cuts > low) & (cuts < high)], high], []
        for a, b in zip(
            np.multiply(ends[:-1], 1 + 1e-6), np.multiply(ends[1:], 1 - 1e-6), strict=True
        ):
            depth, top = 1 - 0.5j / min_q, 0.013j * high
            found += (
                zeros(rough.determinant, [a * depth, b * depth, b + top, a + top]) if a < b else []
            )
        return [self.polished(z) for z in found]


def conical_efficiencies(
    grating: Grating, omega: float, direction: np.ndarray, polarization: str
) -> dict[str, float]:
    """The same bars under a wave from above with any direction, by Li's rules.

    The unknowns are (Ex, Ez) and Z₀(Hx, Hz), with wavenumbers in units of k₀.
    """
    k0, fill = omega / LIGHT_SPEED * 1e-9, grating.width / grating.period
    step = toeplitz(fill * np.sinc(fill * np.arange(2 * grating.highest + 1)))
    unit, epsilon = np.eye(len(step)), complex(grating.bar(omega))
    along, kz = direction[0] + 2 * np.pi * grating.orders / grating.period / k0, direction[2]
    kx = np.diag(along)

    def slopes(direct: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """∂y E = i·first·H and ∂y H = i·second·E."""
        inverse = np.linalg.inv(direct)
        first = np.block(
            [
                [-kz * kx @ inverse, kx @ inverse @ kx - unit],
                [unit - kz**2 * inverse, kz * inverse @ kx],
            ]
        )
        second = np.block([[kz * kx, direct - kx @ kx], [kz**2 * unit - normal, -kz * kx]])
        return first, second

    def admittance(medium: float) -> np.ndarray:
        """Takes E to H, for waves that go up."""
        q = np.tile(np.sqrt(medium - along**2 - kz**2 + 0j), 2)
        return slopes(medium * unit, medium * unit)[1] / q[:, None]

    first, second = slopes(
        unit + (epsilon - 1) * step, np.linalg.inv(unit + (1 / epsilon - 1) * step)
    )
    squares, e = np.linalg.eig(first @ second)
    q = np.sqrt(squares + 0j)
    q = np.where(q.imag < 0, -q, q)
    h, delay = second @ e / q, np.exp(1j * q * k0 * grating.height)
    above, below = admittance(1), admittance(grating.substrate)
    s = np.array([-kz, 0, direction[0]]) / np.hypot(direction[0], kz)
    incident = np.kron(
        (s if polarization == "s" else np.cross(s, direction))[::2], grating.orders == 0
    )
    system = np.block(
        [[(h - above @ e) * delay, -h - above @ e], [h + below @ e, (below @ e - h) * delay]]
    )
    up, down = np.split(np.linalg.solve(system, np.append(-2 * above @ incident, 0 * incident)), 2)

    def flux(field: np.ndarray, of: np.ndarray) -> np.ndarray:
        (ex, ez), (hx, hz) = np.split(field, 2), np.split(of @ field, 2)
        return (ez * hx.conj() - ex * hz.conj()).real / abs(direction[1])

    parts = {
        "reflectance": flux(e @ (delay * up + down) - incident, above),
        "transmittance": flux(e @ (up + delay * down), below),
    }
    orders = grating.orders.tolist()
    return {
        f"{name}_{n}": value
        for name, values in parts.items()
        for n, value in zip(orders, values, strict=True)
        if value > 1e-14
    }
