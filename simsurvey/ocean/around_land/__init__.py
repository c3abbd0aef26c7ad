"""Idealized currents, turned so that they go around land and neither gather nor spread the water."""
