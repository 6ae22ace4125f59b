"""Groups of values that lie close together."""

import numpy as np

from fem_resonance.base.graphs import components


def clusters(values: np.ndarray, distance: float | np.ndarray) -> list[np.ndarray]:
    """Returns indices of the groups that form when values within `distance` are linked."""
    return linked_groups(np.abs(values[:, None] - values) <= distance)


def linked_groups(linked: np.ndarray) -> list[np.ndarray]:
    """Returns indices of the connected groups of a square table of links."""
    labels = components(len(linked), np.argwhere(np.triu(linked | linked.T, 1)))
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
