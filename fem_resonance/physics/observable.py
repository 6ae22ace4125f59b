"""The type of everything that a spectrum reports beyond a source's own readout."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fem_resonance.physics.patterns import Pattern
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.quantity import Quantity
from fem_resonance.physics.response import Response
from fem_resonance.physics.singularity import Singularity


@dataclass(frozen=True)
class Driven:
    """Holds what a solved problem knows of its driven field, from which observables are computed.

    Attributes
    ----------
    points : numpy.ndarray
        The real frequencies of the spectrum.
    responses : sequence of Response
        For each channel, the reduced models that give its solutions at any frequency.
    modes : sequence of PoleSet
        The listed modes, in the order of the results.
    readout : Quantity
        The quantity that the refinement aimed at, summed over the channels.
    readings, doubt : numpy.ndarray
        The first channel's `Readout.readings`, and the absolute error of each.
    """

    points: np.ndarray
    responses: Sequence[Response]
    modes: Sequence[PoleSet]
    readout: Quantity
    readings: np.ndarray
    doubt: np.ndarray


class Observable(ABC):
    """Computes named quantities of the spectrum, with their errors and modal shares.

    Attributes
    ----------
    label : str
        What the progress line calls it.
    """

    label: str

    @abstractmethod
    def quantities(self, driven: Driven) -> dict[str, Quantity]:
        """Returns the quantities by their names in the results."""

    def patterns(
        self, responses: Sequence[Response], modes: Sequence[PoleSet], fields_at: np.ndarray
    ) -> list[Pattern]:
        """Returns the radiation patterns of the modes, and of the driven field at `fields_at`."""
        return []

    def remarks(self, quantities: Mapping[str, Quantity], tolerance: float) -> list[str]:
        """Returns warnings about the finished spectrum."""
        return []


@dataclass(frozen=True)
class Unmeshed:
    """Holds the answer to a study that needs no mesh.

    `errors` are relative, one for each frequency.
    """

    method: str
    quantities: dict[str, Quantity]
    singularities: list[Singularity]
    remarks: list[str]
    errors: np.ndarray
    patterns: Sequence[Pattern] = field(default_factory=list)
