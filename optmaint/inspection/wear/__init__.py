"""Go/no-go checks of a part that wears at a constant but unknown rate."""

from optmaint.inspection.wear.problem import WearInspection, WearInspectionResult

__all__ = ["WearInspection", "WearInspectionResult"]
