"""The electric field of structures that are uniform along z.

With E = u ẑ the weak form is scalar:   ∫ ∂y v ∂y u / µx + ∂x v ∂x u / µy − k₀² εz v u.
With E in the plane, in edge elements:  ∫ curl v curl E / µz − k₀² (εx vx Ex + εy vy Ey).
"""

from fem_resonance.fem.elements import ElementTriH1, ElementTriHcurl
from fem_resonance.fem.space import Frame, Quantities, summed
from fem_resonance.physics.maxwell.formulations.formulation import (
    Formulation,
    added,
    scalar_field,
    vector_field,
)


class AlongZ(Formulation):
    """The main field points along z, and is one scalar."""

    elements, has_divergence, shifted = (ElementTriH1,), False, ("curl", "gradient")

    def quantities(self, frame: Frame) -> Quantities:
        u, (ux, uy) = scalar_field(frame, 0)
        found = {self.main_field: [{}, {}, u], "curl": [uy, summed((-1, ux)), {}]}
        if self.media.wave.is_periodic:
            found |= {"curl x": [{}, summed((-1, u)), {}], "curl y": [u, {}, {}], "trace": [u]}
        return found


class InPlane(Formulation):
    """E lies in the plane. About an axis this is the order 0 with no azimuthal E."""

    elements = (ElementTriHcurl,)

    def quantities(self, frame: Frame) -> Quantities:
        (ex, ey), curl = vector_field(frame, 0)
        found = {"E": [ex, ey, {}], "curl": [{}, {}, curl]}
        if self.media.hydrodynamic:
            potential, gradient = scalar_field(frame, 1)
            found |= {"F": added(found["E"], [*gradient, {}]), "potential": [potential]}
        return found
