"""causalopt in the backtest. It needs pandas 2, so it runs in an environment of its own."""

import sys
import warnings

import pandas as pd
from causalopt import optimum_threshold

from tests.benchmarks.trials import COSTS, settings


def recommended(setting, cost):
    """Its optimum, unless it says to keep the cutoff."""
    trial, shown = setting.trial, setting.shown
    # It treats the scores from its threshold up, and knows no cost.
    sign, threshold = 1, setting.cutoff
    if setting.side == "<":
        sign = -1
        threshold = -(trial.scores[setting.today].max() + setting.cutoff) / 2
    net = shown["outcome"] - cost * trial.effect * shown["treated"]
    rows = pd.DataFrame({"score": sign * shown["score"], "net": net}).reset_index(drop=True)
    advice = optimum_threshold(rows, "net", "score", threshold)["optimum_thresholds"]
    if "KEEP" in advice["Recommendation"]:
        return setting.today
    return sign * trial.scores >= advice["Thresholds"]["Optimum"]


def results(folder, name, seed):
    for setting in settings(folder, name, seed):
        for cost in COSTS:
            try:
                rule = recommended(setting, cost)
            except Exception:
                yield setting.scored("causalopt", cost, setting.today, failed=True)
            else:
                yield setting.scored("causalopt", cost, rule)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder, name, seed, out = sys.argv[1:]
    pd.DataFrame(results(folder, name, int(seed))).to_csv(out, index=False)
