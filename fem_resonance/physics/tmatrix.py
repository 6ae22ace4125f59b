"""A T-matrix, and how it is gathered from the channels of a solved problem."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_resonance.physics.response import Response

_SAFETY = 2  # the error was estimated for the sum of the waves


@dataclass(frozen=True, repr=False)
class TMatrix:
    """Holds the `matrix` (frequencies, waves, waves) that takes regular waves to outgoing ones.

    `error` estimates that of its largest entries at each frequency `omega`, in rad/s.
    """

    matrix: np.ndarray
    error: np.ndarray
    omega: np.ndarray
    l: np.ndarray  # noqa: E741
    m: np.ndarray
    polarization: np.ndarray
    converged: bool = True
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        size = np.abs(self.matrix).max(axis=(1, 2))
        return (
            f"<T-matrix to degree {self.l.max()} at {len(self.omega)} frequencies, with errors up "
            f"to {np.max(self.error / size):.0e} of its largest entry>"
        )


def gathered(
    responses: Sequence[Response], errors: Sequence[np.ndarray], omega: np.ndarray, degree: int
) -> TMatrix:
    """Joins the orders' blocks. `errors` are those of each channel's readout."""
    from fem_resonance.physics.maxwell.excitations.spherical_waves import SphericalDrive

    waves = [
        (n, m, electric)
        for n in range(1, degree + 1)
        for m in range(-n, n + 1)
        for electric in (True, False)
    ]
    matrix, error = np.zeros((len(omega), len(waves), len(waves)), complex), 0 * omega
    for response, own_error in zip(responses, errors, strict=True):
        assert isinstance(drive := response.channel.readout, SphericalDrive)
        block, before = (drive.t_matrix(response, omega, earlier) for earlier in (False, True))
        unsettled = np.abs(block - before).max(axis=(1, 2))
        error = np.maximum(error, _SAFETY * own_error * drive.per_extinction(omega) + unsettled)
        for m in {drive.wave.m, -drive.wave.m}:
            index = np.array([waves.index((n, m, kind)) for n, kind in drive.wave.waves])
            # A mirror takes m to −m, and turns the sign of the magnetic waves.
            sign = np.array([1 if kind or m >= 0 else -1 for _, kind in drive.wave.waves])
            matrix[:, index[:, None], index] = block * np.outer(sign, sign)
    degrees, orders, electric = np.transpose(waves)
    kinds = np.where(electric, "electric", "magnetic")
    return TMatrix(matrix, error, omega, degrees, orders, kinds)
