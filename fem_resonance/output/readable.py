"""Tables and sentences for people. Each number has only the digits that its error leaves true."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from fem_resonance.base.digits import true_digits, with_error
from fem_resonance.base.units import INDEX, LENGTHS
from fem_resonance.output import guided
from fem_resonance.results.columns import slopes, volume_unit
from fem_resonance.results.mode import Mode
from fem_resonance.results.own_units import axis_name, symbol_of
from fem_resonance.results.record import Record, known_scene, own_unit

Table = list[list[str]]
_GIGAHERTZ = 2e9 * np.pi
_HEADLINE = ("purcell", "extinction", "reflectance", "transmission")
_BESIDE = ("scattering", "absorption", "transmittance", "lamb_shift", "fibre_reflectance")
_SHOWN_PART = 0.005  # of a mode's loss


def _table(record: Record, columns: dict[str, Callable[[Mode], Any]]) -> Table:
    """Returns a header and a row for each mode, without the columns that would be empty."""
    cells = (
        [title, *(text(mode) or "" for mode in record.modes)] for title, text in columns.items()
    )
    filled = [column for column in cells if any(column[1:])]
    numbers = ["mode", *(str(k + 1) for k in range(len(record.modes)))]
    return [list(row) for row in zip(numbers, *filled, strict=True)] if filled else []


def _units(record: Record) -> tuple[str, str]:
    """Returns the study's unit of length, and its unit of volume."""
    if scene := known_scene(record):
        return scene.study.structure.unit, volume_unit(scene.study.problem_type)
    return "nm", "m^3" if any(m.azimuthal_order is not None for m in record.modes) else "m^2"


def modes(record: Record) -> Table:
    unit, own = record.spectrum.unit, own_unit(record)
    if unit == INDEX:
        return _table(record, guided.columns())
    most = min(12, max(5, 2 - int(f"{record.tolerance:e}".split("e")[1])))

    def place(mode: Mode, value: Any) -> str | None:
        return value and true_digits(value, mode.error * abs(value), most)

    def volume(mode: Mode) -> Any:
        value = mode.mode_volume
        return value and true_digits(value, abs(value) * (mode.mode_volume_error or 0), 3)

    in_sets = any(mode.multiplicity > 1 for mode in record.modes)
    columns: dict[str, Callable[[Mode], Any]] = {
        f"{axis_name(unit)} [{unit}]": lambda m: place(m, m.eigenvalue),
        "wavelength [nm]": lambda m: place(m, m.wavelength_nm),
        **({} if own.is_usual else {own.header: lambda m: place(m, own(m.eigenvalue))}),
        "Q": lambda m: m.q_text,
        "lifetime [s]": lambda m: (
            unit == "eV"
            and m.lifetime
            and true_digits(m.lifetime, abs(m.lifetime) * (m.q_error or 1), 4)
        ),
        "coupling": lambda m: m.coupling is not None and f"{m.coupling:.3g}",
        "error": lambda m: f"{m.error:.1e}",
        "material error": lambda m: m.material_error is not None and f"{m.material_error:.1e}",
        "order m": lambda m: m.azimuthal_order is not None and str(m.azimuthal_order),
        "multiplicity": lambda m: in_sets and str(m.multiplicity),
        f"volume [{_units(record)[1]}]": volume,
        "kind": lambda m: m.bound or m.multipole_name,
    }
    return _table(record, columns)


def _shown(record: Record, name: str) -> tuple[str, float]:
    """Returns a quantity's unit for people, and the divisor that gives it."""
    power, length = {"m": 1, "m^2": 2}.get(record.spectrum[name].unit, 0), _units(record)[0]
    if power:
        return f"{length}{'^2' * (power - 1)}", LENGTHS[length] ** power
    return ("%", 0.01) if name.endswith("efficiency") else ("", 1.0)


def _at_resonance(record: Record, name: str, mode: Mode) -> str | None:
    entry, size = (mode.at_resonance or {}).get(name), _shown(record, name)[1]
    return entry and with_error(entry.total / size, entry.error / size)  # type: ignore[return-value]


def _beta(mode: Mode) -> str | None:
    if mode.beta is None or not mode.at_resonance:
        return None
    # What moves the share moves the total alike.
    purcell, own = mode.at_resonance["purcell"], (mode.mode_volume_error or 0) + (mode.q_error or 0)
    rest = max(purcell.error / abs(purcell.total) - own * abs(mode.beta), 0)
    rest += np.finfo(float).eps * abs(mode.q)  # but rounding gives each a width of its own
    return with_error(100 * mode.beta, 100 * abs(mode.beta) * (abs(1 - mode.beta) * own + rest))


