import zipfile
from datetime import date
from decimal import Decimal

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kermack.formats.tables import read_matrix, read_table, table_of
from kermack.formats.tables.times import read_times
from kermack.model.errors import KermackError

CLEAN = "time,in_bed\n0,3\n0.5,8\n1,26\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "data.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return save


def column(path, name, **options):
    table = read_table(path, **options)
    return table.floats(table.index(name)).tolist()


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", ",\n") + ",,\n",
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("0.5", '"0,5"'),
        CLEAN.replace("26", "２６").replace("8", "8e0"),
        CLEAN.replace("in_bed", "In Bed (boys)"),
        CLEAN.replace("in_bed", '"in\nbed"'),
        CLEAN.replace("\n0,", "\nday,boys\n0,"),
        CLEAN.replace("\n1,", "\n\ntime,in_bed\n# checked twice\n1,"),
        CLEAN + "Total,37\n\nSource: the matron's book, 1978 edition\n",
        "sep=,\n" + CLEAN,
        "# " + CLEAN,
        "```csv\n" + CLEAN + "```\n",
        "Influenza, a school; winter\n\nSource,BMJ\nYear,1978\nPrinted,1978-03-04\n" + CLEAN,
        "When,How many\n" + CLEAN,
        "| time | in_bed |\n|---|---|\n| 0 | 3 |\n| 0.5 | 8 |\n| 1 | 26 |\n",
        '"","time","in_bed"\n"1",0,3\n"2",0.5,8\n"3",1,26\n',
        "note,in_bed,time\na; b,3,0\nc; d,8,0.5\ne; f,26,1\n",
    ],
)
def test_ways_of_saving_one_table(saved, text):
    assert column(saved(text), "in_bed") == [3, 8, 26]
    assert column(saved(text), "time") == [0, 0.5, 1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(saved, encoding):
    assert column(saved(CLEAN.replace("in_bed", "décès"), encoding), "décès") == [3, 8, 26]


def test_a_missing_count_is_not_a_zero(saved):
    table = read_table(saved("t,x\n0,\n1,NA\n2,0\n3,-\n4,#N/A\n5,7\n"))
    assert table.decimals(1) == [None, None, 0, None, None, 7]
    with pytest.raises(KermackError, match="line 2: This row has no value for 'x'"):
        table.floats(1, missing=False)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("t;x\n0;1.234\n1;2,5\n", [1234, 2.5]),
        ("t;x\n0,5;1.234\n1;980\n", [1234, 980]),
        ("t;x\n0;1.234\n1;1.234.567\n", [1234, 1234567]),
        ("t;x\n0;1 234\n1;12'345\n", [1234, 12345]),
        ("t,x\n0,1.234\n1,2\n", [1.234, 2]),
        ("x\n0,5\n1,25\n", [0.5, 1.25]),
        ("t,x\n0,12%\n1,−1\n", [0.12, -1]),
    ],
)
def test_decimal_marks(saved, text, values):
    assert column(saved(text), "x") == values


@pytest.mark.parametrize("text", ["t;x\n0;980\n1;1.050\n", "t,x\n0,980\n1,1.050\n", "t\tx\n0\t980\n1\t1.050\n"])
def test_a_doubtful_separator_names_its_flag(saved, text):
    with pytest.raises(KermackError, match=r"line 3: '1.050' could be 1.050 or 1050.*--decimal"):
        column(saved(text), "x")
    assert column(saved(text), "x", decimal="comma") == [980, 1050]
    assert column(saved(text), "x", decimal="point") == [980, 1.05]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("t,x\n", "no rows"),
        ("0,1\n1,2\n", "no header"),
        ("t,y\n0,1\n", "no column 'x'.*The columns are t, y"),
        ("t,x,x\n0,1,2\n", "More than one"),
        ("t,x\n0,about 3\n1,4\n2,5\n", "line 2: 'about 3' is not a number"),
        ("t,x\n0,3\n1,<5\n2,5\n", "line 3: '<5' is not a number"),
        ("t,x\n0,3\n1,10²\n2,5\n", "not a number"),
        ("t,x\n0,3\n1,1,234\n", "line 3: This row has 3 cells"),
        ('t,x\n0,"3\n1,4\n2,5\n', "line 2: A quotation mark"),
        ("t x y\n0 1 2\n1 2\n2 3 4\n", "line 3: This row has 2 cells"),
        ("t;x\n0;1,5\n1;2.5\n", "decimal mark of this column is a comma"),
    ],
)
def test_refusals(saved, text, cause):
    with pytest.raises(KermackError, match=cause):
        column(saved(text), "x")


