"""What a method has found, before it becomes `Results`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from fem_resonance.physics.patterns import Pattern
from fem_resonance.physics.singularity import Singularity
from fem_resonance.solve.fields import Fields
from fem_resonance.solve.results import Mode, Rejected, Spectrum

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
    fields: Fields | None = None
    patterns: Sequence[Pattern] = ()
    variations: Sequence[Variation] = ()
