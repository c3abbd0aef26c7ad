"""The search for a better order of the stations."""
