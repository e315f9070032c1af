"""Whether the draws can be trusted."""

from typing import Any

import numpy as np

from probsafe._support.warn import warn
from probsafe.bayes.containers import arviz, groups_of

# The usual limits for four chains (Vehtari et al. 2021).
MOST_R_HAT = 1.01
LEAST_ESS = 400
_FIGURES = ("r_hat", "ess", "divergences")


def convergence(idata: Any) -> dict[str, float]:
    """The worst R-hat and bulk ESS among the effects and control means, and the divergences."""
    import xarray

    groups = groups_of(idata)
    posterior = groups["posterior"]
    if "dropped" in posterior.attrs:
        # The draws that were kept stand in one chain, and were judged while they were apart.
        return {name: posterior.attrs[name] for name in _FIGURES}
    chains = posterior.sizes["chain"]
    draws = posterior.sizes["draw"]
    names = [name for name in ("effect", "mean", "control_mean") if name in posterior]
    by_name = [posterior[name].transpose("chain", "draw", ...).to_numpy() for name in names]
    values = np.dstack([each.reshape(chains, draws, -1) for each in by_name])
    # An entry that the class fixes has nothing to converge to.
    varying = values[..., np.ptp(values, axis=(0, 1)) > 1e-9]
    figures = {"r_hat": 1.0, "ess": float(chains * draws), "divergences": 0}
    if varying.size:
        flat = xarray.Dataset({"x": (("chain", "draw", "entry"), varying)})
        with np.errstate(all="ignore"):
            figures["ess"] = float(arviz().ess(flat)["x"].min())
            figures["r_hat"] = float(arviz().rhat(flat)["x"].max()) if chains > 1 else np.nan
    if "diverging" in groups.get("sample_stats", {}):
        figures["divergences"] = int(groups["sample_stats"]["diverging"].sum())
    return figures


def faults(figures: dict[str, float]) -> list[str]:
    listed = []
    if np.isnan(figures["r_hat"]):
        listed.append("R-hat cannot be computed")
    elif figures["r_hat"] >= MOST_R_HAT:
        listed.append(f"R-hat is {figures['r_hat']:.3f}")
    if not figures["ess"] > LEAST_ESS:
        listed.append(f"the least ESS is {figures['ess']:.0f}")
    if figures["divergences"]:
        listed.append(f"{figures['divergences']:.0f} of the draws diverged")
    return listed


def warn_if_unreliable(figures: dict[str, float]) -> None:
    if listed := faults(figures):
        warn(
            f"The posterior may be wrong: {', '.join(listed)}. It should have R-hat below "
            f"{MOST_R_HAT}, ESS above {LEAST_ESS} and no divergence. Raise draws, tune or chains."
        )
