"""What differs on Windows, with mocks in place of the system."""

import errno
import os
import sys
from pathlib import Path

import pytest

from ssl_gmm_hmm import _atomic
from ssl_gmm_hmm.cli import inspect, main, windows


@pytest.fixture
def locked(monkeypatch):
    """Make the first `n` attempts to replace a file fail, and return the list of the waits."""

    def lock(n, is_windows=True):
        replace, waits, attempts = os.replace, [], iter(range(n))

        def refuse(source, target):
            if next(attempts, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied", str(source))
            replace(source, target)

        monkeypatch.setattr(_atomic, "_IS_WINDOWS", is_windows)
        monkeypatch.setattr(_atomic.os, "replace", refuse)
        monkeypatch.setattr(_atomic.time, "sleep", waits.append)
        return waits

    return lock


def test_a_file_is_replaced_once_its_reader_has_closed_it(tmp_path, locked):
    waits = locked(3)
    with _atomic.atomic_write(tmp_path / "checkpoint") as file:
        file.write(b"new")
    assert ((tmp_path / "checkpoint").read_bytes(), len(waits)) == (b"new", 3)


@pytest.mark.parametrize(("is_windows", "seconds"), [(True, 10), (False, 0)])
def test_a_file_that_stays_locked_is_named_and_kept(tmp_path, locked, is_windows, seconds):
    (path := tmp_path / "checkpoint").write_bytes(b"old")
    waits = locked(1000, is_windows)
    with pytest.raises(PermissionError) as caught, _atomic.atomic_write(path) as file:
        file.write(b"new")
    assert (caught.value.filename, round(sum(waits))) == (str(path), seconds)
    assert (os.listdir(tmp_path), path.read_bytes()) == (["checkpoint"], b"old")


def test_wildcards_are_expanded_in_paths_only(run, table, monkeypatch):
    table("t[1]a.csv"), table("t[1]b.csv", seed=1), table("t1c.csv"), table("a_file.csv")
    monkeypatch.setattr(windows, "IS_WINDOWS", True)
    said = run("features t[1]?.csv --columns a* -o out.npz").err
    assert "80 examples" in said
    assert "1 dims" in said
    assert "*.wav" in run("inspect *.wav", fails=True).err


@pytest.mark.skipif(windows.IS_WINDOWS, reason="there it is the command's job")
def test_elsewhere_wildcards_are_left_to_the_shell(run, table):
    table()
    assert "*.csv" in run("inspect *.csv", fails=True).err


@pytest.mark.parametrize(
    ("is_windows", "is_pipe", "filename", "status"),
    [
        (True, True, None, 141),
        (True, True, "a?", 1),
        (True, False, None, 1),
        (False, True, None, 1),
    ],
)
def test_einval_is_a_closed_pipe_only_if_it_can_be(
    monkeypatch, capsys, tmp_path, is_windows, is_pipe, filename, status
):
    def fail(args):
        raise OSError(errno.EINVAL, "Invalid argument", filename)

    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, Path(tmp_path, "out").open("w") as file:
        with monkeypatch.context() as patch:
            patch.setattr(windows, "IS_WINDOWS", is_windows)
            patch.setattr(inspect, "run", fail)
            patch.setattr(sys, "stdout", pipe if is_pipe else file)
            assert main(["inspect", "t.csv"]) == status
        assert ("Invalid argument" in capsys.readouterr().err) == (status == 1)
