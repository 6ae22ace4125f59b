"""The power that each region absorbs from a field: −Im(u*·Tu) over its cells, outside the PML."""

import numpy as np

from fem_resonance.fem.assembly import region_of
from fem_resonance.fem.forms import Forms
from fem_resonance.physics.maxwell.formulations.formulation import WeakForm


def heat_by_region(
    form: WeakForm, omega: np.ndarray, fields: np.ndarray, conjugates: np.ndarray
) -> dict[str, np.ndarray]:
    """Returns it for each column, in the units of T.

    At real ω the `conjugates` are the fields themselves. Elsewhere they are those at conj ω, which
    continues the heat into the complex plane.
    """
    space, media, found = form.space, form.formulation.media, dict[str, np.ndarray]()
    pairs = (omega, conjugates, fields), (omega.conj(), fields, conjugates)
    sides = [(Forms(space, z, left.conj(), right), form.factors(z)) for z, left, right in pairs]
    for part in (part for part in form.parts if not space.mesh.in_pml[part.cells[0]]):
        for term in part.terms:
            region = region_of(space.mesh, part, term)
            lossless = not np.imag(term.factor * form.factors(omega.real)[term.function]).any()
            if lossless and term.test is None or not media.absorbs(region, omega.real):
                continue
            values = [
                term.factor * factors[term.function] * forms.integral(part.cells, term)
                for forms, factors in sides[: 1 if fields is conjugates else 2]
            ]
            name = space.mesh.names[region]
            found[name] = found.get(name, 0) + 0.5j * (values[0] - values[-1].conj())
    return found
