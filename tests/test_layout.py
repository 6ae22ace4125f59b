"""Packages import one way, no files import in a circle, and editors see the public names."""

import ast
from graphlib import TopologicalSorter

from support import ROOT

import fem_resonance

ORDER = [
    "base",
    "riesz",
    "materials",
    "geometry",
    "fem",
    "spec",
    "physics",
    "results",
    "solve",
    "output",
    "app",
]
PACKAGE = ROOT / "fem_resonance"
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """Those inside functions and for type checkers too."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in FILES else node.module for name in inner}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return found & FILES.keys()


def test_packages_import_only_from_those_before_them():
    def rank(module):
        package = [*module.split("."), ""][1]
        return len(ORDER) if package in ("", "__main__") else ORDER.index(package)

    assert [(a, b) for a in FILES for b in imports(a) if rank(b) > rank(a)] == []


def test_the_solver_and_the_output_know_no_particular_physics():
    generic = [m for m in FILES if m.split(".")[1:2] in (["results"], ["solve"], ["output"])]
    particular = ("fem_resonance.physics.maxwell", "fem_resonance.physics.schroedinger")
    assert len(generic) > 20
    assert [(a, b) for a in generic for b in imports(a) if b.startswith(particular)] == []


def test_no_files_import_in_a_circle():
    order = list(TopologicalSorter({module: imports(module) for module in FILES}).static_order())
    assert len(order) == len(FILES) > 100


def test_type_checkers_see_the_public_names_where_they_are():
    tree = ast.parse(FILES["fem_resonance"].read_text(encoding="utf-8"))
    imported = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    homes = {alias.name: node.module for node in imported for alias in node.names}
    for name in fem_resonance.__all__:
        assert getattr(fem_resonance, name).__module__ == homes[name]
