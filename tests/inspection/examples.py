"""The bundled examples, each solved once for all the tests that read it."""

from functools import cache

import optmaint as om
from tests.cases import INSTANCES


@cache
def solved_example(name):
    problem = om.load(INSTANCES / f"{name}.toml")
    return problem, problem.solve()
