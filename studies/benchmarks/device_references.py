"""The devices' modes by NGSolve, with its own mesher, elements and PML, and Newton's method.

Only the materials' ε(ω) is taken from fem-resonance. Each device is solved twice, the second time
with a higher order, more rings at the corners and a thicker PML. The second value is kept, and the
difference is its accuracy. This needs the `bench` extra, and rewrites device_references.json.

Run: python studies/benchmarks/device_references.py [NAME ...]
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

import ngsolve as ng
import numpy as np
from measure import STUDIES
from netgen import occ

from fem_resonance import load_study

STORE = Path(__file__).with_suffix(".json")
LIGHT_SPEED = 299_792_458e6  # µm/s; all lengths are in µm
STRETCH, FAR = 1 + 2j, 50


def box(left, right, bottom, top):
    return occ.MoveTo(left, bottom).Rectangle(right - left, top - bottom).Face()


def disc(x, y, radius):
    return occ.Circle((x, y), radius).Face()


@dataclass
class Device:
    """`shapes` are (region, face, cell size), and later ones cover earlier ones."""

    m: int | None  # None for a planar problem with H along z
    inside: tuple[float, float, float, float]  # left, right, bottom and top, within the PML
    open_sides: tuple[int, int, int, int]
    pml: float
    shapes: list
    guesses: list[tuple[float, float]]  # a wavelength and a Q
    rings: int = 4  # of cells around each corner, in the first solve


def bullseye():
    rings = [box(0.1 + 0.36 * k, 0.36 * (k + 1), 0.3, 0.46) for k in range(1, 9)]
    shapes = [
        ("background", box(0, FAR, 0, FAR), 0.3),
        ("mirror", box(0, FAR, -FAR, 0), 0.07),
        ("oxide", box(0, FAR, 0, 0.3), 0.2),
        *(("gaas", face, 0.1) for face in [box(0, 0.36, 0.3, 0.46), *rings]),
    ]
    return Device(1, (0, 4, -0.21, 1.3), (0, 1, 0, 1), 1.2, shapes, [(0.905, 100)])


def micropillar():
    low, high = 0.07881, 0.06643
    pair = low + high
    ceiling = 25 * pair + 3 * high
    floors = [*(k * pair for k in range(25)), *(ceiling + k * pair for k in range(20))]
    shapes = [
        ("background", box(0, FAR, 0, FAR), 0.4),
        ("gaas", box(0, FAR, -FAR, 0), 0.15),
        ("gaas", box(0, 1, 0, ceiling + 20 * pair), 0.15),
        ("alas", occ.Glue([box(0, 1, y, y + low) for y in floors]), 0.15),
    ]
    return Device(1, (0, 2, -0.3, 7.3), (0, 1, 1, 1), 0.9, shapes, [(0.92472, 2e4)], rings=1)


def microdisk():
    shapes = [
        ("background", box(0, FAR, 0, FAR), 0.35),
        ("silicon", box(0, FAR, -FAR, 0), 0.2),
        ("oxide", box(0, 1.5, 0, 1), 0.25),
        ("silicon", box(0, 2.5, 1, 1.25), 0.1),
    ]
    return Device(24, (0, 7, -0.5, 3.5), (0, 1, 1, 1), 1.5, shapes, [(1.543, 1e9)])


def ring():
    shapes = [("background", box(0, FAR, -FAR, FAR), 0.6), ("core", box(22.25, 23.75, 0, 0.7), 0.2)]
    return Device(165, (18, 29, -3.5, 4.2), (0, 1, 1, 1), 2, shapes, [(1.583, 1e9), (1.553, 1e9)])


def particle_on_mirror():
    shapes = [
        ("background", box(0, FAR, 0, FAR), 0.12),
        ("gold", box(0, FAR, -FAR, 0), 0.04),
        ("gold", disc(0, 0.001 + np.sqrt(0.04**2 - 0.01**2), 0.04), 0.006),
        ("spacer", box(0, FAR, 0, 0.001), 0.006),
    ]
    guesses = [(0.76, 22), (0.598, 15), (0.563, 11)]
    return Device(1, (0, 0.4, -0.25, 0.4), (0, 1, 0, 1), 0.6, shapes, guesses)


def crystal_cavity():
    a, row = 0.42, 0.42 * np.sqrt(3) / 2
    sites = [(i + j % 2 / 2, j) for j in range(-5, 6) for i in range(-8, 9 - j % 2)]
    holes = occ.Glue([disc(a * i, row * j, 0.29 * a) for i, j in sites if j or abs(i) > 1])
    shapes = [
        ("background", box(-FAR, FAR, -FAR, FAR), 0.5),
        ("slab", box(-9 * a, 9 * a, -5.2 * a, 5.2 * a), 0.2),
        ("background", holes, 0.2),
    ]
    return Device(None, (-4.6, 4.6, -3, 3), (1, 1, 1, 1), 1.5, shapes, [(1.6085, 1e5)])


def mesh_of(device, pml, rings):
    left, right, bottom, top = device.inside
    outer = np.add(device.inside, pml * np.multiply(device.open_sides, [-1, 1, -1, 1]))
    xs, ys = sorted({left, right, *outer[:2]}), sorted({bottom, top, *outer[2:]})
    tiles = [
        box(*xs[i : i + 2], *ys[j : j + 2]) for i in range(len(xs) - 1) for j in range(len(ys) - 1)
    ]
    faces = []
    for k, (region, shape, size) in enumerate(device.shapes):
        for _, later, _ in device.shapes[k + 1 :]:
            shape = shape - later
        for face in (face for tile in tiles for face in (shape * tile).faces):
            face.name, face.maxh = region, size
            faces.append(face)
    whole = occ.Glue(faces)
    for edge in whole.edges:
        x, y = edge.center.x, edge.center.y
        on_wall = x > 1e-9 or device.m is None  # the axis needs no condition
        if on_wall and np.isclose([x, x, y, y], outer).any():
            edge.name = "wall"
    for vertex in whole.vertices:
        x, y = vertex.p.x, vertex.p.y
        if device.m and left + 1e-6 < x < right - 1e-6 and bottom + 1e-6 < y < top - 1e-6:
            vertex.hpref = 1
    mesh = ng.Mesh(occ.OCCGeometry(whole, dim=2).GenerateMesh(grading=0.4))
    if device.m:
        mesh.RefineHP(rings, factor=0.25)
    return mesh


def stretched(x, low, high):
    beyond = ng.IfPos(x - high, x - high, ng.IfPos(low - x, x - low, 0))
    return x + (STRETCH - 1) * beyond, ng.IfPos((x - high) * (x - low), STRETCH, 1)


def forms_of(device, mesh, order):
    """The space, and the integrands of the terms with and without derivatives."""
    (r, sr), (_, sy) = stretched(ng.x, *device.inside[:2]), stretched(ng.y, *device.inside[2:])
    scalar = ng.H1(mesh, order=order, complex=True, dirichlet="wall")
    if device.m is None:
        u, v = scalar.TnT()
        (ux, uy), (vx, vy) = ng.grad(u), ng.grad(v)
        return scalar, ux * vx * sy / sr + uy * vy * sr / sy, u * v * sr * sy
    space = ng.HCurl(mesh, order=order, type1=True, complex=True, dirichlet="wall") * scalar

    def field(a, v):
        along = a + ng.grad(v)
        return ng.CF(((r * along[0] / sr + v) / device.m, r * along[1] / sy / device.m, v))

    def curl(a, v):
        return ng.CF((a[0] / sr, a[1] / sy, (r * ng.curl(a) / sr + a[1]) / sy / device.m))

    trial, test = space.TnT()
    return space, *(f(*trial) * f(*test) * r * sr * sy for f in (curl, field))


def modes(device, materials, level):
    order, mesh = (
        5 + level,
        mesh_of(device, device.pml * (1 + 0.3 * level), device.rings + 2 * level),
    )
    mesh.Curve(order)
    space, *forms = forms_of(device, mesh, order)
    regions = sorted(set(mesh.GetMaterials()))
    # Over all cells, so that the matrices share one pattern.
    parts = [mesh.MaterialCF({name: 1.0}, 0.0) * form for name in regions for form in forms]
    integrals = (part.Compile() * ng.dx(bonus_intorder=4) for part in parts)
    matrices = [ng.BilinearForm(one, symmetric=True).Assemble().mat for one in integrals]

    def factors(k):
        epsilon = [complex(materials[name].epsilon(k * LIGHT_SPEED)) for name in regions]
        return np.ravel([(1, -(k**2) * e) if device.m else (1 / e, -(k**2)) for e in epsilon])

    def slopes(k):
        return (factors(k * (1 + 1e-6)) - factors(k * (1 - 1e-6))) / (2e-6 * k)

    def combined(weights):
        matrix = matrices[0].CreateMatrix()
        matrix.AsVector().FV().NumPy()[:] = sum(
            w * one.AsVector().FV().NumPy() for w, one in zip(weights, matrices, strict=True)
        )
        return matrix

    for wavelength, q in device.guesses:
        k, u = 2 * np.pi / wavelength * (1 - 0.5j / q), matrices[0].CreateColVector()
        u.FV().NumPy()[:] = np.random.default_rng(0).normal(size=space.ndof)
        for steps in (12, 3, 2, 2, 2, 2):
            inverse = combined(factors(k)).Inverse(space.FreeDofs(), inverse="sparsecholesky")
            slope, before = combined(slopes(k)), k
            for _ in range(steps):
                u.data = inverse * (slope * u).Evaluate()
                u /= u.Norm()
            terms = [u.FV().NumPy() @ (one * u).Evaluate().FV().NumPy() for one in matrices]
            for _ in range(5):
                k -= factors(k) @ terms / (slopes(k) @ terms)
            if abs(k / before - 1) < 1e-8:
                break
        yield 2e3 * np.pi / k.real, abs(k.real / (2 * k.imag))


if __name__ == "__main__":
    devices = micropillar, bullseye, microdisk, ring, particle_on_mirror, crystal_cavity
    known = json.loads(STORE.read_text()) if STORE.exists() else {}
    ng.SetNumThreads(2)
    for make in (one for one in devices if one.__name__ in sys.argv[1:] or not sys.argv[1:]):
        name = make.__name__
        [path] = [*STUDIES.glob(f"{name}.toml"), *STUDIES.glob(f"benchmarks/devices/{name}.toml")]
        with ng.TaskManager():
            rough, fine = (
                np.array(list(modes(make(), load_study(path).materials, level))) for level in (0, 1)
            )
        doubts = np.abs(rough / fine - 1)
        known[name] = {
            "wavelengths": fine[:, 0].round(6).tolist(),
            "accuracy": float(f"{doubts[:, 0].max():.1e}"),
            "q": float(f"{fine[0, 1]:.6g}"),
            "q_accuracy": float(f"{doubts[0, 1]:.1e}"),
        }
        print(name, known[name], flush=True)
        STORE.write_text(json.dumps(known, indent=1) + "\n")
