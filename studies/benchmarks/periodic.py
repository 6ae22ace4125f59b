"""Gratings against a Fourier modal method at equal accuracy, and a band diagram.

Run: python studies/benchmarks/periodic.py
"""

import tempfile
import time
from dataclasses import replace

import numpy as np
from closed_forms import LIGHT_SPEED, Medium
from fourier_modal import Grating
from measure import BARE, COMMAND, STUDIES, machine, measure, typical
from threadpoolctl import threadpool_limits

from fem_resonance import load_study, run_study

STUDY = STUDIES / "grating.toml"
LOW, HIGH = 2e9 * np.pi * LIGHT_SPEED / np.array([1500, 920])
POINTS = np.linspace(LOW, HIGH, 401)


def misses(poles: np.ndarray, reflectance: np.ndarray, exact: tuple) -> tuple[float, float]:
    return np.abs(np.sort(poles) / exact[0] - 1).max(), np.abs(reflectance - exact[1]).max()


def fourier(grating: Grating, guesses: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    poles = np.array([grating.polished(z) for z in guesses])
    return poles, np.array([grating.efficiencies(w)["reflectance"] for w in POINTS[::step]])


print(machine())
print("| polarisation | program | error of the modes | of R | solve alone, s | whole process, s |")
print("|---" * 6 + "|")
for polarization in ("Ez", "Hz"):
    change = {"problem.polarization": polarization}
    with tempfile.TemporaryDirectory() as out:
        line = [
            *COMMAND,
            "run",
            STUDY,
            *BARE,
            "--out",
            out,
            "--set",
            f"problem.polarization={polarization}",
        ]
        whole = typical([measure(line) for _ in range(3)]).seconds
    ours = min(
        (run_study(load_study(STUDY, change)) for _ in range(3)), key=lambda r: r.cost.seconds
    )
    found = np.sort([mode.eigenvalue for mode in ours.modes])
    bars = Grating(
        600, 300, 250, Medium(12.25), 1.45**2, polarization == "Hz", sine=np.sin(np.radians(2))
    )
    with threadpool_limits(1):
        exact = fourier(replace(bars, highest=250), found, 20)
        own = misses(found, ours.spectrum.reflectance.total[::20], exact)
        for highest in (8, 11, 16, 22, 32, 45, 64, 90):
            other = misses(*fourier(bars := replace(bars, highest=highest), found, 20), exact)
            if other[0] < 1e-5 and other[1] < 5e-5:
                break
        start = time.perf_counter()
        bars.poles(LOW, HIGH, 2)
        searched = time.perf_counter()
        fourier(bars, [], 1)
        end = time.perf_counter()
    print(
        f"| {polarization} | fem-resonance | {own[0]:.0e} | {own[1]:.0e} "
        f"| {ours.cost.seconds:.2f} | {whole:.1f} |"
    )
    print(
        f"| {polarization} | Fourier modal, {2 * highest + 1} orders | {other[0]:.0e} "
        f"| {other[1]:.0e} | {end - start:.2f}, of which the spectrum {end - searched:.2f} | |"
    )
with tempfile.TemporaryDirectory() as out:
    run = measure([*COMMAND, "sweep", STUDIES / "bands.toml", "--out", out])
print(f"\nSix bands at 31 points, with the figure: {run.seconds:.1f} s")
