import datetime
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optmaint.errors import InputError
from tests.tables.rows import read, refusal, save_csv, save_xlsx

HEADER = ["name", "pm cost"]
SHEET = "xl/worksheets/sheet1.xml"


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repack(folder, parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return save_csv(folder, content.getvalue(), "changed.xlsx")


@pytest.fixture
def parts(tmp_path):
    return parts_of(save_xlsx(tmp_path, register=[HEADER, ["a", 1], ["b", 2]]))


def with_rows(parts, rows):
    return parts | {SHEET: parts[SHEET].replace(b"</sheetData>", rows + b"</sheetData>")}


def test_cells_of_each_type_are_read_below_a_title(tmp_path):
    rows = [
        ["Register"],
        [],
        [None, "Tag", "PM cost", "Last PM", "critical"],
        [None, 12.0, 1.2, datetime.datetime(2026, 3, 4, 8, 30), True],
        [],
        [None, "007", "1.234,5 €", "25.11.2026", "no"],
    ]
    parts, warnings = read(save_xlsx(tmp_path, Tabelle1=rows))
    assert [(p.name, p.preventive_cost, str(p.last_maintained), p.critical) for p in parts] == [
        ("12", 1.2, "2026-03-04", True),
        ("007", 1234.5, "2026-11-25", False),
    ]
    assert warnings == []


def test_errors_and_uncomputed_formulas_are_not_taken_for_empty(tmp_path):
    message = refusal(save_xlsx(tmp_path, register=[[*HEADER, "age"], ["a", 1, "#DIV/0!"], ["b", 1, "=2*3"]]))
    assert "sheet register, row 2, column age (cell C2): #DIV/0! is a spreadsheet error" in message
    assert "row 3, column age (cell C3): '=2*3' is a formula with no value" in message


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    path = save_xlsx(tmp_path, register=[[*HEADER, "group"], ["a", 1, "line"], ["b", 1], ["c", 1]])
    book = openpyxl.load_workbook(path)
    book.active.merge_cells("C2:C3")
    book.save(path)
    assert [part.group for part in read(path)[0]] == ["line", "line", None]


def test_the_sheet_is_chosen_by_path_flag_key_or_content(tmp_path):
    def table(name):
        return [HEADER, [name, 1]]

    path = save_xlsx(tmp_path, north=table("n"), Components=table("c"), south=table("s"))
    assert [read(path)[0][0].name, read(f"{path}#south")[0][0].name, read(path, sheet="North")[0][0].name] == [*"csn"]
    assert "no sheet 'soth'; did you mean 'south'?" in refusal(f"{path}#soth")
    assert read(save_xlsx(tmp_path, cover=[["Plant A"]], blank=[], north=table("n")))[0][0].name == "n"
    assert "choose one with --sheet" in refusal(save_xlsx(tmp_path, north=table("n"), south=table("s")))


@pytest.mark.parametrize(
    "rows",
    [
        b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>',
        b"<row r='900000'><c t='n' r='Z900000'><v>1</v></c></row>",
        b'<row r="900000">' + b"<c><v>1</v></c>" * 30 + b"</row>",
    ],
)
def test_a_value_far_out_on_the_sheet_is_refused(tmp_path, parts, rows):
    assert "past the limit of 5,000,000 cells" in refusal(repack(tmp_path, with_rows(parts, rows)))


def test_far_formatting_and_a_claimed_size_do_no_harm(tmp_path, parts):
    parts = with_rows(parts, b'<row r="1048576"><c r="XFD1048576" s="0"/></row>')
    assert b'ref="A1:B3"' in parts[SHEET]
    parts[SHEET] = parts[SHEET].replace(b'ref="A1:B3"', b'ref="A1:XFD1048576"')
    assert len(read(repack(tmp_path, parts))[0]) == 2


def test_a_workbook_that_inflates_hugely_is_refused(tmp_path, parts):
    assert "unpacks to 12 MB" in refusal(repack(tmp_path, with_rows(parts, b" " * 12_000_000)))


def test_one_long_string_used_in_many_cells_is_refused(tmp_path, parts):
    parts = with_rows(parts, b'<row><c t="s"><v>0</v></c></row>' * 4000)
    parts["xl/sharedStrings.xml"] = b"<sst><si><t>" + b"x" * 32_000 + b"</t></si></sst>"
    assert "MB of text" in refusal(repack(tmp_path, parts))


def test_a_cut_short_workbook_is_called_damaged(tmp_path):
    content = save_xlsx(tmp_path, register=[HEADER]).read_bytes()
    assert "is damaged" in refusal(save_csv(tmp_path, content[:-200], "cut.xlsx"))


@given(data=st.data())
def test_a_mangled_workbook_gives_rows_or_one_error(tmp_path, parts, data):
    name = data.draw(st.sampled_from([SHEET, SHEET, "xl/workbook.xml", "xl/styles.xml", "xl/_rels/workbook.xml.rels"]))
    at, cut = data.draw(st.integers(0, len(parts[name]))), data.draw(st.integers(0, 20))
    insert = data.draw(st.binary(max_size=4) | st.sampled_from([b"9" * 12, b"<c>", b"</row>", b'"', b"ZZZZ"]))
    path = repack(tmp_path, parts | {name: parts[name][:at] + insert + parts[name][at + cut :]})
    try:
        assert len(read(path)[0]) <= 2
    except InputError as error:
        assert "changed.xlsx" in str(error)
