"""The public estimators, one to a file. There is no mathematics here."""
