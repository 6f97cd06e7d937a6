"""The lifetime model: price the given policy, or search for what is left out, by simulation or an approximation."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from optmaint.base.result import efficiency_of
from optmaint.core.arrays import Array
from optmaint.core.distribution import Distribution
from optmaint.core.search import beats
from optmaint.errors import InputError, warn
from optmaint.grouping.group_replacement.approximations import COARSE, FINE, Approximation
from optmaint.grouping.group_replacement.cycles import Cycles, cycle_fields
from optmaint.grouping.group_replacement.result import GroupReplacementResult
from optmaint.grouping.group_replacement.search import Ages, AgeSpace, Candidate, search
from optmaint.options import SolveOptions
from optmaint.replacement.age import AgeReplacement

if TYPE_CHECKING:
    from optmaint.grouping.group_replacement.problem import GroupReplacement
    from optmaint.grouping.group_replacement.simulation import Simulator

# By stage of the search: the units to simulate at the starts of cycles, and the lattice of an approximation.
_UNIT_CYCLES = (4_000, 24_000, 300_000)
_RESOLUTIONS = (COARSE, 4 * COARSE, FINE)
# A search gives a threshold up once one cycle has this many events for each unit.
_LONGEST_CYCLE = 250
_SIMULATED_MOVES = (0.12, 0.06, 0.03)
_APPROXIMATE_MOVES = (0.15, 0.1, 0.07, 0.04, 0.03, 0.015, 0.008, 0.004, 0.002, 0.001)
_FINAL_STREAM = 3


class AgingGroup:
    def __init__(self, problem: "GroupReplacement", lifetime: Distribution, options: SolveOptions) -> None:
        self._problem, self._lifetime, self._options = problem, lifetime, options
        self._simulated = problem._method == "simulation"

    @cached_property
    def _simulator(self) -> "Simulator":
        from optmaint.grouping.group_replacement.simulation import Simulator

        problem = self._problem
        return Simulator(problem.units, self._lifetime, problem._costs, problem.rule == "count-all", self._options)

    def _separate(self, age: float | None) -> tuple[float, float]:
        """The age, optimised if None, and the cost rate of units that are only ever replaced singly."""
        costs = self._problem._costs
        keys: dict[str, Any] = {"preventive_cost": costs.preventive, "failure_cost": costs.failure, "age": age}
        single = AgeReplacement(lifetime=self._lifetime, **keys)._solve(self._options)
        assert single.age is not None and single.cost_rate is not None
        return single.age, self._problem.units * single.cost_rate

    def _never_doubtful(self, doubtful_age: float) -> bool:
        return self._lifetime.survival(self._lifetime.just_before(doubtful_age)) == 0

    def solve(self) -> GroupReplacementResult:
        problem = self._problem
        separate_age, separate_rate = self._separate(problem.age)
        if problem.threshold == math.inf:
            return self._never(separate_age, separate_rate, "optimal" if problem.age is None else "evaluated")
        ages_given = problem.doubtful_age is not None and problem.age is not None
        space = AgeSpace(self._lifetime, problem.doubtful_age, problem.age, separate_age, early=self._simulated)
        if problem.threshold is not None and ages_given:
            return self._priced(int(problem.threshold), space.grid()[0], "evaluated")
        status = "optimal" if ages_given and not self._simulated else "feasible"
        best = self._best(space, ages_given)
        if problem.threshold is not None:
            if best is None:
                raise InputError(
                    f"at threshold = {problem.threshold} every cycle tried was too long to simulate: "
                    "lower it, or use method refined-approximation, which is accurate for long cycles"
                )
            return self._priced(best.threshold, best.ages, status)
        if best is not None and beats(best.cost_rate, separate_rate):
            result = self._priced(best.threshold, best.ages, status)
            # A saving that is within the noise does not count against a rate that is known exactly.
            noise = 2 * (result.cost_rate_stderr or 0.0)
            if result.cost_rate is not None and beats(result.cost_rate + noise, separate_rate):
                return result
        return self._never(separate_age, separate_rate, status)

    def _best(self, space: AgeSpace, ages_given: bool) -> Candidate | None:
        allowed, given = self._problem._thresholds, self._problem.threshold
        thresholds = allowed if given is None else range(int(given), int(given) + 1)
        if ages_given and not self._simulated:
            rates = self._cost_rates(space.grid()[0], 2, thresholds)
            return Candidate(rates.min(), int(rates.argmin()), space.grid()[0])
        moves = _SIMULATED_MOVES if self._simulated else _APPROXIMATE_MOVES
        best = search(space, lambda ages, stage: self._cost_rates(ages, stage, thresholds), moves, self._options)
        if self._options.elapsed > self._options.time_limit / 2:
            warn("the search was hurried by the time limit: raise it for a more thorough one")
        return best

    def _cost_rates(self, ages: Ages, stage: int, thresholds: range) -> Array:
        """By threshold from 0; infinite for those left out."""
        units = self._problem.units
        if self._simulated:
            cycles = max(_UNIT_CYCLES[stage] // max(units, 4), 4 * (stage + 1))
            return self._simulator.sample(ages, thresholds, cycles, stage, _LONGEST_CYCLE * units).cost_rates
        rates = np.full(units + 1, np.inf)
        rates[thresholds] = self._approximate(ages, thresholds, _RESOLUTIONS[stage])[1]
        return rates

    def _approximate(self, ages: Ages, thresholds: range, resolution: int) -> tuple[Cycles, Array]:
        problem, endless = self._problem, np.full(len(thresholds), np.inf)
        cycles = Cycles(endless, endless, endless, endless)
        if not self._never_doubtful(ages[0]):
            model = Approximation(problem.units, self._lifetime, *ages)
            cycles = model.cycles(problem._method, np.array(thresholds), resolution)
        rates = cycles.cost_rates(problem._costs, math.inf)
        if np.isinf(rates).any():
            rates[np.isinf(rates)] = self._separate(ages[1])[1]
        return cycles, rates

    def _priced(self, threshold: int, ages: Ages, status: str) -> GroupReplacementResult:
        problem, only = self._problem, range(threshold, threshold + 1)
        fields = {"status": status, "threshold": threshold, "doubtful_age": ages[0], "age": ages[1]}
        if not self._simulated:
            cycles, rates = self._approximate(ages, only, FINE)
            return self._result(rates[0], **fields, **cycle_fields(cycles, 0))
        if threshold and self._never_doubtful(ages[0]):
            return self._never(*self._separate(ages[1]), status, threshold)
        wanted = (
            problem.cycles if status == "evaluated" else self._simulator.affordable(ages, threshold, problem.cycles)
        )
        sample = self._simulator.sample(ages, only, wanted, _FINAL_STREAM)
        if sample.completed < 2:
            message = "the time limit came before two cycles were over: raise it, or use method refined-approximation"
            return GroupReplacementResult(status="unknown", method="simulation", rule=problem.rule, message=message)
        if not math.isfinite(sample.cost_rates[threshold]):
            raise InputError("so many units fail at age 0 that cycles take no time: raise threshold")
        if sample.completed < problem.cycles:
            limit = "time limit" if sample.completed < wanted else "limit on events"
            warn(f"the {limit} allowed only {sample.completed:,} of the {problem.cycles:,} cycles")
        fields |= cycle_fields(sample.cycles, threshold) | {"cost_rate_stderr": sample.stderrs[threshold]}
        return self._result(sample.cost_rates[threshold], **fields)

    def _never(self, age: float, rate: float, status: str, threshold: float = math.inf) -> GroupReplacementResult:
        fields: dict[str, Any] = {"cost_rate_stderr": 0.0} if self._simulated else {"trigger_time": math.inf}
        fields |= {"cycle_length": math.inf, "preventives_per_cycle": None, "failures_per_cycle": None}
        doubtful_age = self._problem.doubtful_age
        return self._result(rate, status=status, threshold=threshold, doubtful_age=doubtful_age, age=age, **fields)

    def _result(self, rate: float, **fields: Any) -> GroupReplacementResult:
        problem = self._problem
        run_to_failure = problem.units * problem.failure_cost / self._lifetime.mean
        efficiency = efficiency_of(rate, run_to_failure)
        return GroupReplacementResult(
            method=problem._method, rule=problem.rule, cost_rate=rate, efficiency=efficiency, **fields
        )

    def curves(self, result: GroupReplacementResult) -> tuple[dict[str, Array], float]:
        """Cost rates by threshold at the result's ages, and the rate of never."""
        age = result.age or math.inf
        doubtful_age = result.doubtful_age or min(age, self._lifetime.mean) / 2
        rates = self._cost_rates((doubtful_age, age), 1, self._problem._thresholds)
        return {f"doubtful from age {doubtful_age:.3g}": rates}, self._separate(self._problem.age)[1]
