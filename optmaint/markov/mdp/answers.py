"""From solutions as arrays of costs to results by name, as costs or rewards."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from optmaint.base.result import Status
from optmaint.core.arrays import Array
from optmaint.errors import SolveError, warn
from optmaint.markov.mdp.horizon import Plan
from optmaint.markov.mdp.limits import broken_limits
from optmaint.markov.mdp.policies import action_table, probability_table
from optmaint.markov.mdp.process import Process, Solution
from optmaint.markov.mdp.result import MdpResult
from optmaint.markov.states import by_state, table_of

if TYPE_CHECKING:
    from optmaint.markov.mdp.problem import Mdp

OUT_OF_TIME = "the time limit came before the policy was proven best: raise time_limit"


@dataclass
class Usage:
    """How a policy uses states and actions in the long run. It is worked out when first asked for."""

    process: Process
    solution: Solution
    initial: Array

    @cached_property
    def frequencies(self) -> Array:
        """Decisions per unit of time, by pair."""
        with np.errstate(all="ignore"):
            long_run = self.solution.long_run or self.process.long_run(self.solution.policy)
            return self.solution.policy * long_run.frequencies(self.initial)[self.process.pair_state]

    def shares_of_time(self) -> list[float]:
        return self.process.per_state(self.frequencies * self.process.stays).tolist()

    def rates(self) -> list[float]:
        return [float(self.frequencies @ amounts) for amounts in self.process.quantities.values()]


class Answers:
    """Makes the results of one instance and method. `fields` override what is worked out here."""

    def __init__(self, problem: "Mdp", method: str) -> None:
        self._problem, self._process, self._method = problem, problem._task.process, method

    def none(self, status: Status, message: str) -> MdpResult:
        return MdpResult(status=status, method=self._method, message=message)

    def value(self, solution: Solution | Plan) -> float:
        """The objective from the initial state."""
        gains = getattr(solution, "gains", None)
        return float(self._problem._initial @ self._signed(solution.values if gains is None else gains))

    def stationary(self, solution: Solution, **fields: Any) -> MdpResult:
        process = self._process
        found: dict[str, Any] = {
            "policy": action_table(process, process.best_pairs(-solution.policy)),
            "action_probabilities": probability_table(process, solution.policy),
        }
        found |= self._total(solution) if solution.gains is None else self._average(solution)
        if solution.error_bound is not None:
            found["error_bound"] = solution.error_bound
        if not solution.converged:
            warn(OUT_OF_TIME)
            found |= {"status": "feasible", "message": "time limit"}
        return self._result(found | fields)

    def over_horizon(self, plan: Plan, **fields: Any) -> MdpResult:
        policy = tuple(action_table(self._process, pairs) for pairs in plan.pairs)
        return self._result({"policy": policy} | self._total(plan) | fields)

    def _signed(self, costs: Array) -> Array:
        if not np.isfinite(costs).all():
            raise SolveError("the values overflow: use larger units of money")
        # Adding 0 turns -0.0 into 0.0.
        return self._problem._sign * costs + 0.0

    def _total(self, solution: Solution | Plan) -> dict[str, Any]:
        values = by_state(self._process.states, self._signed(solution.values))
        return {f"expected_{self._problem.objective}": self.value(solution), "values": values}

    def _average(self, solution: Solution) -> dict[str, Any]:
        problem, process = self._problem, self._process
        assert solution.gains is not None
        usage = Usage(process, solution, problem._initial)
        found = {
            f"{problem.objective}_rate": self.value(solution),
            f"{problem.objective}_rate_by_state": by_state(process.states, self._signed(solution.gains)),
            "stationary": table_of(process.states, usage.shares_of_time),
            "rates": table_of(list(process.quantities), usage.rates, len(process.states)),
            "values": by_state(process.states, self._signed(solution.values - solution.values[0])),
        }
        if problem.policy is not None and (broken := broken_limits(process, usage.frequencies, problem.constraints)):
            found |= {"status": "infeasible", "message": f"this policy breaks {broken}"}
        return found

    def _result(self, fields: dict[str, Any]) -> MdpResult:
        status = "optimal" if self._problem.policy is None else "evaluated"
        fields = {"status": status, "method": self._method} | fields
        if fields.get("bound") is not None:
            fields.setdefault("gap", 0.0)
        # Validation would copy every table, and fill those that wait to be read.
        return MdpResult.model_construct(**fields)
