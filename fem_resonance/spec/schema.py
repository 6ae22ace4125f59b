"""The keys of a study file. The manual's reference is generated from these classes."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from fem_resonance.base import units
from fem_resonance.base.validation import Table, from_formula, whole_from_formula
from fem_resonance.materials.schema import Number

MAX_SHAPES = 5000
MAX_PIECES = 4 * MAX_SHAPES  # lines and quarter circles
MAX_CORNERS = 2000
MAX_SPECTRUM_POINTS = 100_000
MAX_UNKNOWNS = 3_000_000
MAX_SWEEP_POINTS = 10_000
MAX_PROBES = 50
MAX_ORDER = 11
MAX_DEGREE = 30  # of multipoles
MAX_ORDERS = 1000  # azimuthal ones

Point = tuple[Number, Number]
Size = Annotated[Number, Field(gt=1e-30)]
Count = Annotated[int, Field(strict=True), BeforeValidator(whole_from_formula)]
Edge = Annotated[float, Field(strict=True), BeforeValidator(from_formula)]
Region = Annotated[
    str, Field(min_length=1, max_length=200, description="The name in `[materials]`.")
]


def _one_or_more(value: Any, as_list: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, Mapping):
        if set(value) != {"from", "to"}:
            raise ValueError("a range has two keys. Write it like { from = 60, to = 70 }")
        low, high = sorted(as_list([value["from"], value["to"]]))
        value = list(range(low, high + 1))
    return as_list(value) if isinstance(value, list | tuple) else as_list([value])[0]


Orders = Annotated[
    list[Annotated[Count, Field(ge=-10_000, le=10_000)]],
    Field(min_length=1, max_length=MAX_ORDERS),
    WrapValidator(_one_or_more),
    PlainSerializer(lambda value: value),
]


class ProblemTable(Table):
    """What is solved."""

    type: Literal["axisymmetric", "planar", "waveguide", "schroedinger"] = Field(
        description="The equation."
    )
    polarization: Literal["Ez", "Hz"] | None = Field(
        None, description="Planar: the field along the wire. Left out under conical incidence."
    )
    azimuthal_order: Orders | None = Field(
        None,
        description=(
            "Axisymmetric: m in exp(imφ), a list, or `{ from = …, to = … }`. It follows from the "
            "source, and is required without one."
        ),
    )
    wavelength: Any = Field(None, description="Of a waveguide; any frequency will do.")
    bend_radius: Size | None = Field(
        None, description="Bends a waveguide about an axis along y, at x = −`bend_radius`."
    )
    bloch: Number | Point | None = Field(
        None,
        description=(
            "Periodic: kx, or [kx, ky] on a lattice, in units of 2π over the period or the first "
            "vector's length. 0 if left out."
        ),
    )
    angle: Number | None = Field(
        None,
        gt=-90,
        lt=90,
        description="In place of `bloch`: degrees from the normal, in the upper half space.",
    )

    @property
    def orders(self) -> list[int]:
        given = self.azimuthal_order
        return [] if given is None else given if isinstance(given, list) else [given]


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, Mapping) else value


def _or_a_file(value: Any, as_list: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(value, str) else as_list(value)


class RepeatTable(Table):
    """Copies of a shape in a row."""

    count: Count = Field(ge=1, description="How many there are, with the first.")
    step: Point = Field(description="From one to the next: x and y.")


class LayerRepeatTable(Table):
    """Copies of a layer."""

    count: Count = Field(ge=1, description="How many there are, with the first.")
    step: Number = Field(description="From one to the next, in y.")


Repeats = Annotated[
    list[RepeatTable],
    Field(max_length=20, description="A table, or a list of them, which nest to a lattice."),
    BeforeValidator(_listed),
]
Outline = Annotated[
    list[Point], Field(min_length=3, max_length=MAX_CORNERS), WrapValidator(_or_a_file)
]


class RectangleTable(Table):
    """A rectangle."""

    type: Literal["rectangle"]
    region: Region
    x: Point = Field(description="Left and right edge.")
    y: Point = Field(description="Bottom and top edge.")
    corner_radius: Number = Field(
        0.0,
        ge=0,
        description=(
            "Rounds the corners; in an axisymmetric problem those of the whole body, so a side "
            "on the axis makes none."
        ),
    )
    repeat: Repeats = []


class CircleTable(Table):
    """A circle."""

    type: Literal["circle"]
    region: Region
    center: Point = Field((0.0, 0.0), description="x and y.")
    radius: Size = Field(description="The radius.")
    repeat: Repeats = []


class EllipseTable(Table):
    """An ellipse."""

    type: Literal["ellipse"]
    region: Region
    center: Point = Field((0.0, 0.0), description="x and y.")
    radii: tuple[Size, Size] = Field(description="The half-axes along x and y.")
    repeat: Repeats = []


class PolygonTable(Table):
    """A polygon."""

    type: Literal["polygon"]
    region: Region
    points: Outline = Field(description="The corners in order, or a file with a table of x and y.")
    corner_radius: Number = Field(0.0, ge=0, description="As for a rectangle.")
    repeat: Repeats = []


class SplineTable(Table):
    """A smooth closed curve."""

    type: Literal["spline"]
    region: Region
    points: Outline = Field(description="What it passes through, given as for a polygon.")
    repeat: Repeats = []


class ProfileTable(Table):
    """The space between two curves."""

    type: Literal["profile"]
    region: Region
    x: Point = Field(description="Left and right edge.")
    bottom: str | Number = Field(
        description='The lower curve: a formula in x, such as `"x**2 / 50"`.'
    )
    top: str | Number = Field(description="The upper curve.")
    repeat: Repeats = []


Shape = Annotated[
    RectangleTable | CircleTable | EllipseTable | PolygonTable | SplineTable | ProfileTable,
    Field(discriminator="type"),
]


class LayerTable(Table):
    """A film or substrate that runs on for ever in x. Shapes cover layers."""

    region: Region
    y: tuple[Edge, Edge] = Field(description="Bottom and top; `-inf` and `inf` are allowed.")
    repeat: Annotated[list[LayerRepeatTable], BeforeValidator(_listed)] = Field(
        [], max_length=20, description="A table, or a list of them."
    )


class SegmentTable(Table):
    """A stretch of a Schrödinger problem."""

    region: Region
    length: Size = Field(description="Its length.")


class GeometryTable(Table):
    """The cross-section. A geometry file has the same keys."""

    unit: str | None = Field(
        None,
        description=(
            'Of all lengths: `"nm"`, `"um"`, `"mm"`, `"m"`; '
            '`"1"` for the scaled Schrödinger equation.'
        ),
    )
    file: str | None = Field(
        None,
        description=(
            "A geometry `.toml`, a Gmsh `.geo` that draws the bodies, or a finished `.msh`."
        ),
    )
    shapes: list[Shape] = Field(
        [],
        max_length=MAX_SHAPES,
        description="A later shape covers an earlier one; the rest is `background`.",
    )
    layers: list[LayerTable] = Field([], max_length=MAX_SHAPES, description="Substrates and films.")
    period: Size | None = Field(
        None, description="Planar: the shapes repeat in x. It is open above and below."
    )
    lattice: tuple[Point, Point] | None = Field(
        None, description="Planar: the shapes repeat in the plane, by these two vectors."
    )
    segments: list[SegmentTable] = Field(
        [], max_length=MAX_SHAPES, description="Schrödinger: from left to right."
    )


def _component(value: Any) -> complex:
    number = units.bare(value)
    return number if number.imag else number.real


def _or_the_average(value: Any, as_list: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, str) and value != "average":
        raise ValueError('give a list such as [1, 0, 0], or "average"')
    return value if isinstance(value, str) else as_list(value)


Direction = Annotated[
    list[Annotated[Any, BeforeValidator(_component)]],
    Field(min_length=1, max_length=3),
    PlainSerializer(lambda value: value),
]


class SourceTable(Table):
    """What drives the system. Without it, every mode in the contour is listed."""

    type: Literal["dipole", "magnetic_dipole", "plane_wave", "beam"] = Field(
        description="In a Schrödinger study, `plane_wave` is the incoming wave."
    )
    position: Point | None = Field(None, description="Of the dipole: x and y.")
    direction: Annotated[Direction, WrapValidator(_or_the_average)] | None = Field(
        None,
        description=(
            "Of the dipole (x, y, z), or in which the wave travels (x, y, and if planar z). Its "
            'length does not matter. A dipole\'s may be complex, such as `[1, 0, "1j"]`, or '
            '`"average"`.'
        ),
    )
    moment: Any = Field(
        None, description='Of an electric dipole, for g: `"10 D"`, `e nm` or `C m`.'
    )
    polarization: Literal["p", "s"] | None = Field(
        None,
        description="Of a wave: `p`, the default, has E in the plane of the ray and y; `s` across.",
    )
    gaussian_na: Number | None = Field(
        None, ge=1e-3, le=1e3, description="Of a beam: the n sin θ at which its amplitude is 1/e."
    )
    numerical_aperture: Size | None = Field(
        None, description="Of a beam's lens. If left out, it is the whole half space."
    )
    focus: Number | None = Field(
        None, description="The y at which a beam would converge in its half space; 0 if left out."
    )

    @property
    def is_dipole(self) -> bool:
        return self.type.endswith("dipole")

    @property
    def is_average(self) -> bool:
        return isinstance(self.direction, str)


class ProbeTable(Table):
    """A point at which the driven field is read."""

    name: str = Field(min_length=1, max_length=200, description="It ends the quantities' names.")
    position: list[Number] = Field(
        min_length=2, max_length=3, description="Cartesian x, y and, if wanted, z."
    )
    direction: list[Number] | None = Field(
        None, min_length=1, max_length=3, description="With a dipole: that of a second, equal one."
    )


class SearchTable(Table):
    """Where to look for modes: a band, a circle, or a range of effective indices."""

    band: tuple[Any, Any] | None = Field(
        None, description="Two frequencies (Schrödinger: energies, or λ)."
    )
    min_q: Number = Field(
        2.0,
        ge=0.2,
        le=1e15,
        description=(
            "The lowest Q that a band covers. If left out, a large device may stop short of 2, "
            "and says so in `complete_to_q`."
        ),
    )
    center: Any = Field(None, description="Of the circle; it may be complex.")
    radius: Any = Field(None, description="Of the circle.")
    plane: Literal["omega", "omega^2"] = Field(
        "omega", description="With `omega^2`, centre and radius are in `s^-2`."
    )
    min_coupling: Number = Field(
        1e-3, ge=0, le=1, description="Weaker poles are left in the background."
    )
    neff: Point | None = Field(
        None, description="Of a waveguide: the range of Re n. If left out, all guided modes."
    )
    max_loss: Any = Field(
        None, description="Of a waveguide's modes. By default Im n reaches a tenth of that range."
    )
    zeros: str | None = Field(
        None,
        description='On a grating: an order, such as `"transmittance_0"`, whose zeros are sought.',
    )


class SpectrumTable(Table):
    """The real frequencies of the spectrum; by default those that the search covers."""

    range: tuple[Any, Any] | None = Field(None, description="Its two ends.")
    points: Count = Field(
        401, ge=2, le=MAX_SPECTRUM_POINTS, description="Evenly spaced in frequency."
    )
    at: list[Any] | None = Field(
        None,
        min_length=1,
        max_length=MAX_SPECTRUM_POINTS,
        description="A list in place of the range.",
    )
    resolve_peaks: bool = Field(
        False, strict=True, description="Adds points across each listed mode."
    )


class AccuracyTable(Table):
    """The tolerance, and overrides of the program's choices. Lengths are in the geometry's unit."""

    tolerance: Number = Field(
        1e-5, ge=1e-15, le=0.1, description="On the relative error of each listed eigenvalue."
    )
    order: Count | None = Field(
        None, ge=1, le=MAX_ORDER, description="Fixes the order of the elements."
    )
    cells: Count | None = Field(
        None, ge=1, le=200_000, description="Schrödinger: fixes the number of cells."
    )
    cell_size: Size | dict[str, Size] | None = Field(
        None, description="The first mesh's largest cell, everywhere or by region."
    )
    cells_per_circle: Count | None = Field(
        None, ge=4, le=10_000, description="Edges to a full turn of a curved border."
    )
    corner_levels: Count | None = Field(
        None,
        ge=0,
        le=9,
        description="Fixes the rings at corners, each a fifth the size of the last.",
    )
    padding: Size | None = Field(None, description="The space between the bodies and the PML.")
    pml_thickness: Size | None = Field(None, description="Fixes the thickness of the PML.")
    pml_stretch: Any = Field(
        None, description='Fixes the complex stretch of the PML, such as `"1+3j"`.'
    )
    symmetry: bool = Field(
        True,
        strict=True,
        description="Mesh only a half or a quarter if the structure and the source share mirrors.",
    )
    refine: bool = Field(
        True,
        strict=True,
        description="With `false`, errors are estimated on the first mesh and left at that.",
    )
    max_seconds: Size | None = Field(
        None, description="Ends the run with what it has, and exit status 3."
    )
    max_unknowns: Count = Field(
        1_500_000,
        ge=1,
        le=MAX_UNKNOWNS,
        description="Refinement stops here; a larger first mesh is refused.",
    )


class SolverTable(Table):
    """The method."""

    method: Literal["subspace", "paper"] = Field(
        "subspace", description="`paper` is Algorithm 1 of the paper."
    )
    points: Count | None = Field(
        None,
        ge=4,
        le=10_000,
        description="`paper`: N, the points on the contour (128 if left out).",
    )
    poles: Count | None = Field(
        None,
        ge=1,
        le=100,
        description="`paper`: m. If left out it is estimated and raised as needed.",
    )
    reuse_factorization: bool = Field(
        False, strict=True, description="`paper`: precondition neighbouring points with one LU."
    )


class OutputTable(Table):
    """What the field files hold."""

    fields_at: list[Any] = Field(
        [],
        max_length=100,
        description="Real frequencies at which to write the driven field and its modal parts.",
    )
    include_pml: bool = Field(False, strict=True, description="Keep the PML in the VTU files.")
    revolve: bool = Field(
        False, strict=True, description="Axisymmetric: also write each field swept round the axis."
    )


class FibreTable(Table):
    """A single-mode fibre behind the lens. What is left out is chosen for the strongest mode."""

    gaussian_na: Number | None = Field(
        None, ge=1e-3, le=1e3, description="The n sin θ at which its mode's amplitude is 1/e."
    )
    focus: Number | None = Field(
        None, description="The y at which its mode would converge in the lens's half space."
    )


class FarFieldTable(Table):
    """Asks for far-field powers, efficiencies and patterns. It may be empty."""

    numerical_aperture: Size | None = Field(
        None,
        description="n sin θ of the lens, with the n of its half space. If left out, it takes all.",
    )
    side: Literal["up", "down"] = Field("up", description="Of the lens; up is towards +y.")
    fibre: FibreTable | None = None
    multipoles: Count | None = Field(
        None, ge=1, le=MAX_DEGREE, description="The highest degree of the multipoles."
    )


class SensitivityTable(Table):
    """Asks for the derivatives of each listed eigenvalue."""

    parameters: list[str] = Field(
        min_length=1, max_length=100, description="Names in `[parameters]`."
    )


class OptimizeTable(Table):
    """What `fem-resonance optimize` does. It starts from `[parameters]`."""

    vary: dict[str, tuple[Any, Any]] = Field(
        min_length=1, max_length=100, description="For each parameter its two bounds."
    )
    mode: Count = Field(1, ge=1, description="As listed at the start; it is then followed.")
    wavelength: Any = Field(
        None, description="Puts the mode here; any frequency or energy will do."
    )
    maximize: (
        Literal["q", "purcell", "beta", "collection_efficiency", "fibre_efficiency"] | None
    ) = Field(
        None, description="All count at the mode's own frequency; `purcell` is the mode's share."
    )
    max_solves: Count = Field(
        80, ge=2, le=10_000, description="Ends the search for a better design."
    )


class StudyTable(Table):
    """A study file."""

    problem: ProblemTable
    geometry: GeometryTable
    materials: dict[str, Any] = Field(
        {},
        description=(
            "For each region a built-in name, a file, or a table with a material file's keys."
        ),
    )
    source: SourceTable | None = None
    probes: list[ProbeTable] = Field([], max_length=MAX_PROBES)
    search: SearchTable = Field(default_factory=SearchTable)
    spectrum: SpectrumTable = Field(default_factory=SpectrumTable)
    accuracy: AccuracyTable = Field(default_factory=AccuracyTable)
    solver: SolverTable = Field(default_factory=SolverTable)
    output: OutputTable = Field(default_factory=OutputTable)
    far_field: FarFieldTable | None = None
    sensitivity: SensitivityTable | None = None
    optimize: OptimizeTable | None = None
    parameters: dict[str, Any] = Field(
        {}, description='Named values, used as `"$name"` or `"$name nm"` and handed to a `.geo`.'
    )
    sweep: dict[str, Any] = Field(
        {},
        description=(
            "For each parameter a list, or `{ from = …, to = …, points = … }`. "
            "`bloch = { path = […], points = … }` makes a band diagram."
        ),
    )

    @property
    def reads_fields(self) -> bool:
        """Says whether the field is read at points: at probes, or for a Lamb shift."""
        return bool(self.probes or self.source and self.source.moment is not None)

    @property
    def is_conical(self) -> bool:
        """Whether a planar study has both polarisations, as under a wave that has a kz."""
        return self.problem.type == "planar" and self.problem.polarization is None
