"""A damaged or unusable cache of compiled code."""

import errno
import os
import runpy
import subprocess
import sys

import numba.core.caching
import pytest

from probsafe.bayes.cache import mending_cache

KERNEL = "from numba import njit\n\n@njit(cache=True)\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def double(tmp_path, monkeypatch):
    """Loads a cached function anew at each call, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "kernel.py").write_text(KERNEL)
    return mending_cache(lambda x: runpy.run_path(str(tmp_path / "kernel.py"))["double"](x))


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-30] + bytes(30)])
def test_a_damaged_cache_is_rebuilt(double, tmp_path, files, damage):
    double(1)
    (file,) = (tmp_path / "__pycache__").glob(files)
    file.write_bytes(damage(file.read_bytes()))
    (other := file.with_name("notes.txt")).touch()
    with pytest.warns(UserWarning, match="was damaged"):
        assert double(2) == 4
    assert file.read_bytes().endswith(b".")
    assert other.exists()


def test_a_full_cache_folder_is_named(double, monkeypatch):
    def fill_the_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "save", fill_the_disk)
    with pytest.raises(OSError, match=r"__pycache__.*No space.*NUMBA_CACHE_DIR"):
        double(1)


def test_another_error_passes_through_after_one_run():
    runs = []

    @mending_cache
    def fail():
        runs.append(1)
        raise EOFError("not the cache's")

    with pytest.raises(EOFError, match="not the cache's"):
        fail()
    assert runs == [1]


@pytest.mark.slow
def test_the_command_explains_a_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    command = "-m probsafe psa --simulated --criteria posterior_expected_utility"
    run = subprocess.run(
        [sys.executable, *command.split()],
        env=os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path / 'file' / 'x'}"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 1
    assert "Error: Posteriors need a cache folder" in run.stderr
    assert "PYTENSOR_FLAGS=base_compiledir=FOLDER" in run.stderr
