"""A waveguide's one channel: its line current, and the numbers of its modes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem_resonance.fem.forms import Forms
from fem_resonance.physics.maxwell.channel import MaxwellChannel
from fem_resonance.physics.maxwell.excitations.drive import Drive
from fem_resonance.physics.maxwell.waveguide.formulation import Guided
from fem_resonance.physics.sampling import Arrays
from fem_resonance.riesz.operators import SplitVector
from fem_resonance.spec.waveguide import decibels_per_metre

_STEP = 1e-6  # of the frequency, for the group index


@dataclass(eq=False)
class LineCurrent(Drive):
    """Drives with a current along the `direction` that varies as exp(iβz). It only ranks modes."""

    position: complex
    direction: np.ndarray

    def __post_init__(self) -> None:
        space = self.setting.form.space
        _, cells, reference = (one[:1] for one in space.mesh.locate(np.array([self.position])))
        field = space.formulation.quantities(space.frame(cells, reference))["E"]
        tables = [element.table(reference) for element in space.elements]
        vectors = space.assembled(cells, space.tested(field, np.eye(3)[:, None, None], tables))
        self.source, self.detector = (
            SplitVector(vectors, self._load),
            SplitVector(vectors, self._read),
        )

    def _read(self, n: np.ndarray) -> np.ndarray:
        along = 1j * self.setting.form.formulation.media.along("z", n)
        return self.direction.conj()[:, None] * [n**0, n**0, along]

    def _load(self, n: np.ndarray) -> np.ndarray:
        return self._read(n.conj()).conj()

    def random_loads(self) -> int:
        return 0

    def heights(self, values: np.ndarray, residues: np.ndarray) -> np.ndarray:
        """The power that enters a mode goes as its residue."""
        return np.abs(residues)


class GuideChannel(MaxwellChannel):
    formulation: Guided

    def absorption_rates(self, z: np.ndarray, left: np.ndarray, right: np.ndarray) -> Arrays | None:
        return None

    def further_numbers(self, value: complex, vectors: np.ndarray) -> dict[str, Any]:
        """A set has the mean over its members."""
        media, names = self.formulation.media, self.space.mesh.names
        forms = Forms(self.space, np.full(vectors.shape[1], value), vectors, vectors)
        lower, higher = (
            replace(self.formulation, media=media.at(media.frequency * (1 + sign * _STEP)))
            for sign in (-1, 1)
        )
        change = forms.difference(lower.terms(self.space.mesh), higher.terms(self.space.mesh))
        slope = -np.mean(change / self._squares(value, vectors)) / (2 * _STEP)
        flux, intensity, squared = self._integrals(value, vectors)
        shares = np.mean(flux / flux.sum(axis=0), axis=1)
        return {
            "wavelength_nm": 2e9 * np.pi * media.metres / media.k0,
            "loss_db_per_cm": 0.01 * decibels_per_metre(media.frequency) * value.imag,
            "group_index": float((value + slope).real),
            "effective_area": float(np.mean(intensity**2 / squared)) * media.metres**2,
            "confinement": {names[k]: float(shares[k]) for k in np.unique(self.space.mesh.regions)},
        }

    def _squares(self, value: complex, vectors: np.ndarray) -> np.ndarray:
        """Returns vᵀT′v, which is 1 unless a source has mixed the members of a set."""
        slopes = self.operator.slopes(np.full(vectors.shape[1], value), abs(value))
        return np.sum(vectors * self.operator.apply(slopes, vectors), axis=0)

    def _integrals(self, value: complex, vectors: np.ndarray) -> tuple[np.ndarray, ...]:
        """Returns the flux along z in each region, ∫|E|² and ∫|E|⁴.

        A field's size has no meaning in a complex PML. There the integrals are continued from those
        without conjugation, which is exact for a mode with no loss.
        """
        space, mesh, formulation = self.space, self.space.mesh, self.formulation
        beta = formulation.media.along("z", np.asarray(value))
        sums = np.zeros((2, 2, 3, len(mesh.names), vectors.shape[1]), complex)
        for part in self.form.parts:
            region, is_outer = mesh.regions[part.cells[0]], mesh.in_pml[part.cells[0]]
            mu = formulation.media.materials[region].mu
            for cells in space.chunks(part.cells):
                frame, quantities, volume = space.at_quadrature(cells)
                local, area = space.local(vectors, cells), volume / formulation.measure(frame)
                e, curl = (space.values(quantities[name], local) for name in ("E", "curl"))
                h = beta * np.array([curl[1] / mu[1], -curl[0] / mu[0]])
                along = abs(beta) ** 2 * np.abs(e[2]) ** 2, beta**2 * e[2] ** 2
                for k, (magnetic, electric) in enumerate([(h.conj(), e.conj()), (h, e)]):
                    flux = np.sum(e[:2] * magnetic, axis=0)
                    intensity = np.sum(e[:2] * electric[:2], axis=0) + along[k]
                    densities = np.array([flux, intensity, intensity**2])
                    sums[int(is_outer), k, :, region] += np.einsum("cp,qcpn->qn", area, densities)
        (inner, plain), (outer, continued) = sums
        if np.imag(space.stretch):
            outer = continued * inner.sum(axis=1, keepdims=True) / plain.sum(axis=1, keepdims=True)
        flux, intensity, squared = (inner + outer).real
        return flux, intensity.sum(axis=0), squared.sum(axis=0)
