"""Which fixed interval does each component get, for ever? Gertsbakh (2000), 4.4."""

from optmaint.grouping.periodic.problem import PeriodicGrouping

__all__ = ["PeriodicGrouping"]
