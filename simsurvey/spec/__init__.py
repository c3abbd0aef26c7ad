"""How a user's values come in: the base class, units, limits, paths and errors."""
