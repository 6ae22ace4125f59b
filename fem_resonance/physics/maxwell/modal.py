"""What a mode is by itself: its normalisation, its polarisation, and what a dipole would see of it.

A normalised mode has ∫ [E·∂(ωε)/∂ω E − H·∂(ωµ)/∂ω H] dV = 1, without complex conjugates and with
the PML. Up to units that is vᵀT′v = 1, which the Riesz projection gives.
"""

import numpy as np

from fem_resonance.base.polynomials import quadrature, shared_table
from fem_resonance.base.units import MU_0
from fem_resonance.physics.field import CellField, Hosts
from fem_resonance.physics.maxwell.formulations.formulation import Formulation
from fem_resonance.physics.maxwell.stack.bulk import bulk_emission
from fem_resonance.physics.maxwell.stack.contrast import Bodies
from fem_resonance.physics.maxwell.support import is_opaque


def normalisation(formulation: Formulation, value: complex) -> complex | None:
    """A Bloch wave or a wave along z fills all space, and has none."""
    media = formulation.media
    if media.wave.is_periodic or media.wave.sine_z:
        return None
    return complex(
        np.sqrt(-value * MU_0 / media.metres ** (formulation.azimuthal_order is not None))
    )


def hosts(formulation: Formulation, value: complex) -> Hosts | None:
    if normalisation(formulation, value) is None:
        return None
    media, is_point = formulation.media, formulation.azimuthal_order is not None
    omega, shape = np.array([value.real + 0j]), (len(media.materials), 3)
    epsilon, bulk = np.full(shape, np.nan, complex), np.full(shape, np.nan)
    for k, material in enumerate(media.materials):
        if not is_opaque(material, omega).any() and np.all(material.tensor(omega).real > 0):
            epsilon[k] = material.tensor(value)
            bulk[k] = [
                bulk_emission(media, k, omega.real, tuple(u), is_point)[0] for u in np.eye(3)
            ]
    return Hosts(epsilon, -value.imag * value.real * MU_0 * bulk / media.metres**is_point)


def te_fraction(field: CellField, bodies: Bodies) -> float | None:
    rows = np.flatnonzero(bodies.cells[field.sampling.cells])
    points, weights = quadrature(2 * field.degree)
    z, du, dv = bodies.mesh.map(field.sampling.cells[rows], points)
    volume = np.abs((du.conj() * dv).imag) * weights * (z.real if bodies.axisymmetric else 1)
    values = field.parts["E"].in_cells(shared_table(field.degree, points)[0], rows)[..., :2]
    if any(field.bloch):
        volume = volume * np.exp(-2 * field.bloch[0].imag * field.sampling.scale * z.real)
    for mirror in bodies.mesh.mirrors:
        if (mirror.normal**2).imag:  # a slanted one mixes x and y
            values = np.concatenate([values, values @ mirror.matrix[:2, :2]])
            volume = np.concatenate([volume, volume])
    x, y = np.einsum("cp,cpk->k", volume, values.real**2 + values.imag**2)
    return float(x / (x + y)) if x + y else None
