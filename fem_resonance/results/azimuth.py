"""From the half plane of an axisymmetric problem to points in space.

The axis is y, and φ runs from x towards z.
"""

from collections.abc import Iterable

import numpy as np

from fem_resonance.physics.field import CellField, Field
from fem_resonance.physics.sampling import Arrays


def in_the_plane(points: np.ndarray, axisymmetric: bool) -> tuple[np.ndarray, np.ndarray]:
    """Returns the points of the cross-section, and their azimuths."""
    if not axisymmetric:
        return points if points.ndim == 1 else points[:, :2], np.zeros(len(points))
    x, y, z = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).T
    return np.column_stack([np.hypot(x, z), y]), np.arctan2(z, x + 0.0)


def turned(values: np.ndarray, phi: np.ndarray | float) -> np.ndarray:
    """Turns radial, axial and azimuthal components into Cartesian ones. A scalar field stays."""
    if values.ndim == 1:
        return values
    (radial, axial, around), cosine, sine = values.T, np.cos(phi), np.sin(phi)
    return np.column_stack(
        [cosine * radial - sine * around, axial, sine * radial + cosine * around]
    )


def at_azimuth(amplitudes: Arrays, m: int | None, angle: float, phi: np.ndarray | float) -> Arrays:
    """Returns the standing wave cos(mφ − angle), from the amplitudes of exp(imφ)."""
    if not m:
        return amplitudes
    cosine, sine = (
        np.round(np.cos(angle - m * phi), 15),
        -1j * np.round(np.sin(angle - m * phi), 15),
    )
    factors = {"H": np.transpose([sine, sine, cosine]), "rho": cosine}
    polar = np.transpose([cosine, cosine, sine])
    return {name: values * factors.get(name, polar) for name, values in amplitudes.items()}


def summed(terms: Iterable[Arrays]) -> Arrays:
    total: Arrays = {}
    for term in terms:
        total |= {name: total.get(name, 0) + values for name, values in term.items()}
    return total


def along_z(fields: Arrays, source: Field, points: np.ndarray) -> Arrays:
    """Gives the fields of a planar problem their phase at the points' z, if these have one."""
    if not isinstance(source, CellField) or not source.kz or points.shape[1] < 3:
        return fields
    return {name: (one.T * np.exp(1j * source.kz * points[:, 2])).T for name, one in fields.items()}
