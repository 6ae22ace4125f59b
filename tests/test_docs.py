"""Runs the manual's examples and the scripts for the paper's figures."""

import re
import runpy
import shlex
import subprocess
import sys

import nbclient
import nbformat
import pytest
from support import ROOT, command

import fem_resonance

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, text) for skipped, language, text in found if not skipped]


def python(*arguments, **options):
    line = [sys.executable, *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, encoding="utf-8", timeout=600, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", [p for p in PAGES[1:] if blocks(p)], ids=lambda page: page.stem)
def test_examples(page, tmp_path):
    script = ""
    for language, text in blocks(page):
        if language == "python":
            script += text
        elif language == "sh":
            for program, *arguments in map(shlex.split, text.splitlines()):
                assert program == "fem-resonance"
                done = command(*arguments, cwd=tmp_path)
                assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
        else:
            (tmp_path / text.split()[1]).write_text(text, encoding="utf-8")
    if script:
        (tmp_path / "example.py").write_text(script, encoding="utf-8")
        assert python("example.py", cwd=tmp_path)


@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/notebooks/*.ipynb")), ids=lambda p: p.stem)
def test_notebooks_run_and_are_stored_without_output(path):
    book = nbformat.read(path, 4)
    assert not any(cell.get("outputs") for cell in book.cells)
    nbclient.execute(book, cwd=path.parent, timeout=600)
    outputs = [one for cell in book.cells for one in cell.get("outputs", [])]
    assert sum("image/png" in one.get("data", {}) for one in outputs) >= 2


def test_the_reference_is_current():
    maker = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    assert maker["PAGE"].read_text(encoding="utf-8") == maker["page"]()


def test_public_names_and_examples_are_documented():
    api, tutorial = ((ROOT / f"docs/{n}.md").read_text("utf-8") for n in ("python", "tutorial"))
    assert [name for name in fem_resonance.__all__ if f"`{name}" not in api] == []
    assert [p for p in (ROOT / "studies").glob("*.toml") if f"`{p.stem}`" not in tutorial] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize(
    ("number", "bounds"),
    [
        (1, {"Largest difference": 1e-9}),
        (2, {"Strongest pole against Arnoldi": 1e-7}),
        (3, {"real parts": 1e-4, "imaginary parts": 1e-2, "residual at N = 20": 1e-10}),
    ],
)
def test_paper_figures(number, bounds, tmp_path):
    printed = python(ROOT / f"studies/paper_figure_{number}.py", "--coarse", "--out", tmp_path)
    assert (tmp_path / f"figure_{number}.png").read_bytes().startswith(b"\x89PNG")
    for label, bound in bounds.items():
        assert float(re.search(rf"{label}: (\S+)", printed)[1]) < bound
