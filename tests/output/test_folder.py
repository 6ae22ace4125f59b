import json
import os
from pathlib import Path

import pytest

from fem_resonance import InputError
from fem_resonance.output.folder import MANIFEST, is_whole, write_folder

FIRST = {"results.json": b"1", "fields/mode_1.vtu": b"a", "figures/mode_2.png": b"b"}


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes()
        for p in folder.rglob("*")
        if p.is_file() and p.name != MANIFEST
    }


def test_stale_files_go_and_the_users_stay(tmp_path):
    write_folder(tmp_path, FIRST.items())
    (tmp_path / "fields/mode_9.vtu").write_bytes(b"mine")
    (tmp_path / "modes.csv").write_bytes(b"mine too")
    (tmp_path / "fields/mode_1.vtu").write_bytes(b"edited")
    assert not is_whole(tmp_path)
    [note] = write_folder(tmp_path, [("results.json", b"2"), ("modes.csv", b"new")])
    assert "modes.kept-1.csv" in note and is_whole(tmp_path) and not (tmp_path / "figures").exists()
    assert contents(tmp_path) == {
        "results.json": b"2", "modes.csv": b"new", "modes.kept-1.csv": b"mine too",
        "fields/mode_9.vtu": b"mine", "fields/mode_1.vtu": b"edited",
    }  # fmt: skip


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_a_run_that_stops_half_way_changes_nothing(tmp_path, error):
    def files():
        yield "results.json", b"2"
        raise error

    write_folder(tmp_path, FIRST.items())
    with pytest.raises(error):
        write_folder(tmp_path, files())
    assert contents(tmp_path) == FIRST and is_whole(tmp_path)


def test_a_manifest_cannot_reach_outside_its_folder(tmp_path):
    write_folder(tmp_path / "other", FIRST.items())
    listed = json.loads((tmp_path / "other" / MANIFEST).read_text())["files"]
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / MANIFEST).write_text(
        json.dumps({"files": {f"../other/{k}": v for k, v in listed.items()}})
    )
    write_folder(tmp_path / "out", [])
    assert contents(tmp_path / "other") == FIRST


@pytest.mark.parametrize("locked", ["results.json", "fields/mode_1.vtu", "figures/mode_2.png"])
def test_one_locked_file_leaves_the_old_results_whole_and_keeps_the_new(
    tmp_path, monkeypatch, locked
):
    folder = tmp_path / "out"
    write_folder(folder, FIRST.items())

    def unless_locked(move):
        def guarded(source, target):
            if folder / locked in (Path(source), Path(target)):
                raise PermissionError(13, "The file is open in another program", locked)
            return move(source, target)

        return guarded

    monkeypatch.setattr(os, "replace", unless_locked(os.replace))
    monkeypatch.setattr(os, "rename", unless_locked(os.rename))
    second = {"modes.csv": b"new", "fields/mode_1.vtu": b"c", "results.json": b"2"}
    with pytest.raises(InputError, match=f"{locked}.*out.new-1"):
        write_folder(folder, second.items())
    assert contents(folder) == FIRST and is_whole(folder)
    assert contents(tmp_path / "out.new-1") == second
