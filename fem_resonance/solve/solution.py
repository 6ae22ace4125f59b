"""What a method has found, before it becomes a `Record`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_resonance.physics.patterns import Pattern
from fem_resonance.physics.singularity import Singularity
from fem_resonance.results.driven_field import DrivenField
from fem_resonance.results.mode import Mode, Rejected
from fem_resonance.results.mode_fields import ModeFields
from fem_resonance.results.spectrum import Spectrum
from fem_resonance.solve.fields import signatures
from fem_resonance.solve.rounds import Round

if TYPE_CHECKING:
    from fem_resonance.spec.variations import Variation


@dataclass(frozen=True)
class Solution:
    """Holds what a method has found.

    `failures` say why it has not converged. `more_excluded` adds to the singularities.
    """

    spectrum: Spectrum
    singularities: list[Singularity]
    summary: dict[str, Any]
    remarks: list[str]
    failures: list[str]
    complete_to_q: float | None
    modes: tuple[Mode, ...] = ()
    rejected: list[Rejected] = field(default_factory=list)
    more_excluded: list[Singularity] = field(default_factory=list)
    unknowns: int = 0
    final: Round | None = None
    fields: tuple[ModeFields, ...] | None = ()
    driven: tuple[DrivenField, ...] = ()
    resolved: Spectrum | None = None
    patterns: Sequence[Pattern] = ()
    variations: Sequence[Variation] = ()
    findings: dict[str, Any] = field(default_factory=dict)  # further keys of the results

    def signatures(self) -> list[np.ndarray]:
        """Returns samples of each mode, by which it is recognised in a similar study."""
        if not (self.final and self.fields):
            return [np.zeros((0, 1))] * len(self.modes)
        return signatures(self.fields, self.final.problem.sample_points())
