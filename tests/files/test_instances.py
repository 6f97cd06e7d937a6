import copy
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optmaint as om
from optmaint.errors import collect_warnings
from optmaint.files.instances import open_instance
from optmaint.tables.context import Reading
from tests.cases import ALL_CASES
from tests.tables.rows import save_csv as save

KEYS = {"problem": "schedule", "horizon": 4, "components": [{"name": "pümp", "preventive_cost": 1200}]}
TOML = 'problem = "schedule"\nhorizon = 4\ncomponents = [{ name = "pümp", preventive_cost = 1200 }]\n'
JSON = json.dumps(KEYS, ensure_ascii=False, indent=1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(("name", "text"), [("a.toml", TOML), ("a.JSON", JSON), ("a.txt", TOML), ("a", JSON)])
def test_an_instance_opens_in_any_encoding_and_under_any_name(tmp_path, name, text, encoding):
    with collect_warnings():
        assert om.load(save(tmp_path, text.replace("\n", "\r\n").encode(encoding), name)) == om.load(KEYS)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.toml", " \n", "the file is empty"),
        ("a.toml", "horizon = 4\nproblem = \n", "not valid TOML: .*line 2"),
        ("a.toml", "horizon = 4", "problem is missing"),
        ("a.toml", TOML + "horizn = 3", "did you mean 'horizon'"),
        ("a.toml", TOML + "format = 99", "newer optmaint"),
        ("a.toml", TOML + "step = 0x" + "f" * 5000, "whole number is larger"),
        ("a.toml", "x = " + "[" * 5000, "nested more than 200 deep"),
        ("a.toml", "x" + ".x" * 100_000 + " = 1", "nested more than 200 deep"),
        ("a.json", "[" * 100_000, "nested more than 200 deep"),
        ("a.json", '{"x": ' + "[" * 300 + "]" * 300 + "}", "nested more than 200 deep"),
        ("a.json", '{"horizon": 1' + "0" * 5000 + "}", "whole number is larger"),
        ("a.json", '{"horizon": 1, "horizon": 2}', "'horizon' is given twice"),
        ("a.json", "[1, 2]", "not a table of keys"),
        ("a.json", JSON.replace("1200", "NaN"), r"components\[0\].preventive_cost"),
        ("a.json", '{"problem": "schedule", "status": "optimal", "method": "milp"}', "a result, not an instance"),
    ],
    ids=lambda value: value[:30],
)
def test_a_broken_instance_names_its_file_and_fault(tmp_path, name, text, expected):
    with pytest.raises(om.InputError, match=f"{name}: .*{expected}"):
        om.load(save(tmp_path, text, name))


def test_a_structure_as_deep_as_allowed_can_be_stored(tmp_path):
    structure = "pümp"
    for _ in range(64):
        structure = {"k_of_n": {"k": 1, "of": [structure]}}
    assert om.load(save(tmp_path, json.dumps(KEYS | {"structure": structure}), "a.json")).structure.names == ("pümp",)


def test_what_python_can_pass_and_no_file_can_hold_is_refused():
    loop = []
    loop.append(loop)
    for source in (None, 5, [KEYS], KEYS | {1: 2}, KEYS | {"step": 10**5000}, KEYS | {"structure": {"series": loop}}):
        with pytest.raises(om.InputError):
            om.load(source)


def test_tables_are_found_beside_the_instance_and_listed_as_inputs(tmp_path):
    (tmp_path / "data #1").mkdir()
    table = save(tmp_path, "name,pm cost\npümp,1200\n", "data #1/parts.csv")
    instance = save(tmp_path, json.dumps(KEYS | {"components": "data #1\\parts.csv"}), "a.json")
    reading = Reading()
    assert open_instance(instance, reading) == om.load(KEYS)
    assert reading.files == [instance, table]


