import base64
import re
from dataclasses import replace
from html import unescape
from xml.etree import ElementTree

import pandas as pd
import pytest

import probsafe as ps
from probsafe._support.files import write_csv
from tests.support.results import AWKWARD, awkward


@pytest.fixture(scope="module")
def result():
    return awkward()


def test_the_page_is_self_contained_and_shows_labels_as_typed(result, tmp_path):
    page = result.report(tmp_path / "page.html", title="<i>Ours</i>").read_text()
    assert not re.search("<script|<b>|<i>|https?://", page)
    for text in (AWKWARD["actions"][0], "<i>Ours</i>", "site = =1+1", "value judgement", "R-hat"):
        assert text in unescape(page)
    pictures = re.findall(r'src="data:image/svg\+xml;base64,(.*?)"', page)
    drawn = " ".join("".join(ElementTree.XML(base64.b64decode(p)).itertext()) for p in pictures)
    for text in (AWKWARD["actions"][0], "mean of $y$", r"$\x$", "_<b>bayes</b>"):
        assert text in drawn


@pytest.mark.slow
def test_the_terminal_and_the_notebook_show_labels_as_typed(result):
    text = str(result)
    assert "\x1b" not in text
    assert r"[red]\x1b" in text
    assert max(map(len, text.splitlines())) <= 100
    assert "<table>" in result._repr_html_()
    assert "mathjax_ignore" in result._repr_html_()
    assert "<script>" not in result._repr_html_()


def test_no_text_becomes_a_formula_in_a_csv(tmp_path):
    write_csv(pd.DataFrame({"@name": ["=1+1", "plain"], "n": [-1, 2]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().split() == ["'@name,n", "'=1+1,-1", "plain,2"]


@pytest.mark.parametrize(("cost", "verdict"), [(0.5, "change survives"), (3, "does not survive")])
def test_the_text_says_whether_maximin_survives_the_strict_test(threshold, cost, verdict):
    problem = replace(threshold, utility=ps.Utility({"nvca": -cost}, {1: -1}))
    result = ps.compare(problem, ps.Maximin())
    strict = replace(problem, ambiguity=ps.Ambiguity.strict()).evaluate(result["maximin"].policy)
    assert verdict in " ".join(str(result).split())
    assert f"{strict['worst_case']:+.3g}" in result.details


def test_cells_that_lack_an_arm_get_a_caution(simulated):
    cases = simulated.query("nvca_points < 6 or psa_shown == 1")
    text = ps.compare(ps.psa.nvca_threshold(cases, 5), ps.Maximin()).details
    assert f"Cells that lack an arm hold {(cases['nvca_points'] >= 6).sum()} of the cases" in text


def test_constants_from_the_data_qualify_the_strict_test():
    cases = pd.DataFrame({"x": list(range(10)) * 3, "y": 0})
    problem = ps.Problem(
        ps.Study(cases, covariates="x", outcomes="y", baseline=ps.ThresholdRule("x", 7)),
        model=ps.Lipschitz(factor=3),
        policies=ps.ThresholdClass("x"),
        utility=ps.Utility({"y": -1}, {1: -1}),
    )
    estimated, given = (
        " ".join(ps.compare(each, ps.Maximin()).details.split())
        for each in (problem, replace(problem, model=ps.Lipschitz(0)))
    )
    for words in ("no guarantee", "only because none was seen"):
        assert words in estimated
        assert words not in given
    assert "No case in the study then gets action 1" in given
