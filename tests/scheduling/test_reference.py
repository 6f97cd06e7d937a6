import pytest

from tests.cases import cases, check_case


@pytest.mark.parametrize("method", ["milp", "decomposition"])
@pytest.mark.parametrize("case", cases("schedule"))
def test_reference_case(case, method):
    check_case(case, method=method)
