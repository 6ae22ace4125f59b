"""Draws the manual's pictures: python docs/make_gallery.py [NAME ...]

A name is a shipped device, or a page whose first example is drawn.
"""

import re
import sys
import tempfile
import tomllib
from pathlib import Path

from PIL import Image

from fem_resonance import optimize_study, run_study, run_sweep

DOCS = Path(__file__).parent
MODE_AND_SPECTRUM = "mode_1", "spectrum"
MODE_AND_POLES = "mode_1", "complex_plane"
PICTURES = {
    "micropillar": ("mode_2", "spectrum"),
    "fibre_cavity": MODE_AND_SPECTRUM,
    "bullseye": MODE_AND_SPECTRUM,
    "particle_on_mirror": MODE_AND_POLES,
    "microdisk": MODE_AND_POLES,
    "crystal_cavity": MODE_AND_SPECTRUM,
    "geometry": ("structure", "mode_1"),
    "layers": ("structure", "spectrum"),
    "materials": ("material_*",),
    "sources": MODE_AND_SPECTRUM,
    "emitters": ("purcell_map_1", "spectrum"),
    "far_field": ("far_field_mode_1", "spectrum"),
    "optics": ("far_field_multipoles",),
    "beam": ("mode_1", "spectrum_fibre"),
    "waveguides": MODE_AND_POLES,
    "periodic": ("mode_2", "spectrum"),
    "quantum": MODE_AND_SPECTRUM,
    "sweeps": ("sweep",),
    "design": ("history",),
}
WIDTH = 1300


def study_of(name: str) -> Path | dict:
    page, block = (DOCS / "optics.md", 2) if name == "beam" else (DOCS / f"{name}.md", 0)
    if name == "materials" or not page.exists():
        return DOCS.parent / "studies" / f"{'side_lit_dimer' if page.exists() else name}.toml"
    return tomllib.loads(
        re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.DOTALL)[block]
    )


def draw(name: str) -> None:
    """Puts the named figures of one run side by side."""
    run = {"sweeps": run_sweep, "design": optimize_study}.get(name, run_study)
    with tempfile.TemporaryDirectory() as out:
        run(study_of(name), out, fields=False)
        files = [next(Path(out).rglob(f"{part}.png")) for part in PICTURES[name]]
        parts = [Image.open(file).convert("RGB") for file in files]
    height = min(round(WIDTH / sum(part.width / part.height for part in parts)), WIDTH // 2)
    widths = [round(part.width * height / part.height) for part in parts]
    picture = Image.new("RGB", (sum(widths), height))
    for part, width, left in zip(parts, widths, (0, widths[0]), strict=False):
        picture.paste(part.resize((width, height), Image.Resampling.LANCZOS), (left, 0))
    picture.quantize(200).save(DOCS / "gallery" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        draw(name)
