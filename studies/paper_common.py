"""What the scripts for the paper's figures share.

The paper: F. Binkowski, L. Zschiedrich and S. Burger, J. Comput. Phys. 419, 109678 (2020).
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits


def options(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path("results/paper"))
    parser.add_argument("--coarse", action="store_true", help="a quick run with less detail")
    settings = parser.parse_args()
    settings.out.mkdir(parents=True, exist_ok=True)
    threadpool_limits(1)  # the dense matrices are small
    return settings


def new_figure(rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    figure = Figure((4.4 * columns, 3.6 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns).ravel()


def draw_circle(axes, circle, scale: float = 1, color: str = "0.2") -> None:
    z = (circle.center + circle.radius * np.exp(2j * np.pi * np.linspace(0, 1, 200))) / scale
    axes.plot(z.real, z.imag, color=color, lw=0.9)
