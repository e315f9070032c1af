import os
from pathlib import Path

import pytest

import probsafe as ps

os.environ.setdefault("MPLBACKEND", "Agg")


def _without_data(reason):
    if os.environ.get("PROBSAFE_REQUIRE_DATA"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def dane():
    try:
        return ps.psa.load_dane()
    except FileNotFoundError:
        _without_data("The Dane County data are absent: set PROBSAFE_DATA or run `probsafe fetch`.")


@pytest.fixture(scope="session")
def data_file():
    """Finds a file in the folder above PROBSAFE_DATA."""
    folder = os.environ.get("PROBSAFE_DATA")

    def find(name):
        if not folder or not (path := Path(folder).resolve().parent / name).exists():
            _without_data(f"{name} is not in the folder above PROBSAFE_DATA.")
        return path

    return find


@pytest.fixture
def no_data(monkeypatch, tmp_path):
    monkeypatch.delenv("PROBSAFE_DATA", raising=False)
    monkeypatch.setattr("probsafe.psa.dane.cache_folder", lambda: tmp_path / "cache")


@pytest.fixture(scope="session")
def simulated():
    return ps.psa.simulate(seed=0)


@pytest.fixture(scope="session")
def threshold(simulated):
    return ps.psa.nvca_threshold(simulated, cost=5)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """An example in a docstring has no place for a mark."""
    for item in items:
        if isinstance(item, pytest.DoctestItem) and "plan_pilot(" in item.dtest.docstring:
            item.add_marker(pytest.mark.slow)
