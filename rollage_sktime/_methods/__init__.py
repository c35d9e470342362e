"""The estimation methods, one in each file."""
