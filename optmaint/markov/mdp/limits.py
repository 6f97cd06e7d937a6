"""Limits on long-run rates."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from optmaint.base.data import Data
from optmaint.base.fields import Name, Number
from optmaint.core.arrays import Array
from optmaint.errors import InputError
from optmaint.markov.mdp.process import Process


class Limit(Data):
    quantity: Name
    """A numeric column of `actions` or `transitions`."""
    min: Number | None = None
    """The least long-run total of that column per unit of time."""
    max: Number | None = None
    """The most."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min is None and self.max is None:
            raise InputError("has neither min nor max: give at least one")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError(f"min is {self.min:g}, above max, {self.max:g}: swap or change them")
        return self

    def __str__(self) -> str:
        low, high = "" if self.min is None else f"{self.min:g} <= ", "" if self.max is None else f" <= {self.max:g}"
        return f"{low}{self.quantity}{high}"


def broken_limits(process: Process, frequencies: Array, limits: Sequence[Limit]) -> str:
    """In words, the limits that decisions at these frequencies break; empty if they keep them all."""
    broken = []
    for limit in limits:
        amounts = process.quantities[limit.quantity]
        rate = float(frequencies @ amounts)
        slack = 1e-6 * (frequencies @ np.abs(amounts))
        if (limit.min is not None and rate < limit.min - slack) or (limit.max is not None and rate > limit.max + slack):
            broken.append(f"{limit} (it reaches {rate:.6g})")
    return "; ".join(broken)
