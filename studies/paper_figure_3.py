"""Figure 3 of the paper: the hydrodynamic sodium wire, and its modal extinction.

Run: python studies/paper_figure_3.py [--out DIR] [--coarse]
"""

from pathlib import Path

import numpy as np
from paper_common import draw_circle, new_figure, options

from fem_resonance import Circle, discretize, load_study, riesz_method, riesz_projection, run_study

PLASMA = 8.65e15
PAPER = np.array([1.030, 1.079, 1.145, 1.227, 1.320]) - 0.005j
# From the Mie series with the hydrodynamic correction.
EXACT = np.array([1.03005325976, 1.07875996267, 1.14526788804, 1.22668230653, 1.32024714425])
EXACT = EXACT - 1j * np.array(
    [0.00500059198, 0.00500118604, 0.00500160074, 0.00500181131, 0.00500187521]
)

settings = options(__doc__)
wire = Path(__file__).with_name("nanowire.toml")
[model] = discretize(load_study(wire, {"accuracy.tolerance": 1e-4 if settings.coarse else 1e-5}))
contour = Circle(1.175 * PLASMA, 0.175 * PLASMA)


def plane_wave_at(center):
    """The paper's choice: y at the contour's centre, and G = yᵀT⁻¹y."""
    y = model.source(center)
    return {"source": y, "observable": y.dot}


result = riesz_method(
    model.operator,
    contour,
    32,
    6,
    restart=False,
    projection_points=0,
    **plane_wave_at(contour.center),
)
found = result.eigenvalues[np.abs(result.eigenvalues / PLASMA - EXACT[:, None]).argmin(axis=1)]
circles = [Circle(z, 0.008 * PLASMA) for z in found]
counts = [2, 4, 6, 20] if settings.coarse else [2, 4, 6, 8, 12, 20]
residuals = np.array(
    [
        [riesz_projection(model.operator, c, n, **plane_wave_at(c.center)).residual for n in counts]
        for c in circles
    ]
)

figure, (plane, convergence, nonlocal_panel, local_panel) = new_figure(2, 2)
draw_circle(plane, contour, PLASMA)
plane.plot(EXACT.real, EXACT.imag, "o", mfc="none", color="0.4", label="Mie series")
plane.plot(found.real / PLASMA, found.imag / PLASMA, "x", color="C3", label="N = 32, m = 6")
plane.set(xlabel="Re ω / ωp", ylabel="Im ω / ωp", title="(a) and, enlarged, (b–f)", aspect="equal")
plane.legend(loc="upper center", bbox_to_anchor=(0.5, 0.9))
for k, circle in enumerate(circles):
    inset = plane.inset_axes(
        (0.13 + 0.15 * k, 0.27, 0.14, 0.14), xticks=[], yticks=[], aspect="equal"
    )
    draw_circle(inset, circle, PLASMA, f"C{k}")
    inset.plot(EXACT[k].real, EXACT[k].imag, "o", mfc="none", color="0.4")
    convergence.semilogy(counts, residuals[k], "o-", ms=3, label=f"ω{'₁₂₃₄₅'[k]}")
convergence.set(
    xlabel="Integration points N",
    ylabel="Residual of the projection",
    title="(g)",
    xticks=range(2, 21, 2),
)
convergence.legend()

wide = {
    "search": {
        "band": [f"{f * PLASMA} rad/s" for f in (0.5, 1.4)],
        "min_q": 10,
        "min_coupling": 5e-4,
    },
    "spectrum": {"points": 300 if settings.coarse else 1200},
    "accuracy": {"tolerance": 1e-3 if settings.coarse else 1e-4},
}
local = {
    "materials.wire": {"drude": [{"plasma": f"{PLASMA} rad/s", "damping": f"{PLASMA / 100} rad/s"}]}
}
for axes, changes, title in ((nonlocal_panel, {}, "Hydrodynamic"), (local_panel, local, "Local")):
    results = run_study(load_study(wire, wide | changes))
    x, extinction = results.spectrum.axis / PLASMA, results.spectrum.extinction
    axes.semilogy(x, 1e9 * extinction.total, color="black", lw=2, label="total")
    for k, share in enumerate(extinction.modes):
        axes.semilogy(
            x, np.where(share > 0, 1e9 * share, np.nan), lw=0.9, label=None if k else "modes"
        )
    axes.set(
        xlim=(0.5, 1.4),
        ylim=(2e-3, 80),
        xlabel="ω / ωp",
        ylabel="Extinction (nm)",
        title=f"{title} Drude model",
    )
    axes.legend()
    print(f"{title} surface plasmon: {results.modes[0].eigenvalue / PLASMA:.6f} ωp")
figure.savefig(settings.out / "figure_3.png", dpi=200)

for ours, theirs in zip(found / PLASMA, PAPER, strict=True):
    print(f"  {ours:.7f} ωp   the paper: {theirs:.3f}")
for part, name, theirs in ((np.real, "real", 1.7e-5), (np.imag, "imaginary", 1.5e-3)):
    print(
        f"Largest error of the {name} parts: "
        f"{np.abs(part(found) / PLASMA / part(EXACT) - 1).max():.1e} (the paper: {theirs:.1e})"
    )
for n, residual in zip(counts, residuals.max(axis=0), strict=True):
    print(f"Largest residual at N = {n}: {residual:.1e}" + " (the paper: 1.2e-11)" * (n == 20))
