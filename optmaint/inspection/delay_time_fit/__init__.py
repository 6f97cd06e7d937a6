"""Which defect-time and delay distributions explain a maintenance log."""

from optmaint.inspection.delay_time_fit.problem import DelayTimeFit
from optmaint.inspection.delay_time_fit.result import DelayTimeFitResult

__all__ = ["DelayTimeFit", "DelayTimeFitResult"]
