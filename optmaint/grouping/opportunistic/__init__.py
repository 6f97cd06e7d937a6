"""When one component has failed, which others should go with it? Gertsbakh (2000), 5.5 and Example 4.1.3."""

from optmaint.grouping.opportunistic.problem import OpportunisticReplacement

__all__ = ["OpportunisticReplacement"]
