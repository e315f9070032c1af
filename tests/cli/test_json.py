"""Scripts read these keys, so none may go."""

import json

import pytest
from pytest import approx

import probsafe as ps

SINCE_0_1 = {
    "source", "table", "decisions", "action_shares", "prior_shares", "consequences", "breakdowns",
    "value_of_information", "decision_map", "sampler", "aims", "versions", "question", "worth",
    "assumptions", "cautions", "strict", "promise", "answer", "rests_on",
}  # fmt: skip
COLUMNS = {
    "table": {"rule", "changed", "worst_case", "best_case", "max_regret", "certified_gain"},
    "decisions": {"value", "optimal", "gap"},
    "breakdowns": {"constants", "least", "worth_low", "worth_high", "never", "certified"},
    "action_shares": {"policy", "group", "level", "n", "action", "share"},
    "consequences": {"policy", "by", "level", "kind", "name", "given", "low", "high"},
}


@pytest.mark.slow
def test_every_key_stays_and_the_new_results_are_printed_and_saved(run):
    criteria = ("--criteria", "certified_maximin,maximin")
    ran = run("psa", "--simulated", "--cost", 2, *criteria, "--json", "--save", "a.json")
    printed = json.loads(ran.out)
    assert set(printed) == SINCE_0_1 | {"rules", "checks", "per", "unit"}
    for key, columns in COLUMNS.items():
        row = printed[key][0] if isinstance(printed[key], list) else printed[key]["maximin"]
        assert columns <= set(row)
    answer = " ".join(printed["answer"])
    assert "Per 1,000 cases" in answer
    assert "80% confidence" in answer

    saved = ps.load("a.json")
    assert (printed["per"], printed["unit"]) == (saved.per, saved.unit) == (1000, "flags")
    assert printed["rules"] == saved.rules.to_dict("index")
    assert printed["checks"] == saved.checks.to_dict("index") != {}
    working = printed["decisions"]["maximin"]["working"]
    assert working == saved["maximin"].working.to_dict("records")
    assert sum(row["gain"] for row in working) == approx(printed["decisions"]["maximin"]["value"])
