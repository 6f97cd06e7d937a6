"""How many defectives in a sample should stop a machine (Gertsbakh 2000, Section 5.6).

With b0 and b1 the chances of an alarm after a sound and a faulty batch, a cycle from repair to repair has

    good = (1 - q) / q batches,   bad = 1 / b1 batches,   checks = 1 + b0 (1 - q) / q,

and the reward rate is the cycle's reward over its length. Both are multiplied by b1, which may underflow; "never" is
then simply b1 = 0.
"""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from optmaint.base.fields import (
    Count,
    CountOrNever,
    Duration,
    FloatOrNever,
    IntOrNever,
    NonNegative,
    Number,
    Positive,
    PositiveCount,
    Probability,
    mean_of,
)
from optmaint.base.problem import Problem
from optmaint.base.result import Result, Status
from optmaint.base.views import Chart, Level, Line, Mark, Points
from optmaint.core.arrays import Array, Values, floats
from optmaint.errors import InputError, warn
from optmaint.options import SolveOptions

MAX_SAMPLE_SIZE = 1_000_000
_TIE = 1e-12


class MalfunctionSamplingResult(Result):
    sample_size: int | None = None
    """Items examined after each batch."""
    threshold: IntOrNever | None = None
    """The least number of defectives that stops the machine; null for never."""
    reward_rate: float | None = None
    """Long-run reward per unit of time."""
    false_alarm_probability: float | None = None
    """The chance of a stop after a sound batch."""
    detection_probability: float | None = None
    """The chance of a stop after a faulty batch."""
    cycle_length: FloatOrNever | None = None
    """Mean time from one repair to the next; null for never."""
    availability: float | None = None
    """The share of time spent producing."""
    defective_fraction: float | None = None
    """The share of all items made that are defective."""

    def _charts(self, instance: Any) -> list[Chart]:
        size, threshold = self.sample_size or 0, math.inf if self.threshold is None else self.threshold
        expected = size * max(instance.defect_probability, instance.malfunction_defect_probability)
        last = min(size, max(expected + 4 * math.sqrt(expected) + 4, threshold if threshold < math.inf else 0))
        limits = np.unique(np.linspace(0, last, 400).round())
        marks: list[Mark] = [
            Line(limits, instance._reward_rate(size, *instance._alarms(size, limits)), f"sample of {size}"),
            Level(instance._reward_rate(size, 0.0, 0.0), "never stop"),
        ]
        if threshold < math.inf:
            marks.append(Points([self.threshold], [self.reward_rate], "this policy", highlight=True))
        return [Chart("Reward against threshold", "defectives that stop the machine", "reward rate", marks)]


class _Cycle(NamedTuple):
    """Totals from repair to repair, times the chance of detection. Production is counted in batches."""

    batches: Values
    defective: Values
    length: Values
    reward: Values


class _Choice(NamedTuple):
    sample_size: int
    threshold: float
    reward_rate: float

    def beaten_by(self, reward_rate: float) -> bool:
        return bool(reward_rate > self.reward_rate + _TIE * abs(reward_rate))


