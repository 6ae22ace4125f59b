"""What all figures share. They neither change nor inherit the user's Matplotlib settings."""

import io
import threading
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from fem_resonance.output.folder import SIGNATURE
from fem_resonance.output.own_units import OwnUnit

P = ParamSpec("P")
COLORS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F3C8D", "#8C6D31"]
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "text.parse_math": False,  # users' names may hold a $
    "text.usetex": False,
    "axes.formatter.useoffset": False,
}
_LOCK = threading.Lock()  # Matplotlib's settings and fonts are global


def png(draw: Callable[P, Figure]) -> Callable[P, bytes]:
    """Turns a function that builds a figure into one that returns it as a PNG file."""

    @wraps(draw)
    def rendered(*args: P.args, **kwargs: P.kwargs) -> bytes:
        with _LOCK, matplotlib.rc_context(), warnings.catch_warnings():
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(_STYLE)
            warnings.filterwarnings("ignore", "Glyph|constrained_layout")
            figure, file = draw(*args, **kwargs), io.BytesIO()
            figure.set_dpi(200)
            FigureCanvasAgg(figure).print_png(
                file, metadata={"Software": SIGNATURE}, pil_kwargs={"compress_level": 2}
            )
            return file.getvalue()

    return rendered


def spectral_scale(unit: str, values: np.ndarray) -> tuple[float, str, str]:
    """Returns a divisor for the axis, its symbol, and its unit in brackets."""
    if unit != "rad/s":
        return (1.0, "E", " (eV)") if unit == "eV" else (1.0, "λ", "")
    power = int(np.floor(np.log10(np.abs(values).max())))
    raised = str(power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return 10.0**power, "ω", f" (10{raised} rad/s)"


def add_own_axis(axes: Axes, scale: float, own: OwnUnit) -> None:
    """Adds a second axis on top, with round values at even distances."""
    if own.name == own.axis:
        return
    low, high = axes.get_xlim()
    low = max(low, high / 50) if own.axis == "rad/s" else low
    values = np.array([own(x * scale) for x in np.linspace(low, high, 13)[1::2]])
    gaps = 0.7 * np.abs(np.gradient(values))
    decades = 10 ** np.floor(np.log10(gaps))
    steps = decades * np.where(gaps >= 5 * decades, 5, np.where(gaps >= 2 * decades, 2, 1))
    ticks = np.round(values / steps) * steps
    top = axes.secondary_xaxis("top")
    top.set_xticks(own.on_axis(ticks) / scale, [f"{tick:.8g}" for tick in ticks])
    top.set_xlabel(own.label)


def plain_log_labels(axes: Axes) -> None:
    """Labels a logarithmic axis without formulas, which are switched off."""
    low, high = axes.get_ylim()
    axes.yaxis.set_major_formatter("{x:g}")
    labelled = "" if high > 30 * low else "235" if high > 3 * low else "23456789"
    axes.yaxis.set_minor_formatter(lambda x, _: f"{x:g}" * (f"{x:e}"[0] in labelled))


def shortened(text: str, limit: int = 28) -> str:
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= limit else text[: limit - 1] + "…"
