"""New cutoffs by department for ACCES, a Colombian student loan.

The data are acces.rda from the R package rdlearn (Kawato and Zhang); the study is Melguizo, Sanchez
and Velasco (2016). The loan's cost and the two constants are illustrations, not findings.

The rows are not students. There is one for each department and score, and `elig` is a mean over an
unknown number of students. So a "case" here is a row, and the bands do not measure true precision.
"""

import argparse

import pandas as pd

import probsafe as ps

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", help="the path of acces.rda")
parser.add_argument("--cost", type=float, default=0.2, help="of a loan, in units of the outcome")
parser.add_argument("--slope", type=float, default=0.001, help="the most change per point of score")
parser.add_argument("--gap", type=float, default=0.0002, help="the same, for two departments' gap")
options = parser.parse_args()

rows = ps.read_table(options.file)
today = rows.groupby("department")["cutoff"].first().to_dict()
study = ps.Study(
    rows,
    covariates=["department", "saber11"],
    outcomes=["elig"],
    baseline=ps.ThresholdRule("saber11", today, by="department", names=("no loan", "loan")),
    bins={"saber11": 10},
    outcome_range={"elig": (0, 1)},
)
problem = ps.Problem(
    study,
    model=ps.Lipschitz(options.slope, within=["department"])
    & ps.Parallel("department", options.gap),
    policies=ps.ThresholdClass("saber11", by="department"),
    utility=ps.Utility({"elig": 1}, {1: -options.cost}),
)
result = ps.compare(problem, [ps.Maximin(), ps.MinimaxRegret()])

print(f"Gains are per row. The {study.n:,} rows are means by department and score, not students.")
print(result.table.drop(columns="rule").round(3).to_string(), end="\n\n")
cutoffs = {name: decision.policy.cutoff for name, decision in result.items()}
print("Cutoffs by department; inf means no loans.")
print(pd.DataFrame({"status_quo": today, **cutoffs}).to_string())
