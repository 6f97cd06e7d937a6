import json
import tomllib
from pathlib import Path

import jsonschema
import pytest

from optmaint.cli.main import COMMANDS
from optmaint.files.examples import summaries
from optmaint.registry import MODULES
from tests.cases import ALL_CASES
from tests.programs import needs


@pytest.mark.parametrize("name", summaries())
def test_an_example_is_written_solved_and_printed(cli, name):
    assert cli("example", name).status == 0
    problem = tomllib.loads(Path(f"{name}.toml").read_text())["problem"]
    run = cli("solve", f"{name}.toml")
    assert run.status == 0
    assert run.out.startswith(f"{problem}: ")


def test_every_problem_has_an_example(cli):
    listed = [line.split()[0] for line in cli("example").out.splitlines()]
    assert set(listed) >= set(MODULES) - {"schedule"} | {"plant"}


def test_an_example_does_not_overwrite_an_edited_one(cli):
    Path("plant.toml").write_text("mine")
    run = cli("example", "plant")
    assert (run.status, Path("plant.toml").read_text()) == (2, "mine")
    assert not Path("plant-register.csv").exists()


def test_the_schema_accepts_every_reference_instance_and_refuses_a_misspelt_key(cli):
    validators = {name: jsonschema.Draft202012Validator(json.loads(cli("schema", name).out)) for name in MODULES}
    for case in ALL_CASES:
        validator = validators[case["instance"]["problem"]]
        validator.validate(case["instance"])
        assert not validator.is_valid(case["instance"] | {"horizn": 1})
    jsonschema.validate(ALL_CASES[0]["instance"], json.loads(cli("schema").out))


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    assert f"optmaint {command}" in cli(command, "--help").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "absent.toml"], "absent.toml"),
        (["schema", "age-replacment"], "did you mean 'age-replacement'"),
        (["example", "plnt"], "did you mean 'plant'"),
        (["solve", "plant.toml", "--time-limit", "0"], "positive number of seconds"),
        (["solve", "plant.toml", "--solver", "nonesuch"], "highs"),
        (["solve", "plant.toml", "--solver-option", "presolv=off"], "did you mean 'presolve'"),
        (["solve", "plant.toml", "--method", "guess"], "decomposition"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(cli, arguments, words):
    cli("example", "plant")
    run = cli(*arguments)
    assert (run.status, run.out) == (2, "")
    assert words in run.err


@needs("cbc")
@pytest.mark.parametrize("name", ["pm-placement", "part-rotation"])
def test_naming_a_solver_selects_the_program(cli, name):
    cli("example", name)
    special, program = (
        json.loads(cli("solve", f"{name}.toml", "--json", *flags).out) for flags in ([], ["--solver", "cbc"])
    )
    assert special["method"] != program["method"] == "milp"
    assert special["status"] == program["status"] == "optimal"


def test_a_missing_solver_is_refused_even_where_none_is_needed(cli):
    cli("example", "age-replacement")
    assert cli("solve", "age-replacement.toml", "--solver", "nonesuch").status == 2
