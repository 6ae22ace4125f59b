"""Finds points and boxes that lie close together, without comparing all pairs."""

import numpy as np

_SLANT = np.exp(-0.7j)  # no row of a lattice lies across this direction
_ROOMY = 1.01  # radii, so that rounding loses no point on a circle
_WORTH_A_TREE = 5e6  # pairs; fewer are compared sooner than SciPy's trees are imported


def first_within(points: np.ndarray, reach: float) -> np.ndarray:
    """Returns, for each point, the index of the first one that stands for it."""
    keys = (points * _SLANT).real
    order = np.argsort(keys)
    low, high = np.searchsorted(keys[order], [keys - reach, keys + reach])
    first = np.arange(len(points))
    for k in np.flatnonzero(high - low > 1):
        near = order[low[k] : high[k]]
        first[k] = first[near[np.abs(points[near] - points[k]) < reach].min()]
    return first


def bounds_of(z: np.ndarray, margin: float = 0.0) -> list[float]:
    """Returns the bounds: left, bottom, right and top."""
    x, y = z.real, z.imag
    return [x.min() - margin, y.min() - margin, x.max() + margin, y.max() + margin]


def meeting(boxes: np.ndarray, box: np.ndarray | list[float]) -> np.ndarray:
    """Says which of the boxes (n, 4) meet that one."""
    left, bottom, right, top = boxes.T
    return (left <= box[2]) & (right >= box[0]) & (bottom <= box[3]) & (top >= box[1])


def meeting_pairs(boxes: np.ndarray) -> np.ndarray:
    """Returns the pairs (i, j) with i < j of boxes that meet, in order."""
    order = np.argsort(boxes[:, 0])
    ranked, pairs = boxes[order], [np.zeros((0, 2), int)]
    for k, stop in enumerate(np.searchsorted(ranked[:, 0], ranked[:, 2], "right")):
        others = order[k + 1 : stop][meeting(ranked[k + 1 : stop], ranked[k])]
        pairs.append(np.column_stack([np.minimum(others, order[k]), np.maximum(others, order[k])]))
    found = np.vstack(pairs)
    return found[np.lexsort(found.T[::-1])]


def pairs_within(
    points: np.ndarray, centers: np.ndarray, radii: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the indices of each point and of each circle that holds it, ordered by point."""
    keys, middles = (points * _SLANT).real, (centers * _SLANT).real
    order = np.argsort(keys)
    low, high = np.searchsorted(keys[order], middles + np.outer([-_ROOMY, _ROOMY], radii))
    if (counts := high - low).sum() < _WORTH_A_TREE:
        circles = np.repeat(np.arange(len(centers)), counts)
        which = order[np.arange(len(circles)) + (high - np.cumsum(counts))[circles]]
        held = np.flatnonzero(np.abs(points[which] - centers[circles]) <= radii[circles])
        held = held[np.argsort(which[held], kind="stable")]
        return which[held], circles[held]
    from scipy.spatial import KDTree

    finite = np.flatnonzero(np.isfinite(points))
    lists = KDTree(np.column_stack([points.real, points.imag])[finite]).query_ball_point(
        np.column_stack([centers.real, centers.imag]), radii
    )
    which = finite[np.concatenate(lists).astype(int)]
    order = np.argsort(which, kind="stable")
    return which[order], np.repeat(np.arange(len(centers)), list(map(len, lists)))[order]
