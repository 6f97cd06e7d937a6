"""How reliable, available or long-lived a system is, given its components."""

from optmaint.reliability.structure.problem import Structure

__all__ = ["Structure"]
