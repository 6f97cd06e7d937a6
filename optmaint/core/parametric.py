"""What the parametric families share. Their formulas broadcast, so `stack` can evaluate a whole fleet at once."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any, Self

import numpy as np

from optmaint.core.arrays import Array, Values, floats
from optmaint.core.distribution import Distribution
from optmaint.core.law import scalar_or_array
from optmaint.errors import InputError


class Parametric(Distribution):
    """A family with numeric parameters: `shift` plus a life that starts at 0, which the private methods describe."""

    shift: Values = 0.0

    @classmethod
    def from_arrays(cls, **parameters: Values) -> Self:
        """Unchecked, from `parameter_names`; arrays make one object that stands for many laws."""
        law = cls.__new__(cls)
        law._set(**parameters)
        return law

    @abstractmethod
    def _cumulative_hazard(self, life: Array) -> Array: ...

    @abstractmethod
    def _log_density(self, life: Array) -> Array: ...

    @abstractmethod
    def _life_at_hazard(self, level: Array) -> Array: ...

    @abstractmethod
    def _restricted_mean(self, life: Array) -> Array: ...

    @abstractmethod
    def _excess_mean(self, life: Array) -> Array: ...

    def _life(self, time: Values) -> Array:
        return np.maximum(floats(time) - self.shift, 0.0)

    def cumulative_hazard(self, time: Values) -> Values:
        with np.errstate(all="ignore"):
            return scalar_or_array(self._cumulative_hazard(self._life(time)))

    def log_density(self, time: Values) -> Values:
        time = floats(time)
        with np.errstate(all="ignore"):
            outside = (time < self.shift) | np.isinf(time)
            return scalar_or_array(np.where(outside, -np.inf, self._log_density(self._life(time))))

    def time_at_hazard(self, cumulative_hazard: Values) -> Values:
        with np.errstate(all="ignore"):
            return self.shift + self._life_at_hazard(floats(cumulative_hazard))

    def restricted_mean(self, time: Values) -> Values:
        with np.errstate(all="ignore"):
            return np.clip(time, 0, self.shift) + self._restricted_mean(np.minimum(self._life(time), 1e300))

    def excess_mean(self, time: Values) -> Values:
        with np.errstate(all="ignore"):
            beyond = np.maximum(self._excess_mean(np.minimum(self._life(time), 1e300)), 0)
        return np.maximum(self.shift - floats(time), 0) + beyond

    @property
    def breakpoints(self) -> Array:
        shifts = np.ravel(self.shift)
        return np.unique(shifts[shifts > 0])

    def _check_mean(self) -> None:
        with np.errstate(all="ignore"):
            if not 0 < self.mean < 1e150:
                raise InputError(f"{self!r} has a mean too extreme to compute with: check its parameters")


def stack(laws: Sequence[Distribution]) -> Iterator[tuple[Array, Distribution]]:
    """Split a fleet into (row numbers, one law for those rows).

    A parametric family comes as one law whose parameters are columns, so times shaped (rows, m) or (m,) give values
    shaped (rows, m). Rows that share any other law come with that law itself, which broadcasts too.
    """
    rows_by_kind: dict[Any, list[int]] = defaultdict(list)
    families = {kind for kind in set(map(type, laws)) if issubclass(kind, Parametric)}
    for row, law in enumerate(laws):
        rows_by_kind[type(law) if type(law) in families else law].append(row)
    for kind, rows in rows_by_kind.items():
        if isinstance(kind, Distribution):
            yield np.array(rows), kind
        else:
            members = [laws[row] for row in rows]
            columns = {name: floats(list(map(attrgetter(name), members))) for name in kind.parameter_names}
            yield np.array(rows), kind.from_arrays(**{name: column[:, None] for name, column in columns.items()})


def is_stacked(law: Distribution) -> bool:
    return isinstance(law, Parametric) and np.ndim(getattr(law, law.parameter_names[0])) > 0


def take(law: Any, rows: Array | int) -> Distribution:
    """Some rows of a law made by `stack`, or one of them as an ordinary law. Any other law is every row's."""
    if not is_stacked(law):
        return law
    columns = {name: getattr(law, name)[rows] for name in law.parameter_names}
    return law.from_arrays(**{name: column if np.ndim(rows) else column.item() for name, column in columns.items()})