def at_resonance(record: Record) -> Table:
    """Returns what the source sees at each mode's own frequency."""
    columns: dict[str, Callable[[Mode], Any]] = {}
    for name in record.spectrum.quantities:
        if (
            name in _HEADLINE + _BESIDE
            or name.endswith("efficiency")
            or name.startswith(("enhancement_", "cross_"))
        ):
            unit = _shown(record, name)[0]
            title = ("Purcell factor" if name == "purcell" else name) + f" [{unit}]" * bool(unit)
            columns[title] = lambda m, name=name: _at_resonance(record, name, m)  # type: ignore[misc]
            columns |= {"beta [%]": _beta} if name == "purcell" else {}

    def volume(mode: Mode) -> Any:
        value = mode.reduced_mode_volume
        return value and with_error(value.real, abs(value) * (mode.mode_volume_error or 0))

    columns[f"Re V [(lambda/n)^{_units(record)[1][-1]}]"] = volume
    if "purcell" in record.spectrum:
        columns["g/2pi [GHz]"] = lambda m: (
            m.g and with_error(m.g / _GIGAHERTZ, m.g / _GIGAHERTZ * (m.mode_volume_error or 0))
        )
        columns["kappa/2pi [GHz]"] = lambda m: (
            m.kappa
            and with_error(m.kappa / _GIGAHERTZ, abs(m.kappa) / _GIGAHERTZ * (m.q_error or 0))
        )
    return _table(record, columns)


def _place(position: tuple[float, float], size: float) -> str:
    """Rounds to about a thousandth of the structure's size."""
    x, y = (round(one, 3 - int(np.floor(np.log10(size or 1)))) + 0.0 for one in position)
    return f"({x:g}, {y:g})"


def of_the_modes(record: Record) -> Table:
    """Returns what each mode is by itself."""
    own, (length, volume) = own_unit(record), _units(record)
    if own.axis == INDEX:
        return []

    def at_antinode(mode: Mode, key: str) -> Any:
        value = mode.antinode and mode.antinode[key]
        return value and with_error(value.real, abs(value) * mode.antinode.error)  # type: ignore[union-attr]

    def direction(mode: Mode) -> Any:
        sizes = np.abs(mode.antinode.direction if mode.antinode else [])
        return mode.antinode and "".join(k for k, x in zip("xyz", sizes, strict=True) if x > 0.3)

    def loss(mode: Mode) -> str:
        digits = 1 if abs(mode.q) > 30 and (mode.q_error or 0) < 1e-3 else 0
        parts = (mode.loss_budget or {}).items()
        return ", ".join(
            f"{name} {part:.{digits}%}" for name, part in parts if abs(part) > _SHOWN_PART
        )

    def spacing(mode: Mode) -> Any:
        step = mode.free_spectral_range
        pair = step, 2 * mode.error * abs(mode.eigenvalue)
        return step and with_error(*(own.width(mode.eigenvalue, one) for one in pair))

    scene = known_scene(record)
    size = abs(np.subtract(*scene.study.structure.bounds())) if scene else 1.0
    absorbs = any(len(mode.loss_budget or ()) > 1 for mode in record.modes)
    return _table(
        record,
        {
            f"antinode [{length}]": lambda m: m.antinode and _place(m.antinode.position, size),
            "along": direction,
            "Purcell there": lambda m: at_antinode(m, "purcell"),
            f"Re V there [(lambda/n)^{volume[-1]}]": lambda m: at_antinode(
                m, "reduced_mode_volume"
            ),
            "TE [%]": lambda m: m.te_fraction is not None and f"{100 * m.te_fraction:.0f}",
            "family": lambda m: m.family and str(m.family),
            f"FSR [{own.name}]": spacing,
            "loss": lambda m: absorbs and loss(m),
        },
    )


def derivatives(record: Record) -> Table:
    """Returns a row for each mode and parameter, and for each branch of a degenerate set."""
    own, rows = own_unit(record), []
    for number, mode in enumerate(record.modes, start=1):
        for name, mean in mode.sensitivities.items():
            branches, error = (
                mode.branch_sensitivities.get(name, (mean,)),
                mode.sensitivity_errors.get(name, 0),
            )
            errors = (
                abs(slopes(mode, error + 0j, own)[0]),
                abs(slopes(mode, 1j * error, own)[1] or 0),
            )
            for k, slope in enumerate(branches, start=1):
                position, q = slopes(mode, slope, own)
                texts = (
                    true_digits(position, errors[0], 5),
                    "" if q is None else true_digits(q, errors[1], 4),
                )
                label = f"{number}, branch {k}" if len(branches) > 1 else str(number)
                rows.append([label, name, true_digits(slope, error, 5), *texts, f"{error:.1e}"])
    axis = f"{axis_name(own.axis)} [{own.axis}]"
    header = [
        "mode",
        "per unit of",
        f"d {axis}",
        f"d {own.quantity} [{own.name}]",
        "d Q",
        f"error [{own.axis}]",
    ]
    return [header, *rows] if rows else []


