"""Adds to each mode the numbers that users publish."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.views import CrossSection
from fem_resonance.results.mode import Entry, Mode
from fem_resonance.results.mode_fields import ModeFields
from fem_resonance.results.spectrum import Spectrum
from fem_resonance.results.structure import Structure
from fem_resonance.solve.antinode import Antinodes
from fem_resonance.solve.rounds import Round

RADIATION = "radiation"
# The relative error of E² at an antinode, over the root of the eigenvalue's. It often lies on an
# interface, where the normal field is least accurate.
_AT_A_POINT = 10


def at_resonance(mode: Mode, index: int, there: Spectrum) -> Mode:
    """Adds the spectrum at the mode's own frequency, which is the one point `there`."""
    entries = {
        name: Entry(
            total=float(one.total[0]),
            error=float(one.error[0]),
            share=None if one.modes is None else float(one.modes[index, 0]),
        )
        for name, one in there.quantities.items()
    }
    mode = replace(mode, at_resonance=entries)
    if (purcell := entries.get("purcell")) is None:
        return mode
    return replace(mode, beta=purcell.share / purcell.total)


def with_coupling_rate(mode: Mode, pole: PoleSet, moment: float) -> Mode:
    """4g²/κ is the mode's share at resonance times the bare decay rate. So g needs no width."""
    readout, here = pole.channel.readout, np.array([pole.value.real])
    [area] = readout.linear(here, np.array([-1j * (pole.residue or 0)]))  # the share times κ/2
    rate = readout.decay_rate(pole.value.real, moment)
    return replace(mode, g=float(np.sqrt(area * rate / 2)) if rate and area > 0 else None)


def of_the_fields(
    modes: Sequence[Mode], final: Round, fields: Sequence[ModeFields], structure: Structure
) -> list[Mode]:
    """Adds the antinode, the polarisation and the loss budget, which need no source."""
    if not isinstance(view := final.problem.view, CrossSection):
        return list(modes)
    antinodes, budgets, found = Antinodes(view, structure.bounds()), _loss_budgets(final.modes), []
    for mode, pole, own in zip(modes, final.modes, fields, strict=True):
        error = _AT_A_POINT * np.sqrt(mode.error) + (mode.q_error or 0)
        antinode = antinodes.of(own, float(error)) if mode.q > 0 else None
        if antinode and mode.q_is_lower_bound:
            antinode["purcell"] = None
        parts = [pole.channel.te_fraction(one) for one in own.members]
        fraction = None if None in parts else float(np.mean(parts))  # type: ignore[arg-type]
        found.append(
            replace(mode, antinode=antinode, te_fraction=fraction, loss_budget=budgets[pole])
        )
    return found


def _loss_budgets(poles: Sequence[PoleSet]) -> dict[PoleSet, Entry | None]:
    """Radiation, with any guided waves, is what the regions' heat leaves of the decay rate."""
    budgets: dict[PoleSet, Entry | None] = dict.fromkeys(poles)
    for channel in dict.fromkeys(pole.channel for pole in poles):
        own = [p for p in poles if p.channel is channel and not p.has_unresolved_width]
        if not own:
            continue
        right = np.hstack([pole.vectors[:, :1] for pole in own])
        same = all(pole.left is pole.vectors for pole in own)
        left = right if same else np.hstack([pole.left[:, :1] for pole in own])
        rates = channel.absorption_rates(np.array([pole.value for pole in own]), left, right)
        for k, pole in enumerate(own if rates is not None else ()):
            parts = {
                name: float(rate[k] / -pole.value.imag) for name, rate in (rates or {}).items()
            }
            if RADIATION in parts:
                parts[f"{RADIATION} (the region)"] = parts.pop(RADIATION)
            heat = sum(parts.values())
            whole = (
                max(heat, 1) if min(parts.values(), default=0) >= 0 and pole.value.imag < 0 else 1
            )
            budgets[pole] = Entry(
                {RADIATION: 1 - heat / whole}, **{k: v / whole for k, v in parts.items()}
            )
    return budgets
