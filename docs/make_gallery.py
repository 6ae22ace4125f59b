"""Draws the gallery's pictures from the shipped devices: python docs/make_gallery.py [NAME ...]"""

import sys
import tempfile
from pathlib import Path

from PIL import Image

from fem_resonance import run_study

DOCS = Path(__file__).parent
DEVICES = ["micropillar", "bullseye", "particle_on_mirror", "microdisk", "crystal_cavity"]
HEIGHT = 380


def draw(name: str) -> None:
    """The mode of the highest Q, beside the spectrum or else the complex plane."""
    with tempfile.TemporaryDirectory() as out:
        results = run_study(DOCS.parent / "studies" / f"{name}.toml", out, fields=False)
        best = max(range(len(results.modes)), key=lambda k: results.modes[k].q)
        names = f"mode_{best + 1}", "spectrum" if results.spectrum.quantities else "complex_plane"
        parts = [Image.open(f"{out}/figures/{part}.png").convert("RGB") for part in names]
    widths = [round(part.width * HEIGHT / part.height) for part in parts]
    picture = Image.new("RGB", (sum(widths), HEIGHT))
    for part, width, left in zip(parts, widths, (0, widths[0]), strict=True):
        picture.paste(part.resize((width, HEIGHT), Image.Resampling.LANCZOS), (left, 0))
    picture.quantize(200).save(DOCS / "gallery" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    for device in sys.argv[1:] or DEVICES:
        draw(device)
