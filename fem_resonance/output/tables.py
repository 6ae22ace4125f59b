"""The CSV files, and the table of modes for people."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from fem_resonance.base.units import nanometres
from fem_resonance.output.derivative_tables import derivative_columns
from fem_resonance.output.own_units import OwnUnit, axis_name
from fem_resonance.solve.results import Mode, Results
from fem_resonance.spec.model import Study

if TYPE_CHECKING:
    from fem_resonance.physics.patterns import Pattern


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return str(value).lower()
        # A spreadsheet would run such text as a formula.
        risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
        return f"'{value}" if risky else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerows([map(cell, row) for row in (header, *rows)])
    return text.getvalue().encode()


def mode_columns(mode: Mode | None, unit: str, volume_unit: str) -> dict[str, Any]:
    """Returns the CSV columns of a mode; all empty without one."""

    def get(name: str, part: str | None = None) -> Any:
        value = getattr(mode, name, None)
        return getattr(value, part) if part and value is not None else value

    columns = {
        f"{axis_name(unit)}_real [{unit}]": get("eigenvalue", "real"),
        f"{axis_name(unit)}_imag [{unit}]": get("eigenvalue", "imag"),
        "wavelength [nm]": get("wavelength_nm"),
        "q": get("q"),
        "q_is_lower_bound": get("q_is_lower_bound"),
        f"lifetime [{'1' if unit == '1' else 's'}]": get("lifetime"),
    }
    columns |= {name: get(name) for name in ("error", "coupling", "multiplicity", "residual")}
    if unit != "rad/s":
        del columns["wavelength [nm]"]
        return columns
    columns["azimuthal_order"] = get("azimuthal_order")
    return columns | {
        f"mode_volume_{p} [{volume_unit}]": get("mode_volume", p) for p in ("real", "imag")
    }


def volume_unit(problem_type: str) -> str:
    return "m^2" if problem_type == "planar" else "m^3"


def own_column(mode: Mode | None, own: OwnUnit) -> dict[str, Any]:
    """Returns the column in the study's own unit, which comes last so that the others keep their
    places.
    """
    return {} if own.is_usual else {own.header: mode and own(mode.eigenvalue)}


def further_columns(mode: Mode | None, study: Study) -> dict[str, Any]:
    """Returns the columns that only some studies have."""
    own = OwnUnit.of(study)
    columns = own_column(mode, own)
    if study.geometry.lattice:
        assert study.geometry.metres is not None
        period = 1e9 * study.geometry.metres * abs(study.geometry.lattice[0])
        columns["period / wavelength"] = mode and mode.wavelength_nm and period / mode.wavelength_nm
        columns["bound"] = mode and mode.bound
    if any(
        getattr(one, "fit", None)
        for m in study.materials.values()
        for one in getattr(m, "principal", ())
    ):
        columns |= {
            name: getattr(mode, name, None) for name in ("material_error", "material_q_error")
        }
    names = study.table.sensitivity.parameters if study.table.sensitivity else ()
    return columns | derivative_columns(mode, names, own)


def modes_csv(results: Results, study: Study) -> bytes:
    def columns(mode: Mode | None) -> dict[str, Any]:
        usual = mode_columns(mode, study.goals.unit, volume_unit(study.table.problem.type))
        return usual | further_columns(mode, study)

    rows = [[k, *columns(mode).values()] for k, mode in enumerate(results.modes, 1)]
    return as_csv(["mode", *columns(None)], rows)


def spectrum_csv(results: Results, own: OwnUnit) -> bytes:
    spectrum = results.spectrum
    columns = {f"{axis_name(spectrum.unit)} [{spectrum.unit}]": spectrum.axis.tolist()}
    if spectrum.unit == "rad/s":
        columns["wavelength [nm]"] = [nanometres(omega) for omega in spectrum.axis.tolist()]
    for name, quantity in spectrum.quantities.items():
        parts = {"total": quantity.total, "error": quantity.error}
        if quantity.modes is not None and quantity.background is not None:
            parts |= {f"mode_{k}": share for k, share in enumerate(quantity.modes, 1)}
            parts["background"] = quantity.background
        columns |= {
            f"{name}_{key} [{quantity.unit}]": values.tolist() for key, values in parts.items()
        }
    if not own.is_usual:
        columns[own.header] = list(map(own, spectrum.axis.tolist()))
    return as_csv(list(columns), zip(*columns.values(), strict=True))


def far_field_csv(patterns: Sequence["Pattern"], study: Study, results: Results) -> bytes:
    from fem_resonance.physics.patterns import angles_of

    axisymmetric, power = study.geometry.axisymmetric, results.spectrum.quantities.get("collected")
    columns = {"angle [deg]": angles_of(axisymmetric).tolist()}
    for one in patterns:
        driven = power is not None and one.name.startswith("driven")
        unit = f"{power.unit}/{'sr' if axisymmetric else 'rad'}" if power and driven else "1"
        s, p = one.intensities
        parts = {"s": s, "p": p, "total": s + p}
        columns |= {f"{one.name}_{key} [{unit}]": values.tolist() for key, values in parts.items()}
    return as_csv(list(columns), zip(*columns.values(), strict=True))


def efficiency_text(results: Results, own: OwnUnit) -> str:
    """Says where the most power is collected."""
    data = results.spectrum
    if "collection_efficiency" not in data:
        return ""
    k = int(data["collected"].total.argmax())
    collection, quantum = (
        data[f"{kind}_efficiency"].total[k] for kind in ("collection", "quantum")
    )
    return (
        f"The lens collects most at {own(data.axis[k]):.5g} {own.symbol}: {collection:.2%} of all "
        f"the power that the dipole emits. Of that total, {quantum:.2%} reaches the far field."
    )


def q_text(mode: Mode) -> str:
    return f"> {mode.q:.2g}" if mode.q_is_lower_bound else f"{mode.q:.5g}"


def readable_modes(results: Results, problem_type: str, own: OwnUnit) -> list[list[str]]:
    """Gives a header and a row for each mode, without the columns that this study leaves empty."""
    unit, modes = results.spectrum.unit, results.modes

    def column(name: str, spec: str) -> list[str]:
        values = (getattr(mode, name) for mode in modes)
        return ["" if value is None else format(value, spec) for value in values]

    digits = min(12, max(5, 2 - int(f"{results.tolerance:e}".split("e")[1])))
    columns = {
        "mode": [str(k + 1) for k in range(len(modes))],
        f"{axis_name(unit)} [{unit}]": column("eigenvalue", f".{digits}g"),
        "wavelength [nm]": column("wavelength_nm", f".{digits}g"),
        **(
            {} if own.is_usual else {own.header: [f"{own(m.eigenvalue):.{digits}g}" for m in modes]}
        ),
        "Q": [q_text(mode) for mode in modes],
        "lifetime [s]": column("lifetime", ".4g") if unit == "eV" else [],
        "coupling": column("coupling", ".3g"),
        "error": column("error", ".1e"),
        "material error": column("material_error", ".1e"),
        "order m": column("azimuthal_order", "d"),
        "multiplicity": column("multiplicity", "d")
        if any(m.multiplicity > 1 for m in modes)
        else [],
        f"volume [{volume_unit(problem_type)}]": column("mode_volume", ".3g"),
        "kind": column("bound", ""),
    }
    filled = [[title, *values] for title, values in columns.items() if any(values)]
    return [list(row) for row in zip(*filled, strict=True)]


def rejected_text(results: Results) -> str:
    counts = Counter(pole.reason.split(":")[0] for pole in results.rejected)
    return (
        "Not listed: " + ", ".join(f"{n} ({why})" for why, n in counts.items()) + "."
        if counts
        else ""
    )


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)
