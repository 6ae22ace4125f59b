"""Seeded random problems with closed-form answers: is any mode missed, invented or misjudged?

Run: python studies/benchmarks/campaign.py [--cases 210] [--first 0] [--workers 2]
"""

import argparse
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from closed_forms import LIGHT_SPEED, Medium, Particle, Stack, band_corners, modes, zeros
from scipy.optimize import linear_sum_assignment

from fem_resonance import run_study

TOLERANCES = (1e-3, 1e-5, 1e-7, 1e-4, 1e-9, 1e-6)
MIN_COUPLING = 1e-3
REFERENCE_ERROR = 1e-13


@dataclass
class Case:
    """`exact` repeats a degenerate eigenvalue. With a source, `required` marks the strong ones."""

    study: dict
    exact: np.ndarray
    required: np.ndarray
    corners: list[complex]
    size: float = 0.0


@dataclass
class Verdict:
    seed: int
    family: str
    tolerance: float
    size: float
    converged: bool
    seconds: float
    q: list[float] = field(default_factory=list)
    ratios: list[float] = field(default_factory=list)  # true error over estimate
    missed: list[complex] = field(default_factory=list)
    invented: list[complex] = field(default_factory=list)
    boxed: list[complex] = field(default_factory=list)  # where the run warns of missing modes
    warnings: tuple[str, ...] = ()

    @property
    def sound(self) -> bool:
        return not self.missed and not self.invented and max(self.ratios, default=0) <= 3


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _particle_case(
    rng: np.random.Generator,
    particle: Particle,
    band: tuple[float, float],
    min_q: float,
    electric: bool,
    highest: int,
    lit: bool,
    m: int = 0,
) -> Case:
    search = {"band": [f"{end} rad/s" for end in band], "min_q": min_q}
    study = particle.study("Hz" if electric else "Ez", search=search)
    corners = band_corners(*band, min_q)
    wider = band_corners(band[0] * 0.995, band[1] * 1.005, min_q * 0.97)
    orders = range(max(m * (not lit), 1) if particle.sphere else 0, highest)
    found = modes(particle, wider, orders, None if particle.sphere else electric)
    if not lit:
        if particle.sphere:
            study["problem"]["azimuthal_order"] = m
        exact = [z for z, n, _ in found for _ in range(2 if n and not particle.sphere else 1)]
        return Case(
            study,
            np.array(exact, complex),
            np.ones(len(exact), bool),
            corners,
            2 * particle.radii[-1],
        )
    angle = rng.uniform(0, 2 * np.pi)
    study["source"] = {
        "type": "plane_wave",
        "direction": [0, 1] if particle.sphere else [np.cos(angle), np.sin(angle)],
    }
    peaks = []
    for z, n, kind in found:
        ring = 1e-3 * z.imag * np.exp(0.25j * np.pi * np.arange(8))
        residue = np.mean(
            ring * particle.weight(n, z + ring) * particle.coefficient(n, kind, z + ring)
        )
        peaks.append(abs(residue / z.imag))
    # A peak far below the extinction itself is not listed, even if it is the highest.
    floor = (
        MIN_COUPLING
        * particle.cross_sections(np.array([band[0]] + [z.real for z, _, _ in found]), electric)[0][
            1:
        ]
    )
    strong = (np.array(peaks) > 1.5 * MIN_COUPLING * max(peaks, default=0)) & (
        np.array(peaks) > floor
    )
    return Case(
        study, np.array([z for z, _, _ in found], complex), strong, corners, 2 * particle.radii[-1]
    )


def dielectric(rng: np.random.Generator, sphere: bool) -> Case:
    """From the lowest resonances of Q near 1 to whispering galleries."""
    radius, host = _log_uniform(rng, 30, 1000), rng.choice([1.0, 1.33**2])
    index = rng.uniform(1.9, 3.6)
    loss = 1j * rng.choice([0, 0, 1e-3, 0.1])
    media, radii = [Medium(index**2 + loss)], [radius]
    if rng.random() < 0.4:
        media, radii = (
            [Medium(rng.uniform(1, 12)), *media],
            [radius * rng.uniform(0.4, 0.9), radius],
        )
    size = _log_uniform(rng, 1.5, 18)  # n·k·R at the band's lower end
    low = size / index * LIGHT_SPEED / (radius * 1e-9)
    high = low * (1 + min(1.2, 1.5 / size))
    min_q = rng.choice([0.8, 2]) if size < 5 else rng.choice([4, 20])
    m = int(rng.integers(0, max(3, 0.8 * size)))
    particle = Particle(sphere, radii, media, float(host))
    return _particle_case(
        rng,
        particle,
        (low, high),
        float(min_q),
        rng.random() < 0.5,
        int(1.6 * size) + 8,
        rng.random() < 0.35,
        m,
    )


