"""The short tables and the plot of docs/benchmarks.md, from the validity and posterior runs."""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from tests.benchmarks.hard_designs import DESIGNS
from tests.benchmarks.posterior import CLASSES
from tests.benchmarks.tables import markdown
from tests.benchmarks.validity import BLIND

PANELS = (
    "certified",
    "strict maximin",
    "maximin",
    "paper's maximin",
    "minimax regret",
    "posterior",
    "plug-in",
    BLIND,
)


def read(folder, kind):
    paths = {design: folder / f"{kind}_{design}.csv" for design in DESIGNS}
    found = {design: pd.read_csv(path) for design, path in paths.items() if path.exists()}
    return pd.concat(found, names=["design"]).reset_index("design")


def percent(share):
    return "" if pd.isna(share) else f"{100 * share:.1f}"


def promises(validity):
    for design, own in validity.groupby("design", sort=False):
        missed = own.groupby("criterion")["missed"].max()
        lipschitz = own.query("model == 'Lipschitz'").set_index("criterion")
        row = {
            "Design": f"`{design}`",
            "Missed at 80%": percent(missed["certified"]),
            "At 95%": percent(missed["certified at 95%"]),
        }
        for name in (*PANELS[:3], BLIND):
            if name in lipschitz.index:
                worse, share = lipschitz.loc[name, ["prob_worse", "share_of_oracle"]]
                shown = "" if pd.isna(share) else f" / {round(share, 2) + 0.0:.2f}"
                # A rule that beats the best of the class lies outside it.
                if not share > 1.001:
                    row[name.capitalize()] = f"{100 * worse:.0f}{shown}"
        yield row


def coverage(posterior):
    for design, own in posterior.groupby("design", sort=False):
        covered = own.set_index("model")["covered"].map(lambda share: f"{100 * share:.0f}")
        yield {
            "Design": f"`{design}`",
            **{f"`{name}`": covered.get(name) for name in CLASSES},
            "Sure": own["sure"].sum(),
            "Sure, and worse": own["sure_and_worse"].sum(),
        }


def risk_against_gain(rows):
    """One dot for each design. Where today's rule is the best there is no share to show."""
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    axes = figure.subplots(2, 4, sharex=True, sharey=True)
    for ax, name in zip(axes.flat, PANELS, strict=True):
        own = rows[rows["criterion"] == name]
        risk, share = 100 * own["prob_worse"], own["share_of_oracle"]
        ax.plot(risk, share.clip(-0.5), "o", color="#0072B2", alpha=0.6, label="a change can gain")
        ax.plot(risk[share.isna()], share[share.isna()].fillna(0), "x", color="#D55E00")
        ax.lines[-1].set_label("today's rule is the best")
        ax.axvline(20, color="grey", linestyle=":")
        ax.set_title(name, fontsize=10)
    figure.legend(handles=ax.lines[:2], loc="outside upper center", ncols=2, frameon=False)
    figure.supxlabel("simulated runs in which the rule is worse than today's, %", fontsize=10)
    figure.supylabel("share of the best rule's gain (−0.5 or less at the foot)", fontsize=10)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"))
    folder = parser.parse_args().out
    validity, posterior = read(folder, "validity"), read(folder, "posterior")
    for rows in (promises(validity), coverage(posterior)):
        print(markdown(pd.DataFrame(rows).fillna("")), end="\n\n")
    both = pd.concat([validity, posterior.assign(criterion="posterior")])
    risk_against_gain(both.query("model == 'Lipschitz'")).savefig(folder / "risk_and_gain.png")


if __name__ == "__main__":
    main()
