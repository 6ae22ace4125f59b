"""The entries of a run's lists of poles."""

from dataclasses import dataclass, field, fields
from typing import Any

from fem_resonance.base.digits import true_digits
from fem_resonance.base.markup import html_table

_MULTIPOLES = ("monopole", "dipole", "quadrupole", "octupole")


class Entry(dict[str, Any]):
    """Holds a few named numbers, which read as keys and as attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"There is no {name!r}, only {', '.join(self)}.")
        return self[name]


@dataclass(frozen=True, repr=False)
class Mode:
    """Describes a resonance, or a degenerate set of them. An attribute with no meaning is None.

    Attributes
    ----------
    eigenvalue : complex
        The angular frequency ω̃ in rad/s, with Im ω̃ < 0 for decay. In a Schrödinger study it is the
        energy in eV, and in a waveguide the effective index.
    error : float
        The relative error of the eigenvalue.
    wavelength_nm, q, q_error : float
        The vacuum wavelength in nm, the quality factor, and its relative error.
    kappa, g : float
        The decay rate −2 Im ω̃ and an emitter's coupling rate, both in rad/s.
    at_resonance : dict
        For each quantity of the spectrum its `total`, `error` and this mode's `share` at Re ω̃.
    beta : float
        The mode's share of the Purcell factor there, over the total.
    mode_volume, reduced_mode_volume : complex
        The volume for the study's dipole in m³ (planar: m²), and in units of (λ/n)³.
    antinode : dict
        The `position` and `direction` where an emitter would do best, with its `mode_volume` and
        `purcell` there.
    loss_budget : dict
        The parts of 1/Q: `radiation`, and one for each region that absorbs.

    loss_db_per_cm, group_index, effective_area, confinement
        Those of a waveguide's mode. The area is in m², and the last is the flux in each region.

    The manual's page on results explains these and all the others.

    Examples
    --------
    >>> mode = run_study(study).modes[0]
    >>> round(mode.wavelength_nm), round(mode.q)
    (1029, 11)
    >>> round(mode.at_resonance["purcell"]["total"], 1)
    2.4
    """

    eigenvalue: complex
    error: float
    multiplicity: int
    coupling: float | None
    q: float
    q_is_lower_bound: bool
    wavelength_nm: float | None
    lifetime: float | None
    residual: float
    azimuthal_order: int | None
    residue: complex | None
    mode_volume: complex | None
    bound: str | None = None
    sensitivities: dict[str, complex] = field(default_factory=dict, hash=False)
    branch_sensitivities: dict[str, tuple[complex, ...]] = field(default_factory=dict, hash=False)
    material_error: float | None = None
    material_q_error: float | None = None
    q_error: float | None = None
    kappa: float | None = None
    g: float | None = None
    beta: float | None = None
    at_resonance: dict[str, Entry] | None = field(default=None, hash=False)
    mode_volume_error: float | None = None
    reduced_mode_volume: complex | None = None
    antinode: Entry | None = field(default=None, hash=False)
    loss_budget: Entry | None = field(default=None, hash=False)
    te_fraction: float | None = None
    family: int | None = None
    free_spectral_range: float | None = None
    sensitivity_errors: dict[str, float] = field(default_factory=dict, hash=False)
    loss_db_per_cm: float | None = None
    group_index: float | None = None
    effective_area: float | None = None
    confinement: Entry | None = field(default=None, hash=False)
    multipoles: Entry | None = field(default=None, hash=False)

    @property
    def multipole_name(self) -> str | None:
        """Gives its strongest multipole, such as "magnetic dipole, 97%"."""
        if not self.multipoles:
            return None
        key, part = max(self.multipoles.items(), key=lambda item: item[1])
        kind, degree = key.split("_")
        name = dict(enumerate(_MULTIPOLES)).get(int(degree), f"multipole of degree {degree}")
        return f"{name if kind == 'multipole' else f'{kind} {name}'}, {part:.0%}"

    @property
    def q_text(self) -> str:
        """Gives Q with its true digits, or its lower bound."""
        if self.q_is_lower_bound:
            return f"> {self.q:.2g}"
        return true_digits(self.q, abs(self.q) * (self.q_error or 0), 5)

    def __repr__(self) -> str:
        if self.group_index is not None:
            index = true_digits(self.eigenvalue, self.error * abs(self.eigenvalue), 8)
            return (
                f"<Mode of index {index}, {self.loss_db_per_cm:.3g} dB/cm, error {self.error:.0e}>"
            )
        value = self.wavelength_nm or self.eigenvalue
        place = true_digits(value, self.error * abs(value), 8) + " nm" * bool(self.wavelength_nm)
        order = "" if self.azimuthal_order is None else f", m = {self.azimuthal_order}"
        return f"<Mode at {place}, Q {self.q_text}{order}, error {self.error:.0e}>"

    def _repr_html_(self) -> str:
        values = ((one.name, getattr(self, one.name)) for one in fields(self))
        rows = [[k, f"{v:.6g}"] for k, v in values if type(v) in (int, float, complex)]
        return html_table([["attribute", "value"], *rows])


@dataclass(frozen=True)
class Rejected:
    """Describes a pole in the contour that is not listed as a mode."""

    eigenvalue: complex
    reason: str
