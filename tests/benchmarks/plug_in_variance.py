"""What the certified gain would promise and gain with a normal margin and a plug-in variance."""

import argparse
import warnings
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd

from probsafe.certify.noise import Noise
from probsafe.problem.problem import internals
from probsafe.sweeps.simulation import summary
from tests.benchmarks.designs import draw
from tests.benchmarks.tables import markdown


def normal_errors(noise, weights, z):
    outcome = noise.cells.outcome
    n = outcome.samples.count
    rate = (outcome.samples.mean * n + 0.5) / (n + 1)
    variance = rate * (1 - rate) / n / outcome.scale**2
    return z * weights * variance / (np.sqrt(weights**2 @ variance) or 1)


def one_run(design, run):
    trial = draw(design, run)
    decision = replace(internals(trial.under("Lipschitz")).certificate, confidence=0.8).best()
    gain = trial.gain(decision.policy)
    return {"gain": gain, "oracle": trial.best_gain(), "missed": gain < decision.value - 1e-12}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore")
    rows = []
    with patch.object(Noise, "worst_errors", normal_errors):
        for design in ("one_rare_arm", "psa_threshold", "rare_events", "tempting"):
            results = pd.DataFrame([one_run(design, run) for run in range(runs)])
            scores = summary(results["gain"], results["oracle"])
            rows.append({"design": design, "missed": results["missed"].mean()} | scores)
    print(markdown(pd.DataFrame(rows).round(3)))


if __name__ == "__main__":
    main()
