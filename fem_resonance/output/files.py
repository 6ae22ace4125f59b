"""Everything that a run writes, as names and contents."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import tomli_w

from fem_resonance.base.deadline import OutOfTime, within
from fem_resonance.output.own_units import OwnUnit
from fem_resonance.output.report import report
from fem_resonance.output.tables import far_field_csv, modes_csv, q_text, spectrum_csv
from fem_resonance.physics.sampling import Grid
from fem_resonance.solve.effort import Progress, last_moment
from fem_resonance.solve.fields import Arrays, Fields
from fem_resonance.solve.results import Results, to_json
from fem_resonance.solve.solution import Solution
from fem_resonance.spec.model import Goals, Study


def output_files(
    study: Study,
    results: Results,
    found: Solution,
    figures: bool,
    fields: bool,
    progress: Progress,
    history: dict[str, bytes] | None = None,
) -> Iterator[tuple[str, bytes]]:
    """Yields the files of an output folder.

    `history` are the files of the optimisation that led to the study.
    """
    yield from (history or {}).items()
    study_text, own = tomli_w.dumps(study.resolved), OwnUnit.of(study)
    yield "results.json", to_json(results).encode()
    yield "modes.csv", modes_csv(results, study)
    yield "spectrum.csv", spectrum_csv(results, own)
    yield "resolved_study.toml", study_text.encode(errors="replace")
    yield from study.attachments.items()
    if study.table.far_field is not None:
        yield "far_field.csv", far_field_csv(found.patterns, study, results)
    pictures, limit = {}, study.table.accuracy.max_seconds
    seconds = last_moment(limit) - results.cost.seconds if limit else np.inf
    extras = _figures_and_fields(study, results, found, figures, fields, progress)
    try:
        for name, content in within(seconds, extras) if figures or fields else ():
            yield name, content
            if name.startswith("figures/"):
                pictures[name.removeprefix("figures/").removesuffix(".png")] = content
    except OutOfTime:
        progress(f"Warning: max_seconds = {limit:g} left no time for all figures and fields.")
    if history and "history.png" in history:
        pictures["history"] = history["history.png"]
    yield "report.html", report(study, results, pictures, study_text)


def _figures_and_fields(
    study: Study, results: Results, found: Solution, figures: bool, fields: bool, progress: Progress
) -> Iterator[tuple[str, bytes]]:
    own = OwnUnit.of(study)
    if figures:
        progress("Drawing figures")
        yield from ((f"figures/{name}.png", png) for name, png in _plots(study, results, found))
    if found.fields is None or not (figures or fields):
        return
    sides = (0.0, np.pi) if figures and study.geometry.axisymmetric else (0.0,)
    for name, title, grid, arrays in _field_sets(study.goals, own, results, found.fields, sides):
        progress(f"Writing {name}")
        if fields:
            from fem_resonance.output.vtu import vtu_file

            yield f"fields/{name}.vtu", vtu_file(grid, arrays[0])
        if figures:
            from fem_resonance.output.pictures import field_picture

            view = found.fields.final.problem.view
            yield f"figures/{name}.png", field_picture(view, grid, arrays[0], arrays[-1], title)
    if fields and study.table.output.revolve:
        from fem_resonance.output.revolved import revolved_files

        progress("Sweeping the fields round the axis")
        yield from revolved_files(found.fields, study.goals.fields_at)


def _plots(study: Study, results: Results, found: Solution) -> Iterator[tuple[str, bytes]]:
    from fem_resonance.output import plots

    own, spectrum = OwnUnit.of(study), results.spectrum
    yield "complex_plane", plots.complex_plane(study.search, own, results, found.singularities)
    if spectrum.quantities:
        yield "spectrum", plots.spectrum(results, own, study.geometry.unit)
    if "reflectance" in spectrum:
        yield "spectrum_orders", plots.diffraction(spectrum, own)
    yield from _fit_pictures(study.materials).items()
    if study.table.far_field is not None:
        from fem_resonance.output import far_field_plots

        if "collected" in spectrum:
            yield "far_field", far_field_plots.powers(spectrum, own, study.geometry.unit)
        for one in found.patterns:
            title = f"{one.name.replace('_', ' ').capitalize()}: {_position(own, one.omega)}"
            yield f"far_field_{one.name}", far_field_plots.pattern(one, title)


def _fit_pictures(materials: dict[str, Any]) -> dict[str, bytes]:
    from fem_resonance.output.plots import material_fit

    pictures = {}
    for number, (name, material) in enumerate(materials.items()):
        axes = getattr(material, "axes", ())
        for label, part in zip("xyz", axes, strict=True) if axes else [("", material)]:
            if fit := getattr(part, "fit", None):
                band = fit.omega[0], fit.omega[-1]
                pictures[f"material_{number}{label}"] = material_fit(f"{name} {label}", part, band)
    return pictures


def _position(own: OwnUnit, value: complex) -> str:
    return f"λ = {value.real:.5g}" if own.axis == "1" else f"{own(value):.5g} {own.symbol}"


def _field_sets(
    goals: Goals, own: OwnUnit, results: Results, fields: Fields, sides: tuple[float, ...]
) -> Iterator[tuple[str, str, Grid, list[Arrays]]]:
    for index, mode in enumerate(results.modes):
        q = q_text(mode) if mode.q_is_lower_bound else f"= {mode.q:.4g}"
        title = f"Mode {index + 1}: {_position(own, mode.eigenvalue)}, Q {q}"
        title += "" if mode.azimuthal_order is None else f", m = {mode.azimuthal_order}"
        for member in range(mode.multiplicity):
            name = f"mode_{index + 1}" + (f"_{member + 1}" if member else "")
            which = f" ({member + 1} of {mode.multiplicity})" if mode.multiplicity > 1 else ""
            yield name, title + which, fields.grid_of(index), [fields.of_mode(index, member)]
    for number, omega in enumerate(goals.fields_at, start=1):
        for ending, arrays in fields.driven(omega, sides):
            part = ending.replace("_", " ") or " total"
            title = f"Driven at {_position(own, omega)}:{part}"
            yield f"driven_{number}{ending}", title, fields.final.problem.grid, arrays
