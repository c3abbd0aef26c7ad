"""Replanning at sea: the rest of a cruise, from the hauls that are made and the time that is left."""
