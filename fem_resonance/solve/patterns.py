"""Intensity against angle, of driven fields and of modes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem_resonance.physics.maxwell.channel import MaxwellChannel
from fem_resonance.physics.maxwell.observables.detector import Detector
from fem_resonance.physics.maxwell.observables.emission import Combination
from fem_resonance.physics.maxwell.observables.radiator import Currents, Radiator
from fem_resonance.solve.poles import PoleSet
from fem_resonance.solve.response import Response

_STEP = 0.25  # degrees
_GRAZING = 1 - 1e-12  # the largest sine
_HIGHEST_Q = 1e9  # the far field of a narrower mode is lost in the error of its near field


class Harmonic(NamedTuple):
    """Amplitudes (s and p, angles). p varies as cos(mφ − angle); `m` is None if planar."""

    m: int | None
    amplitudes: np.ndarray
    angle: float = 0.0


@dataclass(frozen=True)
class Pattern:
    """The far field of a driven field or a mode.

    Angles are in degrees from +y, towards +x. The parts of a `standing` wave interfere; otherwise
    they add as intensities.
    """

    name: str
    omega: complex
    angles: np.ndarray
    parts: Sequence[Harmonic]
    standing: bool

    @property
    def intensities(self) -> np.ndarray:
        """(s and p, angles), per radian; or per steradian, as the mean over φ."""
        return np.sum([np.abs(a) ** 2 / (2 if m else 1) for m, a, _ in self.parts], axis=0)

    def around(self, azimuths: np.ndarray) -> np.ndarray:
        """Both polarisations together, with shape (azimuths, angles)."""
        if not self.standing:
            return np.tile(self.intensities.sum(axis=0), (len(azimuths), 1))
        field = np.zeros((2, len(azimuths), len(self.angles)), complex)
        for m, amplitudes, angle in self.parts:
            phase = (m or 0) * azimuths - angle
            field += np.array([np.sin(phase), np.cos(phase)])[..., None] * amplitudes[:, None]
        return np.sum(np.abs(field) ** 2, axis=0)


def angles_of(axisymmetric: bool) -> np.ndarray:
    return np.arange(0 if axisymmetric else -180, 180 + _STEP / 2, _STEP)


def part_of(radiator: Radiator, detector: Detector, omega: complex, currents: Currents) -> Harmonic:
    angles = angles_of(radiator.m is not None)
    sines = np.clip(np.sin(np.radians(angles)), -_GRAZING, _GRAZING)
    amplitudes = np.zeros((2, len(angles)), complex)
    for side in filter(detector.stack.is_isotropic, detector.open_sides):
        own = (np.abs(angles) <= 90) == (side > 0)
        amplitudes[:, own] = radiator.amplitudes(
            np.array([omega]), sines[None, own], side, currents
        )[:, 0]
    return Harmonic(radiator.m, amplitudes)


def patterns_of(
    responses: Sequence[Response],
    modes: Sequence[PoleSet],
    fields_at: np.ndarray,
    detector: Detector,
    is_series: bool,
) -> list[Pattern]:
    """Driven ones are on the scale of the spectrum. A mode's highest intensity is 1.

    φ counts from the source's plane, which on the axis is that of its field.
    """
    parts: dict[tuple[str, complex], list[Harmonic]] = {}
    for response in responses:
        channel, columns, vectors = response.channel, [], []
        assert isinstance(channel, MaxwellChannel)
        for k, omega in enumerate(fields_at.tolist()):
            assert channel.drive
            scale = np.sqrt(channel.drive.power_scale(fields_at[[k]])[0])
            columns.append((f"driven_{k + 1}", omega, scale))
            vectors.append(response.vectors(fields_at[[k]])[:, 0])
        for k, pole in ((k, part) for k, mode in enumerate(modes) for part in mode.parts):
            if pole.channel is channel and abs(pole.value) < 2 * _HIGHEST_Q * abs(pole.value.imag):
                own = (
                    pole.vectors.T if pole.amplitudes is None else [pole.vectors @ pole.amplitudes]
                )
                columns += [(f"mode_{k + 1}", modes[k].value, 1.0)] * len(own)
                vectors += list(own)
        if not columns:
            continue
        emission = channel.emission(np.transpose(vectors), np.array([c[1] for c in columns]))
        for (name, omega, scale), pick in zip(columns, np.eye(len(columns)), strict=True):
            state = Combination(np.array([omega]), pick[:, None], name.startswith("driven"))
            one = part_of(emission.radiator, detector, omega, emission.currents(state))
            turned = Harmonic(one.m, scale * one.amplitudes, channel.angle * is_series)
            parts.setdefault((name, omega), []).append(turned)
    driven = responses[0].channel.source is not None
    patterns = [
        Pattern(name, omega, angles_of(own[0][0] is not None), own, driven)
        for (name, omega), own in parts.items()
    ]
    patterns.sort(key=lambda one: (one.name[0], int(one.name.split("_")[1])))
    return [one if one.name.startswith("driven") else _normalised(one) for one in patterns]


def _normalised(pattern: Pattern) -> Pattern:
    size = np.sqrt(pattern.intensities.sum(axis=0).max()) or 1
    parts = [one._replace(amplitudes=one.amplitudes / size) for one in pattern.parts]
    return Pattern(pattern.name, pattern.omega, pattern.angles, parts, pattern.standing)
