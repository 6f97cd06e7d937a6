import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optmaint.errors import InputError
from optmaint.limits import MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS
from tests.tables.rows import read, refusal, save_csv


def test_too_large_a_file_is_refused_unread(tmp_path):
    path = save_csv(tmp_path, "")
    os.truncate(path, MAX_FILE_BYTES + 1)
    assert "larger than the limit of 200 MB" in refusal(path)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (lambda: "time\n" + "1\n" * (MAX_ROWS + 1), "5,000,000 rows"),
        (lambda: "time" + ",x" * MAX_COLUMNS + "\n1\n", "16,384 columns"),
        (lambda: "time" + ",x" * 15_000 + "\n1" * 3_000, "30,000,000 cells"),
    ],
)
def test_too_large_a_table_is_refused(tmp_path, content, expected):
    assert expected in refusal(save_csv(tmp_path, content()), "records")


def test_a_file_is_read_no_further_than_its_key_allows(tmp_path):
    rows = "name,pm cost\n" + "".join(f"p{row},1\n" for row in range(1000))
    assert len(read(save_csv(tmp_path, rows))[0]) == 1000
    assert "limit of 1,000 rows" in refusal(save_csv(tmp_path, rows + "one more,1\n"))
    assert "limit of 1,000 rows" in refusal(save_csv(tmp_path, rows * 3 + '"never reached'))


def test_rows_keep_their_numbers_across_a_long_file(tmp_path):
    lines = ["time,unit", *(f'{row},"{"x" * 900}\r\ny"' for row in range(2, 1500))]
    records, _ = read(save_csv(tmp_path, "\r\n".join(lines)), "records")
    assert records["time"].tolist() == list(range(2, 1500))
    assert records.locate(1497).endswith("row 1499")


def test_only_ordinary_files_are_opened(tmp_path):
    assert "is a folder" in refusal(tmp_path)
    assert "does not exist" in refusal(tmp_path / "absent.csv")
    assert "cannot be read" in refusal("a\0b.csv")
    assert "cannot be read" in refusal("x" * 5000)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    assert "a pipe or a device" in refusal(tmp_path / "pipe.csv")


HEADS = [b"", b"\xff\xfe", b"PK\x03\x04", b"name,pm cost,family,shape,scale,values,due\n", b"time;failed;state;x\n"]
PIECES = [*',;\t\n\r"', "1", "-", ".", "200", "e9", "a", "€", "nan", "03/04/2027", "[", "{", "discrete", "\0"]
CONTENT = st.binary(max_size=200) | st.lists(st.sampled_from(PIECES), max_size=30).map(lambda x: "".join(x).encode())


@settings(max_examples=200)
@given(st.sampled_from(HEADS), CONTENT, st.sampled_from(["components", "records", "actions"]))
def test_arbitrary_bytes_give_a_table_or_one_error_that_names_the_file(tmp_path, head, content, key):
    try:
        assert len(read(save_csv(tmp_path, head + content), key)[0]) <= len(content)
    except InputError as error:
        assert all("table.csv" in line for line in str(error).splitlines())
