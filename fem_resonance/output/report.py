"""report.html: one page that needs no other file and no network."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape

from fem_resonance.base.markup import html_table
from fem_resonance.base.version import __version__
from fem_resonance.output import readable
from fem_resonance.results.record import Record, scene_of

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a }
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-bottom: 1px solid #ccc; margin-top: 2rem }
h1, li, td.text { overflow-wrap: anywhere }
td.text:first-child { min-width: 8rem }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .9rem }
th, td { padding: .25rem .6rem; text-align: right; white-space: nowrap }
tr { border-bottom: 1px solid #e4e4e4 }
.text { text-align: left; white-space: normal }
img { width: 46rem; max-width: 100%; display: block; margin: 1rem 0 }
pre { background: #f4f4f4; padding: 1rem; overflow-x: auto; font-size: .85rem }
.status { padding: .6rem 1rem; border-left: .3rem solid #009E73; background: #edf8f4 }
.answer { font-size: 1.2rem }
.unmet { border-color: #D55E00; background: #fdf0e7 }
"""


def _images(figures: dict[str, bytes], prefixes: Iterable[str]) -> str:
    return "".join(
        f'<img alt="{escape(name.replace("_", " "))}" '
        f'src="data:image/png;base64,{b64encode(content).decode()}">'
        for name, content in figures.items()
        if name.startswith(tuple(prefixes))
    )


def report(results: Record, figures: dict[str, bytes]) -> bytes:
    study = scene_of(results).study
    verdict = "meets" if results.converged else "does NOT meet"
    cost, unit = results.cost, results.spectrum.unit
    materials = [
        [
            name,
            entry["model"].get("source", ""),
            "" if entry["misfit"] is None else f"{entry['misfit']:.2%}",
        ]
        for name, entry in results.materials.items()
    ]
    rejected = [[f"{pole.eigenvalue:.6g}", pole.reason] for pole in results.rejected]
    rejected_table = html_table([[f"eigenvalue [{unit}]", "reason"], *rejected], text=True)
    errors = [
        f"<p>Largest estimated error of {escape(name)}: {quantity.error.max():.1e}"
        f"{'' if quantity.unit == '1' else ' ' + quantity.unit}.</p>"
        for name, quantity in results.spectrum.quantities.items()
    ]
    efficiency = readable.efficiency_text(results)
    sections = {
        "Warnings": results.warnings
        and "<ul>" + "".join(f"<li>{escape(text)}</li>" for text in results.warnings) + "</ul>",
        "Modes": "<p>None.</p>",
        **{title: html_table(rows) for title, rows in readable.tables(results).items()},
        "Optimisation": _images(figures, ["history"]),
        "Spectrum": _images(figures, ["spectrum"])
        + (errors and f"<details><summary>Errors</summary>{''.join(errors)}</details>" or ""),
        "Where to put an emitter": _images(figures, ["purcell_map"]),
        "Far field": (efficiency and f"<p>{escape(efficiency)}</p>")
        + _images(figures, ["far_field"]),
        "Complex plane": _images(figures, ["complex_plane"]),
        "Poles that are not listed": rejected
        and f"<details><summary>{len(rejected)} poles</summary>{rejected_table}</details>",
        "Fields": _images(figures, ["mode", "driven"]),
        "Materials": html_table([["region", "source", "misfit (rms)"], *materials], True)
        + _images(figures, ["material"]),
        "Input": f"<pre>{escape(study.text)}</pre>",
    }
    body = "\n".join(
        f"<h2>{title}</h2>\n{content}" for title, content in sections.items() if content
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape(study.name)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{escape(study.name)}</h1>
{_images(figures, ["structure"])}
<p class="answer">{escape(readable.answer(results))}</p>
<p class="status{"" if results.converged else " unmet"}">
This result {verdict} the tolerance of {results.tolerance:g}.
fem-resonance {__version__}: {cost.unknowns:,} unknowns,
{cost.factorizations} factorisations, {cost.seconds:.1f} s.</p>
{body}
</body>
</html>
""".encode(errors="replace")
