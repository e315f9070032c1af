"""What the draws themselves say about how far to trust them."""

from probsafe.bayes.containers import groups_of
from probsafe.bayes.convergence import convergence, faults
from probsafe.findings import Findings
from probsafe.remarks import Remark
from probsafe.remarks.results import Unconverged


def sampler_checks(findings: Findings) -> dict[str, dict[str, float]]:
    checks = {}
    for name in findings.posteriors:
        posterior = groups_of(findings[name].idata)["posterior"]
        figures = {key: posterior.attrs.get(key) for key in ("r_hat", "ess", "divergences")}
        if None in figures.values():
            figures = convergence(findings[name].idata)
        checks[name] = figures | {"draws": posterior.sizes["chain"] * posterior.sizes["draw"]}
    return checks


def unconverged(findings: Findings) -> list[Remark]:
    return [
        Unconverged(name, tuple(faults(figures)))
        for name, figures in sampler_checks(findings).items()
        if faults(figures)
    ]
