"""Estimates the errors of several channels' fields in one pass over the cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_resonance.fem.estimate import Loads, cell_errors, similar_columns
from fem_resonance.fem.space import Space
from fem_resonance.physics.maxwell.exteriors.exterior import Columns
from fem_resonance.physics.maxwell.formulations.formulation import WeakForm


@dataclass(frozen=True)
class LoadCase:
    """Holds fields of one weak form, and their loads: those of the duals come last."""

    form: WeakForm
    columns: Columns
    loads: Loads

    def factors(self, z: np.ndarray) -> np.ndarray:
        """Where terms nearly cancel, their sum is one more row.

        Those of a hydrodynamic metal do near ε = 0, and εk₀² and kz² do in a weak guide.
        """
        media, z = self.form.formulation.media, z + 0j
        sums = [media.materials[region].epsilon(z) for region in media.hydrodynamic]
        if media.wave.sine_z:
            regions = np.unique(self.form.space.mesh.regions)
            sums += [np.real(media.in_plane(media.wavenumber(k, z), z) ** 2) for k in regions]
        return np.vstack([self.form.factors(z), *sums])


def errors_of_cases(cases: Sequence[LoadCase], safety: np.ndarray) -> list[np.ndarray]:
    """Returns each case's errors (columns, cells). All forms must share their space and terms."""
    form, columns = cases[0].form, [case.columns for case in cases]
    counts, duals = [len(one.omega) for one in columns], None
    if any(one.left is not None for one in columns):
        duals = np.hstack([one.right if one.left is None else one.left for one in columns])

    def loads(space: Space, cells: np.ndarray) -> np.ndarray:
        local = np.zeros(
            (len(cells), space.offsets[-1], 1 + (duals is not None), sum(counts)), complex
        )
        for case, own in zip(cases, np.split(local, np.cumsum(counts), axis=3), strict=False):
            if (load := case.loads(space, cells)) is not None:
                own[:] = load.reshape(*own.shape[:2], -1, own.shape[3])
        return local.reshape(*local.shape[:2], -1)

    omega = np.concatenate([one.omega for one in columns])
    factors, on_the_axis = (
        np.hstack([case.factors(part(case.columns.omega)) for case in cases])
        for part in (np.asarray, np.real)
    )
    fields, groups = (
        np.hstack([one.right for one in columns]),
        similar_columns(omega, factors, on_the_axis),
    )
    errors = cell_errors(form.space, form.parts, factors, fields, groups, loads, duals)
    return np.split(safety * errors, np.cumsum(counts)[:-1])
