"""Frequencies at which eigenvalues accumulate, or at which T(ω) is singular."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from fem_resonance.base.validation import Where
from fem_resonance.geometry.corners import Corner
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.materials.model import Material
from fem_resonance.physics.maxwell.media import Media, alike
from fem_resonance.physics.maxwell.meshing import grading
from fem_resonance.physics.singularity import Singularity, box_around, margin_of_pole
from fem_resonance.spec.model import Geometry, Search

_BESIDE_A_LINE = 8  # distances from its pole. Wider boxes there would hide the polaritons


def _roots(function: Callable[[np.ndarray], np.ndarray], search: Search) -> list[complex]:
    """Returns roots in and around the contour, by Newton's method from points all over it."""
    rim = search.outline(6)
    center, reach = rim.mean(), np.abs(rim - rim.mean()).max()
    z = np.concatenate(
        [center + f * (rim - center) for f in (1, 0.6, 0.2)] + [np.linspace(*search.real_range, 40)]
    )
    with np.errstate(all="ignore"):
        for _ in range(30):
            value, h = function(z), 1e-7 * np.abs(z)
            step = value * h / (function(z + h) - value)
            z = z - step / np.maximum(1, np.abs(step) / (0.15 * np.abs(z)))
            near = (np.abs(z - center) < 2 * abs(center) + reach) & (z.real > 0)
            z, step = z[near], step[near]
            if np.all(np.abs(step) < 1e-10 * np.abs(z)):
                break
    roots: list[complex] = []
    for root in z[np.abs(step) < 1e-9 * np.abs(z)]:
        if all(abs(root - other) > 1e-6 * abs(root) for other in roots):
            roots.append(complex(root))
    return roots


def material_poles(
    media: Media, names: tuple[str, ...], search: Search, where: Where
) -> Iterator[Singularity]:
    for name, material in zip(names, media.materials, strict=True):
        poles = []
        for axis, _ in alike(material.principal):
            poles += [(t.pole, t.weight) for t in axis.lorentz]
            poles += _function_poles(axis, search, where / name) if axis.function else []
        for pole, residue in poles:
            yield box_around(pole, margin_of_pole(pole, residue), f"a pole of ε of {name!r}")


def _function_poles(
    material: Material, search: Search, where: Where
) -> list[tuple[complex, float]]:
    from fem_resonance.riesz.api import find_poles

    found = find_poles(
        lambda z: material.epsilon(np.sqrt(z) if search.squared else z), search.contour
    )
    if not found.converged:
        where.refuse(
            None,
            "this function is not holomorphic and finite in the contour (abs, real, conj, "
            "interpolation "
            "or a branch cut?). Use a formula that holds for complex ω, or a data file to fit",
        )
    poles = np.sqrt(found.poles) if search.squared else found.poles
    residues = found.residues / (2 * poles) if search.squared else found.residues
    return list(zip(poles, np.abs(residues), strict=True))


def _span(omega: complex, *materials: Material) -> float:
    """Returns the range of frequencies over which ε changes here as a Drude metal's does over ω."""
    lines = (term for one in materials for axis in one.principal for term in axis.lorentz)
    return min([abs(omega), *(_BESIDE_A_LINE * abs(omega - term.pole) for term in lines)])


def _stays_positive(material: Material, search: Search) -> bool:
    """Says whether Re ε > 0 in and around the contour.

    Without poles there, its least is on the rim.
    """
    rim = box_around(search.outline(), 0.05 * np.abs(search.outline()).min(), "").shape
    if material.axes:
        return all(_stays_positive(axis, search) for axis in material.axes)
    if material.function or material.drude and not material.hydrodynamic:
        return False
    clear = all(rim.depth(term.pole) < -0.02 * rim.scale for term in material.lorentz)
    return clear and bool(np.all(material.local_epsilon(rim.outline(100)).real > 0))


