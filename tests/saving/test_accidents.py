"""Whatever befalls a save, the folder holds one whole save and nothing else."""

import errno
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import probsafe as ps

posix = pytest.mark.skipif(os.name != "posix", reason="Needs links, pipes or resource limits.")
OLD, NEW = (Path(__file__).parent / f"version_{n}" / "threshold.json" for n in (1, 2))


@pytest.fixture(scope="module")
def old():
    return ps.load(OLD)


@pytest.fixture(scope="module")
def new():
    return ps.load(NEW)


def draws_in(result):
    return result["posterior_expected_utility"].idata.posterior["effect"].to_numpy().tolist()


def kinds_in(folder):
    return sorted(file.suffix for file in folder.iterdir())


@pytest.mark.parametrize(("rename", "is_done"), list(itertools.product((1, 2), (False, True))))
@pytest.mark.slow
def test_ctrl_c_at_any_rename_leaves_one_whole_save(
    old, new, tmp_path, monkeypatch, rename, is_done
):
    path = old.save(tmp_path / "result.json")
    replace = os.replace
    calls = itertools.count(1)

    def interrupted(source, target):
        is_hit = next(calls) == rename
        if is_done or not is_hit:
            replace(source, target)
        if is_hit:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", interrupted)
        with pytest.raises(KeyboardInterrupt):
            new.save(path)
    assert draws_in(ps.load(path)) == draws_in(new if (rename, is_done) == (2, True) else old)
    assert kinds_in(tmp_path) == [".json", ".nc"]


@posix
def test_a_save_through_a_link_opens_by_either_name(old, new, tmp_path):
    (tmp_path / "runs").mkdir()
    target = old.save(tmp_path / "runs" / "march.json")
    link = tmp_path / "latest.json"
    link.symlink_to("runs/march.json")
    assert draws_in(ps.load(link)) == draws_in(old)
    assert new.save(link) == link
    assert link.is_symlink()
    assert draws_in(ps.load(link)) == draws_in(ps.load(target)) == draws_in(new)
    assert kinds_in(target.parent) == [".json", ".nc"]
    assert kinds_in(tmp_path) == ["", ".json"]


def test_the_draws_of_a_newer_versions_copy_are_kept(old, new, tmp_path):
    path = old.save(tmp_path / "result.json")
    (draws,) = tmp_path.glob("*.nc")
    copy = Path(shutil.copy(path, tmp_path / "copy.json"))
    copy.write_text(copy.read_text().replace('"version": ', '"version": 9', 1))
    new.save(path)
    assert draws.exists()


@posix
def test_a_pipe_is_not_replaced(old, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(OSError, match="ordinary file"):
        old.save(pipe)
    assert [file.is_fifo() for file in tmp_path.iterdir()] == [True]


@posix
@pytest.mark.slow
def test_running_out_of_room_in_the_draws_is_an_error_that_names_the_file(old, tmp_path):
    code = """
import resource, signal, sys, probsafe as ps
result = ps.load(sys.argv[1])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
try:
    result.save(sys.argv[2])
except OSError as error:
    print(error.errno, error.filename.endswith(".nc"))
"""
    path = old.save(tmp_path / "result.json")
    printed = subprocess.check_output([sys.executable, "-c", code, NEW, path], text=True)
    assert printed.split() == [str(errno.EFBIG), "True"]
    assert draws_in(ps.load(path)) == draws_in(old)
    assert kinds_in(tmp_path) == [".json", ".nc"]
