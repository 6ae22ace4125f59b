"""Replaces the contents of an output folder without ever losing a file.

A manifest lists what was written, with checksums. Only files that still match it are replaced or
removed; any other file in the way is renamed. New files are staged first, so a run that fails, is
interrupted or meets a locked file leaves the earlier results whole.
"""

import hashlib
import json
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path

from fem_resonance.base.errors import InputError

MANIFEST = ".fem-resonance.json"
SIGNATURE = "fem-resonance"  # in the metadata of our figures


def require_writable(folder: Path) -> None:
    """Fails before the work is done, not after."""
    try:
        existing = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    except (OSError, ValueError) as error:
        raise InputError(
            f"{folder}: this cannot be the output folder ({error}). Choose another with --out."
        ) from None
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(
            f"{folder}: results cannot be written here, as {existing} is a file or is read-only. "
            "Choose another folder with --out."
        )


def _checksum(path: Path) -> str | None:
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _manifest(folder: Path) -> dict[str, list[str]]:
    """Returns file names with their checksums; there are two for a file while it is being
    replaced.
    """
    try:
        listed = json.loads((folder / MANIFEST).read_bytes())["files"]
        root = folder.resolve()
        return {
            name: list(sums)
            for name, sums in listed.items()
            if root in (folder / name).resolve().parents
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def is_whole(folder: Path) -> bool:
    """Says whether the folder holds exactly what its last run wrote."""
    listed = _manifest(folder)
    return bool(listed) and all([_checksum(folder / name)] == sums for name, sums in listed.items())


@contextmanager
def _uninterrupted() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {
        s: signal.signal(s, lambda n, _: received.append(n))
        for s in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)
        for signum in received:
            signal.raise_signal(signum)


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """Makes a staging folder without `tempfile`, whose files stay private on Windows."""
    staging = folder / f".staging-{secrets.token_hex(8)}"
    staging.mkdir()
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def write_folder(folder: Path, files: Iterable[tuple[str, bytes]]) -> list[str]:
    """Makes `files` the folder's results. Returns a note for each file that was moved aside."""
    rescued = ""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _staging(folder) as staging:
            new = {}
            for file, content in files:
                (staging / "new" / file).parent.mkdir(parents=True, exist_ok=True)
                (staging / "new" / file).write_bytes(content)
                new[file] = [hashlib.sha256(content).hexdigest()]
            with _uninterrupted():
                try:
                    return _swap(folder, staging, new)
                except OSError:
                    rescued = _rescue(staging / "new", folder, new)
                    raise
    except OSError as error:
        raise InputError(
            f"{folder}: the results could not be written ({error}), so it is as it was.{rescued} "
            "Close programs that hold its files open, free some space, or choose another folder "
            "with --out."
        ) from None


def _record(folder: Path, staging: Path, listed: dict[str, list[str]]) -> None:
    (staging / MANIFEST).write_text(json.dumps({"files": listed}, indent=1))
    os.replace(staging / MANIFEST, folder / MANIFEST)


def _second_name(path: Path, name: Path) -> Path:
    try:
        os.link(path, name)
    except OSError:  # not every file system has links
        shutil.copy2(path, name)
    return name


def _swap(folder: Path, staging: Path, new: dict[str, list[str]]) -> list[str]:
    """Swaps all or nothing, so that if one file is locked every step before it is undone."""
    old, notes = _manifest(folder), []
    spares = (staging / str(k) for k in count())
    for name in new:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as undo:
        _record(
            folder, staging, {name: old.get(name, []) + new.get(name, []) for name in old | new}
        )
        undo.callback(_record, folder, staging, old)
        stale = [name for name in old.keys() - new.keys() if _checksum(folder / name) in old[name]]
        for name in stale:
            undo.callback(os.replace, (folder / name).rename(next(spares)), folder / name)
        # The results file goes last: whoever sees the new one finds the rest in place.
        for name in sorted(new, key=lambda name: name == "results.json"):
            target, earlier = folder / name, None
            if _checksum(target) in old.get(name, []) + new[name]:
                earlier = _second_name(target, next(spares))
            elif os.path.lexists(target):
                aside, note = _move_aside(target)
                undo.callback(os.replace, aside, target)
                notes.append(note)
            os.replace(_second_name(staging / "new" / name, next(spares)), target)
            undo.callback(partial(os.replace, earlier) if earlier else os.unlink, target)
        _record(folder, staging, new)
        undo.pop_all()
    for parent in {(folder / name).parent for name in stale} - {folder}:
        with suppress(OSError):  # it still holds something
            parent.rmdir()
    return notes


def _rescue(results: Path, folder: Path, listed: dict[str, list[str]]) -> str:
    """Keeps a finished run beside the folder that would not take it, and says where."""
    with suppress(OSError, ValueError):
        whole = folder.resolve()
        names = (whole.with_name(f"{whole.name}.new-{k}") for k in count(1))
        _record(results, results.parent, listed)
        place = results.rename(next(path for path in names if not os.path.lexists(path)))
        return f" The new ones are in {place}."
    return ""


def _remove(folder: Path, name: str, sums: list[str]) -> None:
    if _checksum(folder / name) in sums:
        (folder / name).unlink()
        if (folder / name).parent != folder:
            with suppress(OSError):  # it still holds something
                (folder / name).parent.rmdir()


def clear_folder(folder: Path) -> None:
    """Removes what earlier runs wrote, and the folder too if nothing else is in it."""
    for name, sums in _manifest(folder).items():
        _remove(folder, name, sums)
    with suppress(OSError):
        (folder / MANIFEST).unlink()
        folder.rmdir()


def write_file(path: Path, content: bytes) -> list[str]:
    """Writes one file. Another in its place is moved aside, unless it is one of our figures."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        old = path.read_bytes() if path.exists() else content
        ours = old == content or old.startswith(b"\x89PNG") and SIGNATURE.encode() in old[:1000]
        notes = [] if ours else [_move_aside(path)[1]]
        path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{path}: this cannot be written ({error.strerror}). Choose another path with --out."
        ) from None
    return notes


def _move_aside(target: Path) -> tuple[Path, str]:
    names = (target.with_name(f"{target.stem}.kept-{k}{target.suffix}") for k in count(1))
    aside = target.rename(next(path for path in names if not os.path.lexists(path)))
    return aside, f"{target} was in the way, and is yours or was edited. It is now {aside.name}."
