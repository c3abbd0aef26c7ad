"""Studies: a scenario, and what can be asked of it."""
