"""Refuses beams and fibres where they have no meaning."""

from fem_resonance.base.validation import Where
from fem_resonance.spec.schema import StudyTable

_OF_A_BEAM = ("gaussian_na", "numerical_aperture", "focus")


def check_optics(table: StudyTable, where: Where) -> None:
    source, about_an_axis = table.source, table.problem.type == "axisymmetric"
    if source and source.type == "beam":
        if not about_an_axis:
            (where / "source" / "type").refuse(
                "beam", 'this is for axisymmetric problems. Use a "plane_wave"'
            )
        x, _, z = [*(source.direction or [0]), 0, 0][:3]
        if x or z or source.is_average:
            (where / "source" / "direction").refuse(
                source.direction, "a beam runs along the axis. Give [0, -1] or [0, 1]"
            )
        if source.gaussian_na is None:
            (where / "source" / "gaussian_na").refuse(None, "this is missing. Add it, such as 0.5")
        for key in ("position", "polarization"):
            if (value := getattr(source, key)) is not None:
                (where / "source" / key).refuse(
                    value, "a beam is centred on the axis, with E along x. Leave this out"
                )
    elif source:
        for key in (key for key in _OF_A_BEAM if getattr(source, key) is not None):
            (where / "source" / key).refuse(
                getattr(source, key), 'this is for type = "beam". Leave it out'
            )
    if table.far_field and table.far_field.fibre and not (about_an_axis and source):
        (where / "far_field" / "fibre").refuse(
            None,
            "a fibre needs an axisymmetric problem with a [source]. Add one, or leave this out",
        )
