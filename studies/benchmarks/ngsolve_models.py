"""The nanodisk and the nanowire in NGSolve, tuned for an accuracy of 1e-4.

Both assemble their matrices once, factorise with NGSolve's sparse Cholesky on two threads, and fit
the samples with AAA. Prints the poles as JSON: python ngsolve_models.py nanodisk [ORDER SAMPLES]
"""

import json
import os
import sys
import warnings

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the two cores go to NGSolve's own threads

import ngsolve as ng  # noqa: E402
import numpy as np  # noqa: E402
from netgen.geom2d import SplineGeometry  # noqa: E402
from scipy.interpolate import AAA  # noqa: E402

LIGHT_SPEED = 299_792_458.0


def sampled(space, integrals, factors, load, points):
    """yᵀT⁻¹y at the points, for T = Σ factors(z)[j] · integrals[j]."""
    # A term of zero on all cells gives the matrices one pattern, so that they add as vectors.
    trial, test = space.TnT()
    pattern = (
        ng.Parameter(0)
        * ng.curl(trial[0])
        * ng.curl(test[0])
        * ng.dx(intrules={ng.TRIG: ng.IntegrationRule(ng.TRIG, 0)})
    )
    matrices = [
        ng.BilinearForm(integral + pattern, symmetric=True, symmetric_storage=True).Assemble().mat
        for integral in integrals
    ]
    total, solution, inverse, values = matrices[0].CreateMatrix(), load.CreateVector(), None, []
    for z in points:
        total.AsVector()[:] = 0
        for factor, matrix in zip(factors(z), matrices, strict=True):
            total.AsVector().data += complex(factor) * matrix.AsVector()
        if inverse is None:
            inverse = total.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        else:
            inverse.Update()
        solution.data = inverse * load
        values.append(ng.InnerProduct(load, solution, conjugate=False))
    return np.array(values)


def poles_inside(nodes, values):
    """On the unit circle's scale, with their residues."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = AAA(nodes, values, rtol=1e-14)
    inside = np.abs(fit.poles()) < 1
    return fit.poles()[inside], fit.residues()[inside]


def nanodisk(order, samples):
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
    disk, air, pml = (ng.dx(name, bonus_intorder=2) for name in ("disk", "air", "pml"))
    integrals = [
        stiffness * disk + stiffness * air + pml_stiffness * pml,
        mass * air + pml_mass * pml,
        mass * disk,
    ]
    load = ng.LinearForm(space)
    load += test[1](0, 0.65)
    load.Assemble()

    def factors(square):
        epsilon = 1 + sum(
            s * w**2 / (w**2 - square)
            for s, w in ((0.3306, 1.07637232417649e16), (4.3356, 1.77702978048005e16))
        )
        k2 = square * (1e-7 / LIGHT_SPEED) ** 2
        return 1, -k2, -k2 * epsilon

    nodes = np.exp(2j * np.pi * np.arange(samples) / samples)
    center, radius = 1e31 - 0.5e31j, 1e31
    poles, _ = poles_inside(
        nodes, sampled(space, integrals, factors, load.vec, center + radius * nodes)
    )
    return np.sqrt(center + radius * poles), space.ndof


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


def nanowire(order, samples, half=False):
    """Lengths in nm; E in H(curl) and the polarisation in H(div)."""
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
    integrals = [
        ng.curl(e) * ng.curl(f) * ng.dx,
        e * f * ng.dx + (p * f + e * q) * wire,
        p * q * wire,
        ng.div(p) * ng.div(q) * wire,
    ]
    center, radius = 1.175 * plasma, 0.175 * plasma
    load = ng.LinearForm(ng.exp(1j * center * ng.x) * q[1] * wire).Assemble()

    def factors(k):
        return 1, -(k**2), -(k**3) * (k + 1j * damping) / plasma**2, (k * beta / plasma) ** 2

    nodes = np.exp(2j * np.pi * np.arange(samples) / samples)
    poles, _ = poles_inside(
        nodes, sampled(space, integrals, factors, load.vec, center + radius * nodes)
    )
    return (center + radius * poles) * LIGHT_SPEED * 1e9, space.ndof


SETTINGS = {
    "nanodisk": (nanodisk, 5, 40),
    "nanowire": (nanowire, 5, 24),
    "half": (nanowire, 5, 24, True),
}

if __name__ == "__main__":
    model, *settings = SETTINGS[sys.argv[1]]
    ng.SetNumThreads(2)
    with ng.TaskManager():
        found, unknowns = model(*(map(int, sys.argv[2:]) if sys.argv[2:] else settings))
    print(json.dumps({"poles": [[z.real, z.imag] for z in found], "unknowns": unknowns}))
