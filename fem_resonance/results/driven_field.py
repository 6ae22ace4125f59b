"""The total field at one real frequency, as a sum over channels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem_resonance.physics.field import Field
from fem_resonance.physics.sampling import Arrays, Sampling
from fem_resonance.results.azimuth import along_z, at_azimuth, in_the_plane, summed, turned

_UNSURE = 0.01  # of the field: where two ways to end a series differ by more, it is not given


class Term(NamedTuple):
    """Holds one channel's field. A series fades out by the `weight`, or else by the `other` one."""

    field: Field
    azimuthal_order: int | None
    angle: float
    weight: float = 1.0
    other: float = 1.0


@dataclass(frozen=True)
class DrivenField:
    omega: float
    terms: tuple[Term, ...]

    def in_half_planes(
        self,
        azimuths: Sequence[np.ndarray | float],
        where: np.ndarray | None = None,
        sampling: Sampling | None = None,
    ) -> list[Arrays]:
        """Returns the fields at points of the cross-section, or on a grid, for each azimuth."""
        totals: list[Arrays] = [{} for _ in azimuths]
        doubts = [np.zeros((1, 3))] * len(azimuths)
        for field, m, angle, weight, other in self.terms:
            amplitudes = field.on_grid(sampling) if where is None else field.at(where)  # type: ignore[arg-type]
            for k, phi in enumerate(azimuths):
                own = at_azimuth(amplitudes, m, angle, phi)
                totals[k] = summed([totals[k], {name: weight * one for name, one in own.items()}])
                if weight != other:
                    doubts[k] = doubts[k] + (weight - other) * own["E"]
        for total, doubt in zip(totals, doubts, strict=True):
            if doubt.any():
                size = np.linalg.norm(total["E"], axis=1)
                unsure = np.linalg.norm(doubt, axis=1) > _UNSURE * (size + np.nanmedian(size))
                for values in total.values():
                    values[unsure] = np.nan * (1 + 1j)
        return totals

    def at(self, points: np.ndarray) -> Arrays:
        """Returns Cartesian components at points (n, 2) or (n, 3), or in 1D (n,)."""
        where, phi = in_the_plane(points, self.terms[0].azimuthal_order is not None)
        [fields] = self.in_half_planes([phi], where)
        fields = {name: turned(one, phi) for name, one in fields.items()}
        return along_z(fields, self.terms[0].field, points)
