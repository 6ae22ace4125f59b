"""Figure 1 of the paper: the open quantum well.

Run: python studies/paper_figure_1.py [--out DIR] [--coarse]
"""

from pathlib import Path

import numpy as np
import scipy.linalg
from paper_common import draw_circle, new_figure, options

from fem_resonance import Circle, discretize, fit_poles, sample_contour

settings = options(__doc__)
[model] = discretize(Path(__file__).with_name("quantum_well.toml"))
T, contour = model.operator, Circle(5, 2.5)

# The reference, as in the paper: the eigenvalues of the linearised problem.
a0, a1, a2 = (matrix.toarray() for matrix in T.matrices)
companion = np.block(
    [[0 * a0, np.eye(len(a0))], [np.linalg.solve(a2, a0), -1j * np.linalg.solve(a2, a1)]]
)
spectrum = scipy.linalg.eigvals(companion)
reference = np.sort_complex(spectrum[contour.contains(spectrum)])

counts = np.arange(30, 151, 60 if settings.coarse else 10)
samples = [sample_contour(T, contour, int(n)) for n in counts]
figure, (convergence, plane) = new_figure(1, 2)
for m, color in zip((6, 7, 8), ("C0", "C1", "C2"), strict=True):
    fits = [fit_poles(sample, m).poles for sample in samples]
    nearest = np.array([poles[np.abs(poles - reference[:, None]).argmin(axis=1)] for poles in fits])
    for part, name, style in ((np.real, "Re", "o-"), (np.imag, "Im", "s--")):
        errors = np.abs(part(nearest - reference) / part(reference)).max(axis=1)
        convergence.semilogy(counts, errors, style, color=color, ms=3, label=f"{name}, m = {m}")
convergence.set(xlabel="Integration points N", ylabel="Largest relative error", title="(a)")
convergence.legend(ncols=3, fontsize=7, columnspacing=0.8)

found = fit_poles(samples[-1], 6).poles
draw_circle(plane, contour)
plane.plot(spectrum.real, spectrum.imag, "o", mfc="none", color="0.4", label="linearised problem")
plane.plot(found.real, found.imag, "x", color="C3", label="N = 150, m = 6")
plane.set(xlim=(1, 9), ylim=(-3, 3), xlabel="Re λ", ylabel="Im λ", title="(b)", aspect="equal")
plane.legend(loc="upper center", bbox_to_anchor=(0.5, 0.8))
figure.savefig(settings.out / "figure_1.png", dpi=200)

print(f"Eigenvalues in the contour: {len(found)} (the paper: 6, which coincide with the reference)")
for ours, exact in zip(found, reference, strict=True):
    print(
        f"  {ours:.12f}   linearised: {exact:.12f}   relative difference "
        f"{abs(ours / exact - 1):.1e}"
    )
print(f"Largest difference: {np.abs(found / reference - 1).max():.1e}")
