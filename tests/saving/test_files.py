import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import probsafe as ps
from tests.support.results import awkward, awkward_cases

VERSION_1 = Path(__file__).parent / "version_1"
VERSION_2 = Path(__file__).parent / "version_2"
VERSION_3 = Path(__file__).parent / "version_3"


@pytest.fixture(scope="module")
def result():
    return awkward()


def assert_same(loaded, result, cases):
    assert str(loaded) == str(result)
    pd.testing.assert_frame_equal(loaded.table, result.table)
    for name, decision in result.items():
        assert loaded[name] == decision
        if not hasattr(decision.policy, "policies"):
            assert loaded[name].policy.predict(cases).equals(decision.policy.predict(cases))
        if decision.idata is not None:
            assert loaded[name].idata.posterior["mean"].equals(decision.idata.posterior["mean"])


@pytest.mark.parametrize("policies", [None, ps.TableClass(), ps.MonotoneClass(["age, years"])])
@pytest.mark.slow
def test_two_rounds_of_saving_and_loading_change_nothing(policies, tmp_path):
    result = awkward(policies)
    once = ps.load(result.save(tmp_path / "first.json"))
    assert_same(ps.load(once.save(tmp_path / "first.json")), result, awkward_cases())
    assert len(list(tmp_path.iterdir())) == 2


def test_a_scorecard_comes_back(simulated, tmp_path):
    result = ps.compare(ps.psa.scorecard(simulated, "fta", 3), ps.MinimaxRegret())
    assert_same(ps.load(result.save(tmp_path / "card.json")), result, simulated)


@pytest.mark.slow
def test_a_version_1_file_predicts_plots_and_reports_in_a_new_process_without_pymc(tmp_path):
    code = """
import sys, pandas, probsafe as ps
result = ps.load(sys.argv[1])
result.report(sys.argv[2])
assert "pymc" not in sys.modules
print(result["maximin"].policy.predict(pandas.DataFrame({"nvca_points": range(7)})).tolist())
"""
    arguments = [VERSION_1 / "threshold.json", tmp_path / "page.html"]
    printed = subprocess.check_output([sys.executable, "-c", code, *arguments], text=True)
    assert json.loads(printed) == [0, 0, 0, 0, 1, 1, 1]
    assert "Sampler diagnostics" in arguments[1].read_text()


def test_version_1_files_open_whole():
    result = ps.load(VERSION_1 / "threshold.json")
    gain = result["posterior_expected_utility"].idata.predictions["gain"].mean(["chain", "draw"])
    assert gain.to_numpy().tolist() == approx(result.table["posterior_mean"].tolist())
    for path in VERSION_1.glob("*.json"):
        result = ps.load(path)
        assert [str(each.policy) for each in result.values()] == result.table["rule"][1:].tolist()


def test_version_2_files_open_whole(tmp_path):
    results = {path.stem: ps.load(path) for path in VERSION_2.glob("*.json")}
    for result in results.values():
        assert "Today:" in result.report(tmp_path / "page.html").read_text("utf-8")
    result, points = results["threshold"], pd.DataFrame({"nvca_points": range(7)})
    assert result.table.at["certified_maximin", "certified_gain"] == approx(0.129899, abs=1e-6)
    assert result.breakdowns.at["certified_maximin", "constants"] == approx(4.798872, abs=1e-6)
    assert "178 fewer cases" in result.answer[1]
    assert result.consequences.query("by == ''")["low"].min() == approx(-177.684, abs=1e-3)
    assert result.value_of_information == 0
    assert result["posterior_expected_utility"].idata.posterior.sizes["draw"] == 20
    assert len(results["map"].choices) == 49
    assert results["tree"]["maximin"].policy.predict(points).tolist() == [0] * 7
    assert results["own_rule"]["maximin"].policy.predict(points).tolist() == [0, 1] * 3 + [0]


def test_version_3_files_open_whole():
    result = ps.load(VERSION_3 / "threshold.json")
    assert result.table.at["certified_maximin", "certified_gain"] == approx(0.021862, abs=1e-6)
    assert (result.per, result.unit) == (5000, "flags")
    assert result.rules.at["certified_maximin", "chosen_by"] == ["certified_maximin", "maximin"]
    assert "nvca_points >= 7" in result["minimax_regret"].working.attrs["rival"]
    assert (len(result.curve.value), len(result.by_worth.value)) == (8, 28)
    assert "at most 9.8 flags each (you said 8)" in " ".join(result.details.split())

    result = ps.load(VERSION_3 / "failed_check.json")
    assert result.checks.query("not passed").index.tolist() == ["manipulation", "heaping"]
    assert "773 cases heap at 14" in str(result)


def test_a_failed_save_leaves_the_old_files_whole(result, threshold, tmp_path, monkeypatch):
    path = ps.compare(threshold, ps.Maximin()).save(tmp_path / "result.json")
    before = path.read_bytes()

    def fill_the_disk(self, data):
        self.open("wb").close()
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        result.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


@pytest.mark.slow
def test_saving_again_keeps_the_draws_that_a_copy_needs(result, threshold, tmp_path):
    path = result.save(tmp_path / "result.json")
    shutil.copy(path, tmp_path / "copy.json")
    ps.compare(threshold, ps.Maximin()).save(path)
    assert str(ps.load(tmp_path / "copy.json")) == str(result)


@pytest.mark.parametrize(
    ("pattern", "damage", "cause"),
    [
        ("*.json", lambda data: data.replace(b'"version": 3', b'"version": 4'), "newer"),
        ("*.json", lambda data: data[:500], "damaged"),
        ("*.json", lambda data: data.replace(b"0.0", b"0.1", 1), "checksum"),
        ("*.json", lambda data: b"[]", "not a comparison"),
        ("*.nc", lambda data: data[:-10], "damaged"),
        ("*.nc", None, "missing"),
    ],
)
def test_a_newer_or_damaged_file_gets_a_clear_error(result, tmp_path, pattern, damage, cause):
    path = result.save(tmp_path / "result.json")
    (file,) = tmp_path.glob(pattern)
    if damage:
        file.write_bytes(damage(file.read_bytes()))
    else:
        file.unlink()
    with pytest.raises(ValueError, match=cause):
        ps.load(path)
