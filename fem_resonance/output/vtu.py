"""Fields as VTU files for ParaView."""

import tempfile
from pathlib import Path

import meshio
import numpy as np

from fem_resonance.physics.sampling import Arrays, Grid

_LARGEST_SINGLE = 1e18


def magnitude(values: np.ndarray) -> np.ndarray:
    return np.linalg.norm(values, axis=1) if values.ndim == 2 else np.abs(values)


def _compact(values: np.ndarray) -> np.ndarray:
    """Returns values in single precision. Huge ones keep the type whose squares do not overflow."""
    if np.nanmax(np.abs(values), initial=0) < _LARGEST_SINGLE:
        return values.astype(np.float32, order="C")
    bits = np.array(values, float, order="C").view(np.uint64)
    return ((bits + np.uint64(1 << 30)) >> np.uint64(31) << np.uint64(31)).view(float)


def vtu_file(grid: Grid, fields: Arrays, maps: Arrays | None = None) -> bytes:
    """Writes complex `fields` with their parts, and real `maps` as they are."""
    arrays: Arrays = {}
    for name, values in fields.items():
        parts = {"real": values.real, "imag": values.imag, "abs": magnitude(values)}
        arrays |= {f"{name}_{key}": part for key, part in parts.items()}
    point_data = {name: _compact(values) for name, values in (arrays | (maps or {})).items()}
    mesh = meshio.Mesh(
        np.pad(grid.points, ((0, 0), (0, 3 - grid.points.shape[1]))),
        [
            (
                {2: "line", 3: "triangle", 4: "tetra"}[grid.cells.shape[1]],
                grid.cells.astype(np.int32),
            )
        ],
        point_data=point_data,
        cell_data={"region": [grid.regions.astype(np.int32)]},
    )
    with tempfile.TemporaryDirectory(prefix="fem-resonance-") as folder:
        path = Path(folder) / "field.vtu"
        meshio.vtu.write(path, mesh, compression="zlib")
        return path.read_bytes()
