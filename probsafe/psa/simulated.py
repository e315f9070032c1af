"""A made-up trial with the Dane County trial's columns, similar rates, and known effects."""

import numpy as np
import pandas as pd
from scipy.special import expit

from criteria.protocol import Array
from probsafe._support.values import checked_choice
from probsafe.psa.instrument import add_scores, matrix_rule, risk_factors

SOURCE = "A simulated trial: no figure from it describes real people."
# The change in each outcome's rate per NVCA point, where the judge sees a flag.
_FLAG_EFFECT = {"cash_bail": 0.04, "fta": -0.005, "nca": -0.01, "nvca": -0.012}


def simulate(n: int = 1891, seed: int | None = 0) -> pd.DataFrame:
    """A simulated trial with the columns of `load_dane`. `true_effects` gives its truth.

    Examples
    --------
    >>> import probsafe as ps
    >>> ps.psa.simulate(500, seed=1)[["nvca_points", "psa_shown", "nvca"]].shape
    (500, 3)
    """
    if not isinstance(n, int | np.integer) or n < 1:
        raise ValueError(f"n must be a whole number from 1 up, but is {n!r}.")
    rng = np.random.default_rng(seed)
    cases = add_scores(risk_factors(_records(int(n), rng)))
    cases = cases.assign(
        recorded_nvca_flag=cases["nvca_flag"],
        recorded_fta_score=cases["fta_score"],
        recorded_nca_score=cases["nca_score"],
        recorded_bail_level=matrix_rule(4).predict(cases).where(cases["nvca_flag"] == 0, 3),
        used_matrix=1 - cases["nvca_flag"],
    )
    flag_seen = cases["psa_shown"] * cases["nvca_flag"]
    for outcome, control in _control_rates(cases).items():
        cases[outcome] = rng.random(n) < control + flag_seen * true_effects(cases, outcome)[1]
    cases = cases.astype("int64")
    cases.attrs = {"source": SOURCE, "illustrative": True}
    return cases


def true_effects(cases: pd.DataFrame, outcome: str = "nvca") -> pd.DataFrame:
    """In the simulated trial, each case's true effect of no flag (column 0) and a flag (column 1).

    Only the flag has an effect, in proportion to `nvca_points`.

    Examples
    --------
    >>> import pandas as pd
    >>> import probsafe as ps
    >>> ps.psa.true_effects(pd.DataFrame({"nvca_points": [2, 6]})).round(3)
         0      1
    0  0.0 -0.024
    1  0.0 -0.072
    """
    checked_choice("outcome", outcome, _FLAG_EFFECT)
    return pd.DataFrame({0: 0.0, 1: _FLAG_EFFECT[outcome] * cases["nvca_points"]})


def _control_rates(cases: pd.DataFrame) -> dict[str, pd.Series]:
    points, fta, nca = cases["nvca_points"], cases["fta_score"], cases["nca_score"]
    return {
        "cash_bail": 0.03 + 0.04 * nca + 0.035 * points,
        "fta": 0.05 + 0.045 * fta,
        "nca": 0.07 + 0.055 * nca,
        "nvca": 0.016 + 0.018 * points,
    }


def _records(n: int, rng: np.random.Generator) -> pd.DataFrame:
    age = np.minimum(17 + rng.gamma(1.9, 9, n), 78).astype(int)
    history = rng.normal(size=n) + 0.6 * np.tanh((age - 27) / 8)

    def happens(level: float, slope: float = 0) -> Array:
        return rng.random(n) < expit(level + slope * history)

    misdemeanor, felony = happens(0.9, 2), happens(-0.7, 2)
    convicted = misdemeanor | felony
    return pd.DataFrame(
        {
            "psa_shown": happens(0),
            "male": happens(1.3),
            "white": happens(0.1),
            "age": age,
            "pending_charge": happens(-1, 0.4),
            "prior_misdemeanor": misdemeanor,
            "prior_felony": felony,
            "violent_convictions": convicted
            * np.minimum(rng.poisson(0.36 * np.exp(0.95 * history)), 3),
            "prior_incarceration": convicted & happens(0.9, 1.5),
            "recent_ftas": happens(-1.5, 0.6) * (1 + happens(-0.2)),
            "older_fta": happens(-1.1, 1.4),
            "violent_offense": happens(-0.75),
        }
    ).astype(int)
