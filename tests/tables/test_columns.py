import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optmaint as om
from optmaint.base.plain import plain
from optmaint.errors import InputError
from tests.tables.rows import Part, Record, read, refusal, save_csv, save_xlsx

ROWS = [{"time": 5.5, "failed": False, "unit": "007"}, {"time": 7, "count": 3, "entry": 1, "unit": "12"}]
FILLED = [ROWS[0] | {"count": 1}, ROWS[1] | {"failed": True}]
FORMS = {
    "rows": lambda folder: ROWS,
    "row objects": lambda folder: [Record(**row) for row in ROWS],
    "generator": lambda folder: iter(ROWS),
    "lists": lambda folder: {key: [row.get(key) for row in ROWS] for key in Record.model_fields},
    "arrays": lambda folder: {
        "time": np.array([5.5, 7]),
        "failed": np.array([0, 1]),
        "count": np.array([1, 3]),
        "entry": np.array([np.nan, 1]),
        "unit": np.array(["007", "12"]),
    },
    "frame": lambda folder: pd.DataFrame(ROWS).rename(columns={"time": "Hours"}),
    "nullable frame": lambda folder: pd.DataFrame(ROWS).convert_dtypes().set_index("unit"),
    "csv": lambda folder: save_csv(folder, "Hours;Event;count;entry;unit;note\n5,5;no;;;007;x\n7;;3.0;1;12;\n"),
    "xlsx": lambda folder: save_xlsx(
        folder, log=[["time", "failed", "count", "entry", "unit"], [5.5, False, None, None, "007"], [7, 1, 3, 1, 12]]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_columns_with_defaults_filled(tmp_path, form):
    records, warnings = read(FORMS[form](tmp_path), "records")
    assert records.to_dict() == FILLED
    assert [records[name].dtype.kind for name in records.names] == list("fbffO")
    assert warnings == []
    assert pickle.loads(pickle.dumps(records)) == records == read(plain(records), "records")[0]


def test_the_callers_arrays_are_neither_changed_nor_shared():
    counts = np.array([np.nan, 2.0])
    records, _ = read({"time": [1, 2], "count": counts}, "records")
    counts[1] = 9
    assert np.isnan(counts[0])
    assert records["count"].tolist() == [1, 2]


CELLS = st.sampled_from([1, 2.5, 0, -1, 1e200, 10**400, True, "x", float("inf"), float("nan"), [1], {}])


@given(st.lists(st.fixed_dictionaries({}, optional=dict.fromkeys(["time", "count", "entry"], CELLS)), min_size=1))
def test_columns_refuse_exactly_the_rows_that_the_row_class_does(rows):
    def accepted(row):
        try:
            return bool(Record(**row))
        except InputError:
            return False

    rows = [{"time": 1} | row for row in rows[:10]]
    bad = {f"records[{index}]" for index, row in enumerate(rows) if not accepted(row)}
    if bad:
        assert {line.partition(".")[0] for line in refusal(rows, "records").splitlines()} == bad
    else:
        assert len(read(rows, "records")[0]) == len(rows)


def test_bad_cells_of_a_long_file_are_found_and_rows_located(tmp_path):
    lines = ["time,count", *(f"{row},1" for row in range(1, 2001))]
    assert read(save_csv(tmp_path, "\n\n".join(lines)), "records")[0].take([1500]).locate(0).endswith("csv, row 3003")
    lines[700], lines[1200], lines[1900] = "-1,1", "5,1.5", ",1"
    message = refusal(save_csv(tmp_path, "\n".join(lines)), "records")
    places = [line.split(": ")[1].partition("csv, ")[2] for line in message.splitlines()]
    assert places == ["row 701, column time", "row 1201, column count", "row 1901, column time"]


def test_one_column_of_decimal_commas_is_not_split(tmp_path):
    assert read(save_csv(tmp_path, "time\n1,5\n2\n"), "records")[0]["time"].tolist() == [1.5, 2]


def test_further_columns_keep_their_header_and_are_numbers_where_they_parse(tmp_path):
    text = "State;Down time (h);code;note\nnew;1,5;007;ok\nworn;;12;n/a\n"
    actions, _ = read(save_csv(tmp_path, text), "actions")
    assert actions["Down time (h)"].dtype == float
    assert actions.to_dict() == [
        {"state": "new", "duration": 1, "Down time (h)": 1.5, "code": "007", "note": "ok"},
        {"state": "worn", "duration": 1, "code": "12", "note": "n/a"},
    ]


def test_a_list_in_a_further_column_is_kept_as_text():
    assert read([{"state": "new", "notes": [1, 2]}], "actions")[0]["notes"].tolist() == ["[1, 2]"]


def test_a_duration_may_be_a_distribution():
    law = {"family": "exponential", "mean": 2}
    actions, _ = read([{"state": 1, "duration": law}, {"state": 2}], "actions")
    assert actions["duration"].tolist() == [om.Exponential(mean=2), 1]
    assert actions["state"].tolist() == ["1", "2"]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([], "has no rows"),
        (5, "is not a table"),
        ([5], "records[0]: 5 is not a row"),
        ({"time": 5}, "'time' is not a column"),
        ({"time": np.ones((2, 2))}, "'time' is not a column"),
        ({"time": [1, 2], "count": [1]}, "differ in length"),
        ({"time": np.array([1, np.inf])}, "records[1].time"),
        ([{"count": 1}], "time is missing"),
    ],
)
def test_what_is_no_table_is_refused(given, expected):
    assert expected in refusal(given, "records")


def test_inline_rows_may_be_flat_but_take_no_unknown_keys():
    flat = {"name": "a", "preventive_cost": 1, "shape": 2, "scale": 3}
    assert read([flat])[0] == (Part(name="a", preventive_cost=1, lifetime=om.Weibull(2, 3)),)
    assert "components[0]: unknown key 'age'" in refusal([flat | {"age": 1}])
    assert "components[0]: lifetime is given both" in refusal([flat | {"lifetime": om.Weibull(2, 3)}])


def test_a_frame_is_read_like_a_file():
    dates = pd.to_datetime(["2026-03-04", None])
    frame = pd.DataFrame({"Tag": [7, 8], "PM cost": [1, 2], "beta": [2, None], "eta": [3, None], "Last PM": dates})
    (first, second), warnings = read(frame.assign(colour="red"))
    assert (first.name, first.lifetime, str(first.last_maintained)) == ("7", om.Weibull(2, 3), "2026-03-04")
    assert second == Part(name="8", preventive_cost=2)
    assert warnings == ["a DataFrame: ignored the column 'colour'"]
