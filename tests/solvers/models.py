"""Small programs with known answers, and the solvers to try them on."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse

from optmaint.solvers.program import Program
from tests.programs import needs

DIRECT = ["highs", "scip", pytest.param("cbc", marks=needs("cbc")), pytest.param("glpk", marks=needs("glpsol"))]
EVERY = [*DIRECT, "appsi_highs", "scip_direct"]


def program(cost, rows=(), low=-np.inf, high=np.inf, lower=0, upper=1, integer=True, offset=0.0):
    matrix = np.array(rows, dtype=float).reshape(len(rows), len(cost))
    by_row = (np.full(len(matrix), side, dtype=float) for side in (low, high))
    by_column = (np.full(len(cost), side, dtype=float) for side in (lower, upper))
    integers = np.full(len(cost), integer)
    return Program(np.array(cost, dtype=float), sparse.csr_array(matrix), *by_row, *by_column, integers, offset)


def random_binary(seed):
    draw = np.random.default_rng(seed)
    rows = draw.integers(-3, 9, (4, 9))
    middle = rows @ draw.integers(0, 2, 9)
    low, high = middle - np.array([0, 2, np.inf, 1]), middle + np.array([0, 3, 1, np.inf])
    return program(draw.uniform(-9, 9, 9), rows, low, high, offset=draw.uniform(-50, 50))


def brute_force(binary):
    points = np.array(list(product((0, 1), repeat=len(binary.cost))))
    activity = points @ binary.matrix.toarray().T
    allowed = ((activity >= binary.row_lower) & (activity <= binary.row_upper)).all(axis=1)
    return (points[allowed] @ binary.cost).min() + binary.offset


def market_split(slack=True):
    """Out of any solver's reach, with a planted optimum of 5 that the bound meets at once. Without slack, no point
    but the planted one is likely to be feasible."""
    draw = np.random.default_rng(1)
    rows, planted = draw.integers(0, 100, (6, 50)), draw.integers(0, 2, 50)
    kinds = np.arange(62) < 50
    matrix, sides = np.hstack([rows, np.eye(6), -np.eye(6)]), rows @ planted
    upper = np.where(kinds, 1, np.inf if slack else 0)
    return program(1.0 * ~kinds, matrix, sides, sides, 0, upper, kinds, 5.0), np.append(planted, np.zeros(12))
