"""The electric field of bodies of revolution, for one azimuthal order m.

The weak form is that of `formulation` with the volume element r dr dy dφ, and ∂/∂φ = im. Written in
E itself it has terms in 1/r, and needs conditions on the axis. The substitutions here leave only
polynomials, and no such condition.
"""

import numpy as np

from fem_resonance.fem.elements import ElementTriH1, ElementTriHcurl
from fem_resonance.fem.space import Component, Frame, Quantities, summed
from fem_resonance.physics.maxwell.formulations.formulation import (
    Formulation,
    added,
    scalar_field,
    vector_field,
)
from fem_resonance.physics.maxwell.formulations.planar import InPlane
from fem_resonance.physics.maxwell.media import Media

# The components of each quantity that go as 1 / m. The others do not depend on m.
OVER_M = {"E": (0, 1), "F": (0, 1), "curl": (2,), "potential": (0,)}


class Circling(Formulation):
    """Solves for the order 0 with an azimuthal E only, which is E_φ = r·v."""

    elements, has_divergence = (ElementTriH1,), False

    def quantities(self, frame: Frame) -> Quantities:
        r, (v, (vr, vy)) = frame.x, scalar_field(frame, 0)
        curl = [summed((r, vy)), summed((-2, v), (-r, vr)), {}]
        return {"E": [{}, {}, summed((r, v))], "curl": curl}


class Rotating(Formulation):
    """Solves for an order m ≠ 0, with E_φ = i·v and (E_r, E_y) = (r·a + ∇(r·v)) / m.

    So v adds a pure gradient to E. The hydrodynamic potential, r·w / m, adds one in the same way.
    """

    elements = (ElementTriHcurl, ElementTriH1)

    def quantities(self, frame: Frame) -> Quantities:
        m = abs(self.azimuthal_order or 1)
        r = frame.x / m

        def gradient(field: int) -> list[Component]:
            v, (vr, vy) = scalar_field(frame, field)
            return [summed((1 / m, v), (r, vr)), summed((r, vy)), v]

        (ar, ay), curl = vector_field(frame, 0)
        found = {
            "E": added([summed((r, ar)), summed((r, ay)), {}], gradient(1)),
            "curl": [summed((-1, ay)), ar, summed((r, curl), (1 / m, ay))],
        }
        if self.media.hydrodynamic:
            potential = gradient(2)
            found |= {"F": added(found["E"], potential), "potential": [summed((r, potential[2]))]}
        return found

    def phases(self, omega: complex) -> dict[str, np.ndarray]:
        turn = 1j * np.sign(self.azimuthal_order or 1)
        return {"E": np.array([1, 1, turn]), "curl": np.array([turn, turn, 1])}


def of_order(m: int, angle: float, media: Media, parities: tuple[int, ...]) -> Formulation:
    """Returns the one whose radial E varies as cos(mφ − angle). For m = 0 that may be none."""
    kind = Rotating if m else Circling if abs(np.sin(angle)) > 0.5 else InPlane
    return kind(media, parities, (), m, angle if m else np.pi / 2 * (kind is Circling))
