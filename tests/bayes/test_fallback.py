"""Without the internals that the fast path leans on, PyMC's public route gives the posterior."""

import sys
from types import SimpleNamespace

import pytest
from pytest import approx

import probsafe as ps
from probsafe.bayes import fast_path
from tests.bayes.test_samples import X, problem_of, rows


def test_a_missing_or_changed_internal_is_noticed(monkeypatch):
    def takes_one(array):
        return array

    takes_one.targetoptions = {}
    function = SimpleNamespace(vm=SimpleNamespace(jit_fn=takes_one))
    assert fast_path.bare_function(function, [1]) is takes_one
    assert fast_path.bare_function(function, [1, 2]) is None
    assert fast_path.bare_function(SimpleNamespace(vm=object()), [1]) is None
    del takes_one.targetoptions
    assert fast_path.bare_function(function, [1]) is None
    monkeypatch.setitem(sys.modules, "pytensor.link.numba.dispatch.basic", None)
    assert not fast_path.teach_numba(object, takes_one, 0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_public_route_warns_once_and_samples_the_same_posterior(monkeypatch):
    import pytensor

    from probsafe.bayes import compiled, envelope

    def draws():
        problem = problem_of([rows(X, 0.2 + 0.04 * X)], ps.Lipschitz(0.05))
        # So short a run has no time to part from the other by rounding.
        brief = ps.PosteriorExpectedUtility(chains=2, tune=10, draws=4)
        with pytest.warns(UserWarning, match="The posterior may be wrong") as warned:
            means = brief.decide(problem).idata.posterior["mean"].to_numpy()
        return means, sum("PyMC's public route" in str(each.message) for each in warned)

    fast, warnings = draws()
    assert warnings == 0
    monkeypatch.setattr(envelope, "COMPILES", False)
    monkeypatch.setattr(compiled, "_functions", {})
    compiled._warn_of_slow_route.cache_clear()
    # Plain Python spares the test a compiler.
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        slow, warnings = draws()
    assert warnings == 1
    assert slow == approx(fast, abs=1e-4)
    assert (slow[:, 0] != slow[:, -1]).any()
