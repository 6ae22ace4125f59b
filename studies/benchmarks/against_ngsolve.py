"""fem-resonance and NGSolve in turn, as whole processes, at a checked accuracy of 1e-4.

Needs the `bench` extra.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import BARE, COMMAND, STUDIES, machine, measure, typical

from fem_resonance import load_results

sys.path.insert(0, str(STUDIES.parent / "tests"))
from published import DISK_MODES, WIRE_DIPOLAR  # noqa: E402

REPEATS = 11
MODELS = Path(__file__).with_name("ngsolve_models.py")

print(machine())
print(
    "| problem | program | unknowns | error | seconds | MB | time over NGSolve's |\n"
    + "|---" * 7
    + "|"
)
with tempfile.TemporaryDirectory() as out:
    for name, exact in (("nanodisk", np.array(DISK_MODES)), ("nanowire", WIRE_DIPOLAR)):
        ours = [
            *COMMAND,
            "run",
            STUDIES / f"{name}.toml",
            *BARE,
            "--set",
            "accuracy.tolerance=1e-4",
            "--out",
        ]
        programs = {"NGSolve": ([sys.executable, MODELS, name], {})}
        programs |= {
            s: ([*ours, Path(out) / s], {"FEM_RESONANCE_SOLVER": s}) for s in ("pardiso", "superlu")
        }
        turns = [
            [measure(line, **environment) for line, environment in programs.values()]
            for _ in range(REPEATS)
        ]
        runs = dict(zip(programs, map(typical, zip(*turns, strict=True)), strict=True))
        for program, run in runs.items():
            if program == "NGSolve":
                report = json.loads(run.output.splitlines()[-1])
                poles, unknowns = np.array(report["poles"]) @ [1, 1j], report["unknowns"]
            else:
                results = load_results(Path(out) / program)
                poles, unknowns = (
                    np.array([mode.eigenvalue for mode in results.modes]),
                    results.cost.unknowns,
                )
            error = np.abs(poles / exact[:, None] - 1).min(axis=1).max()
            if error > 1e-4:
                raise SystemExit(
                    f"{program} misses the {name} by {error:.1e}, so the times do not compare."
                )
            ratio = run.seconds / runs["NGSolve"].seconds
            print(
                f"| {name} | {program} | {unknowns:,} | {error:.0e} | {run.seconds:.2f} | "
                f"{run.megabytes:.0f} | {ratio:.2f} |"
            )
