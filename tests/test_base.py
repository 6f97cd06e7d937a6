"""What every problem and result inherits."""

import math
import pickle

import pytest

import optmaint as om
from optmaint.base.data import Data
from optmaint.base.fields import FloatOrNever, IntOrNever

LINES = {"problem": "multiline", "lines": 3, "lifetime": {"family": "exponential", "mean": 1}}


class Decided(Data):
    age: FloatOrNever | None = None
    count: IntOrNever | None = None
    rate: float | None = None


def test_a_null_is_never_only_where_a_field_can_be_never():
    assert dict(Decided(age=None, count=None, rate=None)) == {"age": math.inf, "count": math.inf, "rate": None}
    assert dict(Decided()) == {"age": None, "count": None, "rate": None}


def test_only_problems_can_be_copied_with_changes():
    problem = om.load(LINES).replace(lines=2)
    assert len(problem.solve().reward_rates) == 2
    assert not hasattr(problem.solve(), "replace")
    assert not hasattr(Decided(), "replace")


def test_the_only_method_may_be_named():
    result = om.load(LINES).solve()
    assert om.load(LINES).solve(method=result.method) == om.load(LINES | {"method": result.method}).solve() == result


def test_another_method_than_the_only_one_is_refused():
    with pytest.raises(om.InputError, match="'quadrature' is the only one"):
        om.load(LINES).solve(method="milp")
    with pytest.raises(om.InputError, match="'quadrature' is the only one"):
        pickle.loads(pickle.dumps(om.load(LINES | {"method": "milp"}))).solve()
