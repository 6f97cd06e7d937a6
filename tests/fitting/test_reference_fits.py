import pickle

import pytest

import optmaint as om
from tests.cases import INSTANCES, cases, check_case

PROBLEMS = ("lifetime-fit", "intensity-fit", "time-scale", "health-index")


@pytest.mark.parametrize("case", cases(*PROBLEMS))
def test_reference_case(case):
    result = check_case(case)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("problem", PROBLEMS)
def test_example_is_solved_without_warnings(problem):
    result = om.load(INSTANCES / f"{problem}.toml").solve()
    assert (result.status, result.warnings) == ("optimal", ())
