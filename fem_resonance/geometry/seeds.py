"""Points that fill a region at its own cell size, however short the edges of its outline are."""

import numpy as np

_BLOCK = 2_000_000
_MARGIN = 0.6  # of the spacing: nearer to the outline, a point would make thin cells


def lattice_within(
    edges: np.ndarray, inner: np.ndarray, spacing: float, start_x: float
) -> np.ndarray:
    """Returns a triangular lattice inside the outlines that the edges (n, 2) form, from `start_x`.

    It also keeps clear of the `inner` edges, such as a layer's face that runs through a body.
    """
    if not len(edges) or not np.isfinite(spacing):
        return np.zeros(0, complex)
    (start, stop), rise = edges.T, spacing * np.sqrt(3) / 2
    low, high = edges.imag.min(), edges.imag.max()
    rows = int((high - low) / rise) | 1
    points = []
    for row in range(rows):
        y = (low + high) / 2 + (row - rows // 2) * rise
        cut = (start.imag > y) != (stop.imag > y)
        slope = (stop - start)[cut].real / (stop - start)[cut].imag
        crossings = np.sort(start[cut].real + (y - start[cut].imag) * slope)
        for left, right in np.maximum(crossings, start_x - spacing / 2).reshape(-1, 2):
            count = int((right - left) / spacing + 0.3)
            count -= (count + row) % 2
            steps = np.arange(count) - (count - 1) / 2
            points.append((left + right) / 2 + steps * spacing + 1j * y)
    z = np.concatenate([np.zeros(0, complex), *points])
    start, stop = np.vstack([edges, inner]).T
    rim = (start[:, None] + (stop - start)[:, None] * np.linspace(0, 1, 5)).ravel()
    blocks = np.array_split(z, 1 + len(z) * len(rim) // _BLOCK)
    distance = np.concatenate([np.abs(part[:, None] - rim).min(axis=1) for part in blocks])
    return z[distance > _MARGIN * spacing]