def drude(rng: np.random.Generator, sphere: bool) -> Case:
    """Solid, a metal shell, or a coated core; some bands run across the plasmon limit."""
    plasma, host = rng.uniform(0.8e16, 1.4e16), float(rng.choice([1.0, 2.25]))
    metal = Medium(float(rng.choice([1, 4])), plasma, plasma * _log_uniform(rng, 1e-3, 2e-2))
    lit = rng.random() < 0.5
    # Without a source, a thinner wire has dozens of modes within 1e-4 of each other.
    radius = _log_uniform(rng, 1 if sphere or lit else 8, 90)
    coat = Medium(rng.uniform(1.5, 4))
    media = [[metal], [coat, metal], [metal, coat]][rng.integers(3)]
    radii = [radius * rng.uniform(0.6, 0.85), radius][-len(media) :]
    beside = coat.constant if media[-1] is coat else host
    limit = plasma / np.sqrt(metal.constant + max(beside, coat.constant if len(media) > 1 else 0))
    high = limit * (1.06 if len(media) == 1 and rng.random() < 0.4 else rng.uniform(0.94, 0.98))
    particle = Particle(sphere, radii, media, host)
    return _particle_case(
        rng,
        particle,
        (limit * rng.uniform(0.35, 0.7), high),
        2.0,
        True,
        24,
        lit,
        int(rng.integers(3)),
    )


def hydrodynamic(rng: np.random.Generator, _: bool) -> Case:
    """The surface plasmons, or the bulk plasmons of a thin wire."""
    plasma, host, bulk = (
        rng.uniform(0.7e16, 1.3e16),
        float(rng.choice([1.0, 2.25])),
        rng.random() < 0.5,
    )
    constant, radius = float(rng.choice([1, 3])), _log_uniform(rng, 1, 2 if bulk else 12)
    metal = Medium(
        constant,
        plasma,
        plasma * rng.uniform(0.005, 0.02),
        rng.uniform(0.7e6, 1.1e6),
        rng.choice([0, 5e-6]),
    )
    edge = plasma / np.sqrt(constant + (0 if bulk else host))
    band = (edge * 1.01, edge * 1.12) if bulk else (edge * 0.8, edge * (1 + 0.15 / radius))
    return _particle_case(
        rng, Particle(False, [radius], [metal], host), band, 5.0, True, 30, rng.random() < 0.6
    )


def barriers(rng: np.random.Generator, _: bool) -> Case:
    layers = []
    for _barrier in range(rng.integers(2, 5)):
        layers += [
            (rng.uniform(1, 9), rng.uniform(0.2, 0.6), 0.092),
            (rng.uniform(2, 9), rng.uniform(-0.03, 0.03), 0.067),
        ]
    stack = Stack(layers[:-1], (0.0, 0.067), (float(rng.choice([0, -0.05])), 0.067))
    band = 0.005, rng.uniform(0.2, 0.7)
    exact = zeros(stack.determinant, band_corners(0.9 * band[0], 1.005 * band[1], 1.9))
    study = stack.study(search={"band": [f"{end} eV" for end in band]})
    return Case(study, np.array(exact, complex), np.ones(len(exact), bool), band_corners(*band))


FAMILIES = {
    "dielectric cylinder": (dielectric, False),
    "dielectric sphere": (dielectric, True),
    "Drude cylinder": (drude, False),
    "Drude sphere": (drude, True),
    "hydrodynamic cylinder": (hydrodynamic, False),
    "multi-barrier well": (barriers, False),
    "dielectric, either shape": (dielectric, None),
}


