"""Checks probes, and what only some dipoles can give."""

from fem_resonance.base import units
from fem_resonance.base.validation import Where
from fem_resonance.spec.schema import SourceTable, StudyTable


def moment_of(source: SourceTable | None) -> float | None:
    """Returns an electric dipole's moment in C·m, if the study gives one."""
    if source is None or source.moment is None:
        return None
    return units.positive(units.measure(source.moment, units.MOMENTS))


def check_emitter(table: StudyTable, where: Where) -> None:
    if (source := table.source) is None:
        return
    if source.moment is not None:
        here = where / "source" / "moment"
        here.parse(lambda _: moment_of(source), source.moment)
        if source.type != "dipole" or table.problem.type != "axisymmetric":
            here.refuse(
                source.moment,
                "only an electric point dipole, in an axisymmetric study, has one. Leave it out",
            )
    for key, asked in (("probes", table.probes), ("output.fields_at", table.output.fields_at)):
        if asked and source.is_average:
            (where / key).refuse(
                None,
                "an averaged dipole has no single field. Give it a direction, or leave this out",
            )


def check_probes(table: StudyTable, top: Where) -> None:
    source, names = table.source, [probe.name for probe in table.probes]
    for k, probe in enumerate(table.probes):
        where = top / "probes" / k
        if source is None or table.problem.type == "schroedinger":
            where.refuse(
                None, "a probe reads driven light. Add a Maxwell [source], or leave it out"
            )
        if names.index(probe.name) < k:
            (where / "name").refuse(probe.name, "another probe has this name. Rename it")
        if not source.is_dipole and probe.direction is not None:
            (where / "direction").refuse(
                probe.direction, "under a wave a probe gives |E|². Leave this out"
            )
        if source.is_dipole and not any(probe.direction or ()):
            (where / "direction").refuse(
                probe.direction,
                "a probe is a second dipole here. Give a direction, such as [1, 0, 0]",
            )
        used = 3 if table.problem.type == "axisymmetric" else 2
        if [*probe.position, 0][:used] == [*(source.position or [None]), 0][:used]:
            (where / "position").refuse(
                probe.position, "the source is here, and gives `purcell` and `lamb_shift`. Move it"
            )
