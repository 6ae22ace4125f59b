"""Matches Gmsh's physical surfaces with the regions that have a material."""

from collections.abc import Collection, Sequence

from fem_resonance.errors import InputError
from fem_resonance.geometry.msh_format import MshFile


def group_names(file: MshFile, groups: Sequence[int], materials: Collection[str]) -> list[str]:
    """A group goes by its name, or by its number if it has no name or the study uses that."""
    names = (file.names.get((2, group), str(group)) for group in groups)
    return [
        str(group) if name not in materials and str(group) in materials else name
        for group, name in zip(groups, names, strict=True)
    ]


def region_of(names: Sequence[str], materials: Collection[str], label: str) -> str | None:
    """The one group of a surface that has a material; None if none has."""
    given = sorted({name for name in names if name in materials})
    if len(given) > 1:
        raise InputError(
            f"{label}: some cells are in both {given[0]!r} and {given[1]!r}, so they have two "
            "materials. Take them out of one physical surface, or drop one from [materials]."
        )
    return given[0] if given else None
