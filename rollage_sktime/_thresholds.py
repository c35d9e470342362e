"""The sizes at which a fit changes from one way of computing to another.

Each has one meaning. Results agree on both sides of each, to rounding or to well
within a standard error, and ``tests/test_thresholds.py`` checks that. Limits on what
users may ask for are in ``_checks.py``; a method's own constants are in its file.

"Work" is the number of multiply-adds in one evaluation of the exact likelihood.
"""

# Lengths

# Up to this length the likelihood reads every row, and beyond it the lag sums.
MAX_LENGTH_READ_BY_ROWS = 512
# Up to this length the ends matter, so least squares is finished on the likelihood.
MAX_LENGTH_FINISHED = 512
# The same for a series with gaps.
MAX_LENGTH_FINISHED_WITH_GAPS = 4096
# Values that a model without its history keeps at least, so that they can be revised.
MIN_WINDOW = 512
# Up to this length and horizon, adjusted intervals filter all regressors at once.
MAX_LENGTH_FILTERED_AT_ONCE = 1024
# From this length, a model that shows no sign of another optimum has only one start.
MIN_LENGTH_FOR_ONE_START = 400

# Panels

# From this many series, the usual ones are fitted in batches, which compiles more.
MIN_SERIES_BATCHED = 100

# Gaps

# With a larger share missing, a series of any length is finished on the likelihood.
MAX_GAP_SHARE_UNFINISHED = 1 / 4
# So is one whose gaps would bias least squares by more standard errors than this.
MAX_GAP_BIAS_UNFINISHED = 0.6
# Up to this share, the search descends on a long series with its gaps interpolated.
MAX_GAP_SHARE_EXPLORED_FILLED = 1 / 10
# If a smaller share of the differences is free of gaps, the series is interpolated.
MIN_SHARE_OF_COMPLETE_DIFFERENCES = 1 / 8
# With a larger share filled, a model without its history is not estimated again.
MAX_SHARE_FILLED = 1 / 2
# With a larger share missing, standard errors allow for the gaps or are absent.
MAX_GAP_SHARE_IGNORED = 1 / 50
# With fewer gaps than this share of the period, the likelihood gives each gap a
# column instead of running the Kalman filter,
MAX_GAP_COLUMNS_PER_PERIOD = 1 / 4
# provided that those columns hold fewer numbers than this.
MAX_GAP_COLUMN_CELLS = 10**7
# With more work, a fitted model's likelihood and state come from the precision of the
# missing values instead of the Kalman filter, where that is cheaper.
MAX_WORK_FILTERED_ACROSS_GAPS = 2 * 10**6
# A longer series with gaps has its likelihood maximised by EM on expected moments,
# which are kept for updates,
MAX_LENGTH_FILTERED_ACROSS_GAPS = 25_000
# unless a larger share than this is missing.
MAX_GAP_SHARE_EXPECTED = 1 / 4

# Orders

# Above this AR order, least squares is by a recursion that takes O(order^2) time.
MAX_ORDER_BY_CHOLESKY = 128
# With more coefficients no fit is finished, since numerical gradients are too slow.
MAX_COEFFICIENTS_FINISHED = 24
# With more, a slow MA root, which gets a warning, or harmless gaps are no reason to.
# Such a model is imitating a season, and the likelihood would take seconds over it.
MAX_COEFFICIENTS_FINISHED_READILY = 6
# With more, adjusted intervals take the mean effect of their error, not its own.
MAX_COEFFICIENTS_PROPAGATED = 24

# Work

# With more, starts and candidates are explored by conditional least squares.
MAX_WORK_EXPLORED_EXACTLY = 300_000
# With more, the last descent stops at 1e-6 in log-likelihood rather than 1e-10.
MAX_WORK_CONVERGED_FULLY = 300_000
# With more, standard errors come from the expected information, not the Hessian.
MAX_WORK_FOR_HESSIAN = 300_000
# With more, and no gaps, the gradient is analytic rather than by finite differences.
MAX_WORK_FOR_DIFFERENCES = 300_000
# With more in all, that information is computed as if the series had no gaps.
MAX_WORK_FOR_GAP_INFORMATION = 4 * 10**9
# With more, the automatic search fits only its best candidate exactly.
MAX_WORK_FOR_RUNNERS_UP = 5_000_000
# With more, and gaps, it also scores its candidates by conditional least squares.
MAX_WORK_SCORED_EXACTLY = 10**8
# From this many rows times regressors, it holds beta fixed while it compares orders,
# and so does the finish of a least-squares fit to a series with gaps.
MIN_CELLS_FOR_FIXED_BETA = 30_000
