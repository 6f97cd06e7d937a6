import json
from statistics import median

import pytest

import optmaint as om
from optmaint.bench.generators import FAMILIES, generate
from optmaint.bench.jobs import digest
from tests.cases import INSTANCES


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [None, "2x1", "7"])
def test_every_family_loads_and_differs_by_seed(family, size):
    instance = generate(family, size, 1)
    assert om.load(instance).problem == instance["problem"]
    assert instance == generate(family, size, 1) != generate(family, size, 2)


def test_a_seed_gives_the_same_instances_in_every_release():
    assert digest([generate(family, seed=7) for family in FAMILIES]) == "b60c52a278f86c57"


@pytest.mark.parametrize("name", ["groups-1000x120", "crew-200x60", "cuts-200x60", "cuts-20x36", "limits-30x100"])
def test_a_generated_plant_is_like_its_benchmark(name):
    known, made = json.loads((INSTANCES / "benchmarks" / f"{name}.json").read_text()), generate(*name.split("-"))
    assert made.keys() - {"format"} == known.keys()
    for key in known.keys() - {"components", "groups", "crew_hours"}:
        assert made[key] == known[key]
    assert made.get("crew_hours", 0) == pytest.approx(known.get("crew_hours", 0), rel=0.15)
    assert [group["name"] for group in made.get("groups", ())] == [group["name"] for group in known.get("groups", ())]
    assert made["components"][0].keys() == known["components"][0].keys()
    for key in {"preventive_cost", "failure_cost", "current_age"} & made["components"][0].keys():
        middle, wanted = (median(row[key] for row in plant["components"]) for plant in (made, known))
        assert middle == pytest.approx(wanted, rel=5 / len(made["components"]) ** 0.5)


@pytest.mark.parametrize(("family", "size"), [("groups", "4x24"), ("limits", "12x36")])
def test_budgets_bind_and_can_be_met(family, size):
    free, held = (om.load(generate(family, size, 1, budgets=flag)).solve(method="milp") for flag in (False, True))
    assert (free.status, held.status) == ("optimal", "optimal")
    assert held.bound > free.objective_value


def test_features_combine_and_change_nothing_else():
    plain, both = generate("crew", "9x30"), generate("crew", "9x30", budgets=True, renewal=True)
    assert [(budget["start"], budget["end"]) for budget in both.pop("budgets")] == [(0, 12), (12, 24), (24, 30)]
    assert both == plain | {"components": [row | {"repair": "replace"} for row in plain["components"]]}


def test_the_command_prints_or_writes_the_same_instance(cli, tmp_path):
    arguments = ("generate", "cuts", "--size", "12x10", "--seed", 3)
    assert cli(*arguments, "--out", "a.json").status == 0
    assert cli(*arguments).out == (tmp_path / "a.json").read_text() == json.dumps(generate("cuts", (12, 10), 3)) + "\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("group", "did you mean 'groups'"),
        ("groups --size big", "COMPONENTSxPERIODS"),
        ("groups --size 0x5", "from 1x1"),
        ("groups --size 999999999x5", "from 1x1"),
        ("groups --size 50000x2000", "within 5,000,000"),
        ("mdp --size 200000x50", "within 500,000"),
        ("mdp --budgets", "belong to schedules"),
        ("limits --renewal", "never fail"),
        ("pm-placement --size 4x9", "do not fit"),
        ("groups --out a.toml", ".json"),
    ],
)
def test_a_bad_request_is_refused(cli, arguments, message):
    run = cli("generate", *arguments.split())
    assert (run.status, run.out) == (2, "")
    assert message in run.err
