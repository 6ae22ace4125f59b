"""A channel's driven solutions at real frequencies, from its reduced models or from full solves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fem_resonance.base.threads import side_by_side
from fem_resonance.physics.channel import Basis, Channel
from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.operators import SplitVector
from fem_resonance.riesz.slicing import TWO_AT_ONCE
from fem_resonance.riesz.subspace import Span, Subspace
from fem_resonance.riesz.window import Cost

_SLOWEST_DECAY = 0.95  # from one order to the next; rounding errors do not fall at all
_LAST_STEPS = 3  # what these added to a model is taken for what the next ones would


@dataclass(frozen=True)
class Piece:
    """The solutions at points[index] are basis.lift(coordinates)."""

    index: np.ndarray
    basis: Basis
    coordinates: np.ndarray


def earlier_size(subspace: Subspace) -> int:
    if subspace.size == subspace.operator.size:
        return subspace.size
    return max(1, subspace.size - _LAST_STEPS - subspace.size // 30)


@dataclass(frozen=True)
class Response:
    """Gives a channel's driven solutions. With no models, every solution is a full solve."""

    channel: Channel
    models: tuple[tuple[Window, Subspace], ...]
    cost: Cost
    deep_models: tuple[tuple[Window, Subspace], ...] = ()
    confirmed: bool = False  # whether the models have passed a check in the full one

    def pieces(
        self, points: np.ndarray, earlier: bool = False, source: SplitVector | None = None
    ) -> Iterator[Piece]:
        """Yields the solutions; if `earlier`, from the models as they were a few steps before the
        end.
        """
        source = source or self.channel.loads[0]
        if not self.models:
            yield Piece(np.arange(len(points)), Span(self.solved(points)), np.eye(len(points)))
            return
        gaps = [
            np.maximum(w.low.real - points.real, points.real - w.high.real) for w, _ in self.models
        ]
        nearest = np.argmin(gaps, axis=0)
        for k, (_, subspace) in enumerate(self.models):
            if len(index := np.flatnonzero(nearest == k)):
                size = earlier_size(subspace) if earlier else subspace.size
                yield Piece(index, subspace, subspace.solutions(source, points[index], size))

    def vectors(self, points: np.ndarray) -> np.ndarray:
        vectors = np.zeros((self.channel.operator.size, len(points)), complex)
        for piece in self.pieces(points):
            vectors[:, piece.index] = piece.basis.lift(piece.coordinates)
        return vectors

    def shrink(self, points: np.ndarray) -> None:
        """Frees all but what the solutions at these points need."""
        for subspace in (subspace for _, subspace in self.models):
            subspace.project(self.channel.loads[0].vectors)
            own = [
                p for old in (False, True) for p in self.pieces(points, old) if p.basis is subspace
            ]
            subspace.shrink(
                np.hstack([np.zeros((subspace.size, 1)), *(p.coordinates for p in own)])
            )
        self.channel.free()

    def observed(self, points: np.ndarray) -> np.ndarray:
        values = np.zeros(len(points), complex)
        for piece in self.pieces(points):
            values[piece.index] = self.channel.readout.observed(
                points[piece.index], piece.basis, piece.coordinates
            )
        return values

    def solved(self, points: np.ndarray, load: int = 0) -> np.ndarray:
        operator, source = self.channel.operator, self.channel.loads[load]

        def solve(z: float) -> np.ndarray:
            return operator.solve(z, source(np.array([z])))

        each = side_by_side if operator.size in TWO_AT_ONCE else map
        vectors = list(each(solve, points.tolist()))
        operator.release()
        self.cost.factorizations += len(points)
        self.cost.solves += 2 * len(points)
        return np.hstack([np.zeros((operator.size, 0), complex), *vectors])


def rest_of_series(responses: Sequence[Response], terms: Sequence[np.ndarray]) -> np.ndarray:
    """Returns what the further orders would add, if they fell no faster than the last ones did."""
    by_order: dict[int | None, np.ndarray] = {}
    for response, term in zip(responses, terms, strict=True):
        m = response.channel.azimuthal_order
        by_order[m] = by_order.get(m, 1e-300) + np.abs(term)
    last = np.array(list(by_order.values())[-3:])
    with np.errstate(over="ignore"):
        ratio = np.minimum((last[1:] / last[:-1]).max(axis=0), _SLOWEST_DECAY)
    return np.maximum(last[2], last[1] * ratio) * ratio / (1 - ratio)
