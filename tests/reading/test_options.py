"""Files that could be misread or wrongly refused, and the options that settle them."""

import json
import re

import numpy as np
import pandas as pd
import pyarrow
import pytest
import rdata
from pandas.testing import assert_frame_equal

import probsafe as ps
from probsafe.reading import _limits

CLEAN = {"score": [1, 2, 3, 4], "y": [0, 1, 0, 1]}


@pytest.fixture
def read(tmp_path):
    def read(text, /, **options):
        (tmp_path / "t.csv").write_text(text)
        return ps.read_table(tmp_path / "t.csv", **options)

    return read


def study(data, cutoff=3, **given):
    usual = {"covariates": "score", "outcomes": "y", "baseline": ps.ThresholdRule("score", cutoff)}
    return ps.Study(data, **usual | given)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a,b,b,\n1,#REF!,x,y\n", {"columns": ["A"]}, {"a": [1]}),
        ("a\n250.1\n250.10\n", {"text": "a"}, {"a": ["250.1", "250.10"]}),
        ("a\n01\n12\n", {"numbers": ["a"]}, {"a": [1, 12]}),
        ("a,b\n-99,x\n1,?\n", {"gaps": [-99, "?"]}, {"a": [np.nan, 1], "b": ["x", np.nan]}),
        ("a,b\n1,2\nNULL,3\n", {}, {"a": [1, np.nan], "b": [2, 3]}),
        (
            "a,b\n1,2\n\nDraft, ask us, today\nTotal,2\n,\n",
            {"skip_footer": 2},
            {"a": [1], "b": [2]},
        ),
        ('"a","b"\n"x",1\nNA,2\n', {}, {"a": ["x", np.nan], "b": [1, 2]}),
        ('a,b\n5,"1,2"\n6,3\n', {}, {"a": [5, 6], "b": ["1,2", "3"]}),
        ("a,b\nEye,1\nTotal hip,4\n", {}, {"a": ["Eye", "Total hip"], "b": [1, 4]}),
    ],
)
def test_values(read, text, options, expected):
    assert_frame_equal(read(text, **options), pd.DataFrame(expected))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a\tb\n1,250\t1,2\n900\t2,3\n", {}, "decimal="),
        ("a,b,c\nx,1,2\ny,3,4\n\nDraft figures,,\nAsk the office,,\n", {}, "Line 5.*skip_footer=2"),
        ("site,n,y\nx,1,0\ny,2,1\nTotal,3,1\n", {"columns": ["n", "y"]}, "totals"),
        ("a\n1\nten\n", {"numbers": "a"}, r"Line 3 holds 'ten'.*gaps=\['ten'\]"),
        ("a\n1\n", {"columns": "b"}, "no column 'b'"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("score,y\n250.1,0\n250.10,1\n1,1\n", {}, "250.1 and 250.10 are read as one"),
        ("score,g,y\n1,North,0\n4,NORTH,1\n", {"groups": "g"}, "'NORTH' and 'North'"),
        ("score,g,y\n1,North,0\n4,NA,1\n", {"groups": "g"}, "'NA' counts as a level"),
        ("score,y\n0.1,0\n0.9,1\n", {}, "cutoff, 3, lies outside"),
        ("score,y\n1,0\n2.9999998,1\n", {}, "32-bit rounding"),
    ],
)
def test_what_may_be_misread_gets_a_warning(read, text, options, said):
    with pytest.warns(UserWarning, match=said):
        study(read(text), **options)


def test_yes_and_no_match_in_rules_and_logged_actions(read):
    cases = read("score,smoker,given,y\n1,no,no,0\n2,yes,yes,1\n3,no,no,0\n4,yes,yes,1\n")
    both = {"actions": ("no", "yes")}
    rules = [
        ps.ThresholdRule("score", {"yes": 2, "no": 4}, by="smoker", **both),
        ps.TableRule({"smoker": ["Yes", "No"], "action": ["yes", "no"]}, **both),
        ps.TreeRule({"column": "smoker", "equals": "yes", "yes": "yes", "no": "no"}, **both),
    ]
    for rule in rules:
        assert rule.predict(cases).tolist() == ["no", "yes", "no", "yes"]
        assert study(
            cases, covariates=["score", "smoker"], baseline=rule, recorded="given"
        ).departures.empty
    with pytest.raises(ValueError, match="not the rule that was used"):
        study(
            pd.concat([cases.assign(given=1 - cases["given"])] * 5),
            covariates=["score", "smoker"],
            baseline=rules[0],
            recorded="given",
        )


def test_a_bad_value_is_named_by_its_line(read):
    cases = read('Visits\n\nscore,y,note\n1,0,"two\nlines"\n\n2,1,a\n3,5,b\n')
    for rows, place in ((cases, "line 8"), (cases[1:].reset_index(), "row 1")):
        with pytest.raises(ValueError, match=f"{place} holds 5"):
            study(rows)


def test_a_frame_may_repeat_a_column_exactly():
    cases = pd.DataFrame(CLEAN)
    assert study(cases[["score", "y", "score"]]).cells.equals(study(cases).cells)
    with pytest.raises(ValueError, match="more than one column named 'score'"):
        study(pd.concat([cases, cases[["score"]] + 1], axis=1))


@pytest.mark.parametrize("kind", [dict, pyarrow.table])
def test_other_kinds_of_table(kind):
    assert study(kind(CLEAN)).cells.equals(study(pd.DataFrame(CLEAN)).cells)
    assert ps.ThresholdRule("score", 3).predict(kind(CLEAN)).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("name", ["t.csv.gz", "t.zip", "t.sav", "t.xpt"])
