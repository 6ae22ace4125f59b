"""Fields as VTU files for ParaView."""

import tempfile
from pathlib import Path

import meshio
import numpy as np

from fem_resonance.physics.sampling import Grid


def magnitude(values: np.ndarray) -> np.ndarray:
    return np.linalg.norm(values, axis=1) if values.ndim == 2 else np.abs(values)


def vtu_file(grid: Grid, fields: dict[str, np.ndarray]) -> bytes:
    """Cells do not share points, so a field may jump at an interface."""
    point_data: dict[str, np.ndarray] = {}
    for name, values in fields.items():
        parts = {"real": values.real, "imag": values.imag, "abs": magnitude(values)}
        point_data |= {f"{name}_{key}": np.ascontiguousarray(part) for key, part in parts.items()}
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
        # Compression would take most of the time and save a third of the space.
        meshio.vtu.write(path, mesh, compression=None)
        return path.read_bytes()
