"""How time and memory grow with the unknowns, and with the number of modes."""

import sys
import tempfile
import time

from measure import BARE, COMMAND, STUDIES, machine, measure

from fem_resonance import discretize, load_results, load_study

DISK = STUDIES / "nanodisk.toml"


def fixed_mesh(size: float) -> dict:
    return {
        "accuracy.order": 5,
        "accuracy.cell_size": size,
        "accuracy.refine": False,
        "accuracy.tolerance": 1e-4,
    }


def run(study, settings: dict):
    options = [
        word
        for key, value in settings.items()
        for word in ("--set", f"{key}={str(value).replace('False', 'false')}")
    ]
    with tempfile.TemporaryDirectory() as out:
        return measure([*COMMAND, "run", study, "--out", out, *BARE, *options]), load_results(out)


if sys.argv[1:]:  # one factorisation, in a process of its own
    T = discretize(load_study(DISK, fixed_mesh(float(sys.argv[1]))))[0].operator
    start = time.perf_counter()
    T.factorize(3e15 - 1e14j)
    print(time.perf_counter() - start)
    raise SystemExit

print(machine())
print("| unknowns | seconds | one factorisation, s | MB |\n" + "|---" * 4 + "|")
for size in (45, 10.7, 5.2):
    whole, results = run(DISK, fixed_mesh(size))
    single = float(measure([sys.executable, __file__, size]).output)
    print(
        f"| {results.cost.unknowns:,} | {whole.seconds:.1f} | {single:.2f} | "
        f"{whole.megabytes:.0f} |",
        flush=True,
    )
print("\n| modes | unknowns | factorisations | seconds | MB |\n" + "|---" * 5 + "|")
for shortest in (1000, 480, 300, 238):
    settings = {
        "search.band": [f"{shortest} nm", "2000 nm"],
        "search.min_q": 5,
        "accuracy.tolerance": 1e-4,
    }
    whole, results = run(STUDIES / "cylinder.toml", settings)
    cost = results.cost
    print(
        f"| {len(results.modes)} | {cost.unknowns:,} | {cost.factorizations} | "
        f"{whole.seconds:.1f} | {whole.megabytes:.0f} |",
        flush=True,
    )
