"""From results to design curves: fits, trends, comparisons and estimates."""

from .across import Trends, trends
from .comparisons import Comparison, compare
from .estimates import Estimate, estimate
from .figures import plot_fits
from .fits import Fit, Ranking, fit
from .loops import LoopFit, fit_loops
from .models.rate_effect import RateEffect
from .models.regression import Constant
from .states import StressState

__all__ = [
    "Comparison",
    "Constant",
    "Estimate",
    "Fit",
    "LoopFit",
    "Ranking",
    "RateEffect",
    "StressState",
    "Trends",
    "compare",
    "estimate",
    "fit",
    "fit_loops",
    "plot_fits",
    "trends",
]
