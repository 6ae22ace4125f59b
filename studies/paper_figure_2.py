"""Figure 2 of the paper: the diamond nanodisk, in the ω² plane in units of 1e31 s⁻².

Run: python studies/paper_figure_2.py [--out DIR] [--coarse]
"""

from pathlib import Path

import numpy as np
from paper_common import draw_circle, new_figure, options
from scipy.sparse.linalg import LinearOperator, eigs, splu

from fem_resonance import Circle, discretize, fit_poles, load_study, run_study, sample_contour

PAPER = [1.7190 - 0.0992j, 1.429 - 0.211j, 1.326 - 0.863j]
LORENTZ = [(0.3306, 1.07637232417649e16**2 / 1e31), (4.3356, 1.77702978048005e16**2 / 1e31)]

settings = options(__doc__)
accuracy = {"tolerance": 1e-3 if settings.coarse else 1e-5, "refine": False}
study = load_study(Path(__file__).with_name("nanodisk.toml"), {"accuracy": accuracy})
[model] = discretize(study)
T, contour = model.operator, Circle(1 - 0.5j, 1)


def omega(z):
    return np.sqrt(1e31 * z)


def field_at_the_dipole(z):
    return model.detector(omega(z)) @ T.solve(omega(z), model.source(omega(z))[:, None])[:, 0]


def arnoldi(shift, count):
    """Eigenvalues of the same matrices, linearised with one auxiliary field for each Lorentz term.

    With pⱼ = zⱼ u / (zⱼ − z), the problem is K u = z (M u + Σ Δⱼ D pⱼ) and zⱼ (pⱼ − u) = z pⱼ.
    """
    stiffness, air, disk = T.matrices
    disk = -T.functions[1](omega(1)) * disk
    mass = -T.functions[1](omega(1)) * air + disk
    lu = splu(T(omega(shift)).tocsc(), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})

    def shift_invert(x):
        u, *p = x.reshape(3, -1)
        extra = sum(s * zj / (zj - shift) * pj for (s, zj), pj in zip(LORENTZ, p, strict=True))
        v = lu.solve(mass @ u + disk @ extra)
        return np.concatenate(
            [v, *((pj + zj * v) / (zj - shift) for (_, zj), pj in zip(LORENTZ, p, strict=True))]
        )

    size = 3 * stiffness.shape[0]
    operator = LinearOperator((size, size), shift_invert, dtype=complex)
    start = np.random.default_rng(0).standard_normal(size)
    return shift + 1 / eigs(
        operator, count, v0=start, tol=1e-11, ncv=4 * count, return_eigenvectors=False
    )


samples = sample_contour(None, contour, 200, observable=field_at_the_dipole)
counts = np.arange(6, 17)
fits = [fit_poles(samples, int(m)) for m in counts]
# The static solutions at z = 0 are many, so the PML poles are sought from below.
shifts = {contour.center: 6, -0.25 - 0.15j: 4, -0.7 - 0.45j: 8 if settings.coarse else 30}
reference = np.concatenate([arnoldi(shift, count) for shift, count in shifts.items()])
final = fits[-1].poles[np.argsort(-np.abs(fits[-1].residues / fits[-1].poles.imag))]
exact = reference[np.abs(reference - final[:, None]).argmin(axis=1)]
nearest = np.array([fit.poles[np.abs(fit.poles - final[:, None]).argmin(axis=1)] for fit in fits])

figure, (convergence, plane, strongest) = new_figure(1, 3)
for k, pole in enumerate(final):
    convergence.semilogy(
        counts[:-1], np.abs(nearest[:-1, k].real / pole.real - 1), "o-", ms=3, label=f"{pole:.3f}"
    )
convergence.set(xlabel="Unknowns m", ylabel="Relative change of Re ω² from m = 16", title="(a)")
convergence.legend(fontsize=7)
draw_circle(plane, contour)
aside = np.array([z for z, _ in fits[-1].set_aside])
plane.plot(reference.real, reference.imag, "o", mfc="none", color="0.4", ms=6, label="Arnoldi")
plane.plot(final.real, final.imag, "x", color="C3", label="m = 16")
plane.plot(aside.real, aside.imag, "+", color="C1", ms=4, label="set aside")
plane.annotate("PML poles", (-0.85, -0.7), fontsize=9)
plane.set(
    xlim=(-1, 2.4),
    ylim=(-1.7, 0.9),
    xlabel="Re ω² (10³¹ s⁻²)",
    ylabel="Im ω² (10³¹ s⁻²)",
    title="(b)",
    aspect="equal",
)
plane.legend(fontsize=8, loc="upper left")
for part, name in ((np.real, "Re"), (np.imag, "Im")):
    strongest.semilogy(
        counts, np.abs(part(nearest[:, 0] - exact[0]) / part(exact[0])), "o-", ms=3, label=name
    )
strongest.set(xlabel="Unknowns m", ylabel="Strongest pole: error against Arnoldi", title="(c)")
strongest.legend()
figure.savefig(settings.out / "figure_2.png", dpi=200)

print(f"{'ω² / 1e31, m = 16':>24}  {'against Arnoldi':>15}  the paper")
for pole, value in zip(final, exact, strict=True):
    named = [f"{z:g}" for z in PAPER if abs(z - pole) < 0.01]
    print(f"{pole:24.7f}  {abs(pole / value - 1):15.1e}  {named[0] if named else 'not named'}")
print(f"The default method finds {len(run_study(study).modes)} modes in this contour.")
print(
    f"Strongest pole against Arnoldi: {abs(final[0] / exact[0] - 1):.1e} (the paper: "
    "1e-7 and 1e-6 in Re and Im)"
)
