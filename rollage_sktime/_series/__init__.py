"""One series on arrays: preparing, fitting and updating it."""
