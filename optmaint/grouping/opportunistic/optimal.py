"""The best of all policies, by policy iteration from one replacement to the next.

With g the cost per step, the relative values h of the states a solve

    g + h(a) = E min over sets X that hold the failed of [set-up if X is not empty + costs of X + h(a + 1, X set to 0)]

The minimum over subsets is taken one axis at a time. A policy is evaluated by GMRES. Where that fails, as it may when
the policy has several closed classes, damped value iteration at the policy's rate from new takes over for a while.
"""

from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.grouping.opportunistic.chain import DAMPING, AgeChain, Policy
from optmaint.grouping.opportunistic.lives import Prices

_TOLERANCE = 1e-9
# Replacing must gain this much of the rate: ties go to keeping.
_TIE = 3e-11
_ROUNDING = 1e-13
_MAX_ROUNDS = 300
# What is left of the time limit then is for pricing the policy.
_SEARCH_SHARE = 0.7


class Optimum(NamedTuple):
    policy: Policy
    # The findings that some policy can lead to. Elsewhere `policy` means nothing.
    possible: Array
    # No policy costs less per step.
    bound: float
    converged: bool


def _improve(chain: AgeChain, prices: Prices, planned: bool, values: Array, rate: float) -> tuple[Policy, Array]:
    """The best policy against `values`, and the values that it gives one replacement earlier."""
    best, target = values.copy(), np.arange(chain.size).reshape(chain.shape)
    best[chain.intact] = np.inf
    for axis in range(len(chain.shape)):
        kept, leads_to = chain.along(best, axis), chain.along(target, axis)
        renewed = kept[:, :1] + prices.preventive[axis]
        better = renewed + _TIE * rate < kept
        np.copyto(kept, renewed, where=better)
        np.copyto(leads_to, leads_to[:, :1].copy(), where=better)
        kept[:, 0] += prices.failure[axis]
    best += prices.setup
    acts = chain.is_fresh.copy()
    stopping, stops = chain.layers(best[chain.intact].copy(), acts[chain.intact])
    best[chain.intact] = 0.0

    def settle(layer: int, running: Array) -> Array:
        stops[layer] = stopping[layer] + _TIE * rate < running
        return np.where(stops[layer], stopping[layer], running)

    return Policy(acts, target), chain.totals(chain.expect(best) - rate, chain.no_failure, settle if planned else None)


def _reach(chain: AgeChain, planned: bool, first: tuple[int, ...]) -> tuple[Array, Array]:
    """The findings and the fresh states that some policy leads to from new, or from the finding `first`."""
    given = np.zeros(chain.shape, dtype=bool)
    given[first] = given.flat[0] = True
    possible, fresh = given, np.zeros_like(given)
    while True:
        left = possible.copy() if planned else possible & chain.is_fresh
        for axis in range(len(chain.shape)):
            chain.along(left, axis)[:, 0] = chain.along(left, axis).any(axis=1)
        left &= chain.is_fresh
        if np.array_equal(left, fresh):
            return possible, np.flatnonzero(fresh)
        fresh = left
        possible = given | (chain.findings(fresh | given, chain.no_failure) > 0)


def _correction(chain: AgeChain, policy: Policy, live: Array, spans: Array, residual: Array) -> Array | None:
    """Solves x - P x + spans x[0] / spans[0] = residual: the change in values, with that in the rate folded in."""
    carried, acted = chain.carried(policy), np.flatnonzero(policy.acts)
    leads_to, by_state, by_finding = policy.target.ravel()[acted], np.zeros(chain.size), np.zeros(chain.size)

    def product(change: Array) -> Array:
        by_state[live] = change
        by_finding[acted] = by_state[leads_to]
        return change - chain.totals(chain.expect(by_finding), carried).ravel()[live] + change[0] * spans / spans[0]

    scale = np.abs(residual).max()
    change, solved = chain.solve(product, residual / scale, 1e-5 * float(np.linalg.norm(residual / scale)))
    return change * scale if solved and np.abs(change).max() < 1e9 else None


def optimise(chain: AgeChain, prices: Prices, planned: bool, rate: float, first: tuple[int, ...] = ()) -> Optimum:
    """`rate` is the cost per step of any policy. With `first`, the policy also holds from that finding onwards."""
    possible, live = _reach(chain, planned, first or (0,) * len(chain.shape))
    values, bound, floor = np.zeros(chain.shape), 0.0, 1e-6 * rate
    flat, options = values.reshape(-1), chain.options
    for rounds in range(_MAX_ROUNDS):
        policy, improved = _improve(chain, prices, planned, values, rate)
        residual = improved.ravel()[live] - flat[live]
        spans = chain.totals(np.ones(chain.shape), chain.carried(policy)).ravel()[live]
        # With planned stops another policy may replace sooner than this one, though never within a step.
        shortfall = min(residual.min(), 0.0) if planned else (residual / spans).min()
        bound = max(bound, rate + shortfall)
        noise = _ROUNDING * (np.abs(flat[live]).max() + floor)
        if (np.abs(residual) <= _TOLERANCE * rate * spans + noise).all():
            return Optimum(policy, possible, rate, True)
        if options.elapsed > _SEARCH_SHARE * options.time_limit:
            break
        options.report("improving the policy")
        change = None if rounds > 20 and rounds % 4 else _correction(chain, policy, live, spans, residual)
        if change is not None:
            rate = max(rate + change[0] / spans[0], 0.0)
            flat[live] += change - change[0]
            continue
        rate = prices.of(chain.events(policy))
        for _ in range(30):
            flat[live] += DAMPING * (_improve(chain, prices, planned, values, rate)[1].ravel()[live] - flat[live])
            flat[live] -= flat[0]
    return Optimum(policy, possible, bound, False)
