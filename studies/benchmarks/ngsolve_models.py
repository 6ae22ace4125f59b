"""The nanodisk and the nanowire in NGSolve, tuned for an accuracy of 1e-4.

Each factorises once, with NGSolve's sparse Cholesky on two threads, and runs shift-invert Arnoldi
on a linearisation. Prints the poles as JSON: python ngsolve_models.py nanodisk [RUNS [STEPS]]
"""

import json
import os
import sys
import time
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the two cores go to NGSolve's own threads

import ngsolve as ng  # noqa: E402
import numpy as np  # noqa: E402
from netgen.geom2d import SplineGeometry  # noqa: E402

LIGHT_SPEED = 299_792_458.0
ORDER = 5


def assembled(*integrals):
    forms = (ng.BilinearForm(one, symmetric=True, symmetric_storage=True) for one in integrals)
    return [form.Assemble().mat for form in forms]


def inverse_of(space, shifted, *matrices):
    """The function that takes (x₁, x₂, …) to shifted⁻¹ Σ matricesⱼ xⱼ, and that inverse."""
    inverse = shifted.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    vector, load = shifted.CreateColVector(), shifted.CreateColVector()

    def solve(*arrays):
        load[:] = 0
        for matrix, array in zip(matrices, arrays, strict=True):
            vector.FV().NumPy()[:] = array
            load.data += matrix * vector
        vector.data = inverse * load
        return vector.FV().NumPy().copy()

    return solve, lambda source: (inverse * source).Evaluate().FV().NumPy().copy()


def offsets(step, start, steps):
    """From the shift to each Ritz value, for a `step` that acts on arrays like `start`."""
    basis = [start.ravel() / np.linalg.norm(start)]
    hessenberg = np.zeros((steps + 1, steps), complex)
    basis = np.pad(basis, ((0, steps), (0, 0)))
    for k in range(steps):
        vector = step(basis[k].reshape(start.shape)).ravel()
        for _ in range(2):
            overlaps = (basis[: k + 1] @ vector.conj()).conj()
            vector -= overlaps @ basis[: k + 1]
            hessenberg[: k + 1, k] += overlaps
        hessenberg[k + 1, k] = np.linalg.norm(vector)
        basis[k + 1] = vector / hessenberg[k + 1, k]
    return 1 / np.linalg.eigvals(hessenberg[:-1])


def nanodisk(order, steps):
    """Lengths in units of 100 nm; azimuthal order 1; a round PML."""
    geometry, inner, outer = SplineGeometry(), 3.6, 12.0
    point = geometry.AppendPoint
    axis = [point(0, y) for y in (-outer, -inner, -0.8)] + [point(0, 0.65, maxh=0.25)]
    axis += [point(0, y) for y in (0.8, inner, outer)]
    for a, b, domain in zip(axis[1:], axis, (3, 2, 1, 1, 2, 3), strict=False):
        geometry.Append(["line", a, b], leftdomain=domain, rightdomain=0)
    rim = [axis[2], point(2, -0.8, hpref=True), point(2, 0.8, hpref=True), axis[4]]
    for a, b in zip(rim, rim[1:], strict=False):
        geometry.Append(["line", a, b], leftdomain=1, rightdomain=2)
    for radius, bottom, top, left, right in (
        (inner, axis[1], axis[5], 2, 3),
        (outer, axis[0], axis[6], 3, 0),
    ):
        side = point(radius, 0)
        for arc in ([bottom, point(radius, -radius), side], [side, point(radius, radius), top]):
            geometry.Append(
                ["spline3", *arc],
                leftdomain=left,
                rightdomain=right,
                bc="in" if right else "wall",
                maxh=9 if left == 3 else 0.9,
            )
    for domain, name, size in ((1, "disk", 0.9), (2, "air", 1.6), (3, "pml", 3.5)):
        geometry.SetMaterial(domain, name)
        geometry.SetDomainMaxH(domain, size)
    mesh = ng.Mesh(geometry.GenerateMesh(grading=0.5))
    mesh.RefineHP(3, factor=0.2)
    mesh.Curve(order)
    space = ng.HCurl(mesh, order=order, type1=True, complex=True, dirichlet="wall")
    space *= ng.H1(mesh, order=order, complex=True, dirichlet="wall")
    trial, test = space.TnT()

    def forms(r, inverse, determinant):
        def field(a, v):
            return ng.CF((r * (inverse * (a + ng.grad(v))) + v * ng.CF((1, 0)), v))

        def curl(a, v):
            return ng.CF((inverse * a, r * ng.curl(a) / determinant + (inverse * a)[1]))

        return [(r * determinant * (f(*trial) * f(*test))).Compile() for f in (curl, field)]

    stretch, distance = ng.CF(0.6 + 2j), ng.sqrt(ng.x**2 + ng.y**2)
    ratio, outwards = stretch + (1 - stretch) * inner / distance, ng.CF((ng.x, ng.y)) / distance
    inverse = ng.Id(2) / ratio + (1 / stretch - 1 / ratio) * ng.OuterProduct(outwards, outwards)
    stiffness, mass = forms(ng.x, 1, 1)
    pml_stiffness, pml_mass = forms(ratio * ng.x, inverse, stretch * ratio)
    disk, inside, pml = (ng.dx(name, bonus_intorder=2) for name in ("disk", "disk|air", "pml"))
    # The variable is k², in which each Lorentz term is one more field.
    unit = (1e-7 / LIGHT_SPEED) ** 2
    center, radius = (1e31 - 0.5e31j) * unit, 1e31 * unit
    strengths = np.array([0.3306, 4.3356])
    lines = np.array([1.07637232417649e16, 1.77702978048005e16]) ** 2 * unit
    rates = 1 / (lines - center)
    susceptibility = complex(strengths @ (lines * rates))
    solve, respond = inverse_of(
        space,
        *assembled(
            (stiffness - center * mass) * inside
            - center * susceptibility * mass * disk
            + (pml_stiffness - center * pml_mass) * pml,
            mass * inside + pml_mass * pml,
            mass * disk,
        ),
    )
    load = ng.LinearForm(space)
    load += test[1](0, 0.65)

    def step(state):
        field = solve(state[0], (strengths * (lines * rates) ** 2) @ state[1:])
        return np.vstack([field, field + rates[:, None] * state[1:]])

    found = offsets(step, np.tile(respond(load.Assemble().vec), (3, 1)), steps)
    return np.sqrt((center + found[np.abs(found) < radius]) / unit), space.ndof


