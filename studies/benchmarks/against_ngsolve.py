"""fem-resonance and NGSolve in turn, as whole processes, at a checked accuracy of 1e-4.

Needs the `bench` extra.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import BARE, COMMAND, STUDIES, Measured, machine, measure, typical

from fem_resonance import load_results

sys.path.insert(0, str(STUDIES.parent / "tests"))
from published import DISK_MODES, WIRE_DIPOLAR  # noqa: E402

REPEATS = 5
MODELS = Path(__file__).with_name("ngsolve_models.py")
AGAIN = """
import sys
from fem_resonance import load_study, run_study
study = load_study(sys.argv[1], {"accuracy.tolerance": 1e-4})
print([run_study(study) for _ in range(3)][-1].cost.seconds)
"""


def outcome(name: str, program: str, folder: Path) -> tuple[Measured, np.ndarray, int]:
    """One run, with its poles and its number of unknowns."""
    if program.startswith("NGSolve"):
        run = measure([sys.executable, MODELS, "half" if "half" in program else name])
        report = json.loads(run.output.splitlines()[-1])
        return run, np.array(report["poles"]) @ [1, 1j], report["unknowns"]
    line = [*COMMAND, "run", STUDIES / f"{name}.toml", *BARE, "--set", "accuracy.tolerance=1e-4"]
    run = measure([*line, "--out", folder], FEM_RESONANCE_SOLVER=program)
    results = load_results(folder)
    return run, np.array([mode.eigenvalue for mode in results.modes]), results.cost.unknowns


def solve_alone(name: str, program: str) -> float:
    """The seconds of a later run in one process, which is what a point of a sweep costs."""
    if program.startswith("NGSolve"):
        run = measure([sys.executable, MODELS, "half" if "half" in program else name, 3])
        return json.loads(run.output.splitlines()[-1])["seconds"]
    line = [sys.executable, "-c", AGAIN, STUDIES / f"{name}.toml"]
    return float(measure(line, FEM_RESONANCE_SOLVER=program).output)


print(machine())
print(
    "| problem | program | unknowns | error | seconds | MB | time over NGSolve's | solve alone, s |"
)
print("|---" * 8 + "|")
for name, exact in (("nanodisk", np.array(DISK_MODES)), ("nanowire", WIRE_DIPOLAR)):
    programs = ["NGSolve", "PARDISO", "SuperLU"] + ["NGSolve, half mesh"] * (name == "nanowire")
    with tempfile.TemporaryDirectory() as out:
        turns = [[outcome(name, p, Path(out)) for p in programs] for _ in range(REPEATS)]
    baseline = typical([turn[0][0] for turn in turns]).seconds
    for program, outcomes in zip(programs, zip(*turns, strict=True), strict=True):
        runs, poles, unknowns = zip(*outcomes, strict=True)
        # Rounding makes NGSolve's fit differ from run to run; the median gives it the benefit.
        error = np.median([np.abs(z / exact[:, None] - 1).min(axis=1).max() for z in poles])
        if error > 1e-4:
            raise SystemExit(f"{program} misses the {name} by {error:.1e}: times do not compare.")
        run = typical(list(runs))
        print(
            f"| {name} | {program} | {unknowns[0]:,} | {error:.0e} | {run.seconds:.2f} | "
            f"{run.megabytes:.0f} | {run.seconds / baseline:.2f} | "
            f"{solve_alone(name, program):.2f} |"
        )
