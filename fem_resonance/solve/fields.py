"""The fields of a finished run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fem_resonance.solve.poles import PoleSet
from fem_resonance.solve.rounds import Round

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Fields:
    final: Round

    def members(self, index: int) -> int:
        """A source excites one combination of a degenerate set."""
        pole = self.final.modes[index]
        return pole.vectors.shape[1] if pole.amplitudes is None else 1

    def of_mode(self, index: int, member: int = 0, where: np.ndarray | None = None) -> Arrays:
        """The residue of the driven field; without a source, the mode with its largest value 1."""
        pole = self.final.modes[index]
        if not 0 <= member < self.members(index):
            raise IndexError(f"member = {member}, but this mode has {self.members(index)} fields.")
        if pole.amplitudes is not None:
            return pole.channel.fields(pole.value, pole.vectors @ pole.amplitudes, where, "mode")
        on_grid = pole.channel.fields(pole.value, pole.vectors[:, member], None, "mode")
        main = next(iter(on_grid.values())).ravel()
        fields = (
            on_grid
            if where is None
            else pole.channel.fields(pole.value, pole.vectors[:, member], where, "mode")
        )
        return {name: values / main[np.abs(main).argmax()] for name, values in fields.items()}

    def shapes(self) -> list[np.ndarray]:
        """Orthonormal samples of each mode's fields, at points that scale with the bodies."""
        where, shapes = self.final.problem.landmarks(), []
        for index in range(len(self.final.modes)):
            members = [self.of_mode(index, k, where) for k in range(self.members(index))]
            samples = np.array([next(iter(fields.values())).ravel() for fields in members]).T
            shapes.append(np.linalg.qr(np.nan_to_num(samples))[0])
        return shapes

    def driven(self, omega: float) -> Iterator[tuple[str, Arrays]]:
        """The total field, each mode's part Res / (ω − ω̃), and the rest, with file name endings."""
        total: Arrays = {}
        for response in self.final.responses:
            vector = response.vectors(np.array([omega]))[:, 0]
            fields = response.channel.fields(omega, vector, None, "total")
            total = {name: total.get(name, 0) + values for name, values in fields.items()}
        yield "", total
        for number, pole in enumerate(self.final.modes, start=1):
            share = _part(pole, omega)
            total = {name: values - share[name] for name, values in total.items()}
            yield f"_mode_{number}", share
        yield "_background", total


def _part(pole: PoleSet, omega: float) -> Arrays:
    return pole.channel.fields(
        pole.value, pole.vectors @ pole.amplitudes / (omega - pole.value), None, "part"
    )
