"""The campaign's gratings, against the Fourier modal method."""

from dataclasses import replace

import numpy as np
from campaign_bodies import Case, log_uniform
from closed_forms import LIGHT_SPEED, Medium, band_corners
from fourier_modal import Grating

POINTS = 21


def grating(rng: np.random.Generator) -> Case:
    """At a fixed Bloch number, at a fixed angle, or lit. Most bands hold a Rayleigh anomaly."""
    period, kind = log_uniform(rng, 200, 3000), rng.integers(3)
    bar = Medium(rng.uniform(3, 13) + rng.choice([0, 0, 0.2j]))
    tilt = rng.choice([0, rng.uniform(-0.5, 0.5), rng.uniform(0.02, 0.5)])
    shape = period * rng.uniform([0.25, 0.15], [0.8, 0.6])
    own = {"sine": tilt} if kind else {"bloch": tilt}
    fine = Grating(period, *shape, bar, rng.choice([1, 2.1]), rng.random() < 0.5, **own, highest=90)
    coarse, min_q = replace(fine, highest=45), float(rng.choice([3, 10]))
    low = rng.uniform(0.35, 0.85) * 2e9 * np.pi * LIGHT_SPEED / period
    high = low * rng.uniform(1.15, 1.4)
    tables = {"search": {"band": [f"{low} rad/s", f"{high} rad/s"], "min_q": min_q}}
    tables |= {"source": fine.wave, "spectrum": {"points": POINTS}} if kind == 2 else {}
    rough = coarse.poles(0.98 * low, 1.02 * high, 0.9 * min_q)
    exact = np.array([fine.polished(z) for z in rough], complex)
    case = Case(
        fine.study(rng.uniform(-1, 1) * period, **tables),
        exact,
        np.full(len(exact), kind < 2),
        band_corners(low, high, min_q),
        period,
        mode_errors=np.abs(exact / rough - 1) + 1e-10 if rough else 0.0,
    )
    if kind == 2:
        rows = [
            [one.efficiencies(w) for w in np.linspace(low, high, POINTS)] for one in (fine, coarse)
        ]
        names = {name for row in rows[0] for name in row}
        best, other = ({n: np.array([row.get(n, 0) for row in own]) for n in names} for own in rows)
        case.spectra = lambda _: best
        case.spectrum_errors = {
            n: np.abs(best[n] - other[n]).max() + 1e-12 + 0 * best[n] for n in names
        }
    return case
