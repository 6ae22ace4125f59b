"""A sweep of 16 points on one and on two workers, and the reuse of factorisations."""

import tempfile
import time

from measure import COMMAND, STUDIES, machine, measure
from threadpoolctl import threadpool_limits

from fem_resonance import Circle, discretize, sample_contour

print(machine())
seconds = {}
for workers in (1, 2):
    with tempfile.TemporaryDirectory() as out:
        line = [
            *COMMAND,
            "sweep",
            STUDIES / "nanodisk_sweep.toml",
            "--out",
            out,
            "--workers",
            workers,
        ]
        seconds[workers] = measure(line).seconds
print(
    f"Sweep: {seconds[1]:.1f} s on one worker, {seconds[2]:.1f} s on two: "
    f"{seconds[1] / seconds[2]:.2f} times as fast\n"
)

threadpool_limits(1)
[model] = discretize(STUDIES / "nanodisk.toml")
print("| contour | points | reuse | factorisations | solves | seconds |\n" + "|---" * 6 + "|")
for name, circle, points in (
    ("large", Circle(3e15 - 5e14j, 1.4e15), 200),
    ("small", Circle(4.148e15 - 1.2e14j, 1e13), 16),
):
    for reuse in (False, True):
        start = time.perf_counter()
        samples = sample_contour(
            model.operator, circle, points, source=model.source, reuse_factorization=reuse
        )
        print(
            f"| {name} | {points} | {'yes' if reuse else 'no'} | {samples.factorizations} | "
            f"{samples.solves} | {time.perf_counter() - start:.2f} |"
        )
