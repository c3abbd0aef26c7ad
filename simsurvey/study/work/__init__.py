"""Spreading the work of a study over jobs, and the jobs over processes."""
