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
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from fem_resonance.output.folder import SIGNATURE

P = ParamSpec("P")
DPI = 160
COLORS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F3C8D", "#8C6D31"]
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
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
            figure.set_dpi(DPI)
            (canvas := FigureCanvasAgg(figure)).draw()
            (notes := PngInfo()).add_text("Software", SIGNATURE)
            # Without its alpha channel it is packed a third faster.
            picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
            picture.save(file, "png", pnginfo=notes, dpi=(DPI, DPI), compress_level=2)
            return file.getvalue()

    return rendered


def on_own_axes(size: tuple[float, float], draw: Callable[[Axes], object]) -> Figure:
    figure = Figure(size, layout="constrained")
    draw(figure.add_subplot())
    return figure


def plain_log_labels(axes: Axes) -> None:
    """Labels a logarithmic axis without formulas, which are slow to set."""
    low, high = axes.get_ylim()
    axes.yaxis.set_major_formatter("{x:g}")
    labelled = "" if high > 30 * low else "235" if high > 3 * low else "23456789"
    axes.yaxis.set_minor_formatter(lambda x, _: f"{x:g}" * (f"{x:e}"[0] in labelled))


def shortened(text: str, limit: int = 28) -> str:
    text = "".join(c if c.isprintable() else " " for c in text)
    text = text if len(text) <= limit else text[: limit - 1] + "…"
    return text.replace("$", r"\$")  # or Matplotlib would read a formula
