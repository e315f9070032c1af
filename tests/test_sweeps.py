import multiprocessing
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

import probsafe as ps

BOTH = [ps.Maximin(), ps.MinimaxRegret()]
AXES = {
    "model": {factor: ps.Lipschitz(factor=factor) for factor in (0.2, 1, 3)},
    "ambiguity": {level: ps.Ambiguity(level) for level in (0, 0.8)},
    "utility": {u: ps.Utility({"nvca": -u}, {1: -1}) for u in (1, 10, 30)},
}


class MaySample(ps.Criterion):
    def decide(self, problem):
        return problem.maximize_worst_case()


class Recording(Executor):
    def __init__(self, fail_first=False):
        self.tasks, self.fail_first = [], fail_first

    def submit(self, function, *arguments):
        self.tasks.append(pickle.dumps(arguments))
        future = Future()
        if self.fail_first and len(self.tasks) == 1:
            future.set_exception(ConnectionError("the worker died"))
        else:
            future.set_result(function(*pickle.loads(self.tasks[-1])))
        return future


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        from distributed import Client, LocalCluster

        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
            yield client.get_executor()
    elif request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    else:
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool


def test_each_row_equals_its_own_comparison_and_a_refuted_one_is_marked(threshold):
    frame = ps.sweep(threshold, BOTH, **AXES)
    refuted = (frame["model"] == 0.2) & (frame["ambiguity"] == 0)
    assert len(frame) == 36
    assert frame["error"][refuted].str.contains("refute").all()
    assert frame["error"][~refuted].isna().all()
    for row in frame[~refuted].to_dict("records"):
        problem = replace(threshold, **{axis: AXES[axis][row[axis]] for axis in AXES})
        expected = ps.compare(problem, BOTH).table.loc[row["criterion"]].to_dict()
        assert {column: row[column] for column in expected} == expected


@pytest.mark.slow
def test_an_executor_gives_the_serial_results(threshold, executor):
    sharp = {"ambiguity": {level: ps.Ambiguity(level, sharp=True) for level in (0.5, 0.8)}}
    for axes in (AXES, AXES | sharp):
        parallel = ps.sweep(threshold, BOTH, executor=executor, **axes)
        pd.testing.assert_frame_equal(parallel, ps.sweep(threshold, BOTH, **axes))
    small = {"runs": 30, "sizes": [500], "factors": [1], "confidences": [0.8]}
    assert ps.simulation_study(**small, executor=executor).equals(ps.simulation_study(**small))


@pytest.mark.slow
def test_an_executor_gives_the_serial_posterior(threshold, executor):
    axes = {"model": {f: ps.Lipschitz(factor=f) for f in (2, 3)}, "utility": AXES["utility"]}
    bayes = ps.PosteriorExpectedUtility(seed=1)
    parallel = ps.sweep(threshold, bayes, executor=executor, **axes)
    assert parallel["error"].isna().all()
    assert parallel.equals(ps.sweep(threshold, bayes, **axes))


def test_tasks_carry_cells_and_settings_that_share_a_posterior_stay_together():
    sizes = []
    for cases in (2000, 200_000):
        executor = Recording()
        problem = ps.psa.nvca_threshold(ps.psa.simulate(cases), 5)
        ps.sweep(problem, MaySample(), executor=executor, **AXES)
        assert len(executor.tasks) == len(AXES["model"])
        sizes.append(max(map(len, executor.tasks)))
    assert sizes[1] < 1.1 * sizes[0] < 25_000


def test_a_lost_worker_costs_only_its_own_rows(threshold):
    frame = ps.sweep(threshold, BOTH, executor=Recording(fail_first=True), model=AXES["model"])
    assert frame["error"].dropna().tolist() == ["ConnectionError: the worker died"] * 2
    assert frame["rule"].count() == 4


def test_a_wrong_axis_gets_its_nearest_right_one(threshold):
    with pytest.raises(ValueError, match="Did you mean 'utility'"):
        ps.sweep(threshold, BOTH, utilities=AXES["utility"])


@pytest.mark.slow
def test_the_simulation_agrees_with_the_reference_figures():
    table = ps.simulation_study(200, sizes=[500, 2000], factors=[1])
    maximin = table.query("criterion == 'maximin'")
    reference = [0.56, 0.22, 0.16, 0.75, 0.58, 0.53]
    for row, expected in zip(maximin.itertuples(), reference, strict=True):
        assert row.share_of_oracle == approx(expected, abs=3 * row.share_error + 0.01)
    assert maximin["prob_worse"].max() <= 0.01 < table["prob_worse"].max()
