"""The default method: a Krylov search in as many windows as the eigenvalues need.

One subspace for k eigenvalues costs k² in orthogonalisation and k³ in dense algebra. Windows of a
few dozen keep the cost linear in k.
"""

import threading
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from fem_resonance.base.threads import side_by_side
from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.groups import linked_groups
from fem_resonance.riesz.pairs import Eigenpairs, joined
from fem_resonance.riesz.subspace import Subspace
from fem_resonance.riesz.window import Cost, Request, Searched, Stopped, WindowSearch

# Unknowns for two factorisations. Below, threads hold each other up; above, memory runs short.
TWO_AT_ONCE = range(8_000, 400_000)
_TWO_WINDOWS = range(TWO_AT_ONCE.start, 160_000)  # each keeps a subspace besides its factors
_SMALLEST_WINDOW = 1e-5  # of the whole
_FEWEST_POINTS = 4  # round a window; with fewer it lies outside the domain
_MOST_FAILURES = 24  # windows in a row that had to be split
_SEAM = 1e-9  # of the whole: the least distance within which two windows may share a value


@dataclass(frozen=True)
class Found:
    """Holds what a search found.

    `models` solve for the sources at `also_at`. The search gave up on the `failed` windows, and was
    told not to go on with the `skipped` ones.
    """

    pairs: Eigenpairs
    models: tuple[tuple[Window, Subspace], ...]
    searched: tuple[Window, ...]
    failed: tuple[Window, ...]
    skipped: tuple[Window, ...]
    problems: tuple[str, ...]
    deep_models: tuple[tuple[Window, Subspace], ...] = ()  # of the windows off the real axis
    confirmed: bool = False  # whether all models have passed a check in the full one
    around: tuple[Eigenpairs, ...] = ()  # of each window: all pairs in it and in its `fringe`


def whole_windows(request: Request) -> list[Window]:
    """Returns the fewest windows that cover the domain and `also_at`."""
    points = np.concatenate([request.domain.boundary(200), request.also_at])
    tight = Window.around(points)
    margin = 1e-4 * tight.size * (1 + 1j)
    return Window(tight.low - margin, tight.high + margin).cut(1, np.array(request.domain.seams))


def search(
    request: Request,
    cost: Cost,
    windows: Sequence[Window] | None = None,
    proceed: Callable[[Window, Cost], bool] = lambda *_: True,
    report: Callable[[Window, Eigenpairs], None] = lambda *_: None,
) -> Found:
    """The windows are searched from the top down, while `proceed` agrees to what has been spent."""
    pending = list(whole_windows(request) if windows is None else windows)
    scale = Window.covering(pending).size
    done: list[tuple[Window, Eigenpairs]] = []
    problems: list[str] = []
    searched: list[Window] = []
    skipped: list[Window] = []
    models, deep, around, failed, failures, confirmed = [], [], [], [], 0, True
    while pending:
        pending.sort(key=lambda window: -window.high.imag)
        count = 2 if request.operator.size in _TWO_WINDOWS else 1
        turn: list[list[Window]] = []
        # Below a gap, no window would make the list any more complete.
        gap = max((window.low.imag for window in skipped), default=-np.inf) + _SEAM * scale
        while len(turn) < count and (free := [w for w in pending if w not in sum(turn, [])]):
            pending.remove(window := free[0])
            if len(request.points_in(window)) < _FEWEST_POINTS:
                continue
            if (done or turn) and (window.high.imag <= gap or not proceed(window, cost)):
                skipped.append(window)
                continue
            below = _below(request, window, pending, _SEAM * scale)
            turn.append([window, *below])
        for (window, *_), result in zip(turn, _searched(request, turn, cost, proceed), strict=True):
            if isinstance(result, list):
                failures += 1
                divisible = len(result) > 1 and window.size > _SMALLEST_WINDOW * scale
                if divisible and failures <= _MOST_FAILURES:
                    pending += result
                else:
                    failed.append(window)
                continue
            if not result.complete:
                skipped.append(window)
            failures = max(failures - 1, 0)
            problems += result.problems
            searched += [window, *result.deeper] * result.complete
            pending = [one for one in pending if one not in result.deeper]
            window = Window([window, *result.deeper][-1].low, window.high)
            done.append((window, result.pairs))
            around += [result.around] if result.around else []
            report(window, result.pairs)
            if len(request.also_at) and window.low.imag <= 0 <= window.high.imag:
                models.append((window, result.subspace))
                confirmed &= result.confirmed
            elif request.keeps_deep_models:
                deep.append((window, result.subspace))
    request.operator.release()
    pairs = _without_doubles(done, scale) if done else Eigenpairs.none(request.operator.size)
    unfinished = tuple(failed), tuple(skipped), tuple(problems)
    return Found(
        pairs, tuple(models), tuple(searched), *unfinished, tuple(deep), confirmed, tuple(around)
    )


def _below(request: Request, window: Window, others: list[Window], slack: float) -> list[Window]:
    """Returns the layers that lie one below the other under a window on the real axis."""
    layers = [window]
    for other in others if window.high.imag >= 0 else ():
        corner = complex(other.low.real, other.high.imag)
        misfit = abs(corner - layers[-1].low) + abs(other.high.real - window.high.real)
        if misfit < slack and len(request.points_in(other)) >= _FEWEST_POINTS:
            layers.append(other)
    return layers[1:]


def _searched(
    request: Request,
    windows: list[list[Window]],
    cost: Cost,
    proceed: Callable[[Window, Cost], bool],
) -> list[Searched | list[Window]]:
    """Returns the result of each window with its layers, or its parts if it was too much.

    They share nothing that changes, so the results do not depend on the number of cores.
    """
    requests = [request, replace(request, needed=copy(request.needed))]
    before = replace(cost)
    costs = [replace(cost) for _ in windows]
    abandoned = threading.Event()

    def run(k: int) -> Searched | list[Window]:
        def goes_on(layer: Window) -> bool:
            return not abandoned.is_set() and proceed(layer, costs[k])

        try:
            return WindowSearch(requests[k], windows[k], costs[k], goes_on).run()
        except Stopped as stop:
            return stop.parts

    try:
        return side_by_side(run, range(len(windows)))
    finally:
        abandoned.set()
        cost.factorizations += sum(own.factorizations - before.factorizations for own in costs)
        cost.solves += sum(own.solves - before.solves for own in costs)
        cost.work = max(own.work for own in (before, *costs))


def _without_doubles(done: list[tuple[Window, Eigenpairs]], scale: float) -> Eigenpairs:
    """A cluster on a seam is taken whole from the window that found most of it."""
    values = np.concatenate([pairs.values for _, pairs in done])
    errors = np.concatenate([pairs.value_errors for _, pairs in done])
    owners = np.repeat(np.arange(len(done)), [len(pairs.values) for _, pairs in done])
    slack = np.clip(10 * errors, _SEAM * scale, 1e-4 * scale)
    keep = np.zeros(len(values), bool)
    for k, (window, _) in enumerate(done):
        keep |= (owners == k) & window.contains(values, 2 * slack)
    linked = (np.abs(values[:, None] - values) <= slack[:, None] + slack) & np.outer(keep, keep)
    for group in linked_groups(linked & (owners[:, None] != owners)):
        keep[group[owners[group] != np.bincount(owners[group]).argmax()]] = False
    chosen = np.flatnonzero(keep)
    return joined([pairs for _, pairs in done], chosen[np.argsort(values[chosen].real)])
