"""Each page's code runs, in order, in an empty folder."""

import doctest
import pkgutil
import re
from pathlib import Path

import pytest

import criteria
import probsafe as ps
from docs.hooks import pages

ROOT = Path(__file__).parents[1]
PAGES = [page for page in sorted(ROOT.glob("docs/*.md")) if pages.runs(page.read_text("utf-8"))]
LENDER = ROOT / "docs" / "lender.md"
POSTERIOR = ROOT / "docs" / "posterior.md"
LISTED = [
    name
    for page in sorted(ROOT.glob("docs/api/*.md"))
    for name in re.findall(r"^::: (.*)$", page.read_text("utf-8"), re.MULTILINE)
]


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Returns what the page's code prints, and the variables that it leaves."""
    from matplotlib import pyplot

    def run(page):
        monkeypatch.chdir(tmp_path)
        variables = {"__name__": "__main__"}
        for block in pages.FENCE.finditer(page.read_text("utf-8")):
            exec(compile(pages.code_of(block), str(page), "exec"), variables)
        return capsys.readouterr().out, variables

    yield run
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted({*PAGES} - {LENDER, POSTERIOR}), ids=lambda page: page.stem)
def test_the_manuals_code_runs(follow, page):
    assert len(follow(page)[1]) > 2


@pytest.mark.slow
def test_the_posteriors_page_checks_the_default_and_replaces_it(follow):
    variables = follow(POSTERIOR)[1]
    seen = variables["idata"].observed_data["events"].sum()
    assert float(variables["totals"].mean()) == pytest.approx(float(seen), rel=0.05)
    mine = variables["mine"]
    kept = mine["gp"].idata.posterior
    drawn = variables["draws"].posterior["effect"][:, :, 0, 0, 0].size
    assert 0.9 * drawn < kept["effect"][:, :, 0, 0, 0].size == drawn - kept.attrs.get("dropped", 0)
    assert mine.table["posterior_mean"].idxmax() == "gp"


@pytest.mark.slow
def test_the_lenders_page_keeps_its_promises(follow):
    variables = follow(LENDER)[1]
    assuming = variables["result"]["certified_maximin"]
    unassuming = variables["unassuming"]
    assert assuming.policy.cutoff < unassuming.policy.cutoff == 640
    for decision in (assuming, unassuming):
        truth = variables["true_gains"][decision.policy.cutoff]
        assert 0.8 * truth < decision.value < truth
    assert variables["result"].checks["passed"].all()
    assert "Simulated loan applications" in Path("report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_readme_shows_its_scripts_real_output(follow, dane):
    printed = follow(ROOT / "README.md")[0].split()
    shown = dict(pages.FENCE.findall((ROOT / "README.md").read_text("utf-8")))["text"].split()
    for ours, theirs in zip(printed[: len(shown)], shown, strict=True):
        # Another version of the sampler draws other numbers.
        assert ours == theirs or float(ours) == pytest.approx(float(theirs), rel=0.03)


def test_the_api_page_lists_every_public_name():
    listed = [name.rpartition(".")[2] for name in LISTED]
    public = {
        name
        for each in (criteria, ps, ps.psa, ps.plots, ps.diagnostics, ps.testing)
        for name in each.__all__
    }
    assert public - set(listed) == {"__version__", "diagnostics", "plots", "psa", "testing"}


def test_every_listed_name_has_an_example_of_its_own():
    parse = doctest.DocTestParser().get_examples
    assert not [name for name in LISTED if not parse(pkgutil.resolve_name(name).__doc__)]
