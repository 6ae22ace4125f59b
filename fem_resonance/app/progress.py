"""Shows a run's progress to a Python caller."""

import sys
from collections.abc import Callable


def as_callback(progress: Callable[[str], None] | bool | None) -> Callable[[str], None]:
    """True shows the steps, and False does not. None shows them in a notebook only."""
    if callable(progress):
        return progress
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if progress is not False and hasattr(shell, "kernel"):
        return _in_a_notebook()
    return (lambda text: print(text, file=sys.stderr)) if progress else (lambda _: None)


def _in_a_notebook() -> Callable[[str], None]:
    """Returns what rewrites one line in place, from any thread. Warnings get lines of their own."""
    display = sys.modules["IPython"].display.display
    line = display({"text/plain": "Reading the study"}, raw=True, display_id=True)

    def show(text: str) -> None:
        (display if text.startswith("Warning") else line.update)({"text/plain": text}, raw=True)

    return show
