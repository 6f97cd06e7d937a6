"""Inspection and replacement of a unit whose wear is a Markov chain (Bradley and Welker 1959)."""

from optmaint.markov.condition_based.problem import ConditionBased
from optmaint.markov.condition_based.result import ConditionBasedResult

__all__ = ["ConditionBased", "ConditionBasedResult"]
