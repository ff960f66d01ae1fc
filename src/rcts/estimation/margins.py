"""The ratios by which resonance and torsion alike are planned and judged."""

UNDER_THE_LIMIT = 0.95  # the share of a limit, a range or a tolerance that is aimed at
FAR_UNDER, FAR_OVER = 0.5, 3.0  # times what was expected: no error of gain or of the estimate explains these
ROUGH = 0.03  # the relative standard error from which a measurement is worse than an estimate
