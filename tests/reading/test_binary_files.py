import datetime
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from pandas.testing import assert_frame_equal

from probsafe.reading import _limits, read_table

pytestmark = pytest.mark.filterwarnings("error")

EXPECTED = pd.DataFrame({"Site": ["north", "None"], "dose": [0.1, 1.234], "ok": [1, 0]})
ROWS = [list(EXPECTED), *EXPECTED.to_numpy().tolist()]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "t.xlsx")
    return folder / "t.xlsx"


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).replace(b" />", b"/>") for name in archive.namelist()}
    parts = {name: part.replace(b"<v></v>", b"<v/>") for name, part in parts.items()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))


def for_r(frame):
    # rdata cannot write text that pyarrow holds.
    return frame.astype({"Site": object}) if "Site" in frame else frame


def save(frame, path):
    if path.suffix == ".parquet":
        frame.to_parquet(path)
    elif path.suffix == ".dta":
        frame.to_stata(path, write_index=False)
    elif path.suffix == ".xlsx":
        frame.to_excel(path, index=False)
    elif path.suffix == ".rds":
        rdata.write_rds(path, for_r(frame))
    else:
        rdata.write_rda(path, {"cases": for_r(frame)})
    return path


@pytest.mark.parametrize("suffix", [".parquet", ".dta", ".xlsx", ".rds", ".rda", ".RData"])
def test_every_format_gives_the_same_frame(tmp_path, suffix):
    untidy = EXPECTED.assign(Site=[" north", "None "], ok=[True, False])
    frame = read_table(save(untidy, tmp_path / f"t{suffix}"))
    assert_frame_equal(frame, EXPECTED, check_exact=True)
    assert frame.attrs == {"source": f"t{suffix}"}


@pytest.mark.parametrize("suffix", [".parquet", ".dta", ".xlsx", ".rds"])
def test_a_file_cut_short(tmp_path, suffix):
    path = save(EXPECTED, tmp_path / f"t{suffix}")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="damaged"):
        read_table(path)


def test_a_web_page_saved_as_xls(tmp_path):
    (tmp_path / "t.xls").write_text("<html><table></table></html>")
    with pytest.raises(ValueError, match="not an Excel workbook"):
        read_table(tmp_path / "t.xls")


def test_an_untidy_sheet(tmp_path):
    rows = [
        ["Trial 4"],
        [],
        [None, " Site", "dose\xa0", "ok", " "],
        [None, "north", "0,1", "Yes"],
        [],
        [None, "None", 1.234, False],
    ]
    assert_frame_equal(read_table(workbook(tmp_path, data=rows)), EXPECTED, check_exact=True)


def test_dates_and_codes_read_as_they_are_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["day", "code"])
    book.active.append([datetime.date(2024, 3, 1), 7])
    book.active["B2"].number_format = "000"
    book.save(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx").iloc[0].tolist() == ["2024-03-01", "007"]


def test_a_workbook_whose_main_part_has_another_name(tmp_path):
    path = workbook(tmp_path, data=ROWS, formulas=[["a", "b"], [1, "=A2-1"]])
    rewrite(path, b"<v/>", b"<v>0</v>")
    rewrite(path, b"xl/workbook.xml", b"xl/book2.xml")
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name.replace("workbook.xml", "book2.xml"), part)
    assert_frame_equal(read_table(path, sheet="data"), EXPECTED)
    with pytest.raises(ValueError, match="without its result"):
        read_table(path, sheet="formulas")


def test_a_strict_workbook_is_not_called_damaged(tmp_path):
    path = workbook(tmp_path, data=ROWS)
    usual = b"schemas.openxmlformats.org/spreadsheetml/2006/main"
    rewrite(path, usual, b"purl.oclc.org/ooxml/spreadsheetml/main")
    with pytest.raises(ValueError, match="Strict Open XML"):
        read_table(path)


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet"])
def test_a_column_that_is_repeated_exactly_is_read_once(tmp_path, suffix):
    path = save(EXPECTED.assign(**{"dose ": EXPECTED["dose"]}), tmp_path / f"t{suffix}")
    assert_frame_equal(read_table(path), EXPECTED)
    assert list(read_table(path, columns="dose")) == ["dose"]
    with pytest.raises(ValueError, match="named 'dose', and they differ"):
        read_table(save(EXPECTED.assign(**{"dose ": [0.1, 2]}), path))


def test_several_sheets(tmp_path):
    path = workbook(tmp_path, notes=[["x"], [1]], Data=ROWS)
    for sheet in (None, "absent"):
        with pytest.raises(ValueError, match="sheet=") as error:
            read_table(path, sheet=sheet)
        assert "'notes', 'Data'" in str(error.value)
    assert_frame_equal(read_table(path, sheet="data"), EXPECTED)


