"""In which order are stocked life-limited units fitted? Gertsbakh (2000), 4.4.4."""

from optmaint.grouping.part_rotation.problem import PartRotation

__all__ = ["PartRotation"]
