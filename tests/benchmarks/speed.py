"""The speed targets. Each ratio comes from one run, in which both sides' answers are compared."""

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

import numpy as np
import pandas as pd
import pulp
from numpy.testing import assert_allclose

import probsafe as ps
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


def timed(work, repeats=1):
    """The median time, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def row(work, ours, against, theirs, target, met, unit="s"):
    ratio = f"{theirs / ours:.3g} times less" if ours < theirs else f"{ours / theirs:.3g} times"
    verdict = "" if met is None else "yes" if met else "**no**"
    return work, f"{ours:.3g} {unit}", against, f"{theirs:.3g} {unit}", ratio, target, verdict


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
    base, theirs = ps.psa.scorecard(cases, "nvca", 1), 0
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
    yield row(work, ours, "one binary per case", theirs, "100 times less", theirs >= 100 * ours)
    yield row("The same, minimax regret", regret, "maximin", ours, "20 times", regret <= 20 * ours)
    sure, certified = timed(lambda: swept(ps.CertifiedMaximin()), 5)
    assert certified["optimal"].all()
    yield row("The same, certified", sure, "maximin", ours, "10 times", sure <= 10 * ours)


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
    yield row(work, large, "100 bins", small, "10 times", large <= 10 * small)


def fits_in_this_process(sampler):
    """Prints the time, the least ESS and the means of each of four fits.

    They are a first fit, one with another seed, one on other data, and one with other cells.
    """
    from probsafe.bayes.convergence import convergence

    cases, found = trial(), []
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
        counts = problems[0].beliefs.parameters(None)[0].arrays.events.astype(int)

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
        ours, theirs = in_a_new_process("probsafe", first), in_a_new_process(peer, second)
        for own, other in zip(ours, theirs, strict=False):
            assert min(own[1], other[1]) > 400
            assert_allclose(own[2], other[2], atol=0.005)
        return [fit[0] for fit in ours], [fit[0] for fit in theirs]

    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        # A single process's time varies by a quarter.
        for state, peer, repeats in (("empty", "pymc", 1), ("filled", "swapped", 7)):
            runs = [seconds_of_both(peer) for _ in range(repeats)]
            ours, theirs = (np.median(side, axis=0) for side in zip(*runs, strict=True))
            a, b = ours[0], theirs[0]
            target = ("2 times less", b >= 2 * a) if state == "filled" else ("", None)
            yield row(f"First posterior, {state} cache", a, "`pm.sample` with nutpie", b, *target)
    refit, cells = ours[2:]
    yield row("A further posterior", ours[1], "nutpie, data swapped", theirs[1], "", None)
    yield row("One with other cells", cells, "a refit", refit, "2 times", cells <= 2 * refit)


def posterior_sweep():
    cases, bayes = trial(), ps.PosteriorExpectedUtility()
    utilities = {i: ps.Utility({"nvca": -i / 5}, {1: -1}) for i in range(1, 76)}
    bayes.decide(ps.psa.scorecard(cases, "nvca", 5))
    one, decision = timed(lambda: bayes.decide(ps.psa.scorecard(cases, "nvca", 5)), 5)
    many, frame = timed(
        lambda: ps.sweep(ps.psa.scorecard(cases, "nvca", 5), bayes, utility=utilities), 5
    )
    assert_allclose(frame["posterior_mean"][24], decision.value, atol=1e-12)
    work, against = "Posterior sweep, 75 utilities", "one fit, already compiled"
    yield row(work, many, against, one, "1.3 times", many <= 1.3 * one)


def many_rows():
    rule = ps.psa.scorecard(ps.psa.simulate(), "nvca", 1).study.baseline
    keys = [*rule.weights, "psa_shown"]
    few = ps.psa.simulate(10**6)[[*keys, "nvca"]]
    rows = pd.concat([few] * 10, ignore_index=True)

    def reduced(data):
        return ps.Study(data, covariates=keys[:-1], outcomes="nvca", baseline=rule, arm="psa_shown")

    ours, study = timed(lambda: reduced(rows), 3)
    theirs, sums = timed(lambda: rows.groupby(keys)["nvca"].sum(), 3)
    assert_allclose((study.moments.n * study.moments.mean[0]).T, sums.unstack(fill_value=0))
    work = "`Study`, 10 million rows"
    yield row(work, ours, "`groupby().sum()`", theirs, "2 times", ours <= 2 * theirs)
    extra, size = peak_megabytes(lambda: reduced(rows)), rows.memory_usage().sum() / 1e6
    yield row("Its extra memory", extra, "the frame", size, "less", extra < size, "MB")
    small = timed(lambda: reduced(few), 3)[0]
    yield row(work, ours, "1 million", small, "about 10 times", ours < 13 * small)
    small = peak_megabytes(lambda: reduced(few))
    yield row(
        "Its extra memory", extra, "1 million", small, "about 1 times", extra < 2 * small, "MB"
    )


def reading():
    rng, rows = np.random.default_rng(0), 10**6
    numbers = {
        "id": np.arange(rows),
        "score": rng.normal(50, 10, rows).round(4),
        "y": rng.integers(0, 2, rows),
    }
    for work, note in (("", "seen"), (", quoted line breaks", "seen,\nagain")):
        frame = pd.DataFrame(numbers | {"note": rng.choice(["north", "south", note], rows)})
        with tempfile.TemporaryDirectory() as folder:
            frame.to_csv(path := f"{folder}/t.csv", index=False)
            ours, found = timed(lambda path=path: ps.read_table(path), 5)
            theirs, expected = timed(lambda path=path: pd.read_csv(path), 5)
        pd.testing.assert_frame_equal(found, expected)
        yield row(
            f"`read_table`, a million rows{work}",
            ours,
            "`pandas.read_csv`",
            theirs,
            "2 times",
            ours <= 2 * theirs,
        )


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

    (small, lean), (large, full) = comparison(10_000), comparison(100_000)
    work, against, target = "Threshold, 100,000 cells", "10,000 cells", "about 10 times"
    yield row(work, large, against, small, target, large < 13 * small)
    yield row("Its memory", full, against, lean, target, full < 13 * lean, "MB")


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
    yield row(work, seconds, "a cold maximin", one, "40 times", seconds <= 40 * one)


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
    columns = ["Work", "Takes", "Against", "Takes", "Ratio", "Target", "Met"]
    print(markdown(pd.DataFrame(rows, columns=columns)))


if __name__ == "__main__":
    main()
