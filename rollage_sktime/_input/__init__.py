"""Users' tables, labels, calendars and regressors, to arrays and back."""
