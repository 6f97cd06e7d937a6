import csv
import datetime
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

import optmaint as om
from optmaint.tables.fields import table_headers
from optmaint.tables.headers import ALIASES, LAST_RESORTS
from optmaint.tables.safe_text import guard
from tests.cases import INSTANCES
from tests.tables.rows import Part, read, refusal, save_csv

CLEAN = """name,shape,scale,preventive_cost,current_age,last_maintained
Pümpe,2.5,1200,12000.5,3,2026-03-04
007,1.5,300,450,0,2026-11-25
"""
PARTS = (
    Part(
        name="Pümpe",
        lifetime=om.Weibull(2.5, 1200),
        preventive_cost=12000.5,
        current_age=3,
        last_maintained=datetime.date(2026, 3, 4),
    ),
    Part(
        name="007",
        lifetime=om.Weibull(1.5, 300),
        preventive_cost=450,
        current_age=0,
        last_maintained=datetime.date(2026, 11, 25),
    ),
)
BODY = CLEAN.partition("\n")[2]
CYRILLIC = "name,pm cost\n{},1\n".format("Фильтр").encode("cp1251")
SAVED = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "padding": CLEAN.replace(",", " , "),
    "padded quotes": CLEAN.replace("007,", '"007" ,'),
    "trailing separators": CLEAN.replace("\n", ",,\n") + ",,,,,\n",
    "empty rows": CLEAN.replace("\n", "\n\n  \n"),
    "title": "Register, north; 2027\nExported,2026-12-01\nName,Plant A\n\n" + CLEAN,
    "two header rows": "What,Life,Life,Money,Past,Past\n" + CLEAN,
    "units row": CLEAN.replace("\n", "\n,-,h,EUR,[h],\n", 1),
    "total row": CLEAN + "Total,,,12450.5,3,\n",
    "header words": "Name, SHAPE ,Scale (h),Preventive Cost [€],CurrentAge,last-maintained\n" + BODY,
    "common names": "Tag,Beta,Eta,PM cost,Age,Last PM\n" + BODY,
    "german": "Anlagen, Halle 2\nasset;beta;eta;pm cost;age;last pm\n"
    "Pümpe;2,5;1.200;12.000,50 €;3;04.03.2026\n007;1,5;300;450,- €;0;25.11.2026\n",
    "american": "asset,beta,eta,pm cost,age,last pm\n"
    'Pümpe,2.5,"1,200","$12,000.50",3,3/4/2026\n007,1.5,300,$450,0,11/25/2026\n',
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, way):
    assert read(save_csv(tmp_path, SAVED[way]))[0] == PARTS


def test_a_clean_file_gives_no_warning(tmp_path):
    assert read(save_csv(tmp_path, CLEAN))[1] == []


@pytest.mark.parametrize("header", ["curent age", "Age in months"])
def test_extra_columns_are_listed_once_with_a_hint(tmp_path, header):
    _, warnings = read(save_csv(tmp_path, f"name,pm cost,Colour,{header}\na,1,red,2\nb,1,red,2\n"))
    assert len(warnings) == 1
    assert f"'Colour', '{header}' (did you mean current_age?)" in warnings[0]


def test_a_misspelt_required_column_gets_the_flag_that_maps_it(tmp_path):
    path = save_csv(tmp_path, "name,preventve cost\na,1\n")
    assert "--column 'preventive_cost=preventve cost'" in refusal(path)
    assert read(path, columns={"preventive_cost": "Preventve Cost"})[0][0].preventive_cost == 1


def test_two_common_names_for_one_key_ask_which(tmp_path):
    path = save_csv(tmp_path, "asset,tag,pm cost\npump,P-1,1\n")
    assert "'asset' and 'tag' could both be name: choose with --column name=HEADER" in refusal(path)
    assert read(path, columns={"name": "tag"})[0][0].name == "P-1"


def test_the_key_itself_goes_before_a_common_name(tmp_path):
    parts, warnings = read(save_csv(tmp_path, "tag,name,pm cost\nP-1,pump,1\n"))
    assert parts[0].name == "pump"
    assert "ignored the column 'tag'" in warnings[0]


def test_a_repeated_header_is_refused(tmp_path):
    assert "rename one" in refusal(save_csv(tmp_path, "name,pm cost,pm cost\na,1,2\n"))


def test_headers_in_different_units_are_warned_of(tmp_path):
    _, warnings = read(save_csv(tmp_path, "name,pm cost,shape,scale (years),age (months)\na,1,2,3,4\n"))
    assert "'scale (years)' and 'age (months)' name different units" in warnings[0]


def test_two_currencies_are_warned_of(tmp_path):
    assert "both $ and €" in read(save_csv(tmp_path, "name,pm cost\na,$1\nb,2 €\n"))[1][0]


def test_every_bad_cell_is_reported_by_row_and_column(tmp_path):
    text = "Title\n\nname,shape,scale,pm cost,repair\na,-1,x,-3,\n\na,2,3,NaN,mend\nc,2,#REF!,,\n"
    places = [line.split(": ")[1].partition("csv, ")[2] for line in refusal(save_csv(tmp_path, text)).splitlines()]
    assert places == [
        "row 4, column shape",
        "row 4, column scale",
        "row 4, column 'pm cost'",
        "row 6, column name",
        "row 6, column 'pm cost'",
        "row 6, column repair",
        "row 7, column scale",
        "row 7, column 'pm cost'",
    ]


