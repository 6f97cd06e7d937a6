"""The rules that look at ages, `threshold` and `optimal`: from an instance to the chain of ages, and back."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.errors import warn
from optmaint.grouping.opportunistic.chain import AgeChain, Policy, outer
from optmaint.grouping.opportunistic.lives import Events
from optmaint.grouping.opportunistic.optimal import optimise
from optmaint.grouping.opportunistic.result import Advice, OpportunisticReplacementResult, Rule
from optmaint.grouping.opportunistic.thresholds import Thresholds, ThresholdSearch, threshold_policy
from optmaint.grouping.steps import time_of
from optmaint.options import SolveOptions, relative_gap

if TYPE_CHECKING:
    from optmaint.grouping.opportunistic.problem import OpportunisticReplacement
    from optmaint.grouping.opportunistic.process import AgeProcess
    from optmaint.markov.mdp import Mdp

_NEVER = 10**9


def _given_ages(problem: "OpportunisticReplacement") -> dict[str, float]:
    """The thresholds that the instance fixes, by name."""
    simple = {"failed-only": math.inf, "all-at-failure": 0.0}
    threshold = simple.get(problem.rule or "", problem.threshold)
    if threshold is None or isinstance(threshold, dict):
        return threshold or {}
    return dict.fromkeys(problem._names, threshold)


def _in_steps(problem: "OpportunisticReplacement", ages: dict[str, float]) -> Thresholds:
    steps = (min(ages.get(name, math.inf) / (problem.step or 1.0), _NEVER) for name in problem._names)
    return tuple(max(1, math.ceil(count * (1 - SAME_INSTANT))) for count in steps)


def solve_on_states(
    problem: "OpportunisticReplacement", simple: dict[Rule, Events], options: SolveOptions
) -> OpportunisticReplacementResult:
    chain = AgeChain(problem._lives(), options)
    by_program = problem.method == "linear-program" or options.wants_program(problem.method)
    try:
        if problem._rule == "threshold":
            return _solve_thresholds(problem, chain, simple["failed-only"])
        return (_solve_program if by_program else _solve_optimal)(problem, chain, simple["failed-only"])
    except TimeoutError:
        message = "the time limit came before a policy was priced: raise it, or use a longer step"
        method = "policy-iteration" if problem._rule == "optimal" else "policy-evaluation"
        return OpportunisticReplacementResult(status="unknown", method=method, rule=problem._rule, message=message)


def _solve_thresholds(
    problem: "OpportunisticReplacement", chain: AgeChain, baseline: Events
) -> OpportunisticReplacementResult:
    ages, step = dict(_given_ages(problem)), problem.step or 1.0
    free = [axis for axis, name in enumerate(problem._names) if name not in ages]
    start = _in_steps(problem, ages)
    all_never = all(limit >= count for limit, count in zip(start, chain.shape, strict=True))
    events = baseline if all_never else chain.events(threshold_policy(chain, start))
    status, method = "evaluated", "policy-evaluation"
    if free:
        search = ThresholdSearch(chain, problem._prices, start, events)
        complete = search.run(free, problem.same_threshold)
        status, method = ("optimal", "enumeration") if complete else ("feasible", "coordinate-descent")
        if chain.options.remaining <= 0:
            warn("the time limit ended the search for thresholds: raise it, or use a longer step")
        events = search.events
        for axis in free:
            never = max(chain.shape) if problem.same_threshold else chain.shape[axis]
            ages[problem._names[axis]] = time_of(search.best[axis], step) if search.best[axis] < never else math.inf
    threshold = {name: ages[name] for name in problem._names}
    return problem._result(events, baseline, status=status, method=method, rule="threshold", threshold=threshold)


def _solve_optimal(
    problem: "OpportunisticReplacement", chain: AgeChain, baseline: Events
) -> OpportunisticReplacementResult:
    prices, planned, finding = problem._prices, problem.planned_replacement, problem._current_finding()
    best = optimise(chain, prices, planned, prices.of(baseline))
    events, fields = chain.events(best.policy), {}
    if finding:
        # Ages that a plant which starts new can never have need values of their own.
        now = best if best.possible[finding] else optimise(chain, prices, planned, best.bound, finding)
        fields["replace"] = _replaced_at(problem, chain, now.policy, finding)
        if not now.converged:
            warn("the values behind replace have not settled: raise the time limit, or use a longer step")
    cost = prices.of(events)
    bound = min(best.bound, cost)
    gap = 0.0 if best.converged and cost <= 1e-12 * prices.of(baseline) else relative_gap(cost, bound)
    proven = gap <= max(chain.options.gap, 1e-8)
    if not proven:
        warn("the iteration stopped before the policy was proven best: raise the time limit, or use a longer step")
    return problem._result(
        events,
        baseline,
        status="optimal" if proven else "feasible",
        method="policy-iteration",
        rule="optimal",
        guide=list(_guide(problem, chain, best.policy, best.possible)),
        bound=bound / (problem.step or 1.0),
        gap=gap,
        **fields,
    )


def _replaced_at(
    problem: "OpportunisticReplacement", chain: AgeChain, policy: Policy, finding: tuple[int, ...]
) -> list[str]:
    return [name for axis, name in enumerate(problem._names) if chain.replaces(policy, axis)[finding]]


def _guide(problem: "OpportunisticReplacement", chain: AgeChain, policy: Policy, possible: Array) -> Iterator[Advice]:
    names, step = problem._names, problem.step or 1.0
    replaces = [chain.replaces(policy, axis) for axis in range(len(names))]
    for failed in [*range(len(names)), *([None] if problem.planned_replacement else [])]:
        found = tuple(slice(0, 1) if axis == failed else slice(1, None) for axis in range(len(names)))
        for axis in sorted(set(range(len(names))) - {failed}):
            others = tuple(set(range(len(names))) - {axis})
            replaced = 1 + np.flatnonzero((possible[found] & replaces[axis][found]).any(axis=others))
            kept = 1 + np.flatnonzero((possible[found] & ~replaces[axis][found]).any(axis=others))
            always = replaced[replaced > kept.max(initial=0)]
            yield Advice(
                failed=None if failed is None else names[failed],
                component=names[axis],
                sometimes_from=time_of(replaced[0], step) if replaced.size else math.inf,
                always_from=time_of(always[0], step) if always.size else math.inf,
            )


def _process(problem: "OpportunisticReplacement", chain: AgeChain) -> "AgeProcess":
    from optmaint.grouping.opportunistic.process import AgeProcess, check_process_size

    check_process_size(chain.shape, problem.planned_replacement)
    return AgeProcess(chain, problem._names, problem.step or 1.0, problem.planned_replacement)


def as_mdp(problem: "OpportunisticReplacement") -> "Mdp":
    lives, ages = problem._lives(), _given_ages(problem)
    chain = AgeChain(lives, SolveOptions())
    fixed = threshold_policy(chain, _in_steps(problem, ages)) if len(ages) == len(lives) else None
    return _process(problem, chain).to_mdp(lives, problem._prices, fixed)


def _solve_program(
    problem: "OpportunisticReplacement", chain: AgeChain, baseline: Events
) -> OpportunisticReplacementResult:
    process = _process(problem, chain)
    answer = process.to_mdp(problem._lives(), problem._prices).replace(method="linear-program")._solve(chain.options)
    fields: dict[str, Any] = {"status": answer.status, "method": "linear-program", "rule": "optimal"}
    if answer.rates is None:
        return OpportunisticReplacementResult(message=answer.message, **fields)
    policy = process.policy(answer.policy)
    if any(0 < chance < 1 for state in (answer.action_probabilities or {}).values() for chance in state.values()):
        warn("the policy mixes actions at random, and the likeliest are shown: to_mdp().solve(model=...) has them all")
    if finding := problem._current_finding():
        fields["replace"] = _replaced_at(problem, chain, policy, finding)
    guide = list(_guide(problem, chain, policy, np.ones(chain.shape, dtype=bool)))
    events = process.events(answer.rates)
    return problem._result(events, baseline, guide=guide, bound=answer.bound, gap=answer.gap, **fields)


def sets_replaced(
    problem: "OpportunisticReplacement", result: OpportunisticReplacementResult, ages: list[Array]
) -> Array:
    """On the grid of these ages, the components that the result's policy replaces, as bits; -1 where it has no say."""
    if result.rule != "optimal":
        limits = _in_steps(problem, result.threshold or _given_ages(problem))
        bits = [((own == 0) | (own >= limits[axis])) << axis for axis, own in enumerate(ages)]
        return outer(np.add, bits) * outer(np.logical_or, [own == 0 for own in ages])
    chain = AgeChain(problem._lives(), SolveOptions())
    rate = (result.cost_rate or 0.0) * (problem.step or 1.0)
    best = optimise(chain, problem._prices, problem.planned_replacement, rate)
    sets = sum(chain.replaces(best.policy, axis) << axis for axis in range(len(ages)))
    return np.where(best.possible, sets, -1)[np.ix_(*ages)]
