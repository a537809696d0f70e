"""What a killed writer leaves is removed, and what a living one writes is not."""

import errno
import os
import subprocess
import sys

import pytest

from sunpy_pdfi._atomic import atomic, remove_leftovers

WRITER = """
import pathlib, sys
from sunpy_pdfi._atomic import atomic
with atomic(pathlib.Path(sys.argv[1])) as partial:
    partial.mkdir()
    (partial / "half").touch()
    print(flush=True)
    input()
"""


def test_a_write_is_removed_only_once_its_process_is_dead(tmp_path):
    (mine := tmp_path / ".partial-notes").touch()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER, str(tmp_path / "step")], **pipes) as writer:
        writer.stdout.readline()
        remove_leftovers(tmp_path)
        assert len(list(tmp_path.glob(".partial-*-step/half"))) == 1
        writer.kill()
        writer.wait()
    remove_leftovers(tmp_path)
    assert list(tmp_path.iterdir()) == [mine]


def test_a_write_of_the_same_process_is_spared_and_one_of_an_earlier_release_is_not(tmp_path):
    (tmp_path / ".partial-0123456789ab-old.fits").touch()
    with atomic(tmp_path / "new") as partial:
        partial.write_text("whole")
        remove_leftovers(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["whole"]


def test_without_locks_only_age_shows_that_a_write_was_given_up(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    for name in (".partial-0123456789ab", ".partial-0123456789ab-old"):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (0, 0))
    with atomic(tmp_path / "new") as partial:
        partial.touch()
        remove_leftovers(tmp_path)
    assert list(tmp_path.iterdir()) == [tmp_path / "new"]
