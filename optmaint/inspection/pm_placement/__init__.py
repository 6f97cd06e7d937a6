"""When, within a finite horizon, to do PMs that clear every waiting defect."""

from optmaint.inspection.pm_placement.problem import PmPlacement, PmPlacementResult

__all__ = ["PmPlacement", "PmPlacementResult"]