def test_a_repeated_name_gives_both_rows(tmp_path):
    message = refusal(save_csv(tmp_path, "name,pm cost\na,1\nb,1\na ,1\n"))
    assert "row 4, column name: 'a' is named more than once, first in row 2" in message


def test_a_column_that_is_wrong_throughout_does_not_hide_the_others(tmp_path):
    text = "name,pm cost,age\n" + "".join(f"p{i},-1,1\n" for i in range(500)) + "last,1,old\n"
    message = refusal(save_csv(tmp_path, text))
    assert "also wrong in rows 17-501" in message
    assert "row 502, column age" in message
    assert len(message.splitlines()) < 20


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "is empty"),
        ("name,pm cost\na,1,5\n", "row 2 has more cells than the header"),
        ('name,pm cost\n"a,1\nb,2\n', "row 2: a quotation mark is not closed"),
        (CYRILLIC, "--encoding"),
        ("name,pm cost\né,1\n".encode() + b"\xe9,2\n", "line 3: a letter is not in UTF-8"),
        (bytes(range(32)) * 9, "not a text file"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "save it as a plain .xlsx"),
    ],
)
def test_a_broken_file_names_its_fault(tmp_path, content, expected):
    assert expected in refusal(save_csv(tmp_path, content))


def test_another_code_page_is_read_when_named(tmp_path):
    path = save_csv(tmp_path, CYRILLIC)
    assert read(path, encoding="cp1251")[0][0].name == "Фильтр"


def test_one_register_mixes_families(tmp_path):
    text = """name;pm cost;family;beta;eta;mtbf;mu;sigma;values;probabilities;parts;alpha
a;1;;2;100;;;;;;;
b;1;;2;;50;;;;;;
c;1;Exponential;;;50;;;;;;
d;1;Log-normal;;;;-1;0,5;;;;
e;1;discrete;;;;;;1 2,5;[0.5, 0.5];;
f;1;competing;;;;;;;;[{family = "exponential", rate = 1}, {family = "uniform", low = 0, high = 2}];
g;1;;;;;;;;;;
h;1;;2;100;88,6;;;;;;
i;1;log-linear;0,5;;;;;;;;-2
"""
    parts, _ = read(save_csv(tmp_path, text))
    assert [part.lifetime for part in parts[:8]] == [
        om.Weibull(2, 100),
        om.Weibull(2, mean=50),
        om.Exponential(mean=50),
        om.Lognormal(-1, 0.5),
        om.Discrete([1, 2.5], [0.5, 0.5]),
        om.Competing([om.Exponential(rate=1), om.Uniform(0, 2)]),
        None,
        om.Weibull(2, 100),
    ]
    assert parts[8].intensity == om.LogLinear(-2, 0.5)


def test_a_column_named_like_another_familys_parameter_is_ignored(tmp_path):
    parts, warnings = read(save_csv(tmp_path, "name,pm cost,shape,scale,Parts\na,1,2,3,seal kit\n"))
    assert parts[0].lifetime == om.Weibull(2, 3)
    assert "'Parts'" in warnings[0]


@pytest.mark.parametrize("text", ["mtbf\na,1,50", "shape,scale,mu,sigma\na,1,,,1,2", "family\na,1,weibull"])
def test_half_a_lifetime_is_never_taken_for_none(tmp_path, text):
    assert "row 2, lifetime: weibull" in refusal(save_csv(tmp_path, f"name,pm cost,{text}\n"))


def test_words_dates_and_flags_work_from_cells(tmp_path):
    text = "name,pm cost,repair,max age,due,critical\na,1,MINIMAL,Never,25 Mar 2027,Yes\nb,1,,12,3.5,0\n"
    first, second = read(save_csv(tmp_path, text))[0]
    assert (first.repair, first.max_age, first.due, first.critical) == (
        "minimal",
        float("inf"),
        datetime.date(2027, 3, 25),
        True,
    )
    assert (second.repair, second.max_age, second.due, second.critical) == ("replace", 12, 3.5, False)


def test_headers_can_be_seen_before_reading(tmp_path):
    path = save_csv(tmp_path, "Work orders, 2026\n\nAsset ID;Date;Running time (h)\np;2026-01-01;3,5\n")
    assert table_headers(path) == ["asset_id", "date", "running_time"]
    assert table_headers([{"time": 1}, {"Failed": 0}]) == ["time", "failed"]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@a", "\ta", "\ra", "'=1"])
def test_the_guard_marks_what_a_spreadsheet_would_run(text):
    assert guard(text) == f"'{text}"


@pytest.mark.parametrize("text", ["pump-1", "'t Hof", "a=b", "<b>x</b>", "a,b;c"])
def test_the_guard_leaves_other_text_alone(text):
    assert guard(text) == text


AWKWARD = st.sampled_from(["Total", "#N/A", "h", "name", "007", "1,200", "'", " ", "e\u0301"])


@given(st.lists(AWKWARD | st.text("'=+-@\t\r\n ,;\"a1", min_size=1, max_size=6), min_size=1, max_size=4, unique=True))
def test_guarded_names_read_back_exactly(tmp_path, names):
    stream = io.StringIO()
    csv.writer(stream).writerows([["name", "preventive_cost"], *([guard(name), 1] for name in names)])
    assert [part.name for part in read(save_csv(tmp_path, stream.getvalue()))[0]] == names


def test_the_docs_list_every_common_name():
    docs = (INSTANCES.parent / "docs" / "files.md").read_text(encoding="utf-8")
    assert [name for names in (*ALIASES.values(), *LAST_RESORTS.values()) for name in names if name not in docs] == []
