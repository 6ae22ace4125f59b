"""Chooses the physics that a study asks for. Each is imported only when it is needed."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from fem_resonance.physics.channel import Channel
from fem_resonance.physics.observable import Unmeshed
from fem_resonance.physics.problem import Problem
from fem_resonance.physics.start import MeshStart
from fem_resonance.spec.model import Study

if TYPE_CHECKING:
    from fem_resonance.spec.variations import Variation

# wᵀ(∂T/∂p)v with shape (parameters, columns), from a channel, frequencies, and columns w and v.
Slopes = Callable[[Channel, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Derivatives(Protocol):
    """Gives those slopes by a study's parameters, and how the cells deform with them."""

    def __call__(
        self, channel: Channel, z: np.ndarray, left: np.ndarray, right: np.ndarray
    ) -> np.ndarray: ...

    def strains(self, channel: Channel) -> np.ndarray: ...


def first_problem(study: Study, most_mirrors: int = 2, start: MeshStart | None = None) -> Problem:
    """Returns the study on its first mesh, or on that of a similar study if it can be moved."""
    if study.table.problem.type == "schroedinger":
        from fem_resonance.physics.schroedinger.problem import SchroedingerProblem

        return SchroedingerProblem.of(study)
    if study.table.problem.type == "waveguide":
        from fem_resonance.physics.maxwell.waveguide.problem import guide_problem

        return guide_problem(study)
    from fem_resonance.physics.maxwell.setup import maxwell_problem

    return maxwell_problem(study, most_mirrors, start)


def solve_bare_stack(study: Study) -> Unmeshed:
    """Solves a study of layers with no body, which has no mode."""
    from fem_resonance.physics.maxwell.setup import excitation_of, surroundings_of

    excitation = excitation_of(study)
    return excitation.on_bare_stack(study, surroundings_of(study, excitation))


def slopes_of(problem: Problem, variations: Sequence["Variation"]) -> Derivatives:
    """Returns the derivatives of T by parameters. Raises InputError if one tears the geometry."""
    from fem_resonance.physics.maxwell import derivatives as maxwell
    from fem_resonance.physics.schroedinger import derivatives as schroedinger

    if isinstance(problem, maxwell.MaxwellProblem):
        return maxwell.Derivatives(problem, variations)
    assert isinstance(problem, schroedinger.SchroedingerProblem)
    return schroedinger.Derivatives(problem, variations)


def misfit_slopes() -> Slopes:
    """Returns the change of T from the materials' fits to their measured data."""
    from fem_resonance.physics.maxwell.derivatives import change_to_the_data

    return change_to_the_data