def case_of(seed: int) -> tuple[str, Case]:
    family = list(FAMILIES)[seed % len(FAMILIES)]
    make, sphere = FAMILIES[family]
    rng = np.random.default_rng(seed)
    if sphere is None:
        sphere = bool(rng.integers(2))
        family = "dielectric sphere" if sphere else "dielectric cylinder"
    case = make(rng, sphere)
    case.study["accuracy"] = {"tolerance": TOLERANCES[seed % len(TOLERANCES)]}
    return family, case


def judge(seed: int) -> Verdict:
    family, case = case_of(seed)
    start, tolerance = time.perf_counter(), case.study["accuracy"]["tolerance"]
    results = run_study(case.study)
    verdict = Verdict(
        seed,
        family,
        tolerance,
        case.size,
        results.converged,
        time.perf_counter() - start,
        warnings=results.warnings,
    )
    listed = [mode for mode in results.modes for _ in range(mode.multiplicity)]
    found = np.array([mode.eigenvalue for mode in listed], complex)
    apart = np.abs(found[:, None] / case.exact - 1)
    rows, columns = linear_sum_assignment(np.sqrt(apart))
    matched = {
        i: j
        for i, j in zip(rows, columns, strict=True)
        if apart[i, j] < max(30 * listed[i].error, 1e-3)
    }
    verdict.invented = [z for i, z in enumerate(found) if i not in matched]
    verdict.ratios = [apart[i, j] / (listed[i].error + REFERENCE_ERROR) for i, j in matched.items()]
    verdict.q = [-z.real / z.imag / 2 for z in case.exact[list(matched.values())]]
    boxes = [(complex(*low), complex(*high)) for low, high in results.discretization["excluded"]]
    for j, z in enumerate(case.exact):
        # At the edge of the contour, or of a box that the run left out, either answer is right.
        slack = tolerance * abs(z)
        sides = zip(case.corners, np.roll(case.corners, -1), strict=True)
        inside = all(((z - p) * abs(q - p) / (q - p)).imag > slack for p, q in sides)
        boxed = any(
            min((z - low).real, (z - low).imag, (high - z).real, (high - z).imag) > -slack
            for low, high in boxes
        )
        if inside and case.required[j] and j not in matched.values():
            (verdict.boxed if boxed else verdict.missed).append(z)
    return verdict


def summary(verdicts: list[Verdict]) -> str:
    lines = [
        "| family | runs | converged | modes | missed | invented | left out with a warning | "
        "true / estimated error, median and worst |",
        "|---" * 8 + "|",
    ]
    groups = {
        name: [v for v in verdicts if v.family == name]
        for name in Counter(v.family for v in verdicts)
    }
    for name, group in (groups | {"all": verdicts}).items():
        good = [v for v in group if v.converged]
        ratios = [ratio for v in good for ratio in v.ratios] or [0]
        counts = (
            len(group),
            len(good),
            *(
                sum(len(getattr(v, key)) for v in good)
                for key in ("ratios", "missed", "invented", "boxed")
            ),
        )
        lines.append(
            f"| {name} | {' | '.join(map(str, counts))} | {np.median(ratios):.2f}, "
            f"{max(ratios):.2f} |"
        )
    q, sizes = [q for v in verdicts for q in v.q], [v.size for v in verdicts if v.size]
    lines.append(
        f"\nQ from {min(q):.2g} to {max(q):.2g}; "
        f"diameters from {min(sizes):.3g} to {max(sizes):.4g} nm."
    )
    for tolerance in sorted({v.tolerance for v in verdicts}, reverse=True):
        seconds = [v.seconds for v in verdicts if v.tolerance == tolerance]
        lines.append(
            f"Tolerance {tolerance:g}: median {np.median(seconds):.1f} s, longest "
            f"{max(seconds):.0f} s."
        )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=210)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    verdicts = []
    with ProcessPoolExecutor(options.workers) as pool:
        for verdict in pool.map(judge, range(options.first, options.first + options.cases)):
            verdicts.append(verdict)
            if not (verdict.converged and verdict.sound) or verdict.boxed:
                print(verdict, flush=True)
    print(summary(verdicts))
    raise SystemExit(any(v.converged and not v.sound for v in verdicts))


if __name__ == "__main__":
    main()
