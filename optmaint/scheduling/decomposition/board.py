"""What the workers of one solve share."""

import math
from dataclasses import dataclass

from optmaint.core.arrays import Array
from optmaint.options import SolveOptions, relative_gap
from optmaint.scheduling.decomposition.layout import HUGE
from optmaint.scheduling.decomposition.network import Network
from optmaint.scheduling.decomposition.volume import Volume
from optmaint.scheduling.found import ROUNDING


@dataclass
class Board:
    network: Network
    options: SolveOptions
    plan: Array | None = None
    value: float = math.inf
    bound: float = -math.inf
    # Of the coupling rows, from the latest bound.
    multipliers: Array | None = None
    # The quick bound, once it has settled.
    volume: Volume | None = None
    # By leaf and instant: a bound on every plan with that event.
    bounds_with_event: Array | None = None
    # Rounds of the strong bound so far; infinite if there will be no more.
    rounds: float = 0
    # Seconds kept back from the time limit, to check the plan and write it up.
    reserve: float = 0.0
    called_off: bool = False

    def offer(self, plan: Array, value: float) -> None:
        if value < self.value and not self._is_final:
            self.plan, self.value = plan.copy(), value

    def prove(self, bound: float) -> None:
        if bound > self.bound and not self._is_final:
            self.bound = bound if bound < HUGE / 2 else math.inf

    @property
    def closed(self) -> bool:
        """Whether the gap that was asked for is reached, or it is proven that there is no plan."""
        if self.plan is None:
            return self.bound == math.inf
        return self.bound >= self.value or relative_gap(self.value, self.bound) <= max(self.options.gap, ROUNDING / 2)

    @property
    def _is_final(self) -> bool:
        """Jobs that end after the gap has closed are ignored: which of them do depends on the machine."""
        return self.called_off and self.closed

    @property
    def remaining(self) -> float:
        return self.options.remaining - self.reserve
