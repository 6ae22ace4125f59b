"""Real devices as whole processes, with no settings, no figures, and checked values.

Run: python studies/benchmarks/devices.py [NAME ...]
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from layer_forms import Layers
from measure import BARE, COMMAND, STUDIES, machine, measure

from fem_resonance import load_results, load_study

NGSOLVE = json.loads(Path(__file__).with_name("device_references.json").read_text())
TOLERANCE, Q_ACCURACY, HIGHEST_Q = 1e-5, 0.01, 1e11  # what a run with no settings promises


def regenerated(name: str, count: int | None = None) -> tuple:
    known = NGSOLVE[name]
    q = known["q"] if known["q"] < HIGHEST_Q else None
    return known["wavelengths"][:count], TOLERANCE, q, Q_ACCURACY, "`device_references.py`"


# The wavelengths in nm, their relative accuracy, the first one's Q with its own, and the origin.
MODES = {
    "vcsel": ([979.84], 1e-5, 2e4, 0.05, "NGSolve, in a finite domain"),
    **{name: regenerated(name) for name in NGSOLVE},
    "rim_dipole": regenerated("microdisk"),
    "ring_dipole": regenerated("ring", 1),
    "large_sphere": ([1549.29593, 1545.75266, 1544.27321, 1540.75273], 1e-8, None, 0, "Mie series"),
}
STACKS = ["oxide_on_silicon", "membrane", "silver_film", "planar_cavity"]


def mode_check(name: str, modes: tuple) -> tuple[bool, str]:
    wavelengths, accuracy, q, q_accuracy, origin = MODES[name]
    nearest = [min(modes, key=lambda m, w=w: abs(m.wavelength_nm - w)) for w in wavelengths]
    right = np.allclose([mode.wavelength_nm for mode in nearest], wavelengths, accuracy, 0)
    right &= q is None or abs(nearest[0].q / q - 1) < q_accuracy
    bound = "> " * nearest[0].q_is_lower_bound
    miss = np.abs(np.divide([mode.wavelength_nm for mode in nearest], wavelengths) - 1).max()
    result = f"{nearest[0].wavelength_nm:.3f} nm, Q {bound}{nearest[0].q:.4g}"
    return right, f"{result} | {origin}, {miss:.0e}"


def stack_check(path: Path, spectrum) -> tuple[bool, str]:
    """At five points, against the benchmarks' own Sommerfeld integral."""
    study = load_study(path)
    layers, source = study.geometry.layers, study.table.source
    heights = sorted({round(y, 6) for part in layers for y in (part.bottom, part.top)} - {-np.inf})
    middles = np.convolve([heights[0] - 1, *heights, heights[-1] + 1], [0.5, 0.5], "valid")
    names = [
        ["background", *(p.region for p in layers if p.bottom < y < p.top)][-1] for y in middles
    ]
    media = {name: lambda w, m=study.materials[name]: complex(m.epsilon(w + 0j)) for name in names}
    exact = Layers([media[name] for name in names], heights).purcell(
        spectrum.axis[::100],
        source.position[1],
        "vertical" if source.direction[1] else "horizontal",
    )
    miss = np.abs(spectrum["purcell"].total[::100] / exact - 1).max()
    return miss < 1e-6, f"Purcell factor within {miss:.0e} | Sommerfeld integral"


print(machine())
print("| study | unknowns | seconds | MB | modes | complete to Q | result | checked against |")
print("|---" * 8 + "|")
wrong = []
for name in sys.argv[1:] or [*MODES, *STACKS]:
    [path] = [*STUDIES.glob(f"{name}.toml"), *STUDIES.glob(f"benchmarks/devices/{name}.toml")]
    with tempfile.TemporaryDirectory() as out:
        run = measure([*COMMAND, "run", path, *BARE, "--out", out])
        results = load_results(out)
    right, text = (
        mode_check(name, results.modes) if name in MODES else stack_check(path, results.spectrum)
    )
    wrong += [name] * (not right)
    print(
        f"| {name} | {results.cost.unknowns:,} | {run.seconds:.1f} | {run.megabytes:.0f} | "
        f"{len(results.modes)} | {results.complete_to_q:.3g} | {text} |",
        flush=True,
    )
sys.exit(f"Wrong values: {', '.join(wrong)}" if wrong else 0)
