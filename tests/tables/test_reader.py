import gzip
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import FIXTURES

from hscop import ConstrainedClassifier, HscopWarning, InputError
from hscop.study.column_types import learn_encoders
from hscop.study.encoding import encode, feature_names
from hscop.tables import ReadOptions, as_table, read_table

CLEAN = (FIXTURES / "trial.csv").read_text(encoding="utf-8")
FRAME = pd.read_csv(FIXTURES / "trial.csv")


def binary(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


SAVED_AS = {
    "tabs": lambda: CLEAN.replace(",", "\t"),
    "bars": lambda: CLEAN.replace(",", "|"),
    "decimal commas": lambda: CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda: FRAME.to_csv(index=False, decimal=","),
    "separator line": lambda: "sep=;\n" + CLEAN.replace(",", ";"),
    "byte-order mark": lambda: CLEAN.encode("utf-8-sig"),
    "utf-16": lambda: CLEAN.encode("utf-16"),
    "utf-16 without a mark": lambda: CLEAN.encode("utf-16-le"),
    "windows": lambda: CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "title": lambda: "Trial of 2024, all sites\n\n" + CLEAN,
    "padded title": lambda: "Trial,,,,,\n,,,,,\n" + CLEAN,
    "blank rows": lambda: CLEAN.replace("\n", "\n\n,,,,,\n", 9),
    "spaces and case": lambda: CLEAN.replace(",", " , ").replace("age", " AGE", 1),
    "a label in capitals": lambda: CLEAN.replace("training", "Training", 1),
    "a label with a full stop": lambda: CLEAN.replace("training", "training.", 1),
    "a ruled line": lambda: CLEAN.replace("\n", "\n---,-,,,,==\n", 1),
    "trailing separators": lambda: CLEAN.replace("\n", ",\n"),
    "missing spelt out": lambda: FRAME.to_csv(index=False, na_rep="#N/A"),
    "missing as a dash": lambda: FRAME.to_csv(index=False, na_rep="-"),
    "money": lambda: FRAME.assign(income=FRAME.income.map("${:,.2f}".format)).to_csv(index=False),
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "excel": lambda: binary(lambda file: FRAME.to_excel(file, index=False, startrow=2)),
    "parquet": lambda: binary(FRAME.to_parquet),
}


def read(content, **options):
    Path("table").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table("table", ReadOptions(**options))


def assert_holds(table, frame):
    for name in ("age", "savings", "income"):
        np.testing.assert_allclose(table[name].numbers(), frame[name])
    for name in ("region", "arm"):
        codes, labels = table[name].labels()
        assert [labels[code] for code in codes] == list(frame[name])


@pytest.mark.parametrize("form", SAVED_AS)
def test_ordinary_files_read_like_the_clean_one(form):
    assert_holds(read(SAVED_AS[form]()), FRAME)


@pytest.mark.parametrize(
    ("separator", "decimal", "extra"),
    [(",", ".", ""), (";", ",", ""), (",", ".", ",,,,,\n"), (",", ".", "-,-,,,,-\n")],
)
def test_large_files_read_alike(separator, decimal, extra):
    large = pd.concat([FRAME] * 280)
    text = "A title\n\n" + large.to_csv(index=False, sep=separator, decimal=decimal) + extra
    assert len(text) > 2**21
    assert_holds(read(text), large)


def encoded(content, **options):
    table = read(content, **options) if isinstance(content, str | bytes) else as_table(content)
    encoders = learn_encoders(table, table.names, chosen=False, categorical=set(), intercept=True)
    return encoders, encode(encoders, table)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("1.5,2\n3,4\n", "Row 1 should name the columns"),
        ("a,b\n1,2\n1,2\n3,4,5\n", "Row 4 has 3 cells"),
        ('a,b\n"1,234",2\n"5,678",3\n', "Row 2.*column 'a'.*--decimal"),
        ("a;b\n1.234;2\n987;3\n", "Row 2, column 'a'.*--decimal"),
        ("a,b\n1,1\n2,inf\n", "Row 3, column 'b'.*infinite"),
        ("a,b\n" + "1,2\n3,4\n" * 9 + "5,6O\n", "Row 20, column 'b': '6O' is not a number"),
        ("a,a\n1,2\n3,4\n", "Two different columns are named 'a'"),
        ("a,b\nä,1\nö,2\nü,3\n".encode() + b"\xff,4\n", "byte in row 5"),
        (b"\x89PNG\0\0\0" + bytes(range(256)), "not a text table"),
        (b"\x1f\x8b\x08broken", "damaged"),
        (b"PK\x03\x04broken", "xlsx"),
        (b"PAR1brokenPAR1", "damaged"),
        (",".join(f"c{i}" for i in range(10_001)), "limit is 10,000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unclear_files_name_the_place_and_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        encoded(content)


@pytest.mark.parametrize(("mark", "value"), [(",", 1.234), (".", 1234)])
def test_the_user_settles_the_decimal_mark(mark, value):
    assert read('a,b\n"1,234",2\n', decimal=mark)["a"].numbers()[0] == value


def test_a_single_column_of_decimal_commas():
    assert list(read("dose\n1,5\n2,25\n")["dose"].numbers()) == [1.5, 2.25]


@pytest.mark.parametrize(
    ("column", "reason"),
    [
        ({"site": 1}, "constant"),
        ({"again": FRAME.age}, "repeats 'age'"),
        ({"PersonID": FRAME.index}, "identifier"),
        ({"name": [f"person {i}" for i in FRAME.index]}, "identifier"),
        ({"seen": pd.date_range("2020-01-01", periods=len(FRAME))}, "dates"),
        ({"notes": None}, "empty"),
    ],
)
def test_useless_columns_are_left_out_aloud(column, reason):
    frame = FRAME[["age"]].assign(**column)
    for content in (frame, frame.to_csv(index=False)):
        with pytest.warns(HscopWarning, match=reason):
            assert feature_names(encoded(content)[0]) == ["age"]


def test_unseen_categories_count_as_the_commonest():
    encoders, features = encoded(pd.DataFrame({"kind": ["a", "b", "b", "c"]}))
    with pytest.warns(HscopWarning, match="unseen.*'z'"):
        assert np.array_equal(encode(encoders, as_table({"Kind ": ["z", "C"]})), features[[1, 3]])


def test_categories_that_look_like_numbers_are_found_again():
    with pytest.warns(HscopWarning, match="mixes numbers and text"):
        encoders, features = encoded("doors\n2\n4\nmore\nmore\n")
    assert np.array_equal(encode(encoders, read("doors\n2.0\n4\n")), features[:2])


def with_notes(n_rows, notes, end="\n"):
    rows = [f"{at},{at % 7}.5,{notes.get(at, 'fine')}" for at in range(2, n_rows + 2)]
    return end.join(["a,b,note", *rows])


@pytest.mark.parametrize("n_rows", [50, 150_000])
@pytest.mark.parametrize(
    ("notes", "end"),
    [
        ({20: '"5 feet'}, "\n"),
        ({20: '"5 feet'}, "\r"),
        ({20: '"5 feet', 30: '"6 feet'}, "\r\n"),
        ({10: '"two\nlines"', 19: '"5 feet', 40: '"quoted"'}, "\n"),
    ],
)
def test_an_unclosed_quote_names_its_row(n_rows, notes, end):
    with pytest.raises(InputError, match="Row 20 opens a quote"):
        read(with_notes(n_rows, notes, end))


@pytest.mark.parametrize("n_rows", [50, 150_000])
def test_a_file_that_ends_inside_a_quote_is_refused(n_rows):
    with pytest.raises(InputError, match=f"Row {n_rows + 1} opens a quote"):
        read(with_notes(n_rows, {n_rows + 1: '"cut sho'}))


def test_stray_quotes_that_pair_up_are_pointed_out():
    with pytest.warns(HscopWarning, match="rows 20 to 30"):
        read(with_notes(50, {20: '"5 feet', 30: '6"'}))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_rows", [50, 150_000])
def test_long_cells_and_cells_of_several_lines_are_valid(n_rows):
    notes = {3: "x" * 200_000, 4: '"one,\n""two"""', 5: '5" tall', n_rows + 1: '"a\nb" '}
    table = read(with_notes(n_rows, notes))
    assert table.n_rows == n_rows
    assert set(table["note"].levels) == {"fine", notes[3], 'one,\n"two"', '5" tall', "a\nb"}


def workbook(*rows, edit=lambda xml: xml):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    source, edited = zipfile.ZipFile(io.BytesIO(binary(book.save))), io.BytesIO()
    with zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            target.writestr(name, edit(source.read(name).decode()))
    return edited.getvalue()


@pytest.mark.parametrize("mark", [None, ","])
def test_no_decimal_mark_changes_a_workbooks_true_numbers(mark):
    content = workbook(["a", "b"], [1.234, 1.234], [2.125, "1.234"], [3, "2,5"])
    table = read(content, decimal=mark)
    assert list(table["a"].numbers()) == [1.234, 2.125, 3]
    assert list(table["b"].numbers()) == [1.234, 1234, 2.5]


def storing(result, kind=""):
    return lambda xml: re.sub(r"><f>(.*?)</f><v ?/>", rf"{kind}><f>\1</f><v>{result}</v>", xml)


@pytest.mark.parametrize("edit", [str, storing(0)], ids=["nothing", "a placeholder"])
def test_a_formula_without_its_result_is_an_error_where_it_is_used(edit):
    table = read(workbook(["a", "b"], [1, 2], [3, "=A3*2"], edit=edit))
    assert list(table["a"].numbers()) == [1, 3]
    with pytest.raises(InputError, match=r"Row 3, column 'b'.*formula"):
        table["b"]


@pytest.mark.parametrize(("edit", "value"), [(storing(6), 6), (storing("", ' t="str"'), np.nan)])
def test_a_formula_gives_its_stored_result(edit, value):
    table = read(workbook(["a", "b"], [1, 2], [3, "=A3*2"], edit=edit))
    np.testing.assert_equal(table["b"].numbers(), [2, value])


HUGE = [2**53, 2**53 + 1, None, 2**53 + 1]


def parquet(columns, names):
    return binary(lambda file: pq.write_table(pa.table(columns, names=names), file))


@pytest.mark.parametrize(
    "table",
    [
        lambda: read(parquet([HUGE], ["a"])),
        lambda: read(parquet([pa.array(HUGE, pa.decimal128(20))], ["a"])),
        lambda: read("a,b\n" + "".join(f"{own or ''},1\n" for own in HUGE)),
        lambda: read("a,b\n" + "".join(f"{own or ''},1\n" for own in HUGE) * 40_000),
        lambda: as_table(pd.DataFrame({"a": pd.array(HUGE, dtype="Int64")})),
        lambda: as_table(pd.DataFrame({"a": pd.Categorical(pd.array(HUGE, dtype="Int64"))})),
        lambda: as_table(pl.DataFrame({"a": HUGE})),
        lambda: as_table({"a": HUGE}),
    ],
)
def test_huge_whole_numbers_stay_apart_as_labels(table):
    column = table()["a"]
    codes, labels = column.labels()
    assert (list(codes[:4]), labels) == ([0, 1, -1, 1], (2**53, 2**53 + 1))
    assert list(column.with_missing([str(2**53)]).missing[:4]) == [True, False, True, False]
    assert column.numbers()[0] == 2.0**53


def test_huge_classes_are_predicted_as_they_were_given():
    x, classes = np.arange(40.0)[:, None], 2**60 + (np.arange(40) > 19)
    assert list(ConstrainedClassifier().fit(x, classes).predict(x[[0, 39]])) == [2**60, 2**60 + 1]


def test_repeated_names_in_parquet_count_only_if_used_and_different():
    table = read(parquet([[1], [1], [2], [3]], ["a", "a", "b", "b"]))
    assert list(table["a"].numbers()) == [1]
    with pytest.raises(InputError, match="Two different columns are named 'b'"):
        table["b"]


def summed(frame, caption, how="sum"):
    totals = frame[["age", "savings", "income"]].agg(how).round(1).to_dict()
    return pd.DataFrame([totals | caption])


@pytest.mark.parametrize("copies", [1, 280])
@pytest.mark.parametrize(
    "foot",
    [
        lambda frame: [summed(frame, {"region": "Total"})],
        lambda frame: [summed(frame, {"age": "Grand total:"})],
        lambda frame: [summed(frame, {})],
        lambda frame: [summed(frame, {"arm": "Summe"}), summed(frame, {"arm": "Mean"}, "mean")],
    ],
)
def test_rows_of_totals_are_skipped_aloud(foot, copies):
    frame = pd.concat([FRAME] * copies)
    with pytest.warns(HscopWarning, match=f"Skipped rows? {len(frame) + 2}"):
        assert_holds(read(pd.concat([frame, *foot(frame)]).to_csv(index=False)), frame)


def test_a_total_by_formula_is_skipped():
    assert read(workbook(["who", "b"], ["x", 1], ["y", 2], ["Total", "=B2+B3"])).n_rows == 2


@pytest.mark.parametrize(
    "content",
    [
        "firm,sales\nShell,3\nEni,4\nTotal,9\n",
        "rating,x\npoor,1\naverage,5\ngood,3\naverage,3\n",
        "a,b\n" + "0,0\n" * 9 + "1,0\n1,0\n",
        "a,b\n" + "1,1\n" * 9 + "9,1\n",
    ],
)
def test_rows_that_only_resemble_totals_are_kept(content):
    assert read(content).n_rows == content.count("\n") - 1
