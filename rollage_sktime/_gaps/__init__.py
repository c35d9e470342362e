"""Every way of allowing for missing values."""
