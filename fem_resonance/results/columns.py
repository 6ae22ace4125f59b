"""The columns of a mode, in modes.csv, in sweep.csv and in a pandas table."""

from collections.abc import Iterable, Sequence
from typing import Any

from fem_resonance.base.units import INDEX
from fem_resonance.results.mode import Mode
from fem_resonance.results.own_units import OwnUnit, axis_name
from fem_resonance.results.scene import Description
from fem_resonance.results.spectrum import Spectrum

Row = dict[str, Any]


def volume_unit(problem_type: str) -> str:
    return "m^2" if problem_type == "planar" else "m^3"


def _getter(mode: Mode | None) -> Any:
    def get(name: str, part: str | None = None) -> Any:
        value = getattr(mode, name, None)
        return getattr(value, part) if part and value is not None else value

    return get


def first_columns(mode: Mode | None, unit: str, problem_type: str) -> Row:
    """Returns those that every study of a kind has, in the same places; all empty with no mode."""
    get = _getter(mode)
    if unit == INDEX:
        return _of_a_waveguide(mode)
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
    volume = volume_unit(problem_type)
    return columns | {
        f"mode_volume_{p} [{volume}]": get("mode_volume", p) for p in ("real", "imag")
    }


def _of_a_waveguide(mode: Mode | None) -> Row:
    get = _getter(mode)
    columns = {f"neff_{part}": get("eigenvalue", part) for part in ("real", "imag")}
    columns |= {
        "wavelength [nm]": get("wavelength_nm"),
        "effective_area [m^2]": get("effective_area"),
    }
    names = "loss_db_per_cm", "group_index", "te_fraction", "error", "coupling", "multiplicity"
    return columns | {name: get(name) for name in (*names, "q_is_lower_bound", "residual")}


def further_columns(mode: Mode | None, study: Description, spectrum: Spectrum | None) -> Row:
    """Returns those that depend on the study, and last those that depend on the mode."""
    get, own = _getter(mode), study.own
    columns: Row = {} if own.is_usual else {own.header: mode and own(mode.eigenvalue)}
    if study.period_nm:
        columns["period / wavelength"] = get("wavelength_nm") and study.period_nm / get(
            "wavelength_nm"
        )
        columns["bound"] = get("bound")
    if study.fits:
        columns |= {name: get(name) for name in ("material_error", "material_q_error")}
    columns |= _derivative_columns(mode, study.derivatives, own)
    columns["q_error"] = get("q_error")
    if own.axis == "rad/s":
        columns |= {f"{name} [rad/s]": get(name) for name in ("kappa", "g", "free_spectral_range")}
        columns |= {
            name: get(name) for name in ("beta", "mode_volume_error", "te_fraction", "family")
        }
        columns |= {
            f"reduced_mode_volume_{p}": get("reduced_mode_volume", p) for p in ("real", "imag")
        }
    return columns | (
        _nested_columns(mode, study, spectrum) if mode and spectrum is not None else {}
    )


def _nested_columns(mode: Mode, study: Description, spectrum: Spectrum) -> Row:
    columns: Row = {}
    for name, entry in (mode.at_resonance or {}).items():
        unit = spectrum[name].unit
        columns |= {f"at_resonance_{name}_{key} [{unit}]": value for key, value in entry.items()}
    if node := mode.antinode:
        unit, volume = study.structure.unit, volume_unit(study.problem_type)
        columns |= {f"antinode_{k} [{unit}]": x for k, x in zip("xy", node.position, strict=True)}
        columns |= {
            f"antinode_direction_{k}": x for k, x in zip("xyz", node.direction, strict=True)
        }
        columns |= {
            f"antinode_mode_volume_{p} [{volume}]": getattr(node.mode_volume, p)
            for p in ("real", "imag")
        }
        columns |= {"antinode_purcell": node.purcell, "antinode_error": node.error}
    columns |= {f"loss_budget_{name}": part for name, part in (mode.loss_budget or {}).items()}
    columns |= {f"confinement_{name}": part for name, part in (mode.confinement or {}).items()}
    columns |= {f"multipoles_{name}": part for name, part in (mode.multipoles or {}).items()}
    errors = mode.sensitivity_errors.items()
    return columns | {f"sensitivity_error_{name} [{study.own.axis}]": one for name, one in errors}


def _derivative_columns(mode: Mode | None, names: Iterable[str], own: OwnUnit) -> Row:
    columns: Row = {}
    for name in names:
        titles = [f"d {axis_name(own.axis)}_{p} / d {name} [{own.axis}]" for p in ("real", "imag")]
        titles += [f"d {own.quantity} / d {name} [{own.name}]", f"d q / d {name}"]
        values: list[Any] = [None] * len(titles)
        if mode is not None and name in mode.sensitivities:  # `max_seconds` may have cut them
            slope = mode.sensitivities[name]
            values = [slope.real, slope.imag, *slopes(mode, slope, own)]
        columns |= zip(titles, values, strict=True)
    return columns


def slopes(mode: Mode, slope: complex, own: OwnUnit) -> tuple[float, float | None]:
    """Returns the slopes of the position in the study's unit, and of Q, unless that is a bound."""
    value = mode.eigenvalue
    shift = slope.real / value.real
    has_q = not mode.q_is_lower_bound and own.axis != INDEX
    q = mode.q * (shift - slope.imag / value.imag) if has_q else None
    return own(value) * shift * (-1 if own.quantity == "wavelength" else 1), q


def as_table(rows: Sequence[Row], empty: Row) -> tuple[list[str], list[list[Any]]]:
    """Returns the header and the rows, with the columns of `empty` and then all others."""
    header = list(dict.fromkeys(name for row in (empty, *rows) for name in row))
    return header, [[row.get(name) for name in header] for row in rows]
