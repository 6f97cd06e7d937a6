import numpy as np
import pytest
from scipy import special

import optmaint as om
from optmaint.core.composites import Residual
from optmaint.core.renewal import renewal_function, renewal_on_grid

LAWS = [
    om.Weibull(0.7, 3),
    om.Weibull(4, 3),
    om.Lognormal(1, 0.3),
    om.Uniform(1, 5),
    om.Exponential(0.5, shift=1.3),
    om.Discrete([1, 2.5, 4], [0.2, 0.5, 0.3]),
]


@pytest.mark.parametrize("shape", [0.4, 2, 400])
def test_gamma_lives_match_their_series(shape):
    times = shape * np.array([0.9, 1, 3.3, 20])
    series = special.gammainc(shape * np.arange(1, 400)[:, None], times).sum(axis=0)
    assert renewal_function(om.Gamma(shape, 1), times) == pytest.approx(series, rel=1e-8)


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize("age", [0, 2.2])
def test_the_grid_the_inversion_and_a_simulation_agree(law, age):
    times = 0.731 * np.arange(13)
    exact = renewal_function(law, times, age)
    assert renewal_on_grid(law, 0.731, 12, [age])[0] == pytest.approx(exact, rel=1e-5, abs=1e-7)
    rng = np.random.default_rng(1)
    lives = np.column_stack([Residual(law, age).sample(rng, 20000), law.sample(rng, (20000, 30))])
    counts = (lives.cumsum(axis=1) <= times[-1]).sum(axis=1)
    assert counts.mean() == pytest.approx(exact[-1], abs=4 * counts.std() / 20000**0.5)


def test_the_grid_leaves_out_a_failure_at_the_instant_itself():
    law = om.Discrete([2], [1])
    assert list(renewal_function(law, [2, 4])) == [1, 2]
    assert list(renewal_on_grid(law, 1, 4, [0])[0]) == [0, 0, 0, 1, 1]
