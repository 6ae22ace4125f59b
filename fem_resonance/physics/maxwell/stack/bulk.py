"""What a dipole emits in its unbounded host, which is the unit of the Purcell factor."""

import numpy as np

from fem_resonance.physics.maxwell.media import Media


def bulk_emission(
    media: Media,
    host: int,
    omega: np.ndarray,
    direction: tuple[float, float, float],
    axisymmetric: bool,
) -> np.ndarray:
    """Returns Im G along the dipole, or the line. An axisymmetric host is uniaxial about y."""
    x, y, z = np.square(direction)
    te, tm = (media.constants(host, omega + 0j, magnetic) for magnetic in (False, True))
    if not axisymmetric:
        in_plane = tm.zz * (x / tm.slant + y * tm.slant) / 8
        return np.real(z * np.sqrt(te.xx * te.yy + 0j) / 4 + in_plane)
    index = np.sqrt(tm.zz * tm.xx)
    sideways = index * (tm.zz / tm.slant**2 + 3 * te.yy) / 4
    return (
        np.real((x + z) * sideways + y * index * tm.zz)
        * media.vacuum_wavenumber(omega)
        / (6 * np.pi)
    )
