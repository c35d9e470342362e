"""``Forecast``: one run of the models, and the totals, chances and parts of it."""
