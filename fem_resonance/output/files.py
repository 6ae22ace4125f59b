"""Everything that a run writes, as names and contents."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fem_resonance.base.deadline import OutOfTime, within
from fem_resonance.base.threads import ahead
from fem_resonance.output.extras import Extras, Files
from fem_resonance.output.painter import painted
from fem_resonance.output.report import report
from fem_resonance.output.tables import as_csv, far_field_csv, modes_table, spectrum_csv
from fem_resonance.results.archive import ARCHIVE, packed
from fem_resonance.results.json_file import to_json
from fem_resonance.results.record import Record, scene_of
from fem_resonance.solve.effort import last_moment


def archive(record: Record, fields: bool) -> bytes:
    scene = scene_of(record)
    return packed(scene if fields else replace(scene, view=None, modes=None, driven=()))


def output_files(
    record: Record,
    figures: bool,
    fields: bool,
    progress: Callable[[str], None] = lambda _: None,
    max_seconds: float | None = None,
) -> Files:
    """Yields the files of an output folder. What `max_seconds` leaves no time for is left out."""
    scene = scene_of(record, "the study and the fields")
    yield from scene.extra_files.items()
    yield "results.json", to_json(record).encode()
    yield "modes.csv", as_csv(*modes_table(record))
    yield "spectrum.csv", spectrum_csv(record)
    yield "resolved_study.toml", scene.study.text.encode(errors="replace")
    yield from scene.study.attachments.items()
    if scene.study.has_far_field:
        yield "far_field.csv", far_field_csv(record)

    packing = ahead(partial(archive, record, fields))
    extras = painted(Extras(record, figures, fields), progress)
    pictures = {}
    seconds = last_moment(max_seconds) - record.cost.seconds if max_seconds else np.inf
    try:
        for name, content in within(seconds, extras) if figures or fields else ():
            yield name, content
            if name.startswith("figures/"):
                pictures[name.removeprefix("figures/").removesuffix(".png")] = content
    except OutOfTime:
        progress(f"Warning: max_seconds = {max_seconds:g} left no time for all figures and fields.")
    yield ARCHIVE, packing()
    if "history.png" in scene.extra_files:
        pictures["history"] = scene.extra_files["history.png"]
    yield "report.html", report(record, pictures)
