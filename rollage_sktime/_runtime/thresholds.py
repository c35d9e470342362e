"""The main sizes at which a fit changes from one way of computing to another.

A second way stays only if, on the work where it matters most, it is about 1.5 times as
fast or gives a better answer; ``benchmarks/switches.py`` measures that for each.
Some switches change only the speed. Others choose an approximation or another
estimator, as their comments say, and results may then differ.
``tests/runtime/test_thresholds.py`` bounds the difference on its examples. Limits on
what users may ask for are in ``checks.py``, and a size that only one file reads may
stand in that file.

"Work" is the number of multiply-adds in one evaluation of the exact likelihood.
"""

# Lengths

# Up to this length the likelihood reads every row, and beyond it the lag sums.
MAX_LENGTH_READ_BY_ROWS = 512
# Up to this length the ends matter, so least squares is finished on the likelihood.
MAX_LENGTH_FINISHED = 512
# Up to this length and horizon, adjusted intervals filter all regressors at once.
MAX_LENGTH_FILTERED_AT_ONCE = 1024
# From this length, a model that shows no sign of another optimum has only one start.
MIN_LENGTH_FOR_ONE_START = 400

# Panels

# From this many series, the usual ones are fitted and updated in batches, which
# compiles more.
MIN_SERIES_BATCHED = 100

# Gaps: only ``_models/gaps`` reads these.

# A longer series has its likelihood maximised by EM on expected moments,
MAX_LENGTH_FILTERED_ACROSS_GAPS = 25_000
# unless it has more gaps than this share of its values.
MAX_GAP_SHARE_EXPECTED = 1 / 4
# Up to this length, a small model's least squares is finished on the likelihood.
MAX_LENGTH_FINISHED_WITH_GAPS = 4096
# Beyond it, one is finished by EM if the gaps would bias it by more standard errors.
MAX_GAP_BIAS_UNFINISHED = 0.6
# With fewer gaps than this share of the period, the likelihood gives each gap a
# column instead of running the Kalman filter.
MAX_GAP_COLUMNS_PER_PERIOD = 1 / 4
# If a smaller share of the differences is free of gaps, the series is interpolated.
MIN_SHARE_OF_COMPLETE_DIFFERENCES = 1 / 8

# Orders

# With more coefficients no fit is finished, since numerical gradients are too slow.
MAX_COEFFICIENTS_FINISHED = 24
# With more, a slow MA root, which gets a warning, or harmless gaps are no reason to.
# Such a model is imitating a season, and the likelihood would take seconds over it.
MAX_COEFFICIENTS_FINISHED_READILY = 6
# With more, adjusted intervals take the mean effect of their error, not its own.
MAX_COEFFICIENTS_PROPAGATED = 24
# Above this AR order, the residuals that are tested come from one FFT.
MAX_ORDER_FILTERED_FOR_TESTS = 128
# With a larger state, the likelihood of an estimate is computed in closed form.
MAX_STATE_WHITENED_BY_FILTER = 128
# A larger state is filtered by Chandrasekhar's recursions, up to the first gap.
MAX_STATE_STARTED_BY_KALMAN = 64

# Work

# With more, starts and candidates are explored on something cheaper, the last descent
# stops at 1e-6 in log-likelihood rather than 1e-10, a series without gaps has an
# analytic gradient, and standard errors come from the expected information.
MAX_CHEAP_WORK = 300_000
# With more, and gaps, the search scores its candidates by conditional least squares,
# and a model with several periods is estimated by them.
MAX_WORK_SCORED_EXACTLY = 10**8
# From this many rows times regressors, the search holds beta fixed while it compares
# orders, and so does the finish of a least-squares fit to a series with gaps.
MIN_CELLS_FOR_FIXED_BETA = 30_000
