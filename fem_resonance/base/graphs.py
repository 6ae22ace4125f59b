"""Connected components."""

import numpy as np


def components(count: int, links: np.ndarray) -> np.ndarray:
    """Returns a label for each of `count` items, from 0 up, equal for those that the pairs (k, 2)
    join.
    """
    if not len(links):
        return np.arange(count)
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    graph = coo_matrix((np.ones(len(links), bool), tuple(links.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