class MalfunctionSampling(Problem[MalfunctionSamplingResult]):
    """How large a sample to take from each batch, and how many defectives should stop the machine."""

    batch_size: PositiveCount
    """Items per batch."""
    item_duration: Positive = 1.0
    """Time to make one item."""
    malfunction_probability: Annotated[Positive, Field(lt=1)]
    """The chance that a sound machine goes wrong just before a batch."""
    defect_probability: Probability
    """The chance that an item from a sound machine is defective."""
    malfunction_defect_probability: Probability
    """The same for a faulty machine."""
    item_reward: Number = 1.0
    """Per good item."""
    defect_cost: NonNegative = 0.0
    """Per defective item."""
    sample_cost: NonNegative = 0.0
    """Per item examined."""
    inspection_duration: Duration = 0.0
    """Of every check of the machine, whether the alarm was true or false."""
    inspection_cost: NonNegative = 0.0
    """Of every check."""
    failure_duration: Duration = 0.0
    """Of the repair, which follows the check."""
    failure_cost: NonNegative = 0.0
    """Of the repair."""
    sample_size: Count | None = None
    """Items examined after each batch; optimised if absent."""
    threshold: CountOrNever | None = None
    """The least number of defectives that stops the machine (0: always), or `"never"`; optimised if absent."""
    method: Literal["exact", "gertsbakh"] = "exact"
    """`gertsbakh` counts one more good batch per cycle, as the book does."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sample_size is not None and self.sample_size > (most := min(self.batch_size, MAX_SAMPLE_SIZE)):
            raise InputError(f"sample_size is {self.sample_size:,}: give at most {most:,}")
        most = min(self.batch_size, MAX_SAMPLE_SIZE) if self.sample_size is None else self.sample_size
        if self.threshold is not None and most < self.threshold < math.inf:
            raise InputError(
                f'threshold is {self.threshold:,}, more than the sample: give at most {most:,}, or "never"'
            )
        return self

    def _alarms(self, size: Values, thresholds: Values) -> tuple[Array, Array]:
        """The chances of an alarm after a sound batch, and after a faulty one."""
        limits = floats(thresholds)
        inside = np.clip(limits, 1, np.maximum(size, 1))
        sound, faulty = (
            np.where((limits == 0) | (limits > size), limits == 0, special.betainc(inside, size - inside + 1, chance))
            for chance in (self.defect_probability, self.malfunction_defect_probability)
        )
        return sound, faulty

    def _cycle(self, size: Values, false_alarm: Values, detection: Values) -> _Cycle:
        sound = (1 - self.malfunction_probability) / self.malfunction_probability
        good = detection * (sound + (self.method == "gertsbakh"))
        checks, batches = detection * (1 + false_alarm * sound), good + 1
        defective = good * self.defect_probability + self.malfunction_defect_probability
        stopped = checks * mean_of(self.inspection_duration) + detection * mean_of(self.failure_duration)
        made = self.batch_size * ((batches - defective) * self.item_reward - defective * self.defect_cost)
        spent = size * self.sample_cost * batches + checks * self.inspection_cost + detection * self.failure_cost
        return _Cycle(batches, defective, self.batch_size * self.item_duration * batches + stopped, made - spent)

    def _reward_rate(self, size: Values, false_alarm: Values, detection: Values) -> Values:
        cycle = self._cycle(size, false_alarm, detection)
        return cycle.reward / cycle.length

    def _best_threshold(self, size: int, alarms: Any, best: _Choice) -> _Choice:
        """`alarms` holds the two chances for each threshold from 0 to `size`."""
        rates = self._reward_rate(size, *alarms)
        return _Choice(size, int(rates.argmax()), rates.max()) if best.beaten_by(rates.max()) else best

    def _can_improve(self, best: _Choice, size: int) -> bool:
        """Whether a sample larger than `size` might be better.

        No test beats all three of never stopping, always stopping, and stopping exactly when it should.
        """
        ideal = self._reward_rate(size + 1, np.array([0, 1, 0]), np.array([0, 1, 1])).max()
        return size < self.batch_size and best.beaten_by(ideal)

    def _best_size(self, threshold: int) -> tuple[_Choice, int]:
        """The best choice for a given threshold, and the largest size tried."""
        sizes = np.arange(threshold, min(self.batch_size, MAX_SAMPLE_SIZE) + 1)
        rates = self._reward_rate(sizes, *self._alarms(sizes, threshold))
        first = int((rates >= rates.max() - _TIE * abs(rates.max())).argmax())
        return _Choice(threshold + first, threshold, rates[first]), int(sizes[-1])

    def _best_of_all(self, options: SolveOptions) -> tuple[_Choice, int]:
        """The best size and threshold together, and the largest size tried."""
        best = _Choice(0, math.inf, self._reward_rate(0, 0.0, 0.0))
        chances = np.array([[self.defect_probability], [self.malfunction_defect_probability]])
        alarms = np.ones((2, 1))
        for size in range(MAX_SAMPLE_SIZE + 1):
            best = self._best_threshold(size, alarms, best)
            if not self._can_improve(best, size) or options.remaining <= 0:
                break
            options.report("trying sample sizes", best.reward_rate)
            # With one more item, k defectives are k - 1 and that item, or k without it.
            padded = np.column_stack([np.ones(2), alarms, np.zeros(2)])
            alarms = chances * padded[:, :-1] + (1 - chances) * padded[:, 1:]
        return best, size

    def _choose(self, options: SolveOptions) -> tuple[int, float, Status]:
        size, threshold = self.sample_size, self.threshold
        if size is not None and threshold is not None:
            return size, threshold, "evaluated"
        if threshold == math.inf:
            return 0, math.inf, "optimal"
        if size is not None:
            never = _Choice(size, math.inf, self._reward_rate(size, 0.0, 0.0))
            return size, self._best_threshold(size, self._alarms(size, np.arange(size + 1)), never).threshold, "optimal"
        best, largest = self._best_of_all(options) if threshold is None else self._best_size(int(threshold))
        proven = not self._can_improve(best, largest)
        if not proven:
            warn("the search stopped before the largest samples were tried: raise time_limit, or give sample_size")
        return best.sample_size, best.threshold, "optimal" if proven else "feasible"

    def _solve(self, options: SolveOptions) -> MalfunctionSamplingResult:
        size, threshold, status = self._choose(options)
        false_alarm, detection = map(float, self._alarms(size, threshold))
        cycle = self._cycle(size, false_alarm, detection)
        return MalfunctionSamplingResult(
            status=status,
            method=self.method,
            sample_size=size,
            threshold=threshold,
            reward_rate=cycle.reward / cycle.length,
            false_alarm_probability=false_alarm,
            detection_probability=detection,
            cycle_length=cycle.length / detection if detection else math.inf,
            availability=self.batch_size * self.item_duration * cycle.batches / cycle.length,
            defective_fraction=cycle.defective / cycle.batches,
        )
