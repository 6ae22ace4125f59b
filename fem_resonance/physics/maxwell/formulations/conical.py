"""The whole electric field of a structure that is uniform along z, varying as exp(ikz·z).

The unknowns are a vector a in the plane, in edge elements, and a scalar v. With b = a − ∇v,

    E = (a, ikz·v),     curl E = (−ikz·by, ikz·bx, curl a).

For test functions (a′, v′) that vary as exp(−ikz·z), the weak form of `formulation` is symmetric:

    ∫ curl a′ curl a / µz + kz² (bx′ bx / µy + by′ by / µx) − k₀² (a′ · εa + kz² εz v′ v).

The null space of the curl is b = 0, which the elements hold exactly, so there are no spurious
modes. On a grating it stays so if Ex gains the term ikx·v: see `WaveVector.carries_kx`. The
quantities leave out the factors ikz, and `Media.with_kz` puts their squares into the terms.
"""

from collections.abc import Iterator

import numpy as np

from fem_resonance.fem.elements import ElementTriH1, ElementTriHcurl
from fem_resonance.fem.space import Frame, Quantities, summed
from fem_resonance.physics.maxwell.formulations.formulation import (
    Formulation,
    added,
    scalar_field,
    vector_field,
)


class Conical(Formulation):
    elements, shifted = (ElementTriHcurl, ElementTriH1), ("E", "F", "curl")

    def quantities(self, frame: Frame) -> Quantities:
        ((ax, ay), curl), (v, gradient) = vector_field(frame, 0), scalar_field(frame, 1)
        bx, by = added([ax, ay], [summed((-1, slope)) for slope in gradient])
        found = {"E": [ax, ay, v], "curl": [summed((-1, by)), bx, curl]}
        if self.media.wave.carries_kx:
            found |= {"E x": [v, {}, {}], "curl x": [{}, {}, by], "trace": [ax, v]}
        elif self.media.wave.is_periodic:
            found |= {"E x": [{}, {}, {}], "curl x": [{}, summed((-1, v)), ay], "trace": [ax, v]}
        if self.media.hydrodynamic:
            w, gradient = scalar_field(frame, 2)
            found |= {"F": added(found["E"], [*gradient, w]), "potential": [w]}
            found |= {"F x": added(found.get("E x", [{}, {}, {}]), [w, {}, {}])}
        return found

    def phases(self, omega: complex) -> dict[str, np.ndarray]:
        turn = 1j * self.media.along("z", np.asarray(omega + 0j))
        return {"E": np.array([1, 1, turn]), "curl": np.array([turn, turn, 1])}

    def electric(self, region: int, omega: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        return self._factors("E", np.transpose([self.phases(z)["E"] for z in omega]), omega)
