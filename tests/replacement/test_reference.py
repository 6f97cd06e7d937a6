import pickle

import pytest

import optmaint as om
from tests.cases import cases, check_case

PROBLEMS = (
    "renewal-function",
    "age-replacement",
    "block-replacement",
    "minimal-repair",
    "partial-renewal",
    "group-service",
    "hidden-failure-inspection",
    "learning-inspection",
)


@pytest.mark.parametrize("case", cases(*PROBLEMS))
def test_reference_case(case):
    result = check_case(case)
    assert not result.warnings
    assert pickle.loads(pickle.dumps(result)) == result
    assert pickle.loads(pickle.dumps(om.load(case["instance"]))) == om.load(case["instance"])
