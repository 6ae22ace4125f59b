"""All that a run's figures and files need beyond the numbers of results.json."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import tomli_w

from fem_resonance.materials.model import Material
from fem_resonance.physics.patterns import Pattern
from fem_resonance.physics.singularity import Singularity
from fem_resonance.physics.views import CrossSection, Landscape
from fem_resonance.results.driven_field import DrivenField
from fem_resonance.results.mode_fields import ModeFields
from fem_resonance.results.own_units import OwnUnit
from fem_resonance.results.spectrum import Spectrum
from fem_resonance.results.structure import Structure
from fem_resonance.spec.model import Study

_CURVE_POINTS = 400


class Excluded(NamedTuple):
    """Describes a part of the complex plane that the search left out, around a singular point."""

    centre: complex
    rim: np.ndarray
    cuts: tuple[np.ndarray, ...]
    reason: str | None

    @classmethod
    def of(cls, one: Singularity) -> "Excluded":
        return cls(one.center, one.shape.outline(1), one.cuts, one.reason)


class FitCurve(NamedTuple):
    """Holds a material's model ε and its data, each as rows of ω and of ε."""

    title: str
    model: np.ndarray
    data: np.ndarray

    @classmethod
    def of(cls, name: str, material: Material, band: tuple[float, float]) -> "FitCurve":
        omega, fit = np.linspace(*band, _CURVE_POINTS), material.fit
        title = f"{len(material.drude) + len(material.lorentz)} poles"
        title += f", misfit {fit.misfit:.2%} rms" if fit else ""
        data = np.array([fit.omega, fit.epsilon]) if fit else np.zeros((2, 0))
        return cls(f"{name[:40]}: {title}", np.array([omega, material.epsilon(omega)]), data)


@dataclass(frozen=True)
class Description:
    """Holds what the tables and figures need to know of a study.

    `text` is the study with every default filled in, and the `attachments` are the files it needs.
    """

    name: str
    problem_type: str
    own: OwnUnit
    structure: Structure
    contour: np.ndarray
    text: str
    attachments: dict[str, bytes]
    period_nm: float | None
    derivatives: tuple[str, ...]
    fits: dict[str, FitCurve]
    has_far_field: bool
    revolve: bool

    @classmethod
    def of(cls, study: Study) -> "Description":
        table, geometry, fits = study.table, study.geometry, {}
        for number, (name, material) in enumerate(study.materials.items()):
            axes = getattr(material, "axes", ())
            for label, part in zip("xyz", axes, strict=True) if axes else [("", material)]:
                if fit := getattr(part, "fit", None):
                    band = fit.omega[0], fit.omega[-1]
                    fits[f"material_{number}{label}"] = FitCurve.of(
                        f"{name} {label}".strip(), part, band
                    )
        period = geometry.lattice and 1e9 * (geometry.metres or 0) * abs(geometry.lattice[0])
        return cls(
            study.name,
            table.problem.type,
            OwnUnit.of(study),
            Structure.of(study),
            study.search.outline(64),
            tomli_w.dumps(study.resolved),
            study.attachments,
            period or None,
            tuple(table.sensitivity.parameters if table.sensitivity else ()),
            fits,
            table.far_field is not None,
            table.output.revolve,
        )


@dataclass(frozen=True)
class Scene:
    """`resolved` is the spectrum with further points across its peaks.

    Below Im ω = `floor` nothing was searched. `modes` is None if the fields were not kept.
    """

    study: Description
    resolved: Spectrum | None
    excluded: tuple[Excluded, ...] = ()
    floor: float = -np.inf
    patterns: tuple[Pattern, ...] = ()
    view: CrossSection | Landscape | None = None
    modes: tuple[ModeFields, ...] | None = ()
    driven: tuple[DrivenField, ...] = ()
    extra_files: dict[str, bytes] = field(default_factory=dict)
