"""Turns values on a grid of triangles into pixels. That is done once for all fields in a frame."""

from dataclasses import dataclass

import numpy as np

from fem_resonance.output.figures.structure import Frame
from fem_resonance.physics.sampling import Grid

_AT_ONCE = 1_000_000  # pixels in triangles' bounding boxes


@dataclass(frozen=True)
class Raster:
    """Holds each pixel's three points of the grid, their weights, and its region or −1."""

    frame: Frame
    corners: np.ndarray
    weights: np.ndarray
    regions: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, grid: Grid, frame: Frame, shape: tuple[int, int]) -> "Raster":
        """The `points` (x + iy) may hold further copies of the grid's own."""
        copies = len(points) // len(grid.points)
        cells = np.vstack([grid.cells + k * len(grid.points) for k in range(copies)])
        (rows, columns), (left, right, bottom, top) = shape, frame
        x = (points.real - left) / (right - left) * columns - 0.5
        y = (points.imag - bottom) / (top - bottom) * rows - 0.5
        # A cell whose corners all lie between the same two rows or columns holds no pixel.
        strips = (
            np.clip(np.floor(v), -1, n - 1).astype(np.int32)[cells.T]
            for v, n in ((x, columns), (y, rows))
        )
        crossed = np.flatnonzero(np.all([(a != b) | (a != c) for a, b, c in strips], axis=0))
        kept = np.append(crossed, 0)  # so that there is always one
        cells = cells[kept]
        x, y = x[cells.T], y[cells.T]
        firsts = [np.ceil(np.maximum(one.min(axis=0), 0)) for one in (x, y)]
        lasts = [
            np.floor(np.minimum(one.max(axis=0), n - 1)) for one, n in ((x, columns), (y, rows))
        ]
        width, height = (
            np.maximum(b - a + 1, 0).astype(int) for a, b in zip(firsts, lasts, strict=True)
        )
        owners, weights = np.full(shape, -1), np.full((3, *shape), np.nan)
        seen = np.flatnonzero(width * height)
        for some in np.array_split(seen, 1 + (width * height).sum() // _AT_ONCE):
            counts = (width * height)[some]
            k = np.repeat(some, counts)
            j, i = np.divmod(
                np.arange(len(k)) - np.repeat(np.cumsum(counts) - counts, counts), width[k]
            )
            i, j = i + firsts[0][k].astype(int), j + firsts[1][k].astype(int)
            dx, dy = x[:, k] - i, y[:, k] - j
            areas = dx[[1, 2, 0]] * dy[[2, 0, 1]] - dx[[2, 0, 1]] * dy[[1, 2, 0]]
            with np.errstate(all="ignore"):
                areas /= areas.sum(axis=0)
            inside = areas.min(axis=0) > -1e-9
            owners[j[inside], i[inside]], weights[:, j[inside], i[inside]] = (
                k[inside],
                areas[:, inside],
            )
        regions = np.where(owners < 0, -1, grid.regions[kept % len(grid.cells)][owners])
        return cls(frame, cells.T[:, owners], weights, regions)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Returns the image of real values at the points; NaN where there is no cell."""
        return np.einsum("kij,kij->ij", values[self.corners], self.weights)

    def pixels(self, z: np.ndarray) -> np.ndarray:
        (rows, columns), (left, right, bottom, top) = self.regions.shape, self.frame
        return (z.real - left) / (right - left) * columns + 1j * (z.imag - bottom) / (
            top - bottom
        ) * rows

    def regions_at(self, pixels: np.ndarray) -> np.ndarray:
        rows, columns = self.regions.shape
        j, i = np.clip(pixels.imag, 0, rows - 1), np.clip(pixels.real, 0, columns - 1)
        return self.regions[j.astype(int), i.astype(int)]
