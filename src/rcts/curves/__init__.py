"""From results to design curves: fits, trends, comparisons and estimates."""

from .comparisons import Comparison, Estimate, compare, estimate
from .fits import Fit, Ranking, fit
from .loops import LoopFit, fit_loops
from .models.rate_effect import RateEffect
from .models.regression import Constant
from .pressure_trends import Trends, trends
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
    "trends",
]