def test_names_that_differ_in_case_stay_apart(saved):
    table = read_table(saved("r,R,S(0),β\n1,2,3,4\n"))
    assert [table.find(name) for name in ("r", "R", "S(0)", "beta", "S")] == [0, 1, 2, 3, None]


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    for title, scale in (("North", 1), ("South", 2)):
        sheet = book.create_sheet(title)
        for row in (["Cases"], [], [None, "date", "x"], [None, date(2020, 2, 1), 1.234 * scale]):
            sheet.append(row)
        sheet.append([None, date(2020, 3, 2), 5])
    book.save(path := tmp_path / "data.xlsx")
    table = read_table(path)
    assert table.decimals(table.index("x")) == [Decimal("1.234"), 5]
    assert read_times(table, "day").values.tolist() == [0, 30]
    assert [notice.key for notice in table.notices] == ["tables.sheets"]
    assert column(path, "x", sheet="south") == [2.468, 5]
    with pytest.raises(KermackError, match="North, South"):
        read_table(path, sheet="East")
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(KermackError, match="damaged"):
        read_table(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')
    with pytest.raises(KermackError, match="entities"):
        read_table(path)


def test_columns_in_memory():
    table = table_of({"day": np.array(["2020-01-01", "2020-01-03"], "datetime64[ns]"), "x": np.array([1.234, np.nan])})
    assert table.decimals(1) == [Decimal("1.234"), None]
    assert read_times(table, "day").values.tolist() == [0, 2]
    with pytest.raises(KermackError, match="differ in length"):
        table_of({"t": [1], "x": [1, 2]})


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("1.5,2\n3,4.125\n", None, None),
        ("1,5;2\n3;4,125\n", None, None),
        ("1.5 2\n3 4.125\n", None, None),
        ("Contacts a day\n\nyoung,old\n1.5,2\n3,4.125\n", None, ("young", "old")),
        ("young,1.5,2\nold,3,4.125\n", ("young", "old"), None),
        ("age,0-4,5+\n0-4,1.5,2\n5+,3,4.125\nTotal,4.5,6.125\n", ("0-4", "5+"), ("0-4", "5+")),
        ("a,b\na,1.5,2\nb,3,4.125\n", ("a", "b"), ("a", "b")),
        (",0,1\n0,1.5,2\n1,3,4.125\n", ("0", "1"), ("0", "1")),
        ('"","V1","V2"\n"1",1.5,2\n"2",3,4.125\n', ("1", "2"), ("V1", "V2")),
        ("0,5\n1.5,2\n3,4.125\n", None, ("0", "5")),
    ],
)
def test_matrices(saved, text, rows, columns):
    matrix = read_matrix(saved(text))
    assert matrix.entries == ((Decimal("1.5"), 2), (3, Decimal("4.125")))
    assert (matrix.row_labels, matrix.column_labels) == (rows, columns)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n4,5,6\n", "square"),
        (",0.2,3\n4,5,6\n7,8,9\n", "missing"),
        ("1,2,3\n4,5\n7,8,9\n", "line 2"),
        (",a,b\na,1.5,2\nb,3,4\nc,5,6\n", "square"),
    ],
)
def test_matrix_refusals(saved, text, cause):
    with pytest.raises(KermackError, match=cause):
        read_matrix(saved(text))


PIECES = [*',;\t "\n\n\n#-.|', "1", "23", "1.234", "x", "t", "date", "NA", "Total", "1/2/2020", "Jan", "45000", "9e999"]


@settings(max_examples=400, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=30))
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_text("".join(pieces))
    try:
        entries = read_matrix(path).entries
        assert {len(row) for row in entries} == {len(entries)}
    except KermackError:
        pass
    try:
        table = read_table(path)
        assert len(read_times(table, "day").values) == len(table)
    except KermackError:
        pass
