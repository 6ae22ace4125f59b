"""Random round fibres against their characteristic equation: python campaign_fibres.py"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from closed_forms import zeros
from scipy.special import h1vp, hankel1, jv, jvp

from fem_resonance import run_study


@dataclass(frozen=True)
class Fibre:
    """Radii and the wavelength in µm, and ε from the core out to the cladding."""

    radii: tuple[float, ...]
    epsilons: tuple[complex, ...]
    wavelength: float = 1.55

    def study(self, **tables) -> dict:
        names = [*(f"layer {k}" for k in range(len(self.radii))), "background"]
        pairs = zip(names, self.radii, strict=False)
        return {
            "problem": {"type": "waveguide", "wavelength": f"{self.wavelength} um"},
            "geometry": {
                "unit": "um",
                "shapes": [{"region": n, "type": "circle", "radius": r} for n, r in pairs][::-1],
            },
            "materials": {
                n: {"epsilon": str(complex(e))} for n, e in zip(names, self.epsilons, strict=True)
            },
            **tables,
        }

    def _waves(self, m, n, epsilon, radius, outgoing):
        """Ez, Hz, Eφ and Hφ of a TM and a TE wave, with no pole or cut where n² = ε."""
        k0 = 2 * np.pi / self.wavelength
        across = k0 * np.exp(0.25j * np.pi) * np.sqrt(-1j * (epsilon - n**2))
        x = across * radius
        f, slope = (hankel1(m, x), h1vp(m, x)) if outgoing else (jv(m, x), jvp(m, x))
        turned, radial = -k0 * n * m * f / (across * x), 1j * k0 * slope / across
        waves = np.array([[f, 0 * f], [0 * f, f], [turned, -radial], [epsilon * radial, turned]])
        return np.moveaxis(waves * (across ** (m if outgoing else -m)), -1, 0)

    def determinant(self, m: int, n: np.ndarray) -> np.ndarray:
        n, eps, radii = np.atleast_1d(n) + 0j, self.epsilons, self.radii
        inner = self._waves(m, n, eps[0], radii[0], False)
        for epsilon, a, b in zip(eps[1:], radii, radii[1:], strict=False):
            at_a, at_b = (
                np.dstack([self._waves(m, n, epsilon, r, kind) for kind in (False, True)])
                for r in (a, b)
            )
            inner = at_b @ np.linalg.solve(at_a, inner)
        value = np.linalg.det(np.dstack([inner, self._waves(m, n, eps[-1], radii[-1], True)]))
        value = value * (eps[0] - n**2) ** bool(m)
        return value / np.abs(inner).max(axis=(1, 2))

    def modes(self, low: float, high: float, depth: float, orders) -> list[tuple[complex, int]]:
        """Each index with its multiplicity, highest first. No cut may cross the range."""
        below = 0.013j * (high - low)
        corners = [low - below, high - below, high + 1j * depth, low + 1j * depth]
        found = [
            (z, 2 if m else 1)
            for m in orders
            for z in zeros(lambda n, m=m: self.determinant(m, n), corners)
        ]
        return sorted(found, key=lambda pair: -pair[0].real)


def draw(seed: int) -> tuple[Fibre, dict, tuple[float, float, float]]:
    """A step-index or ring fibre, a lossy one, a metal wire, or a leaky fibre with a trench."""
    rng, kind = np.random.default_rng(seed), seed % 5
    cladding, wavelength = rng.uniform(1, 1.6), rng.uniform(0.6, 2)
    core = cladding * (1 + 10 ** rng.uniform(-2.5, 0))
    radius = rng.uniform(1.5, 5) * wavelength / (2 * np.pi * np.sqrt(core**2 - cladding**2))
    radii, epsilons, search = (radius,), (core**2, cladding**2), {}
    low, high = cladding + 0.01 * (core - cladding), core * (1 - 1e-9)
    if kind == 1:
        radii, epsilons = (0.5 * radius, 1.2 * radius), (cladding**2, core**2, cladding**2)
    elif kind == 2:
        epsilons = (core**2 + 1j * (core - cladding) * 10 ** rng.uniform(-6, -1.5), cladding**2)
    elif kind == 3:
        metal = -(cladding**2) * rng.uniform(6, 60) * (1 - 1j * rng.uniform(0.02, 0.1))
        radii, epsilons = (wavelength * rng.uniform(0.02, 0.2),), (metal, cladding**2)
        low, high = 1.03 * cladding, 4 * cladding  # clear of the cladding's cut
    elif kind == 4:
        radii, epsilons = (radius, rng.uniform(2, 3.5) * radius), (core**2, cladding**2, core**2)
        low, high = cladding + 0.15 * (core - cladding), cladding + 0.93 * (core - cladding)
        search = {"neff": [low, high]}
    fibre, accuracy = Fibre(radii, epsilons, wavelength), {"tolerance": 10.0 ** -rng.integers(4, 8)}
    return fibre, {"search": search, "accuracy": accuracy}, (low, high, 0.07 * (high - low))


def judge(seed: int) -> dict:
    fibre, tables, (low, high, depth) = draw(seed)
    results, exact = run_study(fibre.study(**tables)), fibre.modes(low, high, depth, range(8))
    ours = [m for m in results.modes for _ in range(m.multiplicity)]
    ours = [m for m in ours if m.eigenvalue.real > low and m.eigenvalue.imag < depth]
    exact = [z for z, count in exact for _ in range(count)]
    pairs = list(zip(ours, exact, strict=False))
    losses = [
        abs(m.eigenvalue.imag / z.imag - 1)
        for m, z in pairs
        if z.imag > 1e-9 and m.multiplicity <= 2  # a larger set has one value for several losses
    ]
    return {
        "seed": seed,
        "converged": results.converged,
        "modes": len(exact),
        "surplus": len(ours) - len(exact),
        "ratio": max((abs(m.eigenvalue / z - 1) / m.error for m, z in pairs), default=0),
        "loss": max(losses, default=0),
        "seconds": round(results.cost.seconds, 1),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--cases", type=int, default=40)
    given = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        rows = list(pool.map(judge, range(given.first, given.first + given.cases)))
    bad = [r for r in rows if r["surplus"] or r["ratio"] > 3 or r["loss"] > 0.01]
    print(*(row for row in rows if row in bad or not row["converged"]), sep="\n")
    print(
        f"{sum(r['converged'] for r in rows)} of {len(rows)} converged, with "
        f"{sum(r['modes'] for r in rows)} modes. True over estimated error: at most "
        f"{max(r['ratio'] for r in rows):.2f}. Losses within {max(r['loss'] for r in rows):.2%}. "
        f"Median {np.median([r['seconds'] for r in rows])} s."
    )
    raise SystemExit(bool(bad))
