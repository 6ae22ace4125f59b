"""`Results`: what a run gives its user in Python."""

from __future__ import annotations

from dataclasses import fields
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fem_resonance.app import arguments
from fem_resonance.base.markup import aligned, html_table
from fem_resonance.base.text import MAX_MESH_BYTES, decode, read_bytes
from fem_resonance.output import readable
from fem_resonance.output.folder import require_writable, write_folder
from fem_resonance.output.tables import modes_table
from fem_resonance.physics.patterns import FarField
from fem_resonance.results.archive import ARCHIVE
from fem_resonance.results.frames import dataframe
from fem_resonance.results.json_file import from_json
from fem_resonance.results.mode import Mode
from fem_resonance.results.record import Record, fields_of, index_of, scene_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fem_resonance.output.figures.structure import Frame

_SHOWN_MODES = 12
_LARGEST_ARCHIVE = 8 * MAX_MESH_BYTES


class Results(Record):
    """Holds what `run_study` and `load_results` return. It can be pickled, with its fields.

    Wherever a method takes a mode, that is an index into `modes` or one of them. Points are in the
    study's unit of length. Each plot draws on `ax`, or on a new figure, and returns the axes.

    Attributes
    ----------
    modes : tuple of Mode
        Strongest first; without a source, by their real parts.
    spectrum : Spectrum
        The quantities at real frequencies. It is empty without a source.
    converged : bool
        Whether the search finished, and all met the tolerance. If not, see `warnings`.
    complete_to_q : float
        The lowest Q down to which no mode is missing.

    The manual's page on results explains the others.

    Examples
    --------
    >>> results = run_study(study)
    >>> results.converged, len(results.modes)
    (True, 1)
    """

    @classmethod
    def of(cls, record: Record, **changes: Any) -> Results:
        """Wraps the solver's plain record. Users have no need of this."""
        return cls(**{one.name: getattr(record, one.name) for one in fields(record)} | changes)

    def field(
        self, mode: int | Mode, points: ArrayLike, member: int = 0, normalized: bool = False
    ) -> dict[str, np.ndarray]:
        """Returns a mode's fields at some points.

        Parameters
        ----------
        mode : int or Mode
        points : array_like
            Of shape (n, 2) or (n, 3), or (n,) in a Schrödinger study. About an axis any point in
            space will do, and the mode varies as exp(imφ).
        member : int
            Picks from a degenerate set.
        normalized : bool
            If true, ∫ [E·∂(ωε)/∂ω E − H·∂(ωµ)/∂ω H] dV = 1, so that V = 1 / (2ε₀ε (E·u)²). About an
            axis this holds for the standing wave, which points (n, 3) then get. Otherwise the field
            is the Riesz projection Res E, or without a source has its largest component 1.

        Returns
        -------
        dict
            "E" and "H" as Cartesian components (n, 3) in SI units, and "J" and "rho" with a
            hydrodynamic metal; or "psi". Points outside the domain or in the PML give NaN.

        Examples
        --------
        >>> run_study(study).field(0, [[0, 0, 0], [50, 0, 80]])["E"].shape
        (2, 3)
        """
        own = fields_of(self, mode)
        return own.at(arguments.points(self, points), member, normalized)

    def mode_volume(self, mode: int | Mode, points: ArrayLike, direction: ArrayLike) -> np.ndarray:
        """Returns the complex mode volume that a dipole at each point would be told.

        Parameters
        ----------
        mode : int or Mode
            The members of its set, and the orders ±m, count together.
        points : array_like
            Of shape (n, 2) or (n, 3).
        direction : array_like or "average"
            Cartesian, of shape (3,) or (n, 3). It may be complex, and its length does not matter.

        Returns
        -------
        numpy.ndarray
            In m³, or m² in a planar study. It is NaN in metals and outside the domain.

        Examples
        --------
        >>> results = run_study(study)
        >>> volume = results.mode_volume(0, [[0, 60]], [1, 0, 0])
        >>> np.allclose(volume, results.modes[0].mode_volume, rtol=0.01, atol=0)
        True
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            inverses = [
                np.where(np.isinf(one), 0, 1 / one)
                for one, _ in self._maps(mode, points, direction)
            ]
            return np.where((mean := np.mean(inverses, axis=0)) == 0, np.inf, 1 / mean)

    def purcell_map(self, mode: int | Mode, points: ArrayLike, direction: ArrayLike) -> np.ndarray:
        """Returns the mode's share of the Purcell factor at resonance, for a dipole at each point.

        Parameters
        ----------
        mode, points, direction
            As for `mode_volume`.

        Returns
        -------
        numpy.ndarray
            It is NaN in metals and outside the domain. If Q is only a lower bound, so is this.

        Examples
        --------
        >>> off_centre = [[x, 60] for x in (0, 40, 80)]
        >>> run_study(study).purcell_map(0, off_centre, [1, 0, 0]).round(1)
        array([2.2, 1.9, 1.2])
        """
        own, factors = (
            self.modes[index_of(self, mode)],
            [one for _, one in self._maps(mode, points, direction)],
        )
        value = fields_of(self, mode).value
        return np.mean(factors, axis=0) * (-2 * value.imag * own.q / value.real)

    def _maps(
        self, mode: int | Mode, points: ArrayLike, direction: ArrayLike
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        own, where = fields_of(self, mode), arguments.points(self, points)
        return [own.maps(where, one) for one in arguments.directions(direction, len(where))]

    def driven_field(self, frequency: float | str, points: ArrayLike) -> dict[str, np.ndarray]:
        """Returns the total field that the source drives, with any incident wave.

        Parameters
        ----------
        frequency : str or float
            One of `[output] fields_at`, such as "950 nm". A bare number is in the spectrum's unit.
        points : array_like
            As for `field`.

        Returns
        -------
        dict
            As for `field`, for a wave of 1 V/m or a dipole of 1 A·m.

        Examples
        --------
        >>> results = run_study(study | {"output": {"fields_at": ["950 nm"]}})
        >>> results.driven_field("950 nm", [[0, 200, 100]])["H"].shape
        (1, 3)
        """
        driven = scene_of(self, "the fields").driven[arguments.driven_index(self, frequency)]
        return driven.at(arguments.points(self, points))

    def far_field(
        self, mode_or_frequency: int | Mode | float | str, theta: ArrayLike, phi: ArrayLike = 0.0
    ) -> FarField:
        """Returns the complex amplitudes of the far field. The study needs `[far_field]`.

        Parameters
        ----------
        mode_or_frequency : int, Mode, str or float
            A mode, or one of `[output] fields_at`.
        theta, phi : array_like
            In radians; they broadcast. θ is measured from +y, and φ runs from x towards z. A planar
            study has only θ, from −π to π and positive towards +x.

        Returns
        -------
        FarField
            The pair `s`, `p`: along the growing φ, and along the growing θ. For a driven field
            |s|² + |p|² is the power per steradian (planar: radian), on the spectrum's scale.

        Examples
        --------
        >>> results = run_study(study | {"far_field": {}})
        >>> s, p = results.far_field(0, np.radians([0, 30, 60]), 0)
        >>> np.allclose(s, 0), p.shape
        (True, (3,))
        """
        return arguments.pattern(self, mode_or_frequency).towards(
            *arguments.angles(self, theta, phi)
        )

    def to_dataframe(self) -> Any:
        """Returns a pandas table with a row for each mode, and the columns of modes.csv.

        Examples
        --------
        >>> run_study(study).to_dataframe()[["mode", "q"]].round()
           mode     q
        0     1  11.0
        """
        header, rows = modes_table(self)
        return dataframe(rows, header)

    def save(
        self, folder: str | PathLike[str], *, figures: bool = True, fields: bool = True
    ) -> None:
        """Writes the output folder, as `run_study` would have.

        Parameters
        ----------
        folder : path
        figures, fields : bool
            Whether to write the PNG files, and the VTU files with the fields' coefficients.

        Examples
        --------
        >>> run_study(study).save("saved", figures=False)
        >>> load_results("saved").field(0, [[0, 0]])["E"].shape
        (1, 3)
        """
        import warnings

        from fem_resonance.output.files import output_files

        scene_of(self, "the study and the fields")
        require_writable(Path(folder))
        for note in write_folder(Path(folder), output_files(self, figures, fields)):
            warnings.warn(note, stacklevel=2)

    def plot_structure(self, ax: Axes | None = None, *, frame: Frame | None = None) -> Axes:
        """Draws the regions, the source and the probes.

        Parameters
        ----------
        frame : (left, right, bottom, top), optional

        Examples
        --------
        >>> run_study(study).plot_structure().get_xlabel()
        'x (nm)'
        """
        from fem_resonance.output.figures.structure import draw_structure

        structure = scene_of(self, "the structure").study.structure
        draw_structure(ax := arguments.axes(ax), structure, arguments.frame(frame))
        return ax

    def plot_spectrum(
        self,
        quantity: str | None = None,
        ax: Axes | None = None,
        *,
        unit: str | None = None,
        scale: str | None = None,
        shares: bool = True,
    ) -> Axes:
        """Draws a quantity of the spectrum, with its peaks resolved.

        Parameters
        ----------
        quantity : str, optional
            By default the first, such as "purcell".
        unit : str, optional
            Of the axis, such as "nm", "eV" or "THz". By default that of the study's band.
        scale : "linear" or "log", optional
        shares : bool
            Whether to draw each mode's share too.

        Examples
        --------
        >>> run_study(study).plot_spectrum(unit="eV").get_xlabel()
        'Energy (eV)'
        """
        from fem_resonance.output.figures.spectra import draw_quantity

        name = arguments.choice("quantity", quantity, list(self.spectrum.quantities))
        own, scale = arguments.unit(self, unit), arguments.scale(scale)
        draw_quantity(ax := arguments.axes(ax), self, name, own, scale, shares)
        return ax

    def plot_poles(
        self, ax: Axes | None = None, *, unit: str | None = None, scale: str | None = None
    ) -> Axes:
        """Draws the modes in the complex plane, with what was searched and what was rejected.

        Parameters
        ----------
        unit, scale
            As for `plot_spectrum`.

        Examples
        --------
        >>> run_study(study).plot_poles(unit="THz").get_ylabel()
        'Im frequency (THz)'
        """
        from fem_resonance.output.figures.plane import draw_poles

        own, scale = arguments.unit(self, unit), arguments.scale(scale)
        draw_poles(ax := arguments.axes(ax), self, own, scale)
        return ax

    def plot_field(
        self,
        mode: int | Mode | float | str = 0,
        component: str = "E",
        ax: Axes | None = None,
        *,
        member: int = 0,
        scale: str = "linear",
        frame: Frame | None = None,
    ) -> Axes:
        """Draws a field over the cross-section.

        Parameters
        ----------
        mode : int, Mode, str or float
            A mode, or one of `[output] fields_at` for the driven field.
        component : str
            "E" or "H" for the magnitude; "Ex", "Hz" and so on for a signed component; "purcell_x",
            "purcell_y" or "purcell_z" for a mode's Purcell map.
        member : int
            Picks from a degenerate set.
        scale : "linear" or "log"
        frame : (left, right, bottom, top), optional
            By default one that fits the field.

        Examples
        --------
        >>> run_study(study).plot_field(0, "Hz", frame=(-200, 200, -200, 200)).get_title()
        'Re Hz / max'
        """
        from fem_resonance.app.field_plot import plot_field

        return plot_field(
            self, arguments.field_set(self, mode, member), mode, component, ax, scale, frame
        )

    def plot_far_field(
        self,
        mode_or_frequency: int | Mode | float | str = 0,
        ax: Axes | None = None,
        *,
        back_focal_plane: bool = False,
    ) -> Axes:
        """Draws a radiation pattern, on polar axes or against the angle.

        Parameters
        ----------
        mode_or_frequency
            As for `far_field`.
        back_focal_plane : bool
            About an axis, draw the image behind the lens instead.

        Examples
        --------
        >>> run_study(study | {"far_field": {}}).plot_far_field(0).name
        'polar'
        """
        from fem_resonance.output.figures.far_field import draw_back_focal_plane, draw_pattern

        pattern = arguments.pattern(self, mode_or_frequency)
        if back_focal_plane and pattern.parts[0].m is None:
            raise ValueError("back_focal_plane = True: only an axisymmetric study has one.")
        ax = arguments.axes(ax, polar=not back_focal_plane)
        (draw_back_focal_plane if back_focal_plane else draw_pattern)(ax, pattern)
        return ax

    def _notes(self) -> list[str]:
        notes = [] if self.converged else ["The tolerance was NOT met."]
        notes += [f"… and {len(more)} more modes." for more in [self.modes[_SHOWN_MODES:]] if more]
        return notes + [f"See the {len(self.warnings)} `warnings`."] * bool(self.warnings)

    def __repr__(self) -> str:
        table = aligned(readable.modes(self)[: 1 + _SHOWN_MODES])
        return "\n".join(filter(None, [f"Results: {readable.answer(self)}", table, *self._notes()]))

    def _repr_html_(self) -> str:
        tables = (html_table(rows[: 1 + _SHOWN_MODES]) for rows in readable.tables(self).values())
        notes = (f"<p>{escape(text)}</p>" for text in self._notes())
        return "".join([f"<p>{escape(readable.answer(self))}</p>", *tables, *notes])


def load_results(path: str | PathLike[str]) -> Results:
    """Reads the results of a run back, with their fields.

    Parameters
    ----------
    path : path
        An output folder, or its results.json. Those of earlier releases have no fields.

    Returns
    -------
    Results

    Examples
    --------
    >>> _ = run_study(study, "results/sphere", figures=False)
    >>> round(load_results("results/sphere").modes[0].wavelength_nm)
    1029
    """
    file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
    record, archive = (
        from_json(decode(read_bytes(file, MAX_MESH_BYTES)), str(file)),
        file.with_name(ARCHIVE),
    )
    if file.name != "results.json" or not archive.is_file():
        return Results.of(record)
    return Results.of(record, _scene=(read_bytes(archive, _LARGEST_ARCHIVE), str(archive)))
