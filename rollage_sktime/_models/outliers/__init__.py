"""Values that are far too extreme to belong to their series."""
