"""A pole of a channel, with its fields and the parts of its error."""

from dataclasses import dataclass

import numpy as np

from fem_resonance.physics.channel import Channel

_NORMALISATION = 20  # the error of a wave of order p goes as ω^2p, and vᵀT′v has its slope
_RESOLVED_WIDTH = 0.1  # of Im ω: with a larger error, Q is only a bound


@dataclass(eq=False)
class PoleSet:
    """Holds a simple pole or a degenerate set. Errors are absolute.

    `amplitudes` are vᵀy, so that the residue of the field is vectors @ amplitudes. The `twins` are
    the same mode turned about the axis, in channels of their own; the `residue` is that of all.
    """

    channel: Channel
    value: complex
    vectors: np.ndarray
    left: np.ndarray
    residual: float
    amplitudes: np.ndarray | None
    residue: complex | None
    cell_errors: np.ndarray
    pml_error: float
    other_error: float
    other_imag_error: float
    twins: tuple["PoleSet", ...] = ()
    residue_cells: np.ndarray | None = None  # each cell's part of the residue's relative error
    vector_error: float = 0.0

    @property
    def parts(self) -> list["PoleSet"]:
        return [self, *self.twins]

    @property
    def excited(self) -> np.ndarray:
        """Gives the fields that are reported, as rows: the one that a source excites, or else
        all.
        """
        return self.vectors.T if self.amplitudes is None else (self.vectors @ self.amplitudes)[None]

    @property
    def error(self) -> float:
        # The cells' parts often cancel, but that is trusted only by half.
        cells = np.abs(self.cell_errors).sum(axis=1) + np.abs(self.cell_errors.sum(axis=1))
        return float(cells.max() / 2 + self.pml_error + self.other_error)

    @property
    def imag_cell_errors(self) -> np.ndarray:
        """Gives the cells' errors of Im ω of the mean over a set, which does not depend on how its
        members are combined.
        """
        return np.abs(self.cell_errors.imag.mean(axis=0))

    @property
    def imag_error(self) -> float:
        """Gives the error of Im ω, which is small where lossless cells shift only the real part."""
        return float(self.imag_cell_errors.sum() + self.pml_error + self.other_imag_error)

    @property
    def residue_error(self) -> float:
        """Gives the relative error of the residue, and so of the mode volume."""
        cells = max(0.0 if p.residue_cells is None else p.residue_cells.sum() for p in self.parts)
        normalisation = _NORMALISATION * self.error / abs(self.value)
        return float(cells + normalisation + 2 * self.vector_error + self.channel.readout.bias)

    @property
    def has_unresolved_width(self) -> bool:
        return self.imag_error > _RESOLVED_WIDTH * abs(self.value.imag)

    @property
    def is_bound(self) -> bool:
        return self.has_unresolved_width and bool(
            self.channel.exterior.may_be_bound(np.array([self.value]))[0]
        )

    @property
    def peak(self) -> float:
        if self.residue is None:
            return 0.0
        return float(self.channel.readout.heights(np.array(self.value), np.array(self.residue)))
