"""Which lifetime distribution do these records support, and how surely?"""

from optmaint.fitting.lifetime_fit.problem import LifetimeFit
from optmaint.fitting.lifetime_fit.result import LifetimeFitResult

__all__ = ["LifetimeFit", "LifetimeFitResult"]
