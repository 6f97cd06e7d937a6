"""The reference cases, and the check of a result against one."""

import json
from collections.abc import Mapping
from pathlib import Path

import pytest

import optmaint as om
from optmaint.base.data import Data

INSTANCES = Path(__file__).parent.parent / "instances"
ALL_CASES = [
    case
    for path in sorted((Path(__file__).parent / "reference").glob("*.json"))
    for case in json.loads(path.read_text())
]


def cases(*problems):
    """Parameters for every reference case of these problems."""
    chosen = [pytest.param(case, id=case["id"]) for case in ALL_CASES if case["instance"]["problem"] in problems]
    assert chosen, f"no reference case for {problems}"
    return chosen


def _at(stored, path):
    for key in path.split("."):
        stored = len(stored) if key == "#" else stored[int(key) if isinstance(stored, list) else key]
    return stored


def _assert_close(got, wanted, check, path):
    if isinstance(wanted, dict):
        for key, item in wanted.items():
            _assert_close(got[key], item, check, f"{path}.{key}")
    elif isinstance(wanted, list):
        assert len(got) == len(wanted), f"{path} has {len(got)} entries, not {len(wanted)}"
        for index, item in enumerate(wanted):
            _assert_close(got[index], item, check, f"{path}.{index}")
    elif type(wanted) in (int, float):
        assert type(got) in (int, float), f"{path} is {got}, not {wanted}"
        slack = check.get("atol", 0) + check.get("rtol", 0) * abs(wanted)
        assert abs(got - wanted) <= slack, f"{path} is {got}, not {wanted} within {slack:g}"
    else:
        assert got == wanted, f"{path} is {got}, not {wanted}"


def _field_values(value):
    """As Python holds them, where "never" and None differ."""
    if isinstance(value, Data):
        return {name: _field_values(item) for name, item in value}
    if isinstance(value, Mapping):
        return {key: _field_values(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_field_values, value))
    return value.to_dict() if hasattr(value, "to_dict") else value


def check_case(case, **options):
    """Solve the case, compare it with what is expected, and see that instance and result survive being stored."""
    problem = om.load(case["instance"])
    result = problem.solve(**options)
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    for path, check in case["expect"].items():
        got = _at(stored, path)
        if "value" in check:
            _assert_close(got, check["value"], check, path)
        if "set" in check:
            assert {frozenset(item) for item in got} == {frozenset(item) for item in check["set"]}, path
            assert len(got) == len(check["set"]), path
        if "min" in check or "max" in check:
            assert check.get("min", got) <= got <= check.get("max", got), f"{path} is {got}, outside {check}"
    loaded = om.load_result(stored)
    assert loaded.to_dict() == stored
    assert _field_values(loaded) == _field_values(result)
    assert om.load(json.loads(json.dumps(problem.to_dict(), allow_nan=False))).to_dict() == problem.to_dict()
    return result
