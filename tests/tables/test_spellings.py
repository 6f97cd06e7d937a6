import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from optmaint.tables.dates import date_readings
from optmaint.tables.numerals import number_readings
from tests.tables.rows import read, refusal, save_csv


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        (".5", 0.5),
        ("1,5E+03", 1500),
        ("1.200e3", 1200),
        ("US$ 12", 12),
        ("12 EUR", 12),
        ("-£3", -3),
        ("$-3", -3),
        ("($3.50)", -3.5),
        ("\u22123", -3),
        (" $ -  ", 0),
        ("4.5%", 0.045),
        ("\uff11\uff12", 12),
    ],
)
def test_a_number_with_one_meaning(text, value):
    assert set(number_readings(text).values()) == {value}


@pytest.mark.parametrize("text", ["1,2,3", "1.2.3", "12 h", "1_000", "10³", "1 2", "-", ".", "--1", "(1", "2027-03-04"])
def test_what_is_no_number(text):
    assert number_readings(text) == {}


@given(st.integers(0, 10**14), st.sampled_from(["", " ", "'", "other"]), st.sampled_from(["point", "comma"]))
def test_any_amount_reads_back_under_its_own_mark(cents, grouping, mark):
    decimal, other = ".," if mark == "point" else ",."
    text = f"{cents // 100:,}".replace(",", grouping.replace("other", other)) + f"{decimal}{cents % 100:02}"
    assert number_readings(text) == {mark: cents / 100}


def costs(tmp_path, separator, cells, **settings):
    lines = [f"name{separator}pm cost", *(f'p{row}{separator}"{cell}"' for row, cell in enumerate(cells))]
    return [part.preventive_cost for part in read(save_csv(tmp_path, "\n".join(lines)), **settings)[0]]


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (",", ["1.200", "3"], 1.2),
        (",", ["1,200", "3.5"], 1200),
        (",", ["1.200", "3,5"], 1200),
        (",", ["1.200", "1.000.000"], 1200),
        (";", ["1,200", "3,5"], 1.2),
        (";", ["1.200", "3,5"], 1200),
        (";", ["1.200", "0.125"], 1.2),
        ("\t", ["1,200", "1,000,000"], 1200),
    ],
)
def test_another_cell_settles_an_ambiguous_number(tmp_path, separator, cells, expected):
    assert costs(tmp_path, separator, cells)[0] == expected


@pytest.mark.parametrize(
    ("separator", "cells"),
    [(",", ["1,200"]), (",", ["€1.200"]), (";", ["1,200", "3"]), (";", ["1.200"]), (";", ["1,200", "2,5", "2.5"])],
)
def test_an_unsettled_number_names_its_cell_and_the_flag(tmp_path, separator, cells):
    with pytest.raises(ValueError, match=r"row 2, column 'pm cost': .* is ambiguous: give --decimal point"):
        costs(tmp_path, separator, cells)
    both = {costs(tmp_path, separator, cells[:1], decimal=mark)[0] for mark in ("point", "comma")}
    assert both == {1.2, 1200}


def test_a_cell_against_the_decimal_flag_is_refused(tmp_path):
    with pytest.raises(ValueError, match="not a number with --decimal comma"):
        costs(tmp_path, ",", ["2.5"], decimal="comma")


@pytest.mark.parametrize(
    "text",
    [
        "2027-03-25",
        "2027/3/25",
        "20270325",
        "2027-03-25T08:30:00+01:00",
        "25/03/2027 08:30",
        "3/25/27 8:30 PM",
        "25.03.2027",
        "25-Mar-27",
        "25th March 2027",
        "Thursday, March 25, 2027",
        "25. März 2027",
    ],
)
def test_a_date_with_one_meaning(text):
    assert {instant.date() for instant in date_readings(text).values()} == {datetime.date(2027, 3, 25)}


@pytest.mark.parametrize("text", ["2027-02-30", "13/13/2027", "March 2027", "1 jui 2027", "3/4", "25/03/2027 25:00"])
def test_what_is_no_date(text):
    assert date_readings(text) == {}


def test_an_ambiguous_date_is_settled_by_the_file_or_the_flag(tmp_path):
    def first(other, **settings):
        path = save_csv(tmp_path, f"name,pm cost,last pm,bought\na,1,03/04/2027,{other}\n")
        return read(path, **settings)[0][0].last_maintained.month

    assert [first("25/12/2020"), first("12/25/2020"), first("", date_order="dmy")] == [4, 3, 4]
    for unhelpful in ("2020-12-25", "1.13.20"):
        with pytest.raises(ValueError, match=r"row 2, column 'last pm': '03/04/2027' is ambiguous: give --date-order"):
            first(unhelpful)


def test_a_serial_number_is_not_taken_for_a_date(tmp_path):
    assert "format the column as dates" in refusal(save_csv(tmp_path, "name,pm cost,last pm\na,1,46000\n"))
