"""Follows modes from one point of a sweep to the next, by the shape of their fields."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from fem_resonance.results.mode import Mode

_SAME = 0.85  # overlaps above this are sure, if there is no rival
_DIFFERENT = 0.55


@dataclass(frozen=True)
class SweepPoint:
    """Holds one point of a sweep.

    `mode_ids[k]` names results.modes[k] across the sweep; `matches[k]` says how sure that is.

    `branches` has the name, the match and the mode of each line that runs through the point.
    """

    parameters: dict[str, Any]
    folder: Path | None
    results: Any  # `Results`, or None if the point failed
    failure: str | None
    mode_ids: tuple[int, ...]
    matches: tuple[str, ...]
    branches: tuple[tuple[int, str, Mode], ...] = ()

    @classmethod
    def of(
        cls,
        parameters: dict[str, Any],
        folder: Path | None,
        results: Any,
        labels: Sequence[tuple[int, str]],
        by_member: bool,
    ) -> "SweepPoint":
        """Takes a name and a match for each of the `lines_through` the point."""
        owners = lines_through(results.modes, by_member)
        pairs = zip(labels, owners, strict=True)
        branches = tuple((number, match, results.modes[k]) for (number, match), k in pairs)
        firsts = [labels[owners.index(k)] for k in range(len(results.modes))]
        ids, matches = tuple(one[0] for one in firsts), tuple(one[1] for one in firsts)
        return cls(parameters, folder, results, None, ids, matches, branches)

    def __repr__(self) -> str:
        return f"<SweepPoint {self.parameters}: {self.status}, {len(self.mode_ids)} modes>"

    @property
    def status(self) -> str:
        if self.results is None:
            return "failed"
        return "converged" if self.results.converged else "not converged"


@dataclass(frozen=True)
class Track:
    """Holds a mode where it was last seen. `signature` has orthonormal columns of field samples."""

    mode: Mode
    signature: np.ndarray
    present: bool = True


def lines_through(modes: Sequence[Mode], by_member: bool) -> list[int]:
    """Returns each line's mode. `by_member`, as many run through a set as it has members."""
    return [k for k, mode in enumerate(modes) for _ in range(mode.multiplicity if by_member else 1)]


def overlap(track: Track, mode: Mode, signature: np.ndarray, any_order: bool = False) -> float:
    other_order = track.mode.azimuthal_order != mode.azimuthal_order and not any_order
    if other_order or len(track.signature) != len(signature):
        return 0.0
    products = track.signature.conj().T @ signature
    return float(np.linalg.norm(products, 2 if min(products.shape) > 1 else None))


def follow(
    tracks: dict[int, Track],
    modes: tuple[Mode, ...],
    signatures: list[np.ndarray],
    new_ids: Iterator[int],
    by_member: bool = False,
    any_order: bool = False,
) -> tuple[dict[int, Track], list[int], list[str]]:
    """Returns the tracks after this point, each mode's id, and how it was matched.

    `by_member`, a track keeps its own field through a degenerate set, and so goes straight on.
    With `any_order`, it goes on from one azimuthal order to another.
    """
    known = list(tracks)
    overlaps = np.array(
        [
            [overlap(tracks[k], mode, signature, any_order) for k in known]
            for mode, signature in zip(modes, signatures, strict=True)
        ]
    ).reshape(len(modes), len(known))
    old = np.array([tracks[k].mode.eigenvalue for k in known], complex)
    new = np.array([mode.eigenvalue for mode in modes], complex)[:, None]
    moved = np.abs(new - old) / (np.abs(new) + np.abs(old))
    needed = np.array([_DIFFERENT if tracks[k].present else _SAME for k in known])
    # The eigenvalue only breaks ties: at a crossing it says nothing.
    gain = np.where(overlaps > needed, overlaps**2 - 0.2 * moved, 0)
    # A zero would be no edge. The same method in scipy.optimize takes a point's time to import.
    best = min_weight_full_bipartite_matching(sp.csr_matrix(2 - gain))
    partner = {i: j for i, j in zip(*best, strict=True) if gain[i, j] > 0}
    after = {k: Track(track.mode, track.signature, present=False) for k, track in tracks.items()}
    ids, matches = [], []
    for i, (mode, signature) in enumerate(zip(modes, signatures, strict=True)):
        if i in partner:
            j = partner[i]
            rival = max(
                np.delete(overlaps[i], j).max(initial=0),
                np.delete(overlaps[:, j], i).max(initial=0),
            )
            sure = overlaps[i, j] > _SAME and 1 - rival > 2 * (1 - overlaps[i, j])
            ids.append(known[j])
            if by_member and tracks[known[j]].signature.shape[1] < signature.shape[1]:
                signature = np.linalg.qr(
                    signature @ (signature.conj().T @ tracks[known[j]].signature)
                )[0]
            matches.append("followed" if sure else "uncertain")
        else:
            lost = [
                j for j, k in enumerate(known) if tracks[k].present and j not in partner.values()
            ]
            ids.append(next(new_ids))
            matches.append("uncertain" if overlaps[i, lost].max(initial=0) > 0.35 else "new")
        after[ids[-1]] = Track(mode, signature)
    return after, ids, matches


def with_families(modes: Sequence[Mode], signatures: Sequence[np.ndarray]) -> list[Mode]:
    """Gives one number to the modes of different azimuthal orders that have the same profile."""
    tracks, families, new_ids = dict[int, Track](), dict[int, int](), count(1)
    for m in sorted({abs(mode.azimuthal_order or 0) for mode in modes}):
        own = [k for k, mode in enumerate(modes) if abs(mode.azimuthal_order or 0) == m]
        given = tuple(modes[k] for k in own), [signatures[k] for k in own]
        tracks, ids, _ = follow(tracks, *given, new_ids, any_order=True)
        families |= zip(own, ids, strict=True)
    return with_free_spectral_ranges(
        [replace(mode, family=families[k]) for k, mode in enumerate(modes)]
    )


def with_free_spectral_ranges(modes: Sequence[Mode]) -> list[Mode]:
    """Adds the step in Re ω from one azimuthal order of a family to the next."""
    found = list(modes)
    for family in {mode.family for mode in modes}:
        own = {abs(m.azimuthal_order or 0): k for k, m in enumerate(modes) if m.family == family}
        if len(orders := sorted(own)) > 1:
            steps = np.gradient([modes[own[m]].eigenvalue.real for m in orders], orders)
            for m, step in zip(orders, steps.tolist(), strict=True):
                found[own[m]] = replace(modes[own[m]], free_spectral_range=step)
    return found
