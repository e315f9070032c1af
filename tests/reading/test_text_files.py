import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from probsafe.reading import _limits, read_table

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "Site,dose,ok,code\nnorth,1.5,1,007\nNone,20,0,010\nnull,-0.25,1,120\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = pd.DataFrame(
    {
        "Site": ["north", "None", "null"],
        "dose": [1.5, 20, -0.25],
        "ok": [1, 0, 1],
        "code": ["007", "010", "120"],
    }
)
SAVED = {
    "clean": CLEAN,
    **{e: CLEAN.encode(e) for e in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Trial 4\n\n" + CLEAN,
    "padded title": "Trial 4,,,\n,,,\n" + CLEAN,
    "title with a comma": "Trial 4, March\n" + CLEAN,
    "title over semicolons": "Trial 4, March\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "rows of spaces": CLEAN.replace("\n", "\n  \n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "spaces": CLEAN.replace(",", " ,\xa0"),
    "cp1252 spaces": CLEAN.replace(",", "\xa0,").encode("cp1252"),
    "space before quote": CLEAN.replace(",007", ', "007"'),
    "title in two cells": "Trial 4,,,\n,,,March\n" + CLEAN,
    "a column twice": "".join(f"{row},{row.split(',')[1]}\n" for row in CLEAN.splitlines()),
    "words": CLEAN.replace(",1,0", ",YES,0").replace(",0,", ",False,"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="t.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_frame(read, form):
    frame = read(SAVED[form])
    assert_frame_equal(frame, EXPECTED, check_exact=True)
    assert frame.attrs == {"source": "t.csv"}


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ('"age, years",b\n1,2\n', {}, {"age, years": [1], "b": [2]}),
        ("age, years;b\n1,5;2\n", {}, {"age, years": [1.5], "b": [2]}),
        ('"a\nb",c\n1,"x\ny"\n', {}, {"a\nb": [1], "c": ["x\ny"]}),
        ("a,b\n1,x;y\n2,z;w\n", {}, {"a": [1, 2], "b": ["x;y", "z;w"]}),
        ("a,b\n1.234,1\n", {}, {"a": [1.234], "b": [1]}),
        ("a;b\n1.234;0,5\n", {}, {"a": [1234], "b": [0.5]}),
        ("a;b\n1.234;1\n", {"decimal": ","}, {"a": [1234], "b": [1]}),
        ("a;b\n1.234;1\n", {"decimal": "."}, {"a": [1.234], "b": [1]}),
        ('a,b\n"1,234.5",+1e3\n', {}, {"a": [1234.5], "b": [1000]}),
        ("a;b\n1\xa0234,5;\u22122\n", {}, {"a": [1234.5], "b": [-2]}),
        ("a\n1\nNA\nn/a\nNaN\n#N/A\n.\n", {}, {"a": [1] + [np.nan] * 5}),
        ("a,b\nNA,yes\nEU,\n,no\n", {}, {"a": ["NA", "EU", np.nan], "b": [1, np.nan, 0]}),
        ("a\n\uff11\uff0e\uff15\n", {}, {"a": [1.5]}),
        ("a\nyes\nmaybe\n", {}, {"a": ["yes", "maybe"]}),
        ("a\n9007199254740993\n", {}, {"a": [9007199254740993]}),
        ("a\n123456789012345678901\n", {}, {"a": ["123456789012345678901"]}),
        (",a\n0,5\n1,6\n", {}, {"Unnamed: 0": [0, 1], "a": [5, 6]}),
        (",a\nx,u\ny,v\nz,w\n", {}, {"Unnamed: 0": list("xyz"), "a": list("uvw")}),
        ("a,b\n\nx,u\ny,u\n", {}, {"a": ["x", "y"], "b": ["u", "u"]}),
        ("a,b\n\nx,u\ny,v\n", {"columns": "b"}, {"b": ["u", "v"]}),
        ("Visits,March,\nday,a,b\n1/3/2024,x,u\n", {}, {"day": ["1/3/2024"], "a": "x", "b": "u"}),
        ("a,2020\nx,1\n", {"header_row": 1}, {"a": ["x"], "2020": [1]}),
        ("p,q\n\na,b\n1,2\n", {"header_row": 3}, {"a": [1], "b": [2]}),
        ("a  b\n1  2\n", {"delimiter": " "}, {"a": [1], "b": [2]}),
        ("a\ntotal\npartial\ntotal\n", {}, {"a": ["total", "partial", "total"]}),
        ("a\nŁódź\n".encode("cp1250"), {"encoding": "cp1250"}, {"a": ["Łódź"]}),
    ],
)
def test_values(read, content, options, expected):
    assert_frame_equal(read(content, **options), pd.DataFrame(expected), check_exact=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n\n2;1\n1.234;1\n", r"Line 4 holds '1.234'.*decimal="),
        ('a,b\n"1,234",1\n', r"Line 2 holds '1,234'.*decimal="),
        ("a;b\n1,234;1.1\n", r"Line 2 holds '1,234'.*decimal="),
        ("a;b\n1,5;1\n2.5;1\n", r"Line 3 holds '2.5'.*Line 2 holds '1,5'"),
        ("a,b\n1,2\n3,4,5\n", r"Line 3 \('3,4,5'\) has 3 values.*delimiter="),
        ('a,b\n1,"x\ny"\n3\n', r"Line 4 \('3'\) has 1 value,"),
        ("a,b\n1,2,3\n4,5,6\n", "Line 2 holds '3' in column 3"),
        ('a,b\n1,"x\n2,y\n', "Line 2.*quote"),
        ("a,b\n" + "1,w\n" * 300 + '1,"x\n2,"y\n3,z\n', "Line 302.*quote"),
        ("a,n\nx,1\ny,2\nTotal,3\n", "Line 4 .'Total'.*totals"),
        ("a,n\nTotal,3\nx,1\ny,2\n", "Line 2 .'Total'.*totals"),
        ("a,n\nx,1\ny,2\n,3\n", "Line 4.*totals"),
        ("a,n\nx,1\ny,2\nSource: registry,\n", "Line 4.*footnote"),
        ("a,b\n1,2\na,b\n3,4\n", "Line 3.*second header"),
        ("x,1\ny,2\n", "Line 1.*'1' looks like data.*header_row=1"),
        ("Trial, March\na,b\n1,2\n3,4\n", "header_row=1 or header_row=2"),
        ("name\nSmith, Jo\nDoe, Al\n", "header_row=1 or header_row=2"),
        ("Our sites\n\nsite\nx\ny\n", "header_row=1 or header_row=3"),
        ("Rules,\n,March\nband,do\na,call\nb,visit\n", "header_row=2 or header_row=3"),
        ("Rules,March\n\nband,do\na,call\nb,visit\n", "header_row=1 or header_row=3"),
        ("Rules,March\n\nband,do\n\na,call\nb,visit\n", "header_row=1 or header_row=3"),
        ("Rules,\n,March\n,do\na,call\nb,call\n", "header_row=2 or header_row=3"),
        ("Rules,,March\nband,sex,do\na,f,call\nb,m,visit\n", "header_row=1 or header_row=2"),
        ("Our,visits\nday,who\n2024-03-01,x\n2024-03-02,y\n", "header_row=1 or header_row=2"),
        ("a,b\n1,2\n3,#REF!\n", "Line 3.*#REF!.*'b'"),
        ("a b\n1 2\n", "delimiter=' '"),
        ("a, a \n1,2\n", "More than one column is named 'a'"),
        ("a\né\n".encode() + b"\xe9\n", "Line 3.*encoding="),
        ("a,b\n", "no rows"),
        ("", "empty"),
        (" \n\n", "empty"),
        (bytes(range(256)), "not text"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "options",
    [
        {"sheet": "a"},
        {"decimal": ";"},
        {"decimal": ","},
        {"delimiter": ";;"},
        {"header_row": 0},
        {"header_row": 9},
        {"encoding": "nonsense"},
    ],
)
def test_a_bad_option_is_named(read, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read(CLEAN, **options)


def test_a_guessed_code_page_warns(read):
    with pytest.warns(UserWarning, match="'Zürich'.*encoding="):
        assert read("a,b\nZürich,1\n".encode("cp1252")).a[0] == "Zürich"


def test_paths_that_are_not_tables(read, tmp_path):
    with pytest.raises(FileNotFoundError):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="folder"):
        read_table(tmp_path)
    with pytest.raises(ValueError, match="URL"):
        read_table((tmp_path / "t.csv").as_uri())
    with pytest.raises(ValueError, match="not supported"):
        read(CLEAN, "t.pdf")


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(_limits, "FILE_BYTES", 10)
    with pytest.raises(ValueError, match=r"limit.*`counts`"):
        read(CLEAN)


def test_a_million_rows(read):
    content = "a;b;c\n" + "".join(f"{i},5;yes;x\n" for i in range(1000)) * 1000
    frame = read(content)
    assert (frame.a.sum(), frame.b.sum()) == (500_000_000, 1_000_000)


@pytest.mark.parametrize("note", ["x", '"two\nlines"'])
def test_a_long_file_whose_first_rows_mislead(read, note):
    """Its blocks are read apart, and meet their values in different orders."""
    rows = 150_000
    number = np.r_[np.zeros(300), np.arange(rows - 300)[::-1] / 4]
    site = np.repeat(["c", "a", "", "b"], rows // 4)
    lines = [f"{value},{name},{note}\n" for value, name in zip(number, site, strict=True)]
    frame = read("number,site,note\n" + "".join(lines))
    assert frame["number"].tolist() == number.tolist()
    assert frame["site"].fillna("").tolist() == site.tolist()
    assert frame.attrs["source"].lines[-1] == 2 + (rows - 1) * (1 + note.count("\n"))


def test_readers_are_imported_on_demand():
    code = "import sys, probsafe.reading; print({'openpyxl', 'rdata', 'xlrd'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
