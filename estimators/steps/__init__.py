"""The steps of the estimators for hauls. Each takes a sample, and returns one."""
