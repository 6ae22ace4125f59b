"""Matches Gmsh's physical surfaces with the regions that have a material, or with the PML."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fem_resonance.base.errors import InputError
from fem_resonance.geometry.msh_format import MshFile

BACKGROUND = "background"
PML = "pml"


@dataclass(frozen=True)
class Groups:
    """Holds the names in `[materials]`: those that have a material, and those that are called
    "pml".
    """

    filled: Collection[str]
    absorbing: Collection[str] = ()

    @classmethod
    def of(cls, materials: Mapping[str, Any]) -> "Groups":
        marked = [k for k, v in materials.items() if isinstance(v, str) and v.lower() == PML]
        return cls([name for name in materials if name not in marked], marked)

    def names(self, file: MshFile, groups: Sequence[int]) -> list[str]:
        """A group goes by its name, or by its number if it has no name or the study uses that."""
        known = {*self.filled, *self.absorbing}
        names = (file.names.get((2, group), str(group)) for group in groups)
        return [
            str(group) if name not in known and str(group) in known else name
            for group, name in zip(groups, names, strict=True)
        ]

    def is_pml(self, names: Sequence[str]) -> bool:
        return any(name.lower().startswith(PML) or name in self.absorbing for name in names)

    def region(self, names: Sequence[str], label: str) -> str | None:
        """Returns the one group of a surface that has a material; None if none has."""
        given = sorted({name for name in names if name in self.filled})
        if len(given) > 1:
            raise InputError(
                f"{label}: some cells are in both {given[0]!r} and {given[1]!r}, so they have two "
                "materials. Take them out of one physical surface, or drop one from [materials]."
            )
        return given[0] if given else None
