"""How many doubtful units justify replacing the whole group? Van der Duyn Schouten and Vanneste (1990)."""

from optmaint.grouping.group_replacement.problem import GroupReplacement

__all__ = ["GroupReplacement"]
