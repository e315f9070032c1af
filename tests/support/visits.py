"""A hospital's home visits, with exact rates, in the many forms that an answer must cope with."""

import warnings

import numpy as np

import probsafe as ps
from tests.support.problems import counted

THREE = [ps.CertifiedMaximin(), ps.Maximin(), ps.MinimaxRegret()]
SCORES = np.arange(8)
# A visit, which starts at 5, prevents 10 readmissions in 100.
RATES = 0.2 + 0.01 * SCORES - 0.1 * (SCORES >= 5)
LABELS = {"risk": "the risk score", "y": "readmissions"}
TODAY = ps.ThresholdRule("risk", 5, names=("letter", "visit"))


def visits(cost=300, slope=0.03, *, n=4000, table=None, study=None, **rest):
    """A readmission costs 12,000 dollars. `study` and `rest` replace arguments."""
    if table is None:
        table = counted({"risk": SCORES}, n, RATES)
    roles = {"covariates": "risk", "outcomes": "y", "baseline": TODAY, "labels": LABELS}
    parts = {
        "model": ps.Lipschitz(slope),
        "policies": ps.ThresholdClass("risk"),
        "utility": ps.Utility({"y": -12_000}, {1: -cost}, unit="dollars"),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ps.Problem(ps.Study(table, counts="cases", **roles | (study or {})), **parts | rest)


def compared(problem, criteria=THREE, **options):
    """The comparison, without the warnings that it also records."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ps.compare(problem, criteria, **options)


def flowing(text):
    return " ".join(str(text).split())
