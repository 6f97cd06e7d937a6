"""A Weibull fit with standard errors on synthetic censored, truncated rows, beside ReLife, SurPyval and lifelines.

Each package starts from the same three arrays, and its time includes its own checks of them. Each takes its quickest
way to a correct standard error, and builds no summary table.
"""

import warnings
from functools import partial

import lifelines
import numpy as np
import surpyval
from relife.lifetime_models import Weibull
from timing import print_table, timed, verdict

import optmaint as om

ROWS, MANY_ROWS = 100_000, 1_000_000
LEAST_RATIO = 5
# Ten times the rows no longer fit the processor's cache, so linear growth is allowed this much more time per row.
MOST_GROWTH = 1.5


def records(size):
    """Shape 2.5 and scale 1000. Half the units enter late, and about half are censored."""
    rng = np.random.default_rng(0)
    entry = rng.uniform(0, 600, size) * (rng.random(size) < 0.5)
    life = 1000 * ((entry / 1000) ** 2.5 + rng.standard_exponential(size)) ** 0.4
    end = entry + rng.uniform(1, 1500, size)
    return np.minimum(life, end), life < end, entry


# Each returns the shape, the scale and the standard error of the shape.
def ours(time, failed, entry):
    fit = om.LifetimeFit(records={"time": time, "failed": failed, "entry": entry}, family="weibull").solve()
    return fit.lifetime.shape, fit.lifetime.scale, fit.standard_errors["shape"]


def with_relife(time, failed, entry):
    # The complex step is its default. "2point" is quicker, but its standard error is wrong on these records.
    model = Weibull().fit(time, event=failed, entry=entry, covariance_method="cs")
    shape, rate = model.get_params()
    return shape, 1 / rate, model.fitting_results.covariance_matrix[0, 0] ** 0.5


def with_surpyval(time, failed, entry):
    model = surpyval.Weibull.fit(x=time, c=(~failed).astype(int), tl=entry)
    return model.params[1], model.params[0], model.hess_inv[1, 1] ** 0.5


def with_lifelines(time, failed, entry):
    model = lifelines.WeibullFitter().fit(time, failed, entry=entry)
    return model.rho_, model.lambda_, model.variance_matrix_.loc["rho_", "rho_"] ** 0.5


def rows():
    columns = records(ROWS)
    seconds, answer = timed(partial(ours, *columns), repeats=7)
    for name, peer in (("ReLife", with_relife), ("SurPyval", with_surpyval), ("lifelines", with_lifelines)):
        peer_seconds, peer_answer = timed(partial(peer, *columns), repeats=7)
        np.testing.assert_allclose(peer_answer[:2], answer[:2], rtol=1e-3, err_msg=f"{name} has another fit")
        np.testing.assert_allclose(peer_answer[2], answer[2], rtol=2e-2, err_msg=f"{name} has another standard error")
        ratio = peer_seconds / seconds
        figures = f"{seconds:.4f} s", f"{name}: {peer_seconds:.3f} s", f"{ratio:.1f} times faster"
        yield f"Weibull fit, {ROWS:,} rows", *figures, f"{LEAST_RATIO} times", verdict(ratio >= LEAST_RATIO)
    long_seconds, _ = timed(partial(ours, *records(MANY_ROWS)))
    growth = (long_seconds / MANY_ROWS) / (seconds / ROWS)
    figures = f"{long_seconds:.4f} s", "", f"{growth:.2f} times the time per row"
    yield f"Weibull fit, {MANY_ROWS:,} rows", *figures, f"linear: at most {MOST_GROWTH}", verdict(growth <= MOST_GROWTH)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(["job", "optmaint", "peer", "ratio", "target", ""], rows())
