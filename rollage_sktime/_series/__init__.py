"""One series from fit to forecast, on arrays."""
