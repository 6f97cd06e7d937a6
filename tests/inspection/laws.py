"""Distributions that are awkward to integrate, each with a mean of a few units."""

import optmaint as om

AWKWARD = {
    "pole": om.Weibull(0.5, 2),
    "shifted pole": om.Gamma(0.6, 3, shift=1.3),
    "uniform": om.Uniform(1.1, 5.7),
    "narrow": om.Normal(4, 0.02),
    "heavy tail": om.Lognormal(0.5, 1.2),
    "discrete": om.Discrete([1, 2.5, 4], [0.2, 0.5, 0.3]),
    "part discrete": om.Mixture([0.3, 0.7], [om.Discrete([0, 3], [0.4, 0.6]), om.Weibull(2, 5)]),
    "competing": om.Competing([om.Exponential(0.1), om.Weibull(3, 6)]),
}
# Every law once as the defect time and once as the delay, and the pairs in which both have atoms or poles.
PAIRS = [*zip(AWKWARD, [*list(AWKWARD)[3:], *list(AWKWARD)[:3]], strict=True)]
PAIRS += [("discrete", "discrete"), ("part discrete", "discrete"), ("pole", "pole")]


def assert_mean(sample, expected):
    """Within 4.5 standard errors, and the resolution of the sample."""
    assert abs(sample.mean() - expected) <= 4.5 * sample.std() / len(sample) ** 0.5 + 3 / len(sample)