def rings(half):
    """The wire, the air and the PML. The mirror y = 0 acts as a conducting wall."""
    geometry = SplineGeometry()
    point, inner = geometry.AppendPoint, None
    for domain, (radius, name) in enumerate(((2, "surface"), (30, "seam"), (90, "wall")), start=1):
        sides = {"leftdomain": domain, "rightdomain": (domain + 1) % 4, "bc": name}
        if not half:
            geometry.AddCircle((0, 0), radius, **sides)
            continue
        right, top, left = point(radius, 0), point(0, radius), point(-radius, 0)
        geometry.Append(["spline3", right, point(radius, radius), top], **sides)
        geometry.Append(["spline3", top, point(-radius, radius), left], **sides)
        for ends in [(left, inner[0]), (inner[1], right)] if inner else [(left, right)]:
            geometry.Append(["line", *ends], leftdomain=domain, rightdomain=0, bc="wall")
        inner = left, right
    return geometry


def nanowire(order, steps, half=False):
    """Lengths in nm; E in H(curl) and the current in H(div)."""
    plasma, damping, beta = (w * 1e-9 / LIGHT_SPEED for w in (8.65e15, 8.65e13, 1.07e15 * 0.6**0.5))
    geometry = rings(half)
    for domain, name in enumerate(("wire", "air", "pml"), start=1):
        geometry.SetMaterial(domain, name)
    geometry.SetDomainMaxH(1, 0.45)
    mesh = ng.Mesh(geometry.GenerateMesh(grading=0.7, curvaturesafety=1))
    mesh.Curve(order)
    mesh.SetPML(ng.pml.Radial(rad=30, alpha=2j, origin=(0, 0)), "pml")
    space = ng.HCurl(mesh, order=order, type1=True, complex=True, dirichlet="wall")
    space *= ng.Compress(
        ng.HDiv(mesh, order=order - 1, RT=True, complex=True, definedon="wire", dirichlet="surface")
    )
    (e, p), (f, q) = space.TnT()
    wire = ng.dx("wire")
    center, radius = 1.175 * plasma, 0.175 * plasma
    # With the current for an unknown, T is quadratic in k.
    constant = ng.curl(e) * ng.curl(f) * ng.dx + (beta / plasma) ** 2 * ng.div(p) * ng.div(q) * wire

    def varying(first, second):
        current = (second + 1j * damping * first) / plasma**2 * p * q
        return -second * e * f * ng.dx - (first * (p * f + e * q) + current) * wire

    solve, respond = inverse_of(
        space,
        *assembled(constant + varying(center, center**2), varying(1, 2 * center), varying(0, 1)),
    )
    load = ng.LinearForm(ng.exp(1j * center * ng.x) * q[1] * wire).Assemble()

    def step(state):
        return np.array([-solve(state[0], radius * state[1]), state[0] / radius])

    found = offsets(step, np.outer([1, 0], respond(load.vec)), steps)
    return (center + found[np.abs(found) < radius]) * LIGHT_SPEED * 1e9, space.ndof


# The fewest steps that give every reference mode to 1e-4.
MODELS = {
    "nanodisk": (nanodisk, 18),
    "nanowire": (nanowire, 40),
    "half": (partial(nanowire, half=True), 30),
}

if __name__ == "__main__":
    model, steps = MODELS[sys.argv[1]]
    runs, steps = [*map(int, sys.argv[2:]), *(1, steps)[len(sys.argv) - 2 :]]
    ng.SetNumThreads(2)
    with ng.TaskManager():
        for _ in range(runs):
            start = time.perf_counter()
            found, unknowns = model(ORDER, steps)
    poles, seconds = [[z.real, z.imag] for z in found], time.perf_counter() - start
    print(json.dumps({"poles": poles, "unknowns": unknowns, "seconds": seconds}))
