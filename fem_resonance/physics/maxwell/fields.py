"""Turns solutions into records of E and H."""

import numpy as np

from fem_resonance.base.polynomials import interpolation
from fem_resonance.base.threads import mapped
from fem_resonance.physics.field import CellField, Polynomials
from fem_resonance.physics.maxwell.excitations.drive import Drive
from fem_resonance.physics.sampling import Sampling

_CELLS_AT_ONCE = 400


def cell_fields(
    drive: Drive, sampling: Sampling, z: np.ndarray, vectors: np.ndarray, driven: bool
) -> list[CellField]:
    """Returns a field for each column. Its degree makes it exact on straight cells."""
    space, formulation = drive.setting.form.space, drive.setting.form.formulation
    degree, media = space.order + 1, formulation.media
    nodes = interpolation(degree)[0]
    tables = [element.table(nodes) for element in space.elements]

    def in_cells(cells: np.ndarray) -> list[dict[str, Polynomials]]:
        frame, local = space.frame(cells, nodes), space.local(vectors, cells)
        quantities, found = formulation.quantities(frame), []
        every = {name: space.values(one, local, tables) for name, one in quantities.items()}
        regions = np.tile(space.mesh.regions[cells], len(nodes))
        for k, omega in enumerate(z.tolist()):
            values = {name: one[..., k] for name, one in every.items()}
            for name, more in (drive.left_out(cells, frame, omega) if driven else {}).items():
                values[name] = values.get(name, 0) + more[..., 0]
            values = {name: one.T.reshape(-1, len(one)) for name, one in values.items()}
            found.append(
                {
                    name: Polynomials.through(one.reshape(len(nodes), len(cells), -1), degree)
                    for name, one in formulation.electromagnetic(values, regions, omega).items()
                }
            )
        return found

    batches = np.array_split(sampling.cells, 1 + len(sampling.cells) // _CELLS_AT_ONCE)
    fields = []
    for omega, pieces in zip(z, zip(*mapped(in_cells, batches), strict=True), strict=True):
        parts = {
            name: Polynomials(
                np.concatenate([piece[name].steps for piece in pieces], axis=1),
                np.concatenate([piece[name].unit for piece in pieces]),
            )
            for name in pieces[0]
        }
        kx, kz = (complex(media.along(k, np.asarray(omega + 0j))) / sampling.scale for k in "xz")
        bloch = kx, complex(media.wave.fixed.imag / sampling.scale)
        fields.append(CellField(sampling, degree, parts, formulation.parities, bloch, kz))
    return fields