def test_a_bare_register_is_a_schedule_once_it_has_a_horizon(tmp_path):
    register = save(tmp_path, "Tag;PM cost\npümp;1200\n")
    assert open_instance(register, Reading(), {"horizon": 4}) == om.load(KEYS)
    with pytest.raises(om.InputError, match="--horizon"):
        om.load(register)


def test_load_takes_the_settings_of_the_reader(tmp_path):
    keys = KEYS | {"components": save(tmp_path, "name;Preis\npümp;1.200\n".encode("cp850"))}
    assert om.load(keys, columns={"preventive_cost": "Preis"}, decimal="comma", encoding="cp850") == om.load(KEYS)


@pytest.mark.parametrize(
    "setting",
    [
        {"decimal": ","},
        {"date_order": "ymd"},
        {"encoding": "hex"},
        {"sheet": 1},
        {"columns": 1},
        {"columns": {"a": "b"}},
    ],
)
def test_a_wrong_setting_is_refused(setting):
    with pytest.raises(om.InputError, match=next(iter(setting)).replace("_", "-").removesuffix("s")):
        om.load(KEYS, **setting)


def test_the_command_line_passes_its_flags_to_the_reader(cli, tmp_path):
    save(tmp_path, "Laufzeit;failed\n1.200;yes\n2.800;yes\n")
    save(tmp_path, 'problem = "lifetime-fit"\nfamily = "exponential"\nrecords = "table.csv"', "a.toml")
    refused = cli("solve", "a.toml", "--column", "time=Laufzeit")
    assert refused.status == 2
    assert "table.csv, row 2, column Laufzeit: '1.200' is ambiguous" in refused.err
    solved = cli("solve", "a.toml", "--column", "time=Laufzeit", "--decimal", "comma", "--json")
    assert json.loads(solved.out)["lifetime"]["rate"] == pytest.approx(1 / 2000)


def loads_or_refuses(source):
    try:
        with collect_warnings():
            stored = om.load(source).to_dict()
    except om.InputError as error:
        assert 0 < len(str(error)) < 30_000
    else:
        assert json.loads(json.dumps(stored, allow_nan=False))["problem"]


@given(st.sampled_from([("a.toml", TOML), ("a.json", JSON), ("a.xlsx", "PK\3\4"), ("a", "")]), st.data())
@settings(max_examples=150)
def test_mangled_bytes_give_a_problem_or_one_error(tmp_path, file, data):
    name, content = file[0], file[1].encode()
    at, cut = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 9))
    loads_or_refuses(save(tmp_path, content[:at] + data.draw(st.binary(max_size=20)) + content[at + cut :], name))


ODD_VALUES = [None, True, 0, -1, 0.5, 10**18, 1e-300, 1e300, float("nan"), float("inf"), "", "x", "never", [], {}]
ODD_VALUES += [[[]], [None], ["x", "x"], [{}], {"": 1}, {"family": "weibull"}, "\0", "\ud800", "2027-01-01"]
SMALL = [case["instance"] for case in ALL_CASES if len(json.dumps(case["instance"])) < 5000]


def mangled(value, random):
    """With one entry, at any depth, dropped, doubled or replaced."""
    if not isinstance(value, dict | list) or not value:
        return random.choice(ODD_VALUES)
    value = copy.copy(value)
    key = random.choice([key for key in value if key != "problem"] if isinstance(value, dict) else range(len(value)))
    change = random.random()
    if change < 0.1:
        del value[key]
    elif change < 0.2 and isinstance(value, list):
        value.append(value[key])
    else:
        value[key] = random.choice(ODD_VALUES) if change < 0.4 else mangled(value[key], random)
    return value


@pytest.mark.parametrize("problem", sorted({instance["problem"] for instance in SMALL}))
@given(random=st.randoms(use_true_random=True))
@settings(max_examples=10)
def test_a_mangled_instance_gives_a_problem_or_one_error(problem, random):
    for _ in range(4):
        loads_or_refuses(mangled(random.choice([keys for keys in SMALL if keys["problem"] == problem]), random))
