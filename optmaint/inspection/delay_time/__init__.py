"""At what ages to inspect one component whose failures are preceded by a visible defect."""

from optmaint.inspection.delay_time.problem import DelayTimeInspection, DelayTimeInspectionResult

__all__ = ["DelayTimeInspection", "DelayTimeInspectionResult"]
