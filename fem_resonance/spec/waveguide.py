"""Checks a waveguide study, and chooses its range of effective indices."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from fem_resonance.base import units
from fem_resonance.base.validation import Where
from fem_resonance.geometry.groups import BACKGROUND
from fem_resonance.geometry.layers import stacked
from fem_resonance.materials.model import Material
from fem_resonance.riesz.contours import Rectangle
from fem_resonance.spec.model import Geometry, Search
from fem_resonance.spec.schema import StudyTable

_DEPTH = 0.1  # of the range: the default Im n, at which a mode's line is as wide as they lie apart
_THINNEST, _BELOW = 1e-3, 0.02  # of the range: the least height of the contour, and its lower side
_ABOVE = 1.3  # what the bound on a plasmon's index leaves in reserve
_STRONGEST_CONTRAST = 0.95  # ε of a dielectric over −ε of a metal; at 1 plasmons have no bound
_LOWEST = 0.02  # of the highest index, between conductors: at n = 0 static solutions accumulate
_FIT_STEP = 0.02  # of ln ω. Neighbouring wavelengths then share one fit of measured data
_INNER_RIM = 0.9  # of the bend's radius: how near to its axis a body may come
_OF_RESONATORS = {
    "search": ("band", "min_q", "center", "radius", "plane", "zeros"),
    "spectrum": ("range", "points", "at", "resolve_peaks"),
    "solver": ("points", "poles", "reuse_factorization"),
    "output": ("fields_at",),
}


def decibels_per_metre(omega: float) -> float:
    """Returns the loss of a mode whose Im n is 1."""
    return 20 / np.log(10) * omega / units.LIGHT_SPEED


def check_waveguide(table: StudyTable, where: Where) -> None:
    problem, source = table.problem, table.source
    if problem.type != "waveguide":
        keys = {"problem": ("wavelength", "bend_radius"), "search": ("neff", "max_loss")}
        for name, key in ((name, key) for name, own in keys.items() for key in own):
            if (value := getattr(getattr(table, name), key)) is not None:
                (where / name / key).refuse(value, 'this is for type = "waveguide". Leave it out')
        return
    if problem.wavelength is None:
        (where / "problem" / "wavelength").refuse(None, 'this is missing. Add it, as "1550 nm"')
    for name, key in ((name, key) for name, own in _OF_RESONATORS.items() for key in own):
        part = getattr(table, name)
        if getattr(part, key) != type(part).model_fields[key].default:
            (where / name / key).refuse(
                getattr(part, key), "a waveguide has one wavelength, and `neff`. Leave this out"
            )
    for key in ("far_field", "probes", "optimize"):
        if getattr(table, key):
            (where / key).refuse(None, "this is not supported for a waveguide. Leave it out")
    if table.solver.method == "paper":
        (where / "solver" / "method").refuse("paper", "a waveguide takes the default method")
    if source and (source.type != "dipole" or source.is_average):
        (where / "source").refuse(
            None, 'a waveguide takes a line current. Give type = "dipole", with a direction'
        )


def frequency_of(table: StudyTable, where: Where) -> float:
    return (where / "problem" / "wavelength").parse(
        lambda value: units.positive(units.frequency(value)), table.problem.wavelength
    )


def band_of_fits(omega: float) -> tuple[float, float]:
    low, high = np.exp(_FIT_STEP * (np.floor(np.log(omega) / _FIT_STEP) + np.array([0, 1])))
    return float(low), float(high)


def surface_plasmon(materials: Mapping[str, Material], omega: float) -> tuple[float, float, float]:
    """Returns the densest dielectric's ε, its ratio to −ε of the weakest metal, and their index."""
    products = [
        m.tensor(omega) * max(m.mu, key=abs) for m in materials.values() if not m.is_conductor
    ]
    epsilon = np.ravel(products)
    densest = float(np.max(np.abs(epsilon[epsilon.real > 0]), initial=1e-3))
    ratio = min(np.max(densest / np.abs(epsilon[epsilon.real < 0]), initial=0), _STRONGEST_CONTRAST)
    return densest, float(ratio), float(np.sqrt(densest / (1 - ratio)))