def plasmonic_points(
    media: Media, mesh: CurvedMesh, corners: list[Corner], search: Search, geometry: Geometry
) -> Iterator[Singularity]:
    """Yields the frequencies where a field with a normal component at interfaces has infinitely
    many modes.
    """
    names, materials = mesh.names, media.materials
    plain = {k for k, material in enumerate(materials) if _stays_positive(material, search)}

    def contrast(a: int, b: int, ratio: float) -> list[complex]:
        first, second = materials[a], materials[b]
        if {a, b} <= plain or not (first.dispersive or second.dispersive):
            return []
        return _roots(lambda z: first.local_epsilon(z) + ratio * second.local_epsilon(z), search)

    for region, name in enumerate(names):
        if region in plain or not materials[region].dispersive:
            continue
        for axis, _ in alike(materials[region].principal):
            for root in _roots(axis.local_epsilon, search):
                yield box_around(root, 1e-3 * abs(root), f"the zero of ε of {name!r}")
        yield from _hyperbolic_ranges(materials[region], name, search)
    for a, b in neighbours(mesh):
        for root in contrast(a, b, 1):
            # The surface plasmons of a thin wire are all within about (kR)² of their limit.
            retardation = abs(media.wavenumber(b, np.array(root))) ** 2
            margin = (
                0.02 if geometry.axisymmetric else float(np.clip(0.03 * retardation, 1e-6, 0.02))
            )
            yield box_around(
                root,
                margin * _span(root, materials[a], materials[b]),
                f"the surface plasmon limit, ε({names[a]!r}) = −ε({names[b]!r})",
            )
    yield from _corner_ranges(media, names, corners, plain, search)


def _corner_ranges(
    media: Media, names: Sequence[str], corners: list[Corner], plain: set[int], search: Search
) -> Iterator[Singularity]:
    """Yields the ranges in which a sharp corner has no modes of its own.

    `plain` are the regions whose Re ε stays positive.
    """
    materials = media.materials
    shapes = {
        tuple((region, round(angle, 2)) for region, angle in c.full_turn): c
        for c in corners
        if not c.on_wall
    }
    for sectors, corner in sorted(shapes.items()):
        regions = sorted({region for region, _ in sectors})
        if len(regions) < 2 or not any(materials[region].dispersive for region in regions):
            continue
        if plain.issuperset(regions):
            continue
        mismatches = (partial(_corner_mismatch, media, sectors, eta) for eta in (0.05, 0.4, 1, 2.5))
        found = np.array([z for mismatch in mismatches for z in _roots(mismatch, search)])
        # Each pole of ε has its own stretch of such frequencies.
        poles = np.sort(
            [t.pole.real for k in regions for one in materials[k].principal for t in one.lorentz]
        )
        stretch = np.searchsorted(poles, found.real)
        between = " and ".join(repr(names[region]) for region in regions)
        text = (
            f"the range in which a sharp corner between {between} has no proper modes (round it "
            "with corner_radius)"
        )
        for part in (found[stretch == k] for k in np.unique(stretch)):
            if np.ptp(part.real) > 1e-3 * np.abs(part).min():  # or else it is the plasmon limit
                span = min(_span(z, *(materials[k] for k in regions)) for z in part)
                real = np.linspace(part.real.min(), part.real.max(), 12) + 0j
                damped = (
                    grading.exponent(replace(corner, on_axis=False), media, real, False)
                    > grading.LEAST_EXPONENT
                )
                yield replace(box_around(part, 0.02 * span, text), spoils_spectrum=not damped)


def _hyperbolic_ranges(material: Material, name: str, search: Search) -> Iterator[Singularity]:
    """Where two axes have opposite signs, a body holds waves of any shortness."""
    axes = [axis for axis, _ in alike(material.principal)]
    poles = np.sort([term.pole.real for axis in axes for term in axis.lorentz])

    def mismatch(a: Material, b: Material, ratio: float, omega: np.ndarray) -> np.ndarray:
        return a.epsilon(omega) + ratio * b.epsilon(omega)

    for a, b in combinations(axes, 2):
        ratios = np.geomspace(1e-3, 1e3, 13)
        found = np.array([z for r in ratios for z in _roots(partial(mismatch, a, b, r), search)])
        stretch = np.searchsorted(poles, found.real)
        for part in (found[stretch == k] for k in np.unique(stretch)):
            yield box_around(part, 2e-3 * np.abs(part).min(), f"the hyperbolic range of {name!r}")


def _corner_mismatch(
    media: Media, sectors: Sequence[tuple[int, float]], eta: float, omega: np.ndarray
) -> np.ndarray:
    """Returns a function that is zero where a potential r^(iη), which oscillates without end,
    closes round the corner.
    """
    product = np.eye(2)
    for region, angle in sectors:
        epsilon = media.materials[region].local_epsilon(omega)
        even, odd = np.cosh(eta * angle) + 0 * epsilon, np.sinh(eta * angle)
        transfer = np.array([[even, odd / epsilon], [odd * epsilon, even]])
        product = product @ np.moveaxis(transfer, -1, 0)
    return np.trace(product, axis1=-2, axis2=-1) - 2


def neighbours(mesh: CurvedMesh) -> list[tuple[int, int]]:
    pairs = np.sort(mesh.regions[mesh.edge_cells[mesh.interfaces]], axis=1)
    return sorted(set(map(tuple, pairs.tolist())))
