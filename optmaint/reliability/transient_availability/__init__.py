"""How available a unit is over a finite life, and the replacement age that is best for that life."""

from optmaint.reliability.transient_availability.problem import TransientAvailability

__all__ = ["TransientAvailability"]
