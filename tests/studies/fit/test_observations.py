import datetime

import numpy as np
import openpyxl
import pytest
from models.outbreaks import BETA, DAYS, GAMMA, IN_BED, keys, sir, sir_course, values

from kermack.formats.epi.reader import parse
from kermack.model.errors import KermackError
from kermack.studies.fit.estimation import fit

SIR = sir()
TOTAL = 762 - sir_course(1.5, 0.5)[0]
DAILY = np.diff(TOTAL, prepend=0)


def fitted(times, column, expression, free="beta,gamma", model=SIR, **options):
    return fit(model, {"t": times, "y": column}, free=free, observe={"y": expression}, level=None, **options)


@pytest.mark.parametrize(
    ("expression", "column"),
    [
        ("new(S -> I)", DAILY),
        ("new(I)", DAILY),
        ("new(S →)", DAILY),
        ("new(beta*S*I/763)", DAILY),
        ("cumulative(S -> I)", TOTAL),
        ("I + R", TOTAL + 1),
        ("1000*new(S -> I)/763", DAILY / 0.763),
    ],
)
def test_ways_to_observe(expression, column):
    assert values(fitted(DAYS, column, expression)) == pytest.approx([1.5, 0.5])


def test_flows_are_found_in_equations():
    model = parse("S' = -beta*S*I/763\nI' = beta*S*I/763 - gamma*I\nbeta = 1\ngamma = 1\nS(0) = 762\nI(0) = 1")
    assert values(fitted(DAYS, DAILY, "new(S -> I)", model=model)) == pytest.approx([1.5, 0.5])


def test_a_flow_between_families_is_summed():
    model = parse("group g: a, b\nX[i] -> Y[i]: k*X[i]\nk = 1\nX[i](0) = 50\nY[i](0) = 0")
    assert values(fitted(DAYS, 100 - 100 * np.exp(-DAYS / 5), "cumulative(X -> Y)", "k", model)) == pytest.approx([0.2])


def test_a_reporting_fraction_need_not_be_in_the_model():
    result = fitted(DAYS, 0.3 * DAILY, "rho*new(S -> I)", "beta,gamma,rho")
    assert values(result) == pytest.approx([1.5, 0.5, 0.3])
    assert result.model.find("rho") is None


def test_an_absent_row_or_an_empty_cell_is_missing_and_not_zero():
    kept = DAYS != 6
    for result in (fitted(DAYS[kept], DAILY[kept], "new(I)"), fitted(DAYS, np.where(kept, DAILY, np.nan), "new(I)")):
        assert values(result) == pytest.approx([1.5, 0.5])
        assert "fit.gaps" in keys(result.notices)


@pytest.mark.parametrize(("rows", "interval"), [([0, 2, 3, 7, 12], None), ([0, 1, 2, 3, 4, 7, 8, 9], "previous")])
def test_counts_since_the_row_before(rows, interval):
    result = fitted(DAYS[rows], np.diff(TOTAL[rows], prepend=0), "new(I)", interval=interval)
    assert values(result) == pytest.approx([1.5, 0.5])


def test_a_stated_interval():
    assert values(fitted(DAYS[::3], DAILY[::3], "new(I)", interval=1)) == pytest.approx([1.5, 0.5])


def test_a_negative_count_is_refused():
    with pytest.raises(KermackError, match=r"line 2: A count cannot be negative"):
        fitted([1, 2, 3, 4], [1, -2, 3, 4], "I", likelihood="poisson")


DATES = [datetime.date(1978, 1, 21) + datetime.timedelta(day) for day in DAYS]
ROWS = list(zip(DATES, IN_BED.tolist(), strict=True))


def text(pattern, header="date,in_bed", rows=ROWS):
    return "\n".join([header, *(pattern.format(date, count) for date, count in rows)])


def school(path, **options):
    model = parse("time unit: day\n" + SIR.text)
    options = {"start": "1978-01-21", "observe": {"in_bed": "I"}, "starts": 1, "level": None, **options}
    return values(fit(model, path, free="beta,gamma", **options))


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        (text("{}\t{}", "date\tin_bed"), "utf-16"),
        (text("{:%d/%m/%Y};{},0", "Grippe à l'école;\n;\nDate;In bed"), "cp1252"),
        (text("{:%m/%d/%y},{}\r\n", rows=ROWS[::2] + ROWS[1::2]), "utf-8-sig"),
        (text('"{:%B %d, %Y}","{}"') + "\nTotal,1559", "utf-8"),
        (text("{:%d %B %Y};{}", "Tanggal;in_bed").replace("uary", "uari"), "utf-8"),
        (text("{0.year},{0.month},{0.day},{1}", "year,month,day,in_bed"), "utf-8"),
        (text("{},{}") + "\n1978-02-05,\n1978-02-06,NA", "utf-8"),
    ],
)
def test_ways_of_saving_give_the_same_estimates(tmp_path, content, encoding):
    (path := tmp_path / "school.csv").write_bytes(content.encode(encoding))
    assert school(path) == pytest.approx([BETA, GAMMA], rel=1e-6)


def test_a_workbook_and_another_unit_of_time(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Influenza",), (), ("date", "in_bed"), *ROWS]:
        book.active.append(row)
    book.save(path := tmp_path / "school.xlsx")
    model = parse("time unit: week\n" + SIR.text)
    result = fit(model, path, free="beta,gamma", observe={"in_bed": "I"}, start=datetime.date(1978, 1, 21), level=None)
    assert values(result) == pytest.approx([7 * BETA, 7 * GAMMA], rel=1e-6)
