"""The rows of data that a band needs, their noise, and how well a model follows them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem_resonance.base.units import nanometres
from fem_resonance.materials.model import Fit, Material, band_text

CLEARANCE = 1.08  # a fit's poles keep this factor away from the band, unless the data has one
POOR_FIT = 0.04  # rms; about the scatter between two samples of one metal
POOR_LOSS = 0.25  # at any one row
_NO_LOSS = 1e-9  # of |ε|: what is less cannot limit a Q that any device reaches
_NOISIEST_LOSS = 0.15  # more scatter than this is the shape of an edge, with too few rows
_SCATTER = 3  # standard deviations that noise may explain


def off_the_curve(x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Returns the noise of the rows [2:-2]: how far each lies from the cubic through its
    neighbours.
    """
    near = np.arange(2, len(x) - 2)[:, None] + np.array([-2, -1, 1, 2])
    t = (x[near] - x[2:-2, None]) / np.ptp(x[near], axis=1, keepdims=True)
    weights = np.linalg.pinv(t[..., None] ** np.arange(4))[:, 0]
    misses = np.sum(weights * values[near], axis=1) - values[2:-2]
    return misses / np.sqrt(1 + np.sum(weights**2, axis=1))


def _deviation(misses: np.ndarray) -> float:
    return 1.5 * float(np.median(np.abs(misses))) if len(misses) else 0.0


@dataclass(frozen=True)
class Measured:
    """Holds ε at the rows in the band and at the nearest ones beyond it."""

    omega: np.ndarray
    epsilon: np.ndarray
    band: tuple[float, float]

    @cached_property
    def size(self) -> np.ndarray:
        return np.maximum(np.abs(self.epsilon), 0.1)

    @property
    def lossy(self) -> bool:
        return bool(self.epsilon.imag.max() > 0)

    @cached_property
    def noise(self) -> float:
        """Gives the noise relative to |ε|."""
        return _deviation(off_the_curve(self.omega, self.epsilon) / self.size[2:-2])

    @cached_property
    def loss_floor(self) -> np.ndarray:
        """Gives the Im ε below which it is noise, lost in its last digit, or of no account."""
        loss, floor = self.epsilon.imag, _NO_LOSS * self.size
        if self.lossy and loss.min() <= 0:
            return np.maximum(floor, max(-loss.min(), loss[loss > 0].min()))
        return floor

    @cached_property
    def loss_noise(self) -> float:
        """Gives the noise of the loss relative to Im ε."""
        level = np.log(np.maximum(self.epsilon.imag, self.loss_floor))
        return min(_deviation(off_the_curve(self.omega, level)), _NOISIEST_LOSS)

    @cached_property
    def _spanning(self) -> np.ndarray:
        """Gives the rows in the band, or the two around it if it holds none."""
        inside = (self.omega > self.band[0] * (1 - 1e-9)) & (self.omega < self.band[1] * (1 + 1e-9))
        if not inside.any():
            inside[np.argsort(np.abs(self.omega - np.mean(self.band)))[:2]] = True
        return inside

    @cached_property
    def _last_digit(self) -> np.ndarray:
        """Gives what the last digit of a table of k, or of Im ε, is worth in Im ε."""
        index = np.sqrt(self.epsilon)
        for step in 10.0 ** -np.arange(1, 9):
            for values, worth in ((index.imag, 2 * index.real), (self.epsilon.imag, index.real**0)):
                if np.abs(values / step - np.round(values / step)).max() < 1e-4:
                    return step * worth
        return 0 * index.real

    def loss_errors(self, material: Material, floor: np.ndarray | None = None) -> np.ndarray:
        """Returns ΔIm ε / Im ε at each row of the band that has any loss, and 0 at the others."""
        loss, floor = self.epsilon.imag, self.loss_floor if floor is None else floor
        miss = np.abs(material.epsilon(self.omega).imag - loss)
        counts = (loss > 0) & (miss > floor) & self._spanning
        return counts * miss / np.maximum(loss, floor)

    def allowed_loss_error(self, goal: float) -> float:
        return max(goal + self.loss_noise, _SCATTER * self.loss_noise)

    def misfit(self, material: Material) -> float:
        miss = (material.epsilon(self.omega) - self.epsilon) / self.size
        return float(np.sqrt(np.mean(np.abs(miss) ** 2)))

    def judged(self, material: Material, label: str) -> Material:
        """Returns the model with its misfits, and with a warning for each that is large."""
        misfit = self.misfit(material)
        # No fit can follow a table that drops from a sizeable k to 0, but the user must know.
        noise = np.maximum(_NO_LOSS * self.size, -self.epsilon.imag.min())
        errors = self.loss_errors(material, np.clip(self._last_digit, noise, self.loss_floor))
        texts = []
        if misfit > POOR_FIT:
            texts.append(
                f"the model misses the data by {misfit:.1%} rms within {band_text(self.band)}. See "
                "the plot of `fem-resonance material`, and try other data or a narrower band"
            )
        poor = np.flatnonzero(errors > self.allowed_loss_error(POOR_LOSS))
        if len(poor):
            worst, model = errors.argmax(), material.epsilon(self.omega).imag
            ends = [f"{nanometres(omega):.5g}" for omega in self.omega[poor[[-1, 0]]]]
            limit = np.min(self.size[poor] / np.maximum(model, self.epsilon.imag)[poor])
            texts.append(
                f"the model misses the absorption at {' to '.join(dict.fromkeys(ends))} nm: Im ε "
                f"is {model[worst]:.3g} at {nanometres(self.omega[worst]):.5g} nm, where the data "
                f"has {self.epsilon.imag[worst]:.3g}. A Q that this absorption limits, about "
                f"{limit:.2g} or more, is as uncertain"
            )
        return replace(
            material,
            fit=Fit(self.omega, self.epsilon, misfit, float(errors.max())),
            warnings=(*material.warnings, *(f"{label}: {text}." for text in texts)),
        )
