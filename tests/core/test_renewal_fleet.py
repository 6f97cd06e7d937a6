import numpy as np
import pytest

import optmaint as om
from optmaint.core.parametric import stack
from optmaint.core.renewal import renewal_function
from optmaint.core.renewal_fleet import fleet_on_grid


def test_a_mixed_fleet_agrees_with_inversion_unit_by_unit():
    rng = np.random.default_rng(3)
    laws = [om.Weibull(shape, rng.uniform(2, 40)) for shape in (0.6, 1.1, 1.7, 2.5, 4, 9)]
    laws += [om.Gamma(3, 2), om.Lognormal(2, 0.5), om.Normal(9, 3), om.Weibull(2, 5, shift=1.3), om.Uniform(0, 30)]
    laws += [om.Mixture([0.2, 0.8], [om.Exponential(1), om.Weibull(3, 9)])] * 2
    for rows, law in stack(laws):
        steps, ages = rng.uniform(0.3, 1.5, len(rows)), rng.uniform(0, 12, len(rows))
        counts = fleet_on_grid(law, steps, 24, np.column_stack([0 * ages, ages]))
        for index, row in enumerate(rows):
            for column, age in enumerate((0, ages[index])):
                exact = renewal_function(laws[row], steps[index] * np.arange(25), age)
                assert counts[column, index] == pytest.approx(exact, rel=5e-6, abs=1e-7 * exact[-1])
