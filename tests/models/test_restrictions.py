"""Everything follows from a class's restrictions, and the faster routes agree with them."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import probsafe as ps
from probsafe.identify.region import Region
from probsafe.models import Evidence
from tests.support.problems import MODELS, counted, random_cases, study_of

RESTRICTED = {
    "monotone": ps.Monotone("a"),
    "effect": ps.Effect(-0.3, 0.3, slope=0.1),
    "both": ps.Lipschitz(0.2) & ps.Effect(high=0.3),
    "within": ps.Lipschitz(0.03, within="b"),
    "factor": ps.Lipschitz(factor=2),
}


class NeverHarms(ps.ModelClass):
    """The second action never lowers the outcome."""

    def restrictions(self, cells, f):
        for cell in range(len(cells)):
            yield f[cell, 1] >= f[cell, 0]


def problem_on(rates, model, **options):
    table, rule = counted({"x": range(len(rates))}, 100, rates), ps.ThresholdRule("x", 2)
    study = ps.Study(table, covariates="x", outcomes="y", baseline=rule, counts="cases")
    settings = {"policies": ps.ThresholdClass("x"), "ambiguity": ps.Ambiguity(0)} | options
    return ps.Problem(study, model=model, utility=ps.Utility({"y": 1}), **settings)


def unobserved(problem):
    return problem.bounds.query("not observed")[["lower", "upper"]].to_numpy()


@pytest.mark.parametrize("name", MODELS | RESTRICTED)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_fast_routes_agree_with_the_restrictions(name, seed):
    cases = random_cases(np.random.default_rng(seed), cells=8)
    if seed == 1:
        cases = cases.query("a > 0 or b > 0 or arm == 1")
    study = study_of(cases, 2 + (seed == 2 and name != "factor"), trial=seed < 2)
    assert ps.testing.check_model_class((MODELS | RESTRICTED)[name], study, seed=seed) is None


@pytest.mark.parametrize("model", [ps.Lipschitz(0.05), ps.AdditiveLipschitz(0.05), ps.Additive()])
def test_they_agree_on_bins_too(model):
    rng = np.random.default_rng(0)
    cases = random_cases(rng, cells=8)
    cases["a"] = cases["a"] + rng.random(len(cases))
    rule = ps.ThresholdRule("a", 2.2)
    study = ps.Study(cases, covariates="a", outcomes="y", baseline=rule, bins={"a": 5})
    assert ps.testing.check_model_class(model, study) is None


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (NeverHarms(), [[0.2, 1], [0.3, 1], [0, 0.5], [0, 0.7]]),
        (ps.Monotone("x"), [[0, 0.5], [0, 0.5], [0.3, 1], [0.3, 1]]),
        (ps.Effect(0.1, 0.25), [[0.3, 0.45], [0.4, 0.55], [0.25, 0.4], [0.45, 0.6]]),
        (ps.Monotone("x") & NeverHarms(), [[0.2, 0.5], [0.3, 0.5], [0.3, 0.5], [0.3, 0.7]]),
        (ps.Monotone("x") & ps.Effect(slope=0), [[0, 0.4], [0.1, 0.5], [0.3, 0.7], [0.5, 0.9]]),
    ],
)
def test_bounds_match_closed_forms(model, expected):
    assert unobserved(problem_on([0.2, 0.3, 0.5, 0.7], model)) == approx(np.array(expected))


def test_an_intersection_is_refuted_though_each_part_is_not():
    parts, rates = (ps.Monotone("x"), ps.Effect(low=0.3)), [0.2, 0.3, 0.5, 0.7]
    assert all(problem_on(rates, part).size > 0 for part in parts)
    with pytest.raises(ps.RefutedError, match="Monotone & Effect"):
        problem_on(rates, parts[0] & parts[1])


def test_a_users_class_describes_itself_and_serves_the_criteria():
    problem = problem_on([0.2, 0.3, 0.5, 0.7], NeverHarms() & ps.Lipschitz(0.2))
    sharp = replace(problem, ambiguity=ps.Ambiguity(0, sharp=True))
    for own in (problem, sharp):
        result = ps.compare(own, [ps.Maximin(), ps.MinimaxRegret(), ps.PlugIn()])
        assert result.table["worst_case"]["maximin"] == approx(0)
        assert result["minimax_regret"].policy.cutoff == 0
    assert "The second action never lowers the outcome." in " ".join(str(result).split())


def test_instances_that_differ_in_a_plain_attribute_share_no_bounds():
    class AtLeast(ps.ModelClass):
        def __init__(self, floor):
            self.floor = floor

        def restrictions(self, cells, f):
            return [f[cell, 1] >= self.floor for cell in range(len(cells))]

    first = problem_on([0.2, 0.3, 0.5, 0.7], AtLeast(0.1))
    second = replace(first, model=AtLeast(0.4))
    assert (unobserved(first)[0, 0], unobserved(second)[0, 0]) == approx((0.1, 0.4))


def test_a_subclass_that_adds_restrictions_loses_its_parents_shortcuts():
    class Capped(ps.Lipschitz):
        def restrictions(self, cells, f):
            yield from super().restrictions(cells, f)
            yield f[0, 1] <= 0.25

    assert unobserved(problem_on([0.2, 0.3, 0.5, 0.7], Capped(0.2)))[0] == approx([0.1, 0.25])


def test_the_contract_catches_a_wrong_shortcut():
    class Hasty(NeverHarms):
        def pointwise_bounds(self, evidence):
            lower, upper = super().pointwise_bounds(evidence)
            return lower, upper - 0.01

    with pytest.raises(AssertionError, match="pointwise_bounds is not what the restrictions give"):
        ps.testing.check_model_class(Hasty())


def test_what_is_no_restriction_gets_a_clear_error():
    class Wrong(ps.ModelClass):
        def restrictions(self, cells, f):
            yield cells.n[0] > 0

    with pytest.raises(TypeError, match="must yield linear constraints"):
        problem_on([0.2, 0.3, 0.5, 0.7], Wrong())


def test_a_subclass_keeps_its_parents_form_only_with_its_restrictions():
    class Renamed(ps.Additive):
        def cautions(self, cells):
            return []

    class Capped(ps.Additive):
        """Lines that stay low."""

        def restrictions(self, cells, f):
            return [*super().restrictions(cells, f), f[0, 1] <= 0.25]

    rates = [0.2, 0.3, 0.5, 0.7]
    same = unobserved(problem_on(rates, Renamed()))
    assert same == approx(unobserved(problem_on(rates, ps.Additive())))
    capped = problem_on([0.2, 0.3, 0.5, 0.6], Capped(), ambiguity=ps.Ambiguity())
    assert unobserved(capped)[0, 1] == approx(0.25)
    assert Capped().describe(capped.study.outcome_views()[0]) == "For y: Lines that stay low."


def test_a_refuted_class_is_refused_before_any_bound_is_found(monkeypatch):
    cells = problem_on([0.2, 0.3, 0.5, 0.7], ps.Bounded()).study.outcome_views()[0]
    evidence = Evidence(cells, ps.Ambiguity(0))
    monkeypatch.delattr(Region, "ranges")
    assert len(ps.Monotone("x").pointwise_bounds(evidence)) == 2
    with pytest.raises(ps.RefutedError):
        ps.Monotone("x", increasing=False).pointwise_bounds(evidence)


@pytest.mark.parametrize(
    "model",
    [
        ps.Lipschitz(0.5),
        ps.Smooth(0.05) & ps.Effect(slope=0.1),
        ps.Monotone("x") & ps.Effect(-1, 1),
        ps.Additive(),
        ps.Additive() & ps.Effect(-1, 1),
        ps.AdditiveLipschitz(0.5),
    ],
    ids=repr,
)
def test_adding_a_large_number_to_the_outcome_moves_no_bound(model):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 2000)
    y = rng.normal(0.2 * x + 0.3 * (x >= 5))

    def bounds(offset):
        study = ps.Study(
            {"x": x, "y": y + offset},
            covariates="x",
            outcomes="y",
            baseline=ps.ThresholdRule("x", 5),
            bins={"x": 10},
            outcome_range={"y": (offset - 8, offset + 10)},
        )
        evidence = Evidence(study.outcome_views()[0], ps.Ambiguity())
        return np.array(model.pointwise_bounds(evidence)) - offset

    assert bounds(1e8) == approx(bounds(0), abs=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        ps.Smooth(0.02, within="b") & ps.Effect(-0.3, 0.3, slope=0.05),
        ps.Parallel("b", 0.05) & ps.Monotone("a") & ps.Lipschitz(0.2),
    ],
    ids=repr,
)
def test_restrictions_mean_the_same_when_a_user_reads_them_one_by_one(model):
    class Copied(ps.ModelClass):
        def restrictions(self, cells, f):
            return list(model.restrictions(cells, f))

    rng = np.random.default_rng(0)
    cases = random_cases(rng, cells=8)
    cases["a"] = cases["a"] + rng.random(len(cases))
    evidence = Evidence(study_of(cases, bins={"a": 5}).outcome_views()[0], ps.Ambiguity())
    expected = np.array(model.pointwise_bounds(evidence))
    assert np.array(Copied().pointwise_bounds(evidence)) == approx(expected)


def test_a_users_slope_may_hold_constants_and_several_unknowns():
    class Tilted(ps.ModelClass):
        def restrictions(self, cells, f):
            yield f[2, 0] == 0.4
            values = [f[cell, 1] - f[cell, 0] - 0.05 * cell for cell in range(len(cells))]
            yield from f.slope_at_most(values, 0)

    found = unobserved(problem_on([0.2, 0.3, 0.5, 0.7], Tilted()))
    assert found == approx(np.repeat([[0.2], [0.35], [0.4], [0.55]], 2, axis=1))
