"""Seeded random problems with known answers: is any mode missed or invented, any error too small?

Run: python studies/benchmarks/campaign.py [--cases 456] [--first 0] [--workers 2] [--as-large]
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import campaign_bodies as bodies
import campaign_layers as layers
import campaign_media as media
import numpy as np
from campaign_bodies import Case
from campaign_gratings import grating
from scipy.optimize import linear_sum_assignment

from fem_resonance import run_study
from fem_resonance.solve import effort

TOLERANCES = (1e-3, 1e-5, 1e-7, 1e-4, 1e-9, 1e-6)
DIPOLE_TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-7)
LAYER_TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5)
FIRST_DIPOLE, FIRST_LAYERS, FIRST_WAVE, FIRST_MEDIA, CASES = 210, 240, 330, 360, 456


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
    spectrum_ratio: float = 0.0  # the same, at the worst point
    missed: list[complex] = field(default_factory=list)
    invented: list[complex] = field(default_factory=list)
    boxed: list[complex] = field(default_factory=list)  # where the run warns of missing modes
    warnings: tuple[str, ...] = ()

    @property
    def sound(self) -> bool:
        return (
            not self.missed and not self.invented and max([self.spectrum_ratio, *self.ratios]) <= 3
        )


FAMILIES = {
    "dielectric cylinder": (bodies.dielectric, False),
    "dielectric sphere": (bodies.dielectric, True),
    "Drude cylinder": (bodies.drude, False),
    "Drude sphere": (bodies.drude, True),
    "hydrodynamic cylinder": (bodies.hydrodynamic, False),
    "multi-barrier well": (bodies.barriers, False),
    "dielectric, either shape": (bodies.dielectric, None),
}

LAYER_FAMILIES = {
    "bare stack": layers.bare,
    "stack, with an unseen body": layers.unseen_body,
    "body in a stack": layers.body,
}

# Gratings have three turns.
MEDIA_FAMILIES = [
    ("dipole off the axis", media.off_axis_dipole),
    ("oblique wave on a sphere", media.oblique_wave),
    ("hydrodynamic sphere", partial(bodies.hydrodynamic, sphere=True)),
    ("crystal or magnet", media.crystal),
    ("conductor", media.conductor),
    *[("grating", grating)] * 3,
]


def case_of(seed: int) -> tuple[str, Case]:
    rng = np.random.default_rng(seed)
    if seed % CASES >= FIRST_MEDIA:
        turn, index = divmod(seed, len(MEDIA_FAMILIES))
        family, make = MEDIA_FAMILIES[index]
        case = make(rng)
        case.study["accuracy"] = {"tolerance": LAYER_TOLERANCES[turn % len(LAYER_TOLERANCES)]}
        return family, case
    if seed % CASES >= FIRST_WAVE:
        tolerance = LAYER_TOLERANCES[seed % len(LAYER_TOLERANCES)]
        return "body in a stack, lit by a wave", layers.body(rng, tolerance, lit=True)
    if seed % CASES >= FIRST_LAYERS:
        family = list(LAYER_FAMILIES)[seed % len(LAYER_FAMILIES)]
        return family, LAYER_FAMILIES[family](rng, LAYER_TOLERANCES[seed % len(LAYER_TOLERANCES)])
    if seed % CASES >= FIRST_DIPOLE:
        case = bodies.dipole(rng, bool(seed % 2))
        case.study["accuracy"] = {"tolerance": DIPOLE_TOLERANCES[seed % len(DIPOLE_TOLERANCES)]}
        return "dipole at a sphere or cylinder", case
    family = list(FAMILIES)[seed % len(FAMILIES)]
    make, sphere = FAMILIES[family]
    if sphere is None:
        sphere = bool(rng.integers(2))
        family = "dielectric sphere" if sphere else "dielectric cylinder"
    case = make(rng, sphere)
    case.study["accuracy"] = {"tolerance": TOLERANCES[seed % len(TOLERANCES)]}
    return family, case


def _spectrum_ratio(case: Case, spectrum: Any) -> float:
    ratios, doubts = [np.zeros(1)], case.spectrum_errors
    for name, exact in (case.spectra(spectrum.axis) if case.spectra else {}).items():
        doubt = doubts[name] if isinstance(doubts, dict) else doubts * np.abs(exact)
        ratio = np.abs(spectrum[name].total - exact) / (spectrum[name].error + doubt + 1e-300)
        ratios.append(ratio[~np.isnan(exact)])
    return float(np.concatenate(ratios).max())


def judge(seed: int, solve: Callable[[dict], Any] = run_study) -> Verdict:
    family, case = case_of(seed)
    start, tolerance = time.perf_counter(), case.study["accuracy"]["tolerance"]
    results = solve(case.study)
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
    doubts = np.broadcast_to(case.mode_errors, case.exact.shape)
    matched = {
        i: j
        for i, j in zip(rows, columns, strict=True)
        if apart[i, j] < max(30 * listed[i].error, 1e-3) + doubts[j]
    }
    verdict.invented = [z for i, z in enumerate(found) if i not in matched]
    verdict.ratios = [apart[i, j] / (listed[i].error + doubts[j]) for i, j in matched.items()]
    verdict.spectrum_ratio = _spectrum_ratio(case, results.spectrum)
    verdict.q = [
        min(abs(z.real / (2 * z.imag or 1e-99)), 1e12) for z in case.exact[list(matched.values())]
    ]
    boxes = [(complex(*low), complex(*high)) for low, high in results.discretization["excluded"]]
    for j, z in enumerate(case.exact):
        # At the edge of the contour, or of a box that the run left out, either answer is right.
        slack = (tolerance + doubts[j]) * abs(z)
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
        "true / estimated error of the modes, median and worst | of the spectra, worst |",
        "|---" * 9 + "|",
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
            f"{max(ratios):.2f} | {max((v.spectrum_ratio for v in good), default=0):.2f} |"
        )
    q, sizes = [q for v in verdicts for q in v.q], [v.size for v in verdicts if v.size]
    lines.append(
        f"\nQ from {min(q, default=0):.2g} to {max(q, default=0):.2g}; "
        f"diameters from {min(sizes, default=0):.3g} to {max(sizes, default=0):.4g} nm."
    )
    for tolerance in sorted({v.tolerance for v in verdicts}, reverse=True):
        seconds = [v.seconds for v in verdicts if v.tolerance == tolerance]
        lines.append(
            f"Tolerance {tolerance:g}: median {np.median(seconds):.1f} s, longest "
            f"{max(seconds):.0f} s."
        )
    return "\n".join(lines)


def as_large() -> None:
    """Has even a small mesh searched layer by layer, and polished after a refinement."""
    effort._LARGE = 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=CASES)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument(
        "--as-large", action="store_true", help="take the shortcuts of large meshes"
    )
    options = parser.parse_args()
    verdicts = []
    with ProcessPoolExecutor(
        options.workers, initializer=as_large if options.as_large else None
    ) as pool:
        for verdict in pool.map(judge, range(options.first, options.first + options.cases)):
            verdicts.append(verdict)
            if not (verdict.converged and verdict.sound) or verdict.boxed:
                print(verdict, flush=True)
    print(summary(verdicts))
    raise SystemExit(any(v.converged and not v.sound for v in verdicts))


if __name__ == "__main__":
    main()
