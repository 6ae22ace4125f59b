"""The shipped studies against the independent values in tests/published.py."""

import sys

import numpy as np
from measure import STUDIES

from fem_resonance import load_study, run_study

sys.path.insert(0, str(STUDIES.parent / "tests"))
import published  # noqa: E402
from support import at, eigenvalues  # noqa: E402


def run(name: str, **overrides: dict):
    return run_study(load_study(STUDIES / f"{name}.toml", overrides))


def row(label: str, found, exact) -> None:
    print(f"| {label} | {np.abs(np.array(found) / exact - 1).max():.0e} |", flush=True)


def modes_row(label: str, results, exact) -> None:
    found = np.sort_complex(eigenvalues(results))
    if len(found) != len(exact):
        raise SystemExit(f"{label}: {len(found)} modes, not {len(exact)}.")
    row(label, found, np.sort_complex(exact))


print("| quantity | largest relative difference |\n|---|---|")
disk = run("nanodisk", spectrum=at(published.DISK_PURCELL))
modes_row("nanodisk, six modes", disk, published.DISK_MODES)
purcell = disk.spectrum.purcell
row("nanodisk, Purcell factors", purcell.total, list(published.DISK_PURCELL.values()))
row("nanodisk, strongest share", purcell.modes[0, 5], published.DISK_MODAL_PURCELL)
row("nanorod, strongest mode", run("nanorod").modes[0].eigenvalue, published.ROD_MODE)
wire = run("nanowire", spectrum=at(published.WIRE_OMEGA))
modes_row("nanowire, five bulk plasmons", wire, published.WIRE_DIPOLAR)
row("nanowire, extinction", wire.spectrum.extinction.total, published.WIRE_EXTINCTION)
row("nanowire, scattering", wire.spectrum.scattering.total, published.WIRE_SCATTERING)
modes_row("well, the paper's matrices", run("quantum_well"), published.WELL_DISCRETE)
exact_well = run("quantum_well", accuracy={"tolerance": 1e-9}, solver={})
modes_row("well, the equation", exact_well, published.WELL_EXACT)
