import json
import re
import subprocess
from pathlib import Path

import highspy
import pytest

import optmaint as om
from optmaint.bench.generators import generate
from optmaint.solvers.formats import labelled, lp_lines
from tests.programs import needs
from tests.solvers.models import brute_force, random_binary

HOSTILE = ["=1+1", "a b", "a_b", "End", "x\nENDATA", "pümpe: <= 3 \\", "long" * 200]
PLANT = generate("crew", "7x8")
PLANT["components"] = [row | {"name": name} for row, name in zip(PLANT["components"], HOSTILE, strict=True)]
REWARDS = generate("mdp", "8x2") | {"objective": "reward"}
REWARDS["actions"] = [{"state": r["state"], "action": r["action"], "reward": r["cost"]} for r in REWARDS["actions"]]
EXPORTS = {
    "schedule": (PLANT, "objective_value"),
    "periodic-grouping": (generate("periodic-grouping", "6x6"), "cost_rate"),
    "pm-placement": (generate("pm-placement", "12x2"), "expected_cost"),
    "mdp": (generate("mdp", "8x2"), "expected_cost"),
    "rewards": (REWARDS, "expected_reward"),
    "part-rotation": ({"problem": "part-rotation", "positions": 2, "horizon": 9, "stock": [5, 4, 6, 3]}, "stop_count"),
}


def by_cbc(path, *flags):
    subprocess.run(["cbc", path, *flags, "-solve", "-solution", "answer"], capture_output=True, check=True)
    return float(re.match(r"Optimal - objective value +(\S+)", Path("answer").read_text())[1])


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    highspy.Highs.resetGlobalScheduler(True)
    return highs.getObjectiveValue()


def exported(cli, instance, name):
    Path("in.json").write_text(json.dumps(instance))
    return cli("export", "in.json", name)


@needs("cbc")
@pytest.mark.parametrize("name", ["out.mps", "out.lp"])
@pytest.mark.parametrize("kind", EXPORTS)
def test_other_solvers_reading_the_file_get_the_same_optimum(cli, kind, name):
    instance, field = EXPORTS[kind]
    wanted = getattr(om.load(instance).solve(gap=0, method="milp" if kind == "schedule" else None), field)
    run = exported(cli, instance, name)
    flags = ["-max"] if "give CBC -max" in run.err else []
    assert (run.status, run.out, bool(flags)) == (0, "", (kind, name) == ("rewards", "out.mps"))
    assert (by_cbc(name, *flags), by_highs(name)) == pytest.approx((wanted, wanted), rel=1e-6)


@needs("glpsol")
def test_an_lp_file_keeps_ranges_and_the_constant(cli):
    model = random_binary(3)
    Path("out.lp").write_text("\n".join(lp_lines(labelled(model))) + "\n")
    subprocess.run(["glpsol", "--lp", "out.lp", "--write", "answer"], capture_output=True, check=True)
    assert float(re.search(r" o (\S+)\n", Path("answer").read_text())[1]) == pytest.approx(brute_force(model))


def test_names_are_safe_and_lead_back_to_the_model(cli):
    exported(cli, PLANT, "out.mps")
    names, model = json.loads(Path("out.mps.names.json").read_text()), om.load(PLANT).to_pyomo()
    assert all(re.fullmatch(r"[xr]\d+_\w{1,60}", name, re.ASCII) for name in names["variables"] | names["rows"])
    assert {model.task[name, 0].name for name in HOSTILE} <= set(names["variables"].values())
    assert set(names["variables"]) <= set(Path("out.mps").read_text(encoding="ascii").split())


def test_nothing_is_written_over_an_input_or_for_a_bad_request(cli):
    Path("in.lp").write_text(json.dumps(PLANT))
    assert "would be overwritten" in cli("export", "in.lp", "in.lp").err
    assert ".mps or .lp" in cli("export", "in.lp", "out.txt").err
    summary = {"problem": "lifetime-summary", "lifetime": {"family": "exponential", "rate": 1}}
    run = exported(cli, summary, "out.lp")
    assert (run.status, "none to export" in run.err) == (2, True)
    assert sorted(path.name for path in Path().iterdir()) == ["in.json", "in.lp"]
    assert json.loads(Path("in.lp").read_text()) == PLANT
