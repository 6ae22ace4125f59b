"""A study's matrices, for those who want to run their own algorithm on them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_resonance.physics.setup import first_problem
from fem_resonance.riesz.operators import Operator
from fem_resonance.spec.load import StudyLike, load_study


@dataclass(frozen=True)
class Discretization:
    """Holds the matrices of T(ω)u = source(ω), observed as detector(ω) @ u.

    Both are None without a source.

    `operator(ω)` is the sparse matrix, Σ operator.functions[j](ω) · operator.matrices[j].
    """

    operator: Operator
    source: Callable[[complex], np.ndarray] | None
    detector: Callable[[complex], np.ndarray] | None
    azimuthal_order: int | None


def discretize(study: StudyLike) -> list[Discretization]:
    """Returns a study's matrices on its first mesh, for your own algorithm.

    Parameters
    ----------
    study : Study, dict or path

    Returns
    -------
    list
        One entry for each azimuthal order or polarisation. Its `operator`, `source` and `detector`
        are functions of ω in rad/s.

    Examples
    --------
    >>> [model] = discretize(study)
    >>> model.operator(2e15).shape[0] == len(model.source(2e15)), model.azimuthal_order
    (True, 1)
    """
    # With a second mirror, the operator would lack modes that callers count on.
    channels = first_problem(load_study(study), most_mirrors=1).channels
    return [
        Discretization(c.operator, c.readout.source, c.readout.detector, c.azimuthal_order)
        for c in channels
    ]
