"""Single-unit policies beside ReLife and RePyability: a fleet's optimal ages, a renewal function, and start-up.

Needs the `peers` extra. The fleet is synthetic.
"""

import subprocess
import sys
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import surpyval
from relife.lifetime_models import Weibull as RelifeWeibull
from relife.policies import AgeReplacementPolicy
from repyability import NonRepairable
from scipy import optimize, special
from timing import print_table, timed, verdict

import optmaint as om

FLEET, SAMPLE = 10_000, 50
EXAMPLE = Path(__file__).parents[2] / "instances" / "age-replacement.toml"
HEAVY_MODULES = ("pyomo", "numba", "matplotlib")


def exact_age(shape, scale, failure_cost):
    """The root of h M - F = cp / (cf - cp) by Brent's method, with cp = 1."""

    def excess(age):
        uptime = special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, age**shape)
        return shape * age ** (shape - 1) * uptime + np.expm1(-(age**shape)) - 1 / (failure_cost - 1)

    return scale * optimize.brentq(excess, 1e-6, 10, xtol=1e-15, rtol=1e-14)


def relife_age(shape, scale, failure_cost):
    try:
        return np.squeeze(
            AgeReplacementPolicy(RelifeWeibull(shape, 1 / scale)).compute_optimal_ar(cf=failure_cost, cp=1)
        )
    except RuntimeError:
        return np.nan


def repyability_age(shape, scale, failure_cost):
    life = surpyval.Weibull.from_params([scale, shape])
    return NonRepairable(life, planned_cost=1.0, unplanned_cost=failure_cost).find_optimal_replacement()


def fleet_rows():
    rng = np.random.default_rng(0)
    units = np.column_stack(
        [rng.uniform(1.5, 5, FLEET), rng.uniform(10, 100, FLEET), rng.uniform(3, 30, FLEET)]
    ).tolist()
    rows = [
        {"name": str(index), "lifetime": om.Weibull(shape, scale), "failure_cost": cost}
        for index, (shape, scale, cost) in enumerate(units)
    ]

    def whole_call():
        result = om.AgeReplacement(components=rows, preventive_cost=1).solve()
        return np.array([component.age for component in result.components.values()])

    solving, ages = timed(whole_call, repeats=7)
    exact = np.array([exact_age(*unit) for unit in units])
    error = np.abs(ages / exact - 1).max()
    for peer, age_of in (("ReLife", relife_age), ("RePyability", repyability_age)):
        seconds, theirs = timed(lambda age_of=age_of: np.array([age_of(*unit) for unit in units[:SAMPLE]]), repeats=2)
        agreeing = int((np.abs(theirs / exact[:SAMPLE] - 1) < 1e-3).sum())
        seconds *= FLEET / SAMPLE
        peer = f"{peer} {seconds:.3g} s, from {SAMPLE} of which {agreeing} agree"
        ours, ratio = f"{solving:.3g} s, error {error:.0e}", seconds / solving
        job = f"optimal ages of {FLEET:,} Weibull components, from rows in to ages read"
        yield job, ours, peer, f"{ratio:,.0f}", "1,000, to 1e-8", verdict(ratio >= 1000 and error < 1e-8)


def exact_renewals(shape, times):
    """By another method: the renewal equation as a Stieltjes sum on three even grids, with its two leading errors
    extrapolated away. `times` must be evenly spaced from one step on.
    """

    def on_grid(split):
        steps = split * len(times)
        nodes = times[-1] / steps * np.arange(steps + 2)
        lived = special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, nodes**shape)
        # m is taken as linear between nodes, so the weights come from the mean survival in each cell.
        surviving = np.diff(lived) / nodes[1]
        damping = 1e-4 ** (np.arange(steps + 1) / steps)
        failed, kernel = -np.expm1(-(nodes[:-1] ** shape)), np.diff(surviving, prepend=0.0)
        spectra = [np.fft.rfft(series * damping, 8 * steps) for series in (failed, kernel)]
        return (np.fft.irfft(spectra[0] / spectra[1])[: steps + 1] / damping)[split::split]

    estimates = [on_grid(split) for split in (256, 512, 1024)]
    for order in (min(1 + shape, 3), 2):
        estimates = [fine + (fine - coarse) / (2**order - 1) for coarse, fine in pairwise(estimates)]
    return estimates[0]


def renewal_rows():
    for shape in (0.7, 2, 4):
        life = om.Weibull(shape, 1)
        times = np.linspace(0.1, 10, 100) * life.mean
        exact = exact_renewals(shape, times)
        seconds, result = timed(
            lambda life=life, times=times: om.RenewalFunction(lifetime=life, times=times.tolist()).solve(), 7
        )
        unit = surpyval.Weibull.from_params([1.0, shape])
        peer_seconds, theirs = timed(
            lambda unit=unit, times=times: NonRepairable(unit).failures(times).expected_failures
        )
        error, peer_error = (
            np.abs(np.array(counts) / exact - 1).max() for counts in (result.expected_failures, theirs)
        )
        yield (
            f"renewal function, Weibull shape {shape}, 100 points",
            f"{1000 * seconds:.3g} ms, error {error:.0e}",
            f"RePyability {1000 * peer_seconds:.3g} ms, error {peer_error:.0e}",
            f"{peer_seconds / seconds:.1f}",
            "1, error under 1e-8",
            verdict(error < 1e-8 and seconds <= peer_seconds),
        )


def start_up_row():
    def run(*arguments):
        return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True)

    command = ("-m", "optmaint", "solve", str(EXAMPLE))
    imported = {line.rpartition("|")[2].strip() for line in run("-X", "importtime", *command).stderr.splitlines()}
    heavy = [name for name in HEAVY_MODULES if name in imported]
    ours, peer = timed(lambda: run(*command), 5)[0], timed(lambda: run("-c", "import relife"), 5)[0]
    return (
        "`optmaint solve` on one age-replacement, whole process",
        f"{ours:.2f} s, importing {', '.join(heavy) or 'none'} of Pyomo, numba and matplotlib",
        f"`import relife` {peer:.2f} s",
        f"{peer / ours:.1f}",
        "2",
        verdict(peer > 2 * ours and not heavy),
    )


def rows():
    yield from fleet_rows()
    yield from renewal_rows()
    yield start_up_row()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(("job", "ours", "peer", "ratio", "target", "result"), rows())
