"""The sktime classes, with indexes and panels. There is no mathematics here."""
