"""wᵀ(∂T/∂p)v of a Schrödinger problem, on its own cells stretched along with the segments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_resonance.physics.channel import Channel
from fem_resonance.physics.schroedinger.channel import Discretized
from fem_resonance.physics.schroedinger.problem import SchroedingerProblem, leads_of
from fem_resonance.spec.model import Study
from fem_resonance.spec.variations import Variation


@dataclass
class Derivatives:
    problem: SchroedingerProblem
    variations: Sequence[Variation]

    def _form(self, study: Study, z: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        own = self.problem
        other = replace(own, segments=study.table.geometry.segments, potentials=study.materials)
        nodes = np.interp(own.nodes, own.borders, other.borders)
        operator = Discretized(nodes, own.order, other.coefficients, leads_of(study)).operator
        return np.sum(left * operator.apply(operator.coefficients(z), right), axis=0)

    def __call__(
        self, channel: Channel, z: np.ndarray, left: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        return np.array(
            [
                one.slope(*(self._form(s, z, left, right) for s in one.studies))
                for one in self.variations
            ]
        )

    def strains(self, channel: Channel) -> np.ndarray:
        """Returns how fast each cell grows, for one unit of each parameter."""

        def sizes(study: Study) -> np.ndarray:
            other = replace(self.problem, segments=study.table.geometry.segments)
            return np.log(
                np.diff(np.interp(self.problem.nodes, self.problem.borders, other.borders))
            )

        return np.abs([one.slope(*map(sizes, one.studies)) for one in self.variations])
