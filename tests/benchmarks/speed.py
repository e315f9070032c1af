"""Speed, against peers and against size. Where two sides give one answer, a run compares them."""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pulp
from numpy.testing import assert_allclose

import probsafe as ps
from probsafe.problem.problem import internals
from tests.benchmarks.designs import fine_bins
from tests.benchmarks.tables import markdown
from tests.support.problems import counted

UTILITIES = {cost: ps.Utility({"nvca": -cost}, {1: -1}) for cost in range(1, 16)}
LEVELS = {level: ps.Ambiguity.paper(level) for level in (0, 0.2, 0.4, 0.6, 0.8)}


def trial():
    try:
        return ps.psa.load_dane()
    except FileNotFoundError:
        return ps.psa.simulate()


def timed(work, repeats=1, clock=time.perf_counter):
    """The median time, and the last result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = work()
        times.append(clock() - start)
    return float(np.median(times)), result


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def row(work, ours, against, theirs, unit="s"):
    ratio = f"{theirs / ours:.3g} times less" if ours < theirs else f"{ours / theirs:.3g} times"
    return work, f"{ours:.3g} {unit}", against, f"{theirs:.3g} {unit}", ratio


def one_binary_per_case(factors, gains):
    """The paper's program: the greatest total of `gains` [case] over the flagged cases."""
    program = pulp.LpProblem("paper", pulp.LpMaximize)
    weights = [program.add_variable(f"w{j}", 0, 4, cat="Integer") for j in range(len(factors[0]))]
    flags = [program.add_variable(f"f{i}", cat="Binary") for i in range(len(factors))]
    program += pulp.lpSum(gain * flag for gain, flag in zip(gains, flags, strict=True))
    for own, flag in zip(factors, flags, strict=True):
        points = pulp.lpSum(weight for weight, has in zip(weights, own, strict=True) if has)
        program += points >= 4 * flag
        program += points <= 3 + 25 * flag
    program.solve(pulp.HiGHS(msg=False, gapRel=0))
    return np.array([round(flag.varValue) for flag in flags])


def scorecard_sweeps():
    cases = trial()

    def swept(criterion):
        problem = ps.psa.scorecard(cases, "nvca", 1, ambiguity=LEVELS[0])
        return ps.sweep(problem, criterion, ambiguity=LEVELS, utility=UTILITIES)

    ours, frame = timed(lambda: swept(ps.Maximin()), 9)
    regret, regrets = timed(lambda: swept(ps.MinimaxRegret()), 9)
    assert regrets["optimal"].all()
    assert (regrets["max_regret"] <= frame["max_regret"] + 1e-12).all()
    base = ps.psa.scorecard(cases, "nvca", 1)
    theirs = 0
    n = base.cells["n"].to_numpy()
    factors = base.cells[list(base.study.covariates)].to_numpy().repeat(n, axis=0).tolist()
    today = base.cells["baseline"].to_numpy().repeat(n)
    for own in frame.itertuples():
        problem = replace(base, ambiguity=LEVELS[own.ambiguity], utility=UTILITIES[own.utility])
        gains = (np.diff(problem.gain_bounds()[0]).ravel() / problem.shares).repeat(n)
        seconds, flags = timed(lambda gains=gains: one_binary_per_case(factors, gains.tolist()))
        assert_allclose(gains @ (flags - today) / n.sum(), own.worst_case, atol=1e-7)
        theirs += seconds
    work = "NVCA scorecard, maximin, 75 settings"
    yield row(work, ours, "one binary per case", theirs)
    yield row("The same, minimax regret", regret, "maximin", ours)
    sure, certified = timed(lambda: swept(ps.CertifiedMaximin()), 5)
    assert certified["optimal"].all()
    yield row("The same, certified", sure, "maximin", ours)


def certified_bins():
    def certify(bins):
        trial = fine_bins(np.random.default_rng(0), bins, rounded=False)
        problem = replace(trial.problem, model=trial.models["Lipschitz"])
        seconds, decision = timed(lambda: ps.CertifiedMaximin().decide(problem))
        assert decision.optimal
        assert 0 < decision.value < trial.gain(decision.policy)
        return seconds

    small, large = (np.median([certify(bins) for _ in range(5)]) for bins in (100, 1000))
    work = "Certified threshold, 1,000 bins"
    yield row(work, large, "100 bins", small)


