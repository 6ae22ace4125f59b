"""Finds where an emitter would gain most from a mode."""

from dataclasses import dataclass, field

import numpy as np

from fem_resonance.base.polynomials import h1_values, lattice
from fem_resonance.base.units import LIGHT_SPEED
from fem_resonance.physics.field import CellField, lattice_table
from fem_resonance.physics.sampling import Sampling
from fem_resonance.physics.views import CrossSection
from fem_resonance.results.mode import Entry
from fem_resonance.results.mode_fields import ModeFields

_MARGIN = 0.25  # of the structure's size. Far beyond it, every leaky mode's field grows without end
_CANDIDATES = 8  # cells
_ZOOMS = 0.3, 0.06, 0.012  # of a cell
_INSIDE = 1e-4  # of a cell, so that the point has one host


@dataclass
class Antinodes:
    """Searches within the structure's `bounds` and a margin, outside metals, away from corners."""

    view: CrossSection
    bounds: tuple[complex, complex]
    _allowed: dict[int, np.ndarray] = field(default_factory=dict)

    def _is_allowed(self, sampling: Sampling, z: np.ndarray) -> np.ndarray:
        (low, high), z = self.bounds, z * sampling.scale
        margin = _MARGIN * max((high - low).real, (high - low).imag)
        gaps = np.max([(low - z).real, (low - z).imag, (z - high).real, (z - high).imag], axis=0)
        return (gaps <= margin) & self.view.is_regular(z)

    def of(self, mode: ModeFields, error: float) -> Entry | None:
        """Returns the best place; None if a mode is not normalised, or gains nowhere."""
        first = mode.members[0]
        if mode.hosts is None or not isinstance(first, CellField):
            return None
        sampling, (reference, _) = first.sampling, lattice(first.degree)
        mesh, cells = sampling.mesh, sampling.cells
        if id(sampling) not in self._allowed:
            inner = ~mesh.in_pml[cells, None]
            self._allowed[id(sampling)] = (
                self._is_allowed(sampling, mesh.map(cells, reference)[0]) & inner
            )
        members = [one.parts["E"] for one in mode.members if isinstance(one, CellField)]
        table, regions = lattice_table(first.degree, first.degree), mesh.regions[cells, None]
        gains = _best(mode, regions, [one.in_cells(table) for one in members])[0]
        gains = np.where(self._allowed[id(sampling)], gains, 0)
        rows = np.argsort(-gains.max(axis=1))[:_CANDIDATES]
        if not gains[rows[0]].max() > 0:
            return None
        starts = reference[gains[rows].argmax(axis=1)]
        z, direction = self._climbed(mode, rows, starts)
        if (
            mode.azimuthal_order is not None
            and z.real < 10 * _INSIDE * mesh.sizes[cells[rows]].max()
        ):
            z = complex(0, z.imag)
        position = np.array([[z.real, z.imag]]) * sampling.scale
        [volume], [purcell] = mode.maps(position, direction)
        if not np.isfinite(volume):
            return None
        epsilon = direction**2 @ mode.hosts.epsilon[first.regions_at(position)[0]]
        wavelength = 2 * np.pi * LIGHT_SPEED / (mode.value.real * np.sqrt(epsilon).real)
        return Entry(
            position=tuple(position[0].tolist()),
            direction=tuple(direction.tolist()),
            mode_volume=complex(volume),
            reduced_mode_volume=complex(
                volume / wavelength ** (2 + (mode.azimuthal_order is not None))
            ),
            purcell=float(purcell),
            error=error,
        )

    def _climbed(
        self, mode: ModeFields, rows: np.ndarray, centres: np.ndarray
    ) -> tuple[complex, np.ndarray]:
        """Returns the best place near one point in each of these cells, and its direction."""
        members = [one for one in mode.members if isinstance(one, CellField)]
        sampling, steps = members[0].sampling, np.mgrid[-3:4, -3:4].reshape(2, -1).T / 3
        each = np.repeat(rows, len(steps))
        cells = sampling.cells[each]
        for zoom in _ZOOMS:
            points = np.maximum(centres[:, None] + zoom * steps, _INSIDE).reshape(-1, 2)
            points /= np.maximum(points.sum(axis=1, keepdims=True) / (1 - _INSIDE), 1)
            z, table = (
                sampling.mesh.map_each(cells, points)[0],
                h1_values(members[0].degree, points),
            )
            fields = [one.parts["E"].each(table, each) for one in members]
            gains, directions = _best(mode, sampling.mesh.regions[cells], fields)
            gains = np.where(self._is_allowed(sampling, z), gains, 0).reshape(len(rows), -1)
            centres = points[gains.argmax(axis=1) + len(steps) * np.arange(len(rows))]
        k = gains.argmax()
        return complex(z[k]), directions[k] / np.linalg.norm(directions[k])


def _best(
    mode: ModeFields, regions: np.ndarray, fields: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the highest Purcell factor and the direction for it, from each member's E."""
    assert mode.hosts is not None
    weights = np.nan_to_num(np.abs(mode.hosts.emission[regions]) ** -0.5)
    x, y, z = np.moveaxis(np.array(fields) * weights, -1, 0)
    xx, yy, xy, zz = (np.sum(a * b, axis=0).real for a, b in ((x, x), (y, y), (x, y), (z, z)))
    zz *= -1 if mode.azimuthal_order else 1
    flat, angle = (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy), np.arctan2(2 * xy, xx - yy) / 2
    is_flat = flat >= (1 - _INSIDE) * zz
    directions = np.stack([np.cos(angle) * is_flat, np.sin(angle) * is_flat, ~is_flat], axis=-1)
    return np.maximum(flat, zz), directions * weights + 0.0
