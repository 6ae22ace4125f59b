"""Chooses the simplest causal and passive model that follows the data, and its absorption too."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, tee

import numpy as np

from fem_resonance.materials.data import OpticalData
from fem_resonance.materials.line_shapes import ever_more_lines
from fem_resonance.materials.measured import POOR_FIT, POOR_LOSS, Measured
from fem_resonance.materials.model import Material, band_text
from fem_resonance.materials.oscillators import clear_of_contour, without_skew

_GOOD_FIT = 0.025  # rms
_GOOD_LOSS = 0.8 * POOR_LOSS  # leaves room for what lies between the rows
_GOOD_INDEX = 0.1  # of the loss: the index of a clear material is known, and matters, far better
_LAST_DIGIT = 1e-3  # the misfit of a table with four digits
_FORMULA = 2e-5  # how closely a dispersion formula is followed
_EXACT = 2e-4  # a model that does this well is the one behind the table
_MOST_EXACT_LINES = 6
_FEW_ROWS = 40
_CLEAR = 1e-6  # Im ε / |ε| so small that following it is not worth a pole in the contour
_PATIENCE = 3, 5  # further lines after the last that helped, outside the contour and anywhere


def fit_material(data: OpticalData, band: tuple[float, float], depth: float) -> Material:
    """Returns a model over the band.

    If it can, it keeps its poles from a contour that is `depth` deep.
    """
    rows, warnings = _as_loss(data, band)
    material = clear_of_contour(rows, depth, data.exact, bool(data.formula))
    if rows.lossy and len(rows.omega) > 2:
        material = _with_lines(rows, material, depth, data)
    if any(band[0] < t.pole.real < band[1] and -t.pole.imag < depth for t in material.lorentz):
        warnings.append(
            f"the data itself has a resonance or an absorption edge within {band_text(band)}, so "
            "the fit has a pole there. Modes close to it depend on the fit."
        )
    material = replace(material, warnings=tuple(f"{data.label}: {text}" for text in warnings))
    return rows.judged(material, data.label)


def _as_loss(data: OpticalData, band: tuple[float, float]) -> tuple[Measured, list[str]]:
    rows = data.measured(band)
    # Noise around k = 0 is no sign of the convention, so judge by the whole file.
    absorption = data.series.get("k") or data.series.get("eps2")
    if absorption and absorption.values.max() < -0.1 * absorption.values.min():
        return replace(rows, epsilon=rows.epsilon.conj()), [
            "the data shows gain (k or Im ε below 0), as in the other time convention, exp(+iωt). "
            "It was read as loss. Flip the sign in the file to confirm that."
        ]
    if np.min(rows.epsilon.imag / rows.size) < -0.05:
        return rows, ["some rows show gain (k or Im ε below 0), which the passive fit leaves out."]
    return rows, []


def _with_lines(rows: Measured, plain: Material, depth: float, data: OpticalData) -> Material:
    """Poles in the contour slow the search and hide modes, so they are the last resort."""
    precision = _FORMULA if data.formula else _LAST_DIGIT
    loss = float(np.max(rows.epsilon.imag / rows.size))
    # Among few rows a sharp peak passes for noise, which must then not excuse a poor fit.
    noise = min(1.5 * rows.noise, 0.9 * POOR_FIT if len(rows.omega) < _FEW_ROWS else np.inf)
    goal = max(min(_GOOD_FIT, _GOOD_INDEX * loss), precision, noise)

    def excess(material: Material) -> float:
        """Returns the misfit over what is just good enough."""
        errors = rows.loss_errors(material) / rows.allowed_loss_error(_GOOD_LOSS)
        # However poor the absorption, it does not excuse a poor fit.
        return max(
            rows.misfit(material) / goal, min(errors.max(), 1 + np.log10(1 + errors.max()) / 2)
        )

    def best_of(models: Iterable[Material], patience: int) -> Material:
        tried: list[Material] = []
        for model in models:
            tried.append(model)
            scores = [excess(known) for known in tried]
            stalled = min(scores[-patience:]) > 0.9 * min(scores[:-patience], default=np.inf)
            if scores[-1] <= 1 or stalled and len(tried) > 2 * patience:
                break
        return min(tried, key=excess)

    free, again = tee(ever_more_lines(rows, None, data.exact, precision / 3))
    might_be_exact = not data.formula and rows.misfit(plain) > max(_EXACT, 3 * rows.noise)
    if might_be_exact and (exact := _exact_model(rows, free, rows.misfit(plain))):
        return exact
    best = plain
    families = ever_more_lines(rows, depth, data.exact, precision / 3), again
    for models, patience in zip(families, _PATIENCE, strict=True):
        is_clear = loss < _CLEAR and rows.misfit(best) < 2 * goal
        if excess(best) > 1 and not (models is again and is_clear):
            model = best_of(models, patience)
            best = model if excess(model) < max(1, 0.8 * excess(best)) else best
    return best


def _exact_model(rows: Measured, models: Iterator[Material], to_beat: float) -> Material | None:
    """Returns the oscillators from which the table was computed, if it was."""
    for model in islice(models, min(_MOST_EXACT_LINES, len(rows.omega) // 5)):
        if rows.misfit(model) < min(10 * _EXACT, 0.3 * to_beat):
            plain = without_skew(rows, model)
            if rows.misfit(plain) < min(_EXACT, 0.1 * to_beat):
                return plain
    return None