def _thinnest(geometry: Geometry) -> tuple[float, float]:
    """Returns the width of the smallest body, and that of the thinnest film or gap."""
    from scipy.spatial import KDTree

    if (mesh := geometry.mesh) is not None:
        return (float(mesh.edge_lengths[mesh.interfaces].min(initial=np.inf)),) * 2
    outlines = [body.outline for body in geometry.bodies]
    body = min(min(np.ptp(z.real), np.ptp(z.imag)) for z in outlines)
    levels = np.array([one.top for one in stacked(geometry.layers, BACKGROUND)[:-1]])
    gaps = [
        *np.diff(levels),
        *(np.abs(z.imag[:, None] - levels).min(initial=np.inf) for z in outlines),
    ]
    if len(outlines) <= 4:
        pairs = list(combinations(range(len(outlines)), 2))
    else:  # only neighbours
        centres = np.array([[z.mean().real, z.mean().imag] for z in outlines])
        pairs = [(k, j) for k, row in enumerate(KDTree(centres).query(centres, 4)[1]) for j in row]
    gaps += [geometry.bodies[k].distance(outlines[j]).min() for k, j in pairs if k != j]
    return float(body), float(min(gap for gap in [body, *gaps] if gap > 1e-4 * body))


def _highest_index(geometry: Geometry, materials: Mapping[str, Material], omega: float) -> float:
    """A dielectric guides below its own index. Plasmons of wires, films and gaps are slower."""
    epsilon, ratio, index = surface_plasmon(materials, omega)
    if not ratio:
        return index
    body, gap = np.array(_thinnest(geometry)) * (geometry.metres or 1) * omega / units.LIGHT_SPEED
    of_a_gap = 2 * np.sqrt(epsilon * ratio) / gap + (2 * np.arctanh(ratio) / gap) ** 2
    return float(_ABOVE * np.sqrt(index**2 + max(of_a_gap, 16 * np.arctanh(ratio) / body**2)))


def _guided_range(
    geometry: Geometry, materials: Mapping[str, Material], omega: float, where: Where
) -> tuple[float, float]:
    """The range starts at the densest cladding. A substrate as dense as the core is none."""
    high, mesh = _highest_index(geometry, materials, omega), geometry.mesh
    layers = [one.region for one in stacked(geometry.layers, BACKGROUND)]
    if mesh is not None:
        layers = [mesh.names[k] for k in np.unique(mesh.regions[mesh.in_pml])]
    dielectrics = {k: one for k, one in materials.items() if one.tensor(omega).real.min() > 0}
    indices = {k: surface_plasmon({k: one}, omega)[2] for k, one in dielectrics.items()}
    outer = [indices[k] for k in layers[:1] + layers[-1:] if k in indices]
    cladding = [indices[k] for k in layers if indices.get(k, high) < high * (1 - 1e-9)]
    if outer and not any(one < high * (1 - 1e-9) for one in outer):
        where.refuse(
            None,
            f"nothing is denser than the cladding, of index {max(outer):.6g}, so no mode is "
            "guided. For leaky ones give a range, such as "
            f"neff = [{0.98 * min(indices.values()):.4g}, {max(outer):.6g}]",
        )
    is_leaky = any(one >= high * (1 - 1e-9) for one in outer) or mesh is not None
    return max(cladding if is_leaky else outer, default=_LOWEST * high), high


def index_search(
    table: StudyTable,
    geometry: Geometry,
    materials: Mapping[str, Material],
    omega: float,
    top: Where,
) -> Search:
    where, radius = top / "search", table.problem.bend_radius
    x = geometry.points.real
    if not len(x):
        (top / "geometry").refuse(None, "there is no core. Add `shapes` or a `file`")
    if radius and -x.min() > _INNER_RIM * radius:
        (top / "problem" / "bend_radius").refuse(
            radius,
            f"the structure reaches to x = {x.min():g}, at or beyond the bend's axis. "
            f"The radius is in {geometry.unit}: give a larger one",
        )
    for name in (name for name, material in materials.items() if material.hydrodynamic):
        (top / "materials" / name / "hydrodynamic").refuse(
            None, "this is not supported in a waveguide. Leave it out, for the local model"
        )
    stretch = 1 + max(x.max(), 0) / radius if radius else 1
    if given := table.search.neff:
        low, high = sorted(given)
        ceiling = stretch * _highest_index(geometry, materials, omega)
        if low <= 0 or high - low < 1e-9 * high:
            (where / "neff").refuse(list(given), "give two different indices above 0")
        if low >= ceiling:
            (where / "neff").refuse(
                list(given), f"no mode of these materials lies above {ceiling:.6g}. Lower this"
            )
    else:
        low, high = _guided_range(geometry, materials, omega, where / "neff")
        high *= stretch
    depth = _DEPTH * (high - low)
    if (loss := table.search.max_loss) is not None:
        limit = (where / "max_loss").parse(
            lambda v: units.positive(units.measure(v, units.LOSSES)), loss
        )
        depth = limit / decibels_per_metre(omega)
    amplifies = any(material.tensor(omega).imag.min() < 0 for material in materials.values())
    below = max(depth * amplifies, _BELOW * (high - low))
    contour = Rectangle(complex(low, -below), complex(high, max(depth, _THINNEST * (high - low))))
    return Search(contour, False, (low, high), most_imag=depth)
