"""What a study looks like, before any mesh."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from fem_resonance.geometry.curves import Body
from fem_resonance.materials.model import Material
from fem_resonance.spec.checks import unit_direction
from fem_resonance.spec.model import Study

_JOINED = 1e-6  # of a body's size: its next curve starts a new ring if it is farther off
_ACROSS_A_SEGMENT = 41  # points of a potential


class Filled(NamedTuple):
    """Holds closed rings of one region, which begin at the `starts`. A hole runs clockwise."""

    region: str
    points: np.ndarray
    starts: np.ndarray


@dataclass(frozen=True)
class Structure:
    """Points are x + iy in the `unit`. Later shapes cover earlier ones, and shapes cover layers.

    `labels` name each region's material. A Schrödinger study has only its `potential`, as x + iV.
    """

    unit: str
    axisymmetric: bool
    shapes: tuple[Filled, ...]
    layers: tuple[tuple[str, float, float], ...]
    lattice: tuple[complex, ...]
    labels: dict[str, str]
    source: str | None
    position: complex | None
    direction: tuple[float, float, float]
    probes: dict[str, complex]
    potential: np.ndarray | None = None

    @classmethod
    def of(cls, study: Study) -> "Structure":
        geometry, source, omega = (
            study.geometry,
            study.table.source,
            np.mean(study.search.real_range),
        )
        rings = [(body.region, ring) for body in geometry.bodies for ring in _rings(body)]
        if (mesh := geometry.mesh) is not None:
            cells = np.flatnonzero(~mesh.in_pml)
            cells = cells[np.argsort(mesh.regions[cells], kind="stable")]
            corners = mesh.points[mesh.triangles[cells][:, [0, 1, 2, 0]]]
            corners = np.where(mesh.orientation[cells, None] > 0, corners, corners[:, ::-1])
            rings = [(mesh.names[k], z) for k, z in zip(mesh.regions[cells], corners, strict=True)]
        shapes = []
        for region, group in groupby(rings, key=lambda pair: pair[0]):
            own = [ring for _, ring in group]
            shapes.append(Filled(region, np.concatenate(own), np.cumsum([0, *map(len, own[:-1])])))
        return cls(
            geometry.unit,
            geometry.axisymmetric,
            tuple(shapes),
            tuple((one.region, one.bottom, one.top) for one in geometry.layers),
            geometry.lattice,
            {name: _label(material, float(omega)) for name, material in study.materials.items()},
            source.type if source else None,
            complex(*source.position) if source and source.position else None,
            unit_direction(source) if source else (0.0, 0.0, 0.0),
            {probe.name: complex(*probe.position[:2]) for probe in study.table.probes},
            _potential(study) if study.table.geometry.segments else None,
        )

    def bounds(self) -> tuple[complex, complex]:
        """Returns the corners of a box around the bodies, the films, the source and the probes."""
        z = np.concatenate([[*self.probes.values()], *(one.points for one in self.shapes)])
        z = np.append(z, [] if self.position is None else self.position)
        x = np.append(z.real, -z.real) if self.axisymmetric else z.real
        y = np.append(z.imag, [y for _, *ends in self.layers for y in ends if np.isfinite(y)])
        x, y = (one if len(one) else np.zeros(1) for one in (x, y))
        return complex(x.min(), y.min()), complex(x.max(), y.max())


def _rings(body: Body) -> list[np.ndarray]:
    lines, size = (
        [curve.polyline for curve in body.curves],
        np.abs(body.outline - body.outline[0]).max(),
    )
    rings = [lines[0]]
    for line in lines[1:]:
        if abs(line[0] - rings[-1][-1]) > _JOINED * size:
            rings.append(line)
        else:
            rings[-1] = np.append(rings[-1], line[1:])
    areas = np.array([np.sum((ring[:-1].conj() * ring[1:]).imag) for ring in rings])
    is_hole = np.abs(areas) < np.abs(areas).max()
    return [
        ring[:: 1 if (area > 0) != hole else -1]
        for ring, area, hole in zip(rings, areas, is_hole, strict=True)
    ]


def _label(material: Any, omega: float) -> str:
    if not isinstance(material, Material):
        return ""
    if material.is_conductor or material.axes:
        return "conductor" if material.is_conductor else "anisotropic"
    with np.errstate(all="ignore"):
        index = complex(np.sqrt(material.epsilon(omega)))
    return f"n = {index.real:.3g}" + f" + {index.imag:.2g}i" * (index.imag > 1e-4)


def _potential(study: Study) -> np.ndarray:
    start, pieces = 0.0, []
    for segment in study.table.geometry.segments:
        x = np.linspace(start, start := start + segment.length, _ACROSS_A_SEGMENT)
        given = study.materials[segment.region].values
        values = (
            np.vectorize(given, [complex])(x)
            if callable(given)
            else np.linspace(given[0], given[1], len(x))
        )
        pieces.append(x + 1j * np.real(values))
    return np.concatenate(pieces)
