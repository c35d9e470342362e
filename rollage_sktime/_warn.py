"""Issuing a warning so that it points at the user's own line."""

import sys
import warnings


def warn_user(text: str, category: type[Warning]) -> None:
    """Warn from the first caller outside this package and sktime."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("rollage_sktime.", "sktime.")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)
