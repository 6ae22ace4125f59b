"""The table and the sentence that give a waveguide's modes to people."""

from collections.abc import Callable
from typing import Any

from fem_resonance.base.digits import true_digits
from fem_resonance.results.mode import Mode
from fem_resonance.results.record import Record

_SHOWN_PART = 0.005  # of a mode's flux


def index_text(mode: Mode) -> str:
    return true_digits(mode.eigenvalue.real, mode.error * abs(mode.eigenvalue), 10)


def loss_text(mode: Mode) -> str:
    """A loss that the error does not resolve is given by its upper bound."""
    loss = mode.loss_db_per_cm or 0.0
    if not mode.q_is_lower_bound:
        return true_digits(loss, abs(loss) * (mode.q_error or 0), 4)
    return f"< {loss:.1g}" if loss else "0"


def columns() -> dict[str, Callable[[Mode], Any]]:
    def rough(value: float | None, error: float) -> Any:
        return value and true_digits(value, value * error, 6)

    def flux(mode: Mode) -> str:
        parts = sorted((mode.confinement or {}).items(), key=lambda item: -item[1])
        return ", ".join(f"{name} {part:.1%}" for name, part in parts if part > _SHOWN_PART)

    return {
        "effective index": index_text,
        "Im": lambda m: not m.q_is_lower_bound and f"{m.eigenvalue.imag:.3g}",
        "loss [dB/cm]": loss_text,
        "group index": lambda m: rough(m.group_index, 10 * m.error),
        "area [um^2]": lambda m: rough(1e12 * (m.effective_area or 0), m.error**0.5),
        "TE [%]": lambda m: m.te_fraction is not None and f"{100 * m.te_fraction:.0f}",
        "coupling": lambda m: m.coupling is not None and f"{m.coupling:.3g}",
        "error": lambda m: f"{m.error:.1e}",
        "material error": lambda m: m.material_error is not None and f"{m.material_error:.1e}",
        "multiplicity": lambda m: str(m.multiplicity),
        "flux in": flux,
    }


def answer(record: Record) -> str:
    chosen, count = record.discretization, sum(mode.multiplicity for mode in record.modes)
    if "neff" not in chosen:
        return "No mode was found."
    where = "indices from {:.6g} to {:.6g}, up to {:.3g} dB/cm".format(
        *chosen["neff"], chosen["max_loss_db_per_cm"]
    )
    if not count:
        return f"There is no mode among the {where}."
    first, loss = record.modes[0], loss_text(record.modes[0])
    loss = "no loss" if loss == "0" else f"a loss of {loss} dB/cm"
    return (
        f"There {'is one mode' if count == 1 else f'are {count} modes'} among the {where}. "
        f"The first has {index_text(first)}, and {loss}."
    )
