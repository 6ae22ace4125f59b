"""The figures and the field files of a run, as jobs that do not depend on each other."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from fem_resonance.output import field_sets
from fem_resonance.output.field_sets import FieldSet
from fem_resonance.physics.views import CrossSection, Landscape
from fem_resonance.results.record import Record, own_unit, scene_of
from fem_resonance.results.scene import Description

if TYPE_CHECKING:
    from fem_resonance.output.figures.maps import Section

Files = Iterator[tuple[str, bytes]]
_MOST_MAPS = 3  # modes whose Purcell maps are drawn
OF_THE_INPUT = "Drawing the structure"


def input_figures(study: Description) -> Files:
    """Yields the figures that need no solution."""
    from fem_resonance.output.figures import materials, structure

    yield "figures/structure.png", structure.structure_figure(study.structure)
    for name, curve in study.fits.items():
        yield f"figures/{name}.png", materials.fit_figure(curve)


@dataclass
class Extras:
    record: Record
    figures: bool
    fields: bool
    _sections: dict[int, "Section"] = field(default_factory=dict)

    def jobs(self) -> dict[str, Callable[[], Files]]:
        """Returns each job under the words that announce it."""
        scene, jobs = scene_of(self.record), dict[str, Callable[[], Files]]()
        if self.figures:
            jobs[OF_THE_INPUT] = partial(input_figures, scene.study)
            jobs["Drawing figures"] = self._plots
        for k in range(len(scene.modes or ())):
            jobs[f"Writing mode_{k + 1}"] = partial(self._mode, k)
        for k in range(len(scene.driven)):
            jobs[f"Writing driven_{k + 1}"] = partial(self._driven, k)
        if self.fields and scene.study.revolve:
            from fem_resonance.output.revolved import revolved_files

            jobs["Sweeping the fields round the axis"] = partial(revolved_files, scene)
        if self.figures and scene.patterns:
            jobs["Drawing the patterns"] = self._patterns
        return jobs if self.figures or self.fields else {}

    def _plots(self) -> Files:
        from fem_resonance.output.figures import plane, spectra

        record, study, own = self.record, scene_of(self.record).study, own_unit(self.record)
        yield "figures/complex_plane.png", plane.plane_figure(record, own)

        def matching(pattern: str) -> list[str]:
            return [
                name for name in record.spectrum.quantities if re.fullmatch(pattern, name, re.S)
            ]

        with_shares = {
            "spectrum": list(record.spectrum.quantities)[:1],
            "spectrum_probes": matching("(enhancement|cross)_.*|lamb_shift"),
            "far_field_collected": matching("collected|fibre_coupled"),
            "spectrum_fibre": matching("fibre_reflectance"),
        }
        for name, quantities in with_shares.items():
            if quantities:
                yield f"figures/{name}.png", spectra.quantity_figure(record, quantities, own)
        orders = matching(r"(reflect|transmitt)ance_-?\d+")
        multipoles = matching(r"(scattering|radiated)_(electric|magnetic|multipole)_\d+")
        power = "power" if "purcell" in record.spectrum.quantities else "cross_section"
        totals = {
            "spectrum_orders": {
                "of_the_incident_flux": matching("(reflect|transmitt|absorpt)ance"),
                "by_order": orders * any(not name.endswith("_0") for name in orders),
            },
            "spectrum_absorption": {"absorption": matching("absorption_.*")},
            "spectrum_phases": {"phase": matching(r"(reflect|transmiss)ion_phase_-?\d+")},
            "far_field_multipoles": {
                power: multipoles and matching("scattering|purcell") + multipoles
            },
            "far_field": {
                power: matching("purcell|scattering|(radiated|scattering)_(up|down)|collected")
                * study.has_far_field,
                "efficiency": matching("(quantum|collection|fibre)_efficiency"),
            },
        }
        for name, panels in totals.items():
            if filled := {title: names for title, names in panels.items() if names}:
                yield f"figures/{name}.png", spectra.totals_figure(record, filled, own)

    def _patterns(self) -> Files:
        from fem_resonance.output.figures.far_field import pattern_figure

        for one in scene_of(self.record).patterns:
            place = field_sets.position_text(self.record, one.omega)
            title = f"{one.name.replace('_', ' ').capitalize()}: {place}"
            yield f"figures/far_field_{one.name}.png", pattern_figure(one, title)

    def _mode(self, index: int) -> Files:
        record, scene = self.record, scene_of(self.record)
        mode, antinode = (scene.modes or ())[index], record.modes[index].antinode
        for member in range(mode.count):
            one = field_sets.of_mode(record, index, member)
            yield from self._files(one, field_sets.maps_of(record, index) if self.fields else {})
        if self.figures and index < _MOST_MAPS and antinode and antinode.purcell:
            from fem_resonance.output.figures.fields import purcell_figure

            source = scene.study.structure.position
            through = antinode.position if source is None else (source.real, source.imag)
            title = field_sets.mode_title(record, index)
            yield (
                f"figures/purcell_map_{index + 1}.png",
                purcell_figure(self.section(one), mode, through, title),
            )

    def _driven(self, index: int) -> Files:
        for one in field_sets.of_driven(self.record, index):
            yield from self._files(one, {})

    def _files(self, one: FieldSet, maps: dict) -> Files:
        if self.fields:
            from fem_resonance.output.vtu import vtu_file

            yield f"fields/{one.name}.vtu", vtu_file(one.grid, one.sides[0], maps)
        if self.figures:
            from fem_resonance.output.figures import fields

            if isinstance(view := scene_of(self.record).view, Landscape):
                picture = fields.wave_function_figure(view, one.sides[0]["psi"], one.title)
            else:
                shown = fields.Picture(self.section(one), one.sides, one.m, one.driven)
                picture = fields.field_figure(shown, one.title)
            yield f"figures/{one.name}.png", picture

    def section(self, one: FieldSet) -> "Section":
        from fem_resonance.output.figures.maps import Section

        scene = scene_of(self.record)
        assert isinstance(scene.view, CrossSection)
        return self._sections.setdefault(
            id(one.grid), Section(scene.study.structure, scene.view, one.grid)
        )
