"""Distances, coasts and station areas, which the model and the analyst both need."""
