"""Whether the draws can be trusted."""

from typing import Any

import numpy as np

from probsafe._support.warn import warn
from probsafe.bayes.containers import arviz, groups_of

MOST_R_HAT, LEAST_ESS = 1.01, 400


def convergence(idata: Any) -> dict[str, float]:
    """The worst R-hat and bulk ESS among the effects and control means, and the divergences."""
    import xarray

    groups = groups_of(idata)
    posterior = groups["posterior"]
    names = [name for name in ("effect", "mean", "control_mean") if name in posterior]
    shape = posterior.sizes["chain"], posterior.sizes["draw"], -1
    values = np.concatenate([posterior[name].to_numpy().reshape(shape) for name in names], axis=2)
    # An entry that the class fixes has nothing to converge to.
    varying = values[..., np.ptp(values, axis=(0, 1)) > 1e-9]
    found = {"r_hat": 1.0, "ess": float(shape[0] * shape[1])}
    if varying.size:
        flat = xarray.Dataset({"x": (("chain", "draw", "entry"), varying)})
        with np.errstate(all="ignore"):
            found["ess"] = float(arviz().ess(flat)["x"].min())
            found["r_hat"] = float(arviz().rhat(flat)["x"].max()) if shape[0] > 1 else np.nan
    stats = groups.get("sample_stats", {})
    return found | {"divergences": int(stats["diverging"].sum()) if "diverging" in stats else 0}


def faults(found: dict[str, float]) -> list[str]:
    listed = []
    if not found["r_hat"] < MOST_R_HAT:
        unknown = np.isnan(found["r_hat"])
        listed.append("R-hat cannot be computed" if unknown else f"R-hat is {found['r_hat']:.3f}")
    if not found["ess"] > LEAST_ESS:
        listed.append(f"the least ESS is {found['ess']:.0f}")
    if found["divergences"]:
        listed.append(f"{found['divergences']:.0f} of the draws diverged")
    return listed


def warn_if_unreliable(found: dict[str, float]) -> None:
    if listed := faults(found):
        warn(
            f"The posterior may be wrong: {', '.join(listed)}. It should have R-hat below "
            f"{MOST_R_HAT}, ESS above {LEAST_ESS} and no divergence. Raise draws, tune or chains."
        )
