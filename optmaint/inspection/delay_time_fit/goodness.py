"""Observed against expected failures and finds, by class of age.

Let A(x) be the likelihood of a cycle censored at age x, given its clear inspections so far. A stretch (x, y] with no
inspection or class edge inside expects ln(A(x) / A(y)) failures, and an inspection finds a defect with chance
(the likelihood of a find there) / A. Both hold under irregular inspection and censoring.
"""

import numpy as np
from scipy import special

from optmaint.core import tanh_sinh
from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.inspection.delay_time_fit.cycles import CENSORED, FAILURE, FOUND, Cycles
from optmaint.inspection.delay_time_fit.estimate import Estimate
from optmaint.inspection.delay_time_fit.likelihood import CycleLikelihoods
from optmaint.inspection.delay_time_fit.result import GoodnessOfFit

_STRETCHES_AT_ONCE = 20_000


def goodness_of_fit(fit: Estimate, cycles: Cycles, bins: Array) -> GoodnessOfFit:
    stretches = cycles.stretches

    def logs(stretch: Array, ages: Array, ending: int) -> Array:
        blocks = 1 + (stretches.behind[stretch] + 1).sum() // _STRETCHES_AT_ONCE
        parts = zip(np.array_split(stretch, blocks), np.array_split(ages, blocks), strict=True)
        shortened = (cycles.cut_short(*part, ending) for part in parts)
        return np.concatenate(
            [CycleLikelihoods(fit.model, part, fit.level).logs() for part in shortened if len(part)] or [ages]
        )

    def by_class(ages: Array, weights: Array | None = None) -> Array:
        return np.bincount(np.searchsorted(bins, ages * (1 - SAME_INSTANT)), weights, len(bins) + 1)

    owners, starts, ends = tanh_sinh.split(stretches.start, stretches.end, bins)
    failures = by_class(ends, np.maximum(logs(owners, starts, CENSORED) - logs(owners, ends, CENSORED), 0))
    inspected = np.flatnonzero((stretches.ahead > 0) | (cycles.ending[stretches.cycle] == FOUND))
    ages = stretches.end[inspected]
    chances = np.minimum(np.exp(logs(inspected, ages, FOUND) - logs(inspected, ages, CENSORED)), 1)
    finds = by_class(ages, chances)

    observed = np.array([by_class(cycles.length[cycles.ending == ending]) for ending in (FAILURE, FOUND)])
    variances = np.array([failures, by_class(ages, chances * (1 - chances))])
    counted = variances > 0
    chi_square = float(((observed - [failures, finds])[counted] ** 2 / variances[counted]).sum())
    degrees = int(counted.sum()) - fit.parameter_count
    return GoodnessOfFit(
        observed_failures=observed[0].tolist(),
        expected_failures=failures.tolist(),
        observed_found=observed[1].tolist(),
        expected_found=finds.tolist(),
        chi_square=chi_square,
        degrees_of_freedom=degrees,
        p_value=float(special.chdtrc(degrees, chi_square)) if degrees > 0 else None,
    )
