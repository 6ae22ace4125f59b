"""Axisymmetric fields swept round their axis, as 3D VTU files with Cartesian components."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fem_resonance.output.vtu import vtu_file
from fem_resonance.physics.maxwell.channel import MaxwellChannel
from fem_resonance.physics.maxwell.sampling import Sampling
from fem_resonance.physics.problem import Channel, Grid
from fem_resonance.solve.fields import Arrays, Fields

_PER_WAVE, _FEWEST_SLICES = 8, 48
_MOST_POINTS = 1_000_000  # some 200 MB; the cross-section is sampled more coarsely to stay below


def _layout(channel: Channel) -> tuple[Sampling, np.ndarray]:
    assert isinstance(channel, MaxwellChannel)
    count = max(_FEWEST_SLICES, _PER_WAVE * abs(channel.azimuthal_order or 0))
    sampling = channel.sampling
    per_cell = _MOST_POINTS / (count * len(sampling.cells) * 2 ** len(sampling.mesh.mirrors))
    divisions = int(np.clip(np.sqrt(2 * per_cell) - 1.5, 1, channel.space.order))
    return replace(sampling, divisions=divisions), 2 * np.pi * np.arange(count) / count


def _file(section: Grid, azimuths: np.ndarray, slices: list[Arrays]) -> bytes:
    """The axis is y, and φ runs from x towards z."""

    def turned(vectors: np.ndarray, phi: float) -> np.ndarray:
        cosine, sine = np.cos(phi), np.sin(phi)
        return vectors @ np.array([[cosine, 0, sine], [0, 1, 0], [-sine, 0, cosine]])

    flat, count = np.pad(section.points, ((0, 0), (0, 1))), len(azimuths)
    starts = len(flat) * np.arange(count)[:, None, None]
    wedges = np.concatenate(
        [section.cells + starts, section.cells + np.roll(starts, -1, 0)], axis=2
    )
    points = np.concatenate([turned(flat, phi) for phi in azimuths], dtype=np.float32)
    fields = {
        name: np.concatenate(
            [
                turned(one[name], phi) if one[name].ndim == 2 else one[name]
                for one, phi in zip(slices, azimuths, strict=True)
            ]
        )
        for name in slices[0]
    }
    regions = np.tile(section.regions, count)
    return vtu_file(Grid(points, wedges.reshape(-1, 6), regions, section.names), fields)


def revolved_files(fields: Fields, fields_at: np.ndarray) -> Iterator[tuple[str, bytes]]:
    for index, pole in enumerate(fields.final.modes):
        m = pole.channel.azimuthal_order or 0
        sampling, azimuths = _layout(pole.channel)
        for member in range(fields.members(index)):
            amplitudes = fields.of_mode(index, member, sampling)
            slices = [
                {k: v * np.exp(1j * m * phi) for k, v in amplitudes.items()} for phi in azimuths
            ]
            name = f"mode_{index + 1}" + (f"_{member + 1}" if member else "")
            yield f"fields/{name}_3d.vtu", _file(sampling.grid, azimuths, slices)
    sampling, azimuths = _layout(fields.final.responses[-1].channel)
    for number, omega in enumerate(fields_at.tolist(), start=1):
        _, total = next(fields.driven(omega, azimuths.tolist(), sampling))
        yield f"fields/driven_{number}_3d.vtu", _file(sampling.grid, azimuths, total)
