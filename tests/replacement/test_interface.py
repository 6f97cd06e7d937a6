"""Bad input, curves, pictures and start-up."""

import math
import subprocess
import sys

import pytest

import optmaint as om
from optmaint.base import views
from tests.cases import INSTANCES

LIFE = om.Weibull(2, 1)
UNIT = {"lifetime": LIFE, "failure_cost": 5, "preventive_cost": 1}
MOMENTS = UNIT | {"lifetime": None, "lifetime_moments": {"mean": 1, "cv": 0.5}}
COUNTS = {"failure_cost": 1, "preventive_cost": 1, "overhaul_cost": 9, "interval": 1}


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        (om.AgeReplacement, {"lifetime": LIFE, "failure_cost": 5}, "preventive_cost is missing"),
        (om.AgeReplacement, UNIT | {"age": 0}, "age is 0"),
        (om.AgeReplacement, UNIT | {"age": -1}, "age: .* 0 or more"),
        (om.AgeReplacement, UNIT | {"age": "soon"}, "never"),
        (om.AgeReplacement, UNIT | {"discount_rate": 0.1, "discount_factor": 0.9}, "alternatives"),
        (om.AgeReplacement, UNIT | {"discount_rate": 0.1, "objective": "availability"}, "cost objective only"),
        (om.AgeReplacement, UNIT | {"scenarios": [{"name": "a"}, {"name": "a"}]}, "more than once"),
        (om.AgeReplacement, UNIT | {"scenarios": [{"name": "a", "weight": 0}]}, "every weight is 0"),
        (om.AgeReplacement, UNIT | {"scenarios": []}, "at least 1"),
        (om.AgeReplacement, UNIT | {"history": [{"time": 1, "failed": True}]}, "history is for a fleet"),
        (om.AgeReplacement, MOMENTS | {"lifetime": LIFE}, "alternatives"),
        (om.AgeReplacement, MOMENTS | {"failure_duration": 1}, "failure_duration cannot be used"),
        (om.AgeReplacement, MOMENTS | {"failure_cost": 1}, "must exceed"),
        (om.AgeReplacement, MOMENTS | {"lifetime_moments": {"mean": 1, "cv": 2}}, "cv: .* at most 1"),
        (om.BlockReplacement, UNIT | {"lifetime": None, "scenarios": [{"name": "a"}]}, "scenario 'a': lifetime is"),
        (om.BlockReplacement, UNIT | {"lifetime": None, "components": [{"name": "a"}]}, "component 'a': lifetime is"),
        (om.MinimalRepair, UNIT | {"intensity": 1}, "alternatives"),
        (om.MinimalRepair, UNIT | {"lifetime": None, "intensity": om.Polynomial([1, -1])}, "turns negative"),
        (om.PartialRenewal, COUNTS | {"intensity": 1}, "degradation_factor is missing"),
        (om.PartialRenewal, COUNTS | {"failure_counts": [1, 2], "interval": None}, "add interval"),
        (om.PartialRenewal, COUNTS | {"failure_counts": [0, 0, 4]}, "all in the last"),
        (om.PartialRenewal, COUNTS | {"failure_counts": [1, 0, 4], "method": "least-squares"}, "no logarithm"),
        (om.PartialRenewal, COUNTS | {"failure_counts": [1, 2], "intervals_per_overhaul": 0}, "1 or more"),
        (om.HiddenFailureInspection, {"lifetime": LIFE, "objective": "availability"}, "inspection_duration"),
        (
            om.LearningInspection,
            {"scenarios": [{"name": "a", "lifetime": LIFE}], "failure_cost": 1, "preventive_cost": 1},
            "group-service",
        ),
        (om.RenewalFunction, {"lifetime": LIFE, "times": [-1]}, "0 or more"),
        (om.RenewalFunction, {"lifetime": LIFE, "times": [1e50]}, "units agree"),
        (om.RenewalFunction, {"lifetime": LIFE, "times": [1], "max_count": 10**9}, "at most 1,000"),
    ],
)
def test_bad_input_names_its_cure(kind, keys, words):
    with pytest.raises(om.InputError, match=words):
        kind(**keys)


def test_a_curve_keeps_the_shape_of_its_argument_and_refuses_nonsense():
    problem = om.AgeReplacement(**UNIT)
    assert problem.curve([[1, 2], [3, 4]]).shape == (2, 2)
    assert (problem.curve(0), problem.curve(math.inf)) == (math.inf, 5 / LIFE.mean)
    for times in ([-1], [math.nan], "soon"):
        with pytest.raises(om.InputError):
            problem.curve(times)


@pytest.mark.parametrize(
    ("name", "decision", "objective"),
    [
        ("age-replacement", "age", "cost_rate"),
        ("block-replacement", "interval", "cost_rate"),
        ("minimal-repair", "interval", "cost_rate"),
        ("partial-renewal", "interval", "cost_rate"),
        ("group-service", "interval", "reward_rate"),
        ("hidden-failure-inspection", "interval", "cost_rate"),
    ],
)
def test_a_picture_marks_the_optimum_and_the_level_of_never(name, decision, objective):
    problem = om.load(INSTANCES / f"{name}.toml")
    result, never = problem.solve(), problem.curve(math.inf)
    marks = {type(mark): mark for mark in result._charts(problem)[-1].marks}
    assert (*marks[views.Points].x, *marks[views.Points].y) == (getattr(result, decision), getattr(result, objective))
    assert marks[views.Level].y == never if math.isfinite(never) else views.Level not in marks


@pytest.mark.parametrize(
    ("name", "panels"), [("age-replacement-fleet", 2), ("renewal-function", 1), ("learning-inspection", 2)]
)
def test_the_other_examples_are_drawn(name, panels):
    assert len(om.load(INSTANCES / f"{name}.toml").solve().plot().axes) == panels


def test_solving_one_unit_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "optmaint", "solve", INSTANCES / "age-replacement.toml"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "numpy" in imported and "4378" in run.stdout
    heavy = (
        "pyomo",
        "numba",
        "matplotlib",
        "networkx",
        "pandas",
        "openpyxl",
        "highspy",
        "scipy.optimize",
        "scipy.stats",
    )
    assert not [name for name in imported if name.startswith(heavy)]
