import io
from dataclasses import replace

import pytest

import probsafe as ps


@pytest.mark.parametrize("terminal", [True, False])
def test_long_work_shows_progress_only_on_a_terminal(threshold, terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)
    ps.Maximin().decide(replace(threshold, search=ps.Search(method="program")))
    ps.sweep(threshold, ps.Maximin(), model={3: threshold.model})
    shown = [words in stream.getvalue() for words in ("Searching", "Sweeping")]
    assert shown == [terminal] * 2
