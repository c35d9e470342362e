"""Estimation on arrays and moments, one method a file."""
