"""Which weighted sum of hours, starts or kilometres predicts failure best, and at what sum should one replace?"""

from optmaint.fitting.time_scale.problem import TimeScale, TimeScaleResult

__all__ = ["TimeScale", "TimeScaleResult"]
