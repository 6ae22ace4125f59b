"""Intensity against angle, of driven fields and of modes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

_STEP = 0.25  # degrees


class Harmonic(NamedTuple):
    """Holds amplitudes (s and p, angles). p varies as cos(mφ − angle); `m` is None if planar."""

    m: int | None
    amplitudes: np.ndarray
    angle: float = 0.0


class _Pair(NamedTuple):
    s: np.ndarray
    p: np.ndarray


class FarField(_Pair):
    """Holds the amplitudes `s` and `p`, which unpack, and read by their names too."""

    def __getitem__(self, key: Any) -> Any:
        return getattr(self, key) if isinstance(key, str) else super().__getitem__(key)


class Lens(NamedTuple):
    """A lens stands above for the `side` 1 and below for −1."""

    side: int
    refractive_index: float
    aperture: float | None


@dataclass(frozen=True)
class Pattern:
    """Holds the far field of a driven field or a mode.

    Angles are in degrees from +y, towards +x. The parts of a `standing` wave interfere; otherwise
    they add as intensities. The parts' angles are measured from the `azimuth`.
    """

    name: str
    omega: complex
    parts: Sequence[Harmonic]
    standing: bool
    lens: Lens
    azimuth: float = 0.0
    multipoles: dict[str, float] | None = None  # the parts of a mode's radiation

    @property
    def angles(self) -> np.ndarray:
        return angles_of(self.parts[0].m is not None)

    @property
    def intensities(self) -> np.ndarray:
        """Gives the intensities (s and p, angles), per radian; or per steradian, as the mean over
        φ.
        """
        return np.sum([np.abs(a) ** 2 / (2 if m else 1) for m, a, _ in self.parts], axis=0)

    def towards(self, theta: np.ndarray, phi: np.ndarray) -> FarField:
        """Interpolates the amplitudes. Of parts that do not interfere, it takes the first."""
        from scipy.interpolate import CubicSpline

        beyond = (theta < 0) & (self.parts[0].m is not None)
        degrees, phi = np.degrees(np.where(beyond, -theta, theta)), phi + np.pi * beyond
        total = np.zeros((2, *theta.shape), complex)
        for m, amplitudes, angle in self.parts if self.standing else self.parts[:1]:
            phase = (m or 0) * (phi - self.azimuth) - angle
            factors = np.ones_like(total) if not m else np.array([-np.sin(phase), np.cos(phase)])
            for half in (lambda x: np.abs(x) <= 90, lambda x: x > 90, lambda x: x < -90):
                if (known := half(self.angles)).any():
                    spline, own = (
                        CubicSpline(self.angles[known], amplitudes[:, known], 1),
                        half(degrees),
                    )
                    total[:, own] += factors[:, own] * spline(degrees[own])
        return FarField(*total * np.where(beyond, -1, 1))

    def around(self, azimuths: np.ndarray) -> np.ndarray:
        """Returns both polarisations together, with shape (azimuths, angles)."""
        if not self.standing:
            return np.tile(self.intensities.sum(axis=0), (len(azimuths), 1))
        field = np.zeros((2, len(azimuths), len(self.angles)), complex)
        for m, amplitudes, angle in self.parts:
            phase = (m or 0) * azimuths - angle
            field += np.array([np.sin(phase), np.cos(phase)])[..., None] * amplitudes[:, None]
        return np.sum(np.abs(field) ** 2, axis=0)


def angles_of(axisymmetric: bool) -> np.ndarray:
    return np.arange(0 if axisymmetric else -180, 180 + _STEP / 2, _STEP)