def fits_in_this_process(sampler):
    """Prints the time, the least ESS and the means of each of four fits.

    They are a first fit, one with another seed, one on other data, and one with other cells.
    """
    from probsafe.bayes.convergence import convergence

    cases = trial()
    found = []
    other = cases.assign(nvca=np.random.default_rng(0).permutation(cases["nvca"]))
    fewer = cases[cases["nvca_points"] < 6]
    problems = [ps.psa.scorecard(rows, "nvca", 5) for rows in (cases, cases, other, fewer)]
    assert len(problems[3].cells) < len(problems[0].cells)
    settings = ps.PosteriorExpectedUtility()
    sizes = {name: getattr(settings, name) for name in ("draws", "tune", "chains")}
    sizes["target_accept"] = 0.85

    def by_pymc():
        import pymc as pm

        quiet = {"progressbar": False, "compute_convergence_checks": False}
        with problems[0].pymc_model():
            return pm.sample(nuts_sampler="nutpie", random_seed=0, **sizes, **quiet)

    if sampler == "probsafe":
        fits = [
            lambda seed=seed, own=own: replace(settings, seed=seed).decide(own).idata
            for seed, own in enumerate(problems)
        ]
    else:
        fits = [by_pymc]
    for fit in fits:
        found.append(timed(fit))
    if sampler == "swapped":
        import nutpie

        compiled = nutpie.compile_pymc_model(problems[0].pymc_model())
        counts = internals(problems[0]).beliefs.parameters(None)[0].arrays.events.astype(int)

        def swapped():
            idata = nutpie.sample(
                compiled.with_data(event_counts=counts), seed=1, progress_bar=False, **sizes
            )
            convergence(idata)
            return idata

        found.append(timed(swapped, 3))
    means = (own.posterior["effect"].mean(["chain", "draw"]).to_numpy() for _, own in found)
    rows = zip(found, means, strict=True)
    print(json.dumps([(t, convergence(own)["ess"], m.ravel().tolist()) for (t, own), m in rows]))


def posteriors():
    def in_a_new_process(sampler, cache):
        code = f"import {__spec__.name} as speed; speed.fits_in_this_process({sampler!r})"
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | caches)
        return json.loads(printed.splitlines()[-1])

    def seconds_of_both(peer):
        ours = in_a_new_process("probsafe", first)
        theirs = in_a_new_process(peer, second)
        for own, other in zip(ours, theirs, strict=False):
            assert min(own[1], other[1]) > 400
            assert_allclose(own[2], other[2], atol=0.005)
        return [fit[0] for fit in ours], [fit[0] for fit in theirs]

    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        # A single process's time varies by a quarter.
        for state, peer, repeats in (("empty", "pymc", 1), ("filled", "swapped", 7)):
            runs = [seconds_of_both(peer) for _ in range(repeats)]
            ours, theirs = (np.median(side, axis=0) for side in zip(*runs, strict=True))
            a = ours[0]
            b = theirs[0]
            yield row(f"First posterior, {state} cache", a, "`pm.sample` with nutpie", b)
    refit, cells = ours[2:]
    yield row("A further posterior", ours[1], "nutpie, data swapped", theirs[1])
    yield row("One with other cells", cells, "a refit", refit)


def posterior_sweep():
    cases = trial()
    bayes = ps.PosteriorExpectedUtility()
    utilities = {i: ps.Utility({"nvca": -i / 5}, {1: -1}) for i in range(1, 76)}
    bayes.decide(ps.psa.scorecard(cases, "nvca", 5))
    one, decision = timed(lambda: bayes.decide(ps.psa.scorecard(cases, "nvca", 5)), 5)
    many, frame = timed(
        lambda: ps.sweep(ps.psa.scorecard(cases, "nvca", 5), bayes, utility=utilities), 5
    )
    assert_allclose(frame["posterior_mean"][24], decision.value, atol=1e-12)
    work = "Posterior sweep, 75 utilities"
    against = "one fit, already compiled"
    yield row(work, many, against, one)


