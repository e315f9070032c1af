"""The report's first page, and the strip of choices."""

import re
from dataclasses import replace
from html import unescape

import pytest

import probsafe as ps
from probsafe.remarks import Said
from probsafe.report.print_size import print_size
from probsafe.wording.first_page import first_page
from tests.support.visits import THREE, compared, flowing, visits


@pytest.fixture(scope="module")
def result():
    return compared(visits())


@pytest.mark.slow
def test_the_first_page_answers_four_questions_before_the_folded_evidence(result, tmp_path):
    first, evidence = result.report(tmp_path / "a.html").read_text().split('class="evidence"')
    answers = re.findall(r"<dt>(.*?):</dt>\s*<dd>(.*?)</dd>", first, re.DOTALL)
    answers = {question: flowing(unescape(text)) for question, text in answers}
    assert "visit for the risk score of 5 or more" in answers["Today"]
    assert "visit for the risk score of 4 or more" in answers["What might replace it"]
    assert "(you said 12,000)" in answers["What could go wrong"]
    assert "shifts by at most 3 in 100" in answers["What could go wrong"]
    assert "the case for a cutoff of 4" in answers["What to do next"]
    assert (first.count("<table"), first.count("<img"), first.count("<details")) == (2, 2, 0)
    assert "<details>" in evidence
    assert "<details open" not in evidence


def test_harm_is_a_risk_and_never_a_benefit():
    page = first_page(compared(visits(5000), ps.Maximin()))
    assert re.search(r"could bring up to \d+ more readmissions", page.risks[0])
    assert "readmissions" not in " ".join(page.benefits)


def test_the_strip_equals_deciding_again_at_each_worth(result):
    strip = first_page(result).strip
    assert strip.headings[1:] == [
        "3,000",
        "6,000",
        "9,600",
        "12,000 (stated)",
        "14,400",
        "24,000",
        "48,000",
    ]
    names = {0: "everyone", 5: "today", 8: "no one"}
    for column, worth in [(1, 3000), (3, 9600), (7, 48_000)]:
        problem = visits(utility=ps.Utility({"y": -worth}, {1: -300}))
        cutoffs = [criterion.decide(problem).policy.cutoff for criterion in THREE]
        expected = [names.get(cutoff, f"cutoff {cutoff:g}") for cutoff in cutoffs]
        assert [row[column] for row in strip.rows] == expected


def test_there_is_no_strip_where_the_worth_changes_no_choice():
    assert first_page(compared(visits(cost=0), ps.Maximin())).strip is None


def test_a_fuller_page_is_printed_smaller(result):
    cautions = [Said(f"Caution {number}, which is long. " * 8) for number in range(6)]
    usual = print_size(first_page(result), "A title")
    full = print_size(first_page(replace(result, cautions=cautions)), "A title")
    assert 8.5 < full < usual == 12.5
