"""Axisymmetric fields swept round their axis, as 3D VTU files with Cartesian components."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fem_resonance.output.vtu import vtu_file
from fem_resonance.physics.field import CellField, Field
from fem_resonance.physics.sampling import Arrays, Grid, Sampling
from fem_resonance.results.azimuth import turned
from fem_resonance.results.scene import Scene

_PER_WAVE, _FEWEST_SLICES = 8, 48
_MOST_POINTS = 1_000_000  # some 200 MB; the cross-section is sampled more coarsely to stay below
_FLAT = 1e-12  # of the longest edge cubed: such cells have two corners at one point of the axis
_THREE_IN_A_WEDGE = [
    [0, 1, 2, 3],
    [1, 2, 3, 4],
    [2, 3, 4, 5],
]  # neighbours agree if corners are sorted


def _layout(field: Field, m: int | None) -> tuple[Sampling, np.ndarray]:
    assert isinstance(field, CellField)
    count, sampling, order = (
        max(_FEWEST_SLICES, _PER_WAVE * abs(m or 0)),
        field.sampling,
        field.degree - 1,
    )
    per_cell = _MOST_POINTS / (count * len(sampling.cells) * 2 ** len(sampling.mesh.mirrors))
    divisions = int(np.clip(np.sqrt(2 * per_cell) - 1.5, 1, order))
    return replace(sampling, divisions=divisions), 2 * np.pi * np.arange(count) / count


def _tetrahedra(section: Grid, points: np.ndarray, slices: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns cells of positive volume and their regions. VTK's versions disagree about wedges."""
    triangles, cells, regions = np.sort(section.cells, axis=1), [], []
    for k in range(slices):
        wedges = np.hstack([triangles + len(section.points) * (j % slices) for j in (k, k + 1)])
        own = wedges[:, _THREE_IN_A_WEDGE].reshape(-1, 4)
        a, b, c = (points[own[:, j]].astype(float) - points[own[:, 0]] for j in (1, 2, 3))
        volumes = np.sum(np.cross(a, b) * c, axis=1)
        own[volumes < 0] = own[volumes < 0][:, [1, 0, 2, 3]]
        solid = np.abs(volumes) > _FLAT * np.abs([a, b, c]).max(axis=(0, 2)) ** 3
        cells.append(own[solid].astype(np.int32))
        regions.append(np.repeat(section.regions, 3)[solid])
    return np.concatenate(cells), np.concatenate(regions)


def _file(section: Grid, azimuths: np.ndarray, slices: list[Arrays]) -> bytes:
    flat, count = np.pad(section.points, ((0, 0), (0, 1))), len(azimuths)
    points = np.concatenate([turned(flat, phi) for phi in azimuths], dtype=np.float32)
    cells, regions = _tetrahedra(section, points, count)
    fields = {
        name: np.concatenate(
            [turned(one[name], phi) for one, phi in zip(slices, azimuths, strict=True)]
        )
        for name in slices[0]
    }
    return vtu_file(Grid(points, cells, regions, section.names), fields)


def revolved_files(scene: Scene) -> Iterator[tuple[str, bytes]]:
    for number, mode in enumerate(scene.modes or (), start=1):
        m = mode.azimuthal_order or 0
        sampling, azimuths = _layout(mode.members[0], m)
        for member in range(mode.count):
            amplitudes = mode.on_grid(member, sampling)
            slices = [
                {k: v * np.exp(1j * m * phi) for k, v in amplitudes.items()} for phi in azimuths
            ]
            name = f"mode_{number}" + (f"_{member + 1}" if member else "")
            yield f"fields/{name}_3d.vtu", _file(sampling.grid, azimuths, slices)
    for number, driven in enumerate(scene.driven, start=1):
        last = [term for term in driven.terms if term.weight == 1][-1]
        sampling, azimuths = _layout(last.field, last.azimuthal_order)
        total = driven.in_half_planes(azimuths.tolist(), None, sampling)
        yield f"fields/driven_{number}_3d.vtu", _file(sampling.grid, azimuths, total)
