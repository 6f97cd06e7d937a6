"""How many of the parts that remain should work in parallel, to survive a mission (Gertsbakh 2000, exercise 7.6.5).

With j parts and t periods left, the chance W of a system failure is

    W_j(0) = 0;   W_j(t) = min over k = 1..j of [p^k + sum_{z<k} C(k, z) p^z (1 - p)^(k - z) W_(j-z)(t - 1)].

The recursion runs on W and not on 1 - W, because W can be far below the rounding of 1.
"""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_validator

from optmaint.base.fields import PositiveCount, Probability
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.base.views import Chart, Line, Regions, TextTable
from optmaint.core.arrays import Array
from optmaint.errors import InputError, warn
from optmaint.options import SolveOptions

if TYPE_CHECKING:
    from optmaint.markov.mdp import Mdp

MAX_PARTS = 2_000
MAX_HORIZON = 100_000
MAX_POLICY_ENTRIES = 10_000_000
_TIE = 1e-12
_MOST_COLOURS = 8


class SparePartsResult(Result):
    active_parts: int | None = None
    """How many parts work in the first period."""
    system_failure_probability: float | None = None
    """The chance that the mission fails."""
    reliability: float | None = None
    """The chance that it succeeds."""
    policy: tuple[tuple[int, ...], ...] | None = None
    """`policy[t][j]`: the parts put to work in period t, from 0, when j are left."""
    values: tuple[float, ...] | None = None
    """The chance that the mission fails if it starts with 0, 1, ..., `parts` parts."""
    bound: float | None = None
    """With a model handed back: no policy that keeps its rows does better."""
    gap: float | None = None
    """With a model handed back: the relative distance to `bound`."""

    def _tables(self) -> dict[str, TextTable | None]:
        if self.policy is None or self.values is None:
            return {}
        policy, rows = np.array(self.policy), []
        for left in range(len(self.values) - 1, 0, -1):
            changes = np.flatnonzero(np.diff(policy[:, left], prepend=0))
            later = [f"{policy[period, left]} from period {period}" for period in changes[1:]]
            rows.append([left, int(policy[0, left]), later or None, self.values[left]])
        headers = ["parts left", "put to work", "later", "chance of failure from period 0"]
        return {"policy": TextTable("policy", headers, rows), "values": None}

    def _charts(self, instance: Any) -> list[Chart]:
        policy, left = np.array(self.policy)[:, 1:].T, np.arange(1, instance.parts + 1)
        top = min(int(policy.max()), _MOST_COLOURS)
        labels = [f"{count}{' or more' if count == top < policy.max() else ''} at work" for count in range(1, top + 1)]
        regions = Regions(np.arange(instance.horizon), left, np.minimum(policy, top) - 1, labels)
        risks = np.array(self.values)[1:]
        return [
            Chart("Parts to put to work", "period", "parts left", [regions]),
            Chart("What more parts buy", "parts", "chance of failure", [Line(left, risks)], log_y=bool(risks.all())),
        ]


