"""Computes the radiation patterns of driven fields and of modes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_resonance.physics.maxwell.excitations.drive import Drive, VolumeDrive
from fem_resonance.physics.maxwell.observables.detector import Detector
from fem_resonance.physics.maxwell.observables.emission import Combination, Emission
from fem_resonance.physics.maxwell.observables.radiator import Currents, Radiator
from fem_resonance.physics.patterns import Harmonic, Pattern, angles_of
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.response import Response

_GRAZING = 1 - 1e-12  # the largest sine
_HIGHEST_Q = 1e9  # the far field of a narrower mode is lost in the error of its near field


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
    responses: Sequence[Response], modes: Sequence[PoleSet], fields_at: np.ndarray, lens: Detector
) -> list[Pattern]:
    """Returns the patterns of driven fields and of modes.

    Driven patterns are on the scale of the spectrum. A mode's highest intensity is 1.
    """
    parts: dict[tuple[str, complex], list[Harmonic]] = {}
    powers: dict[str, np.ndarray] = {}
    for response in responses:
        channel, columns, vectors = response.channel, [], []
        assert isinstance(drive := channel.readout, Drive)
        for k, omega in enumerate(fields_at.tolist()):
            assert isinstance(drive, VolumeDrive)
            columns.append((f"driven_{k + 1}", omega, drive.power_scale(fields_at[[k]])[0] ** 0.5))
            vectors.append(response.vectors(fields_at[[k]])[:, 0])
        for k, pole in ((k, part) for k, mode in enumerate(modes) for part in mode.parts):
            if pole.channel is channel and abs(pole.value) < 2 * _HIGHEST_Q * abs(pole.value.imag):
                columns += [(f"mode_{k + 1}", modes[k].value, 1.0)] * len(pole.excited)
                vectors += list(pole.excited)
        if not columns:
            continue
        emission = Emission(
            drive, np.array([c[1] for c in columns]), np.transpose(vectors), lens.tolerance
        )
        angle = channel.angle - (channel.azimuthal_order or 0) * lens.azimuth
        for (name, omega, scale), pick in zip(columns, np.eye(len(columns)), strict=True):
            state = Combination(np.array([omega]), pick[:, None], name.startswith("driven"))
            currents = emission.currents(state)
            one = part_of(emission.radiator, lens, omega, currents)
            if lens.multipoles and not state.driven:
                own = lens.multipoles.powers(emission.radiator, omega, currents)
                powers[name] = powers.get(name, 0) + own
            parts.setdefault((name, omega), []).append(
                Harmonic(one.m, scale * one.amplitudes, angle)
            )
    driven = responses[0].channel.readout.source is not None
    kinds = lens.multipoles.kinds if lens.multipoles else []
    shares = {
        name: dict(zip(kinds, (own[:-1] / own[-1]).tolist(), strict=True))
        for name, own in powers.items()
        if own[-1]
    }
    standing = driven and lens.is_coherent
    patterns = [
        Pattern(name, z, own, standing, lens.at(z), lens.azimuth, shares.get(name))
        for (name, z), own in parts.items()
    ]
    patterns.sort(key=lambda one: (one.name[0], int(one.name.split("_")[1])))
    return [one if one.name.startswith("driven") else _normalised(one) for one in patterns]


def _normalised(pattern: Pattern) -> Pattern:
    size = np.sqrt(pattern.intensities.sum(axis=0).max()) or 1
    return replace(
        pattern, parts=[p._replace(amplitudes=p.amplitudes / size) for p in pattern.parts]
    )