def answer(record: Record) -> str:
    """Returns the result in one sentence."""
    own, name = own_unit(record), next(iter(record.spectrum.quantities), "")
    if own.axis == INDEX:
        return guided.answer(record)
    what = {"purcell": "Purcell factor"}.get(name, name.replace("_", " "))
    if not record.modes:
        if not name:
            return "No mode was found."
        (unit, size), values = _shown(record, name), record.spectrum[name]
        ends = (
            with_error(values.total[k] / size, values.error[k] / size)
            for k in values.total.argsort()[[0, -1]]
        )
        return (
            "No mode is excited, and the {} runs from {} to {} {}".format(what, *ends, unit).strip()
            + "."
        )
    mode = record.modes[0] if name else max(record.modes, key=lambda one: abs(one.q))
    value = own(mode.eigenvalue)
    place = (
        f"{true_digits(value, mode.error * abs(value), 6)} {own.symbol * (own.axis != '1')}".strip()
    )
    q = f"Q {'' if mode.q_is_lower_bound else '= '}{mode.q_text}"
    if not name:
        count = len(record.modes)
        which = (
            "There is one mode" if count == 1 else f"There are {count} modes, and the sharpest is"
        )
        return f"{which} at {place}, with {q}."
    text = f"The strongest mode is at {place}, with {q}"
    if total := _at_resonance(record, name, mode):
        text += (
            f"; there the {what} is {total} {symbol_of(_shown(record, name)[0])}".rstrip().replace(
                "^2", "²"
            )
        )
    if beta := _beta(mode):
        text += f", of which the mode gives {beta}%"
    if "collection_efficiency" in (mode.at_resonance or ()):
        text += f", and the lens collects {_at_resonance(record, 'collection_efficiency', mode)}%"
    if "fibre_efficiency" in (mode.at_resonance or ()):
        text += f"; {_at_resonance(record, 'fibre_efficiency', mode)}% enters the fibre"
    return text + "."


def fibre(record: Record) -> Table:
    if not (one := record.fibre):
        return []
    header = ["fibre's gaussian_na", f"focus [{_units(record)[0]}]"]
    return [header, [f"{one.gaussian_na:.3g}", f"{one.focus:.4g}"]]


def zeros(record: Record) -> Table:
    own, rows = own_unit(record), []
    for number, zero in enumerate(record.zeros or (), start=1):
        value, place = zero.value, own(zero.value)
        omega = true_digits(value, zero.error * abs(value), 8)
        where = true_digits(place, zero.error * place, 8)
        rows.append([str(number), omega, where, f"{zero.error:.1e}"])
    return [["zero", "omega [rad/s]", own.header, "error"], *rows] if rows else []


def efficiency_text(record: Record) -> str:
    """Says where the most power is collected, if no mode's resonance says so."""
    data, own = record.spectrum, own_unit(record)
    if "collection_efficiency" not in data or any(mode.at_resonance for mode in record.modes):
        return ""
    k = int(data["collected"].total.argmax())
    kinds = (data[f"{kind}_efficiency"] for kind in ("collection", "quantum"))
    collection, quantum = (with_error(100 * one.total[k], 100 * one.error[k]) for one in kinds)
    return (
        f"The lens collects most at {own(data.axis[k]):.5g} {own.symbol}: {collection}% of all the "
        f"power that the dipole emits. Of that total, {quantum}% reaches the far field."
    )


def rejected_text(record: Record) -> str:
    counts = Counter(pole.reason.split(":")[0] for pole in record.rejected)
    return ("Not listed: " + ", ".join(f"{n} ({why})" for why, n in counts.items()) + ".") * bool(
        counts
    )


def tables(record: Record) -> dict[str, Table]:
    """Returns all tables that have any rows, by their titles."""
    every = {
        "Modes": modes(record),
        "At each resonance": at_resonance(record),
        "Each mode by itself": of_the_modes(record),
        "Derivatives": derivatives(record),
        "Fibre": fibre(record),
        "Zeros": zeros(record),
    }
    return {title: rows for title, rows in every.items() if rows}