class SpareParts(Problem[SparePartsResult]):
    """How many of the remaining parts should work in parallel in each period of a mission."""

    parts: PositiveCount
    """Main and spare parts together."""
    horizon: PositiveCount
    """The mission's periods."""
    failure_probability: Probability
    """The chance that a working part fails in one period. Idle parts do not fail."""
    active_parts: PositiveCount | None = None
    """If given, that many always work, or all that are left; optimised if absent."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.parts > MAX_PARTS:
            raise InputError(f"parts is {self.parts:,}: give at most {MAX_PARTS:,}")
        if self.horizon > (longest := min(MAX_HORIZON, MAX_POLICY_ENTRIES // self.parts)):
            raise InputError(f"horizon is {self.horizon:,}: give at most {longest:,} periods for this many parts")
        return self

    def to_mdp(self) -> "Mdp":
        """The decision process whose states are the parts left, and whose actions are the parts put to work.

        State "0" is the failed system. Entering it costs 1, so the expected cost is the chance of failure.
        """
        from scipy import sparse

        from optmaint.markov.mdp import Mdp
        from optmaint.markov.mdp.process import check_size

        left, active = np.nonzero(self._allowed().T)
        check_size(float((active + 1).sum()), "give fewer parts")
        losses, pairs = self._losses(), np.repeat(np.arange(len(left)), active + 1)
        lost = np.arange(len(pairs)) - np.searchsorted(pairs, pairs)
        remaining = np.where(lost == active[pairs], 0, left[pairs] - lost)
        matrix = sparse.csr_array((losses[active[pairs], lost], (pairs, remaining)), shape=(len(left), self.parts + 1))
        risks = losses[active, active] * (left > 0)
        return Mdp.from_arrays(risks, matrix, left, active, horizon=self.horizon, initial=str(self.parts))

    def to_pyomo(self) -> Any:
        """The linear program of `to_mdp()`, to extend and hand back through `solve(model=...)`."""
        return self.to_mdp().to_pyomo()

    def _allowed(self) -> Array:
        """By parts put to work and parts left."""
        active, left = np.ogrid[: self.parts + 1, : self.parts + 1]
        if self.active_parts is not None:
            return active == np.minimum(left, self.active_parts)
        return (active <= left) & ((active > 0) | (left == 0))

    def _losses(self) -> Array:
        """The chance that z of k working parts fail, by k and z."""
        table = np.eye(1, (self.parts + 1) ** 2).reshape(self.parts + 1, -1)
        for active in range(1, self.parts + 1):
            table[active] = (1 - self.failure_probability) * table[active - 1]
            table[active, 1:] += self.failure_probability * table[active - 1, :-1]
        return table

    def _solve(self, options: SolveOptions) -> SparePartsResult:
        if options.model is None:
            return self._induct(options)
        solved = self.to_mdp()._solve(options)
        if not isinstance(solved.policy, tuple) or solved.values is None:
            return SparePartsResult(**solved._verdict())
        policy, risks = np.array([list(step.values()) for step in solved.policy], int), list(solved.values.values())
        return _result(policy, np.array([1.0, *risks[1:]]), 1 - risks[-1], **solved._verdict())

    def _induct(self, options: SolveOptions) -> SparePartsResult:
        losses, allowed, left = self._losses(), self._allowed(), np.arange(self.parts + 1)
        all_fail, some_survive = losses.diagonal()[:, None], np.tril(losses, -1)
        after_losing = np.maximum(left - left[:, None], 0)
        risks, reliabilities = 1.0 * (left == 0), 1.0 * (left > 0)
        policy = np.empty((self.horizon, self.parts + 1), dtype=int)
        for period in reversed(range(self.horizon)):
            if options.remaining <= 0:
                message = "the time limit came before the first period: raise time_limit"
                return SparePartsResult(status="unknown", method="backward-induction", message=message)
            scores = np.where(allowed, all_fail + some_survive @ risks[after_losing], np.inf)
            policy[period] = (scores <= scores.min(axis=0) * (1 + _TIE)).argmax(axis=0)
            risks = np.minimum(scores[policy[period], left], 1.0)
            reliabilities = (some_survive[policy[period]] * reliabilities[after_losing].T).sum(axis=1)
            options.report("backward induction", fraction=1 - period / self.horizon)
        if risks[-1] == 0 < self.failure_probability:
            warn("the chance of failure is below 1e-308, where policies can no longer be told apart")
        reliability = 1 - risks[-1] if risks[-1] < 0.5 else reliabilities[-1]
        status = "evaluated" if self.active_parts else "optimal"
        return _result(policy, risks, reliability, status=status, method="backward-induction")


def _result(policy: Array, risks: Array, reliability: float, **verdict: Any) -> SparePartsResult:
    return SparePartsResult(
        active_parts=int(policy[0, -1]),
        system_failure_probability=risks[-1],
        reliability=reliability,
        policy=tuple(map(tuple, policy.tolist())),
        values=risks.tolist(),
        **verdict,
    )
