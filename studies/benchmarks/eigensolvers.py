"""`eigensolve` against SciPy's shift-invert Arnoldi on the linearisation, with one thread.

Arnoldi is told the number of eigenvalues and gives no error; `eigensolve` gets only the circle.
"""

import sys
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from measure import machine
from scipy.sparse.linalg import LinearOperator, eigs, splu
from threadpoolctl import threadpool_limits

from fem_resonance import Circle, eigensolve

sys.path.append(str(Path(__file__).parents[2] / "tests/riesz"))
import gallery  # noqa: E402

PROBLEMS = {
    "convection, few": (gallery.convection(70)[0], Circle(20j, 2)),
    "convection": (gallery.convection(70)[0], Circle(20j, 9)),
    "convection, many": (gallery.convection(70)[0], Circle(40j, 18)),
    "butterfly": (gallery.butterfly(70), Circle(0.9 + 0.9j, 0.08)),
    "acoustic_wave_1d": (gallery.acoustic_wave_1d(1000), Circle(5, 4)),
    "acoustic_wave_2d": (gallery.acoustic_wave_2d(100), Circle(3, 1.5)),
    "spring": (gallery.spring(5000, 0.6), Circle(-0.9 + 3.77j, 0.03)),
}


def arnoldi(T, shift, count):
    """On the companion form, with the one factorisation of it that a user would write."""
    *low, top = T.matrices
    size, one = T.size * len(low), sp.eye(T.size * (len(low) - 1))
    a = sp.vstack([sp.eye(size - T.size, size, T.size), -sp.hstack(low)]).tocsc()
    b = sp.block_diag([one, top]).tocsc()
    solve = splu((a - shift * b).astype(complex)).solve
    return (
        shift + 1 / eigs(LinearOperator(a.shape, lambda x: solve(b @ x), dtype=complex), count)[0]
    )


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


print(machine())
print(
    "| problem | rows | symmetric | eigenvalues | split form, s | plain function, s | "
    "Arnoldi, s | difference |"
)
print("|---" * 8 + "|")
with threadpool_limits(1):
    for name, (T, circle) in PROBLEMS.items():
        ours, seconds = timed(eigensolve, T, circle)
        plain, plain_seconds = timed(eigensolve, T.__call__, circle)
        count = int(ours.multiplicities.sum())
        theirs, their_seconds = timed(arnoldi, T, circle.center, count)
        assert ours.converged and plain.converged, ours.warnings + plain.warnings
        assert plain.multiplicities.sum() == count
        apart = np.abs(ours.eigenvalues[:, None] - theirs).min(axis=0).max() / circle.radius
        print(
            f"| {name} | {T.size:,} | {'yes' if T.symmetric else 'no'} | {count} | {seconds:.2f} | "
            f"{plain_seconds:.2f} | {their_seconds:.2f} | {apart:.0e} |",
            flush=True,
        )
