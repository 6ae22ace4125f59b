"""`Study`: a study that has been read and checked, as its user holds it."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any

from fem_resonance.spec import load, model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Study(model.Study):
    """Holds a study with all its input. Pass it to `run_study`, `run_sweep` or `load_study`.

    In a notebook it shows its structure. Its attributes are not part of the interface.

    Examples
    --------
    >>> load_study(study)
    <Study 'study': axisymmetric, 1 shape, 0 layers, source dipole, 900 to 1200 nm>
    """

    def plot_structure(self, ax: Axes | None = None, *, frame: Any = None) -> Axes:
        """Draws the regions, the source and the probes, as `Results.plot_structure` does.

        Examples
        --------
        >>> load_study(study).plot_structure().get_ylabel()
        'y (nm)'
        """
        from fem_resonance.app import arguments
        from fem_resonance.output.figures.structure import draw_structure
        from fem_resonance.results.structure import Structure

        draw_structure(ax := arguments.axes(ax), Structure.of(self), arguments.frame(frame))
        return ax

    def __repr__(self) -> str:
        from fem_resonance.results.own_units import OwnUnit

        own, table = OwnUnit.of(self), self.table
        counts = {"shape": len(self.geometry.bodies), "layer": len(self.geometry.layers)}
        counts = {"segment": len(table.geometry.segments)} if table.geometry.segments else counts
        parts = [table.problem.type, *(f"{n} {name}{'s' * (n != 1)}" for name, n in counts.items())]
        parts.append(f"source {table.source.type}" if table.source else "no source")
        low, high = sorted(map(own, self.search.real_range))
        return (
            f"<Study {self.name[:40]!r}: {', '.join(parts)}, {low:.6g} to {high:.6g} {own.symbol}>"
        )

    def _repr_html_(self) -> str:
        from fem_resonance.output.figures.structure import structure_figure
        from fem_resonance.results.structure import Structure

        picture = b64encode(structure_figure(Structure.of(self))).decode()
        return (
            f"<p>{escape(repr(self)[1:-1])}</p>"
            f'<img alt="structure" width="560" src="data:image/png;base64,{picture}">'
        )


def load_study(study: load.StudyLike, overrides: Mapping[str, Any] | None = None) -> Study:
    """Reads and checks a study. Nothing is meshed or solved.

    Parameters
    ----------
    study : path, dict or Study
        A dict has the keys of a study file, and its paths are relative to the working directory.
        Ranges and NumPy arrays will do for lists, and paths for file names.
    overrides : dict, optional
        Sets parameters ("radius"), or any key by its path ("accuracy.tolerance"). None removes one.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        If it is bad. The message names the file, the key, the value and the remedy.

    Examples
    --------
    >>> larger = load_study(study, {"r": 150, "accuracy.tolerance": 1e-4})
    >>> round(run_study(larger).modes[0].wavelength_nm)
    1103
    """
    loaded = load.load_study(study, overrides)
    return loaded if isinstance(loaded, Study) else Study(**vars(loaded))