def test_a_wrong_declared_range_loses_no_rows(tmp_path):
    path = workbook(tmp_path, data=ROWS)
    rewrite(path, b'ref="A1:C3"', b'ref="A1:B2"')
    assert_frame_equal(read_table(path), EXPECTED)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("=A2+1", r"B2.*'=A2\+1'"),
        ("#DIV/0!", "Row 2.*#DIV/0!"),
        ("1,234", "Row 2 holds '1,234'.*decimal="),
    ],
)
def test_cells_that_are_refused(tmp_path, value, message):
    with pytest.raises(ValueError, match=message):
        read_table(workbook(tmp_path, data=[["a", "b"], [1, value]]))


def test_a_stored_zero_counts_only_if_it_was_calculated(tmp_path):
    path = workbook(tmp_path, data=[["a", "b"], [1, "=A2-1"]])
    rewrite(path, b"<v/>", b"<v>0</v>")
    with pytest.raises(ValueError, match="without its result"):
        read_table(path)
    rewrite(path, b'fullCalcOnLoad="1"', b"")
    assert read_table(path).b.tolist() == [0]


@pytest.mark.parametrize(
    ("suffix", "limit"),
    [
        (".xlsx", "WORKBOOK_BYTES"),
        (".xlsx", "WORKBOOK_CELLS"),
        (".rds", "FILE_BYTES"),
        (".parquet", "CELLS"),
    ],
)
def test_limits_count_the_unpacked_size(tmp_path, monkeypatch, suffix, limit):
    path = save(pd.DataFrame({"a": np.ones(10_000)}), tmp_path / f"t{suffix}")
    monkeypatch.setattr(_limits, limit, 100 if "CELLS" in limit else path.stat().st_size + 1)
    with pytest.raises(ValueError, match=r"limit.*`counts`"):
        read_table(path)


def test_stata_keeps_codes_and_short_decimals(tmp_path):
    frame = pd.DataFrame({"arm": np.int8([1, 2]), "p": np.float32([0.1, 0.7])})
    labels = {"arm": {1: "no", 2: "yes"}}
    frame.to_stata(tmp_path / "t.dta", write_index=False, value_labels=labels)
    assert read_table(tmp_path / "t.dta").to_dict("list") == {"arm": [1, 2], "p": [0.1, 0.7]}


def test_parquet_types(tmp_path):
    frame = pd.DataFrame(
        {
            "id": [7, 9],
            "n": pd.array([1, None], dtype="Int64"),
            "flag": pd.array([None, True], dtype="boolean"),
            "price": [Decimal("1.234"), Decimal("2.000")],
            "level": pd.Categorical(["low", None]),
            "day": pd.to_datetime(["2024-03-01", None]),
        }
    )
    expected = frame.assign(
        n=[1, np.nan],
        flag=[np.nan, 1],
        price=[1.234, 2],
        level=["low", np.nan],
        day=["2024-03-01", np.nan],
    )
    assert_frame_equal(read_table(save(frame.set_index("id"), tmp_path / "t.parquet")), expected)


def test_several_r_objects(tmp_path):
    rdata.write_rda(tmp_path / "t.rda", {"a": EXPECTED[["ok"]], "b": for_r(EXPECTED), "n": 3})
    with pytest.raises(ValueError, match=r"'a', 'b'\..*sheet="):
        read_table(tmp_path / "t.rda")
    assert_frame_equal(read_table(tmp_path / "t.rda", sheet="b"), EXPECTED)


@pytest.mark.parametrize(
    ("classes", "stored", "expected"),
    [
        (["Date"], [19783.0, np.nan], ["2024-03-01", np.nan]),
        (["POSIXct", "POSIXt"], [90.0], ["1970-01-01 00:01:30"]),
        (["integer64"], np.int64([5, 2**60 + 1]).view(float), [5, 2**60 + 1]),
        (["haven_labelled", "vctrs_vctr", "double"], [1.0, 2.0], [1, 2]),
    ],
)
def test_r_classes_in_a_tibble(tmp_path, classes, stored, expected):
    converter = rdata.conversion.ConverterFromPythonToR()
    data = converter.convert_to_r_data(pd.DataFrame({"x": stored}))
    tibble = {
        "names": np.array(["x"]),
        "row.names": np.arange(1, len(stored) + 1, dtype=np.int32),
        "class": np.array(["tbl_df", "tbl", "data.frame"]),
    }
    converter = rdata.conversion.ConverterFromPythonToR()
    for target, attributes in (
        (data.object.value[0], {"class": np.array(classes)}),
        (data.object, tibble),
    ):
        target.attributes = converter.convert_to_r_attributes(attributes)
        target.info.attributes = target.info.object = True
    rdata.unparser.unparse_file(tmp_path / "t.rds", data, file_type="rds")
    expected = pd.DataFrame({"x": expected})
    assert_frame_equal(read_table(tmp_path / "t.rds"), expected, check_exact=True)