def many_rows():
    rule = ps.psa.scorecard(ps.psa.simulate(), "nvca", 1).study.baseline
    keys = [*rule.weights, "psa_shown"]
    few = ps.psa.simulate(10**6)[[*keys, "nvca"]]
    rows = pd.concat([few] * 10, ignore_index=True)

    def reduced(data):
        return ps.Study(data, covariates=keys[:-1], outcomes="nvca", baseline=rule, arm="psa_shown")

    ours, study = timed(lambda: reduced(rows), 3)
    theirs, sums = timed(lambda: rows.groupby(keys)["nvca"].sum(), 3)
    outcome = study.outcome_views()[0].outcome
    assert_allclose((outcome.count * outcome.mean).T, sums.unstack(fill_value=0))
    work = "`Study`, 10 million rows"
    yield row(work, ours, "`groupby().sum()`", theirs)
    extra = peak_megabytes(lambda: reduced(rows))
    size = rows.memory_usage().sum() / 1e6
    yield row("Its extra memory", extra, "the frame", size, "MB")
    small = timed(lambda: reduced(few), 3)[0]
    yield row(work, ours, "1 million", small)
    small = peak_megabytes(lambda: reduced(few))
    yield row("Its extra memory", extra, "1 million", small, "MB")


def tables_to_read(rows=10**6):
    rng = np.random.default_rng(0)
    numbers = {
        "id": np.arange(rows),
        "score": rng.normal(50, 10, rows).round(4),
        "y": rng.integers(0, 2, rows),
    }
    for work, note in (("", "seen"), (", quoted line breaks", "seen,\nagain")):
        yield work, numbers | {"note": rng.choice(["north", "south", note], rows)}
    # pandas is at its quickest on short values.
    codes = {f"code_{levels}": rng.integers(0, levels, rows) for levels in (2, 3, 7, 10, 70)}
    others = {
        "score": rng.normal(50, 10, rows).round(2),
        "site": rng.choice(["north", "south", "east"], rows),
        "sex": rng.choice(["female", "male"], rows),
    }
    yield " of five small whole numbers, a decimal and two words", codes | others


def reading():
    for work, columns in tables_to_read():
        frame = pd.DataFrame(columns)
        with tempfile.TemporaryDirectory() as folder:
            frame.to_csv(path := f"{folder}/t.csv", index=False)
            ours, found = timed(lambda path=path: ps.read_table(path), 5, time.process_time)
            theirs, expected = timed(lambda path=path: pd.read_csv(path), 5, time.process_time)
        pd.testing.assert_frame_equal(found, expected)
        yield row(f"`read_table`, a million rows{work}", ours, "`pandas.read_csv`", theirs)


