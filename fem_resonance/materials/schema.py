"""The keys of a material file."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from fem_resonance.base.validation import Table, from_formula

Number = Annotated[
    float, Field(strict=True, allow_inf_nan=False, gt=-1e30, lt=1e30), BeforeValidator(from_formula)
]


class DrudeTable(Table):
    """A term −ωp² / (ω² + iγω)."""

    plasma: Any = Field(description="ωp, a frequency.")
    damping: Any = Field(description="γ, a width.")


class LorentzTable(Table):
    """A term (Δ ω0² − iσ ω0 ω) / (ω0² − ω² − iγω)."""

    strength: Number = Field(description="Δ.")
    resonance: Any = Field(description="ω0, a frequency.")
    damping: Any = Field("0 rad/s", description="γ, a width.")
    skew: Number = Field(0.0, description="σ, which makes the line asymmetric.")


class HydrodynamicTable(Table):
    """Makes the one Drude term nonlocal, with no current through the surface."""

    fermi_velocity: Any = Field(None, description="In m/s; gives β = √(3/5) v_F.")
    beta: Any = Field(None, description="β in m/s, in place of `fermi_velocity`.")
    diffusion: Any = Field("0 m^2/s", description="D of the GNOR model: β² becomes β² + D(γ − iω).")


class MaterialTable(Table):
    """A material file, or a table in `[materials]`."""

    epsilon: Any = Field(
        None,
        description=(
            'ε∞, or all of a constant ε; complex as `"13+0.2j"`. 1 if left out. '
            "A list gives x, y and z."
        ),
    )
    index: Any = Field(None, description="The square root of `epsilon`, in its place.")
    mu: Any = Field(None, description="The constant µ, or a list for x, y and z. 1 if left out.")
    axes: list[Any] | None = Field(
        None, min_length=3, max_length=3, description="Any three materials, for x, y and z."
    )
    pec: bool = Field(
        False, strict=True, description='A perfect conductor, as is the name `"pec"`.'
    )
    drude: list[DrudeTable] = Field([], max_length=100, description="Drude terms.")
    lorentz: list[LorentzTable] = Field([], max_length=100, description="Lorentz terms.")
    hydrodynamic: HydrodynamicTable | None = Field(None, description="For bounded bodies.")
    range: tuple[Any, Any] | None = Field(
        None, description="Two frequencies; a study beyond them is refused."
    )
    source: str = Field("", description="Where the numbers come from.")
    file: str | None = Field(None, description="Measured data to fit, in place of the terms above.")
    columns: list[str] | None = Field(
        None,
        description=(
            'The columns of `file`, such as `["nm", "n", "k"]` or `["eV", "eps1", "eps2"]`; '
            '`"-"` skips one.'
        ),
    )
    data_set: int | None = Field(
        None, strict=True, ge=1, description="Which one to take, if `file` holds several."
    )


class PotentialTable(Table):
    """A material of a Schrödinger study."""

    potential: Any = Field(
        description="An energy, or two for a linear ramp from left to right across each segment. "
        "In Python also a function of the distance from the left end."
    )
    mass: Number = Field(
        1.0, gt=1e-6, lt=1e9, description="The effective mass, in electron masses."
    )
