"""`method = "paper"`: the eigenvalues come from Algorithm 1 on the final matrices."""

from dataclasses import replace
from typing import Any

import numpy as np

from fem_resonance.results.mode import Rejected
from fem_resonance.riesz.algorithm import RieszResult, riesz_method
from fem_resonance.riesz.operators import Operator, SplitVector
from fem_resonance.riesz.window import Cost
from fem_resonance.solve.rounds import Round
from fem_resonance.spec.model import Search
from fem_resonance.spec.schema import SolverTable

DEFAULT_POINTS = 128


class _OfSquare(Operator):
    """Stands for T(√z), for a contour in the ω² plane."""

    def __init__(self, inner: Operator) -> None:
        self._inner, self.size, self.symmetric = inner, inner.size, inner.symmetric
        self.functions = inner.functions

    @property
    def matrices(self) -> Any:
        return self._inner.matrices

    def coefficients(self, z: Any) -> np.ndarray:
        return self._inner.coefficients(np.sqrt(np.asarray(z, complex)))

    def apply(self, factors: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return self._inner.apply(factors, vectors)

    def factorize(self, z: complex) -> Any:
        return self._inner.factorize(np.sqrt(z))


def with_paper_eigenvalues(
    current: Round, search: Search, solver: SolverTable, unit: str, cost: Cost, executor: Any
) -> list[str]:
    """Puts the algorithm's eigenvalues in place of the checked ones, which give their errors.

    Returns what is wrong, if the algorithm missed a mode.
    """
    problems, kept = [], []
    for channel in current.problem.channels:
        options: dict[str, Any] = {}
        if channel.readout.source is not None and channel.readout.detector is not None:
            # As in the paper, the source is taken at the contour's centre.
            center = current.problem.domain.to_argument(np.array(search.contour.center + 0j))
            fixed: list[SplitVector] = [channel.readout.source, channel.readout.detector]
            source, detector = (vector(center) for vector in fixed)
            options = {"source": source, "observable": detector.dot}
        result = riesz_method(
            _OfSquare(channel.operator) if search.squared else channel.operator,
            search.contour,
            solver.points or DEFAULT_POINTS,
            solver.poles,
            tolerance=1e-11,
            restart=solver.poles is None,
            projection_points=0,
            reuse_factorization=solver.reuse_factorization,
            executor=executor,
            **options,
        )
        assert isinstance(result, RieszResult)
        cost.factorizations += result.samples.factorizations
        cost.solves += result.samples.solves
        found = list(current.problem.domain.to_argument(result.eigenvalues))
        own = [pole for pole in current.modes if pole.channel is channel]
        known = np.array([pole.value for pole in own])
        for index, pole in enumerate(own):
            near = [z for z in found if np.abs(known - z).argmin() == index]
            best = min(near, key=lambda z: abs(z - pole.value), default=np.inf)  # noqa: B023
            if abs(best - pole.value) > 0.05 * abs(pole.value):
                reason = "missed by the paper's method: raise `points` or `poles`"
                current.rejected.append(Rejected(pole.value, reason))
                problems.append(f"The mode at {pole.value:.6g} {unit} was {reason}.")
                continue
            found.remove(best)
            miss = best - pole.value
            errors = {
                "other_error": pole.other_error + abs(miss),
                "other_imag_error": pole.other_imag_error + abs(miss.imag),
            }
            kept.append((current.modes.index(pole), replace(pole, value=complex(best), **errors)))
        current.rejected += [
            Rejected(complex(z), "a solution of the paper's fit that is no listed mode")
            for z in found
        ]
    current.modes = [pole for _, pole in sorted(kept, key=lambda pair: pair[0])]
    return problems