def many_cells():
    def comparison(cells):
        x = np.arange(cells)
        table = counted({"x": x}, 1000, [np.full(cells, 0.3), 0.2 + 0.1 * x / cells])
        names = {"covariates": "x", "outcomes": "y", "arm": "arm", "counts": "cases"}

        def work():
            problem = ps.Problem(
                ps.Study(table, baseline=ps.ThresholdRule("x", cells // 2), **names),
                model=ps.Lipschitz(0.2 / cells),
                policies=ps.ThresholdClass("x"),
                utility=ps.Utility({"y": -5}, {1: -1}),
            )
            return ps.compare(problem, [ps.Maximin(), ps.MinimaxRegret()])

        seconds, result = timed(work, 3)
        assert all(decision.optimal for decision in result.values())
        return seconds, peak_megabytes(work)

    (small, lean) = comparison(10_000)
    (large, full) = comparison(100_000)
    work = "Threshold, 100,000 cells"
    against = "10,000 cells"
    yield row(work, large, against, small)
    yield row("Its memory", full, against, lean, "MB")


THREE_CRITERIA = (ps.CertifiedMaximin(), ps.Maximin(), ps.MinimaxRegret())


def on_a_score(cells, model, ambiguity, cases=40_000, scattered=False):
    """A risk that rises by 0.2 along a whole score, and by 0.1 at today's cutoff."""
    rng = np.random.default_rng(0)
    x = rng.integers(0, cells, cases)
    rows = {"x": x, "y": rng.random(cases) < 0.3 + 0.2 * x / cells + 0.1 * (x >= cells // 2)}
    if scattered:
        rows["z"] = rng.permutation(cells)[x]
    today = ps.ThresholdRule("x", cells // 2)
    return ps.Problem(
        ps.Study(rows, covariates=sorted({*rows} - {"y"}), outcomes="y", baseline=today),
        model=model,
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": 1}, {1: -0.05}),
        ambiguity=ambiguity,
    )


def smooth_and_effect():
    def compared(cells):
        model = ps.Smooth(1 / cells**2) & ps.Effect(0, 0.3)
        result = ps.compare(on_a_score(cells, model, ps.Ambiguity(0.95)), THREE_CRITERIA)
        assert all(decision.optimal for decision in result.values())

    small = timed(lambda: compared(40), 3)[0]
    large = timed(lambda: compared(400))[0]
    work = "`Smooth & Effect`, three criteria, 400 cells"
    yield row(work, large, "40 cells", small)


def large_classes():
    def maximin(cells, model, scattered):
        problem = on_a_score(cells, model, ps.Ambiguity(0.95), 20 * cells, scattered)
        assert ps.Maximin().decide(problem).optimal

    for work, model, scattered in (
        ("`Additive`", ps.Additive(), False),
        ("`Lipschitz` on two covariates that fill no grid", ps.Lipschitz(0.01), True),
    ):
        small = timed(partial(maximin, 2000, model, scattered), 5)[0]
        large = timed(partial(maximin, 20_000, model, scattered), 3)[0]
        yield row(f"{work}, 20,000 cells", large, "2,000 cells", small)


def steady_criteria():
    def fresh():
        return on_a_score(40, ps.SteadyEffect(), ps.Ambiguity.joint(), 20_000)

    bayes = ps.PosteriorExpectedUtility(seed=0)
    bayes.decide(fresh())
    theirs = timed(lambda: bayes.decide(fresh()), 3)[0]
    for work, breakdown in (
        ("`SteadyEffect`, three criteria, 40 cells", None),
        ("The same, with `breakdown=False`", False),
    ):
        ours = timed(lambda b=breakdown: ps.compare(fresh(), THREE_CRITERIA, breakdown=b), 3)[0]
        yield row(work, ours, "one compiled posterior", theirs)


def all_factors():
    cases = trial()

    def fresh(cost=1):
        search = ps.Search(time_limit=300)
        options = {"all_factors": True, "ambiguity": LEVELS[0.8], "search": search}
        return ps.psa.scorecard(cases, "nvca", cost, **options)

    theirs, cold = timed(lambda: [ps.Maximin().decide(fresh(cost)) for cost in UTILITIES])
    assert all(decision.optimal for decision in cold)
    seconds, regret = timed(lambda: ps.MinimaxRegret().decide(fresh(5)))
    work = f"All factors ({len(fresh().cells)} cells), regret at cost 5, gap {regret.gap:.2g}"
    one = theirs / len(cold)
    yield row(work, seconds, "a cold maximin", one)


PARTS = {
    part.__name__: part
    for part in (
        scorecard_sweeps,
        certified_bins,
        posteriors,
        posterior_sweep,
        many_rows,
        reading,
        many_cells,
        smooth_and_effect,
        large_classes,
        steady_criteria,
        all_factors,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    chosen = parser.parse_args().only
    print(
        f"Python {platform.python_version()}, {os.cpu_count()} cores. {trial().attrs['source']}\n"
    )
    rows = [each for name in chosen for each in PARTS[name]()]
    columns = ["Work", "Takes", "Against", "Takes", "Ratio"]
    print(markdown(pd.DataFrame(rows, columns=columns)))


if __name__ == "__main__":
    main()
