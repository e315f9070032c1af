import hashlib
import os
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import probsafe as ps
from probsafe.cli import main
from probsafe.psa.dane import HASHES

pytestmark = pytest.mark.usefixtures("no_data")


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A folder, and its address on loopback."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (folder := tmp_path / "mirror").mkdir()
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield folder, f"http://127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()


def test_files_with_the_right_hashes_reach_the_cache(mirror, tmp_path, monkeypatch):
    folder, url = mirror
    for name in HASHES:
        (folder / name).write_text(name)
        monkeypatch.setitem(HASHES, name, hashlib.sha256(name.encode()).hexdigest())
    assert ps.psa.fetch_dane(url=url) == tmp_path / "cache"
    assert {path.read_text() for path in (tmp_path / "cache").iterdir()} == set(HASHES)


def test_fetched_data_load(data_file, mirror, dane):
    folder, url = mirror
    for name in HASHES:
        (folder / name).symlink_to(data_file(f"psa/{name}"))
    with pytest.raises(SystemExit, match="0"):
        main(["fetch", "--url", url])
    assert ps.psa.load_dane().equals(dane)


def test_a_corrupt_or_failed_download_is_named_and_not_kept(mirror, tmp_path):
    folder, url = mirror
    with pytest.raises(OSError, match=r"Could not download.*404"):
        ps.psa.fetch_dane(url=url)
    (folder / "FTAdata.rda").write_text("<html>Sign in</html>")
    with pytest.raises(ValueError, match=r"FTAdata\.rda is corrupt"):
        ps.psa.fetch_dane(url=url)
    assert not list((tmp_path / "cache").iterdir())


def test_missing_or_corrupt_local_files_say_what_to_do(tmp_path):
    with pytest.raises(FileNotFoundError, match="probsafe fetch"):
        ps.psa.load_dane()
    for name in HASHES:
        (tmp_path / name).write_text("cut short")
    with pytest.raises(ValueError, match="corrupt"):
        ps.psa.load_dane(tmp_path)


def test_a_busy_server_is_asked_again_and_others_may_read_the_files(mirror, monkeypatch):
    folder, url = mirror
    for name in HASHES:
        (folder / name).write_text(name)
        monkeypatch.setitem(HASHES, name, hashlib.sha256(name.encode()).hexdigest())
    refusals, serve = [503, 429], SimpleHTTPRequestHandler.do_GET

    def busy_at_first(handler):
        return handler.send_error(refusals.pop()) if refusals else serve(handler)

    monkeypatch.setattr(SimpleHTTPRequestHandler, "do_GET", busy_at_first)
    monkeypatch.setattr("probsafe.psa.dane._PAUSES", (0, 0))
    before = os.umask(0o022)
    try:
        fetched = ps.psa.fetch_dane(url=url)
    finally:
        os.umask(before)
    assert not refusals
    assert all(path.stat().st_mode & 0o044 == 0o044 for path in fetched.iterdir())
