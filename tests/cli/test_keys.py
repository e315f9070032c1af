"""The keys of [study] that say what was observed, and slips in a rule's table."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import probsafe as ps
from probsafe.config import read_analysis

ANALYSIS = """
data = "cases.csv"
model = {{ type = "Lipschitz", constants = 0.2 }}
policies = {{ type = "ThresholdClass", column = "score" }}
utility = {{ outcomes = {{ default = -5 }}, actions = {{ approve = 1 }} }}
criteria = [{criterion}]
[study]
covariates = ["score"]
outcomes = ["default"]
baseline = {baseline}
{keys}
"""
ACTIONS = 'actions = ["decline", "approve"]'
CUTOFF = f'{{ type = "ThresholdRule", column = "score", cutoff = 4, {ACTIONS} }}'
WAVES = ["spring", "autumn"]


def loans():
    rng = np.random.default_rng(0)
    score = rng.integers(0, 8, 800)
    late = rng.integers(0, 2, 800)
    approved = score >= 2 + 2 * late
    return pd.DataFrame(
        {
            "score": score,
            "default": (rng.random(800) < 0.3 - 0.03 * score + 0.2 * late) * approved * 1.0,
            "given": np.where(approved, "approve", "decline"),
            "year": 2023 + late,
            "Wave": np.array(WAVES)[late],
        }
    )


@pytest.fixture
def read(tmp_path):
    def problem(keys="", cases=None, baseline=CUTOFF, criterion='"Maximin"'):
        (loans() if cases is None else cases).to_csv(tmp_path / "cases.csv", index=False)
        text = ANALYSIS.format(keys=keys, baseline=baseline, criterion=criterion)
        (tmp_path / "a.toml").write_text(text)
        return read_analysis(tmp_path / "a.toml").problem

    return problem


def bounds_of(problem, cases, **roles):
    rule = problem.study.baseline
    study = ps.Study(cases, covariates="score", outcomes="default", baseline=rule, **roles)
    parts = {"model": problem.model, "policies": problem.policies, "utility": problem.utility}
    return ps.Problem(study, **parts).bounds


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("key", "roles"),
    [
        ('periods = "year"', {"periods": "year"}),
        (
            'periods = { column = "wave", order = ["winter", "spring", "autumn"] }',
            {"periods": "year"},
        ),
        ("known = { default = { decline = 0 } }", {"known": {"default": {"decline": 0}}}),
        ("donut = 1", {"donut": 1}),
    ],
)
def test_each_key_does_what_its_argument_does(read, key, roles):
    cases = loans()
    cases.loc[::9, "default"] = np.nan
    problem = read(f'action = "given"\nmissing = "bound"\n{key}', cases)
    shared = {"action": "given", "missing": "bound"}
    assert_frame_equal(problem.bounds, bounds_of(problem, cases, **shared, **roles))
    assert not problem.bounds.equals(bounds_of(problem, cases, **shared))


def test_a_known_action_may_be_a_number(read):
    cases = loans().query("year == 2024")
    cases = cases.assign(default=cases["default"].where(cases["score"] >= 4))
    baseline = CUTOFF.replace('"decline"', "0")
    problem = read("known.default.0 = 0", cases, baseline)
    assert_frame_equal(problem.bounds, bounds_of(problem, cases, known={"default": {0: 0}}))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('periods = "wave"', r'periods = \{ column = "wave", order = \["(autumn|spring)", '),
        ('periods = { column = "wave", order = ["spring", "autum"] }', "holds 'autumn'.*'autum'"),
        ('periods = { column = "wave", order = ["spring", "spring"] }', "each period once"),
        ('periods = { column = "wave" }', "needs the key 'order'"),
        ('periods = ["wave"]', "periods must be text"),
        ('action = "got"', "no column 'got'"),
        ("known = { default = 0 }", "known.*under each action"),
        ('donut = "1"', "donut must be a number"),
        ("outcome_range = { default = [[0], 1] }", "outcome_range must be"),
    ],
)
def test_a_slip_in_the_study_names_its_key(read, keys, cause):
    with pytest.raises(ValueError, match=cause):
        read(keys)


def table(*rows):
    listed = ", ".join(f"{{ {row} }}" for row in rows)
    return f'{{ type = "TableRule", table = [{listed}], {ACTIONS} }}'


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ('score = [9, 4], action = "approve"', r"score is \[9, 4\], which holds no value"),
        ('score = [4, 4], action = "approve"', "score .* holds no value"),
        ('score = [4, "max"], action = "approve"', "score must be .* write inf"),
        ('score = [4, 5, 6], action = "approve"', "score must be one value, or a range"),
        ("score = [4, 9], action = [0, 1]", "action must be one action"),
        ('scor = [4, 9], action = "approve"', "'scor'"),
    ],
)
def test_a_slip_in_a_table_names_its_row(read, row, cause):
    with pytest.raises(ValueError, match=rf"\[study.baseline.table\], row 2.*{cause}"):
        read(baseline=table('score = [0, 4], action = "decline"', row))


def test_a_tables_ranges_may_be_dates_and_open(read):
    cases = loans().query("year == 2024")
    cases = cases.assign(score=[f"2024-03-0{score + 1}" for score in cases["score"]])
    rows = (
        'score = [-inf, 2024-03-05], do = "decline"',
        'score = ["2024-03-05", inf], do = "approve"',
    )
    problem = read('bins = "auto"', cases, table(*rows))
    assert problem.study.baseline.predict(cases).tolist() == cases["given"].tolist()


def test_draws_cannot_come_from_a_file(read):
    with pytest.raises(ValueError, match="idata takes draws that you sampled in Python"):
        read(criterion='{ type = "PosteriorExpectedUtility", idata = "draws.nc" }')