def test_packed_spss_and_sas_files(name, tmp_path, monkeypatch):
    import pyreadstat

    frame, path = pd.DataFrame({n: own * 500 for n, own in CLEAN.items()}), tmp_path / name
    writers = {".sav": pyreadstat.write_sav, ".xpt": pyreadstat.write_xport}
    writers.get(path.suffix, lambda own, to: own.to_csv(to, index=False))(frame, str(path))
    assert_frame_equal(ps.read_table(path), frame)
    if path.suffix not in writers:
        monkeypatch.setattr(_limits, "FILE_BYTES", 2000)
        with pytest.raises(ValueError, match="unpacked file is larger"):
            ps.read_table(path)


def test_stata_years_and_r_gaps(tmp_path):
    days = pd.to_datetime(["2019-01-01", "2020-01-01"])
    formats = {"year": "ty", "day": "td"}
    pd.DataFrame({"year": days, "day": days}).to_stata(
        tmp_path / "t.dta", write_index=False, convert_dates=formats
    )
    assert ps.read_table(tmp_path / "t.dta").iloc[0].tolist() == [2019, "2019-01-01"]
    converter = rdata.conversion.ConverterFromPythonToR
    data = converter().convert_to_r_data(pd.DataFrame({"x": [4.0, 99.0, -8.0]}))
    column, marks = (
        data.object.value[0],
        {"na_values": np.array([99.0]), "na_range": np.array([-9.0, -1])},
    )
    table = {
        "names": np.array(["x"]),
        "row.names": np.int32([1, 2, 3]),
        "class": np.array(["data.frame"]),
    }
    shared = converter()
    for target, given in ((column, marks), (data.object, table)):
        target.attributes, target.info.attributes = shared.convert_to_r_attributes(given), True
    rdata.unparser.unparse_file(tmp_path / "t.rds", data, file_type="rds")
    assert ps.read_table(tmp_path / "t.rds")["x"].isna().tolist() == [False, True, True]


@pytest.mark.parametrize("seed", range(24))
def test_a_random_table_comes_back_in_every_dialect(seed, tmp_path):
    rng = np.random.default_rng(seed)
    size, words = (
        rng.choice([5, 1500]),
        ["north", "a, b", "x;y", 'say "no"', "two\nlines", "Zürich"],
    )
    frame = pd.DataFrame(
        {
            "id": rng.permutation(10**6)[:size],
            "dose": np.where(rng.random(size) < 0.1, np.nan, rng.normal(0, 1000, size).round(4)),
            "code": [f"{n:05}" for n in rng.integers(0, 9999, size)],
            "site": rng.choice(words, size),
        }
    )
    delimiter, decimal = [(",", "."), (";", ","), ("\t", "."), ("|", ","), (";", "."), (",", ",")][
        seed % 6
    ]
    written = {
        "lineterminator": rng.choice(["\n", "\r\n"]),
        "encoding": rng.choice(["utf-8", "utf-8-sig", "utf-16"]),
    }
    path = tmp_path / rng.choice(["t.csv", "t.csv.gz"])
    frame.to_csv(
        path, sep=delimiter, decimal=decimal, index=False, quoting=int(rng.integers(2)), **written
    )
    assert_frame_equal(ps.read_table(path), frame)


@pytest.mark.parametrize(
    "text",
    [
        "site,n\na,1\nb,2\nTotal west,3\nc,3\nd,4\nTotal east,7\n",
        'site,n\na,1\nb,2\nsite,n\nc,3\nsite,n\nd,4\nTotal,10\n"Source: a\nsurvey",\n',
        "site,n\na,1\nb,2\npage 1 of 2\nc,3\nd,4\n",
        "site,n\na,1\npage 1 of 3\nb,2\npage 2 of 3\nc,3\nd,4\n",
        'site,n\na,1\npage 1 of 2\nb,2\n"open,5\nc,3\nd,4\n',
        'site,n\na,1\nb,2\n7,"one value\ntoo many",9\nc,3\nd,4\n',
    ],
)
def test_following_each_refusals_advice_leaves_just_the_data(read, text):
    options = {}
    for _ in range(5):
        try:
            found = read(text, **options)
            break
        except ValueError as error:
            name, value = re.search(r"ass (skip_\w+)=(.*)\.$", str(error)).groups()
            options[name] = json.loads(value)
    assert found.to_dict("list") == {"site": list("abcd"), "n": [1, 2, 3, 4]}


def test_advice_on_a_row_of_units_keeps_the_rows_already_skipped(read):
    with pytest.raises(ValueError, match=r"skip_rows=\[2, 4\]"):
        read("age,pay\nyears,euros\n1,2\nnote\n3,4\n5,6\n", skip_rows=[4])


def test_rows_of_a_sheet_are_skipped_by_their_numbers(tmp_path):
    rows = {"site": ["a", "b", "Total", "c"], "n": [1, 2, 3, 0]}
    pd.DataFrame(rows).to_excel(tmp_path / "t.xlsx", index=False)
    with pytest.raises(ValueError, match=r"Row 4 .* skip_rows=\[4\]"):
        ps.read_table(tmp_path / "t.xlsx")
    assert ps.read_table(tmp_path / "t.xlsx", skip_rows=[4])["site"].tolist() == list("abc")


def test_the_stray_word_in_a_yes_no_column_is_the_one_that_is_named(read):
    with pytest.raises(ValueError, match=r"line 4 holds 'unknown'\. .* gaps=\['unknown'\]"):
        study(read("score,y\n1,No\n2,Yes\n3,unknown\n4,No\n"))
