"""Maxwell's equations in two dimensions, as quantities E and curl E of finite element fields.

Vectors have the right-handed components (x, y, z). In axisymmetric problems these are the radial,
axial and azimuthal ones. The quantities are real combinations; `phases` makes them physical.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_resonance.fem.elements import ElementTriH1, ElementTriHcurl
from fem_resonance.fem.space import Component, Field, Formulation, Frame, Quantities, summed
from fem_resonance.geometry.mesh import CurvedMesh


@dataclass(frozen=True)
class Polarization:
    formulation: Formulation
    azimuthal_order: int | None = None
    parities: tuple[int, ...] = ()  # of E under each mirror of the mesh
    angle: float = 0.0  # a driven field's radial part varies as cos(mφ − angle)
    is_local: bool = False  # whether E has no divergence, so that no pressure acts

    @property
    def phases(self) -> dict[str, np.ndarray]:
        """Factors that give the amplitudes of exp(imφ)."""
        turn = 1j * np.sign(self.azimuthal_order) if self.azimuthal_order else 1
        return {"E": np.array([1, 1, turn]), "curl": np.array([turn, turn, 1])}


def _scalar(frame: Frame, field: int) -> tuple[Component, list[Component]]:
    """The value and the gradient of an H¹ field."""
    return {(field, 0): np.ones_like(frame.x)}, frame.covariant(field, 1)


def _vector(frame: Frame, field: int) -> tuple[list[Component], Component]:
    """The value and the curl of an H(curl) field."""
    return frame.covariant(field, 0), {(field, 2): 1 / frame.determinant}


def _along_wire(frame: Frame) -> Quantities:
    u, (ux, uy) = _scalar(frame, 0)
    return {"E": [{}, {}, u], "curl": [uy, summed((-1, ux)), {}]}


def _in_plane(frame: Frame) -> Quantities:
    (ex, ey), curl = _vector(frame, 0)
    return {"E": [ex, ey, {}], "curl": [{}, {}, curl]}


def _hydrodynamic(frame: Frame) -> Quantities:
    """The current is −iωε₀χ·F, with the Drude term χ and F = E + ∇φ, where φ = (β/ωp)² ∇·(χF).

    No current through the surface is then the natural condition on φ. A current in H(div) would
    fill the range below ωp with false modes wherever cells are larger than the screening length.
    """
    local, (potential, gradient) = _in_plane(frame), _scalar(frame, 1)
    force = [summed((1, e), (1, g)) for e, g in zip(local["E"], [*gradient, {}], strict=True)]
    return {**local, "F": force, "potential": [potential]}


def _azimuthal(frame: Frame) -> Quantities:
    """Order 0 with E_φ = r·v, which needs no condition on the axis."""
    r, (v, (vr, vy)) = frame.x, _scalar(frame, 0)
    return {"E": [{}, {}, summed((r, v))], "curl": [summed((r, vy)), summed((-2, v), (-r, vr)), {}]}


def _rotating(m: int, frame: Frame) -> Quantities:
    """Order m > 0 with E_φ = i·v and E_t = (r·a + ∇(r·v)) / m: polynomial, and free on the axis."""
    r = frame.x
    (ar, ay), curl = _vector(frame, 0)
    v, (vr, vy) = _scalar(frame, 1)
    return {
        "E": [summed((r / m, ar), (1 / m, v), (r / m, vr)), summed((r / m, ay), (r / m, vy)), v],
        "curl": [summed((-1, ay)), ar, summed((r / m, curl), (1 / m, ay))],
    }


def _rotating_flow(m: int, frame: Frame) -> Quantities:
    """As in `_hydrodynamic`, with the potential r·w / m, whose gradient is what v adds to E."""
    r, (w, (wr, wy)) = frame.x, _scalar(frame, 2)
    local = _rotating(m, frame)
    gradient = [summed((1 / m, w), (r / m, wr)), summed((r / m, wy)), w]
    force = [summed((1, e), (1, g)) for e, g in zip(local["E"], gradient, strict=True)]
    return {**local, "F": force, "potential": [summed((r / m, w))]}


# The components of each quantity that go as 1 / m. The others do not depend on m.
OVER_M = {"E": (0, 1), "F": (0, 1), "curl": (2,), "potential": (0,)}


def _measure(turn: float, frame: Frame) -> np.ndarray:
    return turn * frame.x


def _copies(count: float, _: Frame) -> float:
    return count


def _fields(
    kinds: tuple[type, ...],
    axisymmetric: bool,
    flowing: tuple[int, ...],
    parities: tuple[int, ...],
    mesh: CurvedMesh,
) -> list[Field]:
    """The outer boundary is a perfect conductor, and so is a mirror under which E is odd."""
    boundary = (mesh.edge_cells[:, 1] < 0) & (mesh.behind < 0)
    seam = mesh.seams.any(axis=0) | axisymmetric & np.all(mesh.points.real[mesh.edges] <= 0, axis=1)
    odd = mesh.seams[np.less(parities, 0)].any(axis=0)
    everywhere = np.ones(len(mesh.triangles), bool)
    fields = [Field(kind, everywhere, np.flatnonzero(boundary & ~seam | odd)) for kind in kinds]
    if flowing:
        fields.append(Field(ElementTriH1, np.isin(mesh.regions, flowing), np.flatnonzero(odd)))
    return fields


def planar(
    polarization: str, flowing: tuple[int, ...] = (), parities: tuple[int, ...] = ()
) -> Polarization:
    """`flowing` lists the hydrodynamic regions, for "Hz". Each mirror doubles the integrals."""
    kind = ElementTriH1 if polarization == "Ez" else ElementTriHcurl
    quantities = _along_wire if polarization == "Ez" else _hydrodynamic if flowing else _in_plane
    fields = partial(_fields, (kind,), False, flowing, parities)
    measure = partial(_copies, 2 ** len(parities))
    return Polarization(Formulation(fields, quantities, measure), parities=parities)


def axisymmetric(
    m: int, flowing: tuple[int, ...] = (), parities: tuple[int, ...] = ()
) -> list[Polarization]:
    """For m ≠ 0 the integrals are over the standing wave, cos mφ. Order 0 splits in two."""
    measure = partial(_measure, (1 if m else 2) * np.pi * 2 ** len(parities))

    def formulation(
        kinds: tuple[type, ...], quantities: Callable[[Frame], Quantities], flowing: tuple[int, ...]
    ) -> Formulation:
        return Formulation(partial(_fields, kinds, True, flowing, parities), quantities, measure)

    if m:
        quantities = partial(_rotating_flow if flowing else _rotating, abs(m))
        both = formulation((ElementTriHcurl, ElementTriH1), quantities, flowing)
        return [Polarization(both, m, parities)]
    electric = formulation((ElementTriHcurl,), _hydrodynamic if flowing else _in_plane, flowing)
    magnetic = formulation((ElementTriH1,), _azimuthal, ())
    return [
        Polarization(electric, m, parities),
        Polarization(magnetic, m, parities, np.pi / 2, True),
    ]
